"""A mixed-integer linear model that grows by columns and rows, and is then scaled for a solver."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from reformulations.layout import ranges, summing
from reformulations.nonconvex.ranges import EPSILON
from reformulations.nonconvex.terms import Box
from reformulations.sos import sos2

NEGLIGIBLE = 2e-9  # solvers drop a smaller entry unasked, so we drop it first, and widen its row to match
ROOM = 1e-10  # of a column's size: the least that its range leaves for rounding
NARROWEST = 1e-5  # of a column's size: the least unit, which keeps rounding below the solver's tolerance


@dataclass(frozen=True)
class Scaled:
    """The model in columns y, where the original's are ``centre + unit·y``. ``sets`` are the SOS2 weights."""

    rows: sp.csr_array
    floor: np.ndarray
    ceiling: np.ndarray
    box: Box
    integer: np.ndarray
    sets: list[np.ndarray]
    centre: np.ndarray
    unit: np.ndarray

    def only(self, kept: np.ndarray) -> "Scaled":
        """Without the other columns, which no row holds."""
        place, box = np.cumsum(kept) - 1, Box(self.box.lower[kept], self.box.upper[kept])
        by_column = self.integer[kept], [place[each] for each in self.sets], self.centre[kept], self.unit[kept]
        return Scaled(self.rows[:, kept], self.floor, self.ceiling, box, *by_column)

    def in_cvxpy(self) -> tuple[cp.Variable, list[cp.Constraint]]:
        """The columns as one variable, and the constraints, with the ordered sets in ``sos2``'s choice of encoding."""
        integer = (np.flatnonzero(self.integer),) if self.integer.any() else False
        y = cp.Variable(len(self.unit), bounds=list(self.box), integer=integer)
        is_equal = self.floor == self.ceiling
        above, below = np.isfinite(self.floor) & ~is_equal, np.isfinite(self.ceiling) & ~is_equal
        constraints = [
            *([self.rows[is_equal] @ y == self.floor[is_equal]] if is_equal.any() else []),
            *([self.rows[above] @ y >= self.floor[above]] if above.any() else []),
            *([self.rows[below] @ y <= self.ceiling[below]] if below.any() else []),
        ]
        if sets := [each for each in self.sets if len(each) > 2]:
            weights, encoding = sos2([len(each) for each in sets])
            constraints += [y[np.concatenate(sets)] == weights, *encoding]
        return y, constraints


class Milp:
    """A row with a factor that is not finite is left out, which only relaxes the model."""

    def __init__(self, box: Box, integer: np.ndarray) -> None:
        self.width = len(integer)
        self._columns = [(box.lower, box.upper, integer)]
        self._rows: list[tuple[Any, ...]] = []  # the entries in each row, their columns and factors, and the sides
        self._sets: list[np.ndarray] = []

    def columns(self, count: int, lower: float, upper: float, integer: bool = False) -> np.ndarray:
        self._columns.append((np.full(count, lower), np.full(count, upper), np.full(count, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def ordered_weights(self, count: int) -> np.ndarray:
        self._sets.append(weights := self.columns(count, 0, 1))
        self.add(weights, 1, 1, 1)
        return weights

    def add(self, columns: Any, factors: Any, floor: float, ceiling: float) -> None:
        """One row."""
        self._rows.append(([len(columns)], columns, np.ones(len(columns)) * factors, [floor], [ceiling]))

    def add_each(self, columns: Any, factors: Any, floor: Any, ceiling: Any) -> None:
        """Rows of one pattern. Each of ``columns`` has an item for each row, and the rest broadcast to that."""
        ones = np.ones(len(columns[0]))
        entries = np.transpose(columns).ravel(), np.transpose([ones * factor for factor in factors]).ravel()
        self._rows.append((np.full(len(ones), len(columns)), *entries, ones * floor, ones * ceiling))

    def add_matrix(self, matrix: sp.csr_array, floor: np.ndarray, ceiling: np.ndarray) -> None:
        self._rows.append((np.diff(matrix.indptr), matrix.indices, matrix.data, floor, ceiling))

    @staticmethod
    def identity(columns: np.ndarray, width: int) -> sp.csr_array:
        return sp.csr_array(summing(columns, height=width).T)

    def scaled(self, typical: np.ndarray | None = None) -> Scaled:
        """Give each column its range as its unit, unless that is far wider than a ``typical`` point's size."""
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._columns, strict=True))
        counts, column, factor, floor, ceiling = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        rows = sp.csr_array((factor, (ranges(counts.astype(int))[0], column.astype(int))), (len(counts), self.width))
        is_kept = np.isfinite(abs(rows).sum(axis=1)) & ~np.isnan(floor) & ~np.isnan(ceiling)
        rows, floor, ceiling = rows[is_kept], floor[is_kept], ceiling[is_kept]

        centre = np.clip(0, lower, upper)
        size = abs(centre) * ~integer
        rounding, padding = abs(rows) @ (16 * EPSILON * size), np.where(upper - lower < ROOM * size, ROOM * size, 0)
        lower, upper = lower - padding, upper + padding
        usual = np.full(self.width, np.inf)
        if typical is not None:
            usual[: len(typical)] = np.fmax(abs(typical), 1)
        unit = np.minimum(upper - lower, usual * np.where(np.isfinite(upper - lower), 2**5, 1))
        unit = np.maximum(np.where(np.isfinite(unit), unit, 1), NARROWEST * abs(centre))
        unit = np.where(integer | (unit < 1e-100), 1, 2 ** np.round(np.log2(unit)))
        box = Box((lower - centre) / unit, (upper - centre) / unit)
        shift = rows @ centre
        rows = sp.csr_array(rows @ sp.diags_array(np.where(lower < upper, unit, 0)))
        rows.eliminate_zeros()
        rounding[rounding < 1e-13 * abs(rows).sum(axis=1)] = 0
        rounding += np.where(np.diff(rows.indptr), 0, 1e-9 * (abs(shift) + 1e-3))
        rows, floor, ceiling = _equilibrated(rows, floor - shift - rounding, ceiling - shift + rounding, box)
        return Scaled(rows, floor, ceiling, box, integer, self._sets, centre, unit)


def _equilibrated(rows: sp.csr_array, floor: np.ndarray, ceiling: np.ndarray, box: Box) -> tuple[Any, ...]:
    """Scale each row so that its entries lie around 1, and take out those that are negligible."""
    row, size = ranges(np.diff(rows.indptr))[0], abs(rows.data)
    largest, smallest = np.zeros(len(floor)), np.full(len(floor), np.inf)
    np.maximum.at(largest, row, size)
    np.minimum.at(smallest, row, size)
    scale = np.where(largest > 0, np.maximum(np.sqrt(largest) * np.sqrt(smallest), largest / 2**10), 1)
    scale = 2 ** np.round(np.log2(scale))
    factor = rows.data / scale[row]
    is_tiny = abs(factor) < NEGLIGIBLE
    low, high = np.sort(factor * np.array(box.at(rows.indices)), axis=0)[:, is_tiny]
    floor = floor / scale - np.bincount(row[is_tiny], high, len(floor))
    ceiling = ceiling / scale - np.bincount(row[is_tiny], low, len(floor))
    rows = sp.csr_array((np.where(is_tiny, 0, factor), rows.indices, rows.indptr), rows.shape)
    rows.eliminate_zeros()
    return rows, floor, ceiling
