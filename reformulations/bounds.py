"""Interval arithmetic on CVXPY's expressions. Every big-M comes from here.

CVXPY's own ``get_bounds`` is asked about leaves only: above them it turns 0·∞ into NaN, and NaN times a number into 0.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Inequality
from numpy.typing import ArrayLike

Interval = list[Any]  # the lowest and the highest value of each entry. A sparse constant stays sparse.
Ranges = Mapping[int, Interval]  # by an expression's ``id``: what is known beyond the declared bounds


class NoRangeError(ValueError):
    """An expression that needs a big-M has no finite range."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} has no finite bounds, so no big-M is valid for it. Bound its variables, with "
            "cp.Variable(..., bounds=[lower, upper]) or with constraints, inside the domain of any function in it."
        )


def known_bounds(x: cp.Expression, ranges: Ranges | None = None) -> list[np.ndarray]:
    """The lowest and highest value of each entry. They are infinite where unknown, and never NaN."""
    seen: dict[int, Interval] = {}

    def interval(node: cp.Expression) -> Interval:
        if given := (ranges or {}).get(getattr(node, "id", -1)):
            return given
        if id(node) not in seen:
            seen[id(node)] = atom_interval(node, [*map(interval, node.args)]) if node.args else _of_leaf(node)
        return seen[id(node)]

    with np.errstate(all="ignore"):
        return [np.broadcast_to(dense(end), x.shape) for end in interval(x)]


def finite_bounds(
    x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None, ranges: Ranges | None = None
) -> list[np.ndarray]:
    """The given bounds, or else the known ones. Both must be finite."""
    known = known_bounds(x, ranges)
    bounds = [finite_bound(known[i] if given is None else given, x) for i, given in enumerate((lower, upper))]
    if (bounds[0] > bounds[1]).any():
        raise ValueError(f"The lower bound of {x} is above its upper bound.")
    return bounds


def finite_bound(bound: ArrayLike, x: cp.Expression) -> np.ndarray:
    if not np.isfinite(bound).all():
        raise NoRangeError(x)
    return np.broadcast_to(np.asarray(bound, dtype=float), x.shape)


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
    rule = next((RULES[kind.__name__] for kind in type(atom).__mro__ if kind.__name__ in RULES), _monotone)
    is_constant = not atom.variables() and not atom.parameters() and not atom.is_complex()
    low, high = (np.reshape(dense(end), atom.shape) for end in ([atom.value] * 2 if is_constant else rule(atom, *args)))
    return [np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)]


def _unknown(x: cp.Expression, *_: Interval) -> Interval:
    return [np.full(x.shape, -np.inf), np.full(x.shape, np.inf)]


def _increasing(atom: cp.Expression, *args: Interval) -> Interval:
    return [atom.numeric([dense(end) for end in ends]) for ends in zip(*args, strict=True)]


def _monotone(atom: cp.Expression, *args: Interval) -> Interval:
    """A convex or concave atom that rises or falls with each argument, or with its size, inside its domain."""
    if not isinstance(atom, cp.atoms.atom.Atom) or not (atom.is_atom_convex() or atom.is_atom_concave()):
        return _unknown(atom)
    given = {arg.id: ends for arg, ends in zip(atom.args, args, strict=True) if hasattr(arg, "id")}
    if not all(isinstance(c, Inequality) and (known_bounds(c.expr, given)[1] <= 0).all() for c in atom._domain()):
        return _unknown(atom)
    ordered = []
    for i, (low, high) in enumerate(map(dense, ends) for ends in args):
        if atom.is_incr(i) or (low == high).all():
            ordered.append([low, high])
        elif atom.is_decr(i):
            ordered.append([high, low])
        elif any(kind.__name__ in EVEN for kind in type(atom).__mro__):
            ordered.append([abs(np.clip(0, low, high)), np.maximum(-low, high)])
        else:
            return _unknown(atom)
    is_safe = isinstance(atom, cp.atoms.elementwise.elementwise.Elementwise) or all(
        np.isfinite(o).all() for o in ordered
    )
    return _increasing(atom, *ordered) if is_safe else _unknown(atom)


def _quadratic_form(atom: cp.Expression, x: Interval, matrix: Interval) -> Interval:
    size = np.maximum(-dense(x[0]), dense(x[1])).ravel()
    most = size @ np.maximum(-dense(matrix[0]), dense(matrix[1])) @ size
    return [0 if atom.is_nonneg() else -most, 0 if atom.is_nonpos() else most]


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
EVEN = ("abs", "huber", "Power", "Pnorm", "norm1", "norm_inf", "quad_over_lin")  # they grow with each |entry|
RULES: dict[str, Callable[..., Interval]] = {
    **dict.fromkeys(REARRANGING, _increasing),
    **dict.fromkeys(("MulExpression", "kron", "conv", "convolve"), _sum_of_products),
    "QuadForm": _quadratic_form,
    "NegExpression": lambda _, a: [-a[1], -a[0]],
    "multiply": lambda _, a, b: product_interval(a, b),
    "DivExpression": lambda _, a, b: product_interval(a, reciprocal_interval(b)),
    "LogicExpression": lambda atom, *_: [np.zeros(atom.shape), np.ones(atom.shape)],
}
