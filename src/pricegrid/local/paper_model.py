"""The paper's model, equations (3a) to (5): three binaries for each period and scenario, and free prices.

It gets every help that leaves it the paper's model: the smallest valid M in each row, variables of about
size 1, bounds on every factor, and the risk term already reduced to a few squares.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import reformulations as rf
from pricegrid.case.case import Case
from pricegrid.case.parts import EPSILON, Charge
from pricegrid.errors import InputError, listing
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.outcome import Model, Profit
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.model.checks import Curve
from pricegrid.model.measures import MEASURES
from pricegrid.model.trades import Trade
from pricegrid.results.plan import Plan


def check_features(case: Case) -> None:
    """The paper's model knows single blocks and linear trades."""
    features = {
        "tariffs": bool(case.tariffs),
        "signed customers": bool(case.signed),
        "risk.min_cvar": case.risk.min_cvar is not None,
        "risk.hedge_ratio": case.risk.hedge_ratio is not None,
        "risk.never_short": case.risk.never_short,
        "risk.max_premium": case.risk.max_premium is not None,
        "risk.steady": case.steady is not None,
        "selling at a bid": any(trade.low < 0 and trade.bid < trade.price for trade in case.trades),
    }
    if used := [name for name, is_used in features.items() if is_used]:
        raise InputError(f"big_m: the paper's model cannot take {listing(used)}. Compare without big_m.")


class PaperModel:
    """A convex CVXPY ``problem``. Rows 0 and 1 of ``factors`` must also multiply to row 2."""

    def __init__(self, reduced: Reduced) -> None:
        check_features(reduced.case)
        self.reduced, self.unit = reduced, reduced.turnover / 1000
        self.constraints: list[cp.Constraint] = []
        self.triples: list[cp.Expression] = []
        self.by_scenario = not MEASURES[reduced.case.risk.measure].reads_position
        decisions, amounts, profits = zip(
            *map(self._block, reduced.ledgers, reduced.typical[reduced.layout.forwards]), strict=True
        )
        self.decisions = cp.vstack(decisions)
        self.volumes = [self._volume(trade) for trade in reduced.case.trades]
        payoffs = (payoff * volume for payoff, volume in zip(reduced.payoff.T, self.volumes, strict=True))
        profit: cp.Expression = (sum(profits) + sum(payoffs)) / self.unit
        objective = reduced.goal(
            Model(
                reduced.probability @ profit,
                cp.hstack([share for share, _ in amounts] + [volume for _, volume in amounts] + self.volumes),
                self.unit,
                lambda: Profit(np.eye(profit.size), profit),
                reduced.probability,
                reduced.case.risk.level,
            )
        )
        triples = cp.hstack(self.triples)
        self.factors = cp.Variable(triples.shape)
        constraints = [*self.constraints, *objective.constraints, self.factors == triples]
        self.problem = cp.Problem(cp.Maximize(objective.value), constraints)

    def plan(self) -> Plan:
        """The solution. A price that sits on a jump, within the solver's tolerance, moves to its better side."""
        reduced, parts = self.reduced, self.reduced.case.parts
        ranges = np.array([[o.price, o.supply_price, (0, o.max_forward)] for o in parts])
        price, supply, forward = self.decisions.value.clip(ranges[..., 0], ranges[..., 1]).T
        plan = Plan(price, supply, forward, reduced.case.purchasable(np.array([float(v.value) for v in self.volumes])))
        for i, (low, high) in enumerate(ranges[:, 0]):
            nudges = (high - low) * np.array([0, -1e-7, -1e-6, -1e-5, 1e-6])
            moved = (plan.price + nudge * (np.arange(len(parts)) == i) for nudge in nudges)
            plan = max((replace(plan, price=p.clip(*ranges[:, 0].T)) for p in moved), key=reduced.value)
        return plan

    def _block(self, ledger: Ledger, typical: float) -> tuple[cp.Expression, tuple, cp.Expression]:
        (part,) = ledger.sale.parts
        price, supply = self._between(*part.price), self._between(*part.supply_price)  # (4a)
        forward = self._between(0, part.max_forward / typical)  # (4b)
        customers = self._along(part.acceptance, price, part.price)
        share = self._times(customers, self._along(part.supplier_acceptance, supply, part.supply_price))
        volume = self._times(share, forward)
        fees, size = self._fees(ledger, price)
        fees = cp.multiply(part.uptake, fees)
        if not self.by_scenario:
            fees = ledger.probability @ fees
        profit = (
            self._times(share, price) * ledger.load[:, 0]
            - typical * len(part.periods) * self._times(volume, supply)
            + size * self._times(share, fees)
            + typical * volume * ledger.spot[:, 0]
            - share * ledger.cost
        )
        return cp.hstack([price, supply, typical * forward]), (share, typical * volume), profit

    def _fees(self, ledger: Ledger, price: cp.Expression) -> tuple[cp.Expression, float]:
        """Equations (3a) to (3i). Return the fees by scenario, and the money that one unit of them is."""
        (part,) = ledger.sale.parts
        if not part.charges:
            return cp.Constant(np.zeros(len(ledger.load))), 1.0
        deviation = part.benchmark - self.reduced.case.scenarios.loads[part.customers][:, part.periods]
        size = abs(deviation).mean() or 1
        deviation, epsilon = deviation / size, EPSILON / size
        unreachable = Curve(np.zeros(1), np.array([size * abs(deviation).max()]))
        given = {charge.sign: charge for charge in part.charges}
        over, under = (given.get(sign, Charge(sign, unreachable, 0, False)) for sign in (1, -1))
        lower, upper = (self._along(charge.band, price, part.price) / size for charge in (over, under))
        m = abs(deviation)
        u1, u2, u3 = (cp.Variable(m.shape, bounds=ends) for ends in ([-m, 0 * m], [-m, m], [0 * m, m]))
        v1, v2, v3 = (cp.Variable(m.shape, boolean=True) for _ in range(3))  # (3i)
        widest = [float(charge.band(part.price[1])) / size + epsilon for charge in (over, under)]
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
        return total, size * rate * len(part.periods)

    @staticmethod
    def _volume(trade: Trade) -> cp.Expression:
        if trade.low == trade.high:
            return cp.Constant(trade.low)
        step = trade.lot or trade.high - trade.low
        return step * cp.Variable(integer=trade.lot > 0, bounds=[trade.low / step, trade.high / step])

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
