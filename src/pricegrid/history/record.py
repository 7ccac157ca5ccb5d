"""A history cut into weeks, with holes and public holidays filled from hours nearby."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricegrid.history.clock import DAY, MONDAY, WEEK, hour_numbers
from pricegrid.history.days_off import DaysOff
from pricegrid.history.draws import Past

STAND_INS = np.array([0, -1, 1, -WEEK, WEEK, -DAY, DAY])  # hours away from one that is missing, best first
MOST_HOLES = WEEK // 4  # a week with more is left out


@dataclass(frozen=True, eq=False)
class Record:
    """Weeks are numbered from the history's first.

    Args:
        start: the hour number at which week 0 starts.
        series: (1 + classes, weeks, 168), prices and loads, each from all the weeks that it has. Others are NaN.
        origin: (weeks, 168), positions in ``Past.hours`` at which every series has a value.
        usable: (weeks,), whether ``origin`` holds such a position for every hour.
        holes: (weeks,), the hours that some series lacks, within the span that all of them share.
    """

    start: int
    series: np.ndarray
    origin: np.ndarray
    usable: np.ndarray
    holes: np.ndarray

    @classmethod
    def of(cls, past: Past) -> "Record":
        kind = f"week(s) with at most {MOST_HOLES} hours missing"
        if len(past.spans()) < len(past.values):
            raise past.too_little(0, kind)
        clock = hour_numbers(past.hours)
        last_midnight = (clock[np.isfinite(past.values[0])][-1] + 1) // DAY * DAY
        start = clock[0] - (clock[0] - (0 if past.by_calendar else last_midnight)) % WEEK
        numbers = np.arange(start, clock[-1] + 1, WEEK)[:, None] + np.arange(WEEK)
        # The hour that spring skips takes the next one's values; of autumn's two, the first is used.
        position = np.searchsorted(clock, numbers).clip(max=len(clock) - 1)
        known = np.isfinite(past.values[:, position]) & (clock[0] <= numbers) & (numbers <= clock[-1])
        holiday, shared = past.days_off.cover(numbers), known.all(axis=0)

        series = []
        for values, own in zip(past.values[: 1 + past.classes], known, strict=False):
            origin, usable = _filled(position, own, holiday)
            series.append(np.where(usable[:, None], values[origin], np.nan))
        origin, usable = _filled(position, shared, holiday)
        if usable.sum() < 2:
            raise past.too_little(usable.sum(), kind)
        holes = ~shared & (numbers[shared][0] < numbers) & (numbers < numbers[shared][-1])
        return cls(int(start), np.array(series), origin, usable, holes.sum(axis=1))

    def places(self, hours: pd.DatetimeIndex, days_off: DaysOff) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's week, and its place in that week. A public holiday takes the Sunday's."""
        numbers = hour_numbers(hours)
        like = np.where(days_off.cover(numbers), 6 * DAY + numbers % DAY, numbers)
        return (numbers - self.start) // WEEK, (like - self.start) % WEEK

    def last_day(self, week: int) -> np.datetime64:
        return (MONDAY + self.start + WEEK * (week + 1) - 1).astype("datetime64[D]")

    def notes(self) -> list[str]:
        filled, left_out = self.holes[self.usable].sum(), np.count_nonzero(~np.trim_zeros(self.usable))
        notes = [f"{filled:,} missing hour(s) of history were filled from the nearest hour, week or day."]
        return notes * bool(filled) + [f"{left_out} week(s) of history have holes and were left out."] * bool(left_out)


def _filled(position: np.ndarray, known: np.ndarray, holiday: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position of the best stand-in for each hour, most often itself, and whether each week is then whole."""
    hours = np.arange(known.size).reshape(known.shape)
    nearby = hours + STAND_INS[:, None, None]
    fit = np.pad((known & ~holiday).ravel(), WEEK)[nearby + WEEK]
    best = np.where(fit.any(axis=0), hours + STAND_INS[fit.argmax(axis=0)], hours)
    whole = known.ravel()[best].all(axis=1) & ((~known).sum(axis=1) <= MOST_HOLES)
    return position.ravel()[best], whole
