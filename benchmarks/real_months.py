"""Does the stated risk come true? Plan each month of six real histories, and settle it. For docs/risk.md.

PRICEGRID_MARKET_DATA must name a folder with the histories, as for markets.py. It takes about ten minutes of one core.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from scipy.stats import gmean

import pricegrid as pg
from harness import markdown, publish
from markets import BLOCKS, GROUPS, MARKETS, history
from pricegrid.calibration.quotes import means
from pricegrid.model.trades import Trade
from pricegrid.studies.comparing import RESAMPLES, RUN, WORST
from pricegrid.studies.past_case import at_fixed_price

LEVEL = 0.95
STORM, WITHOUT = pd.Period("2021-02"), "without ERCOT's February 2021"  # it outweighs that market's other months


def settled(market: str) -> pd.DataFrame:
    """A row for each whole month after the history's first year, in money per MWh of expected load.

    The retailer charges the expected cost, and buys each block on the eve of the month at the scenarios' mean.
    """
    past, rows = history(market), {}
    known = pd.concat([past.spot, past.load], axis=1).dropna().index.tz_localize(None)
    for month in pd.period_range(known[0] + pd.Timedelta(days=364), known[-1], freq="M")[1:]:
        days = month.start_time.date(), month.end_time.date()
        hours = past.hours(*days)
        if np.isnan(real := past.table(hours)).any():
            continue
        drawn = past.before(hours[0]).scenarios(*days, seed=month.ordinal)
        quotes = means([Trade(block, np.flatnonzero(drawn.block == block), 0, 0) for block in BLOCKS], drawn)
        blocks = {block: pg.Block(50, 1, quote) for block, quote in zip(BLOCKS, quotes, strict=True)}
        case = at_fixed_price(pg.Case(drawn, blocks, pg.Risk("cvar", 0.5, level=LEVEL)), "cost")
        plain, steady = pg.solve(case), pg.solve(replace(case, risk=replace(case.risk, steady=True)))
        if {plain.status, steady.status} != {"optimal"}:
            raise RuntimeError(f"{market}: {month} was not solved")
        outcome = case.facing(past.as_scenarios(real[:, None], hours), shift=False)
        money = {
            "plain": pg.evaluate(outcome, plain.prices, plain.forward).expected_profit,
            "steady": pg.evaluate(outcome, steady.prices, steady.forward).expected_profit,
            "plain VaR": plain.value_at_risk,
            "steady VaR": steady.fresh.value_at_risk,
            "steady own VaR": steady.value_at_risk,
        }
        energy = drawn.load.sum(axis=1).mean()
        rows[month] = {name: value / energy for name, value in money.items()} | {"widening": steady.fresh.widening}
    return pd.DataFrame.from_dict(rows, orient="index")


def below(months: pd.DataFrame, plan: str) -> float:
    return (months[plan] < months[f"{plan} VaR"]).mean()


def pinball_ratio(markets: list[pd.DataFrame], plan: str, stated: str) -> float:
    """The pinball loss of the steady plan's fresh VaR, over that of another. It is a geometric mean of the markets."""

    def loss(miss: pd.Series) -> float:
        return (miss * (1 - LEVEL - (miss < 0))).mean()

    return gmean([loss(each["steady"] - each["steady VaR"]) / loss(each[plan] - each[stated]) for each in markets])


def tail_ratio(markets: list[pd.DataFrame]) -> tuple[float, float, float]:
    """The steady plan's loss in its worst tenth of months over the plain plan's, and a 90% interval for that.

    It is a geometric mean over the markets, each of which is resampled in runs of months.
    """
    rng, logarithms = np.random.default_rng(0), []
    for months in markets:
        count = len(months)
        starts = rng.integers(count, size=(RESAMPLES, -(-count // RUN), 1))
        rows = np.vstack([np.arange(count), (starts + np.arange(RUN)).reshape(RESAMPLES, -1)[:, :count] % count])
        weights = np.diff(np.arange(count + 1).clip(max=WORST * count))
        steady, plain = (np.sort(months[plan].to_numpy()[rows]) @ weights for plan in ("steady", "plain"))
        logarithms.append(np.log(steady / plain))
    ratios = np.exp(np.mean(logarithms, axis=0))
    return ratios[0], *np.quantile(ratios[1:], [0.05, 0.95])


def replayed(jobs: int = 1, cache: str | None = None) -> dict[str, pd.DataFrame]:
    replay = Memory(cache, verbose=0).cache(settled)
    return dict(zip(MARKETS, Parallel(jobs)(delayed(replay)(market) for market in MARKETS), strict=True))


def without_storm(replays: dict[str, pd.DataFrame]) -> list[pd.DataFrame]:
    return [months.drop(STORM) if market == "ERCOT" else months for market, months in replays.items()]


def cells(markets: list[pd.DataFrame]) -> dict[str, str]:
    months = pd.concat(markets)
    return {
        "Months": str(len(months)),
        "Plain plan below its own VaR": f"{below(months, 'plain'):.1%}",
        "Steady plan below its fresh VaR": f"{below(months, 'steady'):.1%}",
        "Mean widening": f"{months['widening'].mean():.2f}",
        "Pinball loss ÷ own VaR's": f"{pinball_ratio(markets, 'steady', 'steady own VaR'):.2f}",
        "÷ plain plan's": f"{pinball_ratio(markets, 'plain', 'plain VaR'):.2f}",
        "Worst tenth ÷ plain plan's (90% interval)": "{:.2f} ({:.2f} to {:.2f})".format(*tail_ratio(markets)),
    }


def table(jobs: int = 1, cache: str | None = None) -> list[list[str]]:
    """Two rows on real months: what is measured, the plain plan's figure, and the steady plan's."""
    replays = replayed(jobs, cache)
    markets = [*replays.values()]
    _, plain, steady, _, pinball, of_plain, tail = cells(markets).values()
    *_, calm_of_plain, calm_tail = cells(without_storm(replays)).values()
    plain_most, most = (max(below(months, plan) for months in markets) for plan in ("plain", "steady"))
    stated = (
        f"{steady}, at most {most:.1%}. The pinball loss is {pinball} of that of the plan's own VaR, "
        f"and {of_plain} of the plain plan's ({calm_of_plain} {WITHOUT})"
    )
    return [
        ["Real months below the stated 95% VaR", f"{plain}, at most {plain_most:.1%}", stated],
        ["Real worst tenth of months, over the plain plan's", "1", f"{tail}; {calm_tail} {WITHOUT}"],
    ]


def by_market(replays: dict[str, pd.DataFrame]) -> str:
    groups = {market: [months] for market, months in replays.items()}
    groups |= {f"**{name}**": [replays[market] for market in group] for name, group in GROUPS.items()}
    rows = {
        name: cells(markets) for name, markets in (groups | {f"All six, {WITHOUT}": without_storm(replays)}).items()
    }
    return markdown([["Market", *rows["ERCOT"]], *([name, *row.values()] for name, row in rows.items())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="markets to replay at once")
    parser.add_argument("--cache", help="a folder that keeps each finished replay. Empty it when the code changes")
    arguments = parser.parse_args()
    publish("real-months", by_market(replayed(arguments.jobs, arguments.cache)), "risk.md")


if __name__ == "__main__":
    main()
