"""NEM12, AEMO's format for interval meter data, as a table with a row for each channel and day.

A record 200 names a connection point (NMI), a channel, its unit and its minutes. Each record 300 after it holds a
day's values and their quality. Where the quality is V, it varies, and records 400 give it interval by interval.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pricegrid.errors import InputError
from pricegrid.tables import delimited
from pricegrid.tables.table import Table

BEGINNING = re.compile(r"""\A(?:[^\d\n].*\n|\n){0,9}\W?(?:100\W+nem1[23]\b|200\W.*\n\W?300\W+\d{8}\W)""", re.IGNORECASE)
COLUMNS = ["NMI", "Channel", "Unit", "Estimated intervals", "Date"]
ESTIMATED, NULL = ("E", "F", "S"), "N"  # estimates and substitutes; and no data, written as 0
_QUALITY = re.compile(r"[AEFNSV]\d*$")


@dataclass(slots=True)
class Day:
    """``labels`` and ``values`` are cells joined by the file's separator."""

    row: int
    labels: str
    date: str
    values: str
    estimated: int


def tables(text: str, place: str) -> Iterator[Table]:
    """A table for each length of interval."""
    if re.search(r"100\W+nem13", text[:5_000], re.IGNORECASE):
        raise InputError(f"{place}: NEM13 holds a reading every few months. Ask for interval data, in NEM12.")
    separator = found[1] if (found := re.search(r"^\W?200\W?([,;\t|])", text, re.MULTILINE)) else ","
    by_count = _days(text, separator, place)
    del text
    while by_count:
        count, days = by_count.popitem()
        rows = np.array([day.row for day in days])
        lines = "\n".join(separator.join((day.labels, str(day.estimated), day.date, day.values)) for day in days)
        del days
        header = [*COLUMNS, *map(str, range(1, count + 1))]
        body = delimited.stream(lines.encode(), separator, 0, len(header), place)
        body = body or delimited.parse(lines, separator, 0, len(header), place)
        yield Table(place, header, body, rows, separator, [["NEM12"]])


def _days(text: str, separator: str, place: str) -> dict[int, list[Day]]:
    by_count: dict[int, list[Day]] = defaultdict(list)
    labels, count, day = "", 0, None
    for row, found in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        line = found[0].replace('"', "").strip()
        kind, _, rest = line.partition(separator)
        try:
            if (kind := kind.strip()) == "300" and count:
                day = _day(row, labels, rest, count, separator)
                by_count[count].append(day)
            elif kind == "400" and day:
                _qualify(day, rest.split(separator), count, separator)
            elif kind == "200":
                nmi, _, _, channel, _, _, unit, minutes, *_ = (cell.strip() for cell in rest.split(separator))
                if minutes.lstrip("0") not in ("5", "10", "15", "30", "60"):
                    raise InputError(f"{minutes!r} is no usual length of an interval")
                labels, count, day = separator.join((nmi, channel, unit)), 1440 // int(minutes), None
            elif kind not in ("100", "500", "900") and (kind[:1].isdigit() or (count and rest.strip(separator))):
                raise InputError(f"a record {kind[:20]!r} cannot stand here")
        except ValueError as error:
            cause = error if isinstance(error, InputError) else f"this record {kind} lacks some of its fields"
            raise InputError(f"{place}, row {row}: {cause}. Correct the row, or ask for the file again.") from None
    return by_count


def _day(row: int, labels: str, record: str, count: int, separator: str) -> Day:
    date, _, rest = record.partition(separator)
    *values, after = (rest + separator).split(separator, count)
    quality = after.partition(separator)[0].strip().upper()
    if len(values) < count or _QUALITY.match(values[-1]) or (quality and not _QUALITY.match(quality)):
        raise InputError(f"this day does not have the {count} values that its record 200 announces")
    if quality.startswith(NULL):
        return Day(row, labels, date, separator * (count - 1), 0)
    return Day(row, labels, date, rest[: len(rest) - len(after)], count * quality.startswith(ESTIMATED))


def _qualify(day: Day, fields: list[str], count: int, separator: str) -> None:
    first, last, quality = fields[:3]
    start, stop, quality = int(first) - 1, int(last), quality.strip().upper()
    if not 0 <= start < stop <= count:
        raise InputError(f"a day has no intervals {first} to {last}")
    if quality.startswith(ESTIMATED):
        day.estimated = min(count, day.estimated + stop - start)
    elif quality.startswith(NULL):
        values = day.values.split(separator)
        day.values = separator.join([*values[:start], *[""] * (stop - start), *values[stop:]])
