"""Where big-Ms come from: interval arithmetic, and the constraints of the whole model."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import expression_trees as trees
import reformulations as rf
from reformulations.bounds import known_bounds

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
every_way = pytest.mark.parametrize("solver", ["SCIP", "HIGHS", "plain"])


def optimum(objective, constraints, solver="SCIP"):
    problem = cp.Problem(objective, constraints)
    if solver == "plain":
        return problem.solve("HIGHS")
    report = rf.solve(problem, solver)
    assert report.status == "optimal"
    return report.objective


def test_random_convex_models_match_clarabel_and_enumeration():
    outcomes = [outcome for seed in range(24) for outcome in trees.outcomes(seed).values()]
    assert "wrong" not in outcomes and outcomes.count("right") >= 0.9 * len(outcomes)


def test_an_infeasible_cone_survives_the_run_without_presolve():
    assert trees.outcomes(463) == {"SCIP": "right"}


def test_the_range_of_a_random_expression_holds_its_values():
    rng, finite = np.random.default_rng(0), 0
    for _ in range(80):
        leaves = [cp.Variable(trees.N, **trees.pick(rng, trees.KINDS[rng.integers(4) :])) for _ in range(2)]
        x = trees.convex(rng, leaves, trees.POLYHEDRAL + trees.CONIC, rng.integers(2))
        low, high = known_bounds(x)
        finite += np.isfinite(high).all()
        for leaf in leaves:
            leaf.value = leaf.project(rng.choice([-9, -1, 0, 1, 9], trees.N))
        with np.errstate(all="ignore"):
            assert not ((x.value < low - 1e-9) | (x.value > high + 1e-9) | np.isnan(low + 0 * np.sign(high))).any()
    assert finite >= 10


@both
def test_a_regression_on_free_variables_is_not_called_infeasible(solver):
    residual = np.array([[1, 2], [3, -1], [1, 1]]) @ cp.Variable(2) - [1, 2, 4]
    assert optimum(cp.Minimize(cp.sum(cp.abs(residual / 2))), [], solver) == pytest.approx(11 / 7)


@every_way
def test_a_big_m_reaches_through_a_scaled_product_with_a_stack_or_a_running_sum(solver):
    a, b, on = cp.Variable(bounds=[1, 10]), cp.Variable(bounds=[1, 10]), cp.Variable(boolean=True)
    rule = rf.implies(on, np.array([1, 3]) @ cp.hstack([a, b]) / 4 <= 2)
    assert optimum(cp.Maximize(a + b + on), rule, solver) == pytest.approx(20)
    value, constraints = rf.product(on, np.array([3, 1, 4, 2]) @ cp.cumsum(cp.Variable(4, bounds=[0, 5])) / 1000)
    assert optimum(cp.Maximize(value), constraints, solver) == pytest.approx(0.125)


@every_way
def test_a_factor_may_be_an_integer_or_a_sum_of_binaries(solver):
    k, b = cp.Variable(2, integer=True, bounds=[0, 6]), cp.Variable(3, boolean=True)
    x = cp.Variable(bounds=[0, 3])
    for factor, most in ((k[0], 18), (cp.sum(b), 9), (b[0] - k[1], 3)):
        value, constraints = rf.product(factor, x)
        assert optimum(cp.Maximize(value), constraints, solver) == pytest.approx(most)
    assert optimum(cp.Maximize(cp.sum(b) + x), rf.implies(b[0] + b[1], x <= 2), solver) == pytest.approx(5)
    for fractional in ((b[0] + b[1]) / 2, cp.Variable(2, bounds=[0, 6])[0]):
        with pytest.raises(ValueError, match="not binary"):
            rf.product(fractional, x)


@every_way
def test_none_or_several_levels_may_be_chosen(solver):
    w, x = cp.Variable(2, boolean=True), cp.Variable(bounds=[0, 9])
    value, constraints = rf.level_product(w, [1, 3], x)
    assert optimum(cp.Minimize(value), [*constraints, x == 5, cp.sum(w) <= 1], solver) == pytest.approx(0)
    assert optimum(cp.Maximize(value), [*constraints, x == 5], solver) == pytest.approx(20)


@every_way
def test_a_switch_may_be_logic_on_scalars(solver):
    a, b, x = cp.Variable(boolean=True), cp.Variable(boolean=True), cp.Variable(bounds=[0, 9])
    for switch, most in ((~a, 1), (a | b, 1), (a & b, 9), (a ^ b, 1)):
        assert optimum(cp.Maximize(x), [*rf.implies(switch, x <= 1), a == 0, b == 1], solver) == pytest.approx(most)


@both
def test_builders_take_their_ranges_from_constraints_and_from_each_other(solver):
    x, on = cp.Variable(2), cp.Variable(boolean=True)
    size, first = rf.absolute(x)
    least, second = rf.minimum(size)
    gain, third = rf.product(on, least)
    chosen, fourth = rf.either([x[0] <= -2], [x[0] >= 1, x[1] <= 0])
    pick, fifth = rf.sos1(2)
    scaled, sixth = rf.level_product(pick, [1, 2], gain)
    rows = [
        *sixth,
        *fifth,
        *fourth,
        *third,
        *second,
        *first,
        *rf.implies(chosen[0], x[1] >= -1),
        x >= -3,
        x <= [2.5, 2],
    ]
    problem = pickle.loads(pickle.dumps(cp.Problem(cp.Maximize(scaled), rows)))
    assert rf.solve(problem, solver).objective == pytest.approx(5)
    assert all(row.value(1e-6) for row in problem.constraints)


@both
def test_a_range_that_only_several_rows_together_give_is_found(solver):
    x, y, on = cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
    diamond = [x + y <= 4, x - y <= 4, x + y >= -4, x - y >= -4]
    assert optimum(cp.Maximize(x + on), diamond + rf.implies(on, x <= 1), solver) == pytest.approx(4)
    assert optimum(cp.Maximize(x - y + on), [x - y <= 5, *rf.implies(on, x <= y)], solver) == pytest.approx(5)
    impossible = cp.Problem(cp.Minimize(0), [x - y >= 1, y - x >= 1, *rf.implies(on, x <= 1)])
    assert rf.solve(impossible, solver).status == "infeasible"


def test_a_switch_may_be_an_integer_that_only_constraints_bound():
    x, k = cp.Variable(2), cp.Variable(2, integer=True)
    y, graph = rf.piecewise(x, rf.PiecewiseLinear([1, 3], [2, 1]), active=k)
    assert optimum(cp.Maximize(cp.sum(y)), [*graph, k >= 0, k <= [1, 0]]) == pytest.approx(2)


def test_a_range_follows_its_parameters():
    x, on, cap, slope = cp.Variable(), cp.Variable(boolean=True), cp.Parameter(), cp.Parameter()
    value, constraints = rf.product(on, slope * x)
    problem = cp.Problem(cp.Maximize(value), [*constraints, x >= 0, x <= cap])
    for cap.value, slope.value in ((2, 1), (50, 3)):
        assert rf.solve(problem).objective == pytest.approx(cap.value * slope.value)


@pytest.mark.parametrize(
    "build",
    [
        lambda x, on: rf.product(on, x).constraints,
        lambda x, on: rf.implies(on, x <= 1),
        lambda x, on: rf.maximum(x, 1).constraints,
        lambda x, on: rf.either([x <= 1], [x >= 2]).constraints,
        lambda x, on: rf.complementary(x, on),
        lambda x, on: [*rf.implies(on, cp.sqrt(x - 1) >= 1), x <= 9],  # the root would hold x above 1 even when off
    ],
)
def test_without_a_range_there_is_no_big_m(build):
    problem = cp.Problem(cp.Minimize(0), build(cp.Variable(nonneg=True, name="flow"), cp.Variable(boolean=True)))
    with pytest.raises(ValueError, match=r"flow.*has no finite bounds"):
        rf.solve(problem, "HIGHS")
    with pytest.raises(cp.DCPError, match=r"use rf\.solve"):
        problem.solve()


def test_convex_constraints_can_be_switched_and_chosen_among():
    x, on = cp.Variable(2), cp.Variable(boolean=True)
    box = [cp.abs(x) <= 10]
    for reward, best in ((1, 20), (30, 30 + 2**0.5)):
        rows = box + rf.implies(on, cp.sum_squares(x) <= 1)
        assert optimum(cp.Maximize(cp.sum(x) + reward * on), rows) == pytest.approx(best)
    chosen, rows = rf.either(cp.norm(x - [3, 4]) <= 1, cp.norm1(x + 5) <= 2)
    assert optimum(cp.Minimize(cp.norm(x)), box + rows) == pytest.approx(4)
    assert chosen.value.tolist() == [1, 0]
    with pytest.raises(ValueError, match="convex"):
        rf.implies(on, cp.norm(x) >= 1)


@every_way
def test_complementary_entries_are_not_both_above_0(solver):
    a, b = cp.Variable((2, 2), bounds=[-1, 3]), cp.Variable(2, bounds=[-1, 5])
    assert optimum(cp.Maximize(cp.sum(a) + b @ [1, 2]), rf.complementary(a, b), solver) == pytest.approx(16)


def test_on_scip_complementarity_needs_no_bound():
    a, b = cp.Variable(), cp.Variable()
    rows = rf.complementary(a, b)
    report = rf.solve(cp.Problem(cp.Maximize(a + 2 * b), [*rows, cp.abs(a - b) <= 1e7]))
    assert (report.status, report.objective, report.integers) == ("optimal", pytest.approx(2e7), 0)
    assert rf.solve(cp.Problem(cp.Maximize(a + b), [*rows, b <= 1])).status == "unbounded"
    assert rf.solve(cp.Problem(cp.Maximize(a), [*rows, a >= 1, b >= 1])).status == "infeasible"
