"""The book, marked to market day by day. It is all that tomorrow needs to explain its change, without the case."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pricegrid.case import meters
from pricegrid.case.case import Case
from pricegrid.case.signed import SignedBook
from pricegrid.model import risk
from pricegrid.model.scenarios import HistorySource, Scenarios
from pricegrid.model.terms import Block, Held, Signed
from pricegrid.model.trades import Trade

COSTS = ("cost", "losses", "standing_cost", "demand_cost", "customers", "export_price")  # of a block, on signed load
LOAD, EXPORT, TRADES = "load", "export", "trades"
_MARKED: WeakKeyDictionary[Case, "Marks"] = WeakKeyDictionary()  # a study values many plans in one case


class Leg(NamedTuple):
    """The ``load`` or the ``export`` of a portfolio of signed customers, or the held ``trades`` in one shape.

    Attributes:
        value: (days,), the expected profit.
        volume: (days,), the expected MWh of either sign, before calibration weighs the scenarios. For trades it is
            that of one unit of their shape.
    """

    kind: str
    name: str
    value: np.ndarray
    volume: np.ndarray


class Fingerprints(NamedTuple):
    """What tells whether an input has changed.

    Attributes:
        quotes: each mid price and view, as it was stated.
        spot, load: (days,), checksums of the scenarios as drawn. Shapes count as load.
        history: digests of its prices, loads and settings, before the horizon and ``as_of``. None without one.
        meters: a digest for each signed contract that has a load of its own.
        draw: the count and the seed of scenarios from a history.
    """

    quotes: dict[str, Any]
    spot: np.ndarray
    load: np.ndarray
    history: Sequence[str] | None
    meters: dict[str, str]
    draw: Sequence[int] | None


class Marks(NamedTuple):
    """A book and its value.

    Attributes:
        days: (days,), each counted from 1970. Where the scenarios have no time, these are the periods' numbers.
        has_time: whether they have.
        spot: (days,), the mean price.
        charges: standing and demand charges, less the network's. With the legs, they make the book's value.
        signed: without their own loads and exports.
        costs: by block, the terms that bear on signed customers.
    """

    days: np.ndarray
    has_time: bool
    spot: np.ndarray
    legs: tuple[Leg, ...]
    charges: float
    held: Mapping[str, Held]
    signed: Mapping[str, Signed]
    costs: dict[str, dict[str, Any]]
    fingerprints: Fingerprints


@dataclass(frozen=True)
class Days:
    """``index`` is (periods,), each one's place among the ``days``."""

    days: np.ndarray
    index: np.ndarray

    @classmethod
    def of(cls, scenarios: Scenarios) -> "Days":
        time = scenarios.time
        own = np.arange(len(scenarios.block)) if time is None else time.astype("datetime64[D]").astype(int)
        return cls(*np.unique(own, return_inverse=True))

    def sum(self, values: np.ndarray, periods: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.bincount(self.index[periods], values, len(self.days))


def marks_of(case: Case) -> Marks:
    if case not in _MARKED:
        scenarios, days, own = case.scenarios, Days.of(case.scenarios), _own_loads(case.signed)
        _MARKED[case] = Marks(
            days.days,
            scenarios.time is not None,
            days.sum(scenarios.probability @ scenarios.spot) / np.bincount(days.index),
            legs_of(case.signed_book, [trade for trade in case.trades if trade.held], scenarios),
            charges_of(case.signed_book, scenarios),
            case.held,
            {**case.signed, **{name: replace(case.signed[name], load=None, export=None) for name in own}},
            {key: stated(terms, COSTS) for key, terms in case.blocks.items()},
            _fingerprints(case, days, own),
        )
    return _MARKED[case]


def stated(terms: Block | Held | Signed, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """The terms that are not left to their defaults, as JSON would hold them."""
    given = ((key, value) for key in keys or vars(terms) if (value := getattr(terms, key)) is not None)
    return {key: own for key, value in given if (own := _plain(value)) != getattr(type(terms), key, None)}


def _plain(value: Any) -> Any:
    if type(value) in (float, int, str):
        return value
    if isinstance(value, date | np.datetime64):
        return str(value)[:16].replace(" ", "T").removesuffix("T00:00")
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple) or np.ndim(value):
        return [*map(_plain, value)]
    return float(value) if isinstance(value, Decimal | Fraction) else np.asarray(value).item()


def charges_of(book: SignedBook, scenarios: Scenarios) -> float:
    return float(sum(scenarios.probability @ (each.charges - each.network) for each in book.offtakes))


def legs_of(book: SignedBook, held: Sequence[Trade], scenarios: Scenarios) -> tuple[Leg, ...]:
    days, drawn = Days.of(scenarios), _drawn(scenarios).probability
    legs = [*_signed_legs(book, scenarios, days, drawn)]
    for shape in dict.fromkeys(trade.shape for trade in held):
        value = held_value([trade for trade in held if trade.shape == shape], scenarios)
        volume = abs(drawn @ scenarios.shapes[shape]) if shape else np.ones(len(value))
        legs.append(Leg(TRADES, shape or "", days.sum(value), days.sum(volume)))
    return tuple(legs)


def held_value(held: Iterable[Trade], scenarios: Scenarios) -> np.ndarray:
    """(periods,): Σ volume · E[shape · (f(spot) − price)]."""
    value, known = np.zeros(len(scenarios.block)), {}
    for trade in held:
        key = trade.underlying, trade.periods.tobytes() if trade.settle == "average" else None
        if key not in known:
            known[key] = _expected(trade, scenarios)
        energy, paid = known[key][:, trade.periods]
        value[trade.periods] += trade.high * (paid - trade.price * energy)
    return value


def _expected(trade: Trade, scenarios: Scenarios) -> np.ndarray:
    """(2, periods): E[shape] and E[shape · f(spot)], whether the trade delivers then or not."""
    result = np.zeros((2, len(scenarios.block)))
    for rows in risk.chunks(*scenarios.spot.shape):
        spot, probability = scenarios.spot[rows], scenarios.probability[rows]
        paid = trade.pays(spot[:, trade.periods].mean(axis=1, keepdims=True) if trade.settle == "average" else spot)
        shape = scenarios.shapes[trade.shape][rows] if trade.shape else None
        result[0] += probability.sum() if shape is None else probability @ shape
        result[1] += probability @ (paid if shape is None else shape * paid)
    return result


def _signed_legs(book: SignedBook, scenarios: Scenarios, days: Days, drawn: np.ndarray) -> Iterator[Leg]:
    """Each MWh earns a fixed price, and a multiple of the spot price."""
    sums: dict[tuple[str, str], np.ndarray] = {}
    blocks = ((p.name, *pair) for p in book.portfolios for pair in zip(p.offtakes, p.bills, strict=True))
    for name, own, bill in blocks:
        flows = [(LOAD, own.load, bill - own.cost * own.share, own.indexed - (1 + own.losses) * own.share)]
        flows += [] if own.export is None else [(EXPORT, own.export, -own.feed_in, own.share)]
        for kind, table, fixed, floating in flows:
            energy = replace(own.served, table=table, weight=np.ones(len(own.periods)))
            value = fixed * energy.expected(scenarios.probability)
            value += floating * energy.expected(scenarios.probability, scenarios.spot)
            by_period = value, abs(own.share * energy.expected(drawn))
            sums[kind, name] = sums.get((kind, name), 0) + np.array([days.sum(each, own.periods) for each in by_period])
    return (Leg(*key, *both) for key, both in sums.items())


def _drawn(scenarios: Scenarios) -> Scenarios:
    """Scenarios that have the prices and the probabilities from before calibration."""
    moved = scenarios.calibration
    return moved.drawn if moved and moved.gave(scenarios) else scenarios


def _own_loads(signed: Mapping[str, Signed]) -> dict[str, str]:
    def digest(series: Any, name: str) -> str:
        return str(series) if isinstance(series, str | None) else meters.digest(series, f"signed.{name}")[:16]

    own = {name: terms for name, terms in signed.items() if terms.load is not None}
    return {name: f"{digest(terms.load, name)} {digest(terms.export, name)}" for name, terms in own.items()}


def _fingerprints(case: Case, days: Days, own_loads: dict[str, str]) -> Fingerprints:
    scenarios, drawn, source = case.scenarios, _drawn(case.scenarios), case.scenarios.source
    quotes: dict[str, Any] = {quote.name: quote.price for quote in case.agreement.quotes}
    quotes |= {name: [float(t.price), float(t.price if t.bid is None else t.bid)] for name, t in case.products.items()}
    views = [(key, terms.expected_spot) for key, terms in case.blocks.items() if terms.expected_spot is not None]
    quotes[""] = repr([float(case.market.premium), case.agreement.calibrated, *views])

    # Weights that follow no pattern, so that no change to a table leaves its sum as it was.
    by_scenario = 2 + np.sin(np.arange(len(scenarios)))
    by_period = 2 + np.sin(np.arange(len(days.index)) - np.unique(days.index, return_index=True)[1][days.index])
    loads = [*scenarios.loads.values(), *scenarios.shapes.values()]
    spot = _mean(drawn.spot, by_scenario * drawn.probability)
    load = sum(np.sqrt(i) * _mean(table, by_scenario) for i, table in enumerate(loads, 1))
    checksums = days.sum(by_period * spot), days.sum(by_period * load)
    if not isinstance(source, HistorySource):
        return Fingerprints(quotes, *checksums, None, own_loads, None)
    history = source.digests(known_until(days.days, scenarios.as_of))
    return Fingerprints(quotes, *checksums, history, own_loads, [len(scenarios), int(source.seed)])


def _mean(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() @ table


def known_until(days: np.ndarray, as_of: date | str | None) -> date:
    """The day before which the history is all outside the horizon, and known."""
    first = days[0].astype("datetime64[D]")
    return min(first, np.datetime64(as_of or first, "D")).item()
