"""The commands around a plan: its value today, its stresses, and the acceptance curve behind it."""

import json
from argparse import ArgumentTypeError, Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

import pricegrid as pg
from pricegrid.cli.shared import (
    CASE,
    DETAILS,
    MORE,
    PLAN,
    Commands,
    case_and_day,
    command,
    load_case,
    say,
    solve_flags,
    solve_options,
)
from pricegrid.cli.study_command import output_flags, save_outputs
from pricegrid.errors import InputError
from pricegrid.results import display

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
SHOCKS = {"prices": "0.3 -0.3", "loads": "0.1 -0.1", "acceptance": "0.2 -0.2"}


def add(commands: Commands) -> None:
    sub = command(commands, "evaluate", "value a plan on today's case, and say what it gives up", evaluate)
    case_and_day(sub)
    sub.add_argument("--plan", required=True, metavar="FILE", help=PLAN)
    sub.add_argument("--no-solve", action="store_true", help="do not compare it with the best plan")
    sub.add_argument("--details", action="store_true", help=DETAILS)
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--report", metavar="HTML", help="write its report")
    sub.add_argument("--out", action="append", default=[], metavar="FILE", help="save it as .xlsx, .json or .csv")
    solve_flags(sub)

    sub = command(commands, "stress", "value a plan under shocks and in the history's worst weeks", stress)
    sub.add_argument("case", metavar="CASE", nargs="?", help=f"{CASE} (default: the published case)")
    sub.add_argument("--plan", metavar="FILE", help=f"{PLAN} (default: solve the case)")
    for name, default in SHOCKS.items():
        sub.add_argument(f"--{name}", nargs="*", type=_share, metavar="SHARE", help=f"changes (default: {default})")
    sub.add_argument("--weeks", type=int, default=3, metavar="N", help="worst weeks to replay (default: 3)")
    output_flags(sub)
    solve_flags(sub)

    sub = command(commands, "fit-acceptance", "fit an acceptance curve to won and lost quotes", fit_acceptance)
    sub.add_argument("quotes", metavar="QUOTES", help="a table with price and won, and maybe volume and market_price")
    sub.add_argument("--market-price", type=float, metavar="P", help="today's, if the table has that column")
    sub.add_argument("--level", type=_share, default=0.9, metavar="SHARE", help="of the band (default: 0.9)")
    sub.add_argument("--case", metavar="CASE", help="also show how this case's plan moves across the band")
    sub.add_argument(
        "--for", nargs="+", dest="names", metavar="NAME", help="its blocks, classes or tariffs to use it for"
    )
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    output_flags(sub)
    solve_flags(sub)


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no share, such as 0.3") from None


def evaluate(arguments: Namespace) -> None:
    from pricegrid.desk.reviewing import Review, comparison, valued
    from pricegrid.files import saved
    from pricegrid.results import terminal
    from pricegrid.results.evaluation import with_fresh

    for path in arguments.out:
        saved.check_suffix(path)
    case = load_case(arguments)
    if arguments.no_solve:
        review = Review(valued(case, arguments.plan), None)
    else:
        review = pg.review(case, arguments.plan, **solve_options(arguments, case))
    review = Review(with_fresh(case, review.plan), review.best)
    for path in arguments.out:
        pg.save_result(review.plan, path)
    if arguments.report:
        pg.write_report(case, review.plan, arguments.report, source=f"{arguments.plan}, valued on {arguments.case}")
    if arguments.json:
        best = review.best and json.loads(saved.to_json(review.best))
        print(
            json.dumps(json.loads(saved.to_json(review.plan)) | {"gives_up": review.gives_up, "best": best}, indent=2)
        )
    elif arguments.details:
        print(review)
    else:
        print(display.text([*terminal.brief(review.plan, []), *comparison(review)]), MORE, sep="\n")


def stress(arguments: Namespace) -> None:
    from pricegrid.desk.reviewing import valued

    case = load_case(arguments)
    plan = None if arguments.plan is None else valued(case, arguments.plan)
    shocks = {name: given for name in SHOCKS if (given := getattr(arguments, name)) is not None}
    table = pg.stress(case, plan, weeks=arguments.weeks, **shocks, **solve_options(arguments, case))
    save_outputs(arguments, table, table)

    hedges = {"plan": "Plan", "held": "Held today", "unhedged": "No hedge"}
    if not case.held:
        del hedges["held"]
    titles = {"plan": "Plan", "change": "Change"} | hedges
    titles |= {f"{name}_cvar": f"CVaR, {title.lower()}" for name, title in hedges.items()}
    rows = [[row["stress"], *(display.money(row[name]) for name in titles)] for _, row in table.iterrows()]
    print(display.aligned([["Stress", *titles.values()], *rows]), end="\n\n")
    unit = f", in {case.market.currency}" if case.market.currency else ""
    say(
        f"Expected profit, and its CVaR at {100 * case.risk.level:g}%{unit}. "
        "Every column serves the plan's customers at the plan's prices, and no trade is changed after the shock.",
        *table.attrs["notes"],
    )


def fit_acceptance(arguments: Namespace) -> None:
    if arguments.names and arguments.case is None:
        raise InputError("fit-acceptance: --for names what a case sells. Add --case, or remove it.")
    fit = pg.fit_acceptance(arguments.quotes, market_price=arguments.market_price, level=arguments.level)
    plans = None
    if arguments.case is not None:
        case = load_case(arguments)
        if not arguments.names and len(sales := [sale for sale in case.sales if sale.is_priced]) > 1:
            raise InputError(f"{arguments.case}: it sells several things. Add --for {sales[0].name!r}, or other names.")
        plans = fit.plans(case, arguments.names, **solve_options(arguments, case))
    save_outputs(arguments, fit.table(), fit)
    if arguments.json:
        found = {"format": FORMAT, **asdict(fit)}
        if plans is not None:
            found["plans"] = json.loads(plans.to_json(orient="records"))
            found["warnings"] = [*fit.warnings, *plans.attrs["warnings"]]
        print(json.dumps(found, indent=2))
        return
    print(fit)
    if plans is not None:
        print(f"\n{display.aligned(_across_band(plans))}\n")
        say(*(f"Warning: {text}" for text in plans.attrs["warnings"]))


def _across_band(plans: "pd.DataFrame") -> display.Table:
    """A column for each curve. Products that none of the plans trades are left out."""
    rows = [["If the true curve is", *plans["curve"]]]
    for kind, form in (("price", "{:,.2f}"), ("acceptance", "{:.1%}"), ("volume", "{:,.2f}")):
        for column in (column for column in plans if column.startswith(f"{kind} ")):
            if kind != "volume" or plans[column].any():
                cells = plans[column].map(form.format, na_action="ignore").astype(object).fillna("do not offer")
                rows.append([f"{kind.capitalize()},{column.removeprefix(kind)}", *cells])
    outcomes = {"expected_profit": "Expected profit", "objective": "Objective"}
    outcomes |= {"fitted_plan": "Objective of the fitted curve's plan", "gives_up": "Which gives up"}
    rows += [[title, *map(display.money, plans[name])] for name, title in outcomes.items()]
    return rows if (plans["status"] == "optimal").all() else [*rows, ["Status", *plans["status"]]]
