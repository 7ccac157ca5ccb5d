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
    """``measure`` − its weight·(zᵀQz + ``constant``), in numbers and in CVXPY.

    The ``quadratic`` Q is the paper's ``exposure`` plus the steady charge. A no-trade band is a disjunction, which the
    search takes apart before it builds a model, so only ``value`` knows of it.
    """

    measure: Measure
    quadratic: Quadratic | None = None
    exposure: Quadratic | None = None
    constant: float = 0
    in_band: np.ndarray | bool = False
    rebalancing: float = 0

    @classmethod
    def of(cls, case: Case, layout: Layout, known: "Objective | None" = None) -> "Objective":
        """``known`` is that of a case with the same positions and scenarios, and saves working out the exposure."""
        exposure, steady = None, case.steady
        if case.measure.reads_position:
            exposure = (known and known.exposure) or Quadratic.of(exposure_matrix(case, layout), layout)
        if steady is None:
            return cls(case.measure, exposure, exposure)
        needed, bought = layout.rows(steady.positions)
        root = np.sqrt(steady.weight)[:, None] * (bought - needed)
        quadratic = Quadratic.of_squares(np.r_[exposure.factor, root] if exposure else root, layout)
        in_band = np.zeros(layout.size, bool)
        in_band[layout.volumes] = steady.in_band
        return cls(case.measure, quadratic, exposure, steady.constant, in_band, steady.rebalancing)

    @property
    def neutral(self) -> Lagrangian:
        """A bound that needs no solve: the objective as if risk did not count."""
        return Lagrangian(-self.measure.weight * self.constant, self.measure.probability)

    def value(self, outcome: Outcome) -> float:
        charge = self.constant
        if self.quadratic:
            charge += self.quadratic.value(outcome.amounts) + self.rebalancing * (outcome.amounts * self.in_band).any()
        return float(self.measure.value(outcome) - self.measure.weight * charge)

    def goal(self, model: Model) -> Goal:
        (value, linearised), due = self.measure.model(model), self.measure.weight * self.constant

        def lagrangian() -> Lagrangian:
            constant, weights = linearised()
            return Lagrangian(constant - due, weights)

        goal = Goal(value - due / model.unit, [], lagrangian)
        return _less_quadratic(goal, self.quadratic, self.measure.weight, model) if self.quadratic else goal


def _less_quadratic(goal: Goal, quadratic: Quadratic, weight: float, model: Model) -> Goal:
    """zᵀQz ≥ 2·z⁰ᵀQz − z⁰ᵀQz⁰ + c·(z − z⁰)ᵀO(z − z⁰), because Q − c·O ⪰ 0."""

    def lagrangian() -> Lagrangian:
        z, inner = model.amounts.value, goal.lagrangian()
        root = quadratic.factor @ z
        tangent = inner.less(2 * weight * root @ quadratic.factor, weight * root @ root)
        return replace(tangent, centre=z, own=weight * quadratic.own, proven=quadratic.proven)

    if not len(quadratic.factor):
        return goal
    root = np.sqrt(weight / model.unit) * quadratic.factor
    if model.within and model.near:
        at, radius = root @ model.near.amounts, np.sqrt(model.within.room / model.unit)
        centre = root @ model.within.centre - at
        step = cp.Variable(len(root), bounds=[centre - radius, centre + radius])
        charge = cp.sum_squares(step) + at @ (2 * step + at)
        return Goal(goal.value - charge, [*goal.constraints, step == root @ model.amounts - at], lagrangian)
    charge = squared(root @ model.amounts, root @ model.near.amounts if model.near else None)
    return Goal(goal.value - charge, goal.constraints, lagrangian)
