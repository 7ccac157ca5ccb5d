"""Second-order cones, each on columns of its own."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import power_of_two
from reformulations.solving.form import Form
from reformulations.solving.ranges import implied_box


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
    is_lopsided = (ratio > 0) & (ratio < np.inf) & ((ratio < 1e-2) | (ratio > 1e4))
    k = power_of_two(np.sqrt(ratio[is_lopsided]))
    p, q, tops = sp.diags_array(k) @ p[is_lopsided], sp.diags_array(1 / k) @ q[is_lopsided], tops[is_lopsided]
    order = np.arange(entries.shape[0])
    order[np.r_[tops, tops + 1]] = len(order) + np.arange(2 * len(tops))
    return sp.vstack([entries, p + q, p - q], format="csr")[order]


def in_cones(form: Form, x: np.ndarray, size: np.ndarray, tolerance: float) -> bool:
    """Is ‖u‖ ≤ t in every cone? The largest u goes to the side of t, so that it cannot hide the others."""
    for top, *members in form.cones:
        u, t = np.sort(abs(np.r_[0, x[members]])), x[top] + 1e-3 * tolerance * (abs(x[top]) + min(size[top], 1))
        if t < u[-1] or u[:-1] @ u[:-1] > (1 + tolerance) * (t - u[-1]) * (t + u[-1]):
            return False
    return True
