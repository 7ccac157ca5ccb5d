"""The tree on the atoms' totals, against every plan of a tiny book and against the lattice."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

import pricegrid as pg
from lot_books import desk_book
from pricegrid.exact.bounds.dense import Dense, Multipliers
from pricegrid.exact.bounds.relaxation import Relaxation
from pricegrid.exact.bounds.secants import Secants
from pricegrid.exact.bounds.totals import Totals
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search import enumeration, totals_tree
from pricegrid.exact.search.incumbent import Incumbent
from pricegrid.exact.search.state import State
from pricegrid.exact.solving import options_of
from pricegrid.model import risk
from pricegrid.results.plan import Plan

PRICES = np.array([58, 60, 62.0])
TERMS = {"one lot": (20, {}), "two lots, within a ratio": (40, {"hedge_ratio": (0.6, 1)}), "floor": (20, None)}


def book(lot, **terms):
    """Two halves and their whole, which may be sold too, and a cap. Each block has its own price."""
    case = desk_book(8)
    products = {name: replace(case.products[name], lot=lot, buy=80, sell=0, bid=None) for name in ("p4", "p5")}
    products["p6"] = replace(case.products["p6"], lot=20, buy=20, sell=20, bid=0.97 * case.products["p6"].price)
    products["p8"] = replace(case.products["p8"], lot=20, buy=20, sell=0, bid=None)
    blocks = dict.fromkeys("ab", pg.Block((45, 85), acceptance=[[45, 1], [60, 0.8], [85, 0]]))
    return replace(case, blocks=blocks, tariffs={}, products=products, risk=replace(case.risk, **terms))


def listed(case, lot):
    """Every plan that keeps the limits, from the best down."""
    reduced, halves = Reduced.of(case), range(0, 81, lot)
    rows = np.array([*product(range(3), range(3), halves, halves, (-20, 0, 20), (0, 20), [11])])
    plans = [PlanOutcome(reduced, Plan(PRICES[row[:2]], np.zeros(2), np.zeros(2), 1.0 * row[2:])) for row in rows]
    values = np.array([reduced.objective.value(each) if reduced.policy.admits(each) else -np.inf for each in plans])
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    dense = Dense.of(reduced, [PRICES, PRICES], np.ones(80, bool))
    return SimpleNamespace(dense=dense, choices=rows[order, :2], plans=[plans[i] for i in order], values=values[order])


@pytest.fixture(scope="module", params=TERMS)
def tiny(request):
    lot, terms = TERMS[request.param]
    if terms is None:  # just above the CVaR of the best plan without it
        best = listed(book(lot, weight=0.02), lot).plans[0]
        terms = {"weight": 0.02, "min_cvar": risk.cvar(best.profit, best.reduced.probability, 0.9) + 1}
    return listed(book(lot, **terms), lot)


def totals_of(tiny, totals):
    return np.array([each.amounts for each in tiny.plans]) @ tiny.dense.in_lots.T @ totals.matrix.T


def test_any_tangent_bounds_each_plan_within_the_ends_and_its_own_is_exact(tiny):
    totals, rng, dense = Totals.of(tiny.dense), np.random.default_rng(0), tiny.dense
    whole, nothing = totals_of(tiny, totals).round(), np.zeros((1, dense.steps.shape[1]))
    assert totals.are_whole
    for plan, own, choice, value in [*zip(tiny.plans, whole, tiny.choices, tiny.values, strict=True)][:30]:
        tail = risk.tail_weights(plan.profit, dense.reduced.probability, 0.9)
        at = Multipliers(tail[None], np.zeros(1), np.zeros((1, len(dense.limits[1]))), nothing)
        ends = own + rng.integers(2, size=(2, len(own))) * [[-1], [1]]
        tangent = dense.root @ plan.amounts + rng.normal(size=len(own)) * totals.unit
        is_within = ((ends[0] <= whole) & (whole <= ends[1])).all(axis=1)
        assert (totals.bounds(tiny.choices, tangent, at, ends) >= tiny.values)[is_within].all()
        vertex = Secants(totals, dense.root @ plan.amounts).solve(choice, np.array([own, own]))
        alike = tiny.values[(whole == own).all(axis=1) & (tiny.choices == choice).all(axis=1)]
        bound = totals.bounds(choice[None], vertex.tangent, vertex.multipliers, np.array([own, own]))[0]
        assert bound >= value
        if np.allclose(vertex.counts, vertex.counts.round()):
            assert bound == pytest.approx(alike.max(), rel=1e-8)


def test_lots_that_are_no_multiples_of_each_other_have_no_totals_and_keep_their_bound():
    tiny = listed(book(27), 27)
    totals, best = Totals.of(tiny.dense), tiny.plans[0]
    assert not totals.are_whole
    tail = risk.tail_weights(best.profit, best.reduced.probability, 0.9)
    at = Multipliers(tail[None], np.zeros(1), np.zeros((1, 0)), np.zeros((1, tiny.dense.steps.shape[1])))
    tangent, own = tiny.dense.root @ best.amounts, np.tile(totals_of(tiny, totals)[0].round(), (2, 1))
    assert totals.bounds(tiny.choices[:1], tangent, at, own) == tiny.dense.bounds(
        tangent[None], at, dict(enumerate(tiny.choices[:1].T))
    )


def state_at(tiny, rank):
    """With the plan of this rank for its incumbent."""
    plan = tiny.plans[rank]
    reduced, neutral = plan.reduced, plan.reduced.objective.neutral
    start = Incumbent(plan.plan.price, np.zeros(2), plan, tiny.values[rank], neutral, None)
    return State(options_of(reduced.case, dict.fromkeys("ab", PRICES)), reduced, (), start, neutral)


def searched(tiny, most):
    """The objective and the bound after so many nodes, from the worst plan."""
    root = Relaxation.of(tiny.dense, PRICES[:2], tiny.plans[0].amounts)
    state, bound = totals_tree.branch_on_totals(state_at(tiny, -1), root, 2 * tiny.values[0], most)
    return state.objective, bound


def test_the_best_plan_is_in_the_bound_after_any_number_of_nodes(tiny):
    objectives, bounds = np.transpose([searched(tiny, most) for most in (*range(8), 999)])
    assert objectives.max() <= tiny.values[0] <= bounds.min() and bounds[-1] < bounds[0]
    if np.ptp(tiny.dense.reduced.lots[:4]) == 0:
        assert (objectives[-1], bounds[-1]) == pytest.approx([tiny.values[0]] * 2, rel=1e-6)


@pytest.mark.parametrize("near", [0, 9])
def test_every_plan_above_the_cutoff_stays_in_the_tree_until_its_own_leaf(tiny, near, monkeypatch):
    monkeypatch.setattr(totals_tree, "NEAR", near)
    monkeypatch.setattr(totals_tree, "valued", lambda state, *_: (state, -np.inf))
    state, totals = state_at(tiny, 30), Totals.of(tiny.dense)
    secants = Secants(totals, tiny.dense.root @ tiny.plans[0].amounts)
    whole, own = totals_of(tiny, totals).round()[:30], np.full(30, -np.inf)
    nodes = [totals_tree._root(secants, PRICES[:2], np.inf, state.to_prune)]
    while nodes:
        _, children, bound = totals_tree._branched(state, secants, node := nodes.pop())
        is_here = (tiny.choices[:30] == node.choices[node.bounds.argmax()]).all(axis=1)
        is_here &= ((node.ends[0] <= whole) & (whole <= node.ends[1])).all(axis=1)
        own[is_here] = np.maximum(own[is_here], bound)
        nodes += [each for each in children if each.bound > state.to_prune]
    assert (own >= tiny.values[:30]).all()


FAULTS = {
    "a plan is refused": (totals_tree, "valued", lambda state, *_: (state, -np.inf)),
    "a dive goes nowhere": (totals_tree, "_branched", lambda state, _, node: (state, [node], -np.inf)),
    "a node is not solved": (
        Secants,
        "solve",
        lambda *given, solve=Secants.solve: None if given[3:] else solve(*given),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_the_tree_cannot_settle_stays_in_the_bound(tiny, fault, monkeypatch):
    monkeypatch.setattr(*FAULTS[fault])
    assert searched(tiny, 200)[1] >= tiny.values[0]


def test_duals_of_the_wrong_sign_do_not_reach_a_bound(tiny, monkeypatch):
    def flipped(solver, solution=highspy.Highs.getSolution):
        return SimpleNamespace(row_dual=1 - np.array((own := solution(solver)).row_dual), col_value=own.col_value)

    monkeypatch.setattr(highspy.Highs, "getSolution", flipped)
    totals = Totals.of(tiny.dense)
    at = Secants(totals, 0 * totals.unit).solve(tiny.choices[0], totals.ends).multipliers
    assert np.r_[at.floor, at.limits[0]].min() >= 0


@pytest.mark.parametrize(("seed", "alone"), [(1, 40), (11, 40), (12, 0)])
def test_the_totals_prove_the_optimum_of_the_lattice_however_many_scenarios_are_joined(seed, alone, monkeypatch):
    monkeypatch.setattr(totals_tree, "ALONE", alone)
    monkeypatch.setattr(totals_tree, "SHARE_ALONE", 0)
    case = desk_book(seed)
    case = replace(case, products={name: replace(each, lot=4) for name, each in case.products.items()})
    theirs = pg.solve(case, 41)
    for name, value in {"FULL_BEAM": 1, "CORE": 1, "BEAMS": (0, 998, 999)}.items():
        monkeypatch.setattr(enumeration, name, value)
    monkeypatch.delattr(enumeration, "Tree")
    ours = pg.solve(case, 41)
    assert ours.status == "optimal" and ours.model.variables == 0
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6) and ours.bound >= theirs.objective
