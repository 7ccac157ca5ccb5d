"""A convex quadratic form zᵀQz, with its square root and the part of its curvature that separates by sale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.errors import InputError
from pricegrid.exact.reduced.layout import Layout

# The proof rests on these. They are eigenvalues, once Q has a unit diagonal.
ROUNDING = 1e-11  # a negative one beyond this, for each row, is refused
NEGLIGIBLE = 1e-15  # a smaller one, for each row, is left out of the square root
SEMIDEFINITE = -1e-14  # Q − c·O counts as positive semidefinite down to this


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Q = ``matrix`` = ``factor``ᵀ·``factor``, and Q − ``proven``·``own`` ⪰ 0. ``root`` is the factor as given."""

    matrix: np.ndarray
    factor: np.ndarray
    root: np.ndarray
    own: np.ndarray
    proven: float

    @classmethod
    def of(cls, matrix: np.ndarray, layout: Layout) -> "Quadratic":
        return cls(matrix, factor := _factor(matrix), factor, *own_curvature(matrix, layout.own))

    @classmethod
    def of_squares(cls, root: np.ndarray, layout: Layout) -> "Quadratic":
        """‖root·z‖². The rows are kept if they are few: they are sparse, and a solver bounds each square by itself."""
        matrix = root.T @ root
        factor = root if len(root) <= layout.size else _factor(matrix)
        return cls(matrix, factor, root, *own_curvature(matrix, layout.own))

    def value(self, z: np.ndarray) -> float:
        """By its squares: where volumes offset each other, zᵀQz would be mostly rounding."""
        return float(np.square(self.factor @ z).sum())


def _factor(matrix: np.ndarray) -> np.ndarray:
    """Return R with RᵀR = Q. An indefinite Q is refused: clipping it would certify another problem."""
    size = np.sqrt(abs(matrix.diagonal()))
    values, vectors = np.linalg.eigh(_unit_diagonal(matrix, size))
    if values[0] < -ROUNDING * len(values):
        raise InputError(
            "risk.covariance: with this matrix some positions have a negative risk (it is indefinite), "
            'so no optimum can be proven. Use covariance = "full".'
        )
    kept = values > NEGLIGIBLE * len(values)
    return (vectors[:, kept] * np.sqrt(values[kept])).T * size


def own_curvature(matrix: np.ndarray, owned: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """Return each sale's own part O of Q, and the largest c ≤ 1 with Q − c·O ⪰ 0. ``owned`` are its places in z.

    The risk then lies above its Lagrangian by at least a term for each sale, which makes fixing sharper.
    If the sales' risks are independent, c is 1.
    """
    own = np.zeros(matrix.shape, bool)
    for places in owned:
        own[np.ix_(places, places)] = True
    scaled = _unit_diagonal(matrix, np.sqrt(abs(matrix.diagonal())))
    low, high, multiple = 0.0, 1.0, 1.0
    while high - low > 0.01:
        if np.linalg.eigvalsh(scaled - multiple * own * scaled)[0] >= SEMIDEFINITE:
            low = multiple
        else:
            high = multiple
        multiple = (low + high) / 2
    return own * matrix, low


def _unit_diagonal(matrix: np.ndarray, size: np.ndarray) -> np.ndarray:
    divisor = np.where(size > 0, size, 1)
    return matrix / divisor / divisor[:, None]
