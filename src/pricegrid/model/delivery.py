"""When a trade delivers, and the months, quarters and years of a horizon."""

from datetime import datetime
from typing import Any

import numpy as np

from pricegrid.dates import period_named
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Instrument

Days = tuple[np.datetime64, np.datetime64]  # the first and the last
FOREVER = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")
WHOLE_HORIZON = "horizon"  # the one month of scenarios that have no time


def delivers(terms: Instrument, place: str, scenarios: Scenarios) -> np.ndarray:
    """(periods,): whether each period matches all of the selectors."""
    numbers = np.arange(len(scenarios.block)) + 1
    chosen = numbers > 0
    if terms.blocks is not None:
        names = terms.blocks if isinstance(terms.blocks, list | tuple) else [terms.blocks]
        known = list(dict.fromkeys(scenarios.block.tolist()))
        wanted = [name if name in known else checks.choice(name, f"{place}.blocks", known) for name in names]
        chosen &= np.isin(scenarios.block, wanted)
    if terms.periods is not None:
        periods = checks.array(terms.periods, f"{place}.periods", "a list of period numbers")
        for stray in np.setdiff1d(periods, numbers):
            raise InputError(f"{place}.periods: there is no period {stray:g}. Count from 1 to {numbers[-1]}.")
        chosen &= np.isin(numbers, periods)
    if Calendar(terms.days, terms.hours, terms.months) != Calendar() or days_of(terms, place) != FOREVER:
        if scenarios.time is None:
            raise InputError(
                f"{place}: dates, days, hours and months need the time of each period, and these scenarios have "
                "none. Select by blocks or periods, or give the scenarios a time."
            )
        chosen &= by_the_clock(terms, place, scenarios.time)
    return chosen


def by_the_clock(terms: Instrument, place: str, time: np.ndarray) -> np.ndarray:
    """Whether each local time matches the dates, days, hours and months."""
    first, last = days_of(terms, place)
    opens, closes = _moment(terms.start) or first, _moment(terms.end) or last + 1
    if closes <= opens:
        raise InputError(f"{place}.end: {closes} is not after the start, {opens}. Correct one of them.")
    for key, moment in (("start", _moment(terms.start)), ("end", _moment(terms.end))):
        since = (moment - time) / np.timedelta64(1, "h") if moment else None
        if since is not None and ((since > 0) & (since < period_hours(time))).any():
            raise InputError(f"{place}.{key}: {moment} lies inside a period. Give the start or the end of one.")
    chosen, calendar = (opens <= time) & (time < closes), Calendar(terms.days, terms.hours, terms.months)
    return chosen if calendar == Calendar() else chosen & calendar.covers(time, place)


def period_hours(time: np.ndarray | None) -> float:
    """The usual step from one period to the next. Without one, a period is taken to be an hour."""
    if time is None or time.min() == time.max():
        return 1.0
    return float(np.quantile(np.diff(np.unique(time)) / np.timedelta64(1, "h"), 0.5, method="lower"))


def horizon_of(scenarios: Scenarios) -> Days:
    time = scenarios.time
    return FOREVER if time is None else (time.min().astype("datetime64[D]"), time.max().astype("datetime64[D]"))


def reaches_past(terms: Instrument, place: str, scenarios: Scenarios) -> bool:
    """Whether a day that the terms name lies outside the horizon."""
    first, last = horizon_of(scenarios)
    return any(not first <= day <= last for day in days_of(terms, place) if day not in FOREVER)


def days_of(terms: Instrument, place: str) -> Days:
    if terms.delivery is not None:
        if (terms.start, terms.end) != (None, None):
            raise InputError(f"{place}.delivery: start and end also say when it delivers. Give one or the other.")
        return span(terms.delivery, f"{place}.delivery")
    first = FOREVER[0] if terms.start is None else checks.day(terms.start, f"{place}.start")
    last = FOREVER[1] if terms.end is None else checks.day(terms.end, f"{place}.end")
    if last < first:
        raise InputError(f"{place}.end: {last} is before the start, {first}. Give the last delivery day.")
    return first, last


def span(name: Any, place: str) -> Days:
    """The days of a named period, such as 2025-07, Jul-25, Q3 25, Wk02-26, Win-25 or Cal-26."""
    if (days := period_named(str(name))) is None:
        raise InputError(
            f'{place}: {str(name)!r} is no month, quarter or year. Write it like "2025-07", "2025-Q3" or "2026", '
            "or give start and end."
        )
    return np.datetime64(days[0]), np.datetime64(days[1])


def labels(scenarios: Scenarios, each: str = "month") -> np.ndarray:
    """(periods,): the name of each period's ``month``, ``quarter``, ``year`` or ``horizon``."""
    if scenarios.time is None or each == WHOLE_HORIZON:
        return np.full(len(scenarios.block), WHOLE_HORIZON)
    months, index = np.unique(scenarios.time.astype("datetime64[M]").astype(int), return_inverse=True)
    form = {"month": "{0}-{1:02}", "quarter": "{0}-Q{2}", "year": "{0}"}[each]
    return np.array([form.format(1970 + m // 12, m % 12 + 1, m % 12 // 3 + 1) for m in months])[index]


def _moment(value: Any) -> np.datetime64 | None:
    """A start or an end that has a time of day. At midnight, it stands for its whole day."""
    if not isinstance(value, datetime | np.datetime64):
        return None
    moment = np.datetime64(str(value)[:16], "m")
    return None if moment == moment.astype("datetime64[D]") else moment
