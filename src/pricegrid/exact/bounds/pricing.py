"""The pricing subproblems of a Lagrangian, which is a constant plus a score for each sale and each trade:

    objective ≤ constant + Σ_sales (its highest score) + Σ_trades (its highest score)  =  the Lagrangian bound.

A cell's *reduced cost* is its sale's highest score less its own ceiling. No plan in it beats the bound less that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.exact.master.cells import (
    FORWARD,
    PRICE,
    Vertices,
    can_split,
    corners,
    forward_range,
    is_wide,
    split_price,
    split_supply,
)
from pricegrid.exact.master.grid import Axis, Grid
from pricegrid.exact.reduced.fees import Schedule
from pricegrid.exact.reduced.lagrangian import FeeAllowance, Lagrangian
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.problem import Reduced

# For speed only.
COLUMNS = 12  # of a sale's choices, from its best down, are offered to the relaxation
MOST_CELLS = 40_000  # at once, in one sale: past this the peak is left looser, and stays valid
CHEAP_CELLS = 256  # scoring this many takes little longer than scoring one


@dataclass(frozen=True)
class Peak:
    """No choice scores above ``ceiling``. ``choices`` are real ones from the best down, thinning out."""

    ceiling: float
    choices: np.ndarray


@dataclass(frozen=True, eq=False)
class Subproblem:
    """One sale's terms in a Lagrangian. With its ledger's sums weighted over scenarios, and the slope taken off:

    score = a·(load·t − cost + fees(P) + allowance(P)) + Σ_parts y·(spot − q·periods) − δᵀ·curvature·δ

    where 0 ≤ y ≤ ``most``.
    """

    ledger: Ledger
    load: np.ndarray
    cost: float
    spot: np.ndarray
    periods: np.ndarray
    wanted_fees: list[Schedule]  # in the scenarios with a positive weight
    unwanted_fees: list[Schedule]  # in those with a negative one, which variance can give
    centre: np.ndarray | None
    curvature: np.ndarray | None
    allowance: FeeAllowance | None
    most: np.ndarray

    @classmethod
    def of(cls, reduced: Reduced, i: int, lagrangian: Lagrangian) -> "Subproblem":
        ledger, weights = reduced.ledgers[i], lagrangian.weights
        own = reduced.layout.own[i]
        slope = np.zeros(len(own)) if lagrangian.slope is None else lagrangian.slope[own]
        negative, curvature = (weights < 0).any(), lagrangian.curvature
        return cls(
            ledger,
            load=weights @ ledger.group_load,
            cost=weights @ ledger.cost + slope[0],
            spot=weights @ ledger.spot - slope[1:],
            periods=ledger.periods * weights.sum(),
            wanted_fees=ledger.weighted_fees(np.maximum(weights, 0) if negative else weights),
            unwanted_fees=ledger.weighted_fees(np.minimum(weights, 0)) if negative else [],
            centre=None if lagrangian.centre is None else lagrangian.centre[own],
            curvature=None if curvature is None else curvature[np.ix_(own, own)],
            allowance=lagrangian.allowances[i] if lagrangian.allowances else None,
            most=reduced.high[own[1:]],
        )

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        """At least the score of every plan in each cell.

        Once revenue, fees and curvature are each bounded by a line, the score is linear in the plan's place among
        the cell's vertices, and so is highest at one of them.
        """
        v = Vertices.of(self.ledger.sale, cells)
        per_share = self._revenue(cells, v.price) - self.cost + self._fees(cells, v.along)
        if self.allowance:
            per_share = per_share + self.allowance.most(*cells[:, PRICE].T)[:, None, None]
        per_volume, constant = self.spot - v.supply * self.periods, 0.0
        if self.curvature is not None:
            slope, constant = self._curvature_line(v, per_volume, self.curvature)
            per_share, per_volume = per_share - slope[..., 0], per_volume - slope[..., 1:]
        hedges = v.share[..., None] * per_volume * np.where(per_volume > 0, v.most, v.least)
        rest = v.share * per_share + constant
        ceiling = (rest + hedges.sum(axis=-1)).max(axis=(1, 2))
        if (limited := np.isfinite(self.most)).any():
            hedges[..., limited] = np.maximum(per_volume[..., limited], 0) * self.most[limited]
            ceiling = np.minimum(ceiling, (rest + hedges.sum(axis=-1)).max(axis=(1, 2)))
        return ceiling

    def real(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best corner of each cell, and its score."""
        points = corners(cells)
        scores = self.ceiling(points.reshape(-1, 3, 2)).reshape(len(points), -1)
        return points[scores.argmax(axis=0), np.arange(len(cells))], scores.max(axis=0)

    def split(self, cells: np.ndarray, axes: tuple[Axis, Axis], parts: int = 4) -> np.ndarray:
        """Split each cell across the price that leaves its ceiling loosest; in ``parts`` if that is the only one."""
        by_price, by_supply = can_split(self.ledger, cells, axes).T
        if not by_supply.any():
            return split_price(self.ledger, cells, axes[0], parts)
        ends = cells.copy(), cells.copy()
        ends[0][:, PRICE, 1], ends[1][:, PRICE, 0] = cells[:, PRICE].T
        at_ends = np.maximum(*map(self.ceiling, ends))
        by_price &= ~by_supply | (self.ceiling(cells) - at_ends > at_ends - self.real(cells)[1])
        return np.r_[
            split_price(self.ledger, cells[by_price], axes[0]), split_supply(self.ledger, cells[~by_price], axes[1])
        ]

    def peak(self, cells: np.ndarray, ceilings: np.ndarray, axes: tuple[Axis, Axis], tolerance: float) -> Peak:
        """Branch and bound over this one sale, until the ceiling is within ``tolerance`` of a real score."""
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
            cells = self.split(cells[undecided], axes, max(4, CHEAP_CELLS // undecided.sum()))
            ceilings = self.ceiling(cells)

    def _ranked(self, points: np.ndarray, scores: np.ndarray) -> np.ndarray:
        ranks = np.unique((len(scores) ** np.linspace(0, 1, COLUMNS)).round().astype(int)) - 1
        choices = points[np.argsort(-scores)[ranks]]
        choices[:, FORWARD] = forward_range(self.ledger.sale)
        return choices

    def _revenue(self, cells: np.ndarray, price: np.ndarray) -> np.ndarray:
        """A line in the average price above the best load·t, which touches it in the middle of each cell."""
        split = self.ledger.sale.split
        if not split.is_free:
            return self.load[0] * price
        constant, slope = split.ceiling(self.load, cells[:, PRICE].mean(axis=1)[:, None, None])
        return constant + slope * price

    def _fees(self, cells: np.ndarray, along: np.ndarray) -> np.ndarray | float:
        """The most that the weighted fees can be: under a negative weight, the least counts."""
        where, tables = (cells[:, PRICE, 0, None, None], cells[:, PRICE, 1, None, None], along), self.ledger.fees
        mixes = [(fee, table.ceiling(*where)) for fee, table in zip(self.wanted_fees, tables, strict=True)]
        mixes += [(fee, table.floor(*where)) for fee, table in zip(self.unwanted_fees, tables, strict=False)]
        return sum(part * fee(decided, price) for fee, mix in mixes for decided, price, part in mix)

    def _curvature_line(self, v: Vertices, per_volume: np.ndarray, curvature: np.ndarray) -> tuple[np.ndarray, float]:
        """Return (slope, c) with −δᵀ·curvature·δ ≤ c − slope·z for all amounts z.

        The term is concave, so its own tangent anywhere lies above it. It is taken at each cell's mean share and the
        volumes that are best there.
        """
        assert self.centre is not None
        share, gain = v.share.mean(axis=(1, 2), keepdims=True)[..., None], per_volume.mean(axis=(1, 2), keepdims=True)
        own = curvature.diagonal()[1:]
        best = self.centre[1:] + (gain / 2 - curvature[0, 1:] * (share - self.centre[0])) / np.where(own > 0, own, 1)
        guess = np.concatenate([share, np.minimum(best.clip(v.least * share, v.most * share), self.most)], axis=-1)
        pull = (guess - self.centre) @ curvature
        return 2 * pull, np.vecdot(pull, guess + self.centre)


@dataclass(frozen=True)
class Priced:
    """A Lagrangian's ``total``, each sale's peak, and for each sale the bound on the plans in each of its cells."""

    total: float
    peaks: list[Peak]
    bounds: list[np.ndarray]

    @property
    def best_prices(self) -> np.ndarray:
        """(2, sales): the price and the supply price at each peak."""
        return np.transpose([peak.choices[0, :2, 0] for peak in self.peaks])


def score(
    reduced: Reduced, grid: Grid, cells: Sequence[np.ndarray], lagrangian: Lagrangian, tolerance: float
) -> Priced:
    """The total may lie up to ``tolerance`` above the least that the Lagrangian allows."""
    ceilings, peaks = [], []
    for i, (own, axes) in enumerate(zip(cells, grid.axes, strict=True)):
        subproblem = Subproblem.of(reduced, i, lagrangian)
        ceilings.append(subproblem.ceiling(own))
        peaks.append(subproblem.peak(own, ceilings[-1], axes, tolerance / len(cells)))
    total = lagrangian.constant + _best_trades(reduced, lagrangian) + sum(peak.ceiling for peak in peaks)
    return Priced(total, peaks, [total + np.minimum(c - p.ceiling, 0) for c, p in zip(ceilings, peaks, strict=True)])


def _best_trades(reduced: Reduced, lagrangian: Lagrangian) -> float:
    """The signed customers count as one more trade, whose range is 1 alone."""
    own = np.r_[reduced.layout.trades, reduced.layout.signed]
    buying, selling = (gain[own] for gain in reduced.gains(lagrangian, 0 * reduced.caps))
    return float(best_scores(buying, selling, reduced.low[own], reduced.high[own]).sum())


def best_scores(buying: np.ndarray, selling: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A trade's score is linear on each side of 0, so it is highest at an end of its range or at 0."""
    volumes = np.array([low, high, np.clip(0, low, high)])
    return (volumes * np.where(volumes > 0, buying, -selling)).max(axis=0)
