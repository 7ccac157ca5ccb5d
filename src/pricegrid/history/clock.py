"""Hours and weeks as whole numbers on the customers' wall clock, and which of them are public holidays."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, suggestion

DAY, WEEK = 24, 168
YEAR = 365.25  # days
MONDAY = np.datetime64("1970-01-05T00")


def hour_numbers(hours: pd.DatetimeIndex) -> np.ndarray:
    """Hours on the wall clock since a Monday's midnight."""
    return (hours.tz_localize(None).to_numpy().astype("datetime64[h]") - MONDAY).astype(int)


def days_apart(weeks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(weeks, others): how far apart their dates are in the year, whichever years they lie in."""
    return abs((7 * (weeks[:, None] - others) + YEAR / 2) % YEAR - YEAR / 2)


def on_holiday(numbers: np.ndarray, country: str | None) -> np.ndarray:
    """Whether each hour lies in a public holiday that is not a Sunday anyway."""
    if country is None:
        return np.zeros(numbers.shape, bool)
    days = MONDAY.astype("datetime64[D]") + numbers // DAY
    first, last = (day.astype("datetime64[Y]").astype(int) + 1970 for day in (days.min(), days.max()))
    days_off = np.array([*public_holidays(country, range(first, last + 1))], "datetime64[D]")
    return np.isin(days, days_off) & (numbers % WEEK < 6 * DAY)


def public_holidays(country: object, years: Iterable[int] = ()) -> Iterable[date]:
    """``country`` is an ISO 3166 code, with a region after a hyphen if it has holidays of its own."""
    import holidays  # slow to load, and seldom wanted

    regions = holidays.list_supported_countries()
    code, _, region = re.sub(r"[\s_/]+", "-", str(country).strip().upper()).partition("-")
    if not isinstance(country, str) or code not in regions:
        raise InputError(f'history.country: {country!r} is no country code. Write it like "DE", "US-TX" or "AU-NSW".')
    known = {name.upper(): name for name in regions[code]}
    if region and region not in known:
        remedy = suggestion(region, known) if known else "Give the country alone."
        raise InputError(f"history.country: {code} has no region {region!r}. {remedy}")
    return holidays.country_holidays(code, subdiv=known.get(region), years=years)
