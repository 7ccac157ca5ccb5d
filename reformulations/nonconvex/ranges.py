"""Ranges from the whole model, by interval propagation through rows and terms (feasibility-based bound tightening).

Every step rounds outwards, so no solution is lost.
"""

import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex.program import Program
from reformulations.nonconvex.terms import Box, Sums

PASSES = 20  # only the tightness rests on this
EPSILON = np.finfo(float).eps
CROSSING = 1e-9  # by how much of their size two bounds must cross to prove that there is no solution
HUGE = 1e30  # a derived bound beyond this counts as none


def propagate(program: Program, box: Box | None = None) -> Box | None:
    """Tighten a box for as long as some range shrinks by a tenth. None says that it holds no solution."""
    box = (box or program.box).copy()
    row, column, a, side = _inequalities(*program.linear)
    is_empty = np.bincount(row, minlength=len(side)) == 0
    if (side[is_empty] < -CROSSING).any() or np.isneginf(side).any():
        return None
    for _ in range(PASSES + len(program.blocks)):
        before = box.copy()
        limit = _limits(row, column, a, side, box)
        _tighten(box, column, np.where(a < 0, limit, -np.inf), np.where(a > 0, limit, np.inf))
        for block in program.blocks:
            low, high = _sums_outwards(block, box) if isinstance(block, Sums) else block.image(box)
            _tighten(box, block.result, *_outwards(low, high))
        for block in reversed(program.nonlinear):
            _tighten(box, block.args, *_outwards(*block.preimage(box)))
        slack = 1e-6 + 1e-12 * box.size
        box.lower[program.whole] = np.ceil(box.lower - np.fmin(slack, 1e-3))[program.whole] + 0.0
        box.upper[program.whole] = np.floor(box.upper + np.fmin(slack, 1e-3))[program.whole] + 0.0
        if (box.lower - box.upper > CROSSING * np.minimum(box.size, HUGE)).any():
            return None
        box = Box(np.minimum(*box), np.maximum(*box))
        width = before.upper - before.lower
        shrinks = (box.upper - box.lower < 0.9 * width) & (width > 1e-7 * box.size)
        if not shrinks.any() and np.isinf(box).sum() == np.isinf(before).sum():
            break
    return box


def _inequalities(matrix: sp.csr_array, floor: np.ndarray, ceiling: np.ndarray) -> tuple[np.ndarray, ...]:
    """Σ a·z[column] ≤ side, with an item of ``row``, ``column`` and ``a`` for each entry."""
    side = np.r_[ceiling, -floor]
    entries = sp.vstack([matrix, -matrix], format="csr")[side < np.inf].tocoo()
    return entries.row, entries.col, entries.data, side[side < np.inf]


def _limits(row: np.ndarray, column: np.ndarray, a: np.ndarray, side: np.ndarray, box: Box) -> np.ndarray:
    """For each entry, (side − the least of the row's other terms) / a, or NaN."""

    def by_row(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, values, len(side))[row]

    least = a * np.where(a > 0, box.lower[column], box.upper[column])
    is_open = ~np.isfinite(least)
    least[is_open] = 0
    others = by_row(least != 0) - (least != 0)
    is_exact = (others == 0) | (by_row((least % 1 != 0) | (abs(least) > 2**40)) + abs(side[row] % 1) == 0)
    rounding = np.where(is_exact, 0, EPSILON * (others + 2) * (by_row(abs(least)) + abs(side[row])))
    return np.where(by_row(is_open) == is_open, (side[row] - (by_row(least) - least) + rounding) / a, np.nan)


def _sums_outwards(sums: Sums, box: Box) -> list[np.ndarray]:
    """Like ``Sums.image``, with room for the rounding of any sum that is not of whole numbers."""
    count = np.diff(sums.matrix.indptr)
    row, ends = np.repeat(np.arange(len(count)), count), []
    for terms, sign in zip(
        np.sort(sums.matrix.data * np.array(box.at(sums.matrix.indices)), axis=0), (-1, 1), strict=True
    ):
        total, size, fractions = (np.bincount(row, x, len(count)) for x in (terms, abs(terms), terms % 1 != 0))
        is_exact = (size == 0) | ((fractions == 0) & (sums.constant % 1 == 0) & (size < 2**40))
        ends.append(total + sums.constant + sign * np.where(is_exact, 0, EPSILON * (count + 1) * size))
    return ends


def _outwards(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return low - 16 * EPSILON * abs(low), high + 16 * EPSILON * abs(high)


def _tighten(box: Box, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """NaN changes nothing."""
    np.fmax.at(box.lower, columns, np.where(low < -HUGE, -np.inf, np.minimum(low, HUGE)))
    np.fmin.at(box.upper, columns, np.where(high > HUGE, np.inf, np.maximum(high, -HUGE)))
