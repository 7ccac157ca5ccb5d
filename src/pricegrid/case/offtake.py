"""Customers' load in some periods, and what serving it costs. Those on offer and those signed are both values of it.

the customer pays  (p + index·spot)·load + standing charge + demand charge,  and is paid  export_price·export
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case import meters
from pricegrid.case.blocks import Slot
from pricegrid.errors import InputError
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import Scenarios

KW_IN_MW = 1000


@dataclass(frozen=True, eq=False)
class Profile:
    """Energy that differs by scenario: ``factor[s] · weight · table[s, periods]``."""

    periods: np.ndarray
    table: np.ndarray
    weight: np.ndarray
    factor: np.ndarray

    def values(self, rows: slice = slice(None)) -> np.ndarray:
        """(scenarios, its periods)."""
        return self.factor[rows, None] * self.weight * self.table[rows].take(self.periods, axis=1)

    def expected(self, probability: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """(its periods,): the mean, or that of its product with a table such as the spot prices."""
        if not len(self.periods):
            return np.zeros(0)
        span, weights = slice(self.periods[0], self.periods[-1] + 1), probability * self.factor
        if times is None:
            return self.weight * (weights @ self.table[:, span])[self.periods - span.start]
        return (
            self.weight
            * np.einsum("s,st,st->t", weights, self.table[:, span], times[:, span])[self.periods - span.start]
        )


@dataclass(frozen=True, eq=False)
class Offtake:
    """All terms of a sale in one block but the fixed price p.

    Attributes:
        load, export: (scenarios, all periods), of a whole class or of one meter.
        share: (its periods,), the part of both that is served.
        indexed, feed_in: (its periods,), share·index and share·export_price.
        uptake: (scenarios,), the factor u on the customers won.
        charges, network: (scenarios,), the standing and demand charges that are earned, and those that are paid.
        is_open: (its periods,), whether each is still to be delivered.
    """

    periods: np.ndarray
    load: np.ndarray
    export: np.ndarray | None
    share: np.ndarray
    indexed: np.ndarray
    feed_in: np.ndarray
    cost: float
    losses: float
    uptake: np.ndarray
    charges: np.ndarray
    network: np.ndarray
    is_open: np.ndarray

    @property
    def served(self) -> Profile:
        """The load that is billed."""
        return Profile(self.periods, self.load, self.share, self.uptake)

    @property
    def exposed(self) -> list[Profile]:
        """What is still to be bought at the spot price and is not passed on: (1 + losses − index)·load − export.

        All that reads the open position takes it from here.
        """
        periods, imports = self.periods[self.is_open], (1 + self.losses) * self.share - self.indexed
        tables = [(self.load, imports), *([] if self.export is None else [(self.export, -self.share)])]
        return [Profile(periods, table, weight[self.is_open], self.uptake) for table, weight in tables]

    def needed(self, scenarios: Scenarios, times: np.ndarray | None = None) -> np.ndarray:
        """(its periods,): the mean of what is ``exposed``, or of its product with a table such as the spot prices."""
        result = np.zeros(len(self.periods))
        result[self.is_open] = sum(each.expected(scenarios.probability, times) for each in self.exposed)
        return result


@dataclass(frozen=True, eq=False)
class Costs:
    """What a slot's own terms say about serving its class, whoever is served and at whatever price.

    Attributes:
        customers: in the whole class; None if not given.
        window: the periods among which a month's highest hour sets ``demand_cost``.
    """

    cost: float
    losses: float
    customers: float | None
    standing_cost: float
    demand_cost: float
    window: np.ndarray
    export: np.ndarray | None

    @classmethod
    def of(cls, slot: Slot, slots: Sequence[Slot], scenarios: Scenarios) -> "Costs":
        terms, place = slot.terms, slot.place
        standing, demand = (
            rate(getattr(terms, n), f"{place}.{n}", scenarios) for n in ("standing_cost", "demand_cost")
        )
        customers = None if terms.customers is None else checks.number(terms.customers, f"{place}.customers", least=0)
        return cls(
            checks.number(terms.cost, f"{place}.cost"),
            checks.fraction(terms.losses, f"{place}.losses"),
            customers,
            standing,
            demand,
            window(slot, [each for each in slots if demand and np.all(each.terms.demand_cost == demand)]),
            meters.exports(terms.export, f"{place}.export", scenarios),
        )


def window(slot: Slot, alike: Sequence[Slot]) -> np.ndarray:
    """Blocks of one class that have the same demand rate share one highest hour a month."""
    return np.unique(np.concatenate([slot.whole, *(each.whole for each in alike if each.customers == slot.customers)]))


def rate(value: object, place: str, scenarios: Scenarios) -> float:
    """Of a standing or a demand charge."""
    if (number := checks.number(value, place, least=0)) and scenarios.time is None:
        raise InputError(f"{place}: days and months need the time of each period. Give the scenarios a time.")
    return number


def charged(
    daily: np.ndarray,
    by_kw: np.ndarray,
    among: np.ndarray,
    periods: np.ndarray,
    load: np.ndarray,
    scenarios: Scenarios,
    so_far: bool = False,
) -> np.ndarray:
    """(scenarios,): standing and demand charges, from their rates in each of ``periods``.

    A period earns its part of its day's charge, and of its month's. So part of a day or a month pays in proportion.

    Args:
        daily: money a day.
        by_kw: money for each kW of a month's highest ``load`` in the periods ``among``.
        so_far: count the delivered periods alone.
    """
    total, known = np.zeros(len(load)), scenarios.delivered | (not so_far)
    daily, by_kw = daily * known[periods], by_kw * known[periods]
    if not (daily.any() or by_kw.any()):
        return total
    length, months = delivery.period_hours(scenarios.time), np.asarray(scenarios.time, "datetime64[M]")
    _, day, count = np.unique(np.asarray(scenarios.time, "datetime64[D]"), return_inverse=True, return_counts=True)
    total += daily @ (_covered(length * count, 24) / count)[day[periods]]
    for month in np.unique(months[periods[by_kw != 0]]):
        own, days = among[months[among] == month], ((month + 1).astype("datetime64[D]") - month).astype(int)
        peak = KW_IN_MW / length * load.take(own[known[own]], axis=1).max(axis=1, initial=0)
        part = _covered(length * np.count_nonzero(months == month), 24 * days) / len(own)
        total += part * by_kw[months[periods] == month].sum() * peak
    return total


def _covered(hours: ArrayLike, whole: float) -> np.ndarray:
    """The share of a day or a month that the horizon has. One in which the clocks change is whole too."""
    return np.where(abs(np.subtract(hours, whole)) <= 1, 1, np.divide(hours, whole))


def counted(customers: float | None, charge: float, place: str) -> float:
    """The customers in a class, which a standing charge cannot do without."""
    if charge and customers is None:
        raise InputError(
            f"{place}.customers: this key is missing, and a standing charge or cost is for each customer. "
            "Give the number of customers behind the class's whole load."
        )
    return customers or 0
