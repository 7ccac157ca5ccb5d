"""A quadratic objective as a sum of squares of single columns, and second-order cones on columns of their own."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import power_of_two
from reformulations.solving.form import Form
from reformulations.solving.presolve.tightening import implied_box

ALMOST_CONVEX = 1e-6  # proof: a negative eigenvalue up to this part of the largest is rounding, as to float32
ALMOST_POSITIVE = 1e-12  # proof: the same for an entry of the diagonal
RANK_TOLERANCE = 1e-14  # proof: smaller eigenvalues, and entries of eigenvectors, are 0
BALANCED = 1e-2, 1e4  # speed: the ratios of q to p at which a rotated cone is left as it is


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
    """Add ‖u‖ ≤ t for each run (t, u...) of the entries of ``matrix·x + constant``."""
    ends = np.cumsum(lengths)
    tops = (ends - lengths)[np.array(lengths) > 2]
    entries = _balanced(form, sp.hstack([matrix, sp.csr_array(constant[:, None])], format="csr"), tops)
    cones = np.split(len(form.cost) + np.arange(ends[-1]), ends[:-1])
    return replace(form.defining(entries[:, :-1], entries[:, [-1]].toarray().ravel()), cones=tuple(cones))


def _balanced(form: Form, entries: sp.csr_array, tops: np.ndarray) -> sp.csr_array:
    """Rewrite the cones that stand for squares in a unit of their own. The last column holds the constants.

    CVXPY writes ‖v‖² ≤ p·q as ‖(p − q, 2v)‖ ≤ p + q with p = 1, where a q of 1e-9 or 1e9 is lost in rounding.
    k·p and q/k give the same cone, and are alike when k² is the most that q/p can be.
    """
    p, q = (entries[tops] + entries[tops + 1]) / 2, (entries[tops] - entries[tops + 1]) / 2
    constant_p = p[:, [-1]].toarray().ravel() * (abs(p[:, :-1]).sum(axis=1) == 0)
    box = implied_box(form)
    most_q = q.multiply(q > 0) @ np.r_[box.upper, 1] + q.multiply(q < 0) @ np.r_[box.lower, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = most_q / constant_p
    is_lopsided = (ratio > 0) & (ratio < np.inf) & ((ratio < BALANCED[0]) | (ratio > BALANCED[1]))
    k = power_of_two(np.sqrt(ratio[is_lopsided]))
    p, q, tops = sp.diags_array(k) @ p[is_lopsided], sp.diags_array(1 / k) @ q[is_lopsided], tops[is_lopsided]
    order = np.arange(entries.shape[0])
    order[np.r_[tops, tops + 1]] = len(order) + np.arange(2 * len(tops))
    return sp.vstack([entries, p + q, p - q], format="csr")[order]
