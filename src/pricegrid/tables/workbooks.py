"""The sheets of a workbook, opened only after their size has been checked.

calamine returns a cell that holds an error, or a formula that was never calculated, as empty. Here each becomes the
text that a CSV file would show, so that it is refused as a number and does not pass for a hole.
"""

import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables import archives, old_excel

UNCALCULATED = b"a formula with no stored value"
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_FORMULA = re.compile(
    rb"""<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)>\s*<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*
    (?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>""",
    re.VERBOSE,
)
_TYPE = re.compile(rb"""\st=["'](\w*)["']""")


def sheets(data: bytes, place: str) -> Iterator[tuple[str, bool, list[list]]]:
    """Each sheet's name, whether it is hidden, and its rows."""
    errors: list[old_excel.Errors] = []
    if data.startswith(archives.ZIP):
        members = archives.unzip(data, place)
        span = _span(members)
        data = _with_faults_as_text(members) or data
    else:
        span, errors = old_excel.survey(data, place)
    limits.check(span, limits.SHEET_CELLS, f"{place}: the cells that its sheets span", "Clear stray cells.")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for k, sheet in enumerate(book.sheets_metadata):
            rows: list[list] = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for (row, column), text in errors[k].items() if errors else ():
                rows[row][column] = text
            yield sheet.name, sheet.visible != SheetVisibleEnum.Visible, rows
    except (KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is no Exception
        raise InputError(archives.DAMAGED.format(place, error)) from None


def _span(members: dict[str, bytes]) -> int:
    """A sheet is read as a full rectangle, so one stray cell far away could take all memory."""
    cells = 0
    for xml in (content for content in members.values() if b"sheetData" in content):
        letters = set(re.findall(rb' r=["\']([A-Za-z]{2,})[0-9]', xml)) or {b"Z"}
        columns = max(sum((c - 64) * 26**k for k, c in enumerate(name.upper()[:7][::-1])) for name in letters)
        far = re.findall(rb' r=["\'][A-Za-z]*([0-9]{5,12})', xml)
        cells += columns * max(map(int, set(far)), default=xml.count(b"row>") // 2 + 1_000)
    return cells


def _with_faults_as_text(members: dict[str, bytes]) -> bytes | None:
    """The workbook, packed again with its faulty cells as text. None if it has none."""
    worksheets = {name: xml for name, xml in members.items() if b"sheetData" in xml}
    with_formulas = [name for name, xml in worksheets.items() if b"f>" in xml]
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate when it opens the file.
    stored = {cell["value"] for name in with_formulas for cell in _FORMULA.finditer(worksheets[name])}
    has_placeholders = stored == {b"0"} and b"fullCalcOnLoad" in members["xl/workbook.xml"]

    def shown(cell: re.Match[bytes]) -> bytes:
        is_text = _TYPE.findall(cell["attributes"]) == [b"str"]  # such a formula may well give ""
        if (cell["value"] or is_text) and not has_placeholders:
            return cell[0]
        prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNCALCULATED, prefix, prefix)

    changed = {name: _FORMULA.sub(shown, worksheets[name]) for name in with_formulas}
    for name, xml in worksheets.items():
        if b't="e"' in xml or b"t='e'" in xml:
            changed[name] = _ERROR_TYPE.sub(rb"\1str", changed.get(name, xml))
    if all(xml == members[name] for name, xml in changed.items()):
        return None
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in (members | changed).items():
            archive.writestr(name, content)
    return packed.getvalue()
