"""The market's settings, and how the scenarios stand to its quotes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.figures import Quote
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade, settlement


@dataclass(frozen=True)
class Market:
    """What the quotes mean for the scenarios.

    Args:
        calibrate: move the scenarios to the quotes. By default, only ``levels`` scenarios are moved.
        premium: the share by which quotes lie above the expected spot price.
        quotes: a sheet of products, by name. A case adds those that deliver within its horizon to its own.
        currency: a label for money in every output.
    """

    calibrate: bool | None = None
    premium: float = 0.0
    quotes: Any = None
    currency: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.calibrate, bool | None):
            raise InputError(f"market.calibrate: {self.calibrate!r} cannot be used. Write true or false.")
        if abs(checks.number(self.premium, "market.premium")) >= 1:
            raise InputError(f"market.premium: {self.premium:g} is no share of the spot price. For 5%, write 0.05.")
        if not isinstance(self.currency, str | None):
            raise InputError(f'market.currency: {self.currency!r} is no label. Write it in quotes, like "EUR".')


@dataclass(frozen=True, eq=False)
class Agreement:
    """The scenarios to solve, each quote beside their mean, and whether they were moved to the quotes."""

    scenarios: Scenarios
    quotes: tuple[Quote, ...]
    calibrated: bool


def agree(scenarios: Scenarios, market: Market, quotes: Sequence[Trade], views: Sequence[Trade]) -> Agreement:
    """``quotes`` are the products and the fixed supply prices. ``views`` are swaps at the user's ``expected_spot``."""
    moved = _shifted(scenarios, views)
    before = means(quotes, scenarios)
    after = before if moved is scenarios else means(quotes, moved)
    rows = zip(quotes, before.tolist(), after.tolist(), strict=True)
    return Agreement(moved, tuple(Quote(q.name, q.mid, q.mid / (1 + market.premium), *m) for q, *m in rows), False)


def means(trades: Sequence[Trade], scenarios: Scenarios) -> np.ndarray:
    """What a MWh of each trade is expected to pay."""
    value, energy = (scenarios.probability @ each for each in settlement(trades, scenarios))
    return np.divide(value, energy, out=np.zeros(len(trades)), where=energy != 0)


def _shifted(scenarios: Scenarios, views: Sequence[Trade]) -> Scenarios:
    """Add a constant to the spot prices under each view."""
    mean, shift = scenarios.probability @ scenarios.spot, np.zeros(len(scenarios.block))
    for view in views:
        shift[view.periods] = view.price - mean[view.periods].mean()
    return replace(scenarios, spot=scenarios.spot + shift) if abs(shift).max() > 1e-10 else scenarios
