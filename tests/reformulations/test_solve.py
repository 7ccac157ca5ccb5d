import itertools

import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf
from reformulations.solving.solvers import highs, scip
from reformulations.solving.solvers.run import Run

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])


def market_split(slack):
    """Four equality rows over 40 binaries: far too hard to settle, and with slack easy to satisfy."""
    rows = np.random.default_rng(0).integers(0, 100, (4, 40))
    x = cp.Variable(40, boolean=True)
    miss = rows @ x - rows.sum(axis=1) // 2
    if slack:
        return cp.Problem(cp.Minimize(cp.norm1(miss) + 5)), x
    return cp.Problem(cp.Maximize(cp.sum(x) + 100), [miss == 0]), x


@both
def test_the_bound_has_the_problems_sign_and_constant(solver):
    x = cp.Variable(5, boolean=True)
    problem = cp.Problem(cp.Maximize(np.arange(5) @ x + 1000), [cp.sum(x) <= 2])
    report = rf.solve(problem, solver)
    assert (report.status, report.objective, report.bound, report.gap) == ("optimal", 1007, 1007, 0)
    assert (problem.status, problem.value, x.value.tolist()) == ("optimal", 1007, [0, 0, 0, 1, 1])


@both
def test_an_empty_row_can_make_a_problem_infeasible(solver):
    x = cp.Variable(integer=True)
    x.value = 3
    report = rf.solve(cp.Problem(cp.Maximize(x), [x <= 3, 0 * x >= 1]), solver)
    assert (report.status, report.objective, x.value) == ("infeasible", None, None)


@both
def test_a_stop_without_a_solution_gives_no_values_and_keeps_the_bound(solver):
    problem, x = market_split(slack=False)
    report = rf.solve(problem, solver, time_limit=0.5)
    assert (report.status, report.stopped_by) == ("no_solution", "time_limit")
    assert report.objective is None and x.value is None
    assert 115 <= report.bound <= 140 + 1e-9  # rounded outwards, if the solver had no time to start


@both
def test_the_bounds_of_a_binary_hold(solver):
    x = cp.Variable(boolean=True, bounds=[0, 0])
    assert rf.solve(cp.Problem(cp.Maximize(x)), solver).objective == 0


@both
def test_gap_node_and_time_limits_are_told_apart(solver):
    problem, _ = market_split(slack=True)
    shifted = cp.Problem(cp.Minimize(problem.objective.expr + 1e4))
    for options, status, reason in (
        ({"gap": 0.1}, "optimal", "gap"),
        ({"node_limit": 5}, "node_limit", "node_limit"),
        ({"time_limit": 0.7}, "time_limit", "time_limit"),
    ):
        report = rf.solve(shifted, solver, **options)
        assert (report.status, report.stopped_by) == (status, reason)
        assert report.bound < report.objective


@both
def test_no_time_at_all_proves_nothing(solver):
    report = rf.solve(market_split(slack=False)[0], solver, time_limit=0)
    assert report.status == "no_solution"
    assert report.bound >= 115


@both
def test_unbounded_is_told_from_infeasible(solver):
    n, free, z = cp.Variable(integer=True), cp.Variable(), cp.Variable()
    assert rf.solve(cp.Problem(cp.Maximize(n + free), [n <= 3]), solver).status == "unbounded"
    assert rf.solve(cp.Problem(cp.Maximize(free), [2 * n == 1]), solver).status == "infeasible"
    assert rf.solve(cp.Problem(cp.Maximize(free - cp.square(z - n))), solver).status == "unbounded"
    assert rf.solve(cp.Problem(cp.Maximize(free - cp.square(z)), [2 * n == 1]), solver).status == "infeasible"


@both
@pytest.mark.parametrize("seed", range(6))
def test_a_convex_miqp_matches_enumeration_with_a_valid_bound_in_every_round(solver, seed):
    rng = np.random.default_rng(seed)
    matrix, target, free = rng.normal(size=(6, 4)), 4 * rng.normal(size=6), rng.normal(size=(6, 1))
    n, u = cp.Variable(4, integer=True, bounds=[-2, 2]), cp.Variable(1)
    joint, both_kinds = np.c_[matrix, free], cp.hstack([n, u])
    squares = cp.sum_squares(joint @ both_kinds - target)
    if seed % 2:
        squares = cp.quad_form(both_kinds, joint.T @ joint) - 2 * target @ joint @ both_kinds + target @ target
    report = rf.solve(cp.Problem(cp.Maximize(50 - squares)), solver)
    misses = target[:, None] - matrix @ np.array(list(itertools.product(range(-2, 3), repeat=4))).T
    best = 50 - np.linalg.lstsq(free, misses)[1].min()
    assert report.status == "optimal"
    assert report.objective == pytest.approx(best, rel=1e-6)
    assert all(bound >= best - 1e-7 for _, bound in report.rounds)


@both
def test_problems_without_integers_or_variables_solve(solver):
    x, price = cp.Variable(), cp.Parameter(value=3.0)
    assert rf.solve(cp.Problem(cp.Minimize(price * x), [x >= 2]), solver).bound == pytest.approx(6)
    assert rf.solve(cp.Problem(cp.Minimize(cp.square(x - 7) + x)), solver).objective == pytest.approx(6.75)
    assert rf.solve(cp.Problem(cp.Maximize(4)), solver).objective == 4


def test_scip_takes_cones_and_the_rest_is_refused_in_words():
    n = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Maximize(cp.sum(n)), [cp.norm(n) <= 5.2])
    assert rf.solve(problem).objective == 7
    with pytest.raises(ValueError, match="SCIP"):
        rf.solve(problem, "HIGHS")
    with pytest.raises(ValueError, match="piecewise"):
        rf.solve(cp.Problem(cp.Minimize(cp.sum(cp.exp(n)))))


def test_a_solution_that_breaks_a_constraint_is_never_returned(monkeypatch):
    monkeypatch.setattr(scip, "run", lambda form, *_: Run("proof", np.ones(len(form.cost)), -2))
    x = cp.Variable(2, boolean=True)
    report = rf.solve(cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum(x) <= 1]))
    assert (report.status, report.stopped_by, x.value) == ("no_solution", "precision_limit", None)


@both
def test_a_huge_big_m_cannot_leak(solver):
    on, x = cp.Variable(boolean=True), cp.Variable(bounds=[0, 10])
    report = rf.solve(cp.Problem(cp.Maximize(x - 20 * on), [x <= 1e9 * on]), solver)
    assert report.objective == pytest.approx(0, abs=1e-6)


@both
def test_a_square_with_a_tiny_coefficient_still_counts(solver):
    rng = np.random.default_rng(0)
    for _ in range(8):
        curve, target = rf.PiecewiseLinear(np.linspace(0, 3e6, 8), rng.normal(size=8)), rng.uniform(0, 3e6)
        x, everywhere = cp.Variable(), np.linspace(0, 3e6, 70_001)
        y, constraints = rf.piecewise(x, curve)
        report = rf.solve(cp.Problem(cp.Minimize(y + 1e-12 * cp.square(x - target)), constraints), solver)
        assert report.objective == pytest.approx(
            (curve(everywhere) + 1e-12 * (everywhere - target) ** 2).min(), abs=1e-6
        )


def test_infeasible_is_not_believed_if_a_run_without_presolve_finds_a_solution(monkeypatch):
    honest = highs.run

    def faulty(form, limits, start=None):
        return honest(form, limits, start) if limits.strict else Run("infeasible")

    monkeypatch.setattr(highs, "run", faulty)
    x = cp.Variable(2, boolean=True)
    report = rf.solve(cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= 1]), "HIGHS")
    assert (report.status, report.objective, report.bound) == ("optimal", 2, 2)
