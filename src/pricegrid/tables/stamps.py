"""Dates and times of day, however they are spelled. Each distinct date and time is parsed only once."""

import re
import sys
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.tables.days import read_days, unswapped

GIVE_ORDER = "Give day_first=True or day_first=False (in a case file: true or false)."
WRITE_ISO = "Write it like 2025-07-31."
# fmt: off
_OFFSETS: dict[str, float] = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9,
}
# fmt: on
_YEAR = r"(?:\d{4}|\d\d(?![\d:]))"
_STAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s)?
    ( \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\s?\d\d?[-/.]\s?{_YEAR} | (?:19|20)\d{{6}}
    | \d\d?(?:st|nd|rd|th)?[-/.\s]*[a-zä]{{3,9}}[-/.,\s]+{_YEAR} | [a-zä]{{3,9}}\.?\s\d\d?(?:st|nd|rd|th)?,?\s\d{{4}}
    ) (?:$|[t,\s]+(.*?)((?:\s?[-–]|\sto)\s\S.*)?$)""",
    re.VERBOSE | re.ASCII,
)
_TIME = re.compile(
    r"""(?:he?\s?)?(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:\.\d+)?))?)?
    \s?(?P<half>[ap]\.?m\.?)?(?:\s?uhr)?\s?(?P<again>\*|dst|b|x|a)?\s?\(?(?P<zone>[a-z]{1,4})??
    (?:(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?\)?""",
    re.VERBOSE | re.ASCII,
)


class Times(NamedTuple):
    """Arrays, a row each.

    Attributes:
        seconds, spare: after midnight, to the nearest minute; and the seconds that this leaves over.
        offset, zone: from UTC in seconds, or NaN; and the abbreviation that gave it, such as ``cet``.
        again: whether it is marked as autumn's repeated hour.
        span, length: whether it is written "from - to"; and the seconds between the two on the clock, or NaN.
    """

    seconds: np.ndarray
    offset: np.ndarray
    again: np.ndarray
    span: np.ndarray
    length: np.ndarray
    spare: np.ndarray
    zone: np.ndarray

    @classmethod
    def at(cls, seconds: np.ndarray) -> "Times":
        unknown, no = np.full(len(seconds), np.nan), np.zeros(len(seconds), bool)
        return cls(seconds, unknown, no, no, unknown, np.zeros_like(seconds), np.full(len(seconds), ""))

    def take(self, rows: np.ndarray) -> "Times":
        return Times(*(field[rows] for field in self))


# Meters' files repeat each other's stamps, so the latest column is kept, and so are single cells.
_LATEST: dict[tuple, tuple[np.ndarray, Times]] = {}


def is_date(cell: object) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(_STAMP.match(_plain(cell))))


def is_time(cell: object) -> bool:
    return _time(_time_text(cell)) is not None


def zone_offset(name: object) -> float:
    """Seconds ahead of UTC, for ``CET``, ``+01:00`` or ``UTC+1``. NaN for anything else."""
    text = str(name).strip().casefold()
    if fixed := re.fullmatch(r"(?:utc|gmt)?\s?([-+])(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?", text):
        return int(fixed[1] + "60") * (60 * int(fixed[2]) + int(fixed[3] or 0))
    return 3600 * _OFFSETS.get(text, np.nan)


def read_date(value: object, place: str) -> date:
    try:
        days, _ = read_stamps(np.array([str(value)], dtype=object), lambda _: place, None, None)
    except InputError:
        raise InputError(f"{place}: {value!r} is no date, or day and month could be swapped. {WRITE_ISO}") from None
    return days[0].item()


def read_stamps(
    cells: np.ndarray, where: Callable[[int], str], day_first: bool | None, usual: bool | None, remedy: str = GIVE_ORDER
) -> tuple[np.ndarray, Times]:
    """The day (datetime64) and the time of each cell. Of a span "from - to", the start is taken.

    ``day_first`` is the user's word on dates such as 03/04/2024, and ``usual`` the market's convention. If neither
    they nor the column settle it, the error ends with ``remedy``.
    """
    is_text = pd.api.types.infer_dtype(cells, skipna=False) == "string"
    asked = ("\0".join(cells.tolist()), day_first, usual) if is_text else None
    if asked and (found := _LATEST.get(asked)):
        return found
    parts = np.fromiter(chain.from_iterable(map(_parts, cells)), object, 3 * len(cells)).reshape(-1, 3)
    for row in np.flatnonzero(parts[:, 0] == "")[:1]:
        raise InputError(f"{where(row)}: {cells[row]!r} is not a date. Write it like 2025-07-31 14:00.")
    days = read_days(parts[:, 0], where, day_first, usual, remedy)
    if not is_text and 0 < (typed := np.array([isinstance(cell, date) for cell in cells])).sum() < len(cells):
        days = unswapped(days, typed)
    times = read_times(parts[:, 1], where, midnight="0")
    if (span := parts[:, 2] != "").any():
        ends = np.array([*map(time_of_day, parts[:, 2])])
        times = times._replace(span=span, length=(ends - times.seconds) % 86_400)
    if asked:
        _LATEST.clear()
        _LATEST[asked] = days, times
    return days, times


def read_times(cells: np.ndarray, where: Callable[[int], str], midnight: str = "") -> Times:
    """Times of day, hour numbers, or spans such as ``00 - 01``. ``midnight`` stands in for an empty cell."""
    codes, distinct = pd.factorize(cells)
    times = [_time(_time_text(cell) or midnight) for cell in distinct]
    for k in (k for k, parsed in enumerate(times) if parsed is None):
        row = int((codes == k).argmax())
        raise InputError(f"{where(row)}: {cells[row]!r} is not a time of day. Write it like 14:00.")
    return Times(*map(np.array, zip(*times, strict=True))).take(codes)


def time_of_day(cell: object) -> float:
    """Seconds after midnight, from the first time like 14:00 anywhere in the cell. NaN if there is none."""
    found = re.search(r"\d\d?:\d\d(:\d\d)?(\s?[ap]m)?", str(cell).casefold(), re.ASCII)
    return parsed[0] if found and (parsed := _time(found[0])) else np.nan


def _parts(cell: object) -> tuple[str, ...]:
    """The texts of the date, the time and a span's end. All are empty if it is no stamp."""
    return _parts_of_text(cell if isinstance(cell, str) else _stamp_text(cell))


@lru_cache(maxsize=2**16)
def _parts_of_text(text: str) -> tuple[str, ...]:
    found = _STAMP.match(_stamp_text(text))
    return tuple(map(sys.intern, found.groups(""))) if found else ("", "", "")


def _plain(text: str) -> str:
    plain = " ".join(text[:200].casefold().split())
    if ":" in plain[:3]:  # the time may come before the date
        plain = re.sub(r"^([\d:]+),? (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1", plain)
    return plain if plain.isascii() else re.sub(r"(\d{4})年(\d\d?)月(\d\d?)日", r"\1-\2-\3", plain)


def _stamp_text(cell: object) -> str:
    if isinstance(cell, str):
        if ":" in cell or not re.fullmatch(r"\d{5}([.,]\d{1,15})?|\d{10}|\d{12}|1\d{12}|(19|20)\d{12}", cell, re.ASCII):
            return _plain(cell)
        cell = float(cell.replace(",", "."))
    if isinstance(cell, int | float) and 1e12 < cell < 1.95e12:  # milliseconds since 1970
        cell = cell // 1000
    if isinstance(cell, int | float) and 1e9 < cell < 22e12:  # seconds since 1970, or 2024011013 with no spaces
        digits = str(int(cell))
        return str(datetime.fromtimestamp(cell, UTC)) if cell < 1.95e9 else f"{digits[:8]} {digits[8:]}"
    if isinstance(cell, int | float) and 10_000 < cell < 100_000:  # a spreadsheet's count of days
        cell = datetime(1899, 12, 30) + timedelta(days=cell)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _time_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    if isinstance(cell, date) and cell.year <= 1900:  # how a spreadsheet holds 24:00
        return "24"
    text = cell.isoformat() if isinstance(cell, time) else _plain(_stamp_text(cell))
    text = re.sub(r"(?<=\d)[ab](?=:\d\d)", "", text)  # autumn's 02a:15 and 02b:15 are told apart by their order
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


@lru_cache(maxsize=2**12)
def _time(text: str) -> tuple[int, float, bool, bool, float, int, str] | None:
    """The fields of ``Times``."""
    span = re.fullmatch(r"(.+?)\s?[-–]\s?(\d\d?)([:.]\d\d)*\s?[ab]?m?", text)
    # In 14:00-05:00 the second part is an offset from UTC; in 04:00-05:00 it may be either, and is an end.
    start = _TIME.fullmatch(span[1]) if span else None
    is_span = bool(span and start and (int(span[2]) - int(start["hour"])) % 24 <= 1 and not start["second"])
    is_span |= bool(span and start and " " in text[len(span[1]) :])
    if not (match := start if is_span else _TIME.fullmatch(text)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if hour > (12 if match["half"] else 25) or minute > 59 or (match["zone"] or "z") not in _OFFSETS:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p")
    offset = zone_offset(match["zone"])
    if match["sign"]:
        offset = int(match["sign"] + "60") * (60 * int(match["hours"]) + int(match["minutes"] or 0))
    second = round(float(match["second"] or 0))
    seconds = 60 * (60 * hour + minute + round(second / 60))  # spreadsheets drift a little
    length = np.nan
    if is_span and span and (end := _time(text[span.start(2) :])):
        length = (end[0] - seconds) % 86_400
    spare, zone = second - 60 * round(second / 60), "" if match["sign"] else match["zone"] or ""
    return seconds, offset, match["again"] not in (None, "a"), is_span, length, spare, zone
