import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import reformulations as rf
from reformulations import compile_problem
from reformulations.graphs import METHODS
from reformulations.sos import ENCODINGS


def feasible(constraints):
    return rf.solve(cp.Problem(cp.Minimize(0), constraints), "HIGHS").status == "optimal"


@pytest.mark.parametrize("method", ENCODINGS)
@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_exactly_the_right_supports_are_feasible(method, n):
    for build, reach in ((rf.sos1, 0), (rf.sos2, 1)):
        i, j = np.triu_indices(n)  # a set for each pair
        weights, constraints = build([n] * len(i), method)
        first = n * np.arange(len(i))
        shared = cp.minimum(weights[first + i], weights[first + j])
        assert rf.solve(cp.Problem(cp.Maximize(cp.sum(shared)), constraints), "HIGHS").status == "optimal"
        assert (shared.value >= 0.1).tolist() == (j - i <= reach).tolist()


@pytest.mark.parametrize("method", [*ENCODINGS, "auto"])
def test_several_sets_choose_independently(method):
    sizes = [5, 1, 40, 2]
    values = np.random.default_rng(0).random(sum(sizes))
    weights, constraints = rf.sos1(sizes, method)
    report = rf.solve(cp.Problem(cp.Maximize(values @ weights), constraints))
    assert report.objective == pytest.approx(sum(map(max, np.split(values, np.cumsum(sizes)[:-1]))))
    assert np.sort(weights.value) == pytest.approx([0] * 44 + [1] * 4, abs=1e-7)


def has_fractional_vertex(constraints):
    """Push the relaxation in random directions: the simplex method ends on a vertex each time."""
    form = compile_problem(cp.Problem(cp.Minimize(0), constraints)).form
    rows, equal = form.rows.toarray(), form.floor == form.ceiling
    relaxation = rows[~equal], form.ceiling[~equal], rows[equal], form.floor[equal]
    for cost in np.random.default_rng(0).normal(size=(60, len(form.cost))):
        x = linprog(cost, *relaxation, np.c_[form.lower, form.upper], method="highs-ds").x[form.integer]
        if abs(x - x.round()).max() > 1e-7:
            return True
    return False


@pytest.mark.parametrize("xs", [range(9), range(7), [0, 0, 1, 2, 2, 3, 4, 5, 5, 6]])
@pytest.mark.parametrize("method", METHODS)
def test_every_relaxation_but_convex_combination_has_integral_vertices(method, xs):
    curve = rf.PiecewiseLinear(np.array(xs) / 10, np.sin(np.arange(len(xs))) / 10)
    constraints = rf.piecewise(cp.Variable(), curve, method).constraints
    assert has_fractional_vertex(constraints) == (method == "convex_combination")


@pytest.mark.parametrize("method", ENCODINGS)
def test_sos1_relaxations_have_integral_vertices(method):
    assert not has_fractional_vertex(rf.sos1(11, method).constraints)


@pytest.mark.parametrize("n", [0, -1, 2.5, [], [3, 0], "3"])
def test_a_length_must_be_a_positive_whole_number(n):
    with pytest.raises(ValueError, match="whole number"):
        rf.sos2(n)
