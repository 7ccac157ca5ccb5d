import numpy as np
import pytest

import pricegrid as pg
import truth
from pricegrid.model import risk


def test_the_five_terms_match_a_calculation_by_hand():
    scenarios = pg.Scenarios([[120, 100], [90, 100]], [[50, 20], [-10, 20]], ["a", "a"], [0.25, 0.75])
    block = pg.Block((0, 99), 0.5, 30, benchmark=100, overuse=pg.Fee(15, 2), underuse=pg.Fee(4, 3, continuous=True))
    result = pg.evaluate(pg.Case(scenarios, {"a": block}, pg.Risk(weight=0.01)), {"a": 40}, {"a": 110})
    exposure = 0.25 * 0.75 * 60**2 * (0.25 * 5**2 + 0.75 * 10**2)
    expected = 0.5 * 40 * 197.5, -0.5 * 30 * 220, 0.5 * (0.25 * 40 + 0.75 * 18), 0.5 * 0.25 * -300, -0.01 * exposure
    assert result.terms["a"] == pytest.approx(expected)
    assert result.profits == pytest.approx([970, 509])
    assert (result.risk, result.objective) == pytest.approx((exposure, sum(expected)))
    assert (result.volume["a"], result.hedge_ratio["a"]) == pytest.approx((55, 220 / 197.5))


@pytest.mark.parametrize("measure", ["exposure", "variance", "cvar"])
@pytest.mark.parametrize("scenarios", [5, 20])
def test_any_plan_is_worth_what_the_formula_says(measure, scenarios):
    case, rng = truth.random_case(0, measure, truth.FEATURES, scenarios=scenarios), np.random.default_rng(1)
    prices, supplies, volumes = rng.uniform(30, 50, 4), rng.uniform(25, 40, 4), rng.uniform(0, 150, 6)
    result = pg.evaluate(case, prices, volumes[:4], supply_prices=supplies, products=volumes[4:])
    assert result.objective == pytest.approx(truth.objective(case, prices, supplies, volumes), rel=1e-12)
    assert result.profits == pytest.approx(truth.outcome(case, prices, supplies, volumes)[0])
    assert np.sum(list(result.terms.values())) == pytest.approx(result.objective)


def test_chunks_do_not_change_a_result(monkeypatch):
    for scenarios in (5, 20):
        case = truth.random_case(0, features=("classes", "products"), scenarios=scenarios)
        whole = pg.solve(case, 2).objective
        with monkeypatch.context() as patch:
            for module in ("pricegrid.model.risk", "pricegrid.exact.reduced.exposure"):
                patch.setattr(f"{module}.chunks", lambda rows, *_, **__: (slice(i, i + 3) for i in range(0, rows, 3)))
            assert pg.solve(case, 2).objective == pytest.approx(whole, rel=1e-10)


@pytest.mark.parametrize(("load", "fee"), [(100.3, 0), (100.3000009, 0), (100.300002, 0.300002)])
def test_a_deviation_on_the_edge_of_the_band_is_free(load, fee):
    block = pg.Block(10, 1, 0, max_forward=0, benchmark=100, overuse=pg.Fee([[0, 0.1], [20, 0.5]], 1))
    case = pg.Case(pg.Scenarios([[load]], [[0]], ["a"]), {"a": block})
    assert pg.solve(case).terms["a"].fees == pytest.approx(fee)


def test_the_tail_splits_the_scenario_on_its_edge():
    profit, odds = np.array([50.0, -100, 0, 10]), np.array([0.6, 0.05, 0.1, 0.25])
    assert risk.cvar(profit, odds, 0.9) == pytest.approx(-50)
    assert risk.value_at_risk(profit, odds, 0.9) == 0
    assert risk.value_at_risk(profit, odds, 0.95) == -100


@pytest.mark.parametrize(
    ("prices", "message"),
    [({"peak": 40}, "no value for offpeak"), ({"peek": 1}, "Did you mean"), ([1, np.nan], "finite"), (3, "a dict")],
)
def test_an_incomplete_plan_is_refused(prices, message):
    with pytest.raises(pg.InputError, match=message):
        pg.evaluate(pg.summer_week(2), prices, [0, 0])
