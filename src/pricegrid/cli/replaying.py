"""The commands that replay a market's history."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from math import isnan
from typing import TYPE_CHECKING, Any

import pricegrid as pg
from pricegrid.cli.shared import CASE, Commands, command, say
from pricegrid.cli.study_command import run_study, study_command
from pricegrid.results import display

if TYPE_CHECKING:
    import pandas as pd

REPLAY = ("start", "end", "wait", "years", "scenarios", "seed")
SCORES = {
    "months": ("Months", "{}"),
    "inside_90": ("Cost inside the 90% band", "{:.0%}"),
    "inside_50": ("Cost inside the 50% band", "{:.0%}"),
    "above_95": ("Cost above the 90% band", "{:.0%}"),
    "crps": ("CRPS of the cost, a MWh", "{:,.2f}"),
    "energy_inside_90": ("Load inside the 90% band", "{:.0%}"),
    "energy_crps": ("CRPS of the mean load", "{:,.2f}"),
    "hedged_below_drawn": ("Hedged profit below the scenarios' 95% VaR", "{:.0%}"),
    "hedged_below_stated": ("Hedged profit below the stated 95% VaR", "{:.0%}"),
    "widening": ("Mean widening of the stated risk", "{:.2f}"),
}
FEW_MONTHS = 24


def add(commands: Commands) -> None:
    sub = command(commands, "check", "draw scenarios for each past month, and score them on what happened", check)
    sub.add_argument("case", metavar="CASE", help=CASE)
    sub.add_argument("--out", metavar="CSV", help="save the whole table")
    sub.add_argument("--plot", metavar="IMAGE", help="save the fan chart, as .png, .svg or .pdf")
    sub.add_argument("--jobs", type=int, metavar="N", help="processes to use; -1 for one a core")
    sub.add_argument("--months", type=int, default=1, metavar="N", help="in each delivery; 3 for quarters (default: 1)")
    _replay_flags(sub, needs_months=False)

    text = "plan each past month from the history before it, and settle it"
    sub = study_command(commands, "backtest", text, backtest, needs_history=True)
    _replay_flags(sub, needs_months=True)
    sub.add_argument(
        "--premium",
        type=float,
        default=0,
        metavar="SHARE",
        help="of forward over expected spot prices (default: the case's)",
    )
    sub.add_argument(
        "--forward-prices", metavar="TABLE", help="real quotes: a row a month, a column a block or product"
    )
    sub.add_argument(
        "--rule", metavar="recent|scenarios", help="else quote the last 13 weeks' prices, or the scenarios' mean"
    )
    sub.add_argument(
        "--customer-price",
        type=_price_or_cost,
        metavar="P|cost",
        help="serve the whole load at this price, or at its expected cost (default: optimise the prices)",
    )
    flags = sub.add_argument_group("a rolling backtest, on a history of quotes in market.quotes")
    flags.add_argument("--step", type=int, metavar="DAYS", help="hold the book, and hedge it again every so many days")
    flags.add_argument(
        "--months",
        type=int,
        default=1,
        metavar="N",
        help="that customers sign for at once; 3 for quarters (default: 1)",
    )
    flags.add_argument(
        "--spread",
        type=float,
        default=0,
        metavar="SHARE",
        help="from bid to ask, where quotes have no bid (default: 0)",
    )


def _replay_flags(sub: ArgumentParser, needs_months: bool) -> None:
    sub.add_argument("--start", required=needs_months, metavar="YYYY-MM", help="the first month")
    sub.add_argument("--end", required=needs_months, metavar="YYYY-MM", help="the last month")
    sub.add_argument("--wait", type=int, default=0, metavar="DAYS", help="from decision to delivery (default: 0)")
    sub.add_argument("--years", type=float, metavar="Y", help="the most history to use at each date (default: all)")
    sub.add_argument("--scenarios", type=int, default=500, metavar="N", help="for each month (default: 500)")
    sub.add_argument("--seed", type=int, default=0, metavar="N", help="of the draws (default: 0)")


def _price_or_cost(text: str) -> float | str:
    try:
        return "cost" if text.lower() == "cost" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a price such as 85.5 nor `cost`") from None


def check(arguments: Namespace) -> None:
    settings = {name: getattr(arguments, name) for name in (*REPLAY, "months", "jobs")}
    table = run_study(arguments, lambda case, **_: pg.check_scenarios(case, **settings), _scores)
    print()
    say(
        f"From {table['month'].min()} to {table['month'].max()}, without quotes. The cost is the load-weighted mean "
        "spot price. A true 90% band holds about 90% of the months, and a lower CRPS is better. The hedge is "
        "the price-weighted one, at the scenarios' mean price. A true 95% VaR is passed in about 5% of the months."
    )
    if (months := table["month"].nunique()) < FEW_MONTHS:
        say(f"With {months} month(s), these figures are mostly luck. Add years of history.")
    if skipped := table.attrs["skipped"]:
        say(f"Skipped, as the history lacks hours in or before them: {', '.join(skipped)}.")


def _scores(table: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    columns = {"Method": [label for label, _ in SCORES.values()]}
    for method, scores in table.attrs["summary"].items():
        columns[method] = [form.format(scores[name]) for name, (_, form) in SCORES.items()]
    return pd.DataFrame(columns)


def backtest(arguments: Namespace) -> None:
    names = *REPLAY, "premium", "forward_prices", "rule", "customer_price", "step", "months", "spread"
    table = run_study(arguments, pg.backtest, _by_month, **{name: getattr(arguments, name) for name in names})
    print(f"\n{display.aligned(_leads(table.attrs['summary']))}\n")
    say("A 90% interval that spans 0 means that the lead may be luck. It takes six months to give one.")
    if arguments.step:
        say("Turnover is the MWh traded for each MWh of load: 1.00 is a hedge bought once. Profit is after the spread.")
    say(*table.attrs["notes"])
    if skipped := table.attrs["skipped"]:
        say(f"Skipped, as the history lacks hours in them: {', '.join(skipped)}.")


def _by_month(table: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    profit = table.pivot_table("profit", "month", "strategy", sort=False)
    totals = profit.agg(["sum", "min", "std"]).set_axis(["Total", "Worst month", "Std. dev."])
    figures = pd.DataFrame(table.attrs["summary"]).loc[["mean", "worst_tenth"]].set_axis(["Mean", "Worst tenth"])
    cells = pd.concat([profit, totals, figures]).map(lambda value: "-" if isnan(value) else display.money(value))
    if "turnover" in table:
        trading = {"turnover": ("Turnover", "{:.2f}".format), "spread": ("Spread paid", display.money)}
        for name, (title, show) in (trading | {"trades": ("Trades", "{:,}".format)}).items():
            cells.loc[title] = {strategy: show(own[name]) for strategy, own in table.attrs["summary"].items()}
    return cells.rename_axis("Settled profit").reset_index()


def _leads(summary: dict[str, dict[str, float]]) -> display.Table:
    def cells(figures: Any, name: str) -> list[str]:
        lead, low, high = (figures[f"{name}_lead{end}"] for end in ("", "_low", "_high"))
        return [display.money(lead), "-" if isnan(low) else f"{display.money(low)} to {display.money(high)}"]

    (own, _), *rivals = summary.items()
    rows = [[name, *cells(figures, "mean"), *cells(figures, "worst_tenth")] for name, figures in rivals]
    return [[f"{own.capitalize()} plan's lead over", "Mean", "90% interval", "Worst tenth", "90% interval"], *rows]
