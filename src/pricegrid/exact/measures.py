"""The three risk measures. Each gives the objective in numbers and in CVXPY, and a linear bound above it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import cvxpy as cp
import numpy as np

from pricegrid.exact import exposure
from pricegrid.model import risk
from pricegrid.model.case import Case


@dataclass(frozen=True, eq=False)
class Tangent:
    """For every plan: objective ≤ constant + weights·profit − slope·z − Σ_offers δᵀ·curvature·δ.

    ``profit`` is by scenario, and ``weights`` sum to 1. δ is an offer's (share, volume) less that in
    ``centre``. Every part separates by offer, so the best plan for this bound needs no solver.
    """

    constant: float
    weights: np.ndarray
    slope: np.ndarray | None = None
    centre: np.ndarray | None = None
    curvature: np.ndarray | None = None


class Outcome(Protocol):
    """What a measure may ask of a plan (as arrays) or of a model (as CVXPY expressions)."""

    @property
    def mean(self) -> cp.Expression: ...
    @property
    def legs(self) -> cp.Expression: ...
    @property
    def profit(self) -> cp.Expression: ...


@dataclass(frozen=True)
class Objective:
    """A concave objective. Once it is solved, ``tangent()`` touches it at the solution."""

    value: cp.Expression
    constraints: list[cp.Constraint]
    tangent: Callable[[], Tangent]


class Expectation:
    """No aversion to risk. In ``model``, money counts in ``unit``s and the legs z are as they are."""

    monotone = True  # more profit in a scenario never lowers the objective

    def __init__(self, case: Case) -> None:
        self.weight, self.level = case.risk.weight, case.risk.level
        self.probability = case.scenarios.probability

    def value(self, outcome: Outcome) -> float:
        return outcome.mean

    def model(self, outcome: Outcome, unit: float) -> Objective:
        return Objective(outcome.mean, [], lambda: Tangent(0, self.probability))


class Exposure(Expectation):
    """E[profit] − N·zᵀQz, where zᵀQz ≥ 2·z⁰ᵀQz − z⁰ᵀQz⁰ + (z − z⁰)ᵀD(z − z⁰)."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.matrix = exposure.exposure_matrix(case)
        self.factor = exposure.factor(self.matrix)
        self.curvature = exposure.own_curvature(self.matrix, len(case.offers))

    def value(self, outcome: Outcome) -> float:
        return outcome.mean - self.weight * outcome.legs @ self.matrix @ outcome.legs

    def model(self, outcome: Outcome, unit: float) -> Objective:
        def tangent() -> Tangent:
            z = outcome.legs.value
            slope = 2 * self.weight * self.matrix @ z
            curvature = self.weight * self.curvature if self.curvature.any() else None
            return Tangent(slope @ z / 2, self.probability, slope, z, curvature)

        if not len(self.factor):
            return super().model(outcome, unit)
        penalty = cp.sum_squares(np.sqrt(self.weight / unit) * self.factor @ outcome.legs)
        return Objective(outcome.mean - penalty, [], tangent)


class Variance(Expectation):
    """E[profit] − N·Var[profit], where Var[P] ≥ 2·Cov[P, P⁰] − Var[P⁰]."""

    monotone = False

    def value(self, outcome: Outcome) -> float:
        return outcome.mean - self.weight * risk.variance(outcome.profit, self.probability)

    def model(self, outcome: Outcome, unit: float) -> Objective:
        def tangent() -> Tangent:
            profit = unit * outcome.profit.value
            weights = self.probability * (1 - 2 * self.weight * (profit - self.probability @ profit))
            return Tangent(self.weight * risk.variance(profit, self.probability), weights)

        mean = cp.Variable()
        spread = cp.multiply(np.sqrt(self.weight * unit * self.probability), outcome.profit - mean)
        return Objective(mean - cp.sum_squares(spread), [mean == self.probability @ outcome.profit], tangent)


class CVaR(Expectation):
    """(1 − β)·E + β·CVaR, where CVaR ≤ μ·profit for any μ with 0 ≤ μ ≤ π / (1 − level) and Σμ = 1."""

    def value(self, outcome: Outcome) -> float:
        tail = risk.cvar(outcome.profit, self.probability, self.level)
        return (1 - self.weight) * outcome.mean + self.weight * tail

    def model(self, outcome: Outcome, unit: float) -> Objective:
        most = self.probability / (1 - self.level)
        edge, shortfall = cp.Variable(), cp.Variable(len(most), nonneg=True)
        in_tail = shortfall >= edge - outcome.profit

        def tangent() -> Tangent:
            # The duals are such a μ up to the solver's tolerance. Moving them inside makes the bound exact.
            tail = np.clip(in_tail.dual_value / self.weight, 0, most)
            tail /= max(1, tail.sum())
            tail += (1 - tail.sum()) * (most - tail) / (most - tail).sum()
            return Tangent(0, (1 - self.weight) * self.probability + self.weight * tail)

        value = (1 - self.weight) * outcome.mean + self.weight * (edge - most @ shortfall)
        return Objective(value, [in_tail], tangent)


MEASURES = {"exposure": Exposure, "variance": Variance, "cvar": CVaR}


def measure_of(case: Case) -> Expectation:
    return (MEASURES[case.risk.measure] if case.risk.weight else Expectation)(case)
