"""A quadratic objective as a sum of squares of single columns, and second-order cones on columns of their own."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import power_of_two
from reformulations.solving.form import Form
from reformulations.solving.presolve.tightening import implied_box
from reformulations.solving.solvers import clarabel

ALMOST_CONVEX = 1e-6  # proof: a negative eigenvalue up to this part of the largest is rounding, as to float32
ALMOST_POSITIVE = 1e-12  # proof: the same for an entry of the diagonal
RANK_TOLERANCE = 1e-14  # proof: smaller eigenvalues, and entries of eigenvectors, are 0
BALANCED = 1e-2, 1e4  # proof: the ratios of q to p at which a rotated cone is left. Far beyond, SCIP's bound errs.
LARGE_SIDE = 2**7  # speed: below this, a side that dwarfs the other only says that the other is 0
REBALANCINGS, REBALANCING_SECONDS, PLENTY = 4, 2, 1e10  # speed


def with_squares(form: Form, quadratic: sp.csr_array) -> Form:
    """Add xᵀ·quadratic·x to the objective. Each square has the coefficient 1, on a continuous column with no cost."""
    if not np.isfinite(quadratic.data).all():
        raise ValueError("The quadratic objective holds NaN or an infinite coefficient.")
    diagonal, count = quadratic.diagonal(), quadratic.shape[0]
    coupled = np.unique((quadratic - sp.diags_array(diagonal)).nonzero()[0])
    if diagonal.min() < -ALMOST_POSITIVE * abs(diagonal).max():
        raise _not_convex()
    block = _factor(quadratic[coupled][:, coupled].toarray())
    mixed = np.zeros((len(block), count))
    mixed[:, coupled], diagonal[coupled] = block, 0
    is_ready = (diagonal == 1) & (form.cost[:count] == 0) & ~form.integer[:count]
    scaled = sp.diags_array(np.sqrt(diagonal.clip(0)), format="csr")[(diagonal > 0) & ~is_ready]
    factor = sp.vstack([scaled, sp.csr_array(mixed)])
    form = replace(form, squares=np.r_[is_ready, form.squares[count:]])
    return form.defining(factor, np.zeros(factor.shape[0]), square=1) if factor.shape[0] else form


def _factor(matrix: np.ndarray) -> np.ndarray:
    """F with FᵀF = matrix, once slightly negative eigenvalues are raised to 0.

    The matrix is first scaled to a unit diagonal, so that the variables' units do not matter.
    """
    diagonal = matrix.diagonal()
    root = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max(initial=0) or 1))
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(root, root))
    if values.min(initial=0) < -ALMOST_CONVEX * values.max(initial=0):
        raise _not_convex()
    kept = values > RANK_TOLERANCE * values.max(initial=0)
    vectors[abs(vectors) < RANK_TOLERANCE] = 0
    return (vectors[:, kept] * np.sqrt(values[kept])).T * root


def _not_convex() -> ValueError:
    return ValueError("The quadratic objective is not convex, so no bound on it would be valid.")


def with_cones(form: Form, matrix: sp.csr_array, constant: np.ndarray, lengths: list[int]) -> Form:
    """Add ‖u‖ ≤ t for each run (t, u...) of the entries of ``matrix·x + constant``.

    CVXPY writes ‖v‖² ≤ p·q as ‖(p − q, 2v)‖ ≤ p + q, often with p = 1, where a q of 1e-9 or 1e9 is lost in rounding.
    k·p and q/k give the same cone, and are alike when k² is q/p. So k comes from the most that q can be, and then
    from the optimum of the relaxation.
    """
    ends, count = np.cumsum(lengths), matrix.shape[1]
    cones = tuple(np.split(len(form.cost) + np.arange(ends[-1]), ends[:-1]))
    entries = sp.hstack([matrix, sp.csr_array(constant[:, None])], format="csr")
    tops = (ends - lengths)[np.array(lengths) > 2]
    tops = tops[((matrix[tops] != 0) != (matrix[tops + 1] != 0)).sum(axis=1) == 0]  # the rotated cones
    p, q = (entries[tops] + entries[tops + 1]) / 2, (entries[tops] - entries[tops + 1]) / 2
    order, rotated = np.arange(len(constant)), tuple((len(form.cost) + tops).tolist())
    order[np.r_[tops, tops + 1]] = len(order) + np.arange(2 * len(tops))

    def balanced(k: np.ndarray) -> Form:
        left, right = sp.diags_array(k) @ p, sp.diags_array(1 / k) @ q
        rows = sp.vstack([entries, left + right, left - right], format="csr")[order]
        return replace(form.defining(rows[:, :-1], rows[:, [-1]].toarray().ravel()), cones=cones, rotated=rotated)

    box = implied_box(form)
    most_q = q.multiply(q > 0) @ np.r_[box.upper[:count], 1] + q.multiply(q < 0) @ np.r_[box.lower[:count], 1]
    k = _balance(p[:, [-1]].toarray().ravel() * (abs(p[:, :-1]).sum(axis=1) == 0), most_q)
    for _ in range(REBALANCINGS if len(tops) else 0):
        run = clarabel.run(_without_far_bounds(balanced(k)), REBALANCING_SECONDS)
        if run.last is None or run.reason == "unbounded":
            break
        left, right = k * abs(p @ np.r_[run.last[:count], 1]), abs(q @ np.r_[run.last[:count], 1]) / k
        larger = np.maximum(left, right).clip(1)
        step = np.where(larger > LARGE_SIDE, _balance(left.clip(1 / larger), right.clip(1 / larger)), 1)
        if (step == 1).all():
            break
        k *= step
    return balanced(k)


def _without_far_bounds(form: Form) -> Form:
    """An interior point loses its way where a bound only says "plenty"."""
    lower, floor = (np.where(end < -PLENTY, -np.inf, end) for end in (form.lower, form.floor))
    upper, ceiling = (np.where(end > PLENTY, np.inf, end) for end in (form.upper, form.ceiling))
    return replace(form, lower=lower, upper=upper, floor=floor, ceiling=ceiling)


def _balance(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """√(q/p) as a power of two, or 1 where the two are alike enough or their ratio is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = q / p
    is_lopsided = (ratio > 0) & (ratio < np.inf) & ((ratio < BALANCED[0]) | (ratio > BALANCED[1]))
    return power_of_two(np.sqrt(np.where(is_lopsided, ratio, 1)))
