"""What comes back: a plan with its value, and what is proven about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricegrid import display


class Terms(NamedTuple):
    """The paper's five terms for a block or a product, in expectation. They add up to the objective."""

    revenue: float
    supply: float
    fees: float
    settlement: float
    risk: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """A plan and what it earns. Dicts are keyed by the name of the block or the product.

    Attributes:
        prices, supply_prices: p and q, money per MWh.
        forward: L, MWh a period if every customer accepted.
        acceptance: the market share a. At 0 the block is not offered.
        volume: a·L, the MWh a period to contract.
        products: the MWh a period to buy of each product.
        hedge_ratio: all that is bought for the block's periods, over the load expected in them.
        objective: ``expected_profit − weight · risk``, with risk in the ``measure``'s own unit.
        value_at_risk, cvar: the highest and the mean profit in the worst 1 − ``level`` of probability.
        profits, probability: (scenarios,).
    """

    prices: dict[str, float]
    forward: dict[str, float]
    acceptance: dict[str, float]
    volume: dict[str, float]
    supply_prices: dict[str, float]
    products: dict[str, float]
    hedge_ratio: dict[str, float | None]
    objective: float
    expected_profit: float
    risk: float
    measure: str
    weight: float
    level: float
    std: float
    value_at_risk: float
    cvar: float
    chance_of_loss: float
    terms: dict[str, Terms]
    profits: np.ndarray
    probability: np.ndarray
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def verdict(self) -> list[str]:
        """What is proven about this plan, in sentences."""
        return []

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)


class Round(NamedTuple):
    """The search after screening, or after a run of the solver: ``levels`` counts the cells still open."""

    levels: int
    prices: dict[str, float]
    objective: float
    bound: float
    seconds: float


class ModelSize(NamedTuple):
    """The largest mixed-integer model that the solver was given."""

    levels: int = 0
    variables: int = 0
    integers: int = 0
    constraints: int = 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Evaluation):
    """The best plan found, with its proof.

    Attributes:
        status: ``optimal`` (the gap was reached), ``time_limit``, or ``precision_limit`` (floating point
            allows no proof of so small a gap). The bounds hold in every case.
        bound: no plan on the grid beats it.
        gap: (bound − objective) / max(1, |objective|).
        continuous_bound: no plan at any prices in the ranges beats it.
        grid: the prices that were allowed, in words. ``levels`` counts them; it is 0 for ``adaptive``.
    """

    status: str
    bound: float
    gap: float
    continuous_bound: float
    grid: str
    levels: int
    solver: str
    model: ModelSize
    seconds: float
    rounds: tuple[Round, ...]

    def verdict(self) -> list[str]:
        opening = {
            "optimal": "Optimal",
            "time_limit": "Stopped at the time limit, not proven optimal",
            "precision_limit": "Stopped at the limit of numerical precision, not proven optimal",
        }[self.status]
        lines = [f"{opening}: no plan {self.grid} has an objective above {_up(self.bound)} (gap {self.gap:.1e})."]
        if self.levels:
            lines.append(
                f"At any prices in the ranges, none is above {_up(self.continuous_bound)}: "
                f"at most {_up(self.continuous_bound - self.objective)} more than this plan."
            )
        return lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalResult(Evaluation):
    """The best plan of a local search. ``starts`` holds the objective that each start reached."""

    starts: tuple[float, ...]
    seconds: float

    def verdict(self) -> list[str]:
        return [f"A local solution, the best of {len(self.starts)} start(s). Nothing is proven about it."]


def _up(bound: float) -> str:
    """A bound is rounded up, so that it still holds as printed."""
    return f"{np.ceil(round(100 * bound, 4)) / 100 + 0.0:,.2f}"
