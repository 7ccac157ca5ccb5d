"""A Lagrangian: a function above the objective that separates by sale and by trade."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class FeeAllowance:
    """What a sale adds to a bound, per unit of share, at each of the rising ``prices``. It has a single trough."""

    prices: np.ndarray
    values: np.ndarray

    def most(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The most that it is between each pair of prices: its value at the next price outside them."""
        below, above = np.searchsorted(self.prices, low, side="right") - 1, np.searchsorted(self.prices, high)
        return np.maximum(self.values.take(below, mode="clip"), self.values.take(above, mode="clip"))


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """For every plan within the limits:

        objective ≤ constant + weights·profit − slope·z − δᵀ·curvature·δ + Σ_sales a·allowance(price)

    ``profit`` is by scenario. z holds the *amounts*: each sale's share, each part's forward volume and each trade's
    volume. δ = z − ``centre``. The curvature is the ``proven`` share of ``own``, which has entries only within one
    sale's own amounts. So every term belongs to one sale or one trade, and this bound's best plan needs no solver.
    """

    constant: float
    weights: np.ndarray
    slope: np.ndarray | None = None
    centre: np.ndarray | None = None
    own: np.ndarray | None = None
    proven: float = 0
    allowances: tuple[FeeAllowance, ...] = ()

    @property
    def curvature(self) -> np.ndarray | None:
        return self.proven * self.own if self.own is not None and self.proven else None

    def less(self, slope: np.ndarray, constant: float = 0) -> "Lagrangian":
        """This one, less the affine function slope·z − constant."""
        return replace(self, constant=self.constant + constant, slope=slope + (0 if self.slope is None else self.slope))

    def for_moves(self) -> "Lagrangian":
        """With all of each sale's own curvature. That is no bound, but it foretells well what one sale's move gains."""
        return replace(self, proven=1, allowances=())

    def flat(self) -> "Lagrangian":
        """The plain Lagrangian, without the curvature and the allowances that go with it. It is a bound too."""
        return replace(self, proven=0, allowances=())
