"""A problem as plain arrays, the same for every solver."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

FEASIBLE = 1e-6  # the violation that a solution may have, relative to the size of the row's terms


@dataclass(frozen=True)
class Form:
    """Minimise ``offset + cost·x + squares·x²`` over ``lower ≤ x ≤ upper``, ``floor ≤ rows·x ≤ ceiling``.

    Each cone lists variables (t, u...) with ‖u‖ ≤ t. Each of ``products`` lists (u, v, w) with u·v = w:
    these make the form nonconvex, and are for comparing with local solvers; ``solve`` never has them.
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
    products: tuple[tuple[int, int, int], ...] = ()

    @property
    def is_linear(self) -> bool:
        return not self.squares.any() and not self.cones

    @property
    def is_ill_scaled(self) -> bool:
        """Whether coefficients or finite bounds are so large that a solver's word needs a second run."""
        sizes = abs(np.r_[self.rows.data, self.cost, self.lower, self.upper, self.floor, self.ceiling])
        return bool((sizes[np.isfinite(sizes)] > 1e8).any())

    def objective(self, x: np.ndarray) -> float:
        return float(self.offset + self.cost @ x + self.squares @ x**2)

    def snap(self, x: np.ndarray) -> np.ndarray:
        """Make integers whole and bounds exact."""
        return np.clip(np.where(self.integer, np.round(x) + 0.0, x), self.lower, self.upper)

    def holds(self, x: np.ndarray, tolerance: float = FEASIBLE) -> bool:
        """Does a snapped x meet the constraints? Integers are exact, so a big-M widens no tolerance."""
        value = self.rows @ x
        slack = tolerance * np.maximum(1, abs(self.rows) @ abs(x * ~self.integer))
        in_cones = all(np.linalg.norm(x[c[1:]]) <= x[c[0]] + tolerance * max(1, x[c[0]]) for c in self.cones)
        return in_cones and bool(((value >= self.floor - slack) & (value <= self.ceiling + slack)).all())

    def without_objective(self) -> "Form":
        return replace(self, cost=0 * self.cost, squares=0 * self.squares)

    def fixing(self, which: np.ndarray, x: np.ndarray) -> "Form":
        return replace(self, lower=np.where(which, x, self.lower), upper=np.where(which, x, self.upper))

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
