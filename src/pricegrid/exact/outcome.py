"""What a risk measure or a limit may ask of a plan, and of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import cvxpy as cp
import numpy as np

WATCHED_TAILS = 3  # a model starts with rows for this many times the tail's probability
FEWEST_WATCHED = 60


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
    """CVaR[P] = max over e of  e − Σ_s most[s]·max(e − P[s], 0),  where most = π / (1 − level).

    Only the ``watched`` scenarios have a term. Leaving a term out can only raise the value, so the model stays a
    relaxation. It is exact if no other scenario falls below the edge e.
    """

    profit: Profit
    most: np.ndarray
    watched: np.ndarray
    value: cp.Expression
    edge: cp.Expression
    rows: cp.Constraint

    @classmethod
    def of(cls, profit: Profit, most: np.ndarray, watched: np.ndarray) -> "Tail":
        edge, shortfall = cp.Variable(), cp.Variable(watched.sum(), nonneg=True)
        rows = edge <= profit.table[watched] @ profit.factors + shortfall
        return cls(profit, most, watched, edge - most[watched] @ shortfall, edge, rows)

    def odds(self) -> np.ndarray:
        """After a continuous solve: a μ with 0 ≤ μ ≤ most and Σμ = 1. For any such μ and any P, CVaR[P] ≤ μ·P.

        The rows' duals are one up to the solver's tolerance. Moving them inside makes the bound exact.
        """
        duals = np.zeros(len(self.most))
        duals[self.watched] = np.maximum(self.rows.dual_value, 0)
        odds = np.minimum(duals / (duals.sum() or 1), self.most)
        return odds + (1 - odds.sum()) * (self.most - odds) / (self.most - odds).sum()

    def missed(self) -> np.ndarray:
        """After a solve: the scenarios that have no row and needed one."""
        return ~self.watched & (self.most > 0) & (self.profit.value < self.edge.value - 1e-9)


@dataclass(frozen=True, eq=False)
class Model:
    """An ``Outcome`` as CVXPY expressions, with money in ``unit``s. Profit and tail are built only if asked for.

    ``near`` is a good plan, around which squares are expanded.
    """

    mean: cp.Expression
    amounts: cp.Expression
    unit: float
    build_profit: Callable[[], Profit]
    most: np.ndarray
    watched: np.ndarray | None = None
    near: Outcome | None = None

    @cached_property
    def profit(self) -> Profit:
        return self.build_profit()

    @cached_property
    def tail(self) -> Tail:
        return Tail.of(self.profit, self.most, self.most > 0 if self.watched is None else self.watched)


def worst_scenarios(profit: np.ndarray, most: np.ndarray) -> np.ndarray:
    """(scenarios,): whether each is among the worst few tails' worth. ``most`` is as in ``Tail``."""
    order = np.argsort(profit)
    count = max(np.searchsorted(np.cumsum(most[order]), WATCHED_TAILS) + 1, FEWEST_WATCHED)
    return np.isin(np.arange(len(profit)), order[:count])
