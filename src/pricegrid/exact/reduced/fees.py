"""Fees at any price from one sort of the deviations. This replaces the paper's binaries and big-M."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.parts import Charge

# fee(decided, price): the fees at ``price`` on the deviations that are charged at the price ``decided``.
Schedule = Callable[[np.ndarray, np.ndarray], np.ndarray]
Mix = tuple[np.ndarray, np.ndarray, np.ndarray | float]  # the two arguments of a Schedule, and a factor
# For speed only: when a cell is cut exactly at a jump.
FEW_JUMPS, SAME_SIZE = 4, 1e-7


@dataclass(frozen=True, eq=False)
class FeeTable:
    """The deviations of one block on one side of the benchmark.

    Attributes:
        size, scenario: the deviations that are charged at some prices in the range and not at others,
            in rising order. At a price, those from ``cut(price)`` on are charged.
        share: of the class that is on offer in each one's period. Sums and numbers of deviations count by it.
        rate: (scenarios,), the fee's rate times the factor on the customers won.
        always: (2, scenarios), the sum and the number of those that are charged at every price.
    """

    charge: Charge
    rate: np.ndarray
    size: np.ndarray
    scenario: np.ndarray
    share: np.ndarray
    always: np.ndarray

    @classmethod
    def of(
        cls, charge: Charge, deviation: np.ndarray, prices: tuple[float, float], uptake: np.ndarray, share: np.ndarray
    ) -> "FeeTable":
        """``deviation`` is (scenarios, periods), positive on the side that is charged, and ``share`` is (periods,)."""
        narrowest, widest = charge.threshold(prices)
        always = deviation > widest
        index = np.flatnonzero((deviation > narrowest) ^ always)
        index = index[np.argsort(deviation.take(index))]
        totals = np.array([np.vecdot(deviation, counted := always * share), counted.sum(axis=1)])
        scenario = (index // deviation.shape[1]).astype(np.int32)
        own = share.take(index % len(share)) if np.ptp(share) else np.broadcast_to(share[0], index.shape)
        return cls(charge, charge.rate * uptake, deviation.take(index), scenario, own, totals)

    def cut(self, price: np.ndarray | float) -> np.ndarray:
        return np.searchsorted(self.size, self.charge.threshold(price), side="right")

    def weighted(self, weights: np.ndarray) -> Schedule:
        """Return Σ_s weights[s] · fees[s] over prices: a suffix sum, looked up."""
        weights = weights * self.rate
        each = (weights.take(self.scenario) * self.share)[::-1]
        amount = np.cumsum(np.r_[self.always[0] @ weights, each * self.size[::-1]])[::-1]
        if not self.charge.continuous:
            return lambda decided, price: amount[self.cut(decided)]
        count = np.cumsum(np.r_[self.always[1] @ weights, each])[::-1]
        return lambda decided, price: self._due(amount[(cut := self.cut(decided))], count[cut], price)

    def by_scenario(self, price: float) -> np.ndarray:
        amount, count = self._from(int(self.cut(price)))
        return self.rate * self._due(amount, count, price)

    def over_prices(self, prices: np.ndarray) -> np.ndarray:
        """The fees as (scenarios, prices)."""
        cuts, column = np.unique(self.cut(prices), return_inverse=True)
        amount, count = (each[:, ::-1].cumsum(axis=1)[:, ::-1][:, column] for each in self.bins(cuts))
        return self.rate[:, None] * self._due(amount, count, prices)

    def bins(self, cuts: np.ndarray) -> np.ndarray:
        """(2, scenarios, cuts): the sum and the number of the deviations from each rising cut to the next."""
        span, shape = slice(cuts[0], cuts[-1]), (len(self.rate), len(cuts))
        at = self.scenario[span].astype(int) * len(cuts) + np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
        result = np.array([np.bincount(at, each, np.prod(shape)).reshape(shape) for each in self._counted(span)], float)
        result[..., -1] = self._from(cuts[-1])
        return result

    def middle_jumps(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intervals that hold only a few jumps, and the deviation whose fee is lost at the middle one."""
        first, last = self.cut(low), self.cut(high)
        which = np.flatnonzero((last > first) & (not self.charge.continuous))
        first, last = first[which], last[which]
        few = (last - first <= FEW_JUMPS) | (self.size[last - 1] - self.size[first] < SAME_SIZE)
        return which[few], self.size[(first + last)[few] // 2]

    def around_jump(self, size: np.ndarray, low: ArrayLike, high: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The last price that charges each deviation, and the next float, between ``low`` and ``high``.

        The search uses the very comparison that decides the fee, so rounding cannot misplace a jump.
        """
        left, right = np.broadcast_to(low, size.shape), np.broadcast_to(high, size.shape)
        rows, steps = np.arange(len(size)), np.arange(64) / 64
        for _ in range(10):
            points = np.column_stack([left[:, None] + (right - left)[:, None] * steps, right])
            first_free = (size[:, None] > self.charge.threshold(points)).argmin(axis=1)
            left, right = points[rows, first_free - 1], points[rows, first_free]
        return left, right

    def ceiling(self, low: np.ndarray, high: np.ndarray, along: np.ndarray) -> list[Mix]:
        """The most fees inside a cell. They fall with the price: in steps, or convexly under their chord."""
        return [(low, low, 1 - along), (high, high, along)] if self.charge.continuous else [(low, low, 1.0)]

    def floor(self, low: np.ndarray, high: np.ndarray, along: np.ndarray) -> list[Mix]:
        """The least fees inside a cell: those on the deviations that its highest price still charges."""
        return [(high, low + along * (high - low), 1.0)]

    def _from(self, cut: int) -> np.ndarray:
        """(2, scenarios): the sum and the number of the deviations that are charged from ``cut`` on."""
        scenario, count = self.scenario[cut:], self.always.shape[1]
        return self.always + [np.bincount(scenario, each, count) for each in self._counted(slice(cut, None))]

    def _counted(self, span: slice) -> tuple[np.ndarray, np.ndarray]:
        return self.size[span] * self.share[span], self.share[span]

    def _due(self, amount: np.ndarray, count: np.ndarray, price: np.ndarray | float) -> np.ndarray:
        """The MWh that are charged, from the sum and the number of the deviations past the band."""
        free = self.charge.band(price) if self.charge.continuous else 0
        return amount - free * count
