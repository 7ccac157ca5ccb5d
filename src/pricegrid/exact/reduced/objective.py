"""The objective: a risk measure of profit, less a convex quadratic charge on the amounts z."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.case.case import Case
from pricegrid.exact.reduced.exposure import exposure_matrix
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.layout import Layout
from pricegrid.exact.reduced.outcome import Model, Outcome, squared
from pricegrid.exact.reduced.quadratic import Quadratic
from pricegrid.model.measures import Measure


@dataclass(frozen=True)
class Goal:
    """A concave ``value`` to maximise. After a solve without integers, ``lagrangian()`` touches it at the solution."""

    value: cp.Expression
    constraints: list[cp.Constraint]
    lagrangian: Callable[[], Lagrangian]


@dataclass(frozen=True, eq=False)
class Objective:
    """``measure`` − its weight·zᵀQz, in numbers and in CVXPY. The ``quadratic`` Q is the paper's exposure."""

    measure: Measure
    quadratic: Quadratic | None = None

    @classmethod
    def of(cls, case: Case, layout: Layout, known: "Objective | None" = None) -> "Objective":
        """``known`` is that of a case that differs at most in its risk weight, and saves working out Q again."""
        if not case.measure.reads_position:
            return cls(case.measure)
        return cls(case.measure, (known and known.quadratic) or Quadratic.of(exposure_matrix(case, layout), layout))

    @property
    def neutral(self) -> Lagrangian:
        """A bound that needs no solve: the objective as if risk did not count."""
        return Lagrangian(0, self.measure.probability)

    def value(self, outcome: Outcome) -> float:
        charge = outcome.amounts @ self.quadratic.matrix @ outcome.amounts if self.quadratic else 0
        return float(self.measure.value(outcome) - self.measure.weight * charge)

    def goal(self, model: Model) -> Goal:
        value, linearised = self.measure.model(model)
        goal = Goal(value, [], lambda: Lagrangian(*linearised()))
        return _less_quadratic(goal, self.quadratic, self.measure.weight, model) if self.quadratic else goal


def _less_quadratic(goal: Goal, quadratic: Quadratic, weight: float, model: Model) -> Goal:
    """zᵀQz ≥ 2·z⁰ᵀQz − z⁰ᵀQz⁰ + c·(z − z⁰)ᵀO(z − z⁰), because Q − c·O ⪰ 0."""

    def lagrangian() -> Lagrangian:
        z, inner = model.amounts.value, goal.lagrangian()
        slope = 2 * weight * quadratic.matrix @ z
        own = weight * quadratic.own
        return replace(inner.less(slope, slope @ z / 2), centre=z, own=own, proven=quadratic.proven)

    if not len(quadratic.factor):
        return goal
    root = np.sqrt(weight / model.unit) * quadratic.factor
    charge = squared(root @ model.amounts, root @ model.near.amounts if model.near else None)
    return Goal(goal.value - charge, goal.constraints, lagrangian)
