"""A convex quadratic objective as a sum of squares of single columns."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.form import Form

ALMOST_CONVEX = 1e-6  # of the largest eigenvalue: about what rounding to float32 does to a singular covariance


def with_squares(form: Form, quadratic: sp.csr_array) -> Form:
    """Add xᵀ·quadratic·x to the objective. Each square has the coefficient 1, on a continuous column with no cost."""
    if not np.isfinite(quadratic.data).all():
        raise ValueError("The quadratic objective holds NaN or an infinite coefficient.")
    diagonal, count = quadratic.diagonal(), quadratic.shape[0]
    coupled = np.unique((quadratic - sp.diags_array(diagonal)).nonzero()[0])
    if diagonal.min() < -1e-12 * abs(diagonal).max():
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
    kept = values > 1e-14 * values.max(initial=0)
    vectors[abs(vectors) < 1e-14] = 0
    return (vectors[:, kept] * np.sqrt(values[kept])).T * root


def _not_convex() -> ValueError:
    return ValueError("The quadratic objective is not convex, so no bound on it would be valid.")
