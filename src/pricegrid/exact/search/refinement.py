"""Finer cells where they matter. Splitting a cell loses no plan, and tightens what encloses them."""

from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import Subproblem
from pricegrid.exact.master.cells import PRICE, SUPPLY, can_split, split_price, split_supply
from pricegrid.exact.master.program import Solution
from pricegrid.exact.search.state import State

MOST_NEW_CELLS = 400  # for one sale in one round; for speed only


def split_near(state: State, solution: Solution) -> State:
    """Split each sale's cells twice wherever they touch the solver's price, supply price and forward load."""
    forward = solution.forward[[sale.members[0] for sale in state.reduced.case.sales]]
    foci = np.c_[solution.price, solution.supply, forward].clip(solution.cells[..., 0], solution.cells[..., 1])
    result = []
    for ledger, axes, cells, focus in zip(
        state.reduced.ledgers, state.options.grid.axes, state.cells, foci, strict=True
    ):
        for axis in (SUPPLY, PRICE, SUPPLY, PRICE):
            margin = np.diff(cells)[..., 0] / 4
            near = ((cells[..., 0] - margin <= focus) & (focus <= cells[..., 1] + margin)).all(axis=1)
            near &= can_split(ledger, cells, axes)[:, axis]
            parts = (split_supply if axis == SUPPLY else split_price)(ledger, cells[near], axes[axis])
            cells = np.r_[cells[~near], parts]
        result.append(cells)
    return replace(state, cells=tuple(result))


def split_loose(state: State) -> State:
    """Split the cells whose loose enclosure alone could make them look better than the best plan."""
    tolerance = max(state.tolerance / 4, (state.bound - state.objective) / 100) / len(state.cells)
    result = []
    for i, (cells, axes) in enumerate(zip(state.cells, state.options.grid.axes, strict=True)):
        subproblem, most = Subproblem.of(state.reduced, i, state.tightest), len(cells) + MOST_NEW_CELLS
        while len(cells) < most:
            real = subproblem.real(cells)[1]
            loose = subproblem.ceiling(cells) - real > np.maximum(tolerance, (real.max() - real) / 20)
            loose &= can_split(subproblem.ledger, cells, axes).any(axis=1)
            if not loose.any():
                break
            cells = np.r_[cells[~loose], subproblem.split(cells[loose], axes)]
        result.append(cells)
    return replace(state, cells=tuple(result))
