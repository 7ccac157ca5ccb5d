"""What a risk measure or a limit may ask of a plan, and of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import cvxpy as cp
import numpy as np

# For speed only.
ACTIVE_TAILS = 3  # a model starts with rows for this many times the tail's probability
FEWEST_ACTIVE = 60
VIOLATION = 1e-9  # in units, by which a scenario must fall below VaR to get a row


class Outcome(Protocol):
    """A plan's expected profit, its amounts z, and its profit by scenario."""

    @property
    def mean(self) -> float: ...
    @property
    def amounts(self) -> np.ndarray: ...
    @property
    def profit(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Profit:
    """The profit by scenario in a model, ``table @ factors``: numbers (scenarios, k) times k affine expressions."""

    table: np.ndarray
    factors: cp.Expression

    @property
    def value(self) -> np.ndarray:
        return self.table @ self.factors.value


@dataclass(frozen=True, eq=False)
class Tail:
    """Rockafellar and Uryasev's CVaR, with row generation.

    CVaR[P] = max over e of  e − Σ_s most[s]·max(e − P[s], 0),  where most = π / (1 − level).

    Only the ``active`` scenarios have a term. Leaving a term out can only raise the value, so the model stays a
    relaxation. It is exact if no other scenario falls below e, the value at risk.
    """

    profit: Profit
    most: np.ndarray
    active: np.ndarray
    value: cp.Expression
    value_at_risk: cp.Expression
    rows: cp.Constraint

    @classmethod
    def of(cls, profit: Profit, most: np.ndarray, active: np.ndarray) -> "Tail":
        value_at_risk, shortfall = cp.Variable(), cp.Variable(active.sum(), nonneg=True)
        rows = value_at_risk <= profit.table[active] @ profit.factors + shortfall
        return cls(profit, most, active, value_at_risk - most[active] @ shortfall, value_at_risk, rows)

    def dual_weights(self) -> np.ndarray:
        """After a continuous solve: a μ with 0 ≤ μ ≤ most and Σμ = 1. For any such μ and any P, CVaR[P] ≤ μ·P.

        The rows' duals are one up to the solver's tolerance. Moving them inside makes the bound exact.
        """
        duals = np.zeros(len(self.most))
        duals[self.active] = np.maximum(self.rows.dual_value, 0)
        weights = np.minimum(duals / (duals.sum() or 1), self.most)
        return weights + (1 - weights.sum()) * (self.most - weights) / (self.most - weights).sum()

    def violated(self) -> np.ndarray:
        """After a solve: the scenarios that have no row and needed one."""
        return ~self.active & (self.most > 0) & (self.profit.value < self.value_at_risk.value - VIOLATION)


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The amounts z whose quadratic charge on z − ``centre`` is at most ``room``, in money."""

    centre: np.ndarray
    room: float


@dataclass(frozen=True, eq=False)
class Model:
    """An ``Outcome`` as CVXPY expressions, with money in ``unit``s. Profit and tail are built only if asked for.

    ``near`` is a good plan, around which squares are expanded. Plans that are not ``within`` may be left out.
    """

    mean: cp.Expression
    amounts: cp.Expression
    unit: float
    build_profit: Callable[[], Profit]
    probability: np.ndarray
    level: float
    active: np.ndarray | None = None
    near: Outcome | None = None
    within: Ellipsoid | None = None

    @cached_property
    def profit(self) -> Profit:
        return self.build_profit()

    @cached_property
    def tail(self) -> Tail:
        most = self.probability / (1 - self.level)
        return Tail.of(self.profit, most, most > 0 if self.active is None else self.active)

    @property
    def cvar(self) -> cp.Expression:
        return self.tail.value

    def tail_weights(self) -> np.ndarray:
        return self.tail.dual_weights()

    def values(self) -> np.ndarray:
        """After a solve: the profit by scenario, in money."""
        return self.unit * self.profit.value

    def mean_less_variance(self, weight: float) -> cp.Expression:
        """Both are of the profit by scenario, so that a wide cell's fees are the same in both."""
        table, scale = self.profit.table, np.sqrt(weight * self.unit * self.probability)
        root, near = scale[:, None] * (table - self.probability @ table), None
        if self.near:
            near = scale * (self.near.profit - self.probability @ self.near.profit) / self.unit
        if len(root) > root.shape[1]:
            basis, root = np.linalg.qr(root)  # the same sum of squares, with one for each factor at most
            near = self.near and near @ basis
        return self.probability @ table @ self.profit.factors - squared(root @ self.profit.factors, near)


def squared(x: cp.Expression, near: np.ndarray | None) -> cp.Expression:
    """‖x‖² = ‖x − x⁰‖² + x⁰·(2x − x⁰). A solver that approximates squares by cuts then starts with the best one."""
    return cp.sum_squares(x) if near is None else cp.sum_squares(x - near) + near @ (2 * x - near)


def worst_scenarios(profit: np.ndarray, most: np.ndarray) -> np.ndarray:
    """(scenarios,): whether each is among the worst few tails' worth. ``most`` is as in ``Tail``."""
    order = np.argsort(profit)
    count = max(np.searchsorted(np.cumsum(most[order]), ACTIVE_TAILS) + 1, FEWEST_ACTIVE)
    return np.isin(np.arange(len(profit)), order[:count])
