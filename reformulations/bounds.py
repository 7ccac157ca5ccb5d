"""Interval arithmetic on CVXPY's expressions. Every big-M comes from here.

CVXPY's own ``get_bounds`` is asked about leaves only: above them it turns 0·∞ into NaN, and NaN times a number into 0.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

Interval = list[Any]  # the lowest and the highest value of each entry. A sparse constant stays sparse.


def known_bounds(x: cp.Expression, ranges: Mapping[int, Interval] | None = None) -> list[np.ndarray]:
    """The lowest and highest value of each entry. They are infinite where unknown, and never NaN.

    ``ranges`` replaces the declared bounds of variables and parameters, by their ``id``.
    """
    seen: dict[int, Interval] = {}

    def interval(node: cp.Expression) -> Interval:
        if id(node) in seen:
            return seen[id(node)]
        if node.args:
            seen[id(node)] = atom_interval(node, [*map(interval, node.args)])
        else:
            seen[id(node)] = (ranges or {}).get(getattr(node, "id", -1)) or _of_leaf(node)
        return seen[id(node)]

    with np.errstate(all="ignore"):
        return [np.broadcast_to(dense(end), x.shape) for end in interval(x)]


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


def product_interval(a: Interval, b: Interval) -> Interval:
    """Of a product, entry by entry. An end of 0 is attained and an infinite one is not, so 0·∞ is 0."""
    with np.errstate(invalid="ignore"):
        corners = [np.where((u == 0) | (v == 0), 0, u * v) for u in map(dense, a) for v in map(dense, b)]
    return [reduce(np.minimum, corners), reduce(np.maximum, corners)]


def reciprocal_interval(a: Interval) -> Interval:
    low, high = map(dense, a)
    has_pole = (low < 0) & (high > 0)
    with np.errstate(divide="ignore"):
        return [np.where(has_pole | (high == 0), -np.inf, 1 / high), np.where(has_pole | (low == 0), np.inf, 1 / low)]


def _of_leaf(leaf: cp.Expression) -> Interval:
    """A parameter may change, so it counts by its declared bounds and not by its value."""
    if leaf.is_complex():
        return _unknown(leaf)
    if isinstance(leaf, cp.Constant):
        return [leaf.value * 1.0] * 2
    low, high = (np.broadcast_to(dense(end), leaf.shape) for end in leaf.get_bounds())
    has_zeros = leaf.attributes["diag"] or leaf.sparse_idx is not None
    return [np.minimum(low, 0), np.maximum(high, 0)] if has_zeros else [low, high]


def atom_interval(atom: cp.Expression, args: list[Interval]) -> Interval:
    """An atom's range, given those of its arguments."""
    rule = next((RULES[kind.__name__] for kind in type(atom).__mro__ if kind.__name__ in RULES), _unknown)
    is_constant = not atom.variables() and not atom.parameters() and not atom.is_complex()
    low, high = (np.reshape(dense(end), atom.shape) for end in ([atom.value] * 2 if is_constant else rule(atom, *args)))
    return [np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)]


def _unknown(x: cp.Expression, *_: Interval) -> Interval:
    return [np.full(x.shape, -np.inf), np.full(x.shape, np.inf)]


def _increasing(atom: cp.Expression, *args: Interval) -> Interval:
    return [atom.numeric([dense(end) for end in ends]) for ends in zip(*args, strict=True)]


def _sum_of_products(atom: cp.Expression, a: Interval, b: Interval) -> Interval:
    """Split each factor into parts of one sign, in which the atom is monotone. This is exact for a constant factor."""

    def parts(ends: Interval) -> list[Any]:
        signed = ends[0], ends[1], -ends[1], -ends[0]
        return [end.maximum(0) if sp.issparse(end) else np.maximum(end, 0) for end in signed]

    def times(u: Any, v: Any) -> np.ndarray:
        if u.max() < np.inf and v.max() < np.inf:
            return dense(atom.numeric([u, v]))
        u_open, v_open = (u == np.inf) * 1.0, (v == np.inf) * 1.0
        finite = [w if sp.issparse(w) else np.where(w < np.inf, w, 0) for w in (u, v)]
        is_open = times(u_open, (v > 0) * 1.0) + times((u > 0) * 1.0, v_open) > 0.5
        return np.where(is_open, np.inf, dense(atom.numeric(finite)))

    (a_least, a_most, a_least_below, a_most_below), (b_least, b_most, b_least_below, b_most_below) = parts(a), parts(b)
    low = times(a_least, b_least) + times(a_least_below, b_least_below)
    high = times(a_most, b_most) + times(a_most_below, b_most_below)
    low = low - times(a_most, b_most_below) - times(a_most_below, b_most)
    return [low, high - times(a_least, b_least_below) - times(a_least_below, b_least)]


# These only move and add entries, so they map ends to ends.
REARRANGING = (
    "AddExpression", "Sum", "cumsum", "Trace", "index", "special_index", "reshape", "transpose", "Promote", "Wrap",
    "broadcast_to", "Hstack", "Vstack", "Concatenate", "diag_mat", "diag_vec", "upper_tri", "conj", "real",
)  # fmt: skip
RULES: dict[str, Callable[..., Interval]] = {
    **dict.fromkeys(REARRANGING, _increasing),
    **dict.fromkeys(("MulExpression", "kron", "conv", "convolve"), _sum_of_products),
    "NegExpression": lambda _, a: [-a[1], -a[0]],
    "multiply": lambda _, a, b: product_interval(a, b),
    "DivExpression": lambda _, a, b: product_interval(a, reciprocal_interval(b)),
    "LogicExpression": lambda atom, *_: [np.zeros(atom.shape), np.ones(atom.shape)],
}
