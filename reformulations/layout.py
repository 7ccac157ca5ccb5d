"""Which points may carry weight together: the one structure behind SOS1, SOS2 and piecewise functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True)
class Layout:
    """Points in groups. In each group the weights sum to 1, and all weight lies on one piece.

    Each array has an entry a point, in order. A point lies on the pieces ``first`` and ``last`` of its
    ``group``, which are the same piece or neighbours.
    """

    group: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, group: np.ndarray, joined: np.ndarray) -> "Layout":
        """Lay out points; ``joined[i]`` says that a segment runs from point i to the next of its group.

        A point that no segment touches is a piece by itself.
        """
        opens = np.diff(group, prepend=-1) > 0
        leaves = joined & ~np.roll(opens, -1)
        arrives = np.roll(leaves, 1)
        last = np.cumsum(leaves | ~arrives)
        last -= last[opens][group]
        return cls(group, last - (leaves & arrives), last)

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The number of pieces in each group."""
        return self.last[np.cumsum(np.bincount(self.group)) - 1] + 1

    @cached_property
    def offset(self) -> np.ndarray:
        """For each point, the number of pieces in the groups before its own."""
        return (np.cumsum(self.pieces) - self.pieces)[self.group]

    @cached_property
    def shared(self) -> np.ndarray:
        """Whether each point lies on two pieces."""
        return self.first != self.last

    def piece_at(self, xs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The piece of each group on which its x lies, given the rising ``xs`` of all points."""
        starts = np.flatnonzero(np.diff(self.group, prepend=-1))
        return np.maximum.reduceat(self.last * (xs <= x[self.group]), starts)

    def disaggregated(self) -> tuple["Layout", np.ndarray]:
        """Give every piece its own copies of its points. Also return the original of each copy."""
        original, copy = ranges(1 + self.shared)
        piece = self.first[original] + copy
        return Layout(self.group[original], piece, piece), original


def ranges(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the owner of each item and its place there: sizes (2, 1) give (0, 0, 1) and (0, 1, 0)."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def summing(rows: np.ndarray, factors: np.ndarray | float = 1.0, height: int | None = None) -> sp.csr_array:
    """The matrix that adds item i, times ``factors[i]``, into row ``rows[i]``."""
    shape = (rows.max() + 1 if height is None else height, len(rows))
    return sp.csr_array((np.broadcast_to(factors, rows.shape), (rows, np.arange(len(rows)))), shape=shape)
