"""Branch and bound on whole lots and price levels together, with Lagrangian bounds and no solver.

Each region of the levels has a tree. A narrow beam finds a good incumbent, and a wide one the proof. Nodes that the
beam has no room for stay in the bound, and are left to the solver.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.dense import Dense, is_dense
from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.bounds.relaxation import Relaxation
from pricegrid.exact.bounds.tightening import narrowed
from pricegrid.exact.master.cells import point
from pricegrid.exact.master.program import Solution
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.incumbent import polish, with_lots
from pricegrid.exact.search.lattice import core, lattice
from pricegrid.exact.search.regions import Region, regions
from pricegrid.exact.search.state import State
from pricegrid.exact.search.tree import Tree
from pricegrid.results.plan import Plan

# For speed only.
FEWEST_PRODUCTS = 8  # in lots. The solver is quick with fewer.
BEAMS = 4, 48, 512, 8192  # the nodes that each pass keeps at a depth, and the most trees that it grows
FULL_BEAM = 100  # counts. With more, a node costs so much that beams are narrower.
CORE, MOST_COUNTS = 180, 500  # the products that any pass but the last leaves free, and the most that a tree takes
ENOUGH = 0.9  # of the gap that is asked for
LOOSE = 0.2  # of the gap at the root
MOST_POLISHED = 12


def can_enumerate(state: State) -> bool:
    reduced = state.reduced
    in_lots = (reduced.lots > 0) & (reduced.low < reduced.high)[reduced.layout.trades]
    is_possible = len(_levels(state)) == len(state.cells) and is_dense(reduced, state.cells)
    return is_possible and in_lots.sum() >= FEWEST_PRODUCTS and not state.is_finished


def enumerate_lots(state: State) -> Iterator[State]:
    """Yield what is known after each pass."""
    for beam in BEAMS:
        if not (state.is_finished or (state.has_loose_leaves and beam == BEAMS[-1])):
            state, _ = fix_cells(_searched(replace(state, has_loose_leaves=False), beam), state.tightest)
            yield state


def _levels(state: State) -> list[np.ndarray]:
    return [prices.levels for prices, _ in state.options.grid.axes if prices.levels is not None]


def _cutoff(state: State) -> float:
    return state.to_beat + ENOUGH * state.tolerance


def _searched(state: State, beam: int) -> State:
    """One pass. It gives a bound on the whole grid, and often a better incumbent."""
    cells, grid = state.with_incumbent(state.cells), state.options.grid
    reduced, _ = narrowed(state.reduced, grid, cells, state.tightest, state.objective - state.rounding)
    priced = score(reduced, grid, cells, state.tightest.flat(), 0)
    promising, left = regions(reduced.case.sales, cells, priced, _cutoff(state))
    trees = 0
    for region in promising:
        bound = region.bound
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # the region keeps the bound that it has
            if bound > _cutoff(state) and trees < beam and state.options.seconds_left > 0:
                relaxation, bound = _root(state, reduced, region)
                if bound > _cutoff(state):
                    trees += 1
                    state, bound = _explored(state, relaxation, bound, beam)
        left = max(left, bound)
    bound = max(left, state.dropped, state.objective)
    return replace(state, enumerated=min(state.enumerated, bound))


def _root(state: State, reduced: Reduced, region: Region) -> tuple[Relaxation, float]:
    """The region's relaxation around its optimum, and its bound. Scenarios join it until it has the worst there."""
    price, bound, own, room = region.best, region.bound, state.incumbent.outcome, region.bound - state.to_beat
    runs = zip(_levels(state), region.lowest, region.highest, strict=True)
    levels = [np.union1d(each[(low < each) & (each < high)], [low, high]) for each, low, high in runs]
    amounts, active = own.amounts, worst_scenarios(own.profit, reduced.tail_caps) | state.violated
    while True:
        relaxation = Relaxation.of(Dense.of(reduced, levels, active), price, amounts)
        for at in relaxation.path(room, min(room / 100, state.tolerance)):
            if (bound := np.fmin(bound, relaxation.bounds(at)[0][0])) <= _cutoff(state):
                return relaxation, bound
        price, amounts = relaxation.prices(at.v[0]), relaxation.amounts(at.v[0])
        profit = _outcome(state, price, amounts).profit
        if not len(relaxation.dense.caps) or active[worst_scenarios(profit, 2 * reduced.tail_caps)].all():
            return replace(relaxation, start=at.v[0]), bound
        active |= worst_scenarios(profit, reduced.tail_caps)


def _explored(state: State, relaxation: Relaxation, top: float, beam: int) -> tuple[State, float]:
    """The state with the best leaf of a region's tree, and a bound on the region that is at most ``top``."""
    is_last = beam == BEAMS[-1]
    searched = relaxation if is_last else core(relaxation, CORE)
    is_whole, count = searched is relaxation, len(searched.whole)
    if count > MOST_COUNTS:
        return state, top
    prices = searched.prices(searched.start)
    if beam > BEAMS[0]:  # the incumbent is good by now, and bounds must be tightest near it
        is_here = [
            price in each.price for price, each in zip(state.incumbent.price, searched.dense.levels, strict=True)
        ]
        prices = np.where(is_here, state.incumbent.price, prices)
    searched, scale, radii = lattice(searched, prices, top - state.to_beat, state.tolerance)
    beam = max(int(beam / max(count / FULL_BEAM, 1) ** 3), BEAMS[0])
    is_fine = np.minimum.accumulate(radii[::-1])[::-1] > 1  # from here on, many values are nearly as good
    beams = np.where(is_fine & (not is_last), BEAMS[0], beam)
    tree = Tree(top, _cutoff(state), state.tolerance, lambda: state.options.seconds_left > 0)
    leaves, left = tree.leaves(searched, scale, beams, for_bound=is_last)
    settled = _valued if searched.is_discrete else _polished
    for place, (v, bound) in enumerate(zip(leaves.v, leaves.bound, strict=True)):
        if bound > _cutoff(state) and (searched.is_discrete or place < MOST_POLISHED):
            state, own = settled(state, searched.prices(v), searched.amounts(v))
            bound = min(bound, own)
        left = max(left, bound)
    if leaves.bound.max(initial=-np.inf) - _cutoff(state) > LOOSE * (top - state.to_beat):
        state = replace(state, has_loose_leaves=True)
    return state, left if is_whole else top


def _outcome(state: State, price: np.ndarray, amounts: np.ndarray) -> PlanOutcome:
    reduced, layout = state.reduced, state.reduced.layout
    prices = reduced.by_part([sale.split.prices(p) for sale, p in zip(reduced.case.sales, price, strict=True)])
    forward = amounts[layout.forwards] / np.maximum(amounts[reduced.owner], 1e-12)
    volumes = reduced.case.purchasable(amounts[layout.trades])
    return PlanOutcome(reduced, Plan(prices, state.incumbent.plan.supply, forward, volumes))


def _valued(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that is one plan: the state with it, and its objective."""
    reduced, outcome = state.reduced, _outcome(state, price, amounts)
    objective = reduced.objective.value(outcome) if reduced.policy.admits(outcome) else -np.inf
    if objective > state.objective:
        state = replace(state, incumbent=replace(state.incumbent, price=price, outcome=outcome, objective=objective))
    return state, objective


def _polished(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that has continuous volumes: the state with its best plan, and the Lagrangian bound there."""
    reduced, supply, sales = state.reduced, state.incumbent.supply, state.reduced.case.sales
    cells, volumes = [*map(point, sales, price, supply)], reduced.case.purchasable(amounts[reduced.layout.trades])
    proposal = Solution(np.concatenate(cells), price, supply, [*price[:, None]], 0 * reduced.caps, volumes)
    if (found := polish(reduced, price, supply, state.unit, state.active, proposal)) is None:
        return state, np.inf
    bound = score(with_lots(reduced, volumes), state.options.grid, cells, found.lagrangian, 0).total
    return replace(state, incumbent=found) if found.objective > state.objective else state, bound
