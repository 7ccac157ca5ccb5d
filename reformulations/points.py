"""The points of many curves in flat arrays, so that a whole vector is modelled at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reformulations.curve import PiecewiseLinear
from reformulations.layout import Layout, ranges


@dataclass(frozen=True)
class Points:
    """A row a point: its ``curve``, ``x``, ``y`` (points, outputs), and whether a segment leaves it."""

    curve: np.ndarray
    x: np.ndarray
    y: np.ndarray
    joined: np.ndarray

    @classmethod
    def of(cls, curves: Sequence[PiecewiseLinear], copies: int, margin: float) -> "Points":
        """Stack the curves, ``copies`` times over. The open side of each jump stops ``margin`` short."""
        curve = ranges(np.array([len(c.x) for c in curves] * copies))[0]
        x = np.tile(np.concatenate([c.x for c in curves]), copies)
        y = np.tile(np.concatenate([c.y.reshape(len(c.x), -1) for c in curves]), (copies, 1))
        follows = np.diff(curve, append=-1) == 0
        repeats = follows & (np.roll(x, -1) == x)
        jumps = repeats & (np.roll(y, -1, axis=0) != y).any(axis=1)
        points = cls(curve, x, y, follows & ~jumps)
        keep = jumps | ~repeats
        if margin:
            jump = np.flatnonzero(jumps)
            takes_right = np.array([c.at_jump == "right" for c in curves] * copies)[curve[jump]]
            keep[points._stop_short(jump, takes_right, margin)] = False
        return points[keep]

    def _stop_short(self, jump: np.ndarray, takes_right: np.ndarray, margin: float) -> np.ndarray:
        """Move each jump's open end back along its segment. Return the ends that have no segment."""
        end = np.where(takes_right, jump, jump + 1)
        inner = np.where(takes_right, jump - 1, jump + 2) % len(self.x)
        lone = ~self.joined[np.where(takes_right, inner, end)]
        moved, inner = end[~lone], inner[~lone]
        part = margin / abs(self.x[inner] - self.x[moved])
        if (part >= 0.5).any():
            raise ValueError(f"margin {margin:g} takes half of a segment beside a jump. Make it smaller.")
        if (margin < 1e-13 * abs(self.x[moved])).any():
            raise ValueError(f"margin {margin:g} is too small to hold: it is below 1e-13 of the x at a jump.")
        self.y[moved] += part[:, None] * (self.y[inner] - self.y[moved])
        self.x[moved] += part * (self.x[inner] - self.x[moved])
        return end[lone]

    def __getitem__(self, rows: np.ndarray) -> "Points":
        return Points(self.curve[rows], self.x[rows], self.y[rows], self.joined[rows])

    @property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.curve, prepend=-1))

    def layout(self) -> Layout:
        return Layout.of(np.unique(self.curve, return_inverse=True)[1], self.joined)

    def is_convex(self, sign: int) -> np.ndarray:
        """For each curve: is every output, times ``sign``, convex and free of jumps?"""
        width = np.where(self.joined, np.roll(self.x, -1) - self.x, 1)
        slope = sign * (np.roll(self.y, -1, axis=0) - self.y) / width[:, None]
        falls = (slope < np.roll(slope, 1, axis=0) - 1e-12 * abs(slope)).any(axis=1)
        bends_down = falls & self.joined & np.roll(self.joined, 1)
        jumps = ~self.joined & (np.diff(self.curve, append=-1) == 0)
        return ~np.logical_or.reduceat(bends_down | jumps, self.starts)
