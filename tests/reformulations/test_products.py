import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf


def span(value, constraints):
    return [rf.solve(cp.Problem(way(value), constraints)).objective for way in (cp.Minimize, cp.Maximize)]


@pytest.mark.parametrize("on", [0, 1])
@pytest.mark.parametrize("at", [-2, 0.5, 3])
def test_a_product_is_exact_with_bounds_from_the_expression(on, at):
    switch, x = cp.Variable(boolean=True), cp.Variable(bounds=[-2, 3])
    value, constraints = rf.product(switch, 1 - 2 * x)
    assert span(value, [*constraints, switch == on, x == at]) == pytest.approx([on * (1 - 2 * at)] * 2)


def test_a_product_broadcasts_and_takes_given_bounds():
    switch, x = cp.Variable(3, boolean=True), cp.Variable()
    value, constraints = rf.product(switch, x, 1, 5)
    assert span(cp.sum(value), [*constraints, switch == [1, 0, 1]]) == pytest.approx([2, 10])


@pytest.mark.parametrize("chosen", range(3))
def test_a_level_product_is_exact(chosen):
    levels, at = np.array([-1.5, 2, 7]), np.array([[-1, 2], [0.5, 4]])
    weights, choice = rf.sos1(3, "log")
    x = cp.Variable((2, 2), bounds=[-1, 4])
    value, constraints = rf.level_product(weights, levels, x)
    fixed = [*choice, *constraints, weights[chosen] == 1, x == at]
    assert span(value[0, 1], fixed) == pytest.approx([2 * levels[chosen]] * 2)
    assert value.value == pytest.approx(levels[chosen] * at)


def test_an_implied_constraint_binds_only_when_switched_on():
    switch, x = cp.Variable(boolean=True), cp.Variable(bounds=[-4, 10])
    for constraint, when_on in ((x <= 3, [-4, 3]), (2 * x >= 2, [1, 10]), (x == 5, [5, 5])):
        implied = rf.implies(switch, constraint)
        assert span(x, [*implied, switch == 1]) == pytest.approx(when_on)
        assert span(x, [*implied, switch == 0]) == pytest.approx([-4, 10])


def test_the_output_of_piecewise_has_bounds_to_build_on():
    y, graph = rf.piecewise(cp.Variable(), rf.PiecewiseLinear([0, 1, 2], [1, 6, 2]))
    value, constraints = rf.product(cp.Variable(boolean=True), y)
    assert span(value, graph + constraints) == pytest.approx([0, 6])


def test_a_switch_can_never_be_fractional():
    part, on, x = cp.Variable(bounds=[0, 1]), cp.Variable(boolean=True), cp.Variable(bounds=[-3, 10])
    value, constraints = rf.product(part, x)
    assert span(value, [*constraints, part >= 0.5, x == 2]) == pytest.approx([2, 2])
    for scaled in (2 * on, on / 2, cp.Variable(nonneg=True)):
        with pytest.raises(ValueError, match="not binary"):
            rf.product(scaled, x)
