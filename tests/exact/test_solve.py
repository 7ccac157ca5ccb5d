from dataclasses import replace

import numpy as np
import pytest

import pricegrid as pg
import reformulations as rf
import truth


@pytest.fixture(scope="module")
def week():
    return pg.summer_week()


def test_the_default_grid_is_every_whole_cent_in_the_range(week):
    result = pg.solve(week.changed("peak", price=(42.501, 42.529)))
    assert result.levels == 1001 + 2
    assert result.prices["peak"] == 42.51


def test_listed_levels_are_the_only_choices(week):
    assert pg.solve(week, {"peak": [45, 21], "offpeak": [27.5]}).prices == {"offpeak": 27.5, "peak": 45}


@pytest.mark.parametrize("options", [{}, {"grid": "adaptive"}, {"screen": False}, {"solver": "HIGHS"}])
def test_a_time_limit_returns_a_plan_and_valid_bounds(options):
    case = truth.random_case(4, features=("products",))
    result = pg.solve(case, time_limit=0, **options)
    assert result.status == "time_limit" and "not proven" in repr(result)
    assert result.continuous_bound >= result.bound >= pg.solve(case, tick=1).objective
    assert pg.evaluate(case, result.prices, result.forward, products=result.products).objective == result.objective


@pytest.mark.parametrize("grid", [None, "adaptive"])
def test_a_block_that_can_only_lose_is_not_offered(week, grid):
    result = pg.solve(week.changed("peak", expected_spot=90, supply_price=95), grid)
    assert result.status == "optimal"
    assert (result.acceptance["peak"], result.forward["peak"], result.hedge_ratio["peak"]) == (0, 0, None)
    assert "do not offer" in repr(result)


def test_offering_nothing_at_all_is_proven(week):
    case = week.changed("peak", expected_spot=90, supply_price=95).changed("offpeak", expected_spot=90, supply_price=95)
    result = pg.solve(case)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


def test_a_plan_that_bets_on_the_spot_price_says_so(week):
    neutral = replace(week, risk=pg.Risk())
    result = pg.solve(neutral.changed("peak", supply_price=25).changed("offpeak", supply_price=24))
    assert result.forward == {"offpeak": 0, "peak": 10_000}
    assert ["buys nothing" in result.warnings[0], "up to the cap" in result.warnings[1]] == [True, True]
    assert not pg.solve(week).warnings


def test_a_block_may_rely_on_products_alone(week):
    blocks = {
        name: replace(terms, supply_price=None, max_forward=None, supplier_acceptance=1)
        for name, terms in week.blocks.items()
    }
    products = {"base": pg.Product(25, 5000, lot=100), "weekday": pg.Product(35, 5000, days="mon-fri", hours="7-23")}
    result = pg.solve(pg.Case(week.scenarios, blocks, week.risk, products))
    assert result.status == "optimal" and result.supply_prices == {}
    assert result.products["base"] > 0 and result.products["base"] % 100 == 0


def test_an_indefinite_covariance_is_refused_with_its_remedy():
    spot = np.outer([1, -1], [1, -1, 1, -1, 1, -1]) + 30.0
    scenarios = pg.Scenarios(np.ones((2, 6)), spot, ["all"] * 6)
    case = pg.Case(scenarios, {"all": pg.Block((30, 40), 1, 30)}, pg.Risk(weight=1, covariance="tridiagonal"))
    with pytest.raises(pg.InputError, match='covariance = "full"'):
        pg.solve(case)


@pytest.mark.parametrize(("features", "options"), [(("negotiated",), {"grid": 5}), (("products",), {"gap": 1e-4})])
def test_a_solver_bound_below_a_known_plan_is_not_believed(monkeypatch, features, options):
    cases = [truth.random_case(seed, "cvar", features) for seed in range(6)]
    best = [pg.solve(case, **options).objective for case in cases]
    monkeypatch.setattr(rf, "solve", lambda *_, **__: rf.Report("infeasible", None, -np.inf, "proof", "SCIP"))
    results = [pg.solve(case, **options) for case in cases]
    assert any(result.status == "precision_limit" for result in results)
    assert all(result.bound >= value - 1e-9 for result, value in zip(results, best, strict=True))


def test_a_risk_neutral_plan_goes_all_the_way_to_a_vast_cap(week):
    result = pg.solve(replace(week, risk=pg.Risk()).changed("peak", max_forward=1e12, supply_price=25))
    assert (result.status, result.forward["peak"]) == ("optimal", 1e12)


def test_a_reduction_that_contradicts_the_evaluator_certifies_nothing(week, monkeypatch):
    monkeypatch.setattr("pricegrid.results.profit._fees", lambda offer, price, load: np.zeros(len(load)))
    with pytest.raises(RuntimeError, match="nothing is certified"):
        pg.solve(week)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 1}, "at least 2"),
        ({"grid": 5, "tick": 1}, "only one"),
        ({"grid": "adaptiv"}, "Did you mean 'adaptive'"),
        ({"grid": {"peak": [30]}}, "grid.offpeak: there are no prices"),
        ({"grid": {"peak": [60], "offpeak": [25]}}, "outside the range"),
        ({"grid": {"peek": [30]}}, "Did you mean 'peak'"),
        ({"grid": 10**12}, "limit is 5,000,000"),
        ({"tick": 1e-9}, "limit is 5,000,000"),
        ({"tick": 0}, "too low"),
        ({"tick": 19}, "no multiple of 19"),
        ({"gap": float("nan")}, "finite"),
        ({"solver": "gurobi"}, "SCIP, HIGHS"),
        ({"encoding": "gray"}, "one_hot"),
    ],
)
def test_bad_arguments_name_their_remedy(week, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.solve(week, **options)


def test_a_bound_below_the_evaluated_plan_certifies_nothing(week, monkeypatch):
    monkeypatch.setattr("pricegrid.exact.solving._continuous_bound", lambda _, state: 0.99 * state.objective)
    with pytest.raises(RuntimeError, match="nothing is certified"):
        pg.solve(week)


@pytest.mark.parametrize(("cap", "is_believed"), [(1e4, True), (1e13, False)])
def test_a_solver_bound_counts_only_on_a_well_scaled_model(week, cap, is_believed, monkeypatch):
    case = replace(week, risk=pg.Risk()).changed("peak", max_forward=cap, supply_price=25)
    claim = pg.solve(case, 3, screen=False).objective
    solve = rf.solve

    def closed(*arguments, **options):
        """The solver proves its own plan, and no other bound is of any use."""
        report = solve(*arguments, **options)
        return replace(report, bound=report.objective)

    monkeypatch.setattr(rf, "solve", closed)
    monkeypatch.setattr("pricegrid.exact.solving._continuous_bound", lambda *_: 2 * claim)
    monkeypatch.setattr("pricegrid.exact.bounds.pricing._best_trades", lambda *_: claim)
    assert (pg.solve(case, 3, screen=False).status == "optimal") == is_believed


@pytest.mark.parametrize("place", ["pricegrid.exact.reduced.ledger._sums", "pricegrid.results.profit._fees"])
def test_a_lack_of_memory_names_its_remedy(week, place, monkeypatch):
    monkeypatch.setattr(place, lambda *_: np.empty(2**55))
    with pytest.raises(pg.InputError, match=r"memory ran out .* Use fewer scenarios") as error:
        pg.solve(week)
    assert isinstance(error.value, MemoryError)
