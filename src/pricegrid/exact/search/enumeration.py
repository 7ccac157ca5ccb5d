"""Branch and bound on whole lots and price levels together, with Lagrangian bounds and no MIP solver.

Each region of the levels has a tree. A narrow beam finds a good incumbent, and a wide one the proof. With too many
products for that, a tree on the totals takes over. Nodes that a pass has no room for stay in the bound, and are left
to the solver.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.dense import Dense, is_dense
from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.bounds.relaxation import Relaxation
from pricegrid.exact.bounds.tightening import narrowed
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.lattice import core, lattice
from pricegrid.exact.search.leaves import outcome_at, polished, valued
from pricegrid.exact.search.regions import Region, regions
from pricegrid.exact.search.state import State
from pricegrid.exact.search.totals_tree import branch_on_totals
from pricegrid.exact.search.tree import Tree

# For speed only.
FEWEST_PRODUCTS = 8  # in lots. The solver is quick with fewer.
BEAMS = 4, 48, 512, 8192  # the nodes that each pass keeps at a depth, and the most trees that it grows
FULL_BEAM = 100  # counts. With more, a node costs so much that beams are narrower.
CORE, MOST_COUNTS = 180, 500  # the products that any pass but the last leaves free, and the most that a tree takes
LOOSE = 0.2  # of the gap at the root
MOST_POLISHED = 12
NODES = 8  # of a tree on the totals, for each of the beam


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


def _searched(state: State, beam: int) -> State:
    """One pass. It gives a bound on the whole grid, and often a better incumbent."""
    cells, grid = state.with_incumbent(state.cells), state.options.grid
    reduced, _ = narrowed(state.reduced, grid, cells, state.tightest, state.objective - state.rounding)
    priced = score(reduced, grid, cells, state.tightest.flat(), 0)
    promising, left = regions(reduced.case.sales, cells, priced, state.to_prune)
    roots = [_root(state, reduced, region) if beam > BEAMS[0] else None for region in promising]  # before time is out
    trees = 0
    for region, root in zip(promising, roots, strict=True):
        relaxation, bound = root or (_root(state, reduced, region) if trees < beam else (None, region.bound))
        if relaxation and bound > state.to_prune and trees < beam and state.options.seconds_left > 0:
            trees += 1
            with _unless_lost():
                state, bound = _explored(state, relaxation, bound, beam)
        left = max(left, bound)
    bound = max(left, state.dropped, state.objective)
    return replace(state, enumerated=min(state.enumerated, bound))


@contextmanager
def _unless_lost() -> Iterator[None]:
    """If the linear algebra fails, a region keeps the bound that it has."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        yield


def _root(state: State, reduced: Reduced, region: Region) -> tuple[Relaxation | None, float]:
    if region.bound > state.to_prune and state.options.seconds_left > 0:
        with _unless_lost():
            return _solved_root(state, reduced, region)
    return None, region.bound


def _solved_root(state: State, reduced: Reduced, region: Region) -> tuple[Relaxation, float]:
    """The region's relaxation around its optimum, and its bound. Scenarios join it until it has the worst there."""
    price, bound, own, room = region.best, region.bound, state.incumbent.outcome, region.bound - state.to_beat
    runs = zip(_levels(state), region.lowest, region.highest, strict=True)
    levels = [np.union1d(each[(low < each) & (each < high)], [low, high]) for each, low, high in runs]
    amounts, active = own.amounts, worst_scenarios(own.profit, reduced.tail_caps) | state.violated
    while True:
        relaxation = Relaxation.of(Dense.of(reduced, levels, active), price, amounts)
        for at in relaxation.path(room, min(room / 100, state.tolerance)):
            if (bound := np.fmin(bound, relaxation.bounds(at)[0][0])) <= state.to_prune:
                return relaxation, bound
        price, amounts = relaxation.prices(at.v[0]), relaxation.amounts(at.v[0])
        profit = outcome_at(state, price, amounts).profit
        if not len(relaxation.dense.caps) or active[worst_scenarios(profit, 2 * reduced.tail_caps)].all():
            return replace(relaxation, start=at.v[0]), bound
        active |= worst_scenarios(profit, reduced.tail_caps)


def _explored(state: State, relaxation: Relaxation, top: float, beam: int) -> tuple[State, float]:
    """The state with the best leaf of a region's tree, and a bound on the region that is at most ``top``."""
    products = relaxation.dense.lots.shape[1]
    widest = BEAMS[0] if products > CORE else BEAMS[1]  # up to this, a beam still finds the best plans
    if products > FULL_BEAM and beam > widest and (found := branch_on_totals(state, relaxation, top, NODES * beam)):
        return found
    return _in_lattice(state, relaxation, top, beam)


def _in_lattice(state: State, relaxation: Relaxation, top: float, beam: int) -> tuple[State, float]:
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
    tree = Tree(top, state.to_prune, state.tolerance, lambda: state.options.seconds_left > 0)
    leaves, left = tree.leaves(searched, scale, beams, for_bound=is_last)
    settled = valued if searched.is_discrete else polished
    for place, (v, bound) in enumerate(zip(leaves.v, leaves.bound, strict=True)):
        if bound > state.to_prune and (searched.is_discrete or place < MOST_POLISHED):
            state, own = settled(state, searched.prices(v), searched.amounts(v))
            bound = min(bound, own)
        left = max(left, bound)
    if leaves.bound.max(initial=-np.inf) - state.to_prune > LOOSE * (top - state.to_beat):
        state = replace(state, has_loose_leaves=True)
    return state, left if is_whole else top
