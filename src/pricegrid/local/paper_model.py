"""The paper's model, equations (3a) to (5): three binaries for each period and scenario, and free prices.

It gets every help that leaves it the paper's model: the smallest valid M in each row, variables of about
size 1, bounds on every factor, and the risk term already reduced to a few squares.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import reformulations as rf
from pricegrid.exact.reduction import Ledger, Reduced
from pricegrid.model.checks import Curve
from pricegrid.model.legs import EPSILON, Charge
from pricegrid.model.plan import Plan


class PaperModel:
    """A convex CVXPY ``problem``. Rows 0 and 1 of ``factors`` must also multiply to row 2."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, self.unit = reduced, reduced.turnover / 1000
        self.constraints: list[cp.Constraint] = []
        self.triples: list[cp.Expression] = []
        self.by_scenario = reduced.case.risk.measure != "exposure"
        decisions, legs, profits = zip(*map(self._offer, reduced.ledgers, reduced.typical_load), strict=True)
        self.decisions = cp.vstack(decisions)
        lots = [
            cp.Variable(integer=c.lot > 0, bounds=[0, c.cap / (c.lot or c.cap or 1)]) for c in reduced.case.contracts
        ]
        self.products = [(c.lot or c.cap) * count for c, count in zip(reduced.case.contracts, lots, strict=True)]
        self.legs = cp.hstack([share for share, _ in legs] + [volume for _, volume in legs] + self.products)
        self.profit = (
            sum(profits) + sum(p * v for p, v in zip(reduced.payoff.T, self.products, strict=True))
        ) / self.unit
        self.mean = reduced.measure.probability @ self.profit
        objective = reduced.measure.model(self, self.unit)
        triples = cp.hstack(self.triples)
        self.factors = cp.Variable(triples.shape)
        constraints = [*self.constraints, *objective.constraints, self.factors == triples]
        self.problem = cp.Problem(cp.Maximize(objective.value), constraints)

    def plan(self) -> Plan:
        """The solution. A price that sits on a jump, within the solver's tolerance, moves to its better side."""
        reduced, offers = self.reduced, self.reduced.case.offers
        ranges = np.array([[o.price, o.supply_price, (0, o.max_forward)] for o in offers])
        price, supply, forward = self.decisions.value.clip(ranges[..., 0], ranges[..., 1]).T
        plan = Plan(price, supply, forward, reduced.case.purchasable(np.array([float(v.value) for v in self.products])))
        for i, (low, high) in enumerate(ranges[:, 0]):
            nudges = (high - low) * np.array([0, -1e-7, -1e-6, -1e-5, 1e-6])
            moved = (plan.price + nudge * (np.arange(len(offers)) == i) for nudge in nudges)
            plan = max((replace(plan, price=p.clip(*ranges[:, 0].T)) for p in moved), key=reduced.objective)
        return plan

    def _offer(self, ledger: Ledger, typical: float) -> tuple[cp.Expression, tuple, cp.Expression]:
        offer = ledger.offer
        price, supply = self._between(*offer.price), self._between(*offer.supply_price)  # (4a)
        forward = self._between(0, offer.max_forward / typical)  # (4b)
        customers = self._along(offer.acceptance, price, offer.price)
        share = self._times(customers, self._along(offer.supplier_acceptance, supply, offer.supply_price))
        volume = self._times(share, forward)
        fees, size = self._fees(ledger, price)
        if not self.by_scenario:
            fees = ledger.probability @ fees
        profit = (
            self._times(share, price) * ledger.load
            - typical * ledger.periods * self._times(volume, supply)
            + size * self._times(share, fees)
            + typical * volume * ledger.spot
            - share * ledger.cost
        )
        return cp.hstack([price, supply, typical * forward]), (share, typical * volume), profit

    def _fees(self, ledger: Ledger, price: cp.Expression) -> tuple[cp.Expression, float]:
        """Equations (3a) to (3i). Return the fees by scenario, and the money that one unit of them is."""
        offer = ledger.offer
        if not offer.charges:
            return cp.Constant(np.zeros(len(ledger.load))), 1.0
        deviation = offer.benchmark - self.reduced.case.scenarios.loads[offer.customers][:, offer.periods]
        size = abs(deviation).mean() or 1
        deviation, epsilon = deviation / size, EPSILON / size
        unreachable = Curve(np.zeros(1), np.array([size * abs(deviation).max()]))
        given = {charge.sign: charge for charge in offer.charges}
        over, under = (given.get(sign, Charge(sign, unreachable, 0, False)) for sign in (1, -1))
        lower, upper = (self._along(charge.band, price, offer.price) / size for charge in (over, under))
        m = abs(deviation)
        u1, u2, u3 = (cp.Variable(m.shape, bounds=ends) for ends in ([-m, 0 * m], [-m, m], [0 * m, m]))
        v1, v2, v3 = (cp.Variable(m.shape, boolean=True) for _ in range(3))  # (3i)
        widest = [float(charge.band(offer.price[1])) / size + epsilon for charge in (over, under)]
        self.constraints += [
            deviation == u1 + u2 + u3,  # (3a)
            -cp.multiply(m, v1) <= u1,  # (3b)
            u1 + lower <= widest[0] * (1 - v1) - epsilon,  # (3c)
            *(-lower <= u2, u2 <= upper),  # (3d)
            *(-cp.multiply(m, v2) <= u2, u2 <= cp.multiply(m, v2)),  # (3e)
            u3 <= cp.multiply(m, v3),  # (3f)
            -u3 + upper <= widest[1] * (1 - v3) - epsilon,  # (3g)
            v1 + v2 + v3 == 1,  # (3h)
        ]
        total, rate = 0, max(over.rate, under.rate) or 1
        for charge, charged, band, switch in ((over, -u1, lower, v1), (under, u3, upper, v3)):
            if charge.continuous:
                free, constraints = rf.product(switch, band, 0, max(widest))
                charged = charged - free
                self.constraints += constraints
            total += charge.rate / rate * cp.mean(charged, axis=1)
        return total, size * rate * ledger.periods

    @staticmethod
    def _between(low: float, high: float) -> cp.Expression:
        return cp.Variable(bounds=[low, high]) if low < high else cp.Constant(low)

    def _along(self, curve: Curve, x: cp.Expression, ends: tuple[float, float]) -> cp.Expression:
        points = np.unique(np.r_[ends, curve.x.clip(*ends)])
        if np.ptp(curve(points)) == 0:
            return cp.Constant(curve(ends[0]))
        y, constraints = rf.piecewise(x, rf.PiecewiseLinear(points, curve(points)), "incremental")
        self.constraints += constraints
        return y

    def _times(self, scalar: cp.Expression, other: cp.Expression) -> cp.Expression:
        if (scalar.is_constant() or other.is_constant()) and self.triples:
            return scalar * other
        result = cp.Variable(other.shape)
        rows = scalar * np.ones(other.size), cp.vec(other, order="C"), cp.vec(result, order="C")
        self.triples.append(cp.vstack(rows))
        return result
