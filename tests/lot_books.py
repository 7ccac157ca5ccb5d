"""Seeded books with enough products in lots to be enumerated."""

from dataclasses import replace

import numpy as np

import pricegrid as pg

TIME = np.datetime64("2025-01-31T12:00") + np.arange(24) * np.timedelta64(1, "h")
LIMITS = [{}, {"hedge_ratio": (0.9, 1.02)}, {"max_premium": 900, "never_short": True}, {"min_cvar": True}]


def desk_book(seed, measure="cvar", steady=True):
    """Nested swaps in small lots, with spreads, caps, fees, kinks and limits by the toss of a coin."""
    rng = np.random.default_rng(seed)
    shock = rng.normal(size=(80, 1)) + rng.normal(size=(80, 4)).repeat(6, axis=1) + rng.normal(size=(80, 24))
    spot, load = 40 * np.exp(0.3 * shock), 100 + 5 * shock + rng.normal(0, 6, shock.shape)
    scenarios = pg.Scenarios(load, spot, np.resize(["a", "b"], 24), rng.dirichlet(np.full(80, 9)), time=TIME)
    spans = [(1, 6), (7, 12), (13, 18), (19, 24), (1, 12), (13, 24), (1, 24), (4, 9), (1, 12), (13, 24)]
    products = {}
    for j, (first, last) in enumerate(spans):
        terms = {"option": "call", "strike": 60} if j > 7 and measure == "cvar" else {}
        paid = scenarios.probability @ (np.maximum(spot - 60, 0) if terms else spot)[:, first - 1 : last].mean(axis=1)
        price, lot = paid * rng.uniform(1, 1.03), rng.choice([4, 4, 4, 8, None] if seed % 3 == 0 else [4, 4, 4, 8])
        terms |= {"sell": 40, "bid": price * rng.uniform(0.96, 1)} if rng.random() < 0.5 else {}
        products[f"p{j}"] = pg.Product(price, buy=120, lot=lot, periods=[*range(first, last + 1)], **terms)
    fee = pg.Fee([[45, 3], [85, 12]], 20, bool(seed % 2)) if rng.random() < 0.5 else None
    offer = {"price": (45, 85), "acceptance": np.c_[[45, 60, 66, 85], [1, *np.sort(rng.uniform(0.3, 0.9, 2))[::-1], 0]]}
    in_tariff = rng.random() < 0.5
    blocks = dict.fromkeys("ab", pg.Block(overuse=fee, losses=0.03, **({} if in_tariff else offer)))
    risk = pg.Risk(measure, 0.5 if measure == "cvar" else 2e-4, level=0.9, steady=steady, no_trade_band=False)
    held, tariffs = {"old": pg.Held(41, 11)}, {"t": pg.Tariff(**offer)} if in_tariff else {}
    case = pg.Case(scenarios, blocks, risk, products, held=held, tariffs=tariffs)
    limits = LIMITS[seed % len(LIMITS)]
    if "min_cvar" in limits:
        free = replace(case, products={name: replace(each, lot=None) for name, each in products.items()})
        limits = {"min_cvar": pg.solve(free, 9, gap=1e-3).cvar}
    return replace(case, risk=replace(risk, **limits))


def tied_book(cap, lot, **terms):
    """Products that trade both ways at their worth, so that a quarter ties with its months."""
    case = desk_book(4)
    spot, products = case.scenarios.probability @ case.scenarios.spot, {}
    for name, each in [*case.products.items()][:8]:
        worth = spot[np.subtract(each.periods, 1)].mean()
        products[name] = pg.Product(worth, buy=cap, sell=cap, lot=lot, periods=each.periods)
    return replace(case, products=products, risk=replace(case.risk, **terms))
