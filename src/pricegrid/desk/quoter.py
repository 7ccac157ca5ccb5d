"""A customer's indifference price against one book: on its small convex model, and by ``solve`` for whole lots."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pricegrid.case.case import Case
from pricegrid.desk.customer import Customer
from pricegrid.desk.hedging import Hedging
from pricegrid.desk.indifference import CLOSE, LAST_STEP, MOST_JUMPS, Hedged, indifference
from pricegrid.desk.offer import costs_by_rate
from pricegrid.desk.signing import with_customer
from pricegrid.errors import InputError
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.solving import options_of, solve, solve_reduced
from pricegrid.results.plan import Plan, plan_of, shares

GAP = 1e-8  # of each solve of the lots: a price is a small difference of two large objectives
SMALLEST = 1e-4  # of the book's load. A smaller customer would be lost in that gap, and is priced in a group
FLOOR = "risk.min_cvar"  # how a solve's error starts if the floor cannot be met


class Priced(NamedTuple):
    """A customer's indifference ``rates``, and how far the solves' gaps could move them."""

    rates: np.ndarray
    error_bound: float


@dataclass(frozen=True, eq=False)
class Quoter:
    """What all quotes share: the case with its prices held, its best ``plan``, and that plan's value and gap."""

    reduced: Reduced
    plan: Plan
    before: Hedged
    gap: float
    options: dict[str, Any]

    @classmethod
    def of(cls, case: Case, options: dict[str, Any]) -> "Quoter":
        kept: dict[str, Any] = {"grid": "adaptive", "gap": GAP}  # so that a held price need not be on a tick
        kept |= {name: options[name] for name in ("solver", "time_limit") if name in options}
        try:
            result = solve_reduced(reduced := Reduced.of(case), options_of(case, **kept))
        except InputError as error:
            raise InputError(
                "plan: at its prices the book breaks a limit even without a new customer. Solve the case again, and "
                f"give that plan. With its prices held, {error}"
            ) from None
        hedging = Hedging(reduced, plan_of(case, result))
        before = hedging.best(hedging.alone) or Hedged(result.objective, case.measure.dual_weights(result.profits))
        return cls(reduced, hedging.plan, before, abs(result.bound - before.objective), kept)

    @cached_property
    def hedging(self) -> Hedging:
        return Hedging(self.reduced, self.plan)

    @cached_property
    def pool(self) -> list[Hedging]:
        """The book's lots, and those that were best for a customer so far. Few are near enough to be so."""
        return [self.hedging]

    @cached_property
    def served(self) -> float:
        """The MWh of the book's customers."""
        case = self.reduced.case
        offered = shares(case, self.plan) @ [abs(part.mean_load).sum() for part in case.parts]
        return float(offered + abs(case.signed_book.mean_load(case.scenarios)).sum())

    @cached_property
    def usual(self) -> float:
        """The size of prices in this market."""
        return float(self.reduced.probability @ abs(self.reduced.case.scenarios.spot).mean(axis=1)) or 1

    @property
    def has_lots(self) -> bool:
        """Or a choice between buying and selling, which is as discrete."""
        return bool(self.reduced.lots.any() or self.reduced.needs_side.any())

    def sized(self, customer: Customer) -> Customer:
        times = SMALLEST * self.served / abs(customer.sums.mean).sum()
        return customer.repeated(times) if times > 1 else customer

    def with_known_lots(self, customer: Customer) -> Priced | None:
        """The customer's best price with any lots in the ``pool``."""
        found = filter(None, (self._with(hedging, customer) for hedging in self.pool))
        return min(found, key=lambda priced: customer.deal.sign * priced.rates[0], default=None)

    def _with(self, hedging: Hedging, customer: Customer) -> Priced | None:
        """Each rate is its own hours' cost plus one amount for all, which is sought. None if no amount will do."""
        sums, sign = customer.sums, customer.deal.sign
        demands, costs = hedging.demands(customer, self.hedging.room(customer)), self._costs(customer)
        profit, energy, weights = sums.profit(costs), sign * sums.energy.sum(axis=1), self.before.weights
        start = 0.0
        if hedging is self.hedging and weights @ energy > 0:  # the marginal price, by the book's own duals
            start = (hedging.unhedged(demands) - hedging.unhedged(hedging.alone) - weights @ profit) / (
                weights @ energy
            )
            start = start if abs(start) < self.usual else 0.0
        best = partial(hedging.best, demands)
        added = indifference(lambda p: best(profit + p * energy), self.before, energy, start, self.usual)
        return None if added is None else Priced(costs + sign * added, self.gap / abs(sums.mean.sum()))

    def with_best_lots(self, customer: Customer, known: Priced | None) -> Priced:
        """From the ``known`` price, take other lots for as long as any earn as much at a price that is just lower.

        A book without lots comes here only to learn which limit the customer breaks.
        """
        book, sign, size = self.reduced.case, customer.deal.sign, abs(customer.sums.mean.sum())
        room = self.hedging.room(customer) / np.maximum(shares(book, self.plan), 1e-12)
        costs, jumps = self._costs(customer), 0
        while jumps <= MOST_JUMPS * self.has_lots:
            added = self.usual * (2.0**jumps - 1) / 16
            rates = known.rates - sign * 10 * CLOSE * self.usual if known else costs + sign * added
            case = with_customer(book, customer.portfolio(rates), room)
            try:
                after = solve(case, **self.options)
            except InputError as error:
                if known:
                    return known
                if not str(error).startswith(FLOOR):
                    raise InputError(f"with this customer, {error}") from None
                jumps += 1
                continue
            error_bound = (self.gap + after.bound - after.objective) / size
            if known and after.objective <= self.before.objective:
                return known._replace(error_bound=error_bound)
            self.pool.append(Hedging(self.reduced, replace(self.plan, volumes=plan_of(case, after).volumes)))
            if not (found := self._with(self.pool[-1], customer) or known):
                break
            if known and sign * (known.rates - found.rates)[0] <= LAST_STEP * self.usual / 10:
                return found._replace(error_bound=error_bound)
            known = found
        floor = f" or {FLOOR}" * (book.risk.min_cvar is not None)
        raise InputError(
            "with this customer, no flat price makes up for its risk, because its revenue is uncertain too. Check its "
            f"unit and its size against the book, or lower risk.weight{floor}."
        )

    def _costs(self, customer: Customer) -> np.ndarray:
        return costs_by_rate(customer, self.reduced.probability, self.mean_spot)

    @cached_property
    def mean_spot(self) -> np.ndarray:
        return self.reduced.probability @ self.reduced.case.scenarios.spot
