"""A problem as plain arrays, the same for every solver."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import exact_product


class OrderedSet(NamedTuple):
    """Of these columns, at most ``width`` neighbours are not 0. None is ever negative."""

    columns: np.ndarray
    width: int

    def unused(self, x: np.ndarray) -> np.ndarray:
        """The columns outside the neighbours that carry the most weight."""
        first = int(np.convolve(x[self.columns], np.ones(self.width), "valid").argmax())
        return np.r_[self.columns[:first], self.columns[first + self.width :]]


@dataclass(frozen=True)
class Form:
    """Minimise ``offset + cost·x + squares·x²`` over ``lower ≤ x ≤ upper``, ``floor ≤ rows·x ≤ ceiling``.

    ``integer`` marks the whole columns. Each of ``cones`` lists columns (t, u...) with ‖u‖ ≤ t. ``sets`` are
    the special ordered sets that were left to the solver, and ``encoded`` some that the integers enforce.
    ``rotated`` has the first column of each cone whose first two are p + q and p − q, for ‖v‖² ≤ p·q.
    """

    offset: float
    cost: np.ndarray
    squares: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: sp.csr_array
    floor: np.ndarray
    ceiling: np.ndarray
    cones: tuple[np.ndarray, ...] = ()
    sets: tuple[OrderedSet, ...] = ()
    encoded: tuple[OrderedSet, ...] = ()
    rotated: tuple[int, ...] = ()

    @property
    def is_linear(self) -> bool:
        return not self.squares.any() and not self.cones

    @property
    def entry_rows(self) -> np.ndarray:
        """The row of each entry of ``rows.data``."""
        return np.repeat(np.arange(len(self.floor)), np.diff(self.rows.indptr))

    def objective(self, x: np.ndarray) -> float:
        constant = np.array([self.offset + self.squares @ x**2])
        return float(exact_product(np.zeros(len(x), int), self.cost, x, constant)[0])

    def snap(self, x: np.ndarray) -> np.ndarray:
        """Make integers whole, and bounds and ordered sets exact."""
        x = np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0
        for each in self.sets:
            x[each.unused(x)] = 0
        return x

    def without_objective(self) -> "Form":
        return replace(self, cost=0 * self.cost, squares=0 * self.squares)

    def relaxed(self) -> "Form":
        return replace(self, integer=np.zeros_like(self.integer), sets=())

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "Form":
        return replace(self, lower=np.maximum(lower, self.lower), upper=np.minimum(upper, self.upper))

    def fixing(self, which: np.ndarray, x: np.ndarray) -> "Form":
        return replace(self, lower=np.where(which, x, self.lower), upper=np.where(which, x, self.upper))

    def choosing(self, x: np.ndarray) -> "Form":
        """The continuous problem that is left by the discrete choices of a snapped x."""
        chosen = self.integer.copy()
        for each in self.sets:
            chosen[each.unused(x)] = True
        return self.fixing(chosen, x).relaxed()

    def with_rows(self, rows: sp.sparray, floor: np.ndarray, ceiling: np.ndarray) -> "Form":
        return replace(
            self,
            rows=sp.vstack([self.rows, rows], format="csr"),
            floor=np.r_[self.floor, floor],
            ceiling=np.r_[self.ceiling, ceiling],
        )

    def with_columns(self, count: int, cost: float = 0, square: float = 0, lower: float = -np.inf) -> "Form":
        ones = np.ones(count)
        return replace(
            self,
            cost=np.r_[self.cost, cost * ones],
            squares=np.r_[self.squares, square * ones],
            lower=np.r_[self.lower, lower * ones],
            upper=np.r_[self.upper, np.inf * ones],
            integer=np.r_[self.integer, ones < 0],
            rows=sp.hstack([self.rows, sp.csr_array((len(self.floor), count))], format="csr"),
        )

    def defining(self, matrix: sp.sparray, constant: np.ndarray, square: float = 0) -> "Form":
        """Append the variables ``matrix·x + constant``."""
        count = len(constant)
        padding = sp.csr_array((count, len(self.cost) - matrix.shape[1]))
        rows = sp.hstack([-matrix, padding, sp.eye_array(count)])
        return self.with_columns(count, square=square).with_rows(rows, constant, constant)
