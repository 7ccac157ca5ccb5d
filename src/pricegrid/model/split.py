"""How an average price becomes a price for each block."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Split:
    """The blocks' prices are ``direction @ t``, where ``weight @ t`` is the average price and low ≤ t ≤ high.

    Each entry of t belongs to a *group*: one block that is free within its range, or all the blocks that keep
    fixed proportions. A block that is sold alone is a single group, and its t is its price.

    Attributes:
        direction: (blocks, groups).
        weight, low, high: (groups,). The weights are positive and sum to 1.
    """

    direction: np.ndarray
    weight: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def is_free(self) -> bool:
        """Whether the average price leaves a choice."""
        return len(self.weight) > 1

    @property
    def belongs(self) -> np.ndarray:
        """(blocks, groups). A block whose proportion is 0 is in the last group."""
        own = self.direction != 0
        own[~own.any(axis=1), -1] = True
        return own

    def prices(self, average: float, near: np.ndarray | None = None) -> np.ndarray:
        """The blocks' prices with this average. t starts at ``near``, by default flat, and moves as far as it must."""
        if not self.is_free:
            return self.direction[:, 0] * average
        t = np.clip(average if near is None else near, self.low, self.high)
        missing = average - self.weight @ t
        room = (self.high if missing > 0 else self.low) - t
        if near is not None and abs(missing) < abs(self.weight @ (inside := room * (self.low < t) * (t < self.high))):
            room = inside  # a price that sits at an end of its range stays there
        if self.weight @ room:
            t = np.clip(t + room * missing / (self.weight @ room), self.low, self.high)
        return self.direction @ t

    def ceiling(self, worth: np.ndarray, average: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The line c + λ·P that lies above max worth·t for every average P, and touches it at each ``average``.

        This is a fractional knapsack: groups rise from low to high in the order of worth / weight, and λ is that
        ratio for the group that is rising. For any λ, worth·t = λ·P + (worth − λ·weight)·t, which is highest at
        an end of each range.
        """
        rate = worth / self.weight
        order = np.argsort(-rate)
        filled = self.weight @ self.low + np.cumsum((self.weight * (self.high - self.low))[order])
        rising = order[np.searchsorted(filled[:-1], average)]
        rest = (rate - rate[:, None]) * self.weight  # a row for each choice of λ
        return np.maximum(rest * self.low, rest * self.high).sum(axis=1)[rising], rate[rising]
