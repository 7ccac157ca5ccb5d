"""Whether stamps mark the start or the end of their intervals, and how long the file says that these are."""

import re
from contextlib import suppress
from datetime import tzinfo
from itertools import product

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.markets import columns, words
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.tables import clock, stamps
from pricegrid.tables.clock import DAY, HOUR
from pricegrid.tables.stamps import Times
from pricegrid.tables.table import key, tidy

IN_TITLE = r"(hours?|interval|period)\W?ending|end of (the |each )?(hour|interval|period)"
DURATIONS = {"hour": HOUR, "hourly": HOUR, "pt1h": HOUR} | {
    text: 60 * minutes
    for minutes in (5, 10, 15, 30, 60)
    for text in (f"{minutes}", f"{60 * minutes}", f"pt{minutes}m", f"{minutes}min", f"{minutes}minutes")
}


def with_midnight_last(days: np.ndarray, times: Times) -> Times:
    """Some files close a day with 00:00 under that day's own date. It is 24:00 if that puts the rows in order."""
    wall = days.astype(np.int64) * DAY + times.seconds
    is_midnight = times.seconds == 0

    def is_in_order(moments: np.ndarray) -> bool:
        steps = np.diff(moments)
        return bool((steps >= -HOUR).all() or (steps <= HOUR).all())

    if times.span.any() or is_in_order(wall) or not is_in_order(wall + DAY * is_midnight):
        return times
    return times._replace(seconds=times.seconds + DAY * is_midnight) if times.seconds.max() >= DAY - HOUR else times


def are_ends(source: Source, request: Request, column: int, days: np.ndarray, times: Times) -> bool:
    """``column`` gives the time of day. Without evidence they are starts, unless they fall as ends would."""
    table, layout = source.table, source.layout
    if request.ending is not None:
        return request.ending
    wall = np.sort(pd.unique(days.astype(np.int64) * DAY + times.seconds))
    if layout.ending is not None and (not layout.time or source.time in table.find(layout.time)):
        if layout.ending == "below an hour":
            return bool((wall % HOUR).any())
        if not (request.hour and layout.hour and column not in table.find(layout.hour)):
            return bool(layout.ending)
    is_named_end = column in table.find(words.END)
    if times.span.any() or (column in table.find(words.START) and not is_named_end):
        return False
    if is_named_end or (times.seconds.min() > 0 and times.seconds.max() >= DAY):
        return True
    if any(re.search(IN_TITLE, " ".join(line), re.IGNORECASE) for line in table.titles):
        return True
    if source.end is not None:
        return False
    if request.kind == "load" and _follows_a_register(source, days, times):
        return True
    is_numbered = column == source.hour and times.seconds.min() > 0 and ":" not in str(table.column(column)[0])
    if is_numbered or _fall_like_ends(wall, times, request) or _fall_like_ends_locally(source, days, times, request):
        raise InputError(
            f"{table.where(0, column)}: these stamps may mark the start or the end of each interval. "
            "Give ending=True or ending=False (in a case file: true or false)."
        )
    return False


def _follows_a_register(source: Source, days: np.ndarray, times: Times) -> bool:
    """If a row's use is what its register has gained since the row before, its stamp is an end."""
    table = source.table
    if not (dials := [i for i in table.find(words.DIAL) if i in source.others]):
        return False
    rows = np.argsort(days.astype(np.int64) * DAY + times.seconds, kind="stable")[:1_000]
    for mark in range(2):  # a decimal point, or a comma
        values = {i: table.coded.vocabulary.readings(table.coded.codes[rows, i])[:, mark] for i in source.others}
        for dial, use in product(dials, source.others):
            gain = np.diff(values[dial])
            since, until = (np.isclose(gain, each, rtol=0.01) for each in (values[use][1:], values[use][:-1]))
            if (since & ~until).sum() > max(3, 3 * (~since).sum()):
                return True
    return False


def _fall_like_ends(wall: np.ndarray, times: Times, request: Request) -> bool:
    """Whole days of ends run from one step after midnight to midnight. Below an hour, one of the two is enough."""
    if len(wall) < 3:
        return False
    step = wall[1] - wall[0]
    if ((wall + 60) % 300 == 0).all():  # 00:59, 01:59
        return True
    opens, closes = wall[0] % DAY == step, wall[-1] % DAY == 0
    if request.kind == "spot" and times.offset[0] == step:  # a year of UTC, shown in Central European time
        return False
    is_long = step < HOUR and wall[-1] - wall[0] > DAY and (wall[-1] + step) % DAY != 0
    return bool((opens and closes) or (is_long and (opens or (closes and wall[0] % HOUR != 0))))


def _fall_like_ends_locally(source: Source, days: np.ndarray, times: Times, request: Request) -> bool:
    """Stamps in UTC may cover whole local days, as a column of local stamps or the user's zone shows.

    By the zone alone, hourly ones are not judged: UTC's days look the same.
    """
    table = source.table
    if source.time in table.find(r".*(utc|gmt)(?![-+])"):
        times = times._replace(offset=np.nan_to_num(times.offset))
    if np.isnan(times.offset).any():
        return False
    for column in columns.stamp_columns(table, source.others):
        with suppress(InputError):
            local_days, local = stamps.read_stamps(table.column(column), str, request.day_first, None)
            wall = np.unique(local_days.astype(np.int64) * DAY + local.seconds)
            if len(wall) > 2 and wall[-1] % DAY == 0 and wall[0] % DAY == wall[1] - wall[0]:
                return True
    if request.timezone is None:
        return False
    instant = days.astype(np.int64) * DAY + times.seconds - times.offset.astype(int)
    wall = np.unique(instant + clock.offsets(days, request.timezone).astype(int))
    return len(wall) > 2 and wall[-1] % DAY == 0 and wall[0] % DAY == wall[1] - wall[0] < HOUR


def stated_lengths(source: Source, times: Times, ending: bool) -> np.ndarray:
    """Seconds, from a span, a column of ends or one of durations. NaN where the file does not say."""
    table, length = source.table, times.length
    if source.end is not None and not ending and not source.across:
        ends = table.coded.map(source.end, stamps.time_of_day, float)
        length = np.where(np.isnan(length), (ends - times.seconds) % DAY, length)
    if source.duration is not None:
        durations = table.coded.map(source.duration, lambda cell: DURATIONS.get(key(tidy(cell)), np.nan), float)
        length = np.where(np.isnan(length), durations, length)
    return np.where((length + 60) % 300 == 0, length + 60, length)  # 00:00 to 00:14 is a quarter of an hour


def with_starts_on_the_new_clock(days: np.ndarray, times: Times, zone: tzinfo) -> Times:
    """The first interval after the clocks change may be written from the old clock to the new: 02:00 to 01:15."""
    is_odd = (times.length > HOUR) & (times.length % HOUR > 0) & (times.seconds % HOUR == 0) & np.isnan(times.offset)
    if not is_odd.any():
        return times
    change = (clock.offsets(days, zone) - clock.offsets(days - 1, zone)).astype(int)
    length = (times.length - change) % DAY
    is_odd &= length < HOUR
    return times._replace(
        seconds=times.seconds + is_odd * change,
        length=np.where(is_odd, length, times.length),
        again=times.again | (is_odd & (change < 0)),
    )
