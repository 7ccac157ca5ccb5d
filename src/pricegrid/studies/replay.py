"""What the studies that replay a history share: which months, and what was known before each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.files.forward_prices import read_month
from pricegrid.history.history import History, Sampler
from pricegrid.model import checks


def history_of(case: Case | History, study: str) -> History:
    if isinstance(case, History):
        return case
    source = getattr(getattr(case, "scenarios", None), "source", None)
    if not isinstance(source, Sampler):
        raise InputError(f"{study}: this case has no market history to replay. Build it from [history].")
    return source.history


def months_from(start: object, end: object) -> pd.PeriodIndex:
    months = pd.period_range(read_month(start, "start"), read_month(end, "end"), freq="M")
    if not len(months):
        raise InputError(f"end: {end} is before the start, {start}. Give the first month, then the last.")
    return months


@dataclass(frozen=True)
class Hindsight:
    """A history, as it looked ``wait`` days before a delivery to someone who kept ``years`` of it."""

    history: History
    wait: int
    years: float | None

    def __post_init__(self) -> None:
        if checks.whole(self.wait, "wait", least=0) > 36_500:
            raise InputError(f"wait: {self.wait} is too long. Give the days from the decision to the delivery.")
        if self.years is not None and checks.number(self.years, "years") <= 0:
            raise InputError(f"years: {self.years} leaves no history. Give a number above 0.")

    def hours(self, first: pd.Period, months: int = 1) -> pd.DatetimeIndex:
        return self.history.hours(first.start_time.date(), (first + months - 1).end_time.date())

    def known_before(self, hours: pd.DatetimeIndex) -> History:
        day = np.datetime64(hours[0].date()) - self.wait
        return self.history.before(self.history.hours(str(day), str(day))[0], self.years)
