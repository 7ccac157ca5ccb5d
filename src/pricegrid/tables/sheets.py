"""A document's sheets, each split into its titles, its names and its body."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.errors import InputError
from pricegrid.tables import archives, delimited, disk, headers, numbers, old_excel, parquet, workbooks
from pricegrid.tables.archives import Document
from pricegrid.tables.cells import Cells

LARGE = 50_000  # bytes from which streaming is faster
BINARY = (archives.ZIP, old_excel.SIGNATURE, parquet.SIGNATURE)
# In some files each row begins with its type: a comment, names, data or a trailer.
COMMENT, NAMES, DATA, TRAILER = "C", ("H", "I"), "D", "T"


@dataclass(frozen=True, eq=False)
class Sheet:
    """``rows`` number the ``body`` as in the file. A ``section`` is one of a file's runs of typed records."""

    place: str
    titles: Sequence[Sequence]
    names: Sequence
    body: Cells
    rows: np.ndarray
    separator: str = ""
    name: str = ""
    hidden: bool = False
    section: bool = False


def sheets(document: Document) -> Iterator[Sheet]:
    if document.head.startswith(parquet.SIGNATURE):
        names, body = parquet.read(document)
        yield Sheet(document.place, [], names, body, numbered(body, 1))
    elif document.head.startswith(BINARY):
        for name, hidden, rows in workbooks.sheets(document.data(), document.place):
            found = _from_rows(rows, f"{document.place}, sheet {name!r}")
            yield from (replace(sheet, name=name, hidden=hidden) for sheet in found)
    else:
        yield from _from_text(document)


def _from_rows(rows: list[list], place: str) -> Iterator[Sheet]:
    if _has_record_types(rows[: headers.TOP]):
        yield from _sections(Cells.of(np.array(rows, dtype=object)), place, "")
    elif (at := headers.header_row(rows[: headers.TOP])) is not None:
        body = Cells.of(np.array(rows[at + 1 :], dtype=object).reshape(-1, len(rows[at])))
        yield Sheet(place, rows[:at], rows[at], body, numbered(body, at + 2))


def _from_text(document: Document) -> Iterator[Sheet]:
    place, beginning = document.place, document.beginning()
    if typed := re.search(r'^\s*"?[HI]"?\s*([,;\t|])', beginning[:20_000], re.MULTILINE):
        separator = typed[1]
        if _has_record_types(delimited.top_rows(beginning, separator)):
            text = disk.decode(document.data(), place)
            width = max(line.count(separator) for line in text.split("\n")) + 1
            yield from _sections(delimited.parse(text, separator, 0, width, place), place, separator)
            return
    if (found := delimited.dialect(beginning)) is None:
        if delimited.dialect(delimited.unwrapped(beginning)):
            yield from _from_text(Document(place, delimited.unwrapped(disk.decode(document.data(), place)).encode()))
        return
    separator, at, rows = found
    names, body = rows[at], None
    if len(document.head) > LARGE and b"\0" not in document.head[:400]:
        body = delimited.stream(document.path or document.head, separator, at + 1, len(names), place)
    if body is None:
        text = disk.decode(document.data(), place)
        body = delimited.parse(text, separator, at + 1, max(map(len, rows[at:])) + 1, place)
        for row in np.flatnonzero(body.codes[:, len(names) :].any(axis=1))[:1]:
            raise InputError(f"{place}, row {row + at + 2}: this row {delimited.RAGGED}")
    yield Sheet(place, rows[:at], names, body[:, : len(names)], numbered(body, at + 2), separator)


def numbered(body: Cells, first: int) -> np.ndarray:
    return np.arange(first, first + len(body.codes), dtype=np.int32)


def _has_record_types(rows: Sequence[Sequence]) -> bool:
    """Whether names come before data, and from the names on every row has a type."""
    types = [str(row[0]).strip() for row in rows if any(str(cell).strip() for cell in row[1:])]
    first = next((k for k, kind in enumerate(types) if kind in NAMES), len(types))
    is_under_a_plain_header = first > 0 and COMMENT not in types[:first]
    return (
        DATA in types[first:] and set(types[first:]) <= {COMMENT, *NAMES, DATA, TRAILER} and not is_under_a_plain_header
    )


def _sections(cells: Cells, place: str, separator: str) -> Iterator[Sheet]:
    """A sheet for each distinct row of names. A second row of names, just below, holds units and joins the body."""
    types = cells.map(0, lambda cell: str(cell).strip(), object)
    is_names = np.isin(types, NAMES)
    is_units = is_names & np.r_[False, is_names[:-1]] & (types == "H")
    starts = np.flatnonzero(is_names & ~is_units)
    for row in np.flatnonzero(~np.isin(types, [COMMENT, *NAMES, DATA, TRAILER, ""]) & cells.codes[:, 1:].any(axis=1)):
        if row > starts[0]:
            raise InputError(f"{place}, row {row + 1}: {types[row]!r} is no known type of record. Correct the row.")
    titles = cells[: starts[0], 1:].array().tolist()
    kind, first = cells[starts].groups(range(cells.codes.shape[1]))
    owner = np.searchsorted(starts, np.arange(len(types)), side="right") - 1
    for k, start in enumerate(starts[first]):
        is_own = (owner >= 0) & (kind[owner] == k) & (types == DATA)
        rows = np.flatnonzero(is_own | (is_units & (owner == first[k])))
        width = np.flatnonzero(cells.codes[start])[-1] + 1
        for row in rows[cells.codes[rows, width:].any(axis=1)][:1]:
            raise InputError(f"{place}, row {row + 1}: this row {delimited.RAGGED}")
        names = cells[start, :width].array().tolist()
        if types[start] == "I" and width > 4 and numbers.is_number(names[3]):  # AEMO's rows repeat their table's name
            names[1:4] = "report", "table", "version"
        yield Sheet(place, titles, names, cells[rows, :width], rows + 1, separator, section=True)
