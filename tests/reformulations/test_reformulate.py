"""``rf.reformulate``: exact where it says so, a relaxation otherwise, and no binary for what is convex."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import reformulations as rf
from published_problems import PROBLEMS, between, least, most

EXACT = [
    lambda k, on: cp.abs(k[0] - 2 * k[1]) - cp.pos(k[0] - 1),
    lambda k, on: cp.norm1(k - 0.5) - 1.5 * cp.norm(k + 1, "inf"),
    lambda k, on: cp.max(cp.minimum(k, 1 - k[::-1])) + cp.min(cp.abs(k)),
    lambda k, on: (on - 0.3) * cp.maximum(k[0], 0.5 * k[1]) + k[0] * k[1],
    lambda k, on: cp.sum_squares(k - 0.4) * (1 - on) - k[0] ** 4 / 9,
    lambda k, on: cp.nlp.sin(k[0]) + k[1] / (k[0] + 4),
]


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("goal", EXACT)
def test_exact_reformulation_agrees_with_enumeration(goal, sense):
    k, on = cp.Variable(2, integer=True), cp.Variable(boolean=True)
    objective, values = goal(k, on), []
    for *k.value, on.value in product(range(-3, 4), range(-3, 4), (0, 1)):
        values += [objective.value] * bool(abs(k.value).sum() >= 2)
    exact = rf.reformulate(cp.Problem(sense(objective), [k >= -3, k <= 3, cp.norm1(k) >= 2]))
    assert exact.is_exact
    optimum = min(values) if sense is cp.Minimize else max(values)
    assert [exact.solve("SCIP"), objective.value] == pytest.approx([optimum] * 2, abs=1e-5)


def test_what_is_convex_is_kept_and_costs_no_binary():
    x, on = between(-2, 3, 4), cp.Variable(boolean=True)
    kept = cp.norm(x) <= 4
    exact = rf.reformulate(least(cp.norm1(x) + on * cp.max(cp.abs(x)) - cp.abs(x[0]) * 2, kept))
    assert kept in exact.constraints
    assert rf.compile_problem(exact).form.integer.sum() == 2
    assert not rf.reformulate(least(cp.norm1(x), kept), grid=8).is_mixed_integer()


def test_the_account_names_the_term_the_method_and_the_big_m():
    w = cp.Variable(3, name="w")
    exact = rf.reformulate(most(w[0], cp.sum(cp.abs(w)) == 1))
    assert str(exact).splitlines()[-1].split() == ["abs(w)", "3", "big-M", "3", "2"]
    assert exact.solve("HIGHS") == pytest.approx(1)


def test_a_range_may_need_a_linear_program():
    x = cp.Variable(2)
    diamond = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ x <= 2
    assert rf.solve(rf.reformulate(most(cp.abs(x[0] - 1), diamond))).objective == pytest.approx(3)


def test_a_changed_parameter_is_followed():
    x, limit = cp.Variable(), cp.Parameter(value=1.0)
    exact = rf.reformulate(most(cp.abs(x - 0.1), x <= limit, x >= -1))
    assert exact.solve("HIGHS") == pytest.approx(1.1)
    limit.value = 50
    assert rf.solve(exact).objective == pytest.approx(49.9)
    limit.value = 70
    assert exact.solve("HIGHS") == pytest.approx(69.9)


@pytest.mark.parametrize("name", ["x_sin_x", "al_khayyal_falk", "mccormick"])
def test_a_finer_grid_gives_a_tighter_bound(name):
    build, optimum, _ = PROBLEMS[name]
    sign = 1 if isinstance(build().objective, cp.Maximize) else -1
    coarse, fine = (sign * (rf.solve(rf.reformulate(build(), grid=n)).bound - optimum) for n in (3, 24))
    assert -1e-6 <= fine < coarse / 4


def test_what_cannot_be_rewritten_is_named():
    price, demand = cp.Variable(name="price", bounds=[0, 1]), cp.Variable(name="demand", nonneg=True)
    with pytest.raises(ValueError, match=r"price \* demand has no exact .* grid="):
        rf.reformulate(most(price * demand, demand <= 1))
    with pytest.raises(ValueError, match=r"abs\(demand .* has no finite range"):
        rf.reformulate(most(cp.abs(demand - price)))
    with pytest.raises(ValueError, match="grid must be"):
        rf.reformulate(most(price), grid=0)
