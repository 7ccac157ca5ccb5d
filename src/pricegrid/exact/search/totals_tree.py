"""Branch and bound on the atoms' totals, best first, for a steady book with too many products for the lattice.

A node holds a range for each total, and a list of *choices*: a level for each sale. It is solved at its most promising
choice, and those multipliers bound the others too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from heapq import heappop, heappush
from typing import Any

import numpy as np

from pricegrid.exact.bounds.dense import Dense
from pricegrid.exact.bounds.relaxation import Relaxation
from pricegrid.exact.bounds.secants import Secants
from pricegrid.exact.bounds.totals import Totals
from pricegrid.exact.reduced.lots import WHOLE
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.search.leaves import outcome_at, valued
from pricegrid.exact.search.state import State

# For speed only.
MOST_NUMBERS = 12_000_000  # in a table by choice
NEAR = 0.3  # units: choices whose needs differ by no more are branched together
DIVES = 100  # nodes that are taken best first between dives, which find plans
ALONE, SHARE_ALONE = 40, 0.25  # the groups of scenarios that are not joined: at least so many, and this share


@dataclass(frozen=True, eq=False)
class Node:
    """``choices`` is (choices, sales), and each has a bound. ``ends`` is (2, totals). The best node sorts first."""

    choices: np.ndarray
    bounds: np.ndarray
    ends: np.ndarray
    basis: Any

    def __getitem__(self, which: np.ndarray) -> "Node":
        return replace(self, choices=self.choices[which], bounds=self.bounds[which])

    def __lt__(self, other: "Node") -> bool:
        return self.bound > other.bound

    @cached_property
    def bound(self) -> float:
        return self.bounds.max(initial=-np.inf)


def branch_on_totals(state: State, relaxation: Relaxation, top: float, most: int) -> tuple[State, float] | None:
    """The state after at ``most`` so many nodes, and a bound on the region. None if the method does not suit it."""
    totals = Totals.of(relaxation.dense if np.any(state.violated) else _near_value_at_risk(relaxation))
    if not (relaxation.is_discrete and totals.are_whole):
        return None
    secants = Secants(totals, totals.dense.root @ relaxation.amounts(relaxation.start))
    if (root := _root(secants, relaxation.prices(relaxation.start), top, state.to_prune)) is None:
        return None
    nodes, taken, left = [root], 0, state.to_prune
    dive: list[Node] = []
    for _ in range(most):
        if not (dive or (nodes and nodes[0].bound > left)) or state.options.seconds_left <= 0:
            break
        taken += not dive
        state, children, own = _branched(state, secants, dive.pop() if dive else heappop(nodes))
        left = max(left, own, state.to_prune)
        children = [each[each.bounds > left] for each in children if each.bound > left]
        if children and taken % DIVES == 1:
            dive.append(children.pop())
        for each in children:
            heappush(nodes, each)
    return state, min(top, max([left, *(each.bound for each in nodes + dive)]))


def _near_value_at_risk(relaxation: Relaxation) -> Dense:
    """Only the scenarios nearest to it stand alone. Those on each side of them are one group."""
    dense, programs = relaxation.dense, relaxation.programs
    above = (programs.offset + programs.rows @ relaxation.start)[: len(dense.caps)]
    is_near = abs(above).argsort().argsort() < max(ALONE, SHARE_ALONE * len(above))
    return dense if is_near.all() else dense.grouped(np.where(is_near, np.arange(len(above)), -1 - (above > 0)))


def _root(secants: Secants, prices: np.ndarray, top: float, cutoff: float) -> Node | None:
    """With every choice that may beat the cutoff, unless those are too many. Each sale's loss counts by itself."""
    totals, dense = secants.totals, secants.totals.dense
    first = [np.searchsorted(each.price, price) for each, price in zip(dense.levels, prices, strict=True)]
    if (vertex := secants.solve(np.array(first), totals.ends)) is None:
        return None
    choices, loss = np.zeros((1, 0), int), np.zeros(1)
    for i, each in enumerate(dense.levels):
        if len(choices) * len(each.price) > MOST_NUMBERS:
            return None
        bounds = dense.bounds(vertex.tangent[None], vertex.multipliers, {i: np.arange(len(each.price))})
        kept, level = np.nonzero(~(bounds - loss[:, None] <= cutoff))
        choices, loss = np.c_[choices[kept], level], loss[kept] + bounds.max() - bounds[level]
    if len(choices) * len(totals.unit) > MOST_NUMBERS:
        return None
    bounds = totals.bounds(choices, vertex.tangent, vertex.multipliers, totals.ends)
    return Node(choices, np.fmin(top, bounds), totals.ends, vertex.basis)


def _branched(state: State, secants: Secants, node: Node) -> tuple[State, list[Node], float]:
    """The state with any plan that was found; the node's children, the nearest last; and a bound on what is in none."""
    totals, dense, best = secants.totals, secants.totals.dense, node.bounds.argmax()
    if (vertex := secants.solve(node.choices[best], node.ends, node.basis)) is None:
        return state, [], node.bound
    bounds = np.fmin(node.bounds, totals.bounds(node.choices, vertex.tangent, vertex.multipliers, node.ends))
    node, at = replace(node, bounds=bounds, basis=vertex.basis), (totals.matrix @ vertex.counts).clip(*node.ends)
    if bounds[best] <= state.to_prune:
        return state, [node], -np.inf
    if (distance := abs(at - at.round())).max() < WHOLE:
        price = np.array([each.price[level] for each, level in zip(dense.levels, node.choices[best], strict=True)])
        state, objective = valued(state, price, amounts := totals.fixed + dense.lots @ vertex.counts.round())
        if len(dense.caps) and bounds[best] - objective > state.tolerance:  # the next pass joins fewer scenarios
            worst = worst_scenarios(outcome_at(state, price, amounts).profit, state.reduced.tail_caps)
            state = replace(state, violated=state.violated | worst)
        return state, [node[np.arange(len(bounds)) != best]], bounds[best]

    k, needs = np.argmax(totals.unit**2 * distance * (1 - distance)), totals.needs(node.choices)
    is_near, below, above = abs(needs - needs[best]).max(axis=1) <= NEAR, node.ends.copy(), node.ends.copy()
    below[1, k], above[0, k] = np.floor(at[k]), np.ceil(at[k])
    sides = (above, below) if at[k] % 1 < 0.5 else (below, above)
    return state, [node[~is_near], *(replace(node[is_near], ends=ends) for ends in sides)], -np.inf
