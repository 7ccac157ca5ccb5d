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
        }
        energy = drawn.load.sum(axis=1).mean()
        rows[month] = {name: value / energy for name, value in money.items()} | {"widening": steady.fresh.widening}
    return pd.DataFrame.from_dict(rows, orient="index")


def below(months: pd.DataFrame, plan: str) -> float:
    return (months[plan] < months[f"{plan} VaR"]).mean()


def pinball_ratio(months: pd.DataFrame) -> float:
    """The pinball loss of the steady plan's stated VaR, over that of the plain plan's own."""
    misses = (months[plan] - months[f"{plan} VaR"] for plan in ("steady", "plain"))
    steady, plain = ((miss * (1 - LEVEL - (miss < 0))).mean() for miss in misses)
    return steady / plain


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


def table(jobs: int = 1, cache: str | None = None) -> list[list[str]]:
    """Two rows on real months: what is measured, the plain plan's figure, and the steady plan's."""
    markets = [*replayed(jobs, cache).values()]
    plain, steady = (
        f"{below(pd.concat(markets), plan):.1%}, at most {max(below(months, plan) for months in markets):.1%}"
        for plan in ("plain", "steady")
    )
    pinball = gmean([*map(pinball_ratio, markets)])
    return [
        ["Real months below the stated 95% VaR", plain, f"{steady}; pinball loss {pinball:.2f} of the plain plan's"],
        [
            "Real worst tenth of months, over the plain plan's",
            "1",
            "{:.2f} ({:.2f} to {:.2f})".format(*tail_ratio(markets)),
        ],
    ]


def by_market(replays: dict[str, pd.DataFrame]) -> str:
    def cells(names: list[str]) -> list[str]:
        markets = [replays[name] for name in names]
        months = pd.concat(markets)
        return [
            str(len(months)),
            *(f"{below(months, plan):.1%}" for plan in ("plain", "steady")),
            f"{months['widening'].mean():.2f}",
            f"{gmean([*map(pinball_ratio, markets)]):.2f}",
            "{:.2f} ({:.2f} to {:.2f})".format(*tail_ratio(markets)),
        ]

    head = ["Market", "Months", "Plain plan below its own VaR", "Steady plan below its fresh VaR", "Mean widening"]
    rows = [[*head, "Pinball loss ÷ plain", "Worst tenth ÷ plain (90% interval)"]]
    rows += [[market, *cells([market])] for market in MARKETS]
    return markdown(rows + [[f"**{name}**", *cells(group)] for name, group in GROUPS.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="markets to replay at once")
    parser.add_argument("--cache", help="a folder that keeps each finished replay. Empty it when the code changes")
    arguments = parser.parse_args()
    publish("real-months", by_market(replayed(arguments.jobs, arguments.cache)), "risk.md")


if __name__ == "__main__":
    main()
