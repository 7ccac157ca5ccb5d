"""The reduced problem as small dense tables, whose Lagrangian bound is worked out for many nodes at once.

Money has a row for the mean, and one for each *group* of scenarios, which counts with its own mean. Dual weights that
are even within each group are dual weights too, so any grouping gives a bound.

A plan is told by its *counts*: the lots of each product, and the steps taken along each piece of a sale's levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pricegrid.case.policy import ROUNDING as OF_LIMITS
from pricegrid.exact.bounds.pricing import best_scores
from pricegrid.exact.master.cells import is_wide
from pricegrid.exact.master.choices import summing
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.objective import Objective
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.model.measures import CVaR, Exposure, Measure

ROUNDING = 1e-14  # of the terms of a bound, which is added to it. The proof rests on it: multipliers can be huge.


def is_dense(reduced: Reduced, cells: Sequence[np.ndarray]) -> bool:
    """Whether each sale chooses among single prices, and the objective is made of a mean, a tail and a quadratic."""
    choose = any(each.split.is_free or np.ptp(each.supply_price) for each in reduced.case.sales)
    is_known = type(reduced.objective) is Objective and type(reduced.objective.measure) in (Measure, Exposure, CVaR)
    return is_known and not (choose or (reduced.spread < 0).any() or any(is_wide(own).any() for own in cells))


@dataclass(frozen=True, eq=False)
class Levels:
    """A sale's rising prices, with the share and the ``money`` of each. Along a *piece*, both step evenly."""

    price: np.ndarray
    share: np.ndarray
    money: np.ndarray

    @classmethod
    def of(cls, ledger: Ledger, price: np.ndarray, means: sp.csr_array) -> "Levels":
        share = ledger.sale.share(price, ledger.sale.supply_price[0])
        fees = sum(means @ table.over_prices(price) for table in ledger.fees)
        return cls(price, share, share * (means @ ledger.group_load * price - (means @ ledger.cost)[:, None] + fees))

    @cached_property
    def corners(self) -> np.ndarray:
        """The levels at which pieces start and end."""
        step = np.diff([self.price, self.share])
        is_uneven = (abs(np.diff(step)) > 1e-6 * abs(step[:, 1:]) + 1e-14).any(axis=0)
        return np.unique(np.r_[0, 1 + np.flatnonzero(is_uneven), len(self.price) - 1])

    @cached_property
    def counts(self) -> np.ndarray:
        """(pieces, levels): the steps along each piece, from the lowest level to each."""
        return (np.arange(len(self.price)) - self.corners[:-1, None]).clip(0, np.diff(self.corners)[:, None])


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A row for each node. ``tail`` need not sum to 1, but ``floor`` and ``limits`` must not be negative."""

    tail: np.ndarray
    floor: np.ndarray
    limits: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class Dense:
    """``caps`` are those on the groups' dual weights. ``money`` is for a unit of each amount but the shares."""

    reduced: Reduced
    caps: np.ndarray
    money: np.ndarray
    spread: np.ndarray
    levels: tuple[Levels, ...]

    @classmethod
    def of(cls, reduced: Reduced, prices: Sequence[np.ndarray], active: np.ndarray) -> "Dense":
        """Each sale has these ``prices``. The ``active`` scenarios stand alone, and the others are one group."""
        matters = reduced.has_tail and (reduced.objective.measure.weight > 0 or reduced.policy.floor is not None)
        means, caps = _means(np.where(active, np.arange(len(active)), -1), reduced.tail_caps * matters)
        means = sp.vstack([sp.csr_array(reduced.probability[None]), means], format="csr")
        supply = np.array([part.supply_price[0] for part in reduced.case.parts])
        shares = np.zeros((len(active), len(prices)))
        money = np.c_[shares, reduced.spot - supply * reduced.periods, reduced.payoff, reduced.signed]
        levels = tuple(Levels.of(ledger, own, means) for ledger, own in zip(reduced.ledgers, prices, strict=True))
        return cls(reduced, caps, means @ money, means @ reduced.spread, levels)

    def grouped(self, group: np.ndarray) -> "Dense":
        """With the groups that have the same number joined."""
        means, caps = _means(group, self.caps)
        means = sp.block_diag([[[1]], means], format="csr")
        levels = tuple(replace(each, money=means @ each.money) for each in self.levels)
        return Dense(self.reduced, caps, means @ self.money, means @ self.spread, levels)

    @cached_property
    def on_tail(self) -> float:
        """The weight of CVaR in the objective. The mean has the rest."""
        measure = self.reduced.objective.measure
        return measure.weight * measure.reads_tail

    @cached_property
    def root(self) -> np.ndarray:
        """The quadratic charge is ‖root·z‖²."""
        objective, nothing = self.reduced.objective, np.zeros((0, self.reduced.layout.size))
        return np.sqrt(objective.measure.weight) * objective.quadratic.root if objective.quadratic else nothing

    @cached_property
    def ends(self) -> np.ndarray:
        """(2, amounts): the range of each."""
        reduced, layout, ends = self.reduced, self.reduced.layout, np.array([self.reduced.low, self.reduced.high])
        ends[:, layout.shares] = np.transpose([(each.share.min(), each.share.max()) for each in self.levels])
        ends[1, layout.forwards] = np.minimum(ends[1, layout.forwards], ends[1, reduced.owner] * reduced.caps)
        return ends

    @cached_property
    def lots(self) -> np.ndarray:
        """(amounts, products in lots that are not fixed): the volume in one lot of each."""
        lots = self.reduced.layout.vector(trades=self.reduced.lots)
        return np.diag(lots)[:, (lots > 0) & (self.ends[0] < self.ends[1])]

    @cached_property
    def in_lots(self) -> np.ndarray:
        """Its product with the amounts is the counts of those lots."""
        return (self.lots / np.square(self.lots).sum(axis=0)).T

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """rows @ z ≤ sides: the budget, which sold options relax; the limits on volumes; and y ≤ a·cap."""
        reduced, policy, forwards = self.reduced, self.reduced.policy, self.reduced.layout.forwards
        each, budgets = np.eye(reduced.layout.size), int(policy.premium.any())
        caps = (each[forwards] - reduced.caps[:, None] * each[reduced.owner]) / reduced.typical[forwards, None]
        rows = np.r_[policy.premium[None][:budgets], policy.rows, caps[reduced.caps > 0]]
        return rows, np.r_[[policy.budget] * budgets, np.zeros(len(rows) - budgets)] + OF_LIMITS

    @cached_property
    def steps(self) -> np.ndarray:
        """(sales, counts): its product with a plan's counts is the number of each sale's level."""
        pieces = np.eye(len(self.levels)).repeat([len(each.counts) for each in self.levels], axis=1)
        return np.pad(pieces, [(0, 0), (self.lots.shape[1], 0)])

    def nearest(self, numbers: np.ndarray) -> np.ndarray:
        """The nearest numbers of levels that exist. The last axis is that of sales."""
        return numbers.round().clip(0, self._last_levels).astype(int)

    def bounds(self, tangent: np.ndarray, at: Multipliers, known: Mapping[int, np.ndarray] | None = None) -> np.ndarray:
        """For each row: the most that the objective less ``at.counts``·counts can be, within the limits.

        The charge's squares are replaced by their tangents where root·z is ``tangent``, which may be anywhere. Then
        each sale and trade takes its best. A sale that is ``known`` has only the level that is given for each row.
        """
        reduced, layout, (rows, sides), count = self.reduced, self.reduced.layout, self.limits, self.lots.shape[1]
        tail = (self.on_tail + at.floor)[:, None] * _repaired(at.tail, self.caps)
        weights = np.hstack([np.full((len(tail), 1), 1 - self.on_tail), tail])
        slope = 2 * tangent @ self.root + at.limits @ rows + at.counts[:, :count] @ self.in_lots
        constant = np.vecdot(tangent, tangent) + at.limits @ sides - at.floor * (reduced.policy.floor or 0)
        buying = weights @ self.money - slope
        selling, rest = -buying, slice(layout.shares.stop, None)
        selling[:, layout.trades] -= weights @ self.spread
        volumes = best_scores(buying[:, rest], selling[:, rest], *self.ends[:, None, rest])
        factors = np.hstack([weights, -slope[:, layout.shares], -at.counts[:, count:]])
        sales = sum(_best(factors[:, own], table, (known or {}).get(i)) for i, (own, table) in enumerate(self._by_sale))
        rounding = ROUNDING * np.hstack([weights, at.limits, 2 * abs(tangent)]) @ self._largest_terms
        return constant + reduced.objective.neutral.constant + volumes.sum(axis=1) + sales + rounding

    @cached_property
    def _largest_terms(self) -> np.ndarray:
        """The most that each row of the money, of the limits and of the root can sum, without its signs."""
        (rows, sides), z = self.limits, abs(self.ends).max(axis=0)
        money = abs(self.money) @ z + self.spread @ z[self.reduced.layout.trades] + abs(self.reduced.policy.floor or 0)
        money += sum(abs(each.money).max(axis=1) for each in self.levels)
        return np.r_[money, abs(rows) @ z + sides, abs(self.root) @ z]

    @cached_property
    def _last_levels(self) -> np.ndarray:
        return np.array([len(each.price) - 1 for each in self.levels])

    @cached_property
    def _by_sale(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Where each sale's factors stand, and what they multiply at each level."""
        rows, levels = len(self.money), self.levels
        first = rows + len(levels) + np.cumsum([0, *(len(each.counts) for each in levels)])
        return [
            (np.r_[:rows, rows + i, first[i] : first[i + 1]], np.vstack([each.money, each.share, each.counts]))
            for i, each in enumerate(levels)
        ]


def _best(factors: np.ndarray, table: np.ndarray, known: np.ndarray | None) -> np.ndarray:
    """A sale's score at its best level, or at the ``known`` ones. One row of factors may serve very many of those."""
    if known is None:
        return (factors @ table).max(axis=1)
    return (factors[0] @ table)[known] if len(factors) == 1 else np.vecdot(factors, table.T[known])


def _means(group: np.ndarray, caps: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """The matrix that takes each group's mean, and the groups' caps. A group that cannot be in the tail is left out."""
    index = np.unique(group, return_inverse=True)[1]
    sums = np.bincount(index, caps)
    return summing(index, caps / np.where(sums > 0, sums, 1)[index])[sums > 0], sums[sums > 0]


def _repaired(weights: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """The weights, moved until they lie within their caps and sum to 1. The proof rests on this."""
    weights = weights.clip(0, caps)
    total = weights.sum(axis=1, keepdims=True)
    missing = np.maximum(1 - total, 0) / np.maximum(caps.sum() - total, 1e-300)
    return weights / np.maximum(total, 1) + missing * (caps - weights)
