"""Rule out: the bound of a tangent, which needs no solver's word, and the cells that it excludes.

A tangent is a constant plus a score for each sale and each trade. So

    objective ≤ constant + Σ_sales (its highest score) + Σ_trades (its highest score)  =  total,

and a plan that uses a cell is worth at most  total − (its sale's highest score − the cell's ceiling).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.exact.grid import Grid
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.scores import Peak, Scorer
from pricegrid.exact.state import State
from pricegrid.exact.tangent import Tangent

FEW_CELLS = 100  # up to here, keep even the cells that could gain no more than the gap allows


@dataclass(frozen=True)
class Scored:
    """A tangent's ``total``, each sale's peak, and for each sale the bound on the plans in each of its cells."""

    total: float
    peaks: list[Peak]
    bounds: list[np.ndarray]

    @property
    def best_prices(self) -> np.ndarray:
        """(2, sales): the price and the supply price at each peak."""
        return np.transpose([peak.choices[0, :2, 0] for peak in self.peaks])


def score(reduced: Reduced, grid: Grid, cells: Sequence[np.ndarray], tangent: Tangent, tolerance: float) -> Scored:
    """The total may lie up to ``tolerance`` above the least that the tangent allows."""
    ceilings, peaks = [], []
    for i, (own, axes) in enumerate(zip(cells, grid.axes, strict=True)):
        scorer = Scorer.of(reduced, i, tangent)
        ceilings.append(scorer.ceiling(own))
        peaks.append(scorer.peak(own, ceilings[-1], axes, tolerance / len(cells)))
    total = tangent.constant + _best_trades(reduced, tangent) + sum(peak.ceiling for peak in peaks)
    return Scored(total, peaks, [total + np.minimum(c - p.ceiling, 0) for c, p in zip(ceilings, peaks, strict=True)])


def _best_trades(reduced: Reduced, tangent: Tangent) -> float:
    """A trade's score is linear on each side of 0, so it is highest at an end of its range or at 0."""
    buying, selling = (gain[reduced.trades] for gain in reduced.gains(tangent, 0 * reduced.caps))
    low, high = reduced.low[reduced.trades], reduced.high[reduced.trades]
    volumes = np.array([low, high, np.clip(0, low, high)])
    return float((volumes * np.where(volumes > 0, buying, -selling)).max(axis=0).sum())


def rule_out(state: State, tangent: Tangent, tolerance: float = 0) -> tuple[State, Scored]:
    """Take this tangent's bound, and drop the cells in which no plan can beat the best one."""
    scored = score(state.reduced, state.task.grid, state.cells, tangent, max(tolerance, state.tolerance / 4))
    if (bound := max(scored.total, state.dropped)) < state.tangent_bound:
        state = replace(state, tangent_bound=bound, tightest=tangent)
    every, cutoff = np.concatenate(scored.bounds), state.to_beat - 1e-12 * state.reduced.turnover
    if (every > cutoff).sum() > FEW_CELLS:
        cutoff = state.to_beat + state.tolerance / 2
    if state.task.screens and (every <= cutoff).any():
        kept = [own[bounds > cutoff] for own, bounds in zip(state.cells, scored.bounds, strict=True)]
        state = replace(state, cells=state.with_best(kept), dropped=max(state.dropped, every[every <= cutoff].max()))
    return state, scored
