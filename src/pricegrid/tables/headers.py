"""Which row of a sheet names the columns, and whether those names are the hours of a day."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.tables import numbers, stamps

TOP = 200  # rows in which the header is sought
WIDE = 120  # cells of a row that are looked at
RUN = 4  # dated rows, one after another, that show where the data is
# The minutes of a period, by the number of them in a day of 23, 24 or 25 hours.
MINUTES = {hours * 60 // minutes: minutes for minutes in (60, 30, 15, 10, 5) for hours in (23, 24, 25)}
_CLOCK = r"\d\d?(?::\d\d(?::\d\d)?(?:\s?[ap]m)?|\s?[ap]m)"


@dataclass(frozen=True)
class Across:
    """Columns that are the intervals of a day. ``labels`` are their times, or None if they are numbered."""

    name: str
    columns: list[int]
    labels: list[str] | None


def across(names: Sequence[object]) -> list[Across]:
    """Each set of names like ``HE 1`` … ``HE 24``, ``1`` … ``48``, ``H1Q1`` … ``H24Q4`` or ``00:30`` … ``24:00``."""
    if len(names) < min(MINUTES):
        return []
    numbered, timed = defaultdict(list), defaultdict(list)
    for column, name in enumerate(names):
        text = re.sub(r"^(1900-01-01|1899-12-31|1 day,).*|\.0$", lambda found: "24:00" if found[1] else "", str(name))
        if found := re.fullmatch(rf"(\D*)({_CLOCK}(?:\s?[-–]\s?{_CLOCK})?|\d\d?\s?[-–]\s?\d\d?)(\D*)", text, re.I):
            timed[found[1] + found[3]].append((column, found[2]))
        elif found := re.fullmatch(r"\s*h(\d\d?)q([1-4])\s*", text, re.I):
            numbered[""].append((column, 4 * int(found[1]) + int(found[2]) - 4))
        elif found := re.fullmatch(r"(\D*)([0-9]{1,4})(?:[ABab]\b)?(\D*)", text):
            numbered[found[1] + found[3]].append((column, int(found[2])))
    sets = []
    for name, members in numbered.items():
        columns, counts = map(list, zip(*members, strict=True))
        if len(counts) in MINUTES and counts[0] <= 1 and (np.diff(counts) == 1).all():
            sets.append(Across(name.strip(), columns, None))
        elif len(counts) == 25 and sorted(set(counts)) == [*range(1, 25)]:  # autumn's hour, as 3A and 3B
            timed[name] = [(i, f"{count}:00" + "b" * (count in counts[:k])) for k, (i, count) in enumerate(members)]
        elif len(counts) >= 24 and counts[1] - counts[0] in (5, 10, 15, 30, 100) and counts[0] <= 100:  # 0030, 0100
            timed[name] = [(column, f"{count // 100}:{count % 100:02}") for column, count in members]
    for name, times in timed.items():
        columns, labels = map(list, zip(*times, strict=True))
        if len(set(labels)) >= min(MINUTES) and all(map(stamps.is_time, labels)):
            sets.append(Across(name.strip(), columns, labels))
    return sets


def header_row(rows: Sequence[Sequence]) -> int | None:
    run = _dated_run(rows)
    for k, row in enumerate(rows[:run]):
        if across(row) and not any(map(stamps.is_date, row[:3])) and (run is not None or _is_first_wide(rows, k)):
            return k
    at = _fullest_names(rows if run is None else rows[: run + 5 * RUN])
    above = [k for k in range(run or 0) if _filled(rows[k])]
    if at is None or run is None or not above or above[-1] <= at:
        return at
    # A preamble may be a small table of its own. The row just above the dated rows then names their columns.
    last, first, data = (_filled(rows[k]) for k in (above[-1], at, run))
    has_preamble = any(_is_data(_filled(rows[k])) for k in above[:-1] if k > at)
    is_comment = str(first[0]).startswith("#") and len(str(first[0])) > 1
    has_title_between = any(len(_filled(rows[k])) == 1 for k in above if k > at)
    is_another_table = has_preamble and (len(first) != len(last) or (has_title_between and first != last))
    if not _is_data(last) and len(last) >= len(data) and (is_comment or is_another_table):
        return above[-1]
    has_numbers_as_names = _is_data(last) and not any(map(stamps.is_date, last)) and len(last) >= len(data) > len(first)
    return above[-1] if has_numbers_as_names and _is_name(rows[above[-1]][0]) else at


def _filled(row: Sequence) -> list:
    return [cell for cell in row[:WIDE] if str(cell).strip()]


def _is_name(cell: object) -> bool:
    return not numbers.is_number(cell) and not stamps.is_date(cell)


def _is_data(filled: list) -> bool:
    return len(filled) > 1 and not all(map(_is_name, filled))


def _is_first_wide(rows: Sequence[Sequence], at: int) -> bool:
    return all(len(_filled(row)) < min(MINUTES) for row in rows[:at])


def _dated_run(rows: Sequence[Sequence]) -> int | None:
    """The first of several rows that follow each other with a date in one column, and something beside it."""
    since: dict[int, list[int]] = {}
    for at, row in enumerate(rows):
        if filled := _filled(row):
            dated = [column for column, cell in enumerate(row[:12]) if len(filled) > 1 and stamps.is_date(cell)]
            since = {column: [*since.get(column, []), at] for column in dated}
            for run in (run for run in since.values() if len(run) == RUN):
                return run[0]
    return None


def _fullest_names(rows: Sequence[Sequence]) -> int | None:
    """The fullest row of names that has data below it; of equals, the last one before that data."""
    best, most = None, 0
    for at, row in enumerate(rows):
        filled = _filled(row)
        if _is_data(filled):
            if best is not None and 2 * len(filled) > most:
                return best
            continue
        has_unnamed_labels = len(row) == 2 and not str(row[0]).strip() and filled
        names = 2 if has_unnamed_labels else len(filled)
        if names > 1 and names >= most:
            best, most = at, names
    return next((at for at, row in enumerate(rows) if len(_filled(row)) > 1), None)
