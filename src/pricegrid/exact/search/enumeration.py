"""Branch and bound on whole lots and price levels, breadth first, with Lagrangian bounds.

Where the objective is curved, few vectors of lots lie near its optimum. As in Fincke and Pohst's enumeration of lattice
points, the curvature gives each coordinate a short range once those before it are fixed. The lots that move the tail
most come first, and the prices last. A narrow beam finds a good incumbent, and a wide one the proof. Nodes that the
beam has no room for stay in the bound, and are left to the solver.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.exact.bounds.dense import Dense, dense, is_dense
from pricegrid.exact.bounds.dual_ascent import STEPS, Depth, Nodes
from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.bounds.tightening import narrowed
from pricegrid.exact.master.cells import point
from pricegrid.exact.master.program import Solution
from pricegrid.exact.reduced.lots import WHOLE
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.incumbent import polish, with_lots
from pricegrid.exact.search.state import State
from pricegrid.results.plan import Plan

ROUNDING = 1e-7  # of the gap at the root, added to every bound. The proof rests on it.

# For speed only.
FEWEST_PRODUCTS = 8  # in lots. The solver is quick with fewer.
MOST_PRODUCTS, MOST_SALES = 100, 4
KINKS = 8  # times what rounding costs in the quadratic: about the most that it costs in all
BEAMS = 16, 256, 8192  # the nodes that are kept at each depth
CHILDREN = 12  # for each node that the beam could keep
MOST_VALUES, MOST_POLISHED, CHUNK = 100_000, 12, 512


def can_enumerate(state: State) -> bool:
    reduced = state.reduced
    in_lots = (reduced.lots > 0) & (reduced.low < reduced.high)[reduced.layout.trades]
    is_worthwhile = reduced.objective.quadratic is not None and in_lots.sum() >= FEWEST_PRODUCTS
    return is_worthwhile and is_dense(reduced, state.cells) and not state.is_finished


def enumerate_lots(state: State) -> State:
    """With many prices to choose, or many lots, only a better incumbent is sought: at the present one's prices."""
    sales, own = state.reduced.case.sales, state.incumbent
    with suppress(np.linalg.LinAlgError):  # the solver takes over
        if sum(len(cells) > 1 for cells in state.cells) > MOST_SALES or (state.reduced.lots > 0).sum() > MOST_PRODUCTS:
            at_its_prices = replace(state, cells=(*map(point, sales, own.price, own.supply),), tightest=own.lagrangian)
            return fix_cells(replace(state, incumbent=_searched(at_its_prices, BEAMS[0]).incumbent), state.tightest)[0]
        for beam in BEAMS:
            state, _ = fix_cells(_searched(state, beam), state.tightest)
            if state.is_finished:
                break
    return state


@dataclass(frozen=True, eq=False)
class _Lattice:
    """Coordinates x with δ = ``basis``·x. The first take one of their ``values``; the others are continuous.

    ``sales`` says which coordinate is each sale's share, for those that have a choice.
    """

    basis: np.ndarray
    values: list[np.ndarray]
    sales: dict[int, int]


def _lattice(reduced: Reduced, program: Dense) -> _Lattice | None:
    """Lots are counted by the atoms' totals where products overlap, and by products for what those leave open."""
    layout, free = reduced.layout, program.low < program.high
    in_lots = free & (layout.vector(trades=reduced.lots) > 0)
    lots, own = reduced.whole, in_lots[layout.trades]
    whole = _independent(np.r_[lots.first, lots.rest][:, own])
    offset = whole @ program.origin[in_lots]
    ends = (
        offset[:, None] + np.sort(whole * np.array([program.low, program.high])[:, None, in_lots], axis=0).sum(axis=2).T
    )
    if (np.diff(ends) > MOST_VALUES).any():
        return None
    each, by_count = np.eye(layout.size), np.eye(layout.size)[:, in_lots] @ np.linalg.inv(whole)
    spread = program.weights @ (program.tail_gain @ by_count - program.weights @ program.tail_gain @ by_count) ** 2
    order = np.argsort(-np.sqrt(spread) - np.vecdot(by_count.T @ program.curvature, by_count.T), kind="stable")
    counts = [np.arange(np.ceil(ends[j, 0] - WHOLE), np.floor(ends[j, 1] + WHOLE) + 1) - offset[j] for j in order]
    sales = [i for i, levels in enumerate(program.levels) if len(levels.price) > 1]
    continuous = free & ~in_lots & (layout.vector(shares=1) == 0)
    basis = np.c_[by_count[:, order], each[:, sales], each[:, continuous]]
    values = [*counts, *(program.levels[i].share for i in sales)]
    return _Lattice(basis, values, {len(counts) + place: i for place, i in enumerate(sales)})


def _independent(rows: np.ndarray) -> np.ndarray:
    """The first rows that span them all."""
    kept, rest = [], rows.astype(float)
    for i, row in enumerate(rest):
        if (size := np.linalg.norm(row)) > 1e-9 * np.linalg.norm(rows[i]):
            kept.append(i)
            rest[i + 1 :] -= np.outer(rest[i + 1 :] @ row, row) / size**2
    return rows[kept]


def _searched(state: State, beam: int) -> State:
    """One pass. It gives a bound on the whole grid, and often a better incumbent."""
    cells, lagrangian = state.with_incumbent(state.cells), state.tightest
    reduced, _ = narrowed(state.reduced, state.options.grid, cells, lagrangian, state.objective - state.rounding)
    active = np.zeros(len(reduced.probability), bool)
    if reduced.has_tail:
        active = (reduced.tail_caps > 0) & (True if state.active is None else state.active)
    slack = state.tolerance / (2 * len(cells))
    program = dense(reduced, cells, lagrangian, state.incumbent.outcome.amounts, active, slack)
    if (lattice := _lattice(reduced, program)) is None:
        return state

    leaves, chosen, left = _leaves(state, program, lattice, beam)
    for place, (x, index, bound) in enumerate(zip(leaves.x, chosen, leaves.bound, strict=True)):
        is_discrete = len(x) == lattice.basis.shape[1]
        if bound > state.to_beat + state.tolerance / 2 and (is_discrete or place < MOST_POLISHED):
            price = np.array([levels.price[0] for levels in program.levels])
            for k, i in lattice.sales.items():
                price[i] = program.levels[i].price[index[k]]
            amounts = program.origin + lattice.basis[:, : len(x)] @ x
            state, own = (_valued if is_discrete else _polished)(state, price, amounts)
            bound = min(bound, own)
        left = max(left, bound)
    bound = max(left + ROUNDING * (state.bound - state.to_beat), state.dropped)
    return replace(state, enumerated=min(state.enumerated, bound))


def _leaves(state: State, program: Dense, lattice: _Lattice, beam: int) -> tuple[Nodes, np.ndarray, float]:
    """The leaves from the best down, the index of each of their values, and a bound on every plan outside them."""
    by_count, room = lattice.basis[:, : len(lattice.values) - len(lattice.sales)], state.bound - state.to_beat
    room = min(room, KINKS * np.trace(by_count.T @ program.curvature @ by_count) / 12 or room)
    left = cutoff = state.to_beat + state.tolerance / 2
    x, correction, multipliers = (np.zeros((1, size)) for size in (0, 1 + len(program.caps), len(program.rows.low)))
    root = Nodes(x, correction, program.weights[None], multipliers, np.ones((1, 1)), np.zeros(1))
    depth, chosen = Depth.of(program, lattice.basis, 0, room), np.zeros((1, 0), int)
    nodes = depth.bounded(root, cutoff, 10 * STEPS)
    for k, values in enumerate(lattice.values):
        if not len(nodes) or state.options.seconds_left <= 0:
            return nodes[:0], chosen[:0], nodes.bound.max(initial=left)
        parent, index, missed = _children(depth, nodes, values, cutoff, CHILDREN * beam)
        nodes, chosen = replace(nodes[parent], x=np.c_[nodes.x[parent], values[index]]), np.c_[chosen[parent], index]
        if k in lattice.sales:
            nodes = replace(nodes, correction=nodes.correction + program.levels[lattice.sales[k]].correction[index])
        depth = Depth.of(program, lattice.basis, k + 1, room)
        nodes = Nodes.joined([depth.bounded(nodes[at : at + CHUNK], cutoff) for at in range(0, len(nodes) or 1, CHUNK)])
        order = np.argsort(-nodes.bound)[: (nodes.bound > cutoff).sum()]
        if missed > cutoff or len(order) > beam:
            beam = min(beam, BEAMS[-2])  # there can be no proof, only a better incumbent
        left = max(left, missed, nodes.bound[order[beam:]].max(initial=-np.inf))
        nodes, chosen = nodes[order[:beam]], chosen[order[:beam]]
    return nodes, chosen, left


def _children(
    depth: Depth, nodes: Nodes, values: np.ndarray, cutoff: float, most: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each child's parent and the index of its value, and a bound on those beyond the ``most`` promising."""
    centre, radius = depth.next_range(nodes, cutoff)
    if np.isnan(centre + radius).any():
        raise np.linalg.LinAlgError("a node has no range")  # or it would pass for one without children
    first, last = np.searchsorted(values, centre - radius), np.searchsorted(values, centre + radius, side="right")
    parent = np.repeat(np.arange(len(nodes)), last - first)
    index = np.arange(len(parent)) + np.repeat(last - np.cumsum(last - first), last - first)
    bound = nodes.bound[parent] - (values[index] - centre[parent]) ** 2 / (4 * depth.root[0] @ depth.root[0])
    order = np.argsort(-bound)
    return parent[order[:most]], index[order[:most]], bound[order[most:]].max(initial=-np.inf)


def _volumes(reduced: Reduced, amounts: np.ndarray) -> np.ndarray | None:
    """A leaf's volumes, or None if its totals cannot be made of whole lots within their ranges."""
    volumes, lots = amounts[reduced.layout.trades], reduced.lots
    nearest = reduced.case.purchasable(volumes)
    return nearest if (abs(nearest - volumes) <= WHOLE * lots)[lots > 0].all() else None


def _valued(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that is one plan: the state with it, and its objective."""
    reduced, supply = state.reduced, state.incumbent.supply
    if (volumes := _volumes(reduced, amounts)) is None:
        return state, -np.inf
    prices = reduced.by_part([sale.split.prices(p) for sale, p in zip(reduced.case.sales, price, strict=True)])
    outcome = PlanOutcome(reduced, Plan(prices, state.incumbent.plan.supply, 0 * reduced.caps, volumes))
    objective = reduced.objective.value(outcome) if reduced.policy.admits(outcome) else -np.inf
    if objective > state.objective:
        found = replace(state.incumbent, price=price, supply=supply, outcome=outcome, objective=objective)
        state = replace(state, incumbent=found)
    return state, objective


def _polished(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that has continuous volumes: the state with its best plan, and the Lagrangian bound there."""
    reduced, supply, sales = state.reduced, state.incumbent.supply, state.reduced.case.sales
    if (volumes := _volumes(reduced, amounts)) is None:
        return state, -np.inf
    cells = [*map(point, sales, price, supply)]
    proposal = Solution(np.concatenate(cells), price, supply, [*price[:, None]], 0 * reduced.caps, volumes)
    if (found := polish(reduced, price, supply, state.unit, state.active, proposal)) is None:
        return state, np.inf
    bound = score(with_lots(reduced, volumes), state.options.grid, cells, found.lagrangian, 0).total
    return replace(state, incumbent=found) if found.objective > state.objective else state, bound
