"""The risk measures. A new one is a class here, with its name in ``MEASURES``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pricegrid.model import risk

if TYPE_CHECKING:
    from cvxpy import Expression

# After a continuous solve, (c, w) such that the objective is at most c + w·profit for every profit by scenario.
Linearisation = Callable[[], tuple[float, np.ndarray]]


class Profits(Protocol):
    """A plan's expected profit, and its profit by scenario. Each is worked out only if it is asked for."""

    @property
    def mean(self) -> float: ...
    @property
    def profit(self) -> np.ndarray: ...


class ProfitModel(Protocol):
    """Profit as CVXPY expressions, in the model's unit of money. ``values`` and ``tail_weights`` need a solve."""

    @property
    def mean(self) -> "Expression": ...
    @property
    def cvar(self) -> "Expression": ...
    def mean_less_variance(self, weight: float) -> "Expression": ...
    def values(self) -> np.ndarray: ...
    def tail_weights(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Measure:
    """The objective E[profit] − ``weight``·risk. Here risk is 0."""

    probability: np.ndarray
    level: float
    weight: float

    is_monotone = True  # more profit in a scenario never lowers the objective
    reads_tail = False  # risk is in money, and its weight is a share
    reads_position = False  # risk is a quadratic form in the open position, which profit does not tell

    def value(self, plan: Profits) -> float:
        """The part of the objective that profit tells."""
        return plan.mean

    def dual_weights(self, profit: np.ndarray) -> np.ndarray:
        """(scenarios,): what one more unit of profit in each adds to the objective."""
        return self.probability

    def contributions(self, profits: np.ndarray) -> np.ndarray:
        """Each row's Euler contribution to the risk of their sum. ``profits`` is (rows, scenarios)."""
        return np.zeros(len(profits))

    def model(self, model: ProfitModel) -> tuple["Expression", Linearisation]:
        """``value`` as a concave expression."""
        return model.mean, lambda: (0, self.probability)


class Exposure(Measure):
    """The paper's E[profit] − N·E[xᵀΣx], for the open position x."""

    reads_position = True


class Variance(Measure):
    """E[profit] − N·Var[profit], where Var[P] ≥ 2·Cov[P, P⁰] − Var[P⁰] because Var[P − P⁰] ≥ 0."""

    is_monotone = False

    def value(self, plan: Profits) -> float:
        return plan.mean - self.weight * risk.variance(plan.profit, self.probability)

    def dual_weights(self, profit: np.ndarray) -> np.ndarray:
        return self.probability * (1 - 2 * self.weight * (profit - self.probability @ profit))

    def contributions(self, profits: np.ndarray) -> np.ndarray:
        centred = profits - (profits @ self.probability)[:, None]
        return centred @ (self.probability * centred.sum(axis=0))

    def model(self, model: ProfitModel) -> tuple["Expression", Linearisation]:
        def linearised() -> tuple[float, np.ndarray]:
            profit = model.values()
            return self.weight * risk.variance(profit, self.probability), self.dual_weights(profit)

        return model.mean_less_variance(self.weight), linearised


class CVaR(Measure):
    """(1 − β)·E[profit] + β·CVaR[profit], where CVaR[P] ≤ μ·P for the dual weights μ of any tail."""

    reads_tail = True

    def value(self, plan: Profits) -> float:
        return self._mixed(plan.mean, risk.cvar(plan.profit, self.probability, self.level))

    def dual_weights(self, profit: np.ndarray) -> np.ndarray:
        return self._mixed(self.probability, risk.tail_weights(profit, self.probability, self.level))

    def contributions(self, profits: np.ndarray) -> np.ndarray:
        return profits @ (self.probability - risk.tail_weights(profits.sum(axis=0), self.probability, self.level))

    def model(self, model: ProfitModel) -> tuple["Expression", Linearisation]:
        return self._mixed(model.mean, model.cvar), lambda: (0, self._mixed(self.probability, model.tail_weights()))

    def _mixed(self, mean: Any, tail: Any) -> Any:
        return (1 - self.weight) * mean + self.weight * tail


MEASURES: dict[str, type[Measure]] = {"exposure": Exposure, "variance": Variance, "cvar": CVaR}
