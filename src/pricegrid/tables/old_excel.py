"""A look inside an .xls file before it is opened: how far its cells reach, and which of them hold errors.

The file is a small file system ([MS-CFB]), in which one stream holds the workbook as a run of records ([MS-XLS]).
"""

import io
import struct
from collections.abc import Iterator

import olefile

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables.archives import DAMAGED

SIGNATURE = b"\xd0\xcf\x11\xe0"
SHEET, END, DIMENSIONS, FORMULA, TRUTH_OR_ERROR, NUMBERS = 0x85, 0x0A, 0x200, 0x06, 0x205, 0xBD
CELLS = {FORMULA, TRUTH_OR_ERROR, NUMBERS, 0x203, 0x204, 0x27E, 0xD6, 0xFD}
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
Errors = dict[tuple[int, int], str]  # by row and column


def survey(data: bytes, place: str) -> tuple[int, list[Errors]]:
    """The cells that all sheets span, and each sheet's errors. It stops early once the span is past the limit."""
    span, errors = 0, []
    try:
        stream = _workbook(data)
        for start in [struct.unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == SHEET]:
            cells, found = _sheet(stream, start)
            span += cells
            errors.append(found)
            if span > limits.SHEET_CELLS:
                break
    except (struct.error, IndexError, ValueError, TypeError, OSError, RecursionError) as error:
        raise InputError(DAMAGED.format(place, error)) from None
    return span, errors


def _sheet(stream: bytes, start: int) -> tuple[int, Errors]:
    rows = columns = claimed = records = 0
    errors = {}
    for kind, body in _records(stream, start):
        records += 1
        if kind == DIMENSIONS:  # memory is set aside on this record's word
            _, height, _, width = struct.unpack_from("<IIHH" if len(body) >= 14 else "<HHHH", body)
            claimed += height * width
        elif kind in CELLS:
            row, column = struct.unpack_from("<HH", body)
            last = struct.unpack("<H", body[-2:])[0] if kind == NUMBERS else column
            rows, columns = max(rows, row + 1), max(columns, column + 1, last + 1)
            if kind == TRUTH_OR_ERROR and body[7]:
                errors[row, column] = ERRORS.get(body[6], "#ERROR")
            elif kind == FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                errors[row, column] = ERRORS.get(body[8], "#ERROR")
    return max(rows * columns, claimed, records), errors


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook(data: bytes) -> bytes:
    """olefile follows a loop of sectors for as long as a stated size allows, so those sizes are checked first."""
    (shift,) = struct.unpack_from("<H", data, 30)
    table, small_table, further_tables = struct.unpack_from("<I16xI4xI", data, 44)
    sectors = len(data) >> shift
    if shift not in (9, 12) or max(small_table, further_tables) > sectors or table > 109 + sectors // 64:
        raise ValueError("its header is impossible")
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        if not (name := next(filter(file.exists, ("Workbook", "Book")), None)):
            raise ValueError("it holds no open workbook")
        if max(file.get_size(name), file.root.size) > len(data):
            raise ValueError("its workbook is larger than the file")
        return file.openstream(name).read()
