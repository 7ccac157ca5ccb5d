"""The atoms of the steady charge, and how the price moves in each of their layers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from pricegrid.case.parts import Part
from pricegrid.model import delivery, risk
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade


@dataclass(frozen=True, eq=False)
class Atoms:
    """``index`` is (periods,), each one's atom."""

    index: np.ndarray
    summing: sp.csr_array
    hours: np.ndarray

    @classmethod
    def of(cls, scenarios: Scenarios, offered: Sequence[Part | Trade]) -> "Atoms":
        index = np.unique(np.char.add(delivery.labels(scenarios), scenarios.block), return_inverse=True)[1]
        for periods in [scenarios.delivered, *{each.periods.tobytes(): each.periods for each in offered}.values()]:
            index[periods] += index.max() + 1
            index = np.unique(index, return_inverse=True)[1]
        return cls(index, sp.csr_array((np.ones(len(index)), (index, np.arange(len(index))))), np.bincount(index))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Over the first axis, which is that of periods."""
        return self.summing @ values

    def within(self, items: Sequence[Part | Trade], values: Sequence[np.ndarray]) -> np.ndarray:
        """(atoms, items): the sums of each item's ``values`` over its own periods."""
        sums = [
            np.bincount(self.index[i.periods], v[i.periods], len(self.hours))
            for i, v in zip(items, values, strict=True)
        ]
        return np.reshape(sums, (len(items), len(self.hours))).T


@dataclass(frozen=True, eq=False)
class Moves:
    """How the price moves in one layer. It is read a few scenarios at a time, since whole tables are large."""

    scenarios: Scenarios
    atoms: Atoms
    low: float
    high: float

    @cached_property
    def chunks(self) -> list[slice]:
        return [*risk.chunks(len(self.scenarios), len(self.atoms.index), risk.IN_CACHE)]

    def price(self, rows: slice) -> np.ndarray:
        return self.scenarios.spot[rows].clip(self.low, self.high)

    def mean_of(self, pays: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return reduce(np.add, (self.scenarios.probability[rows] @ pays(self.price(rows)) for rows in self.chunks))

    @cached_property
    def mean(self) -> np.ndarray:
        return self.mean_of(np.asarray)

    @cached_property
    def total(self) -> np.ndarray:
        """(scenarios, atoms): the summed price less its mean, and 0 for a price that is certain."""
        total = np.concatenate([self.atoms.sum((self.price(rows) - self.mean).T).T for rows in self.chunks])
        total[self.scenarios.probability == 0] = 0
        total[:, abs(total).max(axis=0) <= 1e-12 * self.atoms.sum(abs(self.mean))] = 0
        return total

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.scenarios.probability @ self.total**2)

    @cached_property
    def unit(self) -> np.ndarray:
        """(atoms,): the mean absolute deviation of the summed price."""
        return np.where(self.total.any(axis=0), self.scenarios.probability @ abs(self.total), 1)

    def at(self, rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The price; ± each scenario's probability, as it is dear or cheap; and that times the price's deviation."""
        side = (self.scenarios.probability[rows, None] * np.sign(self.total[rows])).take(self.atoms.index, axis=1)
        return (price := self.price(rows)), side, side * (price - self.mean)
