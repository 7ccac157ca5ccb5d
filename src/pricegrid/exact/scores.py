"""An offer's part of a tangent bound: its score on cells, and its highest score anywhere."""

from dataclasses import dataclass

import numpy as np

from pricegrid.exact.cells import FORWARD, PRICE, Vertices, can_split, corners, is_wide, split_price, split_supply
from pricegrid.exact.grid import Axis
from pricegrid.exact.measures import Tangent
from pricegrid.exact.reduction import Reduced

MOST_CELLS = 40_000  # at once, in one offer: past this the peak is left looser, and stays valid


@dataclass(frozen=True)
class Peak:
    """No choice scores above ``ceiling``. ``choices`` are real ones from the best down, thinning out."""

    ceiling: float
    choices: np.ndarray


class Scorer:
    """Scores the cells of offer ``i`` under one tangent."""

    def __init__(self, reduced: Reduced, i: int, tangent: Tangent) -> None:
        self.ledger = ledger = reduced.ledgers[i]
        weights, own = tangent.weights, [i, len(reduced.ledgers) + i]
        slope = np.zeros(2) if tangent.slope is None else tangent.slope[own]
        self.load, self.periods = weights @ ledger.load, ledger.periods * weights.sum()
        self.cost, self.spot = weights @ ledger.cost + slope[0], weights @ ledger.spot - slope[1]
        self.centre = np.zeros(2) if tangent.centre is None else tangent.centre[own]
        self.curvature = None if tangent.curvature is None else tangent.curvature[i]
        self.reach = reduced.reach[i]
        negative = (weights < 0).any()
        self.wanted_fees = ledger.weighted_fees(np.maximum(weights, 0) if negative else weights)
        self.unwanted_fees = ledger.weighted_fees(np.minimum(weights, 0)) if negative else []

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        """At least the score of every plan in each cell; for a cell without width, exactly the best."""
        v = Vertices.of(self.ledger.offer, cells)
        per_share = v.price * self.load - self.cost + self._fees(cells, v.along)
        per_volume = self.spot - v.supply * self.periods
        least, most = cells[:, FORWARD, 0, None, None], cells[:, FORWARD, 1, None, None]
        constant = 0
        if self.curvature is not None:
            # The curvature term is concave, so its own tangent at the cell's best guess lies above it.
            (aa, ay), (_, yy) = self.curvature
            share, gain = (each.mean(axis=(1, 2), keepdims=True) for each in (v.share, per_volume))
            da = share - self.centre[0]
            volume = np.clip(self.centre[1] + (gain / 2 - ay * da) / (yy or 1), least * share, most * share)
            volume = np.minimum(volume, self.reach)
            dy = volume - self.centre[1]
            pull_a, pull_y = aa * da + ay * dy, ay * da + yy * dy
            per_share, per_volume = per_share - 2 * pull_a, per_volume - 2 * pull_y
            constant = pull_a * (2 * share - da) + pull_y * (2 * volume - dy)
        score = v.share * (per_share + per_volume * np.where(per_volume > 0, most, least)) + constant
        if self.reach == np.inf:
            return score.max(axis=(1, 2))
        within_reach = v.share * per_share + np.maximum(per_volume, 0) * self.reach + constant
        return np.minimum(score.max(axis=(1, 2)), within_reach.max(axis=(1, 2)))

    def real(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best corner of each cell, and its score."""
        points = corners(cells)
        scores = self.ceiling(points.reshape(-1, 3, 2)).reshape(len(points), -1)
        return points[scores.argmax(axis=0), np.arange(len(cells))], scores.max(axis=0)

    def split(self, cells: np.ndarray, axes: tuple[Axis, Axis]) -> np.ndarray:
        """Split each cell across the price that leaves its ceiling loosest."""
        by_price, by_supply = can_split(self.ledger, cells, axes).T
        if by_supply.any():
            ends = cells.copy(), cells.copy()
            ends[0][:, PRICE, 1], ends[1][:, PRICE, 0] = cells[:, PRICE].T
            at_ends = np.maximum(*map(self.ceiling, ends))
            by_price &= ~by_supply | (self.ceiling(cells) - at_ends > at_ends - self.real(cells)[1])
        return np.r_[
            split_price(self.ledger, cells[by_price], axes[0]), split_supply(self.ledger, cells[~by_price], axes[1])
        ]

    def peak(self, cells: np.ndarray, ceilings: np.ndarray, axes: tuple[Axis, Axis], tolerance: float) -> Peak:
        """Branch and bound over this one offer, until the ceiling is within ``tolerance`` of a real score."""
        if not is_wide(cells).any():
            return Peak(ceilings.max(), self._ranked(cells, ceilings))
        found, best, closed = [], -np.inf, -np.inf
        while True:
            found.append(self.real(cells))
            best = max(best, found[-1][1].max())
            undecided = (ceilings > best + tolerance) & (len(cells) < MOST_CELLS)
            undecided[undecided] = can_split(self.ledger, cells[undecided], axes).any(axis=1)
            closed = max(closed, ceilings[~undecided].max(initial=best))
            if not undecided.any():
                return Peak(closed, self._ranked(*map(np.concatenate, zip(*found, strict=True))))
            cells = self.split(cells[undecided], axes)
            ceilings = self.ceiling(cells)

    def _ranked(self, points: np.ndarray, scores: np.ndarray) -> np.ndarray:
        ranks = np.unique(np.geomspace(1, len(scores), 12).astype(int)) - 1
        choices = points[np.argsort(-scores)[ranks]]
        choices[:, FORWARD] = 0, self.ledger.offer.max_forward
        return choices

    def _fees(self, cells: np.ndarray, along: np.ndarray) -> np.ndarray | float:
        """The most that the weighted fees can be: under a negative weight, the least counts."""
        where, tables = (cells[:, PRICE, 0, None, None], cells[:, PRICE, 1, None, None], along), self.ledger.fees
        mixes = [(fee, table.ceiling(*where)) for fee, table in zip(self.wanted_fees, tables, strict=True)]
        mixes += [(fee, table.floor(*where)) for fee, table in zip(self.unwanted_fees, tables, strict=False)]
        return sum(part * fee(decided, price) for fee, mix in mixes for decided, price, part in mix)
