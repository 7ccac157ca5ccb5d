"""``rf.solve(problem, nonconvex=True)`` on what users write, and the guards on its claims."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf
from published_problems import PROBLEMS, between, least, most
from reformulations.nonconvex import search
from reformulations.nonconvex.incumbents import Incumbent
from reformulations.nonconvex.spatial import Spatial
from reformulations.solving.solvers.run import Run

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])


def models():
    """By name, a problem and its optimum."""
    x, u, k, on = cp.Variable(2), between(0, 4, 2), cp.Variable(2, integer=True), cp.Variable(boolean=True)
    table, symmetric, limit = between(0, 4, (2, 3)), cp.Variable((2, 2), symmetric=True), cp.Parameter(value=3.0)
    curve = rf.PiecewiseLinear([0, 1, 2, 4], [4, 1, 3, 0])
    (height, on_curve), (native, on_native) = rf.piecewise(u[0], curve), rf.piecewise(u[0], curve, "native")
    spread = cp.sum(cp.max(table, axis=0)) - cp.sum(cp.min(table, axis=1))
    return {
        "range from the objective": (least(cp.sum(x), x >= 0, cp.prod(x) >= 4), 4),
        "loose bounds": (least(cp.sum_squares(x - 1), cp.abs(x) <= 1e9, cp.prod(x) == 4), 2),
        "leverage": (least(cp.sum_squares(x - [0.1, 0.2]), cp.sum(cp.abs(x)) == 1), 0.245),
        "axes": (most(spread, cp.sum(table, axis=1) == 5), 9),
        "symmetric": (most(symmetric[0, 1] * (3 - symmetric[1, 0]), cp.abs(symmetric) <= 3), 2.25),
        "parameter": (most(limit * cp.Variable(bounds=[0, limit]) * u[0]), 36),
        "factors": (least(cp.sum(k), cp.prod(k) == 391, k >= 2), 40),
        "integers and logs": (most(cp.sum(cp.log(k + 1)), k >= 0, np.array([3, 5]) @ k <= 31), np.log(24)),
        "entropy at 0": (least(cp.sum(cp.entr(u)), cp.sum(u) == 1, u <= 0.6), -0.6 * np.log(0.6) - 0.4 * np.log(0.4)),
        "divergence": (least(cp.kl_div(x[0], x[1]), x[0] >= 2, x[1] <= 1), 2 * np.log(2) - 1),
        "edge of a domain": (least(cp.sqrt(0.7 - 0.3 * u[0] - 0.9 * u[1]) - cp.prod(u), u <= 1), -4 / 9),
        "across a pole": (least(1 / x[0], cp.abs(x[0]) <= 1, cp.abs(1 / x[0]) <= 5), -5),
        "cvar": (least(cp.cvar(cp.hstack([x[0], -x[1], x[1] / 2, 0]), 0.5), cp.norm1(x) == 1), 0),
        "largest sum": (most(cp.sum_largest(table, 2) - cp.sum(table) / 2, cp.sum(table) <= 5), 2.5),
        "cone": (most(u[0] * x[0], cp.SOC(u[0], x), u <= 2), 4),
        "finite set": (most(cp.prod(x), cp.FiniteSet(x, [-3, 1, 2.5]), cp.sum(x) >= -4), 6.25),
        "piecewise": (most(u[0] * height, *on_curve), 6),
        "native piecewise": (most(u[0] * native, *on_native), 6),
        "implies": (most(cp.prod(x) + 3 * on, *rf.implies(on, x[0] <= 1), x >= 0, x <= 2), 5),
        "complementary": (most(x[0] * (3 - x[0]) + cp.nlp.sin(x[1]), *rf.complementary(*x), x <= 5), 2.25),
        "zero product": (least(cp.sum_squares(x - [1, 2]), x >= 0, cp.prod(x) == 0), 1),
    }


@both
@pytest.mark.parametrize("name", models())
def test_everyday_model_is_solved(name, solver):
    problem, optimum = models()[name]
    report = rf.solve(problem, solver, nonconvex=True)
    assert report.status == "optimal"
    assert [report.objective, report.bound, problem.value] == pytest.approx([optimum] * 3, 2e-6, 2e-6)


@both
def test_infeasible_and_unbounded_models_are_told_apart(solver):
    x, free = between(-1, 1, 2), cp.Variable()
    for floor, status in ((0.6, "infeasible"), (0.4, "unbounded")):
        report = rf.solve(most(free, cp.norm(x) == 1, cp.prod(x) >= floor, free >= x[0]), solver, nonconvex=True)
        assert (report.status, report.objective, x.value) == (status, None, None)


@both
@pytest.mark.parametrize("term", [lambda x: x * cp.Variable(), lambda x: 1 / x, lambda x: -cp.log(x)])
def test_a_term_without_a_finite_range_is_named(term, solver):
    with pytest.raises(ValueError, match=r"price.* has no finite range"):
        rf.solve(most(term(cp.Variable(name="price", bounds=[-1, 1]))), solver, nonconvex=True)


def test_an_atom_without_a_rule_is_named():
    with pytest.raises(ValueError, match="lambda_max is not supported"):
        rf.solve(most(cp.lambda_max(between(0, 1, (2, 2)))), nonconvex=True)


def test_a_nonconvex_model_without_the_flag_names_it():
    with pytest.raises(cp.DCPError, match="nonconvex=True"):
        rf.solve(most(cp.prod(between(0, 1, 2))))


def test_a_cube_keeps_cvxpys_domain_and_says_so():
    x = between(-2, 2)
    with pytest.warns(UserWarning, match="not negative"):
        assert rf.solve(least(x**3 - x**2), nonconvex=True).objective == pytest.approx(-4 / 27)
    assert rf.solve(least(x * x**2 - x**2), nonconvex=True).objective == pytest.approx(-12)


@both
def test_a_time_limit_leaves_an_honest_status(solver):
    build, optimum, _ = PROBLEMS["hs_106"]
    report = rf.solve(build(), solver, time_limit=0, nonconvex=True)
    assert report.stopped_by == "time_limit"
    assert report.bound <= optimum


def test_rounds_show_a_bound_that_closes_in():
    build, optimum, _ = PROBLEMS["al_khayyal_falk"]
    bounds = [bound for _, bound in rf.solve(build(), "HIGHS", nonconvex=True).rounds]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= optimum + 1e-9


@pytest.mark.parametrize("lie", [Run("infeasible"), Run("proof", None, 5.0)])
def test_a_false_claim_of_the_solver_is_not_passed_on(lie, monkeypatch):
    honest, runs = Spatial.run, []

    def run(self, *arguments, **options):
        runs.append(honest(self, *arguments, **options))
        return replace(lie, x=runs[0].x if lie.reason == "proof" else None) if len(runs) == 1 else runs[-1]

    monkeypatch.setattr(Spatial, "run", run)
    monkeypatch.setattr(search, "multistart", lambda *_: Incumbent())
    build, optimum, _ = PROBLEMS["al_khayyal_falk"]
    report = rf.solve(build(), nonconvex=True)
    assert len(runs) == 2
    assert max(bound for _, bound in report.rounds) <= optimum + 1e-9


def test_the_users_own_expression_judges_a_point(monkeypatch):
    monkeypatch.setattr(cp.nlp.sin, "numeric", lambda _, values: np.sin(values[0]) + 10)
    x = between(0, 3)
    assert rf.solve(most(x, cp.nlp.sin(x) <= 0.5), nonconvex=True).status == "no_solution"


def test_a_model_too_large_for_slsqp_gets_a_good_first_solution():
    x, y = between(0, 1, 200), between(0, 1, 200)
    report = rf.solve(most(x @ y, x + y <= 1.5), gap=0.9, nonconvex=True)
    assert report.objective > 0.85 * 200 * 0.75**2


def test_an_optimum_beyond_scips_infinity_is_not_missed(monkeypatch):
    free, x = cp.Variable(), between(-1e9, 1e9)
    with pytest.raises(ValueError, match="no finite range"):
        rf.solve(least(free**2 - 1e-7 * free * free**2), nonconvex=True)
    monkeypatch.setattr(search, "multistart", lambda checker, *_: checker.check(0 * checker.program.cost))
    assert rf.solve(least(x**2 - 1e-7 * x * x**2), time_limit=2, nonconvex=True).bound <= -0.99 * 0.99e20
