"""Workbooks and zip archives, opened only after their unpacked size has been checked."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from python_calamine import CalamineWorkbook

from pricegrid import limits
from pricegrid.errors import InputError

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
DAMAGED = "{}: this workbook or archive is damaged or locked ({}). Download it again, or save it as CSV."


def unpack(data: bytes, place: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            size = sum(member.file_size for member in members)
            limits.check(size, limits.UNPACKED_BYTES, f"{place}: its unpacked bytes", "Split the file.")
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(DAMAGED.format(place, error)) from None


def check_extent(members: dict[str, bytes], place: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could take all memory."""
    cells = 0
    for xml in (content for content in members.values() if b"sheetData" in content):
        letters = set(re.findall(rb' r=["\']([A-Za-z]{2,})[0-9]', xml)) or {b"Z"}
        columns = max(sum((c - 64) * 26**k for k, c in enumerate(name.upper()[:7][::-1])) for name in letters)
        far = re.findall(rb' r=["\'][A-Za-z]*([0-9]{5,12})', xml)
        cells += columns * max(map(int, set(far)), default=xml.count(b"row>") // 2 + 1_000)
    limits.check(cells, limits.SHEET_CELLS, f"{place}: the cells that its sheets span", "Clear stray cells.")


def sheets(data: bytes, place: str) -> Iterator[tuple[str, list[list]]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is no Exception
        raise InputError(DAMAGED.format(place, error)) from None
