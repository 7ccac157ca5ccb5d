"""A rule for each of CVXPY's atoms, which spells it out in sums, products, maxima and functions of one variable.

A rule takes the algebra, the atom and its arguments: arrays of ``Affine``, or of numbers where they are constant.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex import functions
from reformulations.nonconvex.algebra import Affine, Algebra, Scalar, affine, matrix_of, total
from reformulations.nonconvex.functions import FUNCTIONS

Rule = Callable[..., Any]


def each(operation: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """Apply an operation entry by entry, with broadcasting."""
    return np.asarray(np.frompyfunc(operation, len(arrays), 1)(*map(dense, arrays)), object)


def dense(x: Any) -> np.ndarray:
    return x.toarray() if sp.issparse(x) else np.asarray(x)


def is_constant(x: Any) -> bool:
    return x.dtype.kind != "O"


def elementwise(rule: Rule) -> Rule:
    """A rule for arrays, from one for scalars."""
    return lambda algebra, atom, *args: each(partial(rule, algebra, atom), *args)


def along_axis(rule: Rule) -> Rule:
    """A rule for an atom with ``axis=``, from one for a vector."""

    def reduced(algebra: Algebra, atom: Any, x: Any, *rest: Any) -> list[Affine]:
        x = dense(x)
        axes = np.arange(x.ndim) if getattr(atom, "axis", None) is None else np.atleast_1d(atom.axis)
        moved = np.moveaxis(x, axes, range(len(axes)))
        vectors = moved.reshape((-1, *moved.shape[len(axes) :]), order="F").reshape(-1, atom.size).T
        return [rule(algebra, atom, [*map(affine, vector)], *rest) for vector in vectors]

    return reduced


def running(rule: Callable[[Algebra, Scalar, Scalar], Scalar]) -> Rule:
    """A rule for a cumulative atom, from one for two scalars."""

    def accumulated(algebra: Algebra, atom: Any, x: np.ndarray) -> np.ndarray:
        x, axis = (x.ravel(), 0) if atom.axis is None else (x, atom.axis)
        return np.apply_along_axis(lambda row: np.array([*accumulate(row, partial(rule, algebra))], object), axis, x)

    return accumulated


def rearranged(_: Algebra, atom: Any, *args: Any) -> np.ndarray:
    """The atom only moves entries, so it can move their numbers. Number 0 is a zero that it fills in."""
    entries = np.concatenate([[0.0], *(dense(x).ravel() for x in args)], dtype=object)
    starts = np.cumsum([1, *(np.prod(x.shape, dtype=int) for x in args)])
    numbers = [np.arange(*ends, dtype=float).reshape(x.shape) for ends, x in zip(pairwise(starts), args, strict=True)]
    return entries[dense(atom.numeric(numbers)).astype(int)]


def multiply(algebra: Algebra, _: Any, a: Any, b: Any) -> np.ndarray:
    """Multiply out where many entries then share few products, as in share·(load − hedge) over scenarios."""
    a, b = np.broadcast_arrays(each(affine, a), each(affine, b))
    pairs = {(i, j) for x, y in zip(a.flat, b.flat, strict=True) for i in x.terms for j in y.terms}
    return each(partial(algebra.product, expand=len(pairs) < a.size), a, b)


def matmul(algebra: Algebra, atom: Any, a: Any, b: Any) -> Any:
    if not a.shape or not b.shape:
        return multiply(algebra, atom, a, b)
    a, b = a.reshape((1, -1)) if a.ndim == 1 else a, b.reshape((-1, 1)) if b.ndim == 1 else b
    if a.ndim > 2 or b.ndim > 2:
        batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        a, b = (np.broadcast_to(dense(x), batch + x.shape[-2:]) for x in (a, b))
        return [matmul(algebra, atom, a[k], b[k]) for k in np.ndindex(batch)]
    if is_constant(a):
        return _constant_times(a, b)
    if is_constant(b):
        return _constant_times(b.T, a.T).T
    return [[_inner(algebra, [*map(affine, row)], [*map(affine, column)]) for column in b.T] for row in a]


def _constant_times(matrix: Any, x: np.ndarray) -> np.ndarray:
    matrix = sp.csr_array(matrix)
    rows = [(matrix.indices[start:end], matrix.data[start:end].tolist()) for start, end in pairwise(matrix.indptr)]
    return np.array([[total(column[used], weights) for column in x.T] for used, weights in rows], object)


def _inner(algebra: Algebra, a: list[Affine], b: list[Affine]) -> Affine:
    """Multiply out a quadratic form such as x @ (Q @ x), whose products come in pairs."""
    left, right = ({j for x in vector for j in x.terms} for vector in (a, b))
    is_form = bool(left & right) and all(min(len(x.terms), len(y.terms)) <= 1 for x, y in zip(a, b, strict=True))
    return total(algebra.product(x, y, is_form or len(left) * len(right) < len(a)) for x, y in zip(a, b, strict=True))


def kron(algebra: Algebra, atom: Any, a: Any, b: Any) -> np.ndarray:
    return each(algebra.product, dense(a)[:, None, :, None], dense(b)[None, :, None, :])


def convolve(algebra: Algebra, atom: Any, a: Any, b: Any) -> list[Affine]:
    products = each(algebra.product, dense(a).reshape(-1, 1), dense(b).ravel())[::-1]
    return [total(products.diagonal(k)) for k in range(1 - len(products), products.shape[1])]


def quad_form(algebra: Algebra, atom: Any, x: np.ndarray, matrix: Any) -> Affine:
    """A definite form is a sum of squares, which shows its curvature. Any other is multiplied out."""
    items, matrix = [*map(affine, x.ravel())], dense(matrix)
    matrix = (matrix + matrix.T) / 2
    scale = np.sqrt(abs(matrix.diagonal()))
    is_discrete = all(map(algebra.is_discrete, items))
    if scale.all() and np.count_nonzero(matrix) > len(matrix) and not is_discrete:
        values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        kept = abs(values) > len(values) * np.finfo(float).eps * abs(values).max()
        if abs(np.sign(values[kept]).sum()) == kept.sum():
            factors = [total(items, row.tolist()) for row in vectors.T[kept] * scale]
            return total((algebra.product(y, y) for y in factors), values[kept])
    i, j = np.nonzero(np.triu(matrix))
    expand = len({column for y in items for column in y.terms}) ** 2 < len(i)
    products = (algebra.product(items[k], items[m], expand) for k, m in zip(i, j, strict=True))
    return total(products, (matrix[i, j] * np.where(i == j, 1, 2)).tolist())


def _shortened(items: list[Affine]) -> list[Affine]:
    """A vector of the same 2-norm. Many entries in few columns, such as residuals, become few, by QR."""
    columns = sorted({j for x in items for j in x.terms})
    if not columns or len(items) <= 2 * len(columns) + 2:
        return items
    matrix, constant = matrix_of(items, columns[-1] + 1)
    triangle: Any = np.linalg.qr(np.c_[matrix[:, columns].toarray(), constant], mode="r")
    triangle[abs(triangle) < 1e-14 * abs(triangle).max(axis=0)] = 0
    return [total([*(Affine({j: 1.0}) for j in columns), 1.0], row.tolist()) for row in triangle]


def quad_over_lin(algebra: Algebra, _: Any, x: list[Affine], y: Any) -> Affine:
    x, y = _shortened(x), affine(dense(y).item())
    spelt = algebra.quotient(total(algebra.product(u, u) for u in x), y)
    return algebra.convex(functions.QUAD_OVER_LIN, [algebra.within(y), *x], spelt) if y.terms else spelt


def pnorm(algebra: Algebra, atom: Any, x: list[Affine]) -> Affine:
    p = float(atom.p)
    if p >= 1 and (len(x) == 1 or p == 1):
        return total(map(algebra.absolute, x))
    x = _shortened(x) if p == 2 else x
    sizes = x if p % 2 == 0 and p > 0 else map(algebra.absolute if p > 1 else algebra.within, x)
    return algebra.convex(functions.norm(p), x, algebra.power(total(algebra.power(u, p) for u in sizes), 1 / p))


def geo_mean(algebra: Algebra, atom: Any, x: list[Affine]) -> Affine:
    kept = [algebra.within(u) for u, keep in zip(x, atom._keep, strict=True) if keep]
    x, weights = [u for u, w in zip(kept, atom.w, strict=True) if w], tuple(float(w) for w in atom.w if w)
    return algebra.convex(functions.geo_mean(weights), x, reduce(algebra.product, map(algebra.power, x, weights)))


def log_sum_exp(algebra: Algebra, _: Any, x: list[Affine]) -> Affine:
    spelt = algebra.apply(FUNCTIONS["log"], total(algebra.apply(FUNCTIONS["exp"], u) for u in x))
    return algebra.convex(functions.LOG_SUM_EXP, x, spelt)


def rel_entr(algebra: Algebra, _: Any, x: Scalar, y: Scalar) -> Affine:
    x, y = algebra.within(x), algebra.within(y)
    spelt = -algebra.apply(FUNCTIONS["entr"], x) - algebra.product(x, algebra.apply(FUNCTIONS["log"], y))
    return algebra.convex(functions.REL_ENTR, (x, y), spelt) if x.terms and y.terms else spelt


def power(algebra: Algebra, atom: Any, x: Scalar) -> Affine:
    """CVXPY defines x^p for negative x only if p is 0, 1, 2, 4, 8 and so on."""
    if atom.p.value is None:
        raise ValueError(f"The parameter {atom.p} has no value.")
    p = float(atom.p.value)
    if p == 2:
        return algebra.product(x, x)
    return algebra.power(x if p == 0 or (p >= 1 and np.log2(p) % 1 == 0) else algebra.within(x), p)


def function(name: str, shift: float = 0.0) -> Rule:
    chosen = FUNCTIONS[name]
    return elementwise(lambda algebra, _, x: algebra.apply(chosen, algebra.within(x + shift, *chosen.domain)))


def huber(algebra: Algebra, atom: Any, x: Scalar) -> Affine:
    size, knee = algebra.absolute(x), float(atom.M.value)
    return algebra.power(algebra.minimum((size, knee)), 2) + algebra.maximum((size - knee, 0)) * (2 * knee)


def _weighted_by_rank(algebra: Algebra, x: list[Affine], weights: np.ndarray) -> Affine:
    """The first weight times the largest entry, and so on, by a bubble sort that ends with the weights."""
    x, ranked = list(x), []
    for _ in np.trim_zeros(weights, "b"):
        for k in range(len(x) - 1):
            larger = algebra.maximum(x[k : k + 2])
            x[k : k + 2] = algebra.minimum(x[k : k + 2]), larger
        ranked.append(x.pop())
    return total(ranked, weights.tolist())


def _above_weighted_by_rank(algebra: Algebra, x: list[Affine], weights: np.ndarray) -> Affine:
    """For falling weights. The sum of the k largest entries is the least of k·q + Σ max(x − q, 0) over q."""
    parts, steps = [total(x) * weights[-1]], -np.diff(weights)
    for k in np.flatnonzero(steps).tolist():
        q = algebra.variable(-np.inf, np.inf, whole=False)
        parts.append(total([q * (k + 1), *(algebra.maximum((u - q, 0)) for u in x)]) * steps[k])
    return total(parts)


def _above_huber(algebra: Algebra, atom: Any, x: Scalar) -> Affine:
    knee = float(atom.M.value)
    inner = algebra.variable(-knee, knee, whole=False)
    return algebra.power(inner, 2) + algebra.absolute(x - inner) * (2 * knee)


def by_rank(weigh: Callable[[Algebra, list[Affine], np.ndarray], Affine]) -> dict[str, Rule]:
    def sum_largest(algebra: Algebra, atom: Any, x: list[Affine]) -> Affine:
        return weigh(algebra, x, np.clip(atom.k - np.arange(len(x)), 0.0, 1.0))

    def dotsort(algebra: Algebra, _: Any, x: list[Affine], weights: Any) -> Affine:
        padded = np.r_[dense(weights).ravel(), np.zeros(len(x) - dense(weights).size)]
        return weigh(algebra, x, np.sort(padded)[::-1])

    return {"sum_largest": along_axis(sum_largest), "dotsort": along_axis(dotsort)}


REARRANGING = (
    "index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack", "Vstack", "Concatenate",
    "diag_mat", "diag_vec", "upper_tri", "Wrap", "conj", "real",
)  # fmt: skip
RULES: dict[str, Rule] = {
    **dict.fromkeys(REARRANGING, rearranged),
    **{name: function(name) for name in FUNCTIONS},
    "index": lambda _, atom, x: x[atom._orig_key],
    "AddExpression": lambda _, __, *args: [total(row) for row in np.broadcast(*map(dense, args))],
    "NegExpression": lambda _, __, x: -x,
    "Sum": along_axis(lambda _, __, x: total(x)),
    "Trace": lambda _, __, x: np.trace(x, axis1=-2, axis2=-1),
    "cumsum": running(lambda _, a, b: total((a, b))),
    "multiply": multiply,
    "MulExpression": matmul,
    "DivExpression": elementwise(lambda algebra, _, a, b: algebra.quotient(a, b)),
    "kron": kron,
    "conv": convolve,
    "convolve": convolve,
    "Prod": along_axis(lambda algebra, _, x: reduce(algebra.product, x)),
    "cumprod": running(Algebra.product),
    "QuadForm": quad_form,
    "quad_over_lin": along_axis(quad_over_lin),
    "abs": elementwise(lambda algebra, _, x: algebra.absolute(x)),
    "maximum": lambda algebra, _, *args: [algebra.maximum(row) for row in np.broadcast(*map(dense, args))],
    "minimum": lambda algebra, _, *args: [algebra.minimum(row) for row in np.broadcast(*map(dense, args))],
    "max": along_axis(lambda algebra, _, x: algebra.maximum(x)),
    "min": along_axis(lambda algebra, _, x: algebra.minimum(x)),
    "cummax": running(lambda algebra, a, b: algebra.maximum((a, b))),
    **by_rank(_weighted_by_rank),
    "norm1": along_axis(lambda algebra, _, x: total(map(algebra.absolute, x))),
    "norm_inf": along_axis(lambda algebra, _, x: algebra.maximum(map(algebra.absolute, x))),
    "Pnorm": along_axis(pnorm),
    "GeoMean": along_axis(geo_mean),
    "log_sum_exp": along_axis(log_sum_exp),
    "Power": elementwise(power),
    "log1p": function("log", shift=1.0),
    "rel_entr": elementwise(rel_entr),
    "kl_div": elementwise(lambda algebra, atom, x, y: rel_entr(algebra, atom, x, y) - x + y),
    "huber": elementwise(huber),
    "Not": lambda _, __, x: 1 - x,
    "And": elementwise(lambda algebra, _, *args: reduce(algebra.product, args)),
    "Or": elementwise(lambda algebra, _, *args: 1 - reduce(algebra.product, (1 - x for x in args))),
    "Xor": elementwise(lambda algebra, _, *args: reduce(lambda a, b: a + b - 2 * algebra.product(a, b), args)),
}
# Where a model gains from a low value, these serve instead. They add variables, and keep the atom convex.
EPIGRAPHS: dict[str, Rule] = {**by_rank(_above_weighted_by_rank), "huber": elementwise(_above_huber)}


def rule_for(atom: object, rules: dict[str, Rule]) -> Rule | None:
    return next((rules[kind.__name__] for kind in type(atom).__mro__ if kind.__name__ in rules), None)
