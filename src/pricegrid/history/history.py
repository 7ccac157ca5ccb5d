"""Scenarios from market history, drawn in weeks so that spikes and the link of price to load survive."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError, listing
from pricegrid.history import levels, weeks
from pricegrid.history.clock import check_series
from pricegrid.history.days_off import RULES, DaysOff, added_days, region_of
from pricegrid.history.draws import Draw, Past
from pricegrid.history.meter import Origins, draw_meter
from pricegrid.history.widening import widening
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar, assign_blocks
from pricegrid.model.scenarios import Drawn, HistorySource, Scenarios, Widening, check_as_of, check_size
from pricegrid.tables.clock import zone_named
from pricegrid.tables.stamps import read_date

METHODS = {"levels": levels.draw, "weeks": weeks.draw}


@dataclass(frozen=True, eq=False)
class History:
    """Hourly prices and loads, as ``read_spot`` and ``read_load`` return them.

    A case that was built from one keeps it as ``case.scenarios.source.history``.

    Args:
        load: a series, or {customer class: series}.
        blocks: the ``Calendar`` of each block. None takes the periods that the others leave.
        timezone: the customers' clock, for blocks and for matching hours. By default that of ``spot``.
        season_days: how far apart in the year a week and its stand-in may lie. For ``weeks`` it is the limit;
            for ``levels`` the chances follow a bell with this standard deviation, out to twice as far.
        method: ``levels`` brings past weeks to today's level of price and load, and lets that level drift.
            ``weeks`` copies them as they were.
        country: such as ``"DE"`` or ``"US-TX"``. Its public holidays get the prices and loads of Sundays.
        holidays: which days count as such. ``legal`` takes the country's list as it is. ``learned`` asks the load, of
            those days and of others like 24 December, and needs no country.
        days_off: further days that count, like ``"2026-05-15"``, or ``"12-24"`` for every year.
        shapes: {name: series}, profiles such as wind or solar output. They are copied from the same hours.
    """

    spot: pd.Series = field(repr=False)
    load: pd.Series | Mapping[str, pd.Series] = field(repr=False)
    blocks: Mapping[str, Calendar | None] = field(default_factory=lambda: {"all": None})
    timezone: str | None = None
    season_days: int = 28
    _: KW_ONLY
    method: str = "levels"
    country: str | None = None
    holidays: str = "legal"
    days_off: Sequence[date | str] = ()
    shapes: Mapping[str, pd.Series] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.shapes, Mapping):
            raise InputError('history.shapes: give a dict from each name to its Series, like {"wind": series}.')
        for name, series in self.series.items():
            check_series(series, f"history.{name}")
        checks.whole(self.season_days, "history.season_days", least=0)
        vars(self)["method"] = checks.choice(self.method, "history.method", METHODS)
        vars(self)["holidays"] = checks.choice(self.holidays, "history.holidays", RULES)
        vars(self)["days_off"] = added_days(self.days_off)
        if self.country is not None:
            region_of(self.country)
        if self.method == "weeks" and (key := "country" if self.country else "days_off" if self.days_off else ""):
            raise InputError(f'history.{key}: the method "weeks" knows no holidays. Use "levels", or remove it.')

    @property
    def like_sundays(self) -> DaysOff:
        """The days that get the prices and loads of Sundays."""
        is_learned = self.holidays == "learned" and self.method != "weeks"
        return self._learned if is_learned else DaysOff(self.country, added_days(self.days_off))

    @cached_property
    def _learned(self) -> DaysOff:
        load = pd.concat([*self.loads.values()], axis=1, sort=True).sum(axis=1, skipna=False)
        return DaysOff(self.country, added_days(self.days_off)).learned(load.tz_convert(self.zone))

    @property
    def loads(self) -> dict[str, pd.Series]:
        return dict(self.load) if isinstance(self.load, Mapping) else {"": self.load}

    @property
    def series(self) -> dict[str, pd.Series]:
        """The spot price, each load, and each shape."""
        loads = {f"load {name}".strip(): series for name, series in self.loads.items()}
        return {"spot": self.spot} | loads | {f"shapes.{name}": series for name, series in self.shapes.items()}

    @property
    def zone(self) -> Any:
        return zone_named(self.timezone, "horizon.timezone") if self.timezone else self.spot.index.tz

    def scenarios(
        self, start: date | str, end: date | str, count: int = 500, seed: int = 0, *, as_of: date | str | None = None
    ) -> Scenarios:
        """Draw ``count`` scenarios for the days from ``start`` to ``end``, both included.

        Each week of the horizon takes one past week of the same season, hour by hour on the local clock.

        Args:
            as_of: the morning of the decision. No history from then on is used, and the hours before it are as they
                happened. The random numbers are then tied to the calendar, so that the next day's draw is nearly
                the same.
        """
        hours = self.hours(start, end)
        if as_of is None:
            return Sampler(self, hours)(count, seed)
        check_as_of(day := read_date(as_of, "horizon.as_of"), hours[-1].date())
        return Sampler(self.before(self.midnight(day)), hours, as_of=day)(count, seed)

    def midnight(self, day: date) -> pd.Timestamp:
        """The moment at which a day starts on the customers' clock."""
        return self.hours(day, day)[0]

    def hours(self, start: date | str, end: date | str) -> pd.DatetimeIndex:
        first, last = read_date(start, "horizon.start"), read_date(end, "horizon.end")
        if last < first:
            raise InputError(f"horizon.end: {last} is before the start, {first}. Give the last delivery day.")
        limits.check(24 * (last - first).days, limits.HOURS, "horizon: the hours", "Shorten it.")
        midnights = pd.DatetimeIndex([first, pd.Timestamp(last) + pd.Timedelta(days=1)])
        ends = midnights.tz_localize(self.zone, ambiguous=np.ones(2, bool), nonexistent="shift_forward")
        return pd.date_range(*ends, freq="h", inclusive="left")

    def before(self, moment: pd.Timestamp, years: float | None = None) -> "History":
        """What was known at ``moment``: all of it, or only the last ``years``."""

        def cut(series: pd.Series) -> pd.Series:
            age = (moment - series.index) / pd.Timedelta(days=365.25)
            return series[(age > 0) & (age <= (np.inf if years is None else years))]

        loads, shapes = ({name: cut(series) for name, series in each.items()} for each in (self.loads, self.shapes))
        return replace(self, spot=cut(self.spot), load=loads.get("", loads), shapes=shapes)

    def table(self, hours: pd.DatetimeIndex) -> np.ndarray:
        """(series, hours): the spot price, each load, and each shape. NaN where there is none."""
        return np.array([series.reindex(hours) for series in self.series.values()], dtype=float)

    def as_scenarios(
        self, values: Sequence[np.ndarray] | np.ndarray, hours: pd.DatetimeIndex, **more: Any
    ) -> Scenarios:
        """``values`` is (series, scenarios, hours), in the order of ``table``."""
        time, loads = hours.tz_localize(None).to_numpy(), dict(zip(self.loads, values[1:], strict=False))
        more["shapes"] = dict(zip(self.shapes, values[1 + len(loads) :], strict=True))
        return Scenarios(loads.get("", loads), values[0], assign_blocks(time, self.blocks), time=time, **more)

    def _past(self) -> Past:
        known = [series.dropna().index.tz_convert(self.zone) for series in self.series.values()]
        ends = [end for index in known if len(index) for end in (index.min(), index.max())]
        hours = pd.date_range(min(ends), max(ends), freq="h") if ends else known[0]
        return Past(hours, self.table(hours), len(self.loads), self.season_days, self.like_sundays)


@dataclass(frozen=True, eq=False)
class Sampler(HistorySource):
    """The ``source`` of scenarios that come from a history. It remembers their ``count`` and ``seed``."""

    history: History
    hours: pd.DatetimeIndex
    count: int = 500
    seed: int = 0
    as_of: date | None = None
    oversample: bool = False

    @limits.within_memory
    def __call__(self, count: int, seed: int) -> Scenarios:
        source, series = replace(self, count=count, seed=seed), self.history.series.values()
        draw = source._draw(self.history._past())
        notes = [f"{count:,} scenarios from {draw.weeks} distinct weeks of history (seed {seed}).", *draw.notes]
        notes += self._days_off()
        notes += [each.attrs["understood"] for each in series if "understood" in each.attrs]
        warnings = [*draw.warnings, *self._overlap()]
        warnings += [*dict.fromkeys(text for each in series for text in each.attrs.get("warnings", ()))]
        for values in draw.values:
            values.flags.writeable = False  # so that Scenarios need not copy them
        said = {"notes": notes, "warnings": warnings, "probability": draw.probability}
        return self.history.as_scenarios(draw.values, self.hours, as_of=self.as_of, source=source, **said)

    @property
    def calibrate(self) -> bool:
        return self.history.method == "levels"

    @property
    def calendars(self) -> Mapping[str, Calendar | None]:
        return self.history.blocks

    def for_tail(self) -> "Sampler":
        return replace(self, oversample=True)

    def digests(self, day: date) -> list[str]:
        spot, *loads = (each.dropna() for each in self.history.before(self.history.midnight(day)).series.values())
        series = [np.concatenate(each, dtype=float).tobytes() for each in ([spot], loads)]
        return [sha256(part).hexdigest()[:16] for part in (*series, repr(self.history).encode())]

    def widening(self) -> Widening:
        known = self.history.before(self.hours[0]) if self._overlap() else self.history
        return widening(known._past(), METHODS[known.method])

    def drew(self, scenarios: Scenarios) -> bool:
        return scenarios.spot.shape == (self.count, len(self.hours))

    def mean_loads(self) -> dict[str, float]:
        means = {}
        for name, load in self.history.loads.items():
            known, year = load.dropna(), pd.Timedelta(days=365)
            end = max(min(self.hours[0], known.index.max()), known.index.min() + year)
            means[name] = float(known[(end - year <= known.index) & (known.index < end)].mean())
        return means

    def meters(self, readings: Mapping[str, Any], scenarios: Scenarios) -> dict[str, Drawn]:
        origins = Origins.of(scenarios)
        return {place: draw_meter(series, origins, place) for place, series in readings.items()}

    def past_hours(self) -> np.ndarray:
        """(scenarios, periods): the start of the past hour behind each value, as ``datetime64`` in UTC."""
        past = self.history._past()
        return past.hours.tz_convert(None).to_numpy()[self._draw(past).origin]

    def alongside(self, series: pd.Series) -> np.ndarray:
        """(scenarios, periods): one more hourly series, such as a meter, in the very hours of ``past_hours``.

        Its values are copied as they were, and are NaN where it has none.
        """
        check_series(series, "series")
        past = self.history._past()
        return series.reindex(past.hours).to_numpy(float)[self._draw(past).origin]

    def _draw(self, past: Past) -> Draw:
        count = checks.whole(self.count, "horizon.scenarios", least=1)
        check_size(count * len(self.hours) * (len(past.values) - 1))
        method, seed = METHODS[self.history.method], checks.whole(self.seed, "horizon.seed", least=0)
        past = replace(past, oversample=self.oversample)
        if self.as_of is None:
            return method(past, self.hours, count, seed)
        delivered = self.hours[self.hours < self.history.midnight(self.as_of)]
        real = self._delivered(delivered)
        # Only whole weeks teach the draw, so it changes once a week.
        known = past.hours < self.history.midnight(self.as_of - timedelta(self.as_of.weekday()))
        whole_weeks = replace(past, hours=past.hours[known], values=past.values[:, known], by_calendar=True)
        draw = method(whole_weeks, self.hours[len(delivered) :], count, seed)

        def joined(before: np.ndarray, after: np.ndarray) -> np.ndarray:
            return np.hstack([np.broadcast_to(before, (count, len(before))), after], dtype=after.dtype)

        origin = joined(past.hours.get_indexer(delivered), draw.origin)
        return replace(draw, values=[*map(joined, real, draw.values)], origin=origin)

    def _delivered(self, hours: pd.DatetimeIndex) -> np.ndarray:
        """(series, hours): what happened. A hole is refused, as it would be booked as money."""
        real = self.history.table(hours)
        for name, missing in zip(self.history.series, ~np.isfinite(real), strict=True):
            if missing.any():
                first, last = hours[missing][[0, -1]]
                raise InputError(
                    f"history.{name}: {missing.sum():,} delivered hour(s) are missing, from {first:%Y-%m-%d %H:%M} to "
                    f"{last:%Y-%m-%d %H:%M}. Every hour from horizon.start up to horizon.as_of, {self.as_of}, is "
                    f"settled at what happened. Add them, or set as_of to {first:%Y-%m-%d}."
                )
        return real

    def _days_off(self) -> list[str]:
        history, days = self.history, self.history.like_sundays.among(self.hours)
        notes = [f"Drawn from Sundays: {listing(sorted(days))}."] * bool(days)
        if history.country and (disputed := days ^ history._learned.among(self.hours)):
            notes.append(
                f"The load's history and the legal holidays disagree on {listing(sorted(disputed))}. "
                'To follow the history, give history.holidays = "learned".'
            )
        return notes

    def _overlap(self) -> list[str]:
        last = self.history.spot.dropna().index.max()
        if self.as_of is not None or not last >= self.hours[0]:
            return []
        return [
            f"The history reaches past the horizon's start, to {last.tz_convert(self.history.zone):%Y-%m-%d}. Those "
            "hours are drawn again as if they were unknown, and later weeks are drawn on too, so the scenarios are "
            "no forecast. Give horizon.as_of, the day of the decision. To replay the past, use a backtest."
        ]
