"""How steady the trades are on six real markets, and whether the stated risk comes true.

It writes the tables of docs/steady.md. PRICEGRID_MARKET_DATA must name a folder with a file history/NAME.csv.gz for
each market: utc, spot, load.
"""

import argparse
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pricegrid as pg
import real_months
from harness import markdown, publish
from markets import BLOCKS, MARKETS, YEARS, history
from pricegrid.model import risk
from pricegrid.model.delivery import delivers

SEEDS, OTHER_SEEDS, MORNINGS = range(3), range(100, 106), 10
STEADY = pg.Risk("cvar", 0.5, steady=True)
ROWS = {
    "wobble": ("Wobble between seeds", "{:.1%}"),
    "rich": ("The same with caps, a tariff and lots", "{:.1%}"),
    "fresh": ("Tail on other scenarios, over the price-weighted hedge's", "{:.2f}"),
    "hope": ("Tail on other scenarios, over the stated one", "{:.2f}"),
    "turnover": ("Traded in nine more mornings, over a year's load", "{:.1%}"),
}


class Year:
    """The year after a market's history, with 24 fair quotes and a price 10% above the expected cost."""

    def __init__(self, market: str) -> None:
        self.whole = history(market)
        self.today = self.whole.spot.index[-1].normalize() - pd.Timedelta(days=MORNINGS)
        self.start = self.today.tz_localize(None) + pd.Timedelta(days=MORNINGS) + pd.offsets.MonthBegin(1)
        drawn = self.scenarios(99)
        months = pd.period_range(self.start, periods=12, freq="M").astype(str)
        self.atoms = {f"{b} {month}": {"blocks": b, "delivery": month} for month in months for b in BLOCKS}
        self.periods = np.array([delivers(pg.Product(0, **terms), "", drawn) for terms in self.atoms.values()])
        quotes = self.periods @ drawn.spot.mean(axis=0) / self.periods.sum(axis=1)
        self.products = {
            name: pg.Product(quote, buy=1000, sell=1000, **terms)
            for (name, terms), quote in zip(self.atoms.items(), quotes, strict=True)
        }
        self.price = round(1.1 * (drawn.spot * drawn.load).sum() / drawn.load.sum())
        self.strike = round(np.quantile(drawn.spot[:50], 0.98))
        self.premiums = {
            str(quarter): np.maximum(drawn.spot[:, on] - self.strike, 0).mean()
            for quarter in pd.period_range(self.start, periods=12, freq="M").asfreq("Q").unique()
            if (on := delivers(pg.Product(0, delivery=str(quarter)), "", drawn)).sum() > 2000
        }

    def scenarios(self, seed: int, morning: int = 0) -> pg.Scenarios:
        known = self.whole.before(self.today + pd.Timedelta(days=morning), YEARS)
        return known.scenarios(self.start.date(), (self.start + pd.DateOffset(years=1, days=-1)).date(), 500, seed)

    def case(self, seed: int, morning: int = 0, **more: dict) -> pg.Case:
        blocks = dict.fromkeys(BLOCKS, pg.Block(self.price, 1))
        return pg.Case(self.scenarios(seed, morning), blocks, STEADY, self.products, **more)

    def rich(self, case: pg.Case) -> pg.Case:
        """With a cap for each quarter, a flat tariff at a free price, and lots of a fortieth of the load."""
        products = {name: replace(each, lot=2) for name, each in self.products.items()}
        for quarter, premium in self.premiums.items():
            cap = {"option": "call", "strike": self.strike, "delivery": quarter}
            products[f"cap {quarter}"] = pg.Product(premium, buy=1000, lot=2, **cap)
        prices = (self.price * np.array([0.9, 1.15, 1.6])).round()
        tariff = pg.Tariff(prices[[0, -1]], np.c_[prices, [1, 0.8, 0]])
        return replace(case, blocks=dict.fromkeys(BLOCKS, pg.Block()), tariffs={"flat": tariff}, products=products)

    def price_weighted(self, case: pg.Case) -> np.ndarray:
        s = case.scenarios
        return self.periods @ (s.probability @ (s.spot * s.load)) / (self.periods @ (s.probability @ s.spot))


def wobble(volumes: list[np.ndarray], size: np.ndarray | float) -> float:
    """The mean difference in a volume between two seeds, as a share of its price-weighted load."""
    return float(np.mean([abs(one - other) / size for one, other in combinations(volumes, 2)]))


def volumes(result: pg.Result) -> np.ndarray:
    if result.status != "optimal":
        raise RuntimeError(f"A solve ended with {result.status}")
    return np.array([*result.products.values()])


def tails(year: Year, plans: list[np.ndarray]) -> np.ndarray:
    """Each plan's expected profit less its CVaR, on the pooled scenarios of other seeds."""
    profits, probability = [], []
    for other in map(year.case, OTHER_SEEDS):
        profits.append([pg.evaluate(other, [year.price] * 2, products=plan).profits for plan in plans])
        probability.append(other.scenarios.probability / len(OTHER_SEEDS))
    weights = np.concatenate(probability)
    return np.array([weights @ each - risk.cvar(each, weights, STEADY.level) for each in np.hstack(profits)])


def turnover(year: Year, first: pg.Result) -> float:
    """Every trade is done, and each morning has one more day of history."""
    held, result, traded = {}, first, 0.0
    for morning in range(1, MORNINGS):
        for name, volume in result.products.items():
            held |= (
                {f"{name}, {morning}": pg.Held(year.products[name].price, volume, **year.atoms[name])} if volume else {}
            )
        result = pg.solve(year.case(0, morning, held=dict(held)))
        traded += abs(volumes(result)) @ year.periods.sum(axis=1)
    return traded / sum(row.needed for row in first.position)


def measured(market: str) -> dict[str, float]:
    year, results, rich, simple = Year(market), [], [], []
    for case in map(year.case, SEEDS):
        results.append(pg.solve(case))
        rich.append(pg.solve(year.rich(case)))
        simple.append(year.price_weighted(case))
    plans, size = [*map(volumes, results)], np.mean(simple, axis=0)
    ours, theirs = np.split(tails(year, plans + simple), 2)
    stated = np.array([each.fresh.expected_profit - each.fresh.cvar for each in results])
    sizes = np.r_[size, np.full(len(year.premiums), size.mean())] * np.mean([each.acceptance["peak"] for each in rich])
    return {
        "wobble": wobble(plans, size),
        "rich": wobble([*map(volumes, rich)], sizes),
        "fresh": np.mean(ours / theirs),
        "hope": np.mean(ours / stated),
        "turnover": turnover(year, results[0]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--years-only", action="store_true", help="leave out the replay of real months")
    given = parser.parse_args()
    found = pd.DataFrame(Parallel(given.jobs)(map(delayed(measured), MARKETS)), [*MARKETS])
    found.loc["Mean"] = found.mean()
    rows = [[words, *map(form.format, found[key])] for key, (words, form) in ROWS.items()]
    publish("steady", markdown([["", *found.index], *rows]), "steady.md")
    if not given.years_only:
        publish("steady-months", markdown([["", "Plain", "Steady"], *real_months.table(given.jobs)]), "steady.md")
