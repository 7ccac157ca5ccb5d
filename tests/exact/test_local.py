import pytest

import pricegrid as pg
import truth
from pricegrid.local import bonmin
from pricegrid.local.big_m import solve_big_m


def test_slsqp_does_well_on_the_published_case_and_claims_nothing():
    case = pg.summer_week()
    local, exact = pg.solve_local(case, starts=3), pg.solve(case, "adaptive")
    assert exact.objective * (1 - 1e-3) < local.objective <= exact.bound
    assert (
        local.objective == pg.evaluate(case, local.prices, local.forward).objective == pytest.approx(max(local.starts))
    )
    assert not hasattr(local, "bound")


def test_slsqp_falls_short_on_kinks(cases):
    case = pg.read_case(cases / "duality-gap" / "case.toml")
    assert min(pg.solve_local(case, starts=5).starts) < 0.99 * pg.solve(case).objective


def test_a_local_plan_is_feasible_with_every_feature():
    case = truth.random_case(1, "cvar", truth.FEATURES)
    local = pg.solve_local(case, starts=2)
    assert local.products["base"] in (0, 30, 60)
    assert not any("outside" in warning for warning in local.warnings)
    assert local.objective <= pg.solve(case, 2).continuous_bound


@pytest.mark.parametrize(
    ("measure", "features"),
    [("exposure", ()), ("cvar", ()), ("variance", ()), ("exposure", ("continuous", "negotiated", "products"))],
)
def test_the_papers_big_m_model_reaches_our_optimum_on_tiny_cases(measure, features):
    case = truth.random_case(1, measure, features, scenarios=3, periods=4)
    ours, theirs = pg.solve(case, "adaptive", gap=1e-7), solve_big_m(case, "SCIP", 120, gap=1e-7)
    assert theirs.status == "optimal"
    assert theirs.plan.objective == pytest.approx(ours.objective, rel=1e-6)
    assert theirs.bound == pytest.approx(ours.bound, rel=1e-6)


def test_bonmin_solves_a_tiny_case_and_can_be_stopped(monkeypatch):
    pytest.importorskip("casadi")
    case = truth.random_case(1, scenarios=3, periods=4)
    found = solve_big_m(case, "bonmin", 1e9)
    assert found.status == "local"
    assert found.plan.objective == pytest.approx(pg.solve(case, "adaptive").objective, rel=1e-6)
    monkeypatch.setattr(bonmin, "GRACE", 0)
    assert solve_big_m(case, "bonmin", 0.01).status == "no_solution"
