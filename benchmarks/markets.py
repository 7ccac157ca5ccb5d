"""Replay six real markets month by month, and write the tables and pictures of docs/scenarios.md and docs/backtest.md.

PRICEGRID_MARKET_DATA must name a folder with a file history/NAME.csv.gz for each market: utc, spot, load.
It takes about eight minutes of one core.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, SymmetricalLogLocator
from scipy.stats import gmean

import pricegrid as pg
from harness import ROOT, markdown, publish
from pricegrid.studies.comparing import comparison

MARKETS = {
    "ERCOT": "America/Chicago",
    "Germany": "Europe/Berlin",
    "Ontario": "America/Toronto",
    "Alberta": "America/Edmonton",
    "NSW": "Australia/Sydney",
    "Finland": "Europe/Helsinki",
}
GROUPS = {"The first three": [*MARKETS][:3], "The last three": [*MARKETS][3:], "All six": [*MARKETS]}
BLOCKS = {"peak": pg.Calendar(days="mon-fri", hours="07:00-23:00"), "offpeak": None}
YEARS = 5
STRATEGIES = ["optimised", "price-weighted", "expected volume", "no hedge"]


def history(market: str) -> pg.History:
    table = pd.read_csv(Path(os.environ["PRICEGRID_MARKET_DATA"], "history", f"{market.lower()}.csv.gz"))
    table.index = pd.to_datetime(table.pop("utc"), utc=True).dt.tz_convert(MARKETS[market])
    return pg.History(table["spot"], 100 * table["load"] / table["load"].mean(), BLOCKS)


def checked(market: str) -> tuple[pg.Study, pg.Study]:
    """Months that start at once, and quarters that start in four weeks."""
    past = history(market)
    return pg.check_scenarios(past, years=YEARS), pg.check_scenarios(
        past, months=3, wait=28, years=YEARS, scenarios=200
    )


def hedged(market: str, first: str, last: str) -> pg.Study:
    """The backtest of a retailer who charges the expected cost."""
    past = history(market)
    day = past.spot.index[-1].date() + pd.Timedelta(days=1)
    scenarios = past.scenarios(day, day + pd.Timedelta(days=6), 20)
    case = pg.Case(scenarios, dict.fromkeys(BLOCKS, pg.Block(50, 1, 50)), pg.Risk("cvar", 0.5))
    table = pg.backtest(case, first, last, customer_price="cost", years=YEARS)
    if (table["status"] != "optimal").any():
        raise RuntimeError(f"{market}: some months were not solved")
    return table


def per_mwh(table: pg.Study) -> pd.DataFrame:
    """Profit by month and strategy."""
    table = table.assign(profit=table["profit"] / table["expected_energy"])
    return table.pivot(index="month", columns="strategy", values="profit")[STRATEGIES]


def risk_table(backtests: dict[str, pg.Study]) -> str:
    def cells(table: pg.Study) -> list[str]:
        plans = table[table["strategy"] == "optimised"]
        ratio = plans[["forward peak", "forward offpeak"]].to_numpy() / (
            table.loc[table["strategy"] == "expected volume", ["forward peak", "forward offpeak"]].to_numpy()
        )
        return [
            *(f"{share:.0%}" for share in ratio.mean(axis=0)),
            f"{(plans['profit'] < plans['value_at_risk']).mean():.0%}",
        ]

    head = ["Market", "Peak volume ÷ expected load", "Off-peak", "Months below the plan's 95% VaR"]
    return markdown([head, *([market, *cells(table)] for market, table in backtests.items())])


def coverage_table(checks: dict[str, tuple[pg.Study, pg.Study]]) -> str:
    def figures(months: pg.Study, quarters: pg.Study) -> list[float]:
        row = []
        for table in (months, quarters):
            new, old = (table.attrs["summary"][method] for method in ("levels", "weeks"))
            row += [new["inside_90"], old["inside_90"], new["crps"] / old["crps"]]
        new = months.attrs["summary"]["levels"]
        return [*row, new["inside_50"], new["above_95"], new["energy_inside_90"]]

    def cells(row: pd.Series) -> list[str]:
        return [f"{value:.3f}" if column in (2, 5) else f"{value:.0%}" for column, value in enumerate(row)]

    table = pd.DataFrame({market: figures(*both) for market, both in checks.items()})
    head = ["Market", "Months", "Month in the 90% band", "With `weeks`", "CRPS ÷ `weeks`"]
    head += ["Quarter in the 90% band", "With `weeks`", "CRPS ÷ `weeks`"]
    rows = [[*head, "Month in the 50% band", "Month above the 90% band", "Month's load in its 90% band"]]
    rows += [[market, str(checks[market][0]["month"].nunique()), *cells(table[market])] for market in MARKETS]
    rows += [[f"**{name}**", "", *cells(table[group].mean(axis=1))] for name, group in GROUPS.items()]
    overall = " and ".join(f"{gmean(table.loc[row]):.3f}" for row in (2, 5))
    return f"{markdown(rows)}\n\nBold rows are plain means. The geometric means of the six CRPS ratios are {overall}."


def loss_ratio(profits: pd.DataFrame) -> float:
    """The optimised plan's worst tenth of months, over that of the price-weighted hedge."""
    summary = comparison(profits)
    return summary["optimised"]["worst_tenth"] / summary["price-weighted"]["worst_tenth"]


def hedge_tables(profits: dict[str, pd.DataFrame]) -> dict[str, str]:
    summaries = {market: comparison(table) for market, table in profits.items()}
    ratios = {market: loss_ratio(table) for market, table in profits.items()}

    def cells(market: str, figure: str) -> list[str]:
        values = [summaries[market][strategy][figure] for strategy in STRATEGIES]
        lead, low, high = (summaries[market]["price-weighted"][f"{figure}_lead{end}"] for end in ("", "_low", "_high"))
        shown = [f"**{value:.2f}**" if value == max(values) else f"{value:.2f}" for value in values]
        return [cell.replace("-", "−") for cell in (*shown, f"{lead:.2f} ({low:.2f} to {high:.2f})")]

    head = [*map(str.capitalize, STRATEGIES), "Lead over price-weighted (90% interval)"]
    worst = [["Market", "Months", *head, "Loss ÷ price-weighted"]]
    worst += [[m, str(len(profits[m])), *cells(m, "worst_tenth"), f"{ratios[m]:.2f}"] for m in MARKETS]
    overall = "; ".join(f"{name.lower()}, {gmean([ratios[m] for m in group]):.2f}" for name, group in GROUPS.items())
    calm = ratios | {"ERCOT": loss_ratio(profits["ERCOT"].drop("2021-02"))}
    storm = f"Without February 2021, ERCOT's is {calm['ERCOT']:.2f}, and that of all six {gmean([*calm.values()]):.2f}."
    return {
        "worst": f"{markdown(worst)}\n\nThe geometric mean of the last column: {overall}.\n{storm}",
        "mean": markdown([["Market", *head], *([market, *cells(market, "mean")] for market in MARKETS)]),
    }


def draw_checks(checks: dict[str, tuple[pg.Study, pg.Study]]) -> None:
    figure = Figure(figsize=(13, 11), layout="constrained")
    for ax, (market, (months, _)) in zip(figure.subplots(3, 2).T.flat, checks.items(), strict=True):
        months.plot(ax).set_title(market, loc="right")
    figure.savefig(ROOT / "docs/scenarios.png", dpi=80)


def draw_profits(profits: dict[str, pd.DataFrame]) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    for ax, (market, table) in zip(figure.subplots(2, 3).flat, profits.items(), strict=True):
        for strategy, style in zip(STRATEGIES, ("o-", "s-", "^-"), strict=False):
            worst = np.sort(table[strategy])[: len(table) // 4]
            ax.plot(np.arange(len(worst)) + 1, worst, style, markersize=3, linewidth=1, label=strategy)
        ax.set_yscale("symlog", linthresh=1)
        ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_major_locator(MultipleLocator(5))
        ax.set_title(market)
        ax.grid(alpha=0.3)
    figure.supxlabel("Each strategy's worst quarter of the months, from the worst")
    figure.supylabel("Profit a MWh, log scale")
    figure.axes[0].legend()
    figure.savefig(ROOT / "docs/backtest.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="markets to replay at once")
    parser.add_argument("--cache", help="a folder that keeps each finished replay. Empty it when the code changes")
    arguments = parser.parse_args()
    remembered, run = Memory(arguments.cache, verbose=0).cache, Parallel(arguments.jobs)

    checks = dict(zip(MARKETS, run(delayed(remembered(checked))(market) for market in MARKETS), strict=True))
    publish("coverage", coverage_table(checks), "scenarios.md")
    draw_checks(checks)

    spans = [(market, months["month"].min(), months["month"].max()) for market, (months, _) in checks.items()]
    backtests = dict(zip(MARKETS, run(delayed(remembered(hedged))(*span) for span in spans), strict=True))
    profits = {market: per_mwh(table) for market, table in backtests.items()}
    for name, table in (hedge_tables(profits) | {"risk": risk_table(backtests)}).items():
        publish(name, table, "backtest.md")
    draw_profits(profits)


if __name__ == "__main__":
    main()
