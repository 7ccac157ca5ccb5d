"""``explain``: why the book's value changed.

Yesterday's book is valued in today's scenarios, drawn with yesterday's seed, and set against its own marks day by day.
On a day that has been delivered since, the difference is ``delivery``. On any other, it splits as a price and volume
variance does: ``curve`` is the change in the value of a MWh, on yesterday's volume, and ``load`` the change in volume,
at today's value. Today's trades and customers then take the place of yesterday's.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.case.blocks import slots_of
from pricegrid.case.case import Case
from pricegrid.case.contracts import Contracts
from pricegrid.case.signed import SignedBook
from pricegrid.errors import InputError, inside, listing
from pricegrid.files.saved import load_result
from pricegrid.model import checks, delivery, trades
from pricegrid.model.scenarios import HistorySource, Scenarios
from pricegrid.model.terms import Block, Signed
from pricegrid.results import marks
from pricegrid.results.change import SIDES, STEPS, Change, Month
from pricegrid.results.marks import LOAD, TRADES, Days, Leg, Marks
from pricegrid.results.profit import book_profits
from pricegrid.results.records import Figures
from pricegrid.tables.disk import PathLike

DELIVERY, CURVE, VOLUME, NEW_TRADES, NEW_CUSTOMERS, OTHER = range(len(STEPS))
ROUNDING = 1e-11  # of the book's gross value: a step below it is 0


class Explained(Change):
    __doc__ = Change.__doc__

    def plot(self, ax: Any = None) -> Any:
        """Draw the waterfall on ``ax``, or on a new figure, and return the axes."""
        from pricegrid.plots.change import waterfall

        return waterfall(self, ax)


@limits.within_memory
def explain(yesterday: Case | Figures | PathLike, today: Case) -> Explained:
    """Split the change in the book's value into delivery, the curve, load, trades, customers and other.

    The book is the signed customers and the held trades. If only one input has changed, its step has the whole change.

    Args:
        yesterday: a case, a result of one, or the path of a result that was saved as JSON.
    """
    checks.instance(today, Case, "today")
    old, before, as_of, currency = _remembered(yesterday)
    _check_comparable(old, as_of, currency, today)
    now = _on_the_same_draw(today, old)
    new, (book, held) = marks.marks_of(now), _revalued(old, now)
    days = _Calendar.of(old, as_of, new, now.scenarios)
    again = marks.legs_of(book, held, now.scenarios)

    money = np.zeros((len(STEPS), len(SIDES), len(days.days)))  # the charges have no day, and stand apart
    for side, step, then, same, current in days.paired(old.legs, again, new.legs):
        if then is not None and same is not None:
            money[:NEW_TRADES, side] += days.market_steps(then, same)
        money[step, side] += days.shared * (days.value(current) - days.value(then if same is None else same))
        money[DELIVERY, side] -= days.rolled_off * days.value(then)
    steps, charges = money.sum(axis=2), marks.charges_of(book, now.scenarios)
    steps[VOLUME, 0] += (charges - old.charges) * days.shared.all()
    steps[NEW_CUSTOMERS, 0] += new.charges - charges

    if len(causes := [*_changed_inputs(old, as_of, new, now.scenarios, days)]) == 1:
        for table in (steps, money):
            market, table[:NEW_TRADES] = table[:NEW_TRADES].sum(axis=0), 0
            table[causes[0]] = market
    after = _sides(today)
    steps[OTHER] = after - before - steps[:OTHER].sum(axis=0)
    gross = sum(abs(leg.value).sum() for leg in (*old.legs, *new.legs))
    steps[abs(steps) <= ROUNDING * gross] = 0

    return Explained(
        sides_before=tuple(before.tolist()),
        sides_after=tuple(after.tolist()),
        sides={step: tuple(row) for step, row in zip(STEPS, steps.tolist(), strict=True)},
        days=(as_of, str(today.scenarios.as_of) if today.scenarios.as_of else None),
        months=days.months(old, new, again, money.sum(axis=1)),
        causes=_causes(old, new, again, days, today, causes),
        warnings=(*today.warnings, *today.scenarios.warnings),
        currency=today.market.currency or currency,
    )


def _sides(case: Case) -> np.ndarray:
    """The value of the signed customers, and of the held trades."""
    held = sum(leg.value.sum() for leg in marks.marks_of(case).legs if leg.kind == TRADES)
    return np.array([case.scenarios.probability @ book_profits(case) - held, held])


def _remembered(given: Any) -> tuple[Marks, np.ndarray, str | None, str | None]:
    """Yesterday's marks, the value of its two sides, its day and its currency."""
    place = "yesterday"
    if isinstance(given, str | os.PathLike):
        place, given = str(given), load_result(given)
    if isinstance(given, Case):
        as_of = given.scenarios.as_of
        return marks.marks_of(given), _sides(given), str(as_of) if as_of else None, given.market.currency
    if not isinstance(given, Figures):
        raise InputError(
            f"yesterday: this is a {type(given).__name__}. Give a case, a result, or a saved result's path."
        )
    if given.marks is None or given.book_value is None:
        raise InputError(
            f"{place}: another release saved this result, without its book's value by day. Give yesterday's case, "
            "or solve it again and save that."
        )
    held = sum(ticket.value for ticket in given.held.values())
    return given.marks, np.array([given.book_value - held, held]), given.as_of, given.currency


def _check_comparable(old: Marks, as_of: str | None, currency: str | None, today: Case) -> None:
    new, day = marks.marks_of(today), today.scenarios.as_of
    if not (old.legs or new.legs):
        raise InputError(
            "explain: neither case has signed customers or held trades, so there is no book to value. "
            "Add [signed] or [book]."
        )
    if as_of and day and str(day) < as_of:
        raise InputError(f"explain: the first is of {as_of}, and the second of {day}. Give the earlier one first.")
    if currency and today.market.currency and currency.casefold() != today.market.currency.casefold():
        raise InputError(f"market.currency: it was {currency}, and is {today.market.currency}. Give two of one book.")
    if old.has_time != new.has_time or not np.isin(old.days, new.days).any():
        raise InputError("horizon: the two have no day in common, so nothing can be compared. Give two of one book.")


def _on_the_same_draw(today: Case, old: Marks) -> Case:
    """Today's case, with yesterday's seed, count of scenarios and costs. What those changed is ``other``."""
    blocks, scenarios = dict(today.blocks), today.scenarios
    changed = [*_changed_costs(old, marks.marks_of(today))]
    for key in changed:
        blocks[key] = replace(blocks[key], **{name: getattr(Block, name) for name in marks.COSTS} | old.costs[key])
    draw, source = old.fingerprints.draw, scenarios.source
    if draw and isinstance(source, HistorySource) and [*draw] != [len(scenarios), source.seed]:
        scenarios = source(*draw)
    if not changed and scenarios is today.scenarios:
        return today
    try:
        return replace(today, scenarios=scenarios, blocks=blocks)
    except InputError:  # today's terms need today's, as a cost by month does when the horizon has grown
        return today


def _changed_costs(old: Marks, new: Marks) -> Iterator[str]:
    return (key for key, costs in new.costs.items() if old.costs.get(key, costs) != costs)


def _revalued(old: Marks, now: Case) -> tuple[SignedBook, list[trades.Trade]]:
    """Yesterday's book in today's scenarios. What has lost its meter, class or shape stays out."""
    scenarios, signed = now.scenarios, {}
    for name, terms in old.signed.items():
        if name in old.fingerprints.meters:
            if (own := now.signed.get(name, Signed(0))).load is not None:
                signed[name] = replace(terms, load=own.load, export=own.export)
        elif not terms.class_ or terms.class_.casefold() in map(str.casefold, scenarios.loads):
            signed[name] = terms
    with inside("yesterday's book, in today's case"):
        slots, contracts = slots_of(now.blocks, scenarios), Contracts.of(signed, {}, scenarios)
        held = [
            trades.held(name, terms, scenarios)
            for name, terms in old.held.items()
            if (terms.shape is None or terms.shape.casefold() in map(str.casefold, scenarios.shapes))
            and delivery.delivers(terms, f"held.{name}", scenarios).any()
        ]
        return SignedBook.of(contracts, now.book.class_mwh, slots, scenarios), held


@dataclass(frozen=True)
class _Calendar:
    """The days of both horizons. Each other array is (days,) of bool, but ``hours``.

    Attributes:
        rolled_off: before today's horizon.
        settled: delivered since yesterday, or delivered at another price than yesterday's files had.
        final: delivered on both days.
    """

    days: np.ndarray
    in_old: np.ndarray
    in_new: np.ndarray
    settled: np.ndarray
    final: np.ndarray
    is_open: np.ndarray
    hours: np.ndarray
    has_time: bool

    @classmethod
    def of(cls, old: Marks, as_of: str | None, new: Marks, scenarios: Scenarios) -> "_Calendar":
        days = np.union1d(old.days, new.days)
        in_old, in_new = np.isin(days, old.days), np.isin(days, new.days)
        was, done = (days < (np.datetime64(day).astype(int) if day else -np.inf) for day in (as_of, scenarios.as_of))
        restated = ~_same(_spread(old.spot, in_old), _spread(new.spot, in_new))
        settled = in_old & in_new & ((was != done) | (done & restated))
        hours = _spread(np.bincount(Days.of(scenarios).index), in_new)
        return cls(days, in_old, in_new, settled, was & done, ~done, hours, new.has_time)

    @property
    def shared(self) -> np.ndarray:
        return self.in_old & self.in_new

    @property
    def rolled_off(self) -> np.ndarray:
        return self.days < self.days[self.in_new][0]

    def paired(self, then: Sequence[Leg], same: Sequence[Leg], current: Sequence[Leg]) -> Iterator[tuple]:
        """Each leg's side and step, and the leg as it was, as it is without new business, and as it is."""
        books = [(then, self.in_old), (same, self.in_new), (current, self.in_new)]
        by_key = [{leg[:2]: self.widened(leg, known) for leg in legs} for legs, known in books]
        for key in by_key[0] | by_key[1] | by_key[2]:
            side = int(key[0] == TRADES)
            yield side, NEW_TRADES if side else NEW_CUSTOMERS, *(legs.get(key) for legs in by_key)

    @staticmethod
    def widened(leg: Leg, known: np.ndarray) -> Leg:
        return leg._replace(value=_spread(leg.value, known), volume=_spread(leg.volume, known))

    def value(self, leg: Leg | None) -> np.ndarray:
        return np.zeros(len(self.days)) if leg is None else leg.value

    def market_steps(self, then: Leg, same: Leg) -> np.ndarray:
        """(delivery, curve and load; days)."""
        change, is_split = self.shared * (same.value - then.value), self.shared & ~self.settled
        at_old_volume = np.divide(same.value * then.volume, same.volume, out=then.value.copy(), where=same.volume > 0)
        curve = is_split * (at_old_volume - then.value)
        return np.array([change * self.settled, curve, change * is_split - curve])

    def load(self, legs: Sequence[Leg], known: np.ndarray) -> np.ndarray:
        return sum((_spread(leg.volume, known) for leg in legs if leg.kind == LOAD), np.zeros(len(self.days)))

    def compared(self, chosen: np.ndarray, old: Marks, new: Marks, again: Sequence[Leg]) -> list[float]:
        """On these days: the mean price before and after, and the load of yesterday's customers before and after."""
        sides = (old, old.legs, self.in_old), (new, again, self.in_new)
        prices = [np.average(_spread(own.spot, known), weights=self.hours * chosen) for own, _, known in sides]
        return [*map(float, prices), *(float(self.load(legs, known) @ chosen) for _, legs, known in sides)]

    def months(self, old: Marks, new: Marks, again: Sequence[Leg], money: np.ndarray) -> tuple[Month, ...]:
        if not self.has_time:
            return ()
        month = self.days.astype("datetime64[D]").astype("datetime64[M]")
        own = {str(each): self.shared & (month == each) for each in np.unique(month[self.shared])}
        return tuple(
            Month(name, *self.compared(chosen, old, new, again), *(money[:OTHER] @ chosen).tolist())
            for name, chosen in own.items()
        )


def _spread(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    result = np.zeros(len(known))
    result[known] = values
    return result


def _same(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.isclose(one, other, rtol=1e-10, atol=1e-9)


def _changed_inputs(old: Marks, as_of: str | None, new: Marks, scenarios: Scenarios, days: _Calendar) -> Iterator[int]:
    """Which of the date, the prices, the load and the history's settings differ.

    Each can move the others' figures: a new day teaches the forecast of load, and a quote weighs the scenarios.
    """
    was, now, source = old.fingerprints, new.fingerprints, scenarios.source
    moved_on = (as_of, old.days[0]) != (str(scenarios.as_of) if scenarios.as_of else None, new.days[0])
    history = [False] * 3
    if was.history and isinstance(source, HistorySource):
        digests = source.digests(marks.known_until(old.days, as_of))
        history = [one != other for one, other in zip(was.history, digests, strict=True)]
    spot, load = (
        days.shared & ~_same(_spread(one, days.in_old), _spread(other, days.in_new))
        for one, other in ((was.spot, now.spot), (was.load, now.load))
    )
    is_redrawn = was.history and (moved_on or any(history) or ((spot | load) & days.final).any())
    drawn = days.is_open & ~days.settled & (not is_redrawn)

    # A product that has been delivered since is no longer among the quotes.
    quotes = any(was.quotes.get(name) != quote for name, quote in now.quotes.items())
    if moved_on or days.settled.any():
        yield DELIVERY
    if quotes or (was.quotes.keys() != now.quotes.keys() and not moved_on) or history[0] or (spot & drawn).any():
        yield CURVE
    metered = any(now.meters.get(name, digest) != digest for name, digest in was.meters.items())
    if metered or history[1] or (load & (drawn | days.final)).any():
        yield VOLUME
    if history[2]:
        yield OTHER


def _causes(
    old: Marks, new: Marks, again: Sequence[Leg], days: _Calendar, today: Case, inputs: list[int]
) -> dict[str, str]:
    """For each step, what has changed, in words."""
    said: dict[str, list[str]] = {step: [] for step in STEPS}
    if days.settled.any():
        was, price, expected, load = days.compared(days.settled, old, new, again)
        text = f"{_days(days.settled)} settled at {price:,.2f} a MWh, against {was:,.2f} expected"
        said["delivery"].append(text + f", and {load:,.0f} MWh against {expected:,.0f}" * bool(expected))
    if days.rolled_off.any():
        said["delivery"].append(f"{_days(days.rolled_off)} left the horizon, and their value with them")
    if (rest := days.shared & days.is_open & ~days.settled).any():
        was, price, expected, load = days.compared(rest, old, new, again)
        if f"{was:,.2f}" != f"{price:,.2f}":
            said["curve"].append(f"the mean price of what is left went from {was:,.2f} to {price:,.2f}")
        if round(expected) != round(load):
            said["load"].append(f"the forecast for what is left went from {expected:,.0f} to {load:,.0f} MWh")
    if OTHER in inputs:
        said["other"].append("the blocks' hours or the history's settings changed")
    if inputs == [DELIVERY]:
        said["delivery"].append("the quotes are the same, so what follows from the new date counts here")
    for step in STEPS[:NEW_TRADES] if len(inputs) == 1 else ():
        if step != STEPS[inputs[0]]:
            said[STEPS[inputs[0]]] += said.pop(step)
    said["trades"] += _differences(old.held, new.held)
    said["customers"] += _differences(old.signed, new.signed)
    own = marks.marks_of(today)
    if (others := ~days.shared & ~days.rolled_off).any():
        said["other"].append(f"the horizons differ by {_days(others) if days.has_time else 'some periods'}")
    if old.fingerprints.draw and own.fingerprints.draw and [*old.fingerprints.draw] != own.fingerprints.draw:
        said["other"].append("the seed or the number of scenarios changed")
    if changed := listing(_changed_costs(old, own), 5):
        said["other"].append(f"the costs changed in {changed}")
    return {step: "; ".join(texts) for step, texts in said.items() if texts}


def _days(chosen: np.ndarray) -> str:
    return f"{chosen.sum():,} day{'s' * int(chosen.sum() != 1)}"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    kinds = {"new": [name for name in new if name not in old], "gone": [name for name in old if name not in new]}
    kinds["changed"] = [name for name in new if name in old and marks.stated(old[name]) != marks.stated(new[name])]
    return (f"{len(names):,} {kind} ({listing(names, 3)})" for kind, names in kinds.items() if names)
