"""Rows added to the end of a CSV file or a workbook's sheet. Every byte or cell that is there stays as it is."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime
from xml.sax.saxutils import escape

from defusedxml import ElementTree
from xlsxwriter.utility import xl_col_to_name

from pricegrid.errors import InputError
from pricegrid.tables import disk
from pricegrid.tables.table import Table

Rows = Sequence[Sequence[object]]  # None is an empty cell
_BOMS = {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_ROW = r"<{0}row\b[^>]*?(?:/>|>.*?</{0}row>)"
_CELL = r"<{0}c\b[^>]*?(?:/>|>.*?</{0}c>)"
_EPOCHS = {False: datetime(1899, 12, 30), True: datetime(1904, 1, 1)}


def appended(data: bytes, table: Table, rows: Rows, headers: Sequence[str] = ()) -> bytes:
    """The file with ``rows`` below its ``table``, and with more ``headers`` to the right of that table's own."""
    if table.sheet:
        return _to_workbook(data, table, rows, headers)
    encoding = _encoding(data, table.place)
    text = data.decode(encoding).rstrip("\x1a")
    newline = next(iter(re.findall(r"\r\n|\r|\n", text)), "\n")
    if headers:
        text = _widened(text, table, headers)
    csv.writer(lines := io.StringIO(), delimiter=table.separator, lineterminator=newline).writerows(rows)
    try:
        return (text + newline * (not text.endswith(("\n", "\r"))) + lines.getvalue()).encode(encoding)
    except UnicodeEncodeError:
        raise InputError(f"{table.place}: its encoding cannot hold the new rows. Save it as UTF-8.") from None


def _encoding(data: bytes, place: str) -> str:
    """One that gives the same bytes back, and the same text as the reader's."""
    read = disk.decode(data, place)
    for encoding in (*(name for mark, name in _BOMS.items() if data.startswith(mark)), "utf-8", "cp1252", "utf-16-le"):
        text = data.decode(encoding, "replace")
        if re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a")) == read and text.encode(encoding) == data:
            return encoding
    raise InputError(f"{place}: rows cannot be added in its encoding. Save it as UTF-8.")


def _widened(text: str, table: Table, headers: Sequence[str]) -> str:
    """A line break within quotation marks is part of its cell."""
    lines = re.findall(r'((?:"[^"]*"|[^\r\n])*)(\r\n|\r|\n|$)', text)
    at = next((k for k, (line, _) in enumerate(lines) if _is_header(line.split(table.separator), table)), 0)
    more = ["", table.separator + table.separator.join(headers), table.separator * len(headers)]
    return "".join(line + more[(k >= at) + (k > at)] * bool(line) + end for k, (line, end) in enumerate(lines))


def _is_header(cells: list[str], table: Table) -> bool:
    line = " ".join("".join(cells).split())
    return len(cells) >= len(table.header) and all(name.partition(" [")[0] in line for name in table.header[:2])


def _to_workbook(data: bytes, table: Table, rows: Rows, headers: Sequence[str]) -> bytes:
    """A library that loads and saves a workbook would drop its charts, and the values of its formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {info.filename: archive.read(info) for info in archive.infolist()}
    name = _sheet_member(members, table.sheet)
    epoch = _EPOCHS[bool(re.search(rb"date1904=[\"'](1|true)", members["xl/workbook.xml"]))]
    sheet = _Worksheet(members[name].decode(), epoch)
    last, width = sheet.last_filled(), len(table.header)
    header = max(
        number
        for number in sheet.rows
        if number < (table.rows[0] if len(table.rows) else last + 1) and sheet.is_filled(number)
    )
    sheet.put(header, dict(enumerate(headers, width)), None)
    for number, row in enumerate(rows, last + 1):
        sheet.put(
            number,
            {k: cell for k, cell in enumerate(row) if cell is not None},
            int(table.rows[-1]) if len(table.rows) else None,
        )

    def longer(xml: str) -> str:
        """Filters and tables that end on the last row take in the new ones."""
        return re.sub(
            rf'(<(?:\w+:)?(?:table|autoFilter)\b[^>]*\bref="[A-Z]+\d+:[A-Z]+){last}"', rf'\g<1>{last + len(rows)}"', xml
        )

    members[name] = longer(sheet.xml()).encode()
    links = members.get(name.replace("worksheets/", "worksheets/_rels/") + ".rels", b"").decode()
    for own in (f"xl/{each}" for each in re.findall(r'(tables/[^"/]+\.xml)', links)):
        if not re.search(rb'totalsRowCount="[1-9]', members[own]):
            members[own] = longer(members[own].decode()).encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return packed.getvalue()


def _sheet_member(members: dict[str, bytes], sheet: str) -> str:
    book, links = (ElementTree.fromstring(members[name]) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
    [entry] = (each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
    target = next(each.get("Target") for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


class _Worksheet:
    """A sheet's XML, cut into its rows by their numbers."""

    def __init__(self, xml: str, epoch: datetime) -> None:
        found = re.search(r"<(\w+:|)sheetData\b[^>]*>(.*)</\1sheetData>", xml, re.S)
        if found is None:
            raise InputError("the sheet has no cells. Give it a header.")
        self.before, self.after, self.prefix, self.epoch = xml[: found.start(2)], xml[found.end(2) :], found[1], epoch
        self.rows, number = {}, 0
        for row in re.findall(_ROW.format(self.prefix), found[2], re.S):
            number = int(_attribute(row, "r") or number + 1)
            self.rows[number] = row

    def is_filled(self, number: int) -> bool:
        return bool(re.search(rf"<{self.prefix}(v|is|f)\b[^/]", self.rows[number]))

    def last_filled(self) -> int:
        return max(filter(self.is_filled, self.rows))

    def put(self, number: int, values: dict[int, object], like: int | None) -> None:
        """Each cell takes the style of the one in the row ``like``."""
        if not values:
            return
        cells, models = self._cells(number), self._cells(like)
        for column, value in values.items():
            letters = xl_col_to_name(column)
            style = _attribute(models.get(letters) or cells.get(letters, ""), "s")
            cells[letters] = self._cell(f'r="{letters}{number}"' + f' s="{style}"' * bool(style), value)
        opening = re.sub(
            r'\sspans="[^"]*"|/?>.*', "", self.rows.get(number, f'<{self.prefix}row r="{number}">'), flags=re.S
        )
        ordered = "".join(cells[letters] for letters in sorted(cells, key=lambda letters: (len(letters), letters)))
        self.rows[number] = f"{opening}>{ordered}</{self.prefix}row>"

    def xml(self) -> str:
        before = re.sub(rf"<{self.prefix}dimension\b[^>]*/>", "", self.before)  # it is optional, and now too small
        return before + "".join(self.rows[number] for number in sorted(self.rows)) + self.after

    def _cells(self, number: int | None) -> dict[str, str]:
        cells = re.findall(_CELL.format(self.prefix), self.rows.get(number or 0, ""), re.S)
        return {_attribute(cell, "r").rstrip("0123456789") or xl_col_to_name(k): cell for k, cell in enumerate(cells)}

    def _cell(self, attributes: str, value: object) -> str:
        p = self.prefix
        if isinstance(value, date):
            value = (datetime.fromisoformat(str(value)) - self.epoch).total_seconds() / 86_400
        if isinstance(value, str):
            return f'<{p}c {attributes} t="inlineStr"><{p}is><{p}t>{escape(value)}</{p}t></{p}is></{p}c>'
        return f"<{p}c {attributes}><{p}v>{value:.15g}</{p}v></{p}c>"


def _attribute(element: str, name: str) -> str:
    found = re.match(rf"""<[^>]*?\s{name}=["']([^"']*)""", element)
    return found[1] if found else ""
