"""A look inside an .xls file before it is opened: how far its cells reach, and which of them hold errors.

The file is a small file system ([MS-CFB]), in which one stream holds the workbook as a run of records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator, Sequence

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables.archives import DAMAGED

SIGNATURE = b"\xd0\xcf\x11\xe0"
LAST_SECTOR = 0xFFFFFFFA  # higher numbers end a chain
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
    except (struct.error, IndexError, ValueError) as error:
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
    (shift,) = struct.unpack_from("<H", data, 30)
    table_sectors, directory, _, _, small_table, small_sectors, more, more_sectors = struct.unpack_from("<8I", data, 44)
    if shift not in (9, 12) or max(table_sectors, small_sectors, more_sectors) > len(data) >> shift:
        raise ValueError("its header is impossible")
    size = 1 << shift
    sectors = data[size:]
    listed = _integers(data[76:512])
    for _ in range(more_sectors):
        *further, more = _integers(sectors[more * size : (more + 1) * size])
        listed += further
    following = _integers(b"".join(sectors[k * size : (k + 1) * size] for k in listed[:table_sectors]))
    entries = _chain(sectors, size, following, directory)
    streams = {
        entries[at : at + 64].decode("utf-16-le", "replace").split("\0")[0]: struct.unpack_from(
            "<II", entries, at + 116
        )
        for at in reversed(range(0, len(entries), 128))
    }
    first, length = streams.get("Workbook") or streams.get("Book") or (0, 0)
    if not length:
        raise ValueError("it holds no open workbook")
    if length >= 4096:
        return _chain(sectors, size, following, first)[:length]
    small = _chain(sectors, size, following, struct.unpack_from("<I", entries, 116)[0])
    return _chain(small, 64, _integers(_chain(sectors, size, following, small_table)), first)[:length]


def _chain(sectors: bytes, size: int, following: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at <= LAST_SECTOR:
        if len(parts) > len(sectors) // size:
            raise ValueError("its sectors form a loop")
        parts.append(sectors[at * size : (at + 1) * size])
        at = following[at]
    return b"".join(parts)


def _integers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
