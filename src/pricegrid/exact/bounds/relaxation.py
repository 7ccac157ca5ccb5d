"""The continuous relaxation of a ``Dense`` problem, as a quadratic program. It only serves to find multipliers.

Its coordinates are the counts, then the continuous volumes, and last the value at risk. Along a piece of levels, money
is a parabola in the steps taken. One *bend* stands for those of all scenarios, and fees are smoothed, so the program is
near to the relaxation and no more. The bound is the ``Dense`` problem's own, at the program's multipliers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pricegrid.exact.bounds.dense import ROUNDING, Dense, Levels, Multipliers
from pricegrid.exact.bounds.interior_point import Floor, Points, Programs
from pricegrid.model import risk

LARGEST = 1e5  # entry of a basis. The proof rests on it: whole numbers must stay exact.

# For speed only.
WIDER = 1e-8  # of a step in a coordinate: every range and limit keeps an interior


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The amounts are ``origin`` + ``basis``·v. The first coordinates of v are ``whole`` @ the counts.

    The rows of the ``programs`` are the tail's groups, the spreads, the limits and then the ranges. ``ends`` is
    (2, counts). ``start`` is a good point.
    """

    dense: Dense
    programs: Programs
    origin: np.ndarray
    basis: np.ndarray
    whole: np.ndarray
    ends: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, dense: Dense, prices: np.ndarray, amounts: np.ndarray) -> "Relaxation":
        """It is most accurate near these ``prices``. The ``amounts`` are a place to start."""
        reduced, layout, (low, high), on_tail = dense.reduced, dense.reduced.layout, dense.ends, dense.on_tail
        origin, basis, box = _coordinates(dense, prices, amounts)
        ranges, (limits, sides) = np.eye(box.shape[1], basis.shape[1]), dense.limits
        at_risk, start = 1 - ranges.sum(axis=0), box[2] @ ranges
        constant, money, bends = _tangents(dense, origin, basis, start)
        tail = np.zeros(0)
        if len(profit := (constant + money @ start)[1:]):
            tail = risk.tail_weights(profit, dense.caps / dense.caps.sum(), 1 - 1 / dense.caps.sum())
            start += at_risk * profit[tail > 0].max()

        spread, floor = layout.vector(trades=dense.spread[0]) * (low < 0) * (high > 0), None
        if reduced.policy.floor is not None:
            bend, use = tail @ bends[1:], np.r_[dense.caps, spread[spread > 0]]
            floor = Floor(-reduced.policy.floor - bend @ start**2 / 2, at_risk + bend * start, np.diag(bend), use)
        bend = np.r_[1 - on_tail, on_tail * tail] @ bends
        root = dense.root @ basis
        sides = sides - limits @ origin + WIDER * abs(limits @ basis).max(axis=1, initial=0)
        programs = Programs(
            (1 - on_tail) * money[0] + on_tail * at_risk + bend * start - 2 * dense.root @ origin @ root,
            2 * root.T @ root + np.diag(bend),
            np.r_[money[1:] - at_risk, basis[spread > 0], -limits @ basis, ranges, -ranges],
            np.r_[constant[1:], origin[spread > 0], sides, WIDER - box[0], WIDER + box[1]],
            np.r_[on_tail * dense.caps, spread[spread > 0]],
            floor,
        )
        count = dense.lots.shape[1] + sum(len(each.counts) for each in dense.levels)
        return cls(dense, programs, origin, basis, np.eye(count), box[:2, :count].round(), start)

    def in_basis(self, whole: np.ndarray) -> "Relaxation":
        """With these integer combinations of the counts for coordinates. The proof rests on a whole inverse."""
        forth = block_diag(whole, np.eye(len(self.start) - len(whole)))
        back = np.linalg.inv(forth).round()
        if (back @ forth != np.eye(len(forth))).any() or abs(np.r_[back, forth]).max() > LARGEST:
            raise np.linalg.LinAlgError("the basis is not unimodular")
        programs, basis = self.programs.in_basis(back), self.basis @ back
        return replace(self, programs=programs, basis=basis, whole=whole, start=forth @ self.start)

    def without(self, rows: np.ndarray) -> "Relaxation":
        """Without these rows of ranges. The bound keeps to the ranges by itself."""
        kept, offset = (np.delete(each, rows, axis=0) for each in (self.programs.rows, self.programs.offset))
        return replace(self, programs=replace(self.programs, rows=kept, offset=offset))

    @property
    def ranges(self) -> np.ndarray:
        """The numbers of the rows that are ranges."""
        return np.arange(len(self.programs.cost) + len(self.dense.limits[1]), len(self.programs.rows))

    @property
    def is_discrete(self) -> bool:
        """Whether the counts tell the whole plan."""
        return not self.basis[:, len(self.whole) :].any()

    def next_range(self, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of first coordinates: the next one's range, which keeps the counts it settles in theirs."""
        k, counts = fixed.shape[1], self._counts
        own = (counts[:, k] != 0) & ~counts[:, k + 1 :].any(axis=1)
        ends = np.sort((self.ends[:, None, own] - fixed @ counts[own, :k].T) / counts[own, k], axis=0)
        low, high = np.sort(self.whole[k] * self.ends, axis=0).sum(axis=1)
        return np.ceil(ends[0].max(axis=1, initial=low)), np.floor(ends[1].min(axis=1, initial=high))

    def path(self, scale: float, gap: float) -> Iterator[Points]:
        """The root's steps from ``start``. ``scale`` is the money at stake."""
        return self.programs.path(self.programs.cold_start(self.start, 100 * scale), gap)

    def amounts(self, v: np.ndarray) -> np.ndarray:
        return self.origin + v @ self.basis.T

    def prices(self, v: np.ndarray) -> np.ndarray:
        numbers = self.dense.nearest(self._steps @ v[: len(self.whole)])
        return np.array([each.price[number] for each, number in zip(self.dense.levels, numbers, strict=True)])

    def bounds(self, at: Points) -> tuple[np.ndarray, np.ndarray]:
        """Each node's bound, and the slope by which it holds for other values of the last fixed coordinate."""
        programs, dense, fixed = self.programs, self.dense, self.programs.fixed
        floor = at.dual[:, -1] if programs.floor else np.zeros(len(at.v))
        tail = at.dual[:, : len(dense.caps)] / (dense.on_tail + floor)[:, None]
        limits = at.dual[:, len(programs.cost) :][:, : len(dense.limits[1])]
        slopes = programs.gradient(at) @ self._to_slopes
        earlier = max(fixed - 1, 0)
        numbers = dense.nearest(at.v[:, :earlier] @ self._steps[:, :earlier].T)
        known = {int(i): numbers[:, i] for i in np.flatnonzero(~self._steps[:, earlier:].any(axis=1))}
        multipliers = Multipliers(tail, floor, limits, slopes @ self.whole[:fixed])
        bounds = dense.bounds(self.amounts(at.v) @ dense.root.T, multipliers, known)
        rounding = ROUNDING * abs(slopes) @ (abs(self.whole[:fixed]) @ abs(self.ends).max(axis=0))
        return bounds + np.vecdot(slopes, at.v[:, :fixed]) + rounding, slopes[:, -1:].sum(axis=1)

    @cached_property
    def _counts(self) -> np.ndarray:
        """The counts by coordinate."""
        return np.linalg.inv(self.whole).round()

    @cached_property
    def _steps(self) -> np.ndarray:
        """The number of each sale's level, by coordinate."""
        return self.dense.steps @ self._counts

    @cached_property
    def _to_slopes(self) -> np.ndarray:
        """A bent floor leaves a gradient in the free coordinates. Kept on the pieces, it loosens the bound least."""
        fixed, pieces = self.programs.fixed, self._counts[self.dense.lots.shape[1] :]
        pieces = np.pad(pieces, [(0, 0), (0, len(self.start) - len(self.whole))])
        return np.r_[np.eye(fixed), -np.linalg.pinv(pieces[:, fixed:], 1e-9) @ pieces[:, :fixed]]


def _coordinates(dense: Dense, prices: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The origin and the basis; and each coordinate's lowest value, its highest, and that in the given plan."""
    reduced, layout, (low, high), levels = dense.reduced, dense.reduced.layout, dense.ends, dense.levels
    origin = np.where(low == high, low, 0)
    origin[layout.shares] = [each.share[0] for each in levels]
    by_step = block_diag(*(np.diff(each.share[each.corners])[None] / np.diff(each.corners) for each in levels))
    by_step = np.pad(by_step, [(0, layout.size - len(levels)), (0, 0)])
    free = np.diag(reduced.typical)[:, (low < high) & (layout.vector(1, 0, reduced.lots) == 0)]
    basis = np.c_[dense.lots, by_step, free, np.zeros(layout.size)]
    volumes = np.array([low, high, amounts.clip(low, high)])
    in_lots, continuous = (volumes @ each / np.square(each).sum(axis=0) for each in (dense.lots, free))
    steps = [each.counts[:, [0, -1, abs(each.price - p).argmin()]] for each, p in zip(levels, prices, strict=True)]
    unused = np.zeros((3, int(not len(dense.caps))))  # without a tail, the value at risk is held at 0
    return origin, basis, np.c_[in_lots, np.concatenate(steps).T, continuous, unused]


def _tangents(dense: Dense, origin: np.ndarray, basis: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, ...]:
    """c, M and B such that each row's money is c + M·v − ½·B·(v − start)², but for spreads on what may be bought."""
    trades, money = dense.reduced.layout.trades, dense.money.copy()
    money[:, trades] += dense.spread * (dense.ends[1, trades] <= 0)
    constant, money = money @ origin + sum(each.money[:, 0] for each in dense.levels), money @ basis
    gain, bend = map(np.hstack, zip(*map(_parabolas, dense.levels), strict=True))
    pieces, bends = dense.lots.shape[1] + np.arange(gain.shape[1]), np.zeros(money.shape)
    money[:, pieces], bends[:, pieces] = gain, bend
    return constant + bends @ start**2 / 2, money - bends * start, bends.clip(min=0)


def _parabolas(levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """g and b by row and piece, such that k steps earn g·k − ½·b·k², at each piece's middle and end."""
    first, steps = levels.corners[:-1], np.diff(levels.corners)
    half = (steps + 1) // 2
    to_middle, to_end = ((levels.money[:, first + k] - levels.money[:, first]) / k for k in (half, steps))
    bend = 2 * (to_middle - to_end) / np.maximum(steps - half, 1)
    return to_end + bend * steps / 2, bend
