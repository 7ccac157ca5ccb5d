"""The parts of the enumeration, against every plan of a tiny book."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import pricegrid as pg
from lot_books import desk_book, tied_book
from pricegrid.exact.bounds.dense import Dense, Multipliers, is_dense
from pricegrid.exact.bounds.interior_point import Floor, Points, Programs
from pricegrid.exact.bounds.relaxation import Relaxation
from pricegrid.exact.bounds.tightening import narrowed
from pricegrid.exact.master.cells import point
from pricegrid.exact.reduced.policy import Breach
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.incumbent import polish
from pricegrid.exact.search.lattice import lattice, reduced_basis
from pricegrid.exact.search.rounds import all_cells
from pricegrid.exact.search.tree import Tree
from pricegrid.exact.solving import options_of
from pricegrid.results.plan import Plan

PRICES = np.array([54, 57, 60, 63, 70.0])
TERMS = {
    "plain": {},
    "steady, within a ratio": {"steady": True, "hedge_ratio": (0.6, 1.1)},
    "floor": {"min_cvar": 17e3},
}


@pytest.fixture(scope="module", params=TERMS)
def tiny(request):
    """A book of 720 plans. Those that keep its limits are listed from the best down, each as its price and volumes."""
    case = desk_book(8, steady=False)
    products = {name: replace(case.products[name], lot=25, buy=75, sell=0, bid=None) for name in ("p4", "p5")}
    for name in ("p6", "p8"):
        products[name] = replace(case.products[name], lot=20, buy=20, sell=20, bid=0.97 * case.products[name].price)
    blocks = dict.fromkeys("ab", pg.Block(overuse=pg.Fee([[45, 3], [85, 12]], 20)))
    tariffs = {"t": pg.Tariff((45, 85), [[45, 1], [60, 0.8], [85, 0]])}
    risk = replace(case.risk, **TERMS[request.param])
    reduced = Reduced.of(replace(case, blocks=blocks, tariffs=tariffs, products=products, risk=risk))
    plans = np.array([*product(PRICES, *[range(0, 76, 25)] * 2, *[(-20, 0, 20)] * 2, [11])])
    outcomes = [PlanOutcome(reduced, Plan(np.full(2, p), np.zeros(2), np.zeros(2), np.array(v))) for p, *v in plans]
    values = np.array([reduced.objective.value(o) if reduced.policy.admits(o) else -np.inf for o in outcomes])
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    assert len(order) > 40 and (len(order) < len(plans)) == (request.param != "plain")
    dense = Dense.of(reduced, [PRICES], np.arange(80) % 7 > 0)
    root = Relaxation.of(dense, plans[0, :1], outcomes[0].amounts)
    return SimpleNamespace(reduced=reduced, dense=dense, root=root, plans=plans[order], values=values[order])


def searched(tiny, beam, has_time=lambda: True):
    """The leaves above the 30th plan, each with its bound, and the bound on the rest."""
    top, cutoff = 2 * tiny.values[0], tiny.values[29:31].mean()
    relaxation, scale, radii = lattice(tiny.root, tiny.plans[0, :1], tiny.values[0] - cutoff, 1)
    leaves, left = Tree(top, cutoff, 0.01, has_time).leaves(relaxation, scale, np.full(len(radii), beam), False)
    plans = [np.r_[relaxation.prices(v), relaxation.amounts(v)[tiny.reduced.layout.trades]] for v in leaves.v]
    return {tuple(plan): bound for plan, bound in zip(plans[::-1], leaves.bound[::-1], strict=True)}, left


def test_the_leaves_hold_every_plan_above_the_cutoff_and_few_others(tiny):
    leaves, left = searched(tiny, 999)
    assert left < tiny.values[29] and len(leaves) < 120
    assert all(
        leaves.get(tuple(plan), left) >= value - 1e-6 for plan, value in zip(tiny.plans, tiny.values, strict=True)
    )


@pytest.mark.parametrize(("beam", "looks"), [(1, 999), (3, 999), (999, 0), (999, 7), (999, 12)])
def test_a_plan_that_has_no_leaf_for_want_of_room_or_time_is_in_the_bound(tiny, beam, looks):
    clock = iter(range(looks))
    leaves, left = searched(tiny, beam, lambda: next(clock, None) is not None)
    assert all(
        leaves.get(tuple(plan), left) >= value - 1e-6 for plan, value in zip(tiny.plans, tiny.values, strict=True)
    )
    assert left >= tiny.values[29] - 1e-6


def test_any_multipliers_and_any_grouping_give_a_bound(tiny):
    rng, count = np.random.default_rng(0), 200
    dense = tiny.dense.grouped(rng.integers(20, size=len(tiny.dense.caps)))
    size = rng.choice([0, 1e-3, 1], (4, count, 1))
    at = Multipliers(
        3 * size[0] * rng.normal(size=(count, len(dense.caps))) * dense.caps,
        rng.random(count) * (tiny.reduced.policy.floor is not None),
        1e3 * size[1] * rng.random((count, len(dense.limits[1]))),
        100 * size[2] * rng.normal(size=(count, len(tiny.root.whole))),
    )
    steps = dense.levels[0].counts[:, np.searchsorted(PRICES, tiny.plans[:, 0])]
    counts = np.r_[(tiny.plans[:, 1:5] / [25, 25, 20, 20]).T, steps]
    bounds = dense.bounds(size[3] * rng.uniform(*dense.ends, (count, dense.ends.shape[1])) @ dense.root.T, at)
    assert (bounds >= (tiny.values - at.counts @ counts).max(axis=1)).all()


def test_a_bound_and_a_value_hold_where_volumes_of_a_billion_offset_each_other():
    reduced = Reduced.of(tied_book(50, 5))
    best = polish(reduced, np.full(len(reduced.ledgers), 60.0), np.zeros(len(reduced.ledgers)), 10, None)
    dense, z = Dense.of(reduced, best.price[:, None], np.ones(80, bool)), best.outcome.amounts
    tail = np.tile((2 * best.lagrangian.weights - reduced.probability), (50, 1))
    tie = reduced.layout.vector(trades=[1, 1, 0, 0, -1, 0, 0, 0, 0]) * np.linspace(1e9, 1e11, 50)[:, None]
    at = Multipliers(tail, np.zeros(50), np.zeros((50, 0)), np.zeros((50, 8)))
    far, near = (dense.bounds((z + size * tie) @ dense.root.T, at) for size in (1, 0))
    assert far == pytest.approx(near, abs=1)
    assert reduced.objective.quadratic.value(z + tie[0]) == pytest.approx(reduced.objective.quadratic.value(z))


def test_huge_multipliers_on_a_plans_own_counts_do_not_round_its_bound_away(tiny):
    root, count, rng = tiny.root, len(tiny.root.whole), np.random.default_rng(0)
    own = np.r_[tiny.plans[0, 1:5] / [25, 25, 20, 20], tiny.dense.levels[0].counts[:, tiny.plans[0, 0] == PRICES][:, 0]]
    ends = np.where(own == root.ends[0], -1, own == root.ends[1])
    fixed = replace(root, programs=replace(root.programs, fixed=count))
    at = root.programs.cold_start(np.r_[own, 0], 1)
    for size in 10 ** rng.uniform(18, 22, 30):
        pushed = replace(fixed, programs=replace(fixed.programs, gain=np.r_[-size * ends * rng.random(count), 0]))
        assert pushed.bounds(at)[0] >= tiny.values[0]


def test_narrowed_ranges_hold_every_plan_that_is_good_enough(tiny):
    reduced, options = tiny.reduced, options_of(tiny.reduced.case, {"t": PRICES})
    lagrangian = polish(reduced, tiny.plans[0, :1], np.zeros(1), 10, None).lagrangian
    for count in (1, 5, 40):
        own, _ = narrowed(reduced, options.grid, all_cells(reduced, options), lagrangian, tiny.values[count - 1] - 1e-6)
        low, high = own.low[own.layout.trades], own.high[own.layout.trades]
        assert ((low <= tiny.plans[:count, 1:]) & (tiny.plans[:count, 1:] <= high)).all()


@pytest.mark.parametrize("corner", [[[2, 0], [0, 1]], [[1, 1e8], [0, 1]]])
def test_a_basis_that_skips_plans_or_outgrows_floats_is_refused(tiny, corner):
    whole = np.eye(len(tiny.root.whole))
    whole[:2, :2] = corner
    with pytest.raises(np.linalg.LinAlgError):
        tiny.root.in_basis(whole)


def test_the_breach_of_a_limit_is_not_taken_for_money(tiny):
    reduced, cells = tiny.reduced, [point(tiny.reduced.case.sales[0], 60, 0)]
    breach = Breach(reduced.objective.measure, rows=reduced.policy.rows)
    assert is_dense(reduced, cells) and not is_dense(replace(reduced, objective=breach), cells)


@pytest.mark.parametrize("seed", range(3))
def test_the_interior_point_method_finds_clarabels_optimum(seed):
    rng = np.random.default_rng(seed)
    root, rows = rng.normal(size=(seed, 4)), np.r_[rng.normal(size=(6, 4)), np.eye(4), -np.eye(4)]
    floor = Floor(0.3, rng.normal(size=4), np.diag(rng.random(4)), rng.random(6))
    offset = np.r_[rng.random(6), np.full(8, 2)]
    ours = Programs(5 * rng.normal(size=4), root.T @ root, rows, offset, rng.random(6), floor)
    *_, at = ours.path(ours.cold_start(np.zeros(4), 10), 1e-9)
    v, u = cp.Variable(4), cp.Variable(6, nonneg=True)
    spare = floor.spare + floor.slope @ v - cp.quad_form(v, floor.bend) / 2
    constraints = [offset + rows @ v + np.eye(14, 6) @ u >= 0, spare >= floor.use @ u]
    cp.Problem(cp.Maximize(ours.gain @ v - cp.quad_form(v, ours.curvature) / 2 - ours.cost @ u), constraints).solve()
    assert at.v[0] == pytest.approx(v.value, abs=1e-3)


def test_a_point_that_breaks_a_limit_or_the_floor_by_a_hair_is_not_feasible():
    """The limit is v₀ ≥ 0. The floor is 1 − v₁²/2 ≥ 2·u, where u is the shortfall of v₁ below 0."""
    floor = Floor(1, np.zeros(2), np.diag([0, 1.0]), np.array([2.0]))
    programs = Programs(np.zeros(2), np.eye(2), np.eye(2)[::-1], np.zeros(2), np.ones(1), floor)
    inside = np.array([[1e-9, 0], [1, 2**0.5 - 1e-9], [1, 2 - 6**0.5 + 1e-9]])
    outside = inside + np.array([[-2e-9, 0], [0, 2e-9], [0, -2e-9]])
    at = Points.starting(np.r_[inside, outside], np.ones((6, 4)), np.ones((6, 4)))
    assert programs.is_feasible(at).tolist() == [True] * 3 + [False] * 3


def test_the_reduction_finds_a_hidden_orthogonal_basis():
    rng, lengths = np.random.default_rng(0), 2.0 ** np.arange(-6, 6)
    mixed = np.tril(rng.integers(-1, 2, (12, 12)), -1) + np.eye(12)
    vectors = mixed @ mixed.T * lengths
    assert abs(reduced_basis(vectors @ vectors.T) @ vectors) == pytest.approx(np.diag(lengths))
