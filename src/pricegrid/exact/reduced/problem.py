"""A case with its periods summed out. With v the trades' volumes, in scenario s:

profit[s] = Σ_sales (the profit in its ``Ledger``)  +  payoff[s]·v − spread[s]·max(−v, 0)  +  signed[s]
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.layout import Layout
from pricegrid.exact.reduced.ledger import Ledger, signed_profit
from pricegrid.exact.reduced.lots import Lots
from pricegrid.exact.reduced.objective import Goal, Objective
from pricegrid.exact.reduced.outcome import Model
from pricegrid.exact.reduced.policy import Policy
from pricegrid.model.trades import settlement
from pricegrid.results.plan import Plan


@dataclass(frozen=True, eq=False)
class Reduced:
    """All that the search needs to know of a case.

    Attributes:
        payoff: (scenarios, trades), what one unit earns if it is bought.
        spread: (scenarios, trades), how much less selling one earns than minus that.
        signed: (scenarios, 0 or 1), what the signed customers earn, if there are any.
        low, high: the range of each amount in the ``layout``. A part's y is also held to a times its cap, so its
            ``high`` is infinite until bound tightening proves a ceiling.
    """

    case: Case
    layout: Layout
    ledgers: tuple[Ledger, ...]
    payoff: np.ndarray
    spread: np.ndarray
    signed: np.ndarray
    objective: Objective
    policy: Policy
    low: np.ndarray
    high: np.ndarray

    @classmethod
    @limits.within_memory
    def of(cls, case: Case) -> "Reduced":
        layout, ledgers = Layout.of(case), tuple(Ledger.of(sale, case.scenarios) for sale in case.sales)
        value, energy = settlement(case.trades, case.scenarios)
        price, bid, low, high = np.reshape([(t.price, t.bid, t.low, t.high) for t in case.trades], (-1, 4)).T
        money, ends = (
            (value - price * energy, (price - bid) * energy, signed_profit(case.signed_book, case.scenarios)),
            (layout.vector(0, 0, low, 1), layout.vector(1, np.inf, high, 1)),
        )
        return cls(case, layout, ledgers, *money, Objective.of(case, layout), Policy.of(case, layout), *ends)

    def varied(self, case: Case) -> "Reduced":
        """For a case that differs only in its supply prices or its risk weight. The sums are reused if they can be."""
        if case.scenarios.spot is not self.case.scenarios.spot:
            return Reduced.of(case)
        ledgers = (replace(ledger, sale=sale) for ledger, sale in zip(self.ledgers, case.sales, strict=True))
        return replace(
            self, case=case, ledgers=tuple(ledgers), objective=Objective.of(case, self.layout, self.objective)
        )

    @property
    def probability(self) -> np.ndarray:
        return self.case.scenarios.probability

    @property
    def has_tail(self) -> bool:
        return self.objective.measure.reads_tail or self.policy.floor is not None

    @cached_property
    def tail_caps(self) -> np.ndarray:
        """(scenarios,): the most weight that each can have in the tail."""
        return self.probability / (1 - self.case.risk.level)

    @cached_property
    def caps(self) -> np.ndarray:
        """(parts,): the caps on the forward loads."""
        return np.array([part.max_forward for part in self.case.parts])

    @cached_property
    def owner(self) -> np.ndarray:
        """(parts,): the sale that each belongs to."""
        return self.by_part([np.full(len(sale.parts), i) for i, sale in enumerate(self.case.sales)])

    @cached_property
    def spot(self) -> np.ndarray:
        """(scenarios, parts): Σ spot."""
        return self.by_part([ledger.spot.T for ledger in self.ledgers]).T

    @cached_property
    def periods(self) -> np.ndarray:
        return self.by_part([ledger.periods for ledger in self.ledgers])

    def by_part(self, by_sale: list[np.ndarray]) -> np.ndarray:
        """Join each sale's values for its own parts, in the order of the case's parts."""
        return np.concatenate(by_sale)[np.argsort(np.concatenate([sale.members for sale in self.case.sales]))]

    @cached_property
    def lots(self) -> np.ndarray:
        return np.array([trade.lot for trade in self.case.trades])

    @cached_property
    def whole(self) -> Lots:
        return Lots.of(self.case.trades, len(self.case.scenarios.block))

    @cached_property
    def needs_side(self) -> np.ndarray:
        """(trades,): whether a model could gain by buying and selling at once, and so must choose between them."""
        two_way = (self.low[self.layout.trades] < 0) & (self.high[self.layout.trades] > 0)
        varies = np.ptp(self.spread, axis=0) > 0
        return two_way & ((self.spread < 0).any(axis=0) | (varies & (not self.objective.measure.is_monotone)))

    @cached_property
    def typical(self) -> np.ndarray:
        """The unit in which a solver sees each amount."""
        parts, served = self.case.parts, abs(self.case.signed_book.mean_load(self.case.scenarios))
        loads = np.array([(abs(p.mean_load) + served[p.periods]).mean() or p.max_forward or 1 for p in parts])
        for part, load in zip(parts, loads, strict=True):
            served[part.periods] += abs(part.mean_load).mean() if self.signed.size else load
        served += not served.any()
        peaks = {name: abs(shape[:20]).max() or 1 for name, shape in self.case.scenarios.shapes.items()}
        return self.layout.vector(1, loads, [served.max() / peaks.get(t.shape or "", 1) for t in self.case.trades], 1)

    @cached_property
    def turnover(self) -> float:
        """The size of the sums of money involved, for scaling."""
        offered = sum(max(map(abs, each.sale.price)) * abs(each.load).mean(axis=0).sum() for each in self.ledgers)
        scenarios, offtakes = (
            self.case.scenarios,
            [part.offtake for part in self.case.parts if part.offtake.indexed.any()],
        )
        if not (offtakes := [*offtakes, *self.case.signed_book.offtakes]):
            return max(1, offered)
        price = self.probability @ abs(scenarios.spot)  # their own prices say little of the money that they move
        return max(1, offered + sum(abs(o.served.expected(self.probability)) @ price[o.periods] for o in offtakes))

    def gains(self, lagrangian: Lagrangian, supply: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What buying, and what selling, one unit of each volume adds to a Lagrangian. ``supply`` is by part."""
        weights, vector = lagrangian.weights, self.layout.vector
        buying = vector(
            0, weights @ self.spot - weights.sum() * supply * self.periods, weights @ self.payoff, weights @ self.signed
        )
        buying -= 0 if lagrangian.slope is None else lagrangian.slope
        return buying, -buying - vector(trades=weights @ self.spread)

    def value(self, plan: Plan) -> float:
        return self.objective.value(PlanOutcome(self, plan))

    def goal(self, model: Model) -> Goal:
        """The objective and the limits, on a model."""
        goal = self.policy.applied(self.objective.goal(model), model)
        return replace(goal, constraints=[*goal.constraints, model.tail.rows]) if self.has_tail else goal


@dataclass(frozen=True)
class PlanOutcome:
    """A plan's ``Outcome``. Each figure is worked out only if a measure or a limit asks for it."""

    reduced: Reduced
    plan: Plan

    @cached_property
    def average(self) -> np.ndarray:
        return np.array([sale.average(self.plan.price) for sale in self.reduced.case.sales])

    @cached_property
    def amounts(self) -> np.ndarray:
        plan, sales = self.plan, self.reduced.case.sales
        share = np.array([s.share(p, plan.supply[s.members[0]]) for s, p in zip(sales, self.average, strict=True)])
        return self.reduced.layout.vector(share, share[self.reduced.owner] * plan.forward, plan.volumes, 1)

    @cached_property
    def mean(self) -> float:
        prices = zip(self.reduced.ledgers, self.average, strict=True)
        fees = [sum(fee(p, p) for fee in ledger.expected_fees) for ledger, p in prices]
        return self.reduced.probability @ self._profit(fees)

    @cached_property
    def profit(self) -> np.ndarray:
        prices = zip(self.reduced.ledgers, self.average, strict=True)
        return self._profit([sum(table.by_scenario(p) for table in ledger.fees) for ledger, p in prices])

    def _profit(self, fees: list) -> np.ndarray:
        reduced, plan = self.reduced, self.plan
        forward = self.amounts[reduced.layout.forwards]
        total = reduced.spot @ forward - plan.supply * reduced.periods @ forward
        total += reduced.payoff @ plan.volumes - reduced.spread @ np.maximum(-plan.volumes, 0)
        total += reduced.signed.sum(axis=1)
        for ledger, share, own_fees in zip(reduced.ledgers, self.amounts, fees, strict=False):
            total += share * (ledger.load @ plan.price[ledger.sale.members] - ledger.cost + own_fees)
        return total
