"""The risk measures. Each gives the objective in numbers and in CVXPY, and a tangent above it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.exact import exposure
from pricegrid.exact.outcome import Model, Outcome
from pricegrid.exact.tangent import Tangent, own_amounts
from pricegrid.model import risk
from pricegrid.model.case import Case


@dataclass(frozen=True)
class Objective:
    """A concave objective. Once it is solved without integers, ``tangent()`` touches it at the solution."""

    value: cp.Expression
    constraints: list[cp.Constraint]
    tangent: Callable[[], Tangent]


@dataclass(frozen=True, eq=False)
class Expectation:
    """E[profit]: no aversion to risk."""

    probability: np.ndarray
    level: float
    weight: float

    is_monotone = True  # more profit in a scenario never lowers the objective
    has_tail = False

    @classmethod
    def of(cls, case: Case) -> "Expectation":
        return cls(case.scenarios.probability, case.risk.level, case.risk.weight)

    @property
    def neutral(self) -> Tangent:
        """A bound that needs no solve: the objective as if risk did not count."""
        return Tangent(0, self.probability)

    def value(self, outcome: Outcome) -> float:
        return outcome.mean

    def model(self, model: Model) -> Objective:
        return Objective(model.mean, [], lambda: self.neutral)


@dataclass(frozen=True, eq=False)
class Exposure(Expectation):
    """E[profit] − N·zᵀQz, where zᵀQz ≥ 2·z⁰ᵀQz − z⁰ᵀQz⁰ + c·(z − z⁰)ᵀO(z − z⁰) because Q − c·O ⪰ 0."""

    matrix: np.ndarray
    factor: np.ndarray
    own: np.ndarray
    proven: float

    @classmethod
    def of(cls, case: Case) -> "Exposure":
        matrix = exposure.exposure_matrix(case)
        factor, (own, proven) = exposure.factor(matrix), exposure.own_curvature(matrix, own_amounts(case))
        return cls(case.scenarios.probability, case.risk.level, case.risk.weight, matrix, factor, own, proven)

    def value(self, outcome: Outcome) -> float:
        return outcome.mean - self.weight * outcome.amounts @ self.matrix @ outcome.amounts

    def model(self, model: Model) -> Objective:
        def tangent() -> Tangent:
            z = model.amounts.value
            slope = 2 * self.weight * self.matrix @ z
            return Tangent(slope @ z / 2, self.probability, slope, z, self.weight * self.own, self.proven)

        if not len(self.factor):
            return super().model(model)
        root = np.sqrt(self.weight / model.unit) * self.factor
        penalty = _squared(root @ model.amounts, root @ model.near.amounts if model.near else None)
        return Objective(model.mean - penalty, [], tangent)


class Variance(Expectation):
    """E[profit] − N·Var[profit], where Var[P] ≥ 2·Cov[P, P⁰] − Var[P⁰] because Var[P − P⁰] ≥ 0."""

    is_monotone = False

    def value(self, outcome: Outcome) -> float:
        return outcome.mean - self.weight * risk.variance(outcome.profit, self.probability)

    def model(self, model: Model) -> Objective:
        def tangent() -> Tangent:
            profit = model.unit * model.profit.value
            weights = self.probability * (1 - 2 * self.weight * (profit - self.probability @ profit))
            return Tangent(self.weight * risk.variance(profit, self.probability), weights)

        table, factors = model.profit.table, model.profit.factors
        mean = self.probability @ table
        scale = np.sqrt(self.weight * model.unit * self.probability)
        root, near = scale[:, None] * (table - mean), None
        if model.near:
            near = scale * (model.near.profit - self.probability @ model.near.profit) / model.unit
        if len(root) > root.shape[1]:
            basis, root = np.linalg.qr(root)  # the same sum of squares, with one for each factor at most
            near = model.near and near @ basis
        return Objective(mean @ factors - _squared(root @ factors, near), [], tangent)


class CVaR(Expectation):
    """(1 − β)·E[profit] + β·CVaR[profit], where CVaR[P] ≤ μ·P for the odds μ of any tail."""

    has_tail = True

    def value(self, outcome: Outcome) -> float:
        tail = risk.cvar(outcome.profit, self.probability, self.level)
        return (1 - self.weight) * outcome.mean + self.weight * tail

    def model(self, model: Model) -> Objective:
        def tangent() -> Tangent:
            return Tangent(0, (1 - self.weight) * self.probability + self.weight * model.tail.odds())

        return Objective((1 - self.weight) * model.mean + self.weight * model.tail.value, [], tangent)


def _squared(x: cp.Expression, near: np.ndarray | None) -> cp.Expression:
    """‖x‖² = ‖x − x⁰‖² + x⁰·(2x − x⁰). A solver that approximates squares by cuts then starts with the best one."""
    return cp.sum_squares(x) if near is None else cp.sum_squares(x - near) + near @ (2 * x - near)


MEASURES: dict[str, type[Expectation]] = {"exposure": Exposure, "variance": Variance, "cvar": CVaR}


def measure_of(case: Case, known: Expectation | None = None) -> Expectation:
    """``known`` is the measure of a case that differs at most in its risk weight, and saves working out Q again."""
    kind = MEASURES[case.risk.measure] if case.risk.weight else Expectation
    return replace(known, weight=case.risk.weight) if known and type(known) is kind else kind.of(case)
