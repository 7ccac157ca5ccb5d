import pickle

import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf
from reformulations.graphs import METHODS
from reformulations.solving.solvers.run import Run

SOLVERS = ["SCIP", "HIGHS"]
STEP = rf.PiecewiseLinear([0, 1, 1, 3], [0, 2, 1, 3])


def random_curve(rng, points):
    x = np.cumsum(rng.uniform(0.3, 2, points)) - 3
    if points > 1:
        x = np.sort(np.r_[x, x[rng.random(points) < 0.3]])
    y = rng.uniform(-5, 5, len(x))
    order = rng.choice([1, -1])
    return rf.PiecewiseLinear(x[::order], y[::order], at_jump=rng.choice(["left", "right"]))


def extremes(y, constraints, solver="HIGHS"):
    """The lowest and the highest feasible y. The entries are independent, so one sum finds them all."""
    values = []
    for sense in (cp.Minimize, cp.Maximize):
        assert rf.solve(cp.Problem(sense(cp.sum(y)), constraints), solver, gap=0).status == "optimal"
        values.append(y.value)
    return values


def integers(constraints):
    return rf.solve(cp.Problem(cp.Minimize(0), constraints), "HIGHS").integers


def test_a_curve_interpolates_takes_the_stated_side_and_is_flat_outside():
    assert STEP([-1, 0.5, 1, 2, 3, 9]).tolist() == [0, 1, 1, 2, 3, 3]
    assert rf.PiecewiseLinear(STEP.x, STEP.y, at_jump="left")(1) == 2
    assert rf.PiecewiseLinear(STEP.x[::-1], STEP.y[::-1])([0.5, 1, 2]).tolist() == [1, 1, 2]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_with_x_fixed_anywhere_the_only_feasible_y_is_the_curves(method, solver):
    rng = np.random.default_rng(1)
    curves = [random_curve(rng, points) for points in (1, 2, 3, 4, 5, 6, 9, 10, 18)]
    inside = [rng.uniform(c.x[0], c.x[-1]) for c in curves]
    on_points = [rng.choice(c.x) for c in curves]
    for at, margin in ((inside, 0), (on_points, 0.01)):
        x = cp.Variable(len(curves))
        y, constraints = rf.piecewise(x, curves, method, margin=margin)
        expected = [curve(value) for curve, value in zip(curves, at, strict=True)]
        for found in extremes(y, [*constraints, x == at], solver):
            assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_at_a_jump_y_takes_either_side_and_nothing_between(method):
    y, constraints = rf.piecewise(cp.Constant(1.0), STEP, method)
    assert extremes(y, constraints) == pytest.approx([1, 2])
    assert rf.solve(cp.Problem(cp.Minimize(0), [*constraints, y == 1.5])).status == "infeasible"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("xs", "ys"), [([2], [7]), ([2, 4], [7, 9]), ([1, 2, 2, 3], [0, 7, 7, 0])])
def test_the_shortest_curves_and_repeated_points_work(method, xs, ys):
    x = cp.Variable()
    y, constraints = rf.piecewise(x, rf.PiecewiseLinear(xs, ys), method)
    assert extremes(y, [*constraints, x == 2]) == pytest.approx([7, 7])
    assert extremes(x, constraints) == pytest.approx([xs[0], xs[-1]])


@pytest.mark.parametrize("shape", [(), (3,), (2, 3), (2, 1, 2)])
def test_any_shape_takes_several_outputs(shape):
    rng = np.random.default_rng(2)
    curve = rf.PiecewiseLinear([0, 1, 2, 4], rng.normal(size=(4, 2)))
    x, at = cp.Variable(shape), rng.uniform(0, 1.5, shape)
    y, constraints = rf.piecewise(2 * x + 1, curve)
    assert y.shape == (*shape, 2)
    for found in extremes(y, [*constraints, x == at]):
        assert found == pytest.approx(curve(2 * at + 1), abs=1e-6)


def test_a_list_of_curves_goes_by_row_and_a_nested_one_broadcasts():
    curves = [rf.PiecewiseLinear([0, 1], [0, slope]) for slope in (2, 3)]
    for table, expected in ((curves, [[2, 2], [3, 3]]), ([curves], [[2, 3], [2, 3]])):
        y, constraints = rf.piecewise(np.ones((2, 2)), table)
        assert extremes(y, constraints)[0] == pytest.approx(np.array(expected))
    with pytest.raises(ValueError, match="for its columns"):
        rf.piecewise(np.ones((3, 2)), curves)


def test_nested_curves_follow_the_entries_of_a_matrix():
    slopes = np.arange(6).reshape(2, 3)
    curves = [[rf.PiecewiseLinear([0, 1], [0, slope]) for slope in row] for row in slopes]
    y, constraints = rf.piecewise(np.ones((2, 3)), curves)
    assert extremes(y, constraints)[0] == pytest.approx(slopes)


@pytest.mark.parametrize(("sense", "sign"), [(">=", 1), ("<=", -1)])
def test_one_sided_graphs_need_binaries_only_against_the_curvature(sense, sign):
    easy = rf.PiecewiseLinear([0, 1, 2, 3], sign * np.array([4, 1, 0, 2]))
    hard = rf.PiecewiseLinear(easy.x, -easy.y)
    alone = rf.piecewise(cp.Variable(), easy, sense=sense)
    assert (alone.method, integers(alone.constraints)) == ("linear", 0)
    y, constraints = rf.piecewise(np.full(3, 1.5), [hard, easy, STEP], "incremental", sense=sense)
    assert integers(constraints) == 2 + 1
    rf.solve(cp.Problem(cp.Minimize(sign * cp.sum(y)), constraints))
    assert y.value == pytest.approx([hard(1.5), easy(1.5), STEP(1.5)])
    assert rf.solve(cp.Problem(cp.Maximize(sign * cp.sum(y)), constraints)).status == "unbounded"


def test_the_automatic_choice_can_be_inspected():
    long = rf.PiecewiseLinear(np.arange(1000), np.sin(np.arange(1000)))
    chosen = rf.piecewise(cp.Variable(), long)
    assert chosen.method in METHODS
    assert integers(chosen.constraints) == 10


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rf.PiecewiseLinear([0, np.inf], [0, 1]), "finite"),
        (lambda: rf.PiecewiseLinear([0, 1], [0, np.nan]), "finite"),
        (lambda: rf.PiecewiseLinear([0, 2, 1], [0, 1, 2]), "not sorted"),
        (lambda: rf.PiecewiseLinear([0, 1, 1, 1], [0, 1, 2, 3]), "Three points"),
        (lambda: rf.PiecewiseLinear([0, 1], [0, 1, 2]), "lengths differ"),
        (lambda: rf.PiecewiseLinear([], []), "at least one"),
        (lambda: rf.piecewise(cp.square(cp.Variable()), STEP), "affine"),
        (lambda: rf.piecewise(cp.Variable(3), [STEP, STEP]), "one curve"),
        (lambda: rf.piecewise(cp.Variable(), STEP, "lambda"), "Choose from"),
        (lambda: rf.piecewise(cp.Variable(), STEP, margin=0.9), "smaller"),
    ],
)
def test_bad_input_fails_when_the_model_is_built(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_a_large_model_starts_from_its_relaxations_pieces(method, solver, monkeypatch):
    rng = np.random.default_rng(3)
    curves, x = [random_curve(rng, points) for points in range(2, 14)], cp.Variable(12)
    y, constraints = rf.piecewise(x, curves, method)
    problem = cp.Problem(cp.Minimize(cp.sum(y)), [*constraints, x == [rng.uniform(c.x[0], c.x[-1]) for c in curves]])
    monkeypatch.setattr("reformulations.solving.search.LARGE", 0)
    best = rf.solve(problem, solver).objective
    monkeypatch.setattr("reformulations.solving.solvers.scip.run", lambda *_: Run("time_limit"))
    report = rf.solve(problem)
    assert (report.status, report.objective) == ("time_limit", pytest.approx(best))
    assert rf.solve(pickle.loads(pickle.dumps(cp.Problem(cp.Minimize(0), constraints))), "HIGHS").status == "optimal"
