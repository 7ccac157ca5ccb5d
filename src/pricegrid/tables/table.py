"""The one table reader: CSV in any dialect, workbooks and zip archives, with any lines above the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables import disk, numbers, stamps, workbooks

SEPARATORS = "\t;|,"
TOP = 200  # rows in which the header is sought


@dataclass(frozen=True, eq=False)
class Table:
    """``cells`` (rows, columns) holds text, or a workbook's own values. ``rows`` are numbered as in the file."""

    place: str
    header: list[str]
    cells: np.ndarray
    rows: np.ndarray
    separator: str = ""

    def where(self, row: int, column: int | None = None) -> str:
        name = "" if column is None else f", column {self.header[column] or column + 1!r}"
        return f"{self.place}, row {self.rows[row]}{name}"

    def keeping(self, rows: np.ndarray) -> "Table":
        return replace(self, cells=self.cells[rows], rows=self.rows[rows])

    def find(self, pattern: str | None) -> list[int]:
        """The columns whose ``key`` matches a regular expression from its start."""
        keys = (key(name) for name in self.header)
        return [
            i for i, k in enumerate(keys) if pattern and (re.match(pattern, k) or re.match(pattern, k.split("[")[0]))
        ]

    def text(self, column: int) -> np.ndarray:
        codes, values = pd.factorize(self.cells[:, column])
        return np.array([*map(tidy, values)], dtype=object)[codes]

    def sample(self, column: int) -> list:
        """Some of the column's values that are not missing, from all along it."""
        cells = np.r_[self.cells[:20, column], self.cells[:: len(self.cells) // 50 + 1, column]]
        return [cell for cell in cells if not numbers.is_missing(cell)]

    def numbers(self, column: int, decimal: str | None = None, usual: str | None = None) -> np.ndarray:
        """The column as floats, NaN where a value is missing.

        If its own values leave the decimal mark open, the other columns decide, and then ``usual``.
        """

        def fallback() -> str | None:
            marks = {numbers.mark_of(cell) for cell in self.cells[:TOP].flat} - {None}
            if len(marks) == 1:
                return marks.pop()
            dots_only = not any("," in str(cell) for cell in self.cells[:, column])
            return "." if self.separator == "," and dots_only else usual

        return numbers.read_column(self.cells[:, column], lambda row: self.where(row, column), decimal, fallback)


def key(name: object) -> str:
    """A name without its letter case and spacing."""
    return re.sub(r"[\s_]+", "", str(name).casefold())


def tidy(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())


def read_tables(path: disk.PathLike) -> list[Table]:
    """A table for each sheet or archive member that holds one. The contents decide the format, never the name."""
    tables = [table for table in _tables(disk.read_bytes(path), str(path), True) if table and len(table.rows)]
    if not tables:
        raise InputError(f"{path}: there is no table here. It needs a row of column names, and rows below it.")
    return tables


def _tables(data: bytes, place: str, may_be_archive: bool) -> Iterator[Table | None]:
    if data.startswith(workbooks.ZIP):
        members = workbooks.unpack(data, place)
        if "xl/workbook.xml" not in members:
            if not may_be_archive or members.keys() & {"xl/workbook.bin", "content.xml"}:
                raise InputError(f"{place}: this kind of workbook or archive is not read. Save it as xlsx or CSV.")
            for name in sorted(name for name in members if not name.startswith("__MACOSX")):
                yield from _tables(members[name], f"{place}, {name}", False)
            return
        workbooks.check_extent(members, place)
    elif not data.startswith(workbooks.OLD_EXCEL):
        yield _from_text(disk.decode(data, place), place)
        return
    for name, rows in workbooks.sheets(data, place):
        if (at := _header_row(rows[:TOP])) is not None:
            body = np.array(rows[at + 1 :], dtype=object).reshape(-1, len(rows[at]))
            yield _table(f"{place}, sheet {name!r}", rows[at], body, at, "")


def _from_text(text: str, place: str) -> Table | None:
    lines, best = [line[:100_000] for line in islice(io.StringIO(text[:2_000_000]), TOP)], None
    for separator in SEPARATORS:
        rows = [next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), []) for line in lines]
        if (at := _header_row(rows)) is not None:
            usual = Counter(len(row) for row in rows[at + 1 :] if any(row)).most_common(1)
            names = sum(not {";", "\t"} & set(name) for name in rows[at] if name) + (not rows[at][0])
            fit = min(names, usual[0][0] if usual else 0)
            if best is None or fit > best[0]:
                best = fit, separator, at, rows
    if best is None:
        return None
    _, separator, at, rows = best
    header, width = rows[at], max(map(len, rows[at:])) + 1
    limits.check(text.count("\n") * width, 3 * limits.SCENARIO_VALUES, f"{place}: its cells", "Split the file.")
    ragged = "has more cells than the header. Remove the extra ones, and quote any value that holds a separator."
    try:
        body = pd.read_csv(
            io.StringIO(separator * (width - 1) + "\n" + text.split("\n", at + 1)[-1]),
            sep=separator, header=None, dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=True,
        ).to_numpy()[1:]  # fmt: skip
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise InputError(f"{place}, row {int(line[1]) + at}: this row {ragged}") from None
        raise InputError(f"{place}: a quotation mark is never closed. Close it, or remove it.") from None
    if text.count("\n") <= at:
        return None
    for row in np.flatnonzero((body[:, len(header) :] != "").any(axis=1))[:1]:
        raise InputError(f"{place}, row {row + at + 2}: this row {ragged}")
    return _table(place, header, body[:, : len(header)], at, separator)


def _header_row(rows: Sequence[Sequence]) -> int | None:
    """The fullest row of names that has data below it; of equals, the last one before that data."""
    filled = [[cell for cell in row if str(cell).strip()] for row in rows]
    names = [sum(not numbers.is_number(c) and not stamps.is_date(c) for c in row) for row in filled]
    is_data = [len(row) > max(1, count) for row, count in zip(filled, names, strict=True)]
    for at, row in enumerate(rows):  # a column of row labels often has no name
        if len(row) == 2 and not str(row[0]).strip() and filled[at]:
            names[at] = 2
    best = None
    for at, row in enumerate(filled):
        if best is not None and is_data[at] and 2 * len(row) > names[best]:
            return best
        if not is_data[at] and names[at] > 1 and (best is None or names[at] >= names[best]):
            best = at
    return next((at for at, row in enumerate(filled) if len(row) > 1), None)


def _holds_units(row: np.ndarray) -> bool:
    return not any(numbers.is_number(cell) or stamps.is_date(cell) for cell in row)


def _table(place: str, names: Sequence, body: np.ndarray, at: int, separator: str) -> Table:
    """Leave out empty rows, and the header where joined files repeat it. A row of units joins the header."""
    if len(body) and _holds_units(body[0]):
        units = (tidy(cell).strip("[]()-") for cell in body[0])
        names = [f"{name} [{unit}]" if "W" in unit else name for name, unit in zip(names, units, strict=True)]
        body, at = body[1:], at + 1
    table = Table(place, [*map(tidy, names)], body, np.arange(len(body)) + at + 2, separator)
    if stamps.is_date(names[0]) or all(map(numbers.is_number, names)):
        raise InputError(f"{place}, row {at + 1}: the data starts without a header. Add a row of column names.")
    named = next(i for i, name in enumerate(table.header) if name)
    first = table.text(named)
    keep = first != table.header[named]
    for row in np.flatnonzero(first == ""):
        keep[row] = any(str(cell).strip() for cell in body[row])
    return table if keep.all() else table.keeping(keep)
