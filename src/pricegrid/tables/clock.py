"""The one clock: from a market's local stamps to instants, and from intervals of any length to hours.

Instants are seconds since 1970 in UTC. An interval stamped by its end is placed one second before that
end, so every instant lies in the hour that it belongs to.
"""

import re
from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, suggestion
from pricegrid.tables.stamps import Times

HOUR, DAY = 3600, 86_400


def zone_named(name: object, place: str) -> tzinfo:
    """A zone such as ``Europe/Berlin`` in any letter case, or a fixed offset such as ``UTC+10``."""
    if isinstance(name, tzinfo):
        return name
    text = str(name).strip()
    if fixed := re.fullmatch(r"(?:utc|gmt)?\s?([-+])(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?", text.lower()):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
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
    days: np.ndarray, times: Times, values: np.ndarray, zone: tzinfo, ending: bool, where: Callable[[int], str]
) -> np.ndarray:
    """The instant of each row, as floats. NaN for an empty row in the hour that spring skips."""
    midnight = days.astype("datetime64[s]").astype(np.int64)
    wall = midnight + times.seconds
    result = wall - ending - times.offset
    counted = _counted_hours(midnight, times.seconds - ending, zone)
    result = np.where(np.isnan(result), counted, result)
    for row in np.flatnonzero(np.isnan(result) & (times.seconds - ending >= DAY + (not ending)))[:1]:
        raise InputError(f"{where(row)}: this day has no such hour in {zone}. Check the time zone.")

    rows = np.flatnonzero(np.isnan(result))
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
    for row in np.flatnonzero(np.isnan(result) & ~np.isnan(values))[:1]:
        raise InputError(
            f"{where(row)}: this time does not exist in {zone}, because the clocks go forward. "
            'If the file ignores daylight saving, give a fixed offset, like timezone="UTC+1".'
        )
    return result


def _localized(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    aware = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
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
            differs = ~np.isclose(values[rows], values[rows[0]], rtol=0, atol=0, equal_nan=True)
            second = differs if differs.any() else rows != rows[0]
            guessed[rows] = differs & (abs(direction) < 0.5) & (len(steps) > 24)
        early[rows[second]] = late[rows[second]]
    return early, guessed


def _counted_hours(midnight: np.ndarray, seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Instants for days of 23 or 25 hours whose rows count the hours that have passed; NaN for all others."""
    result, days = np.full(len(seconds), np.nan), np.unique(midnight)
    if seconds.min() < 0:  # a day that ends at 00:00 is on the clock
        return result
    starts = _localized(days, zone, True)
    lengths = _localized(days + DAY, zone, True) - starts
    for k in np.flatnonzero(abs(lengths - DAY) == HOUR):
        rows = np.flatnonzero(midnight == days[k])
        skipped = np.isnan(_localized(days[k] + seconds[rows], zone, True))
        if seconds[rows].max() // HOUR == lengths[k] // HOUR - 1 and (lengths[k] > DAY or skipped.any()):
            result[rows] = starts[k] + seconds[rows]
    return result


def hourly(instant: np.ndarray, values: np.ndarray, ending: np.ndarray, zone: tzinfo) -> pd.DataFrame:
    """The ``mean`` of each hour from the first to the last, and its number of ``parts``. No instant repeats.

    An hour is a hole unless its rows divide it evenly, as finely as those of a neighbouring hour.
    """
    shift = pd.Timestamp(instant[0], unit="s", tz=zone).utcoffset().total_seconds() % HOUR
    hour, second = np.divmod((instant + shift).astype(np.int64), HOUR)
    hours, which, parts = np.unique(hour, return_inverse=True, return_counts=True)
    uneven = np.bincount(which, (second + ending) * parts[which] % HOUR) > 0
    around = np.pad(parts, 1, mode="reflect")
    whole = ~uneven & (parts >= np.minimum(around[:-2], around[2:]))
    frame = pd.DataFrame({"mean": np.where(whole, np.bincount(which, values) / parts, np.nan), "parts": parts}, hours)
    frame = frame.reindex(np.arange(hours[0], hours[-1] + 1))
    starts = (frame.index.to_numpy() * HOUR - int(shift)).astype("datetime64[s]").astype("datetime64[ns]")
    return frame.set_axis(pd.DatetimeIndex(starts, tz="UTC").tz_convert(zone))
