"""A Lagrangian bound that counts what rounding costs, where each square of the charge reads a whole total of lots.

For any tangent τ, ‖root·z‖² is its tangent plane plus ‖root·z − τ‖². At given levels, a row of root·z is a ``unit``
times (its total − its *need*). So the last term is at least the squared distance to the nearest whole totals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricegrid.exact.bounds.dense import ROUNDING, Dense, Multipliers

# For speed only.
NEARLY_WHOLE, MOST_LOTS = 1e-3, 16  # units: a row's ``error``, and what one lot adds to it


@dataclass(frozen=True, eq=False)
class Totals:
    """The totals are ``matrix`` @ the counts of lots. ``choices`` is (choices, sales), a level for each sale."""

    dense: Dense
    unit: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, dense: Dense) -> "Totals":
        by_lot = dense.root @ dense.lots
        unit = abs(by_lot).min(axis=1, where=by_lot != 0, initial=np.inf)
        unit[np.isinf(unit)] = 1
        return cls(dense, unit, (by_lot / unit[:, None]).round())

    @property
    def are_whole(self) -> bool:
        """Whether there are totals, and they tell the charge."""
        return 0 < abs(self.matrix).max(initial=0) <= MOST_LOTS and self.error.max() < NEARLY_WHOLE

    @cached_property
    def counts(self) -> np.ndarray:
        """(2, products): the fewest and the most lots of each."""
        return (self.dense.ends @ self.dense.in_lots.T).round()

    @cached_property
    def ends(self) -> np.ndarray:
        """(2, totals): the range of each."""
        return np.sort(self.counts[:, None] * self.matrix, axis=0).sum(axis=2)

    @cached_property
    def error(self) -> np.ndarray:
        """In units: the most by which a row differs from its total less its need. The proof rests on it."""
        dense, rows = self.dense, self.dense.root / self.unit[:, None]
        by_amount = abs(rows - self.matrix @ dense.in_lots) * self._is_free + ROUNDING * abs(rows)
        return by_amount @ abs(dense.ends).max(axis=0)

    @cached_property
    def fixed(self) -> np.ndarray:
        """The amounts that have one value, and 0 for the shares and the others."""
        return np.where(self._is_free | self._is_share, 0, self.dense.ends[0])

    def shares(self, choices: np.ndarray) -> np.ndarray:
        return np.transpose([each.share[own] for each, own in zip(self.dense.levels, choices.T, strict=True)])

    def needs(self, choices: np.ndarray) -> np.ndarray:
        """(choices, totals): the totals at which the charge is 0."""
        root = self.dense.root
        return -(self.shares(choices) @ root[:, self._is_share].T + root @ self.fixed) / self.unit

    def bounds(self, choices: np.ndarray, tangent: np.ndarray, at: Multipliers, ends: np.ndarray) -> np.ndarray:
        """For each choice, a bound on the plans whose totals lie within these ``ends``."""
        touching = self.needs(choices) + tangent / self.unit
        distance = (abs(touching.round().clip(*ends) - touching) - self.error).clip(min=0) * self.unit
        flat = self.dense.bounds(tangent[None], at, dict(enumerate(choices.T)))
        return flat - (1 - ROUNDING) * np.vecdot(distance, distance)

    @cached_property
    def _is_share(self) -> np.ndarray:
        return self.dense.reduced.layout.vector(shares=1) > 0

    @cached_property
    def _is_free(self) -> np.ndarray:
        return (self.dense.ends[0] < self.dense.ends[1]) & ~self._is_share
