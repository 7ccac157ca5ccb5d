"""The book's hedge, solved again for each customer of a tender.

With the prices and the lots held, that is a small convex model in the volumes. A customer changes only its right-hand
sides and the steady charge's weights, so CVXPY compiles it once, with these as parameters.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from pricegrid.case.policy import ROUNDING, headroom
from pricegrid.case.steady import retained
from pricegrid.desk.customer import Customer
from pricegrid.desk.indifference import Hedged
from pricegrid.desk.signing import growing_caps, with_customer
from pricegrid.exact.master.continuous import ACCURACY, solve_continuous
from pricegrid.exact.reduced.exposure import exposure_matrix
from pricegrid.exact.reduced.layout import Layout
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.model import risk
from pricegrid.model.measures import Variance
from pricegrid.results.plan import Plan, shares

NEARLY = {f"reduced_{name}": 1e-8 for name in ACCURACY}  # what Clarabel may settle for
NARROWING = (2.0, 1.0, 0.0)  # for speed only: of the tail's rows, each tried if the one before misses a scenario
FAR = 1e4  # typical volumes from the book's own. A cap beyond this would only spoil the scaling


class Demands(NamedTuple):
    """What a book's customers ask of its hedge, apart from their profit.

    Attributes:
        weight, natural: the steady charge's weights, and what a new customer adds to its natural hedge.
        needed: what it adds to the load in each limit on the hedge ratio.
        room: (parts,), what it adds to the cap on each forward volume.
        exposure, slope: the paper's risk term at the plan's volumes, and its gradient in them.
    """

    weight: np.ndarray
    natural: np.ndarray | float
    needed: np.ndarray | float
    room: np.ndarray
    exposure: float
    slope: np.ndarray


@dataclass(frozen=True, eq=False)
class Hedging:
    """Changes to the volumes of ``plan``. Its lots stay, and so does its side where a model must choose one."""

    reduced: Reduced
    plan: Plan

    @cached_property
    def outcome(self) -> PlanOutcome:
        return PlanOutcome(self.reduced, self.plan)

    @cached_property
    def unit(self) -> float:
        """Of money, in the model."""
        return self.reduced.turnover / 1e4

    @cached_property
    def ends(self) -> np.ndarray:
        """(2, amounts): the range of each."""
        reduced, z, vector = self.reduced, self.outcome.amounts, self.reduced.layout.vector
        caps, sided = (
            vector(1, shares(reduced.case, self.plan) * reduced.caps, np.inf, 1),
            vector(0, 0, reduced.needs_side),
        )
        low = np.where(sided * (z >= 0), 0, reduced.low)
        high = np.where(sided * (z < 0), 0, np.minimum(reduced.high, caps))
        return np.where(vector(1, 0, reduced.lots, 1), z, [low, high])

    @cached_property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.ends[0] < self.ends[1])

    @cached_property
    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """(scenarios, free): what buying one more unit earns, and how much less selling one does than minus that."""
        reduced, layout = self.reduced, self.reduced.layout
        gain, spread = np.zeros((2, len(reduced.probability), layout.size))
        gain[:, layout.forwards] = reduced.spot - self.plan.supply * reduced.periods
        gain[:, layout.trades], spread[:, layout.trades] = reduced.payoff, reduced.spread
        return gain[:, self.free], spread[:, self.free]

    @cached_property
    def positions(self) -> np.ndarray:
        """(positions, amounts): those of the steady charge."""
        steady, layout = self.reduced.case.steady, self.reduced.layout
        return -np.subtract(*layout.rows(steady.positions)) if steady else np.zeros((0, layout.size))

    @cached_property
    def alone(self) -> Demands:
        """With no new customer."""
        case, exposure, z = self.reduced.case, self.reduced.objective.exposure, self.outcome.amounts
        slope = exposure.matrix @ z if exposure else 0 * z
        weight = case.steady.weight if case.steady else np.zeros(0)
        return Demands(weight, 0, 0, np.zeros(len(case.parts)), z @ slope, 2 * slope[self.free])

    def demands(self, customer: Customer, room: np.ndarray) -> Demands:
        case, deal, sums, found = self.reduced.case, customer.deal, customer.sums, self.alone._replace(room=room)
        if case.steady:
            more = (deal.sign > 0) * retained(deal.index, deal.serving.losses) * sums.mean
            found = found._replace(weight=case.steady.scale.weight(more), natural=sums.natural)
        if ratio := case.policy.ratio:
            found = found._replace(needed=ratio.summed(deal.exposed * sums.mean) / ratio.size)
        if self.reduced.objective.exposure:
            joined = with_customer(case, customer.portfolio(np.zeros(len(deal.rates))), 0 * room)
            z = np.r_[self.outcome.amounts[: self.reduced.layout.signed.start], 1]
            slope = exposure_matrix(joined, Layout.of(joined)) @ z
            found = found._replace(exposure=z @ slope, slope=2 * slope[self.free])
        return found

    def room(self, customer: Customer) -> np.ndarray:
        case = self.reduced.case
        return growing_caps(case, self.plan) * [customer.sums.highest[part.periods].max() for part in case.parts]

    def best(self, demands: Demands, more: np.ndarray | float = 0) -> Hedged | None:
        """With ``more`` profit in each scenario. None if no volumes keep the limits."""
        profit, probability = self.outcome.profit + more, self.reduced.probability
        if not len(self.free):
            return self._unchanged(demands, profit)
        for model in map(self._model, NARROWING):
            if (found := model.solve(demands, profit)) is None:
                return None
            step, z, (gain, spread) = found, self.outcome.amounts[self.free], self.tables
            after = profit + gain @ step - spread @ (np.maximum(-z - step, 0) - np.maximum(-z, 0))
            if not model.misses(after):
                break
        measure = self.reduced.objective.measure
        weights = (1 - measure.weight) * probability if measure.reads_tail else measure.dual_weights(after)
        return Hedged(self._value(demands, after, step), weights + model.tail_weights())

    def unhedged(self, demands: Demands) -> float:
        """The charge on the positions, if no volume changes."""
        return self._charge(demands, np.zeros(len(self.free)))

    def slack(self, demands: Demands) -> np.ndarray:
        """How far the plan's volumes lie within each limit of ``limit_rows``."""
        policy, z = self.reduced.policy, self.outcome.amounts
        if not (ratios := policy.ratios):
            return -policy.net_sales @ z
        room = headroom(ratios.needed @ z + demands.needed, ratios.bought @ z, ratios.low, ratios.high)
        return np.r_[room.ravel(), -policy.net_sales @ z]

    @cached_property
    def limit_rows(self) -> np.ndarray:
        """(limits, free): how much of each limit's slack one more unit takes."""
        policy = self.reduced.policy
        ratios = [-policy.ratios.bought, policy.ratios.bought] if policy.ratios else []
        return np.concatenate([*ratios, policy.net_sales])[:, self.free]

    def _unchanged(self, demands: Demands, profit: np.ndarray) -> Hedged | None:
        policy = self.reduced.policy
        is_low = policy.floor is not None and risk.cvar(profit, policy.probability, policy.level) < policy.floor
        if is_low or (self.slack(demands) < -ROUNDING).any():
            return None
        return Hedged(self._value(demands, profit, np.zeros(0)), self.reduced.objective.measure.dual_weights(profit))

    def _value(self, demands: Demands, profit: np.ndarray, step: np.ndarray) -> float:
        measure = self.reduced.objective.measure
        return measure.value(_Profits(self.reduced.probability @ profit, profit)) - self._charge(demands, step)

    def _charge(self, demands: Demands, step: np.ndarray) -> float:
        objective = self.reduced.objective
        open_position = self.positions @ self.outcome.amounts + self.positions[:, self.free] @ step - demands.natural
        charge = demands.weight @ open_position**2 + demands.exposure + demands.slope @ step
        if objective.exposure:
            charge += step @ objective.exposure.matrix[np.ix_(self.free, self.free)] @ step
        return float(objective.measure.weight * charge)

    @cached_property
    def _models(self) -> dict[float, "_Model"]:
        return {}

    def _model(self, narrowing: float) -> "_Model":
        """The tail has rows for the book's worst scenarios alone; with no ``narrowing``, for all."""
        if narrowing not in self._models:
            caps = self.reduced.tail_caps
            active = (caps > 0) & worst_scenarios(self.outcome.profit, narrowing * caps)
            self._models[narrowing] = _Model(self, active)
        return self._models[narrowing]


class _Profits(NamedTuple):
    mean: float
    profit: np.ndarray


class _Model:
    """Its variable is the step from the plan, in typical volumes. Only ``active`` scenarios have a row in the tail."""

    def __init__(self, hedging: Hedging, active: np.ndarray) -> None:
        reduced, free, unit = hedging.reduced, hedging.free, hedging.unit
        measure, policy, probability = reduced.objective.measure, reduced.policy, reduced.probability
        self.hedging, self.active, self.size = hedging, active, reduced.typical[free]
        self.given: dict[str, cp.Parameter] = {}
        self.step = step = cp.Variable(len(free))
        self.z, (gain, spread) = (
            hedging.outcome.amounts[free] / self.size,
            (t * self.size / unit for t in hedging.tables),
        )
        low = np.maximum(hedging.ends[0, free] / self.size - self.z, -FAR)
        rows = [step >= low, step <= self._parameter("high", len(free))]

        factors: cp.Expression = step
        gain = gain + spread * (hedging.ends[1, free] <= 0)
        if (both := spread.any(axis=0) & (hedging.ends[0, free] < 0) & (hedging.ends[1, free] > 0)).any():
            sold, was_sold = cp.Variable(both.sum()), np.maximum(-self.z[both], 0)
            rows += [sold + was_sold >= 0, sold + was_sold >= -self.z[both] - step[both]]
            factors, gain = cp.hstack([step, sold]), np.c_[gain, -spread[:, both]]
        value = probability @ gain @ factors

        if reduced.has_tail:
            self.edge, shortfall = cp.Variable(), cp.Variable(active.sum(), nonneg=True)
            self.tail = self.edge <= self._parameter("profit", active.sum()) + gain[active] @ factors + shortfall
            cvar = self.edge - reduced.tail_caps[active] @ shortfall
            rows += [self.tail] if policy.floor is None else [self.tail, cvar >= self._parameter("floor", 1)]
            value = (1 - measure.weight) * value + measure.weight * cvar if measure.reads_tail else value
        if isinstance(measure, Variance):
            root = np.sqrt(measure.weight * unit * probability)[:, None] * (gain - probability @ gain)
            self.basis, root = np.linalg.qr(root)
            value -= cp.sum_squares(root @ factors + self._parameter("deviation", len(root)))
        if exposure := reduced.objective.exposure:
            value -= self._parameter("slope", len(free)) @ step
            if len(exposure.factor):
                value -= cp.sum_squares(np.sqrt(measure.weight / unit) * exposure.factor[:, free] * self.size @ step)
        if count := len(hedging.positions):
            moved = cp.multiply(self._parameter("root", count), hedging.positions[:, free] * self.size @ step)
            value -= cp.sum_squares(moved + self._parameter("open", count))

        if count := len(hedging.limit_rows):
            rows.append(hedging.limit_rows * self.size @ step <= self._parameter("slack", count))
        if (premium := policy.premium[free] * self.size).any():
            unspent = max(policy.unspent(hedging.outcome.amounts), 0)
            rows.append(premium @ cp.pos(self.z + step) <= unspent + premium @ np.maximum(self.z, 0))
        self.problem = cp.Problem(cp.Maximize(value), rows)

    def _parameter(self, name: str, size: int) -> cp.Parameter:
        return self.given.setdefault(name, cp.Parameter(size))

    def solve(self, demands: Demands, profit: np.ndarray) -> np.ndarray | None:
        """The best step, in the case's units."""
        hedging, reduced = self.hedging, self.hedging.reduced
        weight, probability, unit = reduced.objective.measure.weight, reduced.probability, hedging.unit
        self.zero = risk.value_at_risk(profit, probability, reduced.case.risk.level)
        high = (hedging.ends[1] + reduced.layout.vector(forwards=demands.room))[hedging.free]
        root = np.sqrt(weight * demands.weight / unit)
        values = {
            "high": np.minimum(high / self.size - self.z, FAR),
            "profit": (profit[self.active] - self.zero) / unit,
            "floor": [((reduced.policy.floor or 0) - self.zero) / unit],
            "slope": weight * demands.slope * self.size / unit,
            "root": root,
            "open": root * (hedging.positions @ hedging.outcome.amounts - demands.natural),
            "slack": hedging.slack(demands) + ROUNDING,
        }
        if "deviation" in self.given:
            values["deviation"] = np.sqrt(weight * probability / unit) * (profit - probability @ profit) @ self.basis
        for name, parameter in self.given.items():
            parameter.value = np.asarray(values[name])
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(cp.SolverError):
            self.problem.solve(cp.CLARABEL, warm_start=False, **ACCURACY, **NEARLY)
            if self.problem.status == cp.INFEASIBLE:
                return None
            if self.problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return self.size * self.step.value
        return self.size * self.step.value if solve_continuous(self.problem) else None

    def misses(self, profit: np.ndarray) -> bool:
        """Whether a scenario without a row has fallen into the tail."""
        reduced = self.hedging.reduced
        if not reduced.has_tail:
            return False
        return bool(risk.tail_weights(profit, reduced.probability, reduced.case.risk.level)[~self.active].any())

    def tail_weights(self) -> np.ndarray | float:
        """(scenarios,): the duals of the tail's rows. They add up to the tail's weight plus the floor's multiplier."""
        if not self.hedging.reduced.has_tail:
            return 0.0
        weights = np.zeros(len(self.active))
        weights[self.active] = self.tail.dual_value
        return weights
