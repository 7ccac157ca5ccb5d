"""Sums over groups, as sparse matrices."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike


def summing(group: np.ndarray, factor: ArrayLike = 1.0) -> sp.csr_array:
    """The matrix M with (M·x)[g] = Σ factor[i]·x[i] over the i with group[i] = g."""
    return sp.csr_array((np.broadcast_to(factor, len(group)), (group, np.arange(len(group)))))
