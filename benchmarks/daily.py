"""Run a book on Germany's real futures, and write the tables of docs/backtest.md and docs/daily.md.

PRICEGRID_MARKET_DATA must name a folder with history/germany.csv.gz and futures/germany-base.csv.gz (date, start, end,
price). It takes about five minutes of one core.
"""

import argparse
import os
from pathlib import Path

import pandas as pd

import pricegrid as pg
from harness import markdown, publish
from markets import YEARS, history
from pricegrid.studies.comparing import comparison

FIRST, LAST = "2021-05", "2024-09"
STEP, WAIT, SPREAD, LIMIT = 7, 90, 0.005, 300  # days, days, a share of the price, and MW a trade


def market() -> pg.Market:
    """The month futures alone."""
    path = Path(os.environ["PRICEGRID_MARKET_DATA"], "futures", "germany-base.csv.gz")
    table = pd.read_csv(path, parse_dates=["date", "start", "end"])
    months = table[(table["start"].dt.day == 1) & (table["end"] == table["start"] + pd.offsets.MonthEnd())]
    return pg.Market(quotes=months.reset_index(drop=True).assign(buy=LIMIT, sell=LIMIT), currency="EUR")


def rolled(first: str = FIRST, last: str = LAST) -> pg.Study:
    past = history("Germany")
    scenarios = past.scenarios("2024-11-01", "2024-11-30", 20)
    blocks = dict.fromkeys(past.blocks, pg.Block(50, 1))
    case = pg.Case(scenarios, blocks, pg.Risk("cvar", 0.5, steady=True), market=market())
    return pg.backtest(case, first, last, step=STEP, wait=WAIT, spread=SPREAD, customer_price="cost", years=YEARS)


def rolling_table(table: pg.Study) -> str:
    per_mwh = table.assign(profit=table["profit"] / table["energy"])
    profits = per_mwh.pivot_table("profit", "month", "strategy", sort=False)
    energy = table.groupby("strategy")["energy"].sum()

    def lead(own: dict[str, float], name: str) -> str:
        value, low, high = (own[f"{name}_lead{end}"] for end in ("", "_low", "_high"))
        return f"{value:.2f} ({low:.2f} to {high:.2f})" if value else ""

    head = ["Strategy", "Mean", "Worst tenth", "Standard deviation", "Turnover", "Spread paid"]
    rows = [[*head, "Steady plan's lead in the mean", "In the worst tenth"]]
    for name, own in comparison(profits).items():
        traded = table.attrs["summary"][name]
        figures = (
            own["mean"],
            own["worst_tenth"],
            profits[name].std(),
            traded["turnover"],
            traded["spread"] / energy[name],
        )
        cells = [*(f"{value:.2f}" for value in figures), lead(own, "mean"), lead(own, "worst_tenth")]
        rows.append([name.capitalize(), *(cell.replace("-", "−") for cell in cells)])
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="a CSV file for the backtest's whole table")
    arguments = parser.parse_args()
    table = rolled()
    print(*table.attrs["notes"], sep="\n")
    publish("rolling", rolling_table(table), "backtest.md")
    if arguments.out:
        table.to_csv(arguments.out, index=False)


if __name__ == "__main__":
    main()
