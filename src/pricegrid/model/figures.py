"""The numbers that describe a plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    """The paper's five terms for a block or a product, in expectation. They add up to the objective."""

    revenue: float
    supply: float
    fees: float
    settlement: float
    risk: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Figures:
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
