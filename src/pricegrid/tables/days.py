"""Which of a date's numbers is the day and which the month. A whole column decides."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from pricegrid.dates import MONTHS
from pricegrid.errors import InputError

_GERMAN = "januar februar märz april mai juni juli august september oktober november dezember"
_MONTHS = {name[:n]: i % 12 + 1 for i, name in enumerate(MONTHS + _GERMAN.split()) for n in range(3, 10)} | {"mrz": 3}


def read_days(
    texts: np.ndarray, where: Callable[[int], str], day_first: bool | None, usual: bool | None, remedy: str
) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    readings = {order: np.array([_day(text, order) for text in distinct], "datetime64[D]") for order in (True, False)}
    faults = {order: np.isnat(days).sum() for order, days in readings.items()}
    if len(distinct) > 1 and all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in distinct):
        year_first = np.array([_day(f"20{text}", True) for text in distinct], "datetime64[D]")
        if not np.isnat(year_first).any() and not any(np.ptp(each) <= np.ptp(year_first) for each in readings.values()):
            return year_first[codes]
    differ = readings[True] != readings[False]
    if day_first is None and faults[True] == faults[False] == 0 and differ.any():
        day_first = True if "." in distinct[differ.argmax()] else usual
        # A convention is not trusted against the evidence: the other order would give days that follow each other.
        if day_first is None or np.ptp(readings[day_first]) > 2 * np.ptp(readings[not day_first]):
            row = int(differ[codes].argmax())
            raise InputError(
                f"{where(row)}: {texts[row]!r} may have the day or the month first, and no other date shows "
                f"which. {remedy}"
            )
    days = readings[faults[True] <= faults[False] if day_first is None else day_first][codes]
    for row in np.flatnonzero(np.isnat(days))[:1]:
        raise InputError(
            f"{where(row)}: {texts[row]!r} is no date from 1900 to 2200 in this column's order. Correct it."
        )
    return days


def _day(text: str, day_first: bool) -> date | None:
    words = re.findall(r"\d+|[a-zä]{3,}", text)
    if len(words) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(words[0]) == 4 and words[0].isdigit():
        year, month, day = words
    elif words[1].isalpha() or (day_first and words[0].isdigit()):
        day, month, year = words
    else:
        month, day, year = words
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return date(full_year, _MONTHS.get(month) or int(month), int(day)) if 1900 <= full_year <= 2200 else None
    except ValueError:
        return None


def unswapped(days: np.ndarray, typed: np.ndarray) -> np.ndarray:
    """A spreadsheet in another locale converts only the dates that it can, with day and month swapped."""
    month = days.astype("datetime64[M]")
    day = (days - month).astype(int)
    if (day[typed] >= 12).any():
        return days
    swapped = (days.astype("datetime64[Y]").astype("datetime64[M]") + day).astype("datetime64[D]")
    swapped = np.where(typed, swapped + month.astype(int) % 12, days)
    return swapped if abs(np.diff(swapped)).sum() < abs(np.diff(days)).sum() else days
