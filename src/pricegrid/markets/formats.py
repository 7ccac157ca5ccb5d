"""A file's tables, including those of formats that are no table with a header: NEM12, Green Button XML, and more."""

import re
from collections.abc import Iterator

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets import green_button, nem12
from pricegrid.tables import archives, delimited, disk, sheets, workbooks
from pricegrid.tables.archives import Document
from pricegrid.tables.table import NO_TABLE, Table, key, tables_in, tidy

OMIE_COLUMNS = ["Year", "Month", "Day", "Period", "Portugal", "Spain"]
EIEP_COLUMNS = {2: "ICP", 9: "Start", 10: "End", 11: "Status", 12: "kWh"}


def tables_of(path: str) -> list[Table]:
    tables = [table for document in archives.documents(path) for table in _tables(document) if len(table.rows)]
    if not tables:
        raise InputError(NO_TABLE.format(path))
    return tables


def _tables(document: Document) -> Iterator[Table]:
    if document.head.startswith(sheets.BINARY):
        yield from _binary(document)
        return
    beginning = document.beginning()[:5_000]
    if re.match(r"\s*<[?!\w]", beginning) and not re.match(r"\s*<\w+>[,;\t]", beginning):
        yield green_button.table(document.data(), document.place)
    elif nem12.BEGINNING.search(beginning):
        yield from nem12.tables(disk.decode(document.data(), document.place), document.place)
    elif found := re.match(r'\s*"?marginalpdbc(pt)?"?([;,\t])', beginning, re.IGNORECASE):
        yield _omie(disk.decode(document.data(), document.place), found[2], found[0].count("\n") + 1, document.place)
    elif found := re.match(r'"?hdr"?([;,\t])"?icpcons', beginning, re.IGNORECASE):
        yield _eiep(disk.decode(document.data(), document.place), found[1], document.place)
    else:
        yield from tables_in(document)


def _binary(document: Document) -> Iterator[Table]:
    """A NEM12 file that was opened in a spreadsheet, and saved there, has no header either."""
    try:
        tables = list(tables_in(document))
    except InputError:
        if not (tables := _nem12_sheets(document)):
            raise
    looks_like_nem12 = any(table.header[0] in ("100", "200", "300") for table in tables)
    yield from (looks_like_nem12 and _nem12_sheets(document)) or tables


def _nem12_sheets(document: Document) -> list[Table]:
    found: list[Table] = []
    for name, hidden, rows in workbooks.sheets(document.data(), document.place) if _is_workbook(document) else ():
        text = "\n".join(",".join(map(tidy, row)) for row in rows)
        if not hidden and nem12.BEGINNING.search(text[:5_000]):
            found += nem12.tables(text, f"{document.place}, sheet {name!r}")
    return found


def _is_workbook(document: Document) -> bool:
    return document.head.startswith(archives.ZIP)


def _omie(text: str, separator: str, skip: int, place: str) -> Table:
    body = delimited.parse(text, separator, skip, len(OMIE_COLUMNS) + 1, place)[:, :-1]
    table = Table(place, OMIE_COLUMNS, body, sheets.numbered(body, skip + 1), separator, [["MARGINALPDBC"]])
    return table.keeping(np.flatnonzero(body.codes.any(axis=1)))


def _eiep(text: str, separator: str, place: str) -> Table:
    """New Zealand's EIEP13A. Each register of each device is a circuit, on which X is import and I export."""
    body = delimited.parse(text, separator, 1, 16, place)
    rows = np.flatnonzero(body.map(0, lambda cell: key(cell) == "det"))
    cells = body[rows]
    channel, first = cells.groups([5, 6, 7])
    flows = {"x": "import", "i": "export"}
    names = [
        f"{flows.get(key(flow), flow)} @ {device}/{register}" for device, flow, register in cells[first, 5:8].array()
    ]
    cells = cells[:, list(EIEP_COLUMNS)].with_column(channel, names)
    return Table(place, [*EIEP_COLUMNS.values(), "Channel"], cells, rows + 2, separator, [["ICPCONS"]])
