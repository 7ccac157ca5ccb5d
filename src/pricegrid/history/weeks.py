"""The method ``weeks``: past weeks of the same season, drawn independently and copied as they were."""

import numpy as np
import pandas as pd

from pricegrid.history.clock import WEEK, days_apart, hour_numbers
from pricegrid.history.common_numbers import CommonNumbers
from pricegrid.history.draws import SMALLEST_POOL, Draw, Past, thin_pools


def draw(past: Past, hours: pd.DatetimeIndex, count: int, seed: int) -> Draw:
    """Each week of the horizon, Monday to Sunday, copies one past week. Weeks with a hole are never drawn."""
    numbers, origins, skipped = _whole_weeks(past)
    week, slot = np.divmod(hour_numbers(hours), WEEK)
    wanted, week = np.unique(week, return_inverse=True)
    apart = days_apart(wanted, numbers)
    in_season = (apart <= past.season_days + 0.5).sum(axis=1)
    pool = np.clip(in_season, min(SMALLEST_POOL, len(numbers)), None)
    nearest = np.argsort(apart, axis=1, kind="stable")
    if past.by_calendar:
        in_pool = nearest.argsort(axis=1) < pool[:, None]
        drawn = CommonNumbers(seed).choices(1.0 * in_pool, wanted, numbers, np.ones((count, len(wanted)), bool))
    else:
        drawn = nearest[np.arange(len(wanted)), np.random.default_rng(seed).integers(pool, size=(count, len(wanted)))]

    origin, distinct = origins[drawn[:, week], slot], len(np.unique(drawn))
    notes = [f"{skipped} week(s) of history have holes and were left out."] if skipped else []
    return Draw([row[origin] for row in past.values], origin, distinct, notes, thin_pools(distinct, pool, in_season))


def _whole_weeks(past: Past) -> tuple[np.ndarray, np.ndarray, int]:
    """The numbers of the weeks without a hole, their hours' positions (weeks, 168), and how many have holes."""
    spans, whole = past.spans(), np.zeros(0, bool)
    if len(spans) == len(past.values):
        first, last = hour_numbers(pd.DatetimeIndex([max(s[0] for s in spans), min(s[1] for s in spans)]))
        numbers = np.arange(-(-first // WEEK), (last + 1) // WEEK)
        # The hour that spring skips takes the next one's values; of autumn's two, the first is used.
        origins = np.searchsorted(hour_numbers(past.hours), numbers[:, None] * WEEK + np.arange(WEEK))
        whole = np.isfinite(past.values[:, origins]).all(axis=(0, 2))
    if whole.sum() < 2:
        raise past.too_little(whole.sum(), "whole week(s), Monday to Sunday without a hole")
    return numbers[whole], origins[whole], int((~whole).sum())
