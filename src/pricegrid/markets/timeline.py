"""When each row of a table is. Each distinct moment is worked out once, however many meters share it."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets import ends, periods, words, zones
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.tables import clock, stamps
from pricegrid.tables.clock import DAY, HOUR
from pricegrid.tables.headers import MINUTES
from pricegrid.tables.stamps import Times
from pricegrid.tables.table import key, tidy

YES = ("y", "yes", "true", "t", "1", "wahr")


@dataclass(frozen=True, eq=False)
class Timeline:
    """``moment`` points from each row into ``days`` and ``times``. A row that holds a day has ``width`` of them.

    Attributes:
        numbered: whether the times count the periods since midnight.
        stamped, zone: the zone of the stamps, and that of the result.
        is_clock_given: whether the user has named the clock.
    """

    source: Source
    moment: np.ndarray
    width: int
    days: np.ndarray
    times: Times
    numbered: bool
    ending: bool
    stamped: tzinfo
    zone: tzinfo
    is_clock_given: bool
    warnings: tuple[str, ...]

    def place(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The instant of each value in these rows, or NaN if there is no such time; and its stated length."""
        table, moment = self.source.table, self.moment[rows].astype(np.intp)
        if self.width > 1:
            moment = (moment[:, None] * self.width + np.arange(self.width)).ravel()
        days, times = self.days[moment], self.times.take(moment)
        is_padding = np.zeros(len(values), bool)
        if self.is_clock_given and np.isnan(times.offset).all():
            is_padding = clock.is_padding(days, times.seconds - self.ending, values, self.stamped, self.ending)
            values = np.where(is_padding, np.nan, values)

        def where(k: int) -> str:
            return table.where(rows[k // self.width], self.source.time)

        instant = clock.instants(days, times, values, self.stamped, self.ending, where, self.numbered)
        if self.numbered and not self.is_clock_given:
            for k in clock.days_cut_to_24_hours(days, times.seconds, values, self.stamped)[:1]:
                raise InputError(
                    f"{where(k)}: this day has 25 hours in {self.stamped}, but periods for 24. If the file ignores "
                    f'daylight saving, give clock="{clock.standard_time(days[k], self.stamped)}". '
                    f'If not, give clock="{self.stamped}".'
                )
        return np.where(is_padding, np.nan, instant + times.spare), times.length

    @property
    def words(self) -> str:
        zone = str(self.stamped) if np.isnan(self.times.offset).any() else "the offsets that they state"
        name = self.source.table.header[self.source.time]
        kind = (
            "periods are counted from midnight"
            if self.numbered
            else "stamps are interval " + ("starts", "ends")[self.ending]
        )
        return f"{kind} in {zone} (column {name!r})"


def timeline_of(source: Source, request: Request) -> Timeline:
    moment, first = source.table.coded.groups(source.timing)
    once = replace(source, table=source.table.keeping(first))
    table, width = once.table, len(source.across.columns) if source.across else 1
    days, times = stamps.read_stamps(
        table.column(source.time), lambda row: table.where(row, source.time), request.day_first, source.layout.day_first
    )
    if source.across:
        times, numbered, ending = _across(once, request)
        days, times = days.repeat(width), times.take(np.tile(np.arange(width), len(days)))
    else:
        times, numbered, ending = _down(once, request, days, times)
    times = _with_flags(once, times, width)
    times = times._replace(length=ends.stated_lengths(once, times, ending), spare=_off_grid(days, times))
    times, stamped, zone, warnings = zones.zones(source, request, days, times)
    if not (ending or numbered):
        times = ends.with_starts_on_the_new_clock(days, times, stamped)
    if request.time is not None and not source.across and (numbered or source.hour is not None):
        periods.check_start_of_day(once, days, times, stamped)
    is_clock_given = request.clock is not None
    return Timeline(
        source, moment, width, days, times, numbered, ending, stamped, zone, is_clock_given, tuple(warnings)
    )


def _down(source: Source, request: Request, days: np.ndarray, times: Times) -> tuple[Times, bool, bool]:
    """A row an interval: the times, whether they are numbered, and whether they are ends."""
    table, column = source.table, source.time
    if request.hour is not None or not times.seconds.any():
        if (counting := periods.counting_column(source, request)) is not None:
            return periods.from_midnight(source, counting, request, days), True, False
        if source.hour is not None:
            column = source.hour
            times = stamps.read_times(table.column(column), lambda row: table.where(row, column))
            times = periods.with_25th_in_place(table, column, times)
    if column == source.hour and source.minute is not None:
        times = times._replace(seconds=times.seconds + 60 * periods.counts(table, source.minute))
    if request.ending is not False and column not in table.find(words.START):
        times = ends.with_midnight_last(days, times)
    ending = ends.are_ends(source, request, column, days, times)
    if ending and ((times.seconds + 60) % 300 == 0).all():  # 00:59 for 01:00
        times = times._replace(seconds=times.seconds + 60)
    if column == source.hour and source.period is not None and not (times.seconds % HOUR).any():
        times = periods.within_hour(source, source.period, request, times, ending)
    return times, False, ending


def _across(source: Source, request: Request) -> tuple[Times, bool, bool]:
    """A row a day: as ``_down``, for the columns."""
    assert source.across is not None
    count, labels, place = len(source.across.columns), source.across.labels, source.table.place
    if labels is None:
        return periods.starts(np.arange(count) + 1, np.full(count, MINUTES[count])), True, False
    times = stamps.read_times(np.array(labels, dtype=object), lambda _: f"{place}, the header")
    seconds = times.seconds + 60 * ((times.seconds + 60) % 300 == 0)
    seconds[-1] = seconds[-1] or DAY
    if (np.diff(seconds) < -HOUR).any() or seconds[1] > seconds[-2]:
        raise InputError(
            f"{place}: the columns' times are out of order, or pass midnight. Give each row one day, in order."
        )
    ending = not times.span.any() and bool(seconds[0] > 0 and seconds[-1] == DAY)
    if request.ending is not None:
        ending = request.ending
    elif seconds[0] > 0 and not (ending or times.span.any()):
        raise InputError(f"{place}: the columns' times may be starts or ends. Give ending=True or ending=False.")
    return times._replace(seconds=seconds), False, ending


def _with_flags(source: Source, times: Times, width: int) -> Times:
    cells = source.table.coded
    if source.repeated is not None:
        times = times._replace(again=times.again | cells.map(source.repeated, lambda cell: key(tidy(cell)) in YES))
    if source.zone is not None:
        offset = cells.map(source.zone, stamps.zone_offset, float).repeat(width)
        names = cells.map(source.zone, lambda cell: key(cell) if key(cell).isalpha() else "", "U4").repeat(width)
        is_used = np.isnan(times.offset) & ~np.isnan(offset)
        times = times._replace(
            offset=np.where(is_used, offset, times.offset), zone=np.where(is_used, names, times.zone)
        )
    return times


def _off_grid(days: np.ndarray, times: Times) -> np.ndarray:
    """The odd seconds that count. They are a clock's drift if, without them, all stamps are apart and on a grid."""
    if not times.spare.any():
        return times.spare
    wall = days.astype(np.int64) * DAY + times.seconds
    rounded, exact = np.unique(wall), np.unique(wall + times.spare)
    step = np.gcd(int(np.median(np.diff(rounded))) if len(rounded) > 1 else HOUR, 300)
    has_extra_rows = len(exact) > len(rounded) and abs(times.spare).max() > 2
    is_drift = not (rounded % step).any() and not has_extra_rows
    return np.zeros_like(times.spare) if is_drift else times.spare
