"""The time of day from numbers: periods counted from midnight, and intervals counted within an hour."""

from contextlib import suppress
from datetime import tzinfo

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.markets import columns, words
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.tables import clock, stamps
from pricegrid.tables.clock import DAY, HOUR
from pricegrid.tables.headers import MINUTES
from pricegrid.tables.stamps import Times
from pricegrid.tables.table import Table

PARTS = 12  # of an hour, at most


def counts(table: Table, column: int) -> np.ndarray:
    found = table.numbers(column, usual=".")
    for row in np.flatnonzero(~((found >= 0) & (found <= max(MINUTES)) & (found % 1 == 0)))[:1]:
        raise InputError(
            f"{table.where(row, column)}: {table.column(column)[row]!r} is no number of a period. Correct it."
        )
    return found.astype(int)


def counting_column(source: Source, request: Request) -> int | None:
    """The column that numbers the periods of the day, unless the time of day is better taken from the hour."""
    table, hour, period = source.table, source.hour, source.period
    if hour is None:
        return period
    if not columns.mostly(table, hour, columns.is_count):
        return None
    if period is not None:
        return period if counts(table, period).max() > PARTS else None
    is_past_25 = {"26", "27", "28", "46", "47", "48", "92", "96"} & set(columns.labels(table, hour))  # 130 is 01:30
    return hour if is_past_25 or request.minutes or hour in table.find(words.PERIOD) else None


def from_midnight(source: Source, column: int, request: Request, days: np.ndarray) -> Times:
    """Period 1 starts at midnight. The highest number of a whole day shows how long a period is."""
    table = source.table
    number = counts(table, column)
    number += number.min() == 0
    if minutes := request.minutes or source.layout.minutes:
        return starts(number, np.full(len(number), minutes))
    distinct, day = np.unique(days, return_inverse=True)
    highest = np.zeros(len(distinct), int)
    np.maximum.at(highest, day, number)
    shown = np.array([MINUTES.get(count, np.inf) for count in highest])
    could_be_half_a_day = column in table.find(words.HALF_HOUR) and len(distinct) == 1 and highest[0] <= 25
    if not np.isfinite(shown).any() or highest.max() * shown.min() > 25 * 60 or could_be_half_a_day:
        raise InputError(
            f"{table.place}: the periods in {table.header[column]!r} go up to {highest.max()}, and no whole day shows "
            "how long one is. Give it, like minutes=30."
        )
    # Markets move to shorter periods, and never back: a later day that stops at 24 is cut short.
    by_day = np.minimum.accumulate(shown)
    for k in np.flatnonzero(np.isinf(shown) & (highest * by_day > 25 * 60))[::-1]:
        by_day[k] = by_day[np.flatnonzero(by_day[k:] * highest[k] <= 25 * 60)[0] + k]
    if (by_day[1:] != by_day[0]).all() and len(by_day) > 2:  # one short day proves no change
        by_day[0] = by_day[1]
    return starts(number, by_day.astype(int)[day])


def check_start_of_day(source: Source, days: np.ndarray, times: Times, zone: tzinfo) -> None:
    """A trading day may start at another hour than midnight. A column of whole stamps then contradicts the periods."""
    table = source.table
    if columns.has_times(table, source.time):
        return
    for column in columns.stamp_columns(table, source.others):
        with suppress(InputError):
            their_days, theirs = stamps.read_stamps(table.column(column), str, None, source.layout.day_first)
            lead = (their_days - days).astype(np.int64) * DAY + theirs.seconds - times.seconds
            offset = clock.offsets(days, zone)
            is_same = (abs(lead) <= HOUR) | (abs(lead + offset - np.nan_to_num(theirs.offset)) <= HOUR)  # or in UTC
            if is_same.mean() < 0.5 and (lead == np.median(lead)).mean() > 0.9 and abs(np.median(lead)) < DAY:
                break
    else:
        return
    raise InputError(
        f"{table.where(0, column)}: the first period of each day seems not to start at midnight, as these stamps are "
        f'{np.median(lead) / HOUR:+g} hours from it. Give time="{table.header[column]}".'
    )


def with_25th_in_place(table: Table, column: int, times: Times) -> Times:
    """In America, autumn's extra hour is often called 25 and stands where it happens: 1, 2, 25, 3."""
    if not (is_extra := times.seconds == 25 * HOUR).any() or is_extra.all():
        return times
    hours = pd.Series(times.seconds).mask(is_extra)
    before, after = hours.ffill().to_numpy(), hours.bfill().to_numpy()
    repeated = np.where((abs(after - before) == HOUR) & (after <= 4 * HOUR), np.fmin(before, after), np.nan)
    if column in table.find("oprhr$"):  # CAISO's rows are in any order
        repeated[:] = 2 * HOUR
    is_moved = is_extra & ~np.isnan(repeated)
    seconds = np.where(is_moved, repeated, times.seconds).astype(int)
    return times._replace(seconds=seconds, again=times.again | is_moved)


def starts(number: np.ndarray, minutes: np.ndarray) -> Times:
    return Times.at((number - 1) * minutes * 60)._replace(length=minutes * 60.0)


def within_hour(source: Source, column: int, request: Request, hours: Times, ending: bool) -> Times:
    """Hour 1 with interval 1 is the day's first quarter of an hour."""
    table = source.table
    number = counts(table, column)
    if not 0 < number.max() <= PARTS:  # hourly reports fill the column with 0, or with 60
        return hours
    number += number.min() == 0
    parts = 60 // minutes if (minutes := request.minutes or source.layout.minutes) else number.max()
    if parts not in (1, 2, 4, 6, 12) or number.max() > parts:
        raise InputError(
            f"{table.place}: the intervals in {table.header[column]!r} go up to {number.max()}, which does not "
            "show how long one is. Give it, like minutes=15."
        )
    length = HOUR // parts
    seconds = hours.seconds + (number * length - HOUR if ending else (number - 1) * length)
    return hours._replace(seconds=seconds, length=np.full(len(seconds), float(length)))
