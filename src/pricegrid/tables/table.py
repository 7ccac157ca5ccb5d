"""The one table reader: CSV in any dialect, workbooks, Parquet and archives, with any lines above the header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.tables import archives, disk, numbers, stamps
from pricegrid.tables.cells import EMPTY, Cells
from pricegrid.tables.headers import TOP
from pricegrid.tables.sheets import Sheet, sheets

NO_TABLE = "{}: there is no table here. It needs a row of column names, and rows below it."


@dataclass(frozen=True, eq=False)
class Table:
    """``body`` (rows, columns) holds text, or a workbook's own values. ``rows`` are numbered as in the file.

    Attributes:
        titles: the filled cells of each line above the header.
        sheet, hidden: its name in a workbook, and whether it is hidden there.
        section: whether it is one of a file's runs of typed records.
    """

    place: str
    header: list[str]
    body: np.ndarray | Cells
    rows: np.ndarray
    separator: str = ""
    titles: Sequence[Sequence[str]] = ()
    sheet: str = ""
    hidden: bool = False
    section: bool = False

    @classmethod
    def of(cls, place: str, header: list[str], rows: Sequence[Sequence], title: str) -> "Table":
        """For a format that has no lines of its own. The rows are numbered from 1."""
        body = Cells.of(np.array(rows, dtype=object).reshape(-1, len(header)))
        return cls(place, header, body, np.arange(len(rows)) + 1, titles=[[title]])

    @cached_property
    def cells(self) -> np.ndarray:
        """Every cell as an object. For millions of rows, use ``coded``."""
        return self.body.array() if isinstance(self.body, Cells) else self.body

    @cached_property
    def coded(self) -> Cells:
        return self.body if isinstance(self.body, Cells) else Cells.of(self.body)

    def where(self, row: int, column: int | None = None) -> str:
        name = "" if column is None else f", column {self.header[column] or column + 1!r}"
        return f"{self.place}, row {self.rows[row]}{name}"

    def keeping(self, rows: np.ndarray) -> "Table":
        return replace(self, body=self.body[rows], rows=self.rows[rows])

    def find(self, pattern: str | None) -> list[int]:
        """The columns whose ``key`` matches a regular expression from its start."""
        return list(_matching(tuple(self.header), pattern)) if pattern else []

    def column(self, column: int) -> np.ndarray:
        return self.coded[:, column].array()

    def text(self, column: int) -> np.ndarray:
        return self.coded.map(column, tidy, object)

    def sample(self, column: int) -> list:
        """Some of the column's values that are not missing, from all along it."""
        rows = np.r_[: min(20, len(self.rows)), : len(self.rows) : len(self.rows) // 50 + 1]
        return [cell for cell in self.coded[rows, column].array() if not numbers.is_missing(cell)]

    def numbers(self, column: int | list[int], decimal: str | None = None, usual: str | None = None) -> np.ndarray:
        """The column as floats, NaN where a value is missing. Several columns are read row after row.

        If its own values leave the decimal mark open, the other columns decide, and then ``usual``.
        """
        columns, vocabulary = np.atleast_1d(column), self.coded.vocabulary
        codes, used = pd.factorize(self.coded.codes[:, column].ravel())
        distinct = vocabulary.cells[used]

        def fallback() -> str | None:
            if mark := numbers.proven_mark(vocabulary.readings(self.coded.codes[:TOP].ravel())):
                return mark
            if self.separator == "," and not any("," in str(cell) for cell in distinct):
                return "."
            return usual or numbers.proven_mark(vocabulary.readings(np.arange(min(len(vocabulary.cells), 50_000))))

        def where(k: int) -> str:
            row, at = divmod(int((codes == k).argmax()), len(columns))
            return self.where(row, int(columns[at]))

        return numbers.read_distinct(distinct, vocabulary.readings(used), where, decimal, fallback)[codes]


def key(name: object) -> str:
    """A name without its letter case and spacing."""
    return re.sub(r"[\s_]+", "", str(name).casefold())


def tidy(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())


def read_tables(path: disk.PathLike) -> list[Table]:
    """A table for each sheet or archive member that holds one. Hidden sheets count only if there is no other."""
    tables = [table for document in archives.documents(path) for table in tables_in(document, False)]
    if not tables:
        raise InputError(NO_TABLE.format(path))
    return [table for table in tables if not table.hidden] or tables


def tables_in(document: archives.Document, subtitled: bool = True) -> Iterator[Table]:
    """If ``subtitled``, any row of words under the header belongs to it. Otherwise only a row of units does."""
    return (table for sheet in sheets(document) if len((table := _table(sheet, subtitled)).rows))


@lru_cache(maxsize=1024)
def _matching(header: tuple[str, ...], pattern: str) -> tuple[int, ...]:
    matches = re.compile(pattern).match
    return tuple(i for i, name in enumerate(map(key, header)) if matches(name) or matches(name.split("[")[0]))


def _table(sheet: Sheet, subtitled: bool) -> Table:
    """Leave out empty rows, and the header where joined files repeat it. A row of units joins the header."""
    names, body, rows = [*map(tidy, sheet.names)], sheet.body, sheet.rows
    if not any(names) or stamps.is_date(sheet.names[0]) or all(map(numbers.is_number, sheet.names)):
        row = len(sheet.titles) + 1
        raise InputError(f"{sheet.place}, row {row}: the data starts without a header. Add a row of column names.")
    first = [*body[0].array()] if len(rows) else []
    is_words = first and not any(numbers.is_number(cell) or stamps.is_date(cell) for cell in first)
    if is_words and (subtitled or _are_units(first)):
        units = (tidy(cell).strip("[]()-") for cell in first)
        names = [
            f"{name} [{unit}]".strip() if re.search(r"W|\b[kmg]?wh?\b", unit) else name
            for name, unit in zip(names, units, strict=True)
        ]
        body, rows = body[1:], rows[1:]
    titles = [line for line in ([text for text in map(tidy, row) if text] for row in sheet.titles) if line]
    table = Table(sheet.place, names, body, rows, sheet.separator, titles, sheet.name, sheet.hidden, sheet.section)

    named = next(i for i, name in enumerate(names) if name)
    repeated = tidy(sheet.names[named]) or names[named]
    search = body.map if repeated[0].isdigit() else body.among_words
    suspects = np.flatnonzero(search(named, lambda cell: tidy(cell) in ("", repeated)))
    is_header = body[suspects].map(named, lambda cell: tidy(cell) == repeated)
    blank = [EMPTY, *(code for code in np.unique(body.codes[suspects]) if not tidy(body.vocabulary.cells[code]))]
    dropped = suspects[is_header | np.isin(body.codes[suspects], blank).all(axis=1)]
    return table.keeping(np.delete(np.arange(len(rows), dtype=np.int32), dropped)) if len(dropped) else table


def _are_units(cells: list) -> bool:
    text = " ".join(map(tidy, cells))
    return bool(re.search(r"\b[kmg]?wh?\b|[$€£%]", text, re.I)) and not re.search(r"\d", text)
