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


@dataclass(frozen=True, eq=False)
class Calibration:
    """What calibrated scenarios remember, so that the next calibration starts where this one did.

    Attributes:
        task: all that the outcome depends on, but for the scenarios.
        start, end: the spot prices and the probabilities, before and after.
        said: the notes and warnings that it added.
    """

    task: tuple
    start: tuple[np.ndarray, np.ndarray]
    end: tuple[np.ndarray, np.ndarray]
    quotes: tuple[Quote, ...]
    said: frozenset[str]

    def stands(self, scenarios: Scenarios) -> bool:
        """Whether their prices and odds are still those that it left."""
        pairs = zip(self.end, (scenarios.spot, scenarios.probability), strict=True)
        return all(then is now or np.array_equal(then, now) for then, now in pairs)

    def undone(self, scenarios: Scenarios) -> Scenarios:
        """Prices or odds that someone has changed since are theirs, and stay."""
        spot, probability = self.start if self.stands(scenarios) else (scenarios.spot, scenarios.probability)
        notes = tuple(text for text in scenarios.notes if text not in self.said)
        warnings = tuple(text for text in scenarios.warnings if text not in self.said)
        return replace(scenarios, spot=spot, probability=probability, notes=notes, warnings=warnings, calibration=None)


def agree(scenarios: Scenarios, market: Market, quotes: Sequence[Trade], views: Sequence[Trade]) -> Agreement:
    """``quotes`` are the products and the fixed supply prices. ``views`` are swaps at the user's ``expected_spot``.

    With calibration off and no views, the scenarios are taken as they come.
    """
    by_default = getattr(scenarios.source, "calibrate", False)
    to_quotes = by_default if market.calibrate is None else market.calibrate
    task = to_quotes, market.premium, *([_signature(trade, scenarios) for trade in each] for each in (quotes, views))
    if (earlier := scenarios.calibration) and (to_quotes or views):
        if earlier.task == task and earlier.stands(scenarios):
            return Agreement(scenarios, earlier.quotes, to_quotes)
        scenarios = earlier.undone(scenarios)

    targets = [replace(quote, price=implied(quote.mid, market.premium)) for quote in quotes]
    before = means(quotes, scenarios)

    def rows(final: Scenarios) -> tuple[Quote, ...]:
        after = before if final is scenarios else means(quotes, final)
        figures = zip(quotes, targets, before.tolist(), after.tolist(), strict=True)
        return tuple(Quote(quote.name, quote.mid, target.price, *both) for quote, target, *both in figures)

    to_meet = [i for i, quote in enumerate(quotes) if to_quotes and _delivers_energy(quote, scenarios)]
    if not (to_meet or (views and (to_quotes or by_default))):
        shifted = _shifted(scenarios, views)
        return Agreement(shifted, rows(shifted), to_quotes)

    from pricegrid.model.calibration import moving, remarks  # SciPy takes longer to load than a small case to read

    move = moving.moved(scenarios, [targets[i] for i in to_meet], views)
    new, table, note = move.scenarios, rows(move.scenarios), remarks.note(move)
    warnings = remarks.warnings(move, [(quotes[i], table[i]) for i in to_meet], bool(views))
    start, end = (scenarios.spot, scenarios.probability), (new.spot, new.probability)
    memory = Calibration(task, start, end, table, frozenset([note, *warnings]))
    new = replace(new, notes=(*new.notes, note), warnings=(*new.warnings, *warnings), calibration=memory)
    return Agreement(new, table, to_quotes)


def implied(quote: float, premium: float) -> float:
    """The expected payoff behind a quote. The premium raises a negative quote too."""
    return quote / (1 + premium if quote > 0 else 1 - premium)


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


def _signature(trade: Trade, scenarios: Scenarios) -> tuple:
    profile = scenarios.shapes[trade.shape].sum(axis=0).tobytes() if trade.shape else None
    return trade.name, trade.mid, trade.underlying, trade.periods.tobytes(), profile


def _delivers_energy(trade: Trade, scenarios: Scenarios) -> bool:
    """A solar contract for the night has no mean price."""
    return not trade.shape or (scenarios.probability @ scenarios.shapes[trade.shape])[trade.periods].sum() != 0
