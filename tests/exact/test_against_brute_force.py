from dataclasses import replace

import numpy as np
import pytest

import pricegrid as pg
import truth

MEASURES = ["exposure", "variance", "cvar"]
COMBINATIONS = [(), *((feature,) for feature in truth.FEATURES), truth.FEATURES]


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
@pytest.mark.parametrize("measure", MEASURES)
def test_the_grid_optimum_is_the_brute_forces(measure, features):
    for seed in range(1 if "classes" in features else 3):
        case, levels = truth.random_case(seed, measure, features), 2 if features == truth.FEATURES else 3
        best = truth.brute_force(case, levels)
        for options in ({}, {"screen": False}, {"screen": False, "solver": "HIGHS"}):
            result = pg.solve(case, levels, **options)
            assert result.status == "optimal"
            assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)
            assert result.bound >= best - 1e-9 * abs(best)


@pytest.mark.parametrize("features", [(), ("classes",)], ids="+".join)
@pytest.mark.parametrize("scenarios", [4, 30])
@pytest.mark.parametrize("covariance", ["full", "tridiagonal", "diagonal", "given"])
def test_every_covariance_matches_the_brute_force(covariance, scenarios, features):
    if covariance == "given":
        root = np.random.default_rng(0).normal(size=(8, 8))
        covariance = (50 * root @ root.T).tolist()
    case = truth.random_case(4, features=features, scenarios=scenarios, covariance=covariance)
    assert pg.solve(case, 2).objective == pytest.approx(truth.brute_force(case, 2), rel=1e-6)


def beside_jumps(case, terms):
    """Prices just left and right of every jump, from the stated terms."""
    load, prices = np.unique(list(case.scenarios.loads.values())), [*terms.price]
    for fee in (terms.overuse, terms.underuse):
        x, band = np.transpose(fee.band)
        prices += [*np.interp(abs(load - terms.benchmark) - 1e-6, band, x)]
    return np.clip(np.add.outer(prices, [-1e-10, 1e-10]).ravel(), *terms.price)


@pytest.mark.parametrize("features", [(), ("continuous",), ("products",), ("negotiated",)], ids="+".join)
@pytest.mark.parametrize("measure", MEASURES)
def test_no_plan_at_any_price_beats_a_bound(measure, features):
    case, rng = truth.random_case(3, measure, features), np.random.default_rng(0)
    gap = 1e-6 if measure == "exposure" else 1e-4
    free, coarse = pg.solve(case, "adaptive", gap=gap), pg.solve(case, 3)
    assert free.status == "optimal" and free.gap <= gap
    assert all(each.bound >= free.objective - 1e-9 for each in free.rounds)
    plan = [list(values.values()) for values in (free.prices, free.supply_prices, free.forward | free.products)]
    assert truth.objective(case, *plan) == pytest.approx(free.objective, rel=1e-9)

    terms = list(case.blocks.values())
    supplies = np.array([np.broadcast_to(each.supply_price, 2) for each in terms]).T
    trials = [([rng.uniform(*each.price) for each in terms], rng.uniform(*supplies)) for _ in range(15)]
    for i, each in enumerate(terms):
        prices = beside_jumps(case, each)
        nearest = prices[np.argsort(abs(prices - plan[0][i]))[:8]]
        for price in np.clip([*nearest, *plan[0][i] + rng.normal(0, 0.1, 4)], *each.price):
            trials.append(([price if j == i else p for j, p in enumerate(plan[0])], plan[1]))
    best = max(truth.best_at(case, *trial) for trial in trials)
    assert best <= min(free.bound, free.continuous_bound, coarse.continuous_bound) + 1e-9 * abs(best)


@pytest.mark.parametrize("measure", MEASURES)
def test_grouped_levels_reach_the_optimum_of_the_whole_grid(measure):
    case = truth.random_case(4, measure, ("products",))
    grouped, whole = pg.solve(case, tick=0.02), pg.solve(case, tick=0.02, screen=False, solver="HIGHS")
    assert grouped.status == whole.status == "optimal"
    assert grouped.objective == pytest.approx(whole.objective, rel=1e-6)


def test_pairs_of_price_and_supply_price_need_not_be_listed(monkeypatch):
    case = truth.random_case(0, "cvar", ("negotiated",))
    listed = pg.solve(case, 15, screen=False, solver="HIGHS")
    monkeypatch.setattr("pricegrid.exact.master.cells.MANY_PAIRS", 0)
    in_cells = pg.solve(case, 15)
    assert in_cells.status == "optimal"
    assert in_cells.objective == pytest.approx(listed.objective, rel=1e-6)


@pytest.mark.parametrize("factor", [1e-3, 1e4])
def test_the_unit_of_energy_does_not_change_the_plan(factor):
    case = pg.summer_week(5)
    blocks = {
        name: replace(terms, overuse=None, underuse=None, max_forward=None) for name, terms in case.blocks.items()
    }
    plain = pg.Case(case.scenarios, blocks, pg.Risk(weight=1e-5))
    scaled = pg.Case(replace(case.scenarios, load=case.scenarios.load * factor), blocks, pg.Risk(weight=1e-5 / factor))
    one, other = pg.solve(plain), pg.solve(scaled)
    assert other.prices == one.prices
    assert other.objective == pytest.approx(one.objective * factor, rel=1e-9)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("cap", [1e5, 1e11])
def test_a_cap_that_stands_for_no_limit_changes_nothing(cap, measure, solver):
    case = truth.random_case(1, measure)
    ample, vast = (case.changed("b0", max_forward=c).changed("b1", max_forward=c) for c in (1500, cap))
    best = truth.brute_force(ample, 5)
    for screen in (True, False):
        result = pg.solve(vast, 5, solver=solver, screen=screen)
        assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-6)
        assert result.continuous_bound >= pg.solve(ample, 41).objective


@pytest.mark.parametrize("measure", MEASURES)
def test_one_block_with_one_fee_solves(measure):
    case = truth.random_case(0, measure, blocks=1)
    case = case.changed("b0", underuse=replace(case.blocks["b0"].underuse, rate=0))
    assert pg.solve(case, 4).objective == pytest.approx(truth.brute_force(case, 4), rel=1e-6)
