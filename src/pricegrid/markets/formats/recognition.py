"""A file's tables. The contents decide the format."""

import re
from collections.abc import Iterator

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets.formats import eiep, entsoe, green_button, ieso, mscons, nem12, semopx
from pricegrid.tables import archives, delimited, disk, sheets, workbooks
from pricegrid.tables.archives import Document
from pricegrid.tables.table import NO_TABLE, Table, tables_in, tidy

OMIE_COLUMNS = ["Year", "Month", "Day", "Period", "Portugal", "Spain"]
# By what their beginnings hold. Any other XML is taken for Green Button.
XML = {r"<[\w:]+_MarketDocument": entsoe.table, r"<DocBody|www\.ieso\.ca/schema": ieso.table, "": green_button.table}
TEXT = {mscons.BEGINNING: mscons.table, eiep.BEGINNING: eiep.table, semopx.BEGINNING: semopx.table}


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
        read = next(read for pattern, read in XML.items() if re.search(pattern, beginning))
        yield read(document.data(), document.place)
    elif nem12.BEGINNING.search(beginning):
        yield from nem12.tables(disk.decode(document.data(), document.place), document.place)
    elif found := re.match(r'\s*"?marginalpdbc(pt)?"?([;,\t])', beginning, re.IGNORECASE):
        yield _omie(disk.decode(document.data(), document.place), found[2], found[0].count("\n") + 1, document.place)
    elif parse := next((parse for pattern, parse in TEXT.items() if pattern.search(beginning)), None):
        yield parse(disk.decode(document.data(), document.place), document.place)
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
