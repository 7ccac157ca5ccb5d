"""From intervals of any length to hours. Instants are whole seconds since 1970 in UTC, in order, and none repeats."""

from datetime import tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from pricegrid.tables.clock import HOUR

GRID = 300  # seconds; markets and meters stamp multiples of five minutes
LONGEST = 1.9  # usual steps that a value off the grid may last; a longer wait hides a missing row


def lengths(stamp: np.ndarray, stated: np.ndarray, ending: bool, zone: tzinfo) -> np.ndarray:
    """The seconds for which each row holds, or NaN if that is unknown.

    A ``stated`` length counts if it fits. Otherwise an hour's rows must divide it evenly, as finely as those of a
    neighbouring hour. Where stamps leave the grid, each row lasts until the next one.
    """
    local = stamp + _shift(stamp, zone)
    if ending:  # ends are the starts of time run backwards
        return _from_starts(-local[::-1], stated[::-1])[::-1]
    return _from_starts(local, stated)


def _from_starts(start: np.ndarray, stated: np.ndarray) -> np.ndarray:
    gap = np.diff(start, append=start[-1] + HOUR)
    fits = (stated > 0) & (stated <= np.minimum(gap, HOUR))
    if fits.all():
        return stated.astype(float)
    step = gap[0]
    if len(gap) > 24 and HOUR % step == start[0] % step == 0 and (gap[:-1] == step).all() and not fits.any():
        return np.full(len(start), float(step))
    hour = start // HOUR
    second = start - hour * HOUR
    first = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    parts = np.diff(first, append=len(start))
    is_even = ~np.logical_or.reduceat(second * np.repeat(parts, parts) % HOUR > 0, first)
    usual = min(HOUR, int(np.sort(gap[:-1])[len(gap) // 2 - 1])) if len(gap) > 2 else HOUR
    is_off = second % np.gcd(usual, GRID) > 0
    if len(gap) > 2 and second[0] % usual and (second % usual == second[0] % usual).all():
        is_off[:] = True  # a regular grid that misses the full hours
    is_loose = np.logical_or.reduceat(is_off | np.r_[is_off[1:], False], first) & (len(gap) > 2)
    around = np.pad(np.where(is_loose, HOUR // usual, parts), 1, mode="reflect")
    is_whole = is_even & (parts >= np.minimum(around[:-2], around[2:]))
    length = np.repeat(np.where(is_whole, HOUR / parts, np.nan), parts)
    if is_loose.any():
        until_next = np.where(gap < LONGEST * usual, gap, usual)
        until_next[-1] = usual if is_off.all() else usual - second[-1] % usual
        length = np.where(np.repeat(is_loose, parts), until_next, length)
    return np.where(fits, stated, length)


def hourly(stamp: np.ndarray, length: np.ndarray, ending: np.ndarray, values: np.ndarray, zone: tzinfo) -> pd.Series:
    """Each hour's mean, weighted by duration, from the first hour to the last. One not wholly covered is NaN."""
    shift, is_known = _shift(stamp, zone), ~np.isnan(length)
    length = np.where(is_known, length, 1)
    start = stamp + shift - ending * length
    hour = np.floor(start / HOUR).astype(np.int64)
    first = int(hour.min())
    share = np.minimum(length, (hour + 1) * HOUR - start) / HOUR
    hour -= first
    if len(over := np.flatnonzero(share < length / HOUR)):  # these rows reach into the next hour
        hour, share = np.r_[hour, hour[over] + 1], np.r_[share, length[over] / HOUR - share[over]]
        values, is_known = np.r_[values, values[over]], np.r_[is_known, is_known[over]]
    is_covered = abs(np.bincount(hour, share * is_known) - 1) < 1e-9
    means = np.where(is_covered, np.bincount(hour, share * values), np.nan)
    return pd.Series(means, hours(first * HOUR - shift, len(means), zone), copy=False)


def hours(first: int, count: int, zone: tzinfo) -> pd.DatetimeIndex:
    """``count`` hours from an instant. Series over the same hours share the memory."""
    return _hours(first, count, zone, str(zone)).view()


@lru_cache(maxsize=16)
def _hours(first: int, count: int, zone: tzinfo, _name: str) -> pd.DatetimeIndex:
    starts = (first + HOUR * np.arange(count)).astype("datetime64[s]").astype("datetime64[ns]")
    return pd.DatetimeIndex(starts, tz="UTC").tz_convert(zone)


def _shift(stamp: np.ndarray, zone: tzinfo) -> int:
    """Seconds by which the zone's hours are off those of UTC."""
    offset = pd.Timestamp(int(stamp[0]), unit="s", tz=zone).utcoffset()
    return int(offset.total_seconds()) % HOUR
