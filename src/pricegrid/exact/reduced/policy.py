"""The limits that a plan must keep: a floor on CVaR, and the case's limits on what is bought.

Each is a condition g(plan) ≥ 0 with g concave. For any multiplier λ ≥ 0, objective + λ·g is at least the objective
on every plan that keeps the limit. So a Lagrangian of that sum is a bound too, whatever λ the solver reports.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.policy import ROUNDING, Energy, headroom
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.layout import Layout
from pricegrid.exact.reduced.objective import Goal, Objective
from pricegrid.exact.reduced.outcome import Model, Outcome
from pricegrid.model import risk

FLOOR_ROUNDING = 1e-13  # of the largest profit. The proof rests on it: it says which plans keep the floor.


@dataclass(frozen=True, eq=False)
class Ratios:
    """low ≤ ``bought`` @ z / ``needed`` @ z ≤ high. Both are (limits, amounts), over each limit's load on offer.

    Where some customers export and others do not, the prices decide the sign of what is needed, and the limit is a
    disjunction of two cones. Its ``sign`` picks one of them, or with 0 their convex hull.
    """

    needed: np.ndarray
    bought: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sign: np.ndarray

    @classmethod
    def of(cls, energy: Energy, ends: np.ndarray, layout: Layout) -> "Ratios":
        needed, bought = (rows / energy.size[:, None] for rows in layout.rows(energy.positions))
        low, high = np.outer(ends, np.ones(len(needed)))
        return cls(needed, bought, low, high, np.zeros(len(needed)))

    @cached_property
    def rows(self) -> np.ndarray:
        """rows @ z ≤ 0: first every limit's floor, then every ceiling. No share is negative, so 0 gives the hull."""
        imports = np.where(self.sign[:, None], self.sign[:, None], self.needed) > 0
        ends = self.low[:, None] * self.needed, self.high[:, None] * self.needed
        return np.r_[np.where(imports, *ends) - self.bought, self.bought - np.where(imports, *ends[::-1])]

    def headroom(self, amounts: np.ndarray) -> np.ndarray:
        return headroom(self.needed @ amounts, self.bought @ amounts, self.low, self.high)

    def branches(self, amounts: np.ndarray) -> list["Ratios"]:
        """The two cones of a limit that these amounts break, their own last. None if they keep all."""
        room = np.where(self.sign, 0, self.headroom(amounts).min(axis=0))
        if room.min(initial=0) >= -ROUNDING:
            return []
        at, own = np.arange(len(room)) == room.argmin(), np.copysign(1, self.needed[room.argmin()] @ amounts)
        return [replace(self, sign=np.where(at, sign, self.sign)) for sign in (-own, own)]


@dataclass(frozen=True, eq=False)
class Policy:
    """CVaR ≥ ``floor``, ``rows`` @ z ≤ 0, and ``premium`` @ max(z, 0) ≤ ``budget``.

    The rows are those of the ``ratios``, and then the ``net_sales``. All are scaled to about 1.
    A model aims a ``margin`` above the floor. Its Lagrangian reads the floor itself, and so holds for plans on it.
    """

    probability: np.ndarray
    level: float
    floor: float | None
    ratios: Ratios | None
    net_sales: np.ndarray
    premium: np.ndarray
    budget: float
    margin: float = 0

    @classmethod
    def of(cls, case: Case, layout: Layout) -> "Policy":
        limits, terms, budget = case.policy, case.risk, case.risk.max_premium or 0
        ratios = Ratios.of(limits.ratio, np.asarray(terms.hedge_ratio), layout) if limits.ratio else None
        sales = np.zeros((0, layout.size))
        if limits.long:
            sales = -layout.rows(limits.long.positions)[1] / limits.long.size[:, None]
        premium, size = layout.vector(trades=limits.premium), max(budget, 1)
        return cls(
            case.scenarios.probability, terms.level, terms.min_cvar, ratios, sales, premium / size, budget / size
        )

    @cached_property
    def rows(self) -> np.ndarray:
        return np.r_[self.ratios.rows, self.net_sales] if self.ratios else self.net_sales

    @property
    def is_set(self) -> bool:
        return bool(self.floor is not None or len(self.rows) or self.premium.any())

    def without_rows(self) -> "Policy":
        """The budget alone, which buying no option keeps."""
        return replace(self, floor=None, ratios=None, net_sales=self.net_sales[:0])

    def unspent(self, amounts: np.ndarray) -> float:
        return float(self.budget - self.premium @ np.maximum(amounts, 0))

    def allows(self, outcome: Outcome) -> bool:
        """Whether the plan keeps the limits as the case states them."""
        return self.admits(outcome) and not (self.ratios and self.ratios.branches(outcome.amounts))

    def admits(self, outcome: Outcome, clearly: bool = False) -> bool:
        """Whether the plan is feasible in a model up to rounding; or ``clearly``, so that none can break the floor."""
        if (self.rows @ outcome.amounts > ROUNDING).any() or self.unspent(outcome.amounts) < -ROUNDING:
            return False
        if self.floor is None:
            return True
        rounding = FLOOR_ROUNDING * abs(outcome.profit).max() * (1 if clearly else -1)
        return risk.cvar(outcome.profit, self.probability, self.level) >= self.floor + rounding

    def applied(self, goal: Goal, model: Model) -> Goal:
        """The objective with the limits as constraints, and with their multipliers in its Lagrangian."""
        floor = [] if self.floor is None else [model.tail.value >= (self.floor + self.margin) / model.unit]
        ratios = [self.rows @ model.amounts <= 0] if len(self.rows) and not model.amounts.is_constant() else []
        budget, options = [], np.flatnonzero(self.premium)
        if len(options) and not model.amounts.is_constant():
            bought = cp.Variable(len(options), nonneg=True)
            budget = [model.amounts[options] <= bought, self.premium[options] @ bought <= self.budget]

        def lagrangian() -> Lagrangian:
            result = goal.lagrangian()
            for constraint in floor:
                multiplier = max(float(constraint.dual_value), 0)
                weights = result.weights + multiplier * model.tail_weights()
                result = replace(result, constant=result.constant - multiplier * self.floor, weights=weights)  # type: ignore[operator]
            for constraint in ratios:
                result = result.less(model.unit * np.maximum(constraint.dual_value, 0) @ self.rows)
            if budget:  # λ·premium·max(v, 0) ≥ s·v for any s from 0 to λ·premium
                multiplier, slope = model.unit * max(float(budget[1].dual_value), 0), np.zeros(len(self.premium))
                slope[options] = np.clip(model.unit * budget[0].dual_value, 0, multiplier * self.premium[options])
                result = result.less(slope, multiplier * self.budget)
            return result

        return Goal(goal.value, [*goal.constraints, *floor, *ratios, *budget], lagrangian)


@dataclass(frozen=True, eq=False)
class Breach(Objective):
    """The worst breach of ``rows`` @ z ≤ 0 as an objective to maximise: −weight·max(0, rows @ z).

    For any μ ≥ 0 with Σμ ≤ 1, that is at most −weight·μ·rows @ z.
    """

    rows: np.ndarray = field(kw_only=True)

    @property
    def neutral(self) -> Lagrangian:
        """No plan does better than 0. Expected profit is no bound here: it may be negative."""
        return Lagrangian(0, np.zeros(len(self.measure.probability)))

    def value(self, outcome: Outcome) -> float:
        return -self.measure.weight * (self.rows @ outcome.amounts).max(initial=0)

    def goal(self, model: Model) -> Goal:
        worst = cp.Variable(nonneg=True)
        breaches = self.measure.weight / model.unit * self.rows @ model.amounts <= worst

        def lagrangian() -> Lagrangian:
            duals = np.maximum(breaches.dual_value, 0)
            return Lagrangian(
                0, np.zeros(len(model.probability)), self.measure.weight * duals / max(1, duals.sum()) @ self.rows
            )

        return Goal(-worst, [breaches], lagrangian)
