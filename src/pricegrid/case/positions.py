"""Positions that are linear in a plan. The steady charge and the limits of a risk policy both read such positions."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Positions:
    """What one unit of each decision adds to each of some positions.

    Attributes:
        needed: (positions, parts), for a share of 1.
        signed: (positions, 0 or 1), what the signed customers need, if there are any.
        supplied: (positions, parts), for a forward volume a·L of 1.
        traded: (positions, trades), for a volume of 1.
    """

    needed: np.ndarray
    signed: np.ndarray
    supplied: np.ndarray
    traded: np.ndarray

    def at(self, share: np.ndarray, forward: np.ndarray, volumes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is needed and what is bought, given each part's a and L and each trade's volume."""
        return self.needed @ share + self.signed.sum(axis=1), self.supplied @ (share * forward) + self.traded @ volumes
