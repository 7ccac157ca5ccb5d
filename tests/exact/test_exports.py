"""A hedge ratio where customers export, so that what is needed can be negative."""

import itertools

import numpy as np
import pytest

import pricegrid as pg

TIME = np.array(["2025-01-15T10", "2025-01-15T11", "2025-06-15T10", "2025-06-15T11"], "datetime64[h]")
SPOT = np.array([[30.0] * 4, [50.0] * 4])
PRODUCTS = {
    "jan": pg.Product(41, 200, sell=200, bid=39, delivery="2025-01"),
    "jun": pg.Product(41, 200, sell=200, bid=39, delivery="2025-06"),
}


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_a_month_of_net_exports_is_hedged_by_selling(solver):
    scenarios = pg.Scenarios(np.tile([100, 100, -10, -10], (2, 1)), SPOT, ["all"] * 4, time=TIME)
    block = pg.Block((50, 70), [[50, 1], [70, 0]], max_forward=0)
    case = pg.Case(scenarios, {"all": block}, pg.Risk(hedge_ratio=(0.8, 1.2)), PRODUCTS)
    result = pg.solve(case, solver=solver)
    price = np.arange(5000, 7001) / 100
    best = ((70 - price) / 20 * 2 * (90 * (price - 40) - 0.8 * 110)).max()  # the least hedge pays the least spread
    assert result.status == "optimal" and result.objective == pytest.approx(best)
    assert "breaks" not in str(result.warnings)
    assert result.products["jun"] == pytest.approx(-8 * result.acceptance["all"])
    assert "breaks risk.hedge_ratio" in str(pg.evaluate(case, result.prices, products={"jan": 60, "jun": 0}).warnings)
    assert pg.solve_local(case, starts=3).objective == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("seed", range(6))
def test_where_prices_decide_the_sign_of_the_net_load_both_signs_are_searched(seed, solver):
    rng = np.random.default_rng(seed)
    homes, solar = rng.uniform(40, 100, 2), -rng.uniform(20, 140, 2)
    loads = {name: np.tile(load.repeat(2), (2, 1)) for name, load in (("homes", homes), ("solar", solar))}
    blocks = {
        "homes/all": pg.Block((42, 50), [[42, 1], [50, 0]], max_forward=0),
        "solar/all": pg.Block((30, 38), [[30, 0], [38, 1]], max_forward=0),
    }
    ask, bid = 40 + rng.uniform(0, 12), 40 - rng.uniform(0, 12)
    products = {name: pg.Product(ask, 200, sell=200, bid=bid, delivery=p.delivery) for name, p in PRODUCTS.items()}
    case = pg.Case(pg.Scenarios(loads, SPOT, ["all"] * 4, time=TIME), blocks, pg.Risk(hedge_ratio=(0.7, 1.3)), products)

    def value(p, q):
        served, taken = (50 - p) / 8 * homes, (q - 30) / 8 * solar
        spread = np.where(served + taken > 0, ask - 40, 40 - bid)
        return 2 * ((p - 40) * served + (q - 40) * taken - 0.7 * spread * abs(served + taken)).sum()

    best = max(itertools.starmap(value, itertools.product(np.linspace(42, 50, 5), np.linspace(30, 38, 5))))
    shown = []
    result = pg.solve(case, 5, solver=solver, progress=lambda *figures: shown.append(figures))
    assert all(objective - 1e-4 <= best <= bound + 1e-4 for objective, bound in shown)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-6)
    assert result.continuous_bound >= max(value(*rng.uniform([42, 30], [50, 38])) for _ in range(200))
    assert not [text for text in result.warnings if "breaks" in text]
