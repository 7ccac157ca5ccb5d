"""A bound on the objective that separates by sale and by trade."""

from dataclasses import dataclass, replace

import numpy as np

from pricegrid.model.case import Case


@dataclass(frozen=True, eq=False)
class Tangent:
    """For every plan within the limits:  objective ≤ constant + weights·profit − slope·z − δᵀ·curvature·δ.

    ``profit`` is by scenario. z holds the *amounts*: each sale's share, each part's forward volume and each trade's
    volume. δ = z − ``centre``, and ``curvature`` has entries only within one sale's own amounts. So every term
    belongs to one sale or one trade, and the best plan for this bound needs no solver.
    """

    constant: float
    weights: np.ndarray
    slope: np.ndarray | None = None
    centre: np.ndarray | None = None
    curvature: np.ndarray | None = None

    def flat(self) -> "Tangent":
        """Without the curvature term, which is never negative. So this is still a bound."""
        return replace(self, curvature=None)


def own_amounts(case: Case) -> list[np.ndarray]:
    """For each sale, the places in z of its share and of its parts' forward volumes."""
    return [np.r_[i, len(case.sales) + sale.members] for i, sale in enumerate(case.sales)]
