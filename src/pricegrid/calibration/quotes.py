"""How the scenarios stand to the market's quotes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricegrid.model.scenarios import Calibration, HistorySource, Scenarios
from pricegrid.model.trades import Trade, settlement


class Quote(NamedTuple):
    """A quote's mid price, the mean payoff that it implies, and the scenarios' mean before and after any move."""

    name: str
    price: float
    target: float
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Agreement:
    """The scenarios to solve, each quote beside their mean, and whether they were moved to the quotes."""

    scenarios: Scenarios
    quotes: tuple[Quote, ...]
    calibrated: bool


def agree(
    scenarios: Scenarios, quotes: Sequence[Trade], views: Sequence[Trade], calibrate: bool | None, premium: float = 0
) -> Agreement:
    """``quotes`` are the products and the fixed supply prices. ``views`` are swaps at the user's ``expected_spot``.

    Calibration always starts from the scenarios as drawn, so that it never compounds. With it off and no views,
    the scenarios are taken as they come. No quote or view covers a delivered period, and none of those moves.
    """
    by_default = isinstance(scenarios.source, HistorySource) and scenarios.source.calibrate
    to_quotes = by_default if calibrate is None else calibrate
    signature = to_quotes, premium, *([_signature(trade, scenarios) for trade in each] for each in (quotes, views))
    targets = [replace(quote, price=implied(quote.mid, premium)) for quote in quotes]

    def table(before: np.ndarray, after: np.ndarray) -> tuple[Quote, ...]:
        rows = zip(quotes, targets, before.tolist(), after.tolist(), strict=True)
        return tuple(Quote(quote.name, quote.mid, target.price, *both) for quote, target, *both in rows)

    if (earlier := scenarios.calibration) and (to_quotes or views):
        if earlier.targets == signature and earlier.gave(scenarios):
            return Agreement(scenarios, table(*earlier.means), to_quotes)
        scenarios = scenarios.as_drawn()
    before = means(quotes, scenarios)
    to_meet = [i for i, quote in enumerate(quotes) if to_quotes and _delivers_energy(quote, scenarios)]
    if not (to_meet or (views and (to_quotes or by_default))):
        shifted = _shifted(scenarios, views)
        return Agreement(shifted, table(before, before if shifted is scenarios else means(quotes, shifted)), to_quotes)

    from pricegrid.calibration import moving, warnings  # SciPy takes longer to load than a small case to read

    place = np.cumsum(~scenarios.delivered) - 1  # of each period among those that remain
    aims = ([replace(t, periods=place[t.periods]) for t in each] for each in ([targets[i] for i in to_meet], views))
    move = moving.moved(scenarios.remaining(), *aims)
    new = _with_delivered(move.scenarios, scenarios)
    after = means(quotes, new)
    said = warnings.warnings(move, [(targets[i], before[i], after[i]) for i in to_meet], bool(views))
    record = Calibration(scenarios, new.spot, new.probability, signature, (before, after))
    new = replace(new, notes=(*new.notes, warnings.note(move)), warnings=(*new.warnings, *said), calibration=record)
    return Agreement(new, table(before, after), to_quotes)


def implied(quote: float, premium: float) -> float:
    """The expected payoff behind a quote. The premium raises a negative quote too."""
    return quote / (1 + premium if quote > 0 else 1 - premium)


def means(trades: Sequence[Trade], scenarios: Scenarios) -> np.ndarray:
    """What a MWh of each trade is expected to pay."""
    value, energy = (scenarios.probability @ each for each in settlement(trades, scenarios))
    return np.divide(value, energy, out=np.zeros(len(trades)), where=energy != 0)


def _with_delivered(remaining: Scenarios, whole: Scenarios) -> Scenarios:
    if not whole.delivered.any():
        return remaining
    spot = whole.spot.copy()
    spot[:, ~whole.delivered] = remaining.spot
    spot.flags.writeable = False  # so that Scenarios need not copy it
    return replace(whole, spot=spot, probability=remaining.probability)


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
