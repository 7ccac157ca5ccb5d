"""Reduced-cost fixing: take a Lagrangian bound, and drop the cells that it excludes."""

from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import Priced, score
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.search.state import State

# For speed only: what is dropped stays in the bound.
TIE = 1e-12  # of the turnover
FEW_CELLS = 100  # up to here, keep even the cells that could gain no more than the gap allows


def fix_cells(state: State, lagrangian: Lagrangian, tolerance: float = 0) -> tuple[State, Priced]:
    """Take this Lagrangian's bound, and drop the cells in which no plan can beat the best one."""
    priced = score(state.reduced, state.options.grid, state.cells, lagrangian, max(tolerance, state.tolerance / 4))
    if (bound := max(priced.total, state.dropped)) < state.lagrangian_bound:
        state = replace(state, lagrangian_bound=bound, tightest=lagrangian)
    every, cutoff = np.concatenate(priced.bounds), state.to_beat - TIE * state.reduced.turnover
    if (every > cutoff).sum() > FEW_CELLS:
        cutoff = state.to_beat + state.tolerance / 2
    if state.options.screen and (every <= cutoff).any():
        kept = [own[bounds > cutoff] for own, bounds in zip(state.cells, priced.bounds, strict=True)]
        state = replace(
            state, cells=state.with_incumbent(kept), dropped=max(state.dropped, every[every <= cutoff].max())
        )
    return state, priced
