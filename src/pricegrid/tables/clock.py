"""The one clock: from local stamps to instants, which are seconds since 1970 in UTC."""

from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, suggestion
from pricegrid.tables.stamps import Times, zone_offset

HOUR, DAY = 3600, 86_400
SEASONS = np.array([0, 91, 182, 273])  # days


def zone_named(name: object, place: str) -> tzinfo:
    """A zone such as ``Europe/Berlin`` in any letter case, or a fixed offset such as ``UTC+10``."""
    if isinstance(name, tzinfo):
        return name
    text = str(name).strip()
    if text[-1:].isdigit() and not np.isnan(fixed := zone_offset(text)):
        return timezone(timedelta(seconds=fixed))
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
    for zone in known:
        if zone.casefold() == text.casefold().replace(" ", "_"):
            return ZoneInfo(zone)
    nearest = suggestion(text, known)
    remedy = nearest if nearest.startswith("Did") else 'Write it like "Europe/Berlin" or "UTC+10".'
    raise InputError(f"{place}: {name!r} is no time zone. {remedy}")


def instants(
    days: np.ndarray,
    times: Times,
    values: np.ndarray,
    zone: tzinfo,
    ending: bool,
    where: Callable[[int], str],
    numbered: bool = False,
) -> np.ndarray:
    """The instant of each stamp, as floats. NaN for an empty row at a time that its day does not have.

    ``numbered`` times count the periods that have passed since midnight, whatever the clock shows.
    """
    day = days.astype(np.int64)
    usual = _steady_offsets(int(day.min()), int(day.max()), zone)[day - day.min()]
    is_late = times.seconds - ending >= DAY + (not (ending or numbered))
    result = (
        day * DAY + times.seconds - np.where(np.isnan(times.offset), np.where(is_late, np.nan, usual), times.offset)
    )
    if len(rows := np.flatnonzero(np.isnan(result) & ~(is_late & np.isnan(values) & ~np.isnan(usual)))):
        near = _near_a_change(
            day[rows] * DAY, times.take(rows), values[rows], zone, ending, numbered, lambda k: where(rows[k])
        )
        result[rows] = near + ending
    return result


def offsets(days: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Seconds ahead of UTC at noon of each day."""
    noon = days.astype(np.int64) * DAY + DAY // 2
    return noon - _localized(noon, zone, True)


def standard_time(day: int | np.datetime64, zone: tzinfo) -> timezone:
    """The zone's offset without daylight saving, in the year from this day."""
    return timezone(timedelta(seconds=int(offsets(np.array(day).astype(np.int64) + SEASONS, zone).min())))


def is_padding(days: np.ndarray, seconds: np.ndarray, values: np.ndarray, zone: tzinfo, ending: bool) -> np.ndarray:
    """Whether each row fills the hour that spring skips, in a file that gives every day 24 hours.

    By its end, that hour may be called 2 or 3. It is the earlier one if that holds only zeros.
    """
    day, hour = np.divmod((days.astype(np.int64) * DAY + seconds) // HOUR, 24)
    found = np.isnan(_localized(days.astype(np.int64) * DAY + seconds, zone, True))
    for each in np.unique(day[found]):
        rows = day == each
        earlier = rows & (hour == hour[rows & found][0] - 1)
        if len(np.unique(hour[rows & ~np.isnan(values)])) < 24:
            found[rows] = False
        elif ending and not values[earlier].any() and values[rows & found].any():
            found[rows] = earlier[rows]
    return found


def days_cut_to_24_hours(days: np.ndarray, seconds: np.ndarray, values: np.ndarray, zone: tzinfo) -> list[int]:
    """A row of each day of 25 hours whose values stop after 24."""
    day = days.astype(np.int64)
    first, last = int(day.min()), int(day.max())
    near = first + np.flatnonzero(np.isnan(_steady_offsets(first, last, zone)))
    long_days = near[_localized((near + 1) * DAY, zone, True) - _localized(near * DAY, zone, True) > DAY]
    filled = (np.flatnonzero((day == each) & ~np.isnan(values)) for each in long_days)
    return [int(rows[0]) for rows in filled if seconds[rows].max(initial=0) // HOUR == 23]


@lru_cache(maxsize=64)
def _steady_offsets(first: int, last: int, zone: tzinfo) -> np.ndarray:
    """The offset on each day from ``first`` to ``last``, or NaN if the clocks change on it or next to it."""
    around = np.lib.stride_tricks.sliding_window_view(offsets(np.arange(first - 2, last + 3), zone), 5)
    return np.where(np.ptp(around, axis=1) == 0, around[:, 2], np.nan)


def _near_a_change(
    midnight: np.ndarray,
    times: Times,
    values: np.ndarray,
    zone: tzinfo,
    ending: bool,
    numbered: bool,
    where: Callable[[int], str],
) -> np.ndarray:
    """An end is placed one second early, so that it lies in the hour that it belongs to."""
    wall = midnight + times.seconds
    result = _counted_hours(midnight, times.seconds - ending, ~np.isnan(values), zone, numbered)
    is_late = np.isnan(result) & (times.seconds - ending >= DAY + (not (ending or numbered)))
    for row in np.flatnonzero(is_late & ~np.isnan(values))[:1]:
        raise InputError(f"{where(row)}: this day has no such hour in {zone}. Check the time zone.")

    rows = np.flatnonzero(np.isnan(result) & ~is_late)
    found, guessed = _local(wall[rows] - ending, times.again[rows], values[rows], zone)
    if ending:
        # Some markets stamp an end by the clock as it stands then, not as it stood during the interval.
        by_end, unsure = _local(wall[rows], times.again[rows], values[rows], zone)
        found = np.where(np.isnan(found), by_end - 1, found)
        if not np.isnan(by_end).any() and len(np.unique(by_end)) > len(np.unique(found)):
            found, guessed = by_end - 1, unsure
    for row in rows[guessed][:1]:
        raise InputError(
            f"{where(row)}: this hour comes twice as daylight saving ends, and the rows are in no order that "
            "shows which is which. Sort them by time, or write the stamps with their UTC offset."
        )
    result[rows] = found
    result[np.isinf(result)] = np.nan
    for row in np.flatnonzero(np.isnan(result) & ~np.isnan(values))[:1]:
        raise InputError(
            f"{where(row)}: this time does not exist in {zone}, because the clocks go forward. "
            f'If the file ignores daylight saving, give clock="{standard_time(midnight[row] // DAY, zone)}". '
            f'If it only pads the day to 24 hours, clock="{zone}" leaves this hour out.'
        )
    return result


def _localized(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    return _localized_once(wall.astype(np.int64).tobytes(), zone, summer)


@lru_cache(maxsize=64)  # a file's meters share their stamps
def _localized_once(wall: bytes, zone: tzinfo, summer: bool) -> np.ndarray:
    index = pd.DatetimeIndex(np.frombuffer(wall, "datetime64[s]"))
    aware = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
    return np.where(aware.isna(), np.nan, aware.as_unit("s").asi8)


def _local(wall: np.ndarray, again: np.ndarray, values: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Instants, and which of them are guesses. In autumn's repeated hour a flag decides, or else the order."""
    one, other = _localized(wall, zone, True), _localized(wall, zone, False)
    early, late = np.minimum(one, other), np.maximum(one, other)
    guessed, steps = np.zeros(len(wall), bool), np.sign(np.diff(wall))
    steps = steps[steps != 0]
    direction = steps.mean() if len(steps) else 1
    repeated = np.flatnonzero(late > early)
    for stamp in np.unique(wall[repeated]):
        rows = repeated[wall[repeated] == stamp][:: 1 if direction >= 0 else -1]
        second = again[rows]
        if not second.any():
            differs = (values[rows] != values[rows[0]]) & ~(np.isnan(values[rows]) & np.isnan(values[rows[0]]))
            second = differs if differs.any() else rows != rows[0]
            guessed[rows] = differs & (abs(direction) < 0.5) & (len(steps) > 24)
        early[rows[second]] = late[rows[second]]
    return early, guessed


def _counted_hours(
    midnight: np.ndarray, seconds: np.ndarray, filled: np.ndarray, zone: tzinfo, numbered: bool
) -> np.ndarray:
    """Instants for days of 23 or 25 hours whose rows count the time that has passed; NaN for all others.

    An empty row past the end of such a day is infinite.
    """
    result, days = np.full(len(seconds), np.nan), np.unique(midnight)
    if seconds.min() < 0:  # a day that ends at 00:00 is on the clock
        return result
    starts = _localized(days, zone, True)
    lengths = _localized(days + DAY, zone, True) - starts
    for k in np.flatnonzero(abs(lengths - DAY) == HOUR):
        rows = np.flatnonzero(midnight == days[k])
        if numbered:  # periods that fill exactly 24 hours follow the clock
            last_hour = seconds[rows[filled[rows]]].max(initial=0) // HOUR
            is_counted = last_hour != 23 and last_hour < lengths[k] // HOUR
        else:
            skipped = np.isnan(_localized(days[k] + seconds[rows], zone, True))
            is_counted = seconds[rows].max() // HOUR == lengths[k] // HOUR - 1 and (lengths[k] > DAY or skipped.any())
        if is_counted:
            result[rows] = np.where(seconds[rows] < lengths[k], starts[k] + seconds[rows], np.inf)
    return result
