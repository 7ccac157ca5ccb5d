"""Where each decision stands in the vector z of *amounts*, in which risk and limits are convex."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.case import Case
from pricegrid.case.positions import Positions


@dataclass(frozen=True, eq=False)
class Layout:
    """z holds each sale's share a, each part's forward volume y = a·L, and each trade's volume v.

    Attributes:
        signed: one more amount if customers have signed. It is always 1.
        volumes: the ``forwards`` and the ``trades``.
        own: for each sale, the places of its share and of its parts' forward volumes.
    """

    shares: slice
    forwards: slice
    trades: slice
    signed: slice
    volumes: slice
    size: int
    own: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, case: Case) -> "Layout":
        ends = accumulate([*map(len, (case.sales, case.parts, case.trades)), case.signed_book.size], initial=0)
        shares, forwards, trades, signed = (slice(*pair) for pair in pairwise(ends))
        own = tuple(np.r_[i, forwards.start + sale.members] for i, sale in enumerate(case.sales))
        return cls(shares, forwards, trades, signed, slice(forwards.start, trades.stop), signed.stop, own)

    def vector(
        self, shares: ArrayLike = 0, forwards: ArrayLike = 0, trades: ArrayLike = 0, signed: ArrayLike = 0
    ) -> np.ndarray:
        z = np.empty(self.size)
        z[self.shares], z[self.forwards], z[self.trades], z[self.signed] = shares, forwards, trades, signed
        return z

    def rows(self, positions: Positions) -> tuple[np.ndarray, np.ndarray]:
        """The matrices (positions, amounts) whose products with z are what is needed, and what is bought."""
        needed, bought = np.zeros((2, len(positions.needed), self.size))
        for share, *forwards in self.own:
            needed[:, share] = positions.needed[:, np.subtract(forwards, self.forwards.start)].sum(axis=1)
        needed[:, self.signed] = positions.signed
        bought[:, self.forwards], bought[:, self.trades] = positions.supplied, positions.traded
        return needed, bought
