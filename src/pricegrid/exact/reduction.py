"""A case with its periods summed out. With share a, volume y = a·L and product volumes v, in scenario s:

profit[s] = Σ_offers a·(p·load[s] − cost[s] + fees[s](p)) + y·(spot[s] − q·periods)  +  payoff[s]·v
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricegrid.exact.fees import FeeTable, Schedule
from pricegrid.exact.measures import Expectation, Tangent, measure_of
from pricegrid.model.case import Case
from pricegrid.model.legs import Offer
from pricegrid.model.plan import Plan
from pricegrid.model.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Ledger:
    """An offer's Σ load, Σ spot·load and Σ spot, each (scenarios,), and its fees with their expectations."""

    offer: Offer
    load: np.ndarray
    cost: np.ndarray
    spot: np.ndarray
    fees: tuple[FeeTable, ...]
    probability: np.ndarray

    @classmethod
    def of(cls, offer: Offer, scenarios: Scenarios) -> "Ledger":
        load = scenarios.loads[offer.customers].take(offer.periods, axis=1)
        spot = scenarios.spot.take(offer.periods, axis=1)
        fees = tuple(FeeTable.of(c, c.sign * (load - offer.benchmark), offer.price) for c in offer.charges if c.rate)
        return cls(offer, load.sum(axis=1), np.vecdot(spot, load), spot.sum(axis=1), fees, scenarios.probability)

    @cached_property
    def expected_fees(self) -> list[Schedule]:
        return [table.weighted(self.probability) for table in self.fees]

    def weighted_fees(self, weights: np.ndarray) -> list[Schedule]:
        return self.expected_fees if weights is self.probability else [t.weighted(weights) for t in self.fees]

    def clear_of_jumps(self, price: float, decimals: int) -> float:
        """Round a price, keeping to its side of any jump and far enough from it for any arithmetic to agree."""
        step = 10.0**-decimals
        options = (price + step * np.array([0, -1, 1, -2, 2])).round(decimals).clip(*self.offer.price)
        safe = np.ones(len(options), bool)
        for table in self.fees:
            for nudge in (-step / 4, step / 4):
                safe &= table.charge.continuous | (table.cut(options + nudge) == table.cut(price))
        return float(options[safe.argmax()])

    @property
    def periods(self) -> int:
        return len(self.offer.periods)


@dataclass(frozen=True, eq=False)
class Reduced:
    """The ledgers, the ``payoff`` (scenarios, products) of one MWh a period, and the risk measure.

    ``reach`` is a ceiling on each volume (the offers' y, then the products), on top of the caps.
    """

    case: Case
    ledgers: tuple[Ledger, ...]
    payoff: np.ndarray
    measure: Expectation
    reach: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "Reduced":
        spot = case.scenarios.spot
        payoff = [(spot.take(c.periods, axis=1) - c.price).sum(axis=1) for c in case.contracts]
        measure = measure_of(case)
        ledgers = tuple(Ledger.of(offer, case.scenarios) for offer in case.offers)
        reach = np.full(len(ledgers) + len(payoff), np.inf)
        return cls(case, ledgers, np.reshape(payoff, (len(payoff), len(spot))).T, measure, reach)

    def varied(self, case: Case) -> "Reduced":
        """Reuse the sums for a case that differs only in its supply prices or its risk weight."""
        if case.risk.weight and self.case.risk.weight:
            measure = copy(self.measure)
            measure.weight = case.risk.weight
        else:
            measure = measure_of(case)
        ledgers = (replace(ledger, offer=offer) for ledger, offer in zip(self.ledgers, case.offers, strict=True))
        return replace(self, case=case, ledgers=tuple(ledgers), measure=measure)

    @cached_property
    def caps(self) -> np.ndarray:
        return np.minimum([contract.cap for contract in self.case.contracts], self.reach[len(self.ledgers) :])

    @cached_property
    def stated_caps(self) -> np.ndarray:
        """The case's caps on forward loads, then on products."""
        return np.array([o.max_forward for o in self.case.offers] + [c.cap for c in self.case.contracts])

    @cached_property
    def lots(self) -> np.ndarray:
        return np.array([contract.lot for contract in self.case.contracts])

    @cached_property
    def typical_load(self) -> np.ndarray:
        """The unit in which a solver sees each offer's volume."""
        return np.array([abs(o.mean_load).mean() or o.max_forward or 1 for o in self.case.offers])

    @cached_property
    def typical_volume(self) -> np.ndarray:
        """The same, followed by the unit of each product."""
        return np.r_[self.typical_load, np.full(len(self.lots), self.typical_load.max())]

    @cached_property
    def turnover(self) -> float:
        """The size of the sums of money involved, for scaling."""
        return max(1, sum(max(map(abs, each.offer.price)) * abs(each.load).mean() for each in self.ledgers))

    def gains(self, tangent: Tangent, supply: np.ndarray) -> np.ndarray:
        """What one more unit of each volume adds to a tangent's bound, at these supply prices."""
        payoffs = [each.spot - q * each.periods for each, q in zip(self.ledgers, supply, strict=True)]
        slope = 0 if tangent.slope is None else tangent.slope[len(self.ledgers) :]
        return tangent.weights @ np.c_[np.transpose(payoffs), self.payoff] - slope

    def objective(self, plan: Plan) -> float:
        return float(self.measure.value(PlanOutcome(self, plan)))


@dataclass(frozen=True)
class PlanOutcome:
    """A plan's legs, expected profit and profit by scenario. Each is worked out only if the measure asks."""

    reduced: Reduced
    plan: Plan

    @cached_property
    def legs(self) -> np.ndarray:
        plan, offers = self.plan, self.reduced.case.offers
        share = np.array([o.share(p, q) for o, p, q in zip(offers, plan.price, plan.supply, strict=True)])
        return np.r_[share, share * plan.forward, plan.products]

    @cached_property
    def mean(self) -> float:
        prices = zip(self.reduced.ledgers, self.plan.price, strict=True)
        fees = [sum(fee(p, p) for fee in ledger.expected_fees) for ledger, p in prices]
        return self.reduced.measure.probability @ self._profit(fees)

    @cached_property
    def profit(self) -> np.ndarray:
        prices = zip(self.reduced.ledgers, self.plan.price, strict=True)
        return self._profit([sum(table.by_scenario(p) for table in ledger.fees) for ledger, p in prices])

    def _profit(self, fees: list) -> np.ndarray:
        plan = self.plan
        total = self.reduced.payoff @ plan.products
        for i, ledger in enumerate(self.reduced.ledgers):
            hedge = plan.forward[i] * (ledger.spot - plan.supply[i] * ledger.periods)
            total += self.legs[i] * (plan.price[i] * ledger.load - ledger.cost + fees[i] + hedge)
        return total
