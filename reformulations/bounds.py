"""The range of an affine expression, from the ``bounds=`` of its variables. Every big-M comes from here."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

# CVXPY gives these atoms no bounds. They only move and add real entries, so they map ends to ends.
INCREASING = (
    "Hstack", "Vstack", "Concatenate", "broadcast_to", "cumsum", "diag_mat", "diag_vec", "Trace", "upper_tri", "conj"
)  # fmt: skip


def known_bounds(x: cp.Expression) -> list[np.ndarray]:
    """The lowest and highest value of each entry, by interval arithmetic. They are infinite where unknown."""
    with np.errstate(invalid="ignore"):
        ends = [dense(end) for end in x.get_bounds()]
        if x.args and not all(np.isfinite(end).all() for end in ends):
            ends = _from_arguments(x)
    return [_shaped(dense(end), x.shape, unknown) for end, unknown in zip(ends, (-np.inf, np.inf), strict=True)]


def _shaped(end: np.ndarray, shape: tuple[int, ...], unknown: float) -> np.ndarray:
    """CVXPY gives NaN for 0·∞, and a wrong shape for some products of which it knows nothing."""
    is_known = np.isfinite(end)
    return np.broadcast_to(np.where(is_known, end, unknown) if is_known.any() else unknown, shape)


def _from_arguments(x: cp.Expression) -> list[np.ndarray]:
    if type(x).__name__ in INCREASING:
        return [x.numeric(list(ends)) for ends in zip(*map(known_bounds, x.args), strict=True)]
    stand_ins = [cp.Variable(part.shape, bounds=known_bounds(part)) if part.args else part for part in x.args]
    return x.copy(stand_ins).get_bounds()


def finite_bounds(x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> list[np.ndarray]:
    pairs = zip((lower, upper), known_bounds(x), strict=True)
    low, high = (finite_bound(known if given is None else given, x) for given, known in pairs)
    if (low > high).any():
        raise ValueError(f"The lower bound of {x} is above its upper bound.")
    return [low, high]


def finite_bound(bound: ArrayLike, x: cp.Expression) -> np.ndarray:
    values = np.broadcast_to(np.asarray(bound, dtype=float), x.shape)
    if not np.isfinite(values).all():
        raise ValueError(
            f"{x} has no finite bounds, so there is no valid big-M. "
            "Declare its variables as cp.Variable(..., bounds=[lower, upper]), or equate it to one such variable."
        )
    return values


def dense(values: ArrayLike) -> np.ndarray:
    return values.toarray() if isinstance(values, sp.sparray | sp.spmatrix) else np.asarray(values)
