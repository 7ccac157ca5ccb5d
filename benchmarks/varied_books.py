"""Solve books whose terms are drawn at random, and write how many are proven in docs/benchmarks.md.

It needs PRICEGRID_MARKET_DATA, and takes about six minutes.
"""

from dataclasses import replace
from statistics import median

import numpy as np

import books
import pricegrid as pg
from harness import alone, markdown, publish

SEEDS = range(100, 140)
TIME_LIMIT = 30
LOTS = [50], [50], [1], [5], [200], [30, 50], [25, 50, 100]


def book(seed: int) -> pg.Case:
    """One of the 34 products' books, with other classes, lots, quotes, risk and limits."""
    rng = np.random.default_rng(seed)
    number, count = int(rng.choice([1, 1, 1, 3, 8])), int(rng.choice([200, 500, 1000]))
    case = books.lots(count, seed) if number == 1 else books.classes(number, 300, seed)
    drawn, lots, products = case.scenarios, LOTS[rng.integers(len(LOTS))], {}
    sells, is_fair, has_caps, has_ratio, has_held, has_floor = rng.random(6) < [0.4, 0.25, 0.4, 0.25, 0.4, 0.3]
    for name, product in case.products.items():
        product = books.quoted(drawn, product, 0.002) if is_fair else product
        selling = {"sell": 2000, "bid": round(product.price * (0.99 if is_fair else 0.95), 2)} if sells else {}
        products[name] = replace(product, lot=int(rng.choice(lots)), **selling)
    products |= books.caps(drawn, lots[0]) if has_caps else {}
    risk = pg.Risk(
        "cvar",
        weight=rng.choice([0.2, 0.5, 0.5, 0.8]),
        level=rng.choice([0.9, 0.95, 0.95, 0.99]),
        hedge_ratio=(0.9, 1.1) if has_ratio else None,
        never_short=bool(sells and rng.random() < 0.5),
        max_premium=1e7 if has_caps and rng.random() < 0.5 else None,
        steady=seed % 2 == 0,
    )
    held = {"year": pg.Held(70, rng.choice([1500, 4500]), delivery=books.YEAR)} if has_held else {}
    case = replace(case, products=products, held=held, risk=risk)
    return books.with_floor(case, gap=1e-3) if has_floor else case


def measure(seed: int) -> tuple[bool, bool, float, float]:
    """Whether it is steady; whether it has a floor or a hedge ratio; the seconds; and the gap, if it has a plan."""
    risk = (case := book(seed)).risk
    kind = risk.steady, risk.min_cvar is not None or risk.hedge_ratio is not None
    try:
        result = pg.solve(case, time_limit=TIME_LIMIT)
    except pg.InputError:
        return *kind, TIME_LIMIT, np.inf
    return *kind, result.seconds, result.gap


if __name__ == "__main__":
    found = []
    for seed in SEEDS:
        found.append(alone(measure, seed))
        print(seed, *found[-1], flush=True)
    rows = [["Model", "A floor or a hedge ratio", "Books", f"Proven in {TIME_LIMIT} s", "Median, s", "Gaps left"]]
    for kind in ((True, False), (True, True), (False, False), (False, True)):
        seconds, gaps = zip(*(each[2:] for each in found if each[:2] == kind), strict=True)
        left = ["no plan" if np.isinf(gap) else f"{gap:.0e}" for gap in sorted(gaps) if gap > 1e-6]
        figures = [str(len(gaps)), str(len(gaps) - len(left)), f"{median(seconds):.1f}", ", ".join(left)]
        rows.append(["Steady" if kind[0] else "Plain", "Yes" if kind[1] else "No", *figures])
    publish("varied", markdown(rows))
