"""Run a book on Germany's real futures, and write the tables of docs/backtest.md and docs/daily.md.

PRICEGRID_MARKET_DATA must name a folder with history/germany.csv.gz and futures/germany-base.csv.gz (date, start, end,
price). It takes about three minutes of one core.
"""

import argparse
import os
from datetime import date, timedelta
from pathlib import Path
from statistics import mean

import pandas as pd

import pricegrid as pg
from harness import markdown, publish
from markets import YEARS, history
from pricegrid.results.change import STEPS
from pricegrid.studies.comparing import comparison

FIRST, LAST = "2021-05", "2024-09"
STEP, WAIT, SPREAD, LIMIT = 7, 90, 0.005, 300  # days, days, a share of the price, and MW a trade
MONDAYS = ("2021-05-10", "2021-11-08", "2022-08-15", "2023-02-06", "2023-08-07", "2024-05-06")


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


def week(past: pg.History, quotes: pg.Market, monday: date, seed: int) -> dict[str, float]:
    """From one Monday to the next, in a quarter's book that is 90% hedged. A trade is done and a customer signs."""
    quarter = pd.Period(monday, "Q")
    first, last = quarter.start_time.date(), quarter.end_time.date()

    def case(day: date, **book: dict) -> pg.Case:
        scenarios = past.before(past.midnight(day), YEARS).scenarios(first, last, seed=seed, as_of=day)
        blocks = dict.fromkeys(past.blocks, pg.Block(0, 1))
        return pg.Case(scenarios, blocks, pg.Risk("cvar"), market=quotes, **book)

    price = mean(quote.price for quote in case(first).agreement.quotes)
    signed = {"old": pg.Signed(1.1 * price, share=0.8, churn=0.1)}
    held = {"swap": pg.Held(price, 72), "cap": pg.Held(0.03 * price, 10, option="call", strike=1.5 * price)}
    yesterday, start = case(monday, signed=signed, held=held), (quarter.asfreq("M")).start_time.date()
    price = yesterday.agreement.quotes[-1].price
    signed |= {"new": pg.Signed(1.1 * price, start, share=0.05)}
    held |= {"new": pg.Held(price, 5, start=start)}
    return pg.explain(yesterday, case(monday + timedelta(7), signed=signed, held=held)).steps


def week_table() -> str:
    past, quotes = history("Germany"), market()
    rows = [["Week from", *map(str.capitalize, STEPS), "Other ÷ all steps", "Noise ÷ all steps"]]
    for monday in map(date.fromisoformat, MONDAYS):
        steps, again = (pd.Series(week(past, quotes, monday, seed)) for seed in (0, 1))
        shares = abs(steps["other"]) / abs(steps).sum(), abs(again - steps).sum() / abs(steps).sum()
        cells = [f"{round(step / 1000):,}".replace("-", "−") for step in steps]
        rows.append([str(monday), *cells, *(f"{share:.1%}" for share in shares)])
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks-only", action="store_true", help="skip the rolling backtest, which takes longest")
    arguments = parser.parse_args()
    publish("weeks", week_table(), "daily.md")
    if not arguments.weeks_only:
        table = rolled()
        print(*table.attrs["notes"], sep="\n")
        publish("rolling", rolling_table(table), "backtest.md")


if __name__ == "__main__":
    main()
