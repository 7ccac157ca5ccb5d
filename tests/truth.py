"""Seeded random cases, and a brute force for them that uses nothing of pricegrid but the stated terms."""

import itertools

import numpy as np
from scipy.optimize import linprog, minimize

import pricegrid as pg

FEATURES = ("continuous", "negotiated", "products", "classes")


def random_case(seed, measure="exposure", features=(), blocks=2, scenarios=6, periods=8, covariance=None):
    """Kinked acceptance, large fees, unequal odds, negative prices, and ties between loads and bands."""
    rng = np.random.default_rng(seed)
    shock = rng.normal(size=(scenarios, 1)) + rng.normal(size=(scenarios, periods))
    spot = 35 + 18 * shock
    classes = ["home", "shop"] if "classes" in features else [""]
    loads = {name: (100 + 6 * shock + rng.normal(0, 10, spot.shape)).round() for name in classes}
    names = [f"b{i}" for i in range(blocks)]
    block = rng.permutation(np.resize(names, periods))
    terms = {}
    for i, (customers, name) in enumerate(itertools.product(classes, names)):
        low, width = int(rng.integers(25, 40)), int(rng.choice([20, 30, 40]))
        knots = np.r_[low, low + np.sort(rng.choice(np.arange(1, width), 3, replace=False)), low + width]
        q = int(rng.integers(26, 42))
        fees = [
            pg.Fee(
                [[low, 2], [low + width / 2, rng.integers(2, 12)], [low + width, 22]],
                float(rng.integers(0, 80)),
                "continuous" in features and bool(rng.random() < 0.7),
            )
            for _ in range(2)
        ]
        terms[f"{customers}/{name}".lstrip("/")] = pg.Block(
            price=(low, low + width),
            acceptance=np.c_[knots, np.sort(rng.random(5))[::-1] * [1, 1, 1, 1, rng.integers(2)]],
            supply_price=(q - 8, q + 8) if "negotiated" in features and i in (0, 3) else q,
            supplier_acceptance=[[15, 0.1], [32, 0.7], [50, 1]],
            max_forward=float(rng.integers(80, 200)),
            benchmark=int(rng.integers(92, 108)),
            overuse=fees[0],
            underuse=fees[1],
        )
    products = {}
    if "products" in features:
        products["base"] = pg.Product(float(spot.mean() + rng.normal(0, 2)), cap=65, lot=30)
        products["early"] = pg.Product(float(spot[:, :3].mean() + rng.normal(0, 2)), cap=50, periods=[1, 2, 3])
    weight = rng.uniform(0.1, 1) if measure == "cvar" else 10 ** rng.uniform(-5, -2)
    covariance = covariance or ("full", "full", "diagonal")[seed % 3]
    odds = rng.dirichlet(np.full(scenarios, 3))
    outcomes = pg.Scenarios(loads.get("", loads), spot, block, odds)
    return pg.Case(outcomes, terms, pg.Risk(measure, weight, covariance, level=0.7), products)


def _at(points, price):
    return np.interp(price, *np.transpose(points)) if np.ndim(points) else points


def covariance_of(case):
    sigma = np.atleast_2d(np.cov(case.scenarios.spot.T, aweights=case.scenarios.probability, bias=True))
    if not isinstance(case.risk.covariance, str):
        return case.risk.covariance
    reach = {"diagonal": 0, "tridiagonal": 1, "full": len(sigma)}[case.risk.covariance]
    return np.triu(np.tril(sigma, reach), -reach)


def outcome(case, prices, supplies, volumes):
    """Profit by scenario and the open position. ``volumes`` lists forward loads, then products."""
    spot = case.scenarios.spot
    profit, position = np.zeros(spot.shape), np.zeros(spot.shape)
    for (name, terms), p, q, forward in zip(case.blocks.items(), prices, supplies, volumes, strict=False):
        customers, _, block = name.rpartition("/")
        load = case.scenarios.loads[customers]
        share = _at(terms.acceptance, p) * _at(terms.supplier_acceptance, q) * (case.scenarios.block == block)
        fees = 0
        for fee, deviation in ((terms.overuse, load - terms.benchmark), (terms.underuse, terms.benchmark - load)):
            band = _at(fee.band, p)
            jumping = np.where(deviation > band + 1e-6, deviation, 0)
            fees = fees + fee.rate * (np.maximum(deviation - band, 0) if fee.continuous else jumping)
        profit += share * (p * load - q * forward + fees + spot * (forward - load))
        position += share * (forward - load)
    for product, volume in zip(case.products.values(), volumes[len(prices) :], strict=True):
        numbers = np.arange(spot.shape[1]) + 1
        delivered = volume * np.isin(numbers, product.periods or numbers)
        profit += delivered * (spot - product.price)
        position += delivered
    return profit.sum(axis=1), position


def objective(case, prices, supplies, volumes):
    profit, position = outcome(case, prices, supplies, volumes)
    odds, risk = case.scenarios.probability, case.risk
    mean = odds @ profit
    if risk.measure == "cvar":
        tail = max(edge - odds @ np.maximum(edge - profit, 0) / (1 - risk.level) for edge in profit)
        return (1 - risk.weight) * mean + risk.weight * tail
    if risk.measure == "variance":
        return mean - risk.weight * odds @ (profit - mean) ** 2
    return mean - risk.weight * np.einsum("s,st,tu,su", odds, position, covariance_of(case), position)


def best_at(case, prices, supplies):
    """The best objective at fixed prices: every number of lots, and a convex solve for the other volumes."""
    ranges = [[(0, terms.max_forward)] for terms in case.blocks.values()]
    for p in case.products.values():
        ranges.append([(v, v) for v in np.arange(0, p.cap + 1e-9, p.lot)] if p.lot else [(0, p.cap)])
    count, odds, risk = len(ranges), case.scenarios.probability, case.risk
    profit, position = outcome(case, prices, supplies, np.zeros(count))
    steps = [outcome(case, prices, supplies, step) for step in np.eye(count)]
    gain, shift = np.array([s[0] - profit for s in steps]), np.array([s[1] - position for s in steps])
    if risk.measure == "variance":
        legs = np.r_[gain, [profit]]
        square = np.cov(legs, aweights=odds, bias=True)
    else:
        legs = np.r_[shift, [position]]
        square = np.einsum("s,ist,tu,jsu->ij", odds, legs, covariance_of(case), legs, optimize=True)

    def loss(v):
        pull = risk.weight * square @ np.r_[v, 1]
        return pull @ np.r_[v, 1] - gain @ odds @ v, 2 * pull[:-1] - gain @ odds

    def best(bounds):
        if risk.measure != "cvar":
            options = {"ftol": 1e-15, "gtol": 1e-10}
            return minimize(loss, np.mean(bounds, axis=1), jac=True, bounds=bounds, options=options).x
        cost = np.r_[(risk.weight - 1) * gain @ odds, -risk.weight, risk.weight * odds / (1 - risk.level)]
        rows = np.c_[-gain.T, np.ones(len(odds)), -np.eye(len(odds))]
        return linprog(cost, rows, profit, bounds=[*bounds, (None, None), *[(0, None)] * len(odds)]).x[:count]

    return max(objective(case, prices, supplies, best(bounds)) for bounds in itertools.product(*ranges))


def brute_force(case, levels):
    def grids(name):
        ends = (np.broadcast_to(getattr(terms, name), 2) for terms in case.blocks.values())
        return itertools.product(*(np.unique(np.linspace(*each, levels)) for each in ends))

    return max(best_at(case, p, q) for p, q in itertools.product(grids("price"), grids("supply_price")))
