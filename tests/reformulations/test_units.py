"""Models in watts, yen and Unix times. Solvers get each of these wrong when they are given it as it stands."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import rational
import reformulations as rf
from reformulations.graphs import METHODS

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
every_method = pytest.mark.parametrize(
    ("solver", "method"), [*itertools.product(["SCIP", "HIGHS"], METHODS), ("SCIP", "native")]
)


def assert_proves(report, optimum):
    assert report.status == "optimal"
    assert (report.objective, report.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=0)


@every_method
@pytest.mark.parametrize(
    ("x_unit", "y_unit", "first", "second", "total", "least"),
    [
        (1, 1e8, ([4, 8, 11, 13], [3, 7, 8, 5]), ([2, 3, 4, 5], [6, 4, 5, 4]), 10, 8),
        (1e6, 1e9, ([4, 7, 8, 9], [5, 1, 6, 4]), ([3, 4, 8, 12], [7, 9, 4, 2]), 8, 32 / 3),
        (1e-7, 1, ([2, 6, 8, 12], [3, 1, 5, 8]), ([4, 6, 7, 8], [3, 8, 2, 6]), 14, 5),
    ],
)
def test_the_least_sum_of_two_curves_is_the_same_in_any_units(
    solver, method, x_unit, y_unit, first, second, total, least
):
    curves = [rf.PiecewiseLinear(x_unit * np.array(xs), y_unit * np.array(ys)) for xs, ys in (first, second)]
    x = cp.Variable(2)
    y, constraints = rf.piecewise(x, curves, method)
    report = rf.solve(cp.Problem(cp.Minimize(cp.sum(y)), [*constraints, cp.sum(x) == total * x_unit]), solver)
    assert_proves(report, least * y_unit)
    assert y.value == pytest.approx([curve(at) for curve, at in zip(curves, x.value, strict=True)])


@every_method
def test_a_far_point_cannot_leak_into_a_near_segment(solver, method):
    x = cp.Variable()
    y, constraints = rf.piecewise(x, rf.PiecewiseLinear([0, 1, 2, 3, 1e8], [0, 5, 1, 6, 6]), method)
    assert_proves(rf.solve(cp.Problem(cp.Minimize(y), [*constraints, x == 1.5]), solver), 3)


@every_method
def test_a_small_margin_holds_at_a_large_x(solver, method):
    x = cp.Variable()
    y, constraints = rf.piecewise(x, rf.PiecewiseLinear([0, 1e6, 1e6, 1e7], [0, 1e7, 8e6, 8e7]), method, margin=1e-3)
    assert_proves(rf.solve(cp.Problem(cp.Maximize(y), [*constraints, x == 1e6]), solver), 8e6)


def test_a_margin_that_floats_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="too small to hold"):
        rf.piecewise(cp.Variable(), rf.PiecewiseLinear([0, 1e12, 1e12, 2e12], [0, 1, 2, 3]), margin=1e-3)


@both
def test_a_tiny_coefficient_is_not_dropped(solver):
    x = cp.Variable(bounds=[0, 1e7])
    assert_proves(rf.solve(cp.Problem(cp.Minimize(x), [1e-9 * x >= 1e-3]), solver), 1e6)


@both
def test_a_huge_big_m_does_not_round_the_constant_beside_it(solver):
    x, on = cp.Variable(bounds=[-1e15, 1e15]), cp.Variable(boolean=True)
    shifted, product = rf.product(on, x - 0.3)
    for value, constraints, most in (
        (x, [*rf.implies(on, x <= 0.3), on == 1], 0.3),
        (x, rf.either(x <= 0.3, x <= -1).constraints, 0.3),
        (shifted, [*product, x <= 1], 0.7),
        (*rf.minimum(x - 0.3, 1.1 - x), 0.4),
    ):
        assert_proves(rf.solve(cp.Problem(cp.Maximize(value), constraints), solver), most)


def three_of_twelve(covariance, stated):
    """The problem of the least variance with three assets, and its optimum by enumeration."""
    weights, held = cp.Variable(12, bounds=[0, 1]), cp.Variable(12, boolean=True)
    rules = [cp.sum(weights) == 1, weights <= held, cp.sum(held) <= 3]
    subsets = (subset for size in (1, 2, 3) for subset in itertools.combinations(range(12), size))
    unscaled = [np.linalg.solve(covariance[np.ix_(subset, subset)], np.ones(len(subset))) for subset in subsets]
    least = min(1 / each.sum() for each in unscaled if (each >= 0).all())
    return cp.Problem(cp.Minimize(cp.quad_form(weights, stated)), rules), least


@both
@pytest.mark.parametrize("seed", range(2))
def test_a_variance_near_1e_9_is_minimised_to_a_relative_gap(solver, seed):
    covariance = np.cov(1e-4 * np.random.default_rng(seed).normal(size=(12, 40)))
    problem, least = three_of_twelve(covariance, covariance)
    report = rf.solve(problem, solver)
    assert_proves(report, least)
    assert report.gap == pytest.approx(1 - report.bound / report.objective, abs=1e-12)


@both
def test_a_singular_float32_covariance_is_convex_enough(solver):
    covariance = np.cov(np.random.default_rng(0).normal(size=(12, 9)))
    rounded = covariance.astype(np.float32)
    assert np.linalg.eigvalsh(rounded.astype(float)).min() < -1e-9
    problem, least = three_of_twelve(covariance, cp.psd_wrap(rounded))
    report = rf.solve(problem, solver)
    assert report.status == "optimal"
    assert report.objective == pytest.approx(least, abs=1e-6)


def test_a_truly_indefinite_matrix_is_refused_under_psd_wrap():
    x = cp.Variable(2, bounds=[-1, 1])
    with pytest.raises(ValueError, match="not convex"):
        rf.solve(cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.array([[1, 1.001], [1.001, 1]]))))))


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_a_well_scaled_model_is_solved_once(solver):
    x = cp.Variable(3)
    y, constraints = rf.piecewise(x, rf.PiecewiseLinear([0, 20, 60, 60, 100], [0, 50, 90, 130, 150]))
    report = rf.solve(cp.Problem(cp.Minimize(cp.sum(y)), [*constraints, cp.sum(x) == 170]), solver)
    assert (report.status, len(report.rounds)) == ("optimal", 1)


def test_no_answer_contradicts_rational_arithmetic_and_nearly_all_are_proven():
    outcomes = {seed: rational.judge(seed) for seed in range(60)}
    assert {seed: fault for seed, (_, _, fault) in outcomes.items() if fault} == {}
    assert np.mean([report.status == "optimal" for truth, report, _ in outcomes.values() if truth == "optimal"]) >= 0.95


def test_a_presolve_that_has_erred_on_a_model_is_not_trusted_again():
    """SCIP's presolve calls this surface infeasible, and on a second look proves a bound above its optimum."""
    _, report, fault = rational.judge(958)
    assert (report.status, fault) == ("optimal", None)


@pytest.mark.parametrize(
    ("status", "objective", "bound"),
    [("infeasible", None, np.inf), ("optimal", 1e30, -1e30), ("optimal", -1e30, -1e30)],
)
def test_the_rational_judge_catches_a_wrong_answer(monkeypatch, status, objective, bound):
    monkeypatch.setattr(rf, "solve", lambda *_, **__: rf.Report(status, objective, bound, "proof", "SCIP"))
    truth, _, fault = rational.judge(6)
    assert truth == "optimal" and fault
