"""Hours and weeks as whole numbers on the customers' wall clock."""

import numpy as np
import pandas as pd

from pricegrid.errors import InputError

DAY, WEEK = 24, 168
YEAR = 365.25  # days
MONDAY = np.datetime64("1970-01-05T00")


def hour_numbers(hours: pd.DatetimeIndex) -> np.ndarray:
    """Hours on the wall clock since a Monday's midnight."""
    return (hours.tz_localize(None).to_numpy().astype("datetime64[h]") - MONDAY).astype(int)


def days_apart(weeks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(weeks, others): how far apart their dates are in the year, whichever years they lie in."""
    return abs((7 * (weeks[:, None] - others) + YEAR / 2) % YEAR - YEAR / 2)


def check_series(series: object, place: str) -> None:
    if not isinstance(series, pd.Series) or getattr(series.index, "tz", None) is None:
        raise InputError(f"{place}: give a Series on time-zone-aware hours, as read_spot does.")
    if series.index.has_duplicates or (np.diff(series.index.as_unit("s").asi8) % 3600).any():
        raise InputError(f"{place}: its times are not distinct whole hours apart. Resample it.")
