"""A table, with the part that each of its columns plays."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.markets import columns, words
from pricegrid.markets.layouts import Layout, layout_of
from pricegrid.markets.request import Request
from pricegrid.tables import headers, numbers, stamps
from pricegrid.tables.cells import EMPTY
from pricegrid.tables.headers import Across
from pricegrid.tables.table import Table, key, tidy

SUMMARY = r"(grand)?(totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?):?$"
ISSUED = r"creat|generat|publish|updat|print|export|download|issu|emisi|erstellt|stand"


@dataclass(frozen=True, eq=False)
class Source:
    """Columns, by their number.

    Attributes:
        time: stamps, or dates. If the date is in a title or in three columns, one is added for it.
        hour, period, minute: what gives a date its time of day, unless the day's intervals lie ``across`` the row.
        end, duration, repeated, zone: what else says when an interval is.
        node, channel: whose value it is, and which way the energy flows.
        notes, warnings: about rows that were left out.
    """

    table: Table
    layout: Layout
    time: int
    across: Across | None = None
    hour: int | None = None
    period: int | None = None
    minute: int | None = None
    end: int | None = None
    duration: int | None = None
    repeated: int | None = None
    zone: int | None = None
    node: int | None = None
    channel: int | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def timing(self) -> list[int]:
        """The columns that together place a row in time."""
        parts = (self.time, self.hour, self.period, self.minute, self.end, self.duration, self.repeated, self.zone)
        return [column for column in parts if column is not None]

    @property
    def others(self) -> list[int]:
        taken = {*self.timing, *(self.across.columns if self.across else ())}
        return [column for column in range(len(self.table.header)) if column not in taken]

    @property
    def has_meters(self) -> bool:
        return self.layout.is_meter or self.node in columns.meter_columns(self.table)

    def keeping(self, rows: np.ndarray) -> "Source":
        return self if rows.all() else replace(self, table=self.table.keeping(rows))


def source_of(table: Table, request: Request) -> Source | None:
    """None if nothing in the table gives a date."""
    layout, across = layout_of(table), _across(table, request)
    table = table if across else _with_dates_from_headings(_with_distinct_names(table))
    time = columns.time_column(table, layout, request.time, set(across.columns if across else ()))
    table = _without_notes(table, time)
    if not len(table.rows):
        return None
    if across and time is not None and (columns.has_times(table, time) or table.find(words.HOUR + "$")[:1] > [time]):
        across = None  # numbered meters, not hours
    hour = None if across else columns.hour_column(table, layout, time, request.hour)

    def first(pattern: str, test: object = None) -> int | None:
        found = [i for i in table.find(pattern) if i not in (time, hour) and not across]
        return next((i for i in found if not callable(test) or columns.mostly(table, i, test)), None)

    has_whole_stamps = layout.ending is True and not layout.hour  # also in a file of one interval, ending at midnight
    period = None if has_whole_stamps else first(words.PERIOD, columns.is_count)
    if time is None:
        is_timed = across or hour is not None or period is not None
        if not is_timed or (dated := _with_date_from_parts(table) or _with_date_from_title(table)) is None:
            return None
        table, time = dated, len(table.header)
    elif hour is not None or period is not None:
        table = _with_dates_filled_down(table, time)
    ends = [i for i in table.find(words.END) if i not in (time, hour) and columns.has_times(table, i)]
    return Source(
        table, layout, time, across, hour, period,
        minute=first(words.MINUTE, columns.is_count) if hour is not None else None,
        end=min(ends, key=lambda i: i < time) if ends and not across else None,
        duration=first(words.DURATION),
        repeated=first(words.REPEATED),
        zone=_zone_column(table, time),
    )  # fmt: skip


def _across(table: Table, request: Request) -> Across | None:
    """Beside a column for each hour, there may be another for its quality."""
    sets = [each for each in headers.across(table.header) if request.hour is None]
    sets = [each for each in sets if columns.mostly(table, each.columns[0], numbers.is_number)] or sets[:1]
    if len(sets) > 1 and request.column is None:
        choices = listing(repr(each.name) for each in sets)
        raise InputError(f"{table.place}: several sets of columns hold a day. Choose with column= from: {choices}.")
    if len(sets) > 1:
        return sets[columns.pick(request.column, [each.name for each in sets], "column", table.place)]
    return sets[0] if sets else None


def _with_distinct_names(table: Table) -> Table:
    """Tables that stand side by side repeat their names. Numbered, each column can be asked for."""
    names = table.header
    if len(set(names)) == len(names):
        return table
    count = Counter(filter(None, names))
    header = [f"{name} [{names[: i + 1].count(name)}]" if count[name] > 1 else name for i, name in enumerate(names)]
    return replace(table, header=header)


def _zone_column(table: Table, time: int) -> int | None:
    """It is named so, or it holds nothing but zones. Alone, EST may as well mean an estimate, and WEST a place."""
    if time in table.find(r"(?!.*(utc|gmt)\W?([-+]|bst)).*(utc|gmt)"):  # then it is the zone of another column
        return None
    if named := [i for i in table.find(words.ZONE) if i != time]:
        return named[0]
    for column in columns.worded(table):
        names = {key(cell) for cell in table.sample(column)}
        are_zones = names and all(re.match(r"[a-z]{3}|[-+]\d\d:", n) and stamps.zone_offset(n) > -np.inf for n in names)
        if are_zones and (column in table.find(words.CLOCK) or names - {"est", "west", "wet"}):
            return column
    return None


def _with_dates_from_headings(table: Table) -> Table:
    """A date may have a row to itself, above its day's times in the same column."""
    cells = table.coded
    if cells.codes[0, 1:].any() or not stamps.is_date(cells[0, 0].array()):
        return table
    is_heading = cells.map(0, stamps.is_date)
    if cells.codes[is_heading, 1:].any() or not cells[~is_heading].map(0, stamps.is_time).any():
        return table
    body = cells.with_column(np.cumsum(is_heading) - 1, cells[is_heading, 0].array().tolist())
    is_note = ~cells.codes[:, 1:].any(axis=1) | cells.among_words(0, lambda cell: bool(re.match(SUMMARY, key(cell))))
    return replace(table, header=[*table.header, "the date above"], body=body).keeping(~is_note)


def _with_dates_filled_down(table: Table, time: int) -> Table:
    """A date may be written only on its day's first row, as in a merged cell."""
    is_dated = table.coded.codes[:, time] != EMPTY
    dates = table.coded.codes[is_dated, time]
    if not is_dated[0] or is_dated.mean() > 0.1 or len(np.unique(dates)) < len(dates) or columns.has_times(table, time):
        return table
    codes = table.coded.codes.copy()
    codes[:, time] = dates[np.cumsum(is_dated) - 1]
    return replace(table, body=replace(table.coded, codes=codes))


def _without_notes(table: Table, time: int | None) -> Table:
    """Titles and footnotes have a single cell, and summaries a telling first word. Neither has a date."""
    cells = table.coded
    is_suspect = np.einsum("ij->i", cells.codes != EMPTY, dtype=np.uint16) == 1
    is_suspect |= cells.among_words(0, lambda cell: bool(re.match(SUMMARY, key(cell))))
    suspects = np.flatnonzero(is_suspect)
    if time is not None:
        suspects = suspects[~cells[suspects].map(time, stamps.is_date)]
    notes = [row for row in suspects if not any(map(stamps.is_date, table.coded[row].array()))]
    if time == 0:  # as in "Period starting:", which a date may follow
        notes += [*np.flatnonzero(cells.among_words(0, lambda cell: str(cell).rstrip().endswith(":")))]
    return table.keeping(np.delete(np.arange(len(table.rows), dtype=np.int32), notes)) if notes else table


def _with_date_from_parts(table: Table) -> Table | None:
    found = [table.find(pattern) for pattern in words.DATE_PARTS]
    if not all(found):
        return None
    parts = [each[0] for each in found]
    day, first = table.coded.groups(parts)
    dates = [
        f"{d} {m} {y}" if m.isalpha() else f"{y if len(y) != 2 else '20' + y}-{m}-{d}"
        for y, m, d in (map(tidy, row) for row in table.coded[first][:, parts].array())
    ]
    name = ", ".join(table.header[i] for i in parts)
    return replace(table, header=[*table.header, name], body=table.coded.with_column(day, dates))


def _with_date_from_title(table: Table) -> Table | None:
    """The one day that the titles name, apart from the day on which the file was made."""
    dates = []
    for line in table.titles:
        for before, cell in zip(["", *line], line, strict=False):
            cell = re.sub(r"(?i)^created at .* for ", "", cell)
            is_label = not re.search(r"\d", before)
            if not re.search(ISSUED, before * is_label + cell, re.IGNORECASE):
                whole = [cell] if stamps.is_date(cell) else re.findall(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}", cell)
                dates += [text for text in whole if stamps.is_date(text)]
    if len(set(dates)) != 1:
        return None
    body = table.coded.with_column(np.zeros(len(table.rows), np.uint8), dates[:1])
    return replace(table, header=[*table.header, "the title's date"], body=body)
