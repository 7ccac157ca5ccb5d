"""The decisions."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Plan:
    """The decisions: p, q and L in the order of ``case.offers``, and volumes in that of ``case.contracts``."""

    price: np.ndarray
    supply: np.ndarray
    forward: np.ndarray
    products: np.ndarray
