"""Workbooks and archives: nothing hidden is merged, no fault passes for a hole, and sizes are checked first."""

import gzip
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid import limits
from pricegrid.tables import archives, sheets
from pricegrid.tables.table import read_tables


def prices(*values, day=15):
    return [["time", "price"], *([f"2024-01-{day} {hour:02}:00", value] for hour, value in enumerate(values))]


def record(kind, layout, *fields):
    return struct.pack(f"<HH{layout}", kind, struct.calcsize(f"<{layout}"), *fields)


def old_workbook(*cells):
    """An .xls file of one sheet, with the names time and price, and these further records."""

    def opening(kind):
        return record(0x809, "HH12x", 0x600, kind)

    def book(sheet_at):
        return opening(5) + record(0x85, "IHBBc", sheet_at, 0, 1, 0, b"A") + record(0x0A, "")

    names = [record(0x204, f"HHHHB{len(n)}s", 0, k, 0, len(n), 0, n) for k, n in enumerate((b"time", b"price"))]
    stream = b"".join([book(len(book(0))), opening(0x10), *names, *cells, record(0x0A, "")]).ljust(4096, b"\0")
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, child, first, size):
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, free, free, child, first, size
        return struct.pack("<64sHBB3I36xIQ", *fields)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x8I109I", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, end, 0, end, 0, 0, *[free] * 108
    )
    table = struct.pack("<128I", 0xFFFFFFFD, end, *range(3, 10), end, *[free] * 118)
    directory = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, 4096)
    return header + table + directory.ljust(512, b"\0") + stream


def number(row, column, value):
    return record(0x203, "HHHd", row, column, 0, value)


def test_a_hidden_sheet_is_left_out_and_named(write):
    book = openpyxl.load_workbook(io.BytesIO(invented.workbook(prices(1, 2), prices(8, 9, day=16))))
    book["Sheet1"].sheet_state = "hidden"
    book.save(path := write("", "book.xlsx"))
    series = pg.read_spot(path, timezone="UTC")
    assert series.tolist() == [1, 2] and "hidden" in series.attrs["warnings"][0]
    assert pg.read_spot(path, timezone="UTC", sheet="Sheet1").tolist() == [8, 9]
    assert [table.sheet for table in read_tables(path)] == ["Sheet"]


@pytest.mark.parametrize(
    ("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("#REF!", "#REF!"), ("=B2*2", "no stored value"), (True, "True")]
)
def test_a_faulty_cell_is_refused_as_in_a_csv_file(write, cell, shown):
    with pytest.raises(pg.InputError, match=f"row 3, column 'price': .*{shown}' is not a number"):
        pg.read_spot(write(invented.workbook(prices(1, cell, 3))), timezone="UTC")


def test_an_old_workbook_is_read_and_its_errors_are_refused(write):
    cells = [number(1, 0, 45306), number(1, 1, 5), number(2, 0, 45306 + 1 / 24)]
    assert pg.read_spot(write(old_workbook(*cells, number(2, 1, 6))), timezone="UTC").tolist() == [5, 6]
    with pytest.raises(pg.InputError, match="'#DIV/0!' is not a number"):
        pg.read_spot(write(old_workbook(*cells, record(0x205, "HHHBB", 2, 1, 0, 7, 1))), timezone="UTC")


def test_an_old_workbook_is_measured_before_it_is_opened(write):
    with pytest.raises(pg.InputError, match="cells that its sheets span come to 67,108,864"):
        pg.read_spot(write(old_workbook(number(65_535, 1023, 1))))


@pytest.mark.parametrize("at", [30, 44, 64, 72, 1024 + 120, 1152 + 120], ids=str)
def test_an_old_workbook_that_overstates_a_size_is_damaged(write, at):
    data = old_workbook(number(1, 0, 45306), number(1, 1, 5))
    with pytest.raises(pg.InputError, match=r"damaged.*(impossible|larger than the file)"):
        pg.read_spot(write(data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :]))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, "gzip"])
def test_a_damaged_archive_is_an_input_error(write, method):
    text = invented.history(end="2023-01-05")[0].rename("price").to_csv().encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", 0 if method == "gzip" else method) as archive:
        archive.writestr("a.csv", text)
    data = gzip.compress(text) if method == "gzip" else packed.getvalue()
    assert len(pg.read_spot(write(data))) == 97
    with pytest.raises(pg.InputError, match="damaged"):
        pg.read_spot(write(data[:45] + b"\xff" * 30 + data[75:]))


def test_gzip_and_parquet_are_measured_before_they_are_unpacked(write, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(limits, "TABLE_CELLS", 10_000)
    with pytest.raises(pg.InputError, match="unpacked bytes"):
        pg.read_spot(write(gzip.compress(b"1" * 20_000)))
    with pytest.raises(pg.InputError, match="its cells"):
        pg.read_spot(write(pd.DataFrame({"a": [0] * 20_000}).to_parquet()))


@pytest.mark.parametrize("last", ["", "Source: somewhere", "2023-01-10 00:00;1", '2023-01-10 00:00;"1;";2', "é;1;2"])
def test_a_large_file_is_streamed_to_the_same_table(write, monkeypatch, last):
    spot, load = invented.history(end="2023-01-09")
    path = write("A title\n\n" + pd.DataFrame({"a": spot, "b": load}).to_csv(sep=";", lineterminator="\r\n") + last)

    def dated_rows():
        (table,) = read_tables(path)
        rows = zip(table.rows, table.cells.tolist(), strict=True)
        return table.header, [row for row in rows if any(row[1][1:])]

    monkeypatch.setattr(sheets, "LARGE", 10**9)
    whole = dated_rows()
    monkeypatch.setattr(sheets, "LARGE", 0)
    monkeypatch.setattr(archives, "HEAD", 1000)
    assert dated_rows() == whole


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_footnote_in_windows_1252_is_read_without_a_traceback(write, monkeypatch):
    monkeypatch.setattr(sheets, "LARGE", 0)
    path = write("time,price\n2024-01-15 00:00Z,1\n2024-01-15 01:00Z,2\nDonnées inventées\n".encode("cp1252"))
    assert pg.read_spot(path).tolist() == [1, 2]


@pytest.mark.parametrize("step", ["h", "15min"])
def test_the_periods_of_a_parquet_file_are_read_by_their_starts(write, step):
    prices = pd.Series(np.arange(48.0) % 7, pd.period_range("2024-01-15", periods=48, freq=step), name="price")
    series = pg.read_spot(write(prices.to_frame().to_parquet()), timezone="UTC")
    assert series.tz_localize(None).to_dict() == prices.to_timestamp().resample("h").mean().to_dict()
