"""Curves that can be switched off, the solver's own sets, extremes, alternatives, surfaces and approximations."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf
from reformulations.bounds import known_bounds
from reformulations.graphs import ALL_METHODS
from reformulations.sos import ALL_ENCODINGS

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
MOTOR = rf.PiecewiseLinear([2, 4, 4, 7, 9], [5, 6, 9, 8, 12])


def assert_is_pinned(value, constraints, expected, solver="SCIP"):
    """The least and the greatest feasible value are both the expected one."""
    for sense in (cp.Minimize, cp.Maximize):
        assert rf.solve(cp.Problem(sense(cp.sum(value)), constraints), solver).status == "optimal"
        assert value.value == pytest.approx(expected, abs=1e-6)


def status(constraints):
    return rf.solve(cp.Problem(cp.Minimize(0), constraints)).status


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_curve_that_is_off_holds_x_and_y_at_0(method):
    x, on = cp.Variable(4), cp.Variable(4, boolean=True)
    curves = [MOTOR, MOTOR, rf.PiecewiseLinear([-3], [-1]), rf.PiecewiseLinear([-3, -1], [-1, -2])]
    y, constraints = rf.piecewise(x, curves, method, active=on)
    assert_is_pinned(cp.hstack([x, y]), [*constraints, on == 0], np.zeros(8))
    assert_is_pinned(cp.hstack([on, y]), [*constraints, x == [5.5, 0, -3, -2]], [1, 0, 1, 1, 8.5, 0, -1, -1.5])
    assert status([*constraints, x[0] == 1]) == "infeasible"


def test_one_switch_serves_many_curves_and_a_convex_one_needs_no_other_binary():
    x, off = cp.Variable((2, 2)), cp.Variable(boolean=True)
    y, constraints = rf.piecewise(x, rf.PiecewiseLinear([1, 2, 3], [4, 3, 5]), sense=">=", active=1 - off)
    for reward, best in ((1, 0), (2, -4)):
        report = rf.solve(cp.Problem(cp.Minimize(cp.sum(y - reward * x)), constraints))
        assert (report.objective, off.value) == (pytest.approx(best, abs=1e-9), best == 0)
    assert rf.piecewise(x, rf.PiecewiseLinear([1, 2, 3], [4, 3, 5]), sense=">=", active=off).method == "linear"


def test_native_sets_need_no_integers_and_no_solver_can_ignore_them():
    x = cp.Variable(3)
    y, constraints = rf.piecewise(x, MOTOR, "native")
    assert_is_pinned(y, [*constraints, x == [3, 5.5, 9]], [5.5, 8.5, 12])
    assert status([*constraints, x[0] == 4, y[0] == 7]) == "infeasible"
    problem = cp.Problem(cp.Minimize(cp.sum(y)), constraints)
    assert rf.solve(problem).integers == 0
    with pytest.raises(ValueError, match="HiGHS has no SOS"):
        rf.solve(problem, "HIGHS")
    with pytest.raises(cp.DCPError, match=r"needs rf\.solve with SCIP"):
        problem.solve()


def test_native_sos1_and_sos2_allow_one_weight_and_two_neighbours():
    for build, best in ((rf.sos1, 0), (rf.sos2, 0.5)):
        weights, constraints = build([4, 3], "native")
        for i, j, expected in ((1, 2, best), (0, 2, 0), (4, 6, 0), (3, 4, 1)):
            report = rf.solve(cp.Problem(cp.Maximize(cp.minimum(weights[i], weights[j])), constraints))
            assert report.objective == pytest.approx(expected, abs=1e-9)


@both
def test_extremes_and_absolute_values_are_exact_in_both_directions(solver):
    rng = np.random.default_rng(0)
    a, b = cp.Variable((2, 3), bounds=[-5, 5]), cp.Variable(3, bounds=[np.array([-9, 0, 6]), np.array([-1, 4, 8])])
    at_a, at_b = rng.uniform(-5, 5, (2, 3)), np.array([-2, 3, 7])
    stacked = np.broadcast_arrays(at_a, 1 - at_b, 0.5)
    for (value, constraints), expected in (
        (rf.maximum(a, 1 - b, 0.5), np.max(stacked, axis=0)),
        (rf.minimum(a, 1 - b, 0.5), np.min(stacked, axis=0)),
        (rf.maximum(a), at_a.max()),
        (rf.minimum([b[0], b[1]]), -2),
        (rf.absolute(b), abs(at_b)),
        (rf.absolute(a[0, 0]), abs(at_a[0, 0])),
    ):
        assert_is_pinned(value, [*constraints, a == at_a, b == at_b], expected, solver)


def test_builders_pass_their_bounds_on_and_suit_cvxpys_own_solve():
    x = cp.Variable(bounds=[-3, 2])
    size, first = rf.absolute(x)
    capped, second = rf.minimum(size, x + 5)
    cost, third = rf.piecewise(2 * capped + 2, MOTOR)
    top, fourth = rf.maximum(cost, 3 * x)
    assert cp.Problem(cp.Maximize(top), first + second + third + fourth).solve("HIGHS") == pytest.approx(9)


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x[1] - cp.hstack([4, x[0, :1]]),
        lambda x: np.array([[1, -2], [-3, 0.5]]) @ cp.vstack([x[1], x[0]]),
        lambda x: cp.concatenate([x, -x], axis=1).T / -2,
        lambda x: -2 * cp.cumsum(x, axis=1)[::-1],
        lambda x: x + x[0],
        lambda x: cp.hstack([1, -2]) @ x[0],
        lambda x: cp.diag(cp.diag(x)) + cp.trace(x) + cp.upper_tri(x)[0],
        lambda x: cp.vdot(np.array([[1, -2], [-3, 0.5]]), x),
    ],
)
def test_big_m_reaches_through_stacks_running_sums_and_broadcasts(build):
    low = np.array([[1.0, -2], [3, -7]])
    x, at_corners = cp.Variable((2, 2), bounds=[low, low + np.array([[1, 5], [2, 3]])]), []
    for corner in itertools.product(*np.reshape(x.bounds, (2, 4)).T):
        x.value = np.reshape(corner, (2, 2))
        at_corners.append(build(x).value)
    assert np.array_equal(known_bounds(build(x)), [np.min(at_corners, axis=0), np.max(at_corners, axis=0)])


@both
def test_either_holds_one_whole_list(solver):
    x = cp.Variable(bounds=[0, 10])
    chosen, constraints = rf.either([x <= 2], [x >= 6, x <= 7], x == 9)
    for target, nearest, which in ((3, 2, 0), (5, 6, 1), (7.5, 7, 1), (10, 9, 2)):
        rf.solve(cp.Problem(cp.Minimize(cp.abs(x - target)), constraints), solver)
        assert (x.value, chosen.value.tolist()) == (pytest.approx(nearest), np.eye(3)[which].tolist())


def test_either_chooses_for_a_whole_vector_or_entry_by_entry():
    x = cp.Variable(3, bounds=[0, 10])
    for each, expected in ((False, [1, 2, 2]), (True, [1, 2, 6])):
        chosen, constraints = rf.either([x <= 2], [x >= 6], each=each)
        rf.solve(cp.Problem(cp.Minimize(cp.norm1(x - [1, 3, 5])), constraints))
        assert (x.value, chosen.shape) == (pytest.approx(expected), (2, 3) if each else (2,))


def on_triangles(u, v, heights):
    """The height at place (u, v) of the grid. Each cell's diagonal joins its corners with an even i + j."""
    i, j = int(u), int(v)
    cell, u, v = heights[i : i + 2, j : j + 2], u - i, v - j
    if (i + j) % 2:
        cell, u = cell[::-1], 1 - u
    corner = cell[1, 0] if u > v else cell[0, 1]
    return (1 - max(u, v)) * cell[0, 0] + abs(u - v) * corner + min(u, v) * cell[1, 1]


@pytest.mark.parametrize("method", ALL_ENCODINGS)
def test_a_surface_is_linear_on_each_triangle(method):
    rng = np.random.default_rng(0)
    xs, ys, heights = np.array([0, 1, 3, 4]), np.array([9, 7, 6, 2, 1, 0]), rng.normal(size=(4, 6))
    u, v = rng.uniform(0, 3, 6), rng.uniform(0, 5, 6)
    x, y = cp.Variable(6), cp.Variable(6)
    z, constraints = rf.surface(x, y, xs, ys, heights, method)
    at = [x == np.interp(u, range(4), xs), y == np.interp(v, range(6), ys)]
    assert_is_pinned(z, constraints + at, [on_triangles(*place, heights) for place in zip(u, v, strict=True)])


def test_a_surface_takes_a_logarithmic_number_of_binaries():
    heights = np.random.default_rng(0).normal(size=(17, 9))
    z, constraints = rf.surface(cp.Variable(), cp.Variable(), range(17), range(9), heights)
    report = rf.solve(cp.Problem(cp.Maximize(z), constraints), "HIGHS")
    assert (report.integers, report.objective) == (4 + 3 + 1, pytest.approx(heights.max()))


@pytest.mark.parametrize(
    ("function", "lower", "upper", "error", "most"),
    [
        (np.sin, 0, 10, 1e-2, 28),
        (np.sqrt, 0, 1e12, 1e3, 25),
        (math.log, 1e-9, 1, 0.1, 25),
        (np.abs, -1, 2, 1e-6, 4),
        (lambda x: np.exp(-((1e3 * (x - 0.3)) ** 2)), 0, 1, 0.05, 12),
        (lambda x: 3, 0, 1, 1e-9, 2),
    ],
)
def test_an_approximation_keeps_its_error_with_few_points(function, lower, upper, error, most):
    curve = rf.approximate(function, lower, upper, error)
    everywhere = np.linspace(curve.x[:-1], curve.x[1:], 2001).ravel()
    assert abs(curve(everywhere) - np.vectorize(function)(everywhere)).max() <= error
    assert (curve.x[0], curve.x[-1]) == (lower, upper) and len(curve.x) <= most


def test_a_parabola_gets_the_fewest_chords():
    """A chord of width w misses x² by w²/4."""
    assert len(rf.approximate(np.square, 0, 10, error=0.01).x) - 1 in (50, 51)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: rf.absolute(cp.square(x)), "affine"),
        (lambda x: rf.minimum(), "at least one"),
        (lambda x: rf.maximum(x, np.ones(3)), "do not broadcast"),
        (lambda x: rf.either(), "at least one"),
        (lambda x: rf.piecewise(x, MOTOR, active=cp.Variable()), "not binary"),
        (lambda x: rf.piecewise(x, MOTOR, active=cp.Variable(3, boolean=True)), "does not broadcast"),
        (lambda x: rf.surface(x, x, [0, 1], [0, 1, 2], np.ones((3, 2))), "must have the shape"),
        (lambda x: rf.surface(x, x, [0, 0], [0, 1], np.ones((2, 2))), "strictly"),
        (lambda x: rf.approximate(np.log, 0, 1, 0.1), "infinite at 0"),
        (lambda x: rf.approximate(np.floor, 0.5, 2, 0.1), "jumps at 1"),
        (lambda x: rf.approximate(np.sin, 0, 1, 0), "above 0"),
        (lambda x: rf.approximate(np.sin, 1, 0, 0.1), "lower below upper"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build(cp.Variable(2, bounds=[0, 9]))
