"""What goes wrong when market files are read, kind by kind."""

import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid import limits


def table(*rows, head="time;price"):
    return "\n".join([head, *rows])


def hourly(*values, head="time;price"):
    return table(*(f"2024-01-15 {hour:02}:00;{value}" for hour, value in enumerate(values)), head=head)


def numbered(day, hours, head="date;hour;price"):
    return table(*(f"{day};{hour};{k}" for k, hour in enumerate(hours)), head=head)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["41,20", "2 454,31", "1\xa0000", "−3,5"], [41.2, 2454.31, 1000, -3.5]),
        (["0.5", "1.0E-2", "1,028.52", "$7", "(4.5)", "1'200.5"], [0.5, 0.01, 1028.52, 7, -4.5, 1200.5]),
        (["10.148", "10.148,25"], [10148, 10148.25]),
        (["1", "-", "N/A", "n/e", "", "2"], [1, *[np.nan] * 4, 2]),
    ],
)
def test_numbers_are_read_whole_and_missing_ones_stay_missing(write, cells, values):
    assert pg.read_spot(write(hourly(*cells)), timezone="UTC").tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-01-15T13:00:00Z", "2024-01-15 08:00:00-05:00", "2024-01-15T14:00+0100", "2024-01-15 14:00 CET"),
        *("15.01.2024 13:00", "1/15/24 1:00 pm", "15/01/2024 13:00:00.000", "15-Jan-2024 13:00", "2024/1/15 13"),
        *("January 15, 2024 1:00 PM", "Mon, 15 Jan 2024 13:00:00 GMT", "20240115 1300", "45306.5416667"),
        *("15.01.2024 13:00 - 14:00", "15th January 2024, 13:00", "2024011513", "202401151300", "1705323600"),
    ],
)
def test_a_stamp_may_be_spelled_in_any_usual_way(write, stamp):
    series = pg.read_spot(write(table(f"{stamp};5")), timezone="UTC")
    assert series.to_dict() == {pd.Timestamp("2024-01-15 13:00Z"): 5}


@pytest.mark.parametrize(("head", "options"), [("interval ending;price", {}), ("time;price", {"ending": True})])
def test_ending_stamps_move_to_the_start(write, head, options):
    series = pg.read_spot(
        write(table("2024-01-15 00:30;1", "2024-01-15 01:00;3", head=head)), timezone="UTC", **options
    )
    assert series.to_dict() == {pd.Timestamp("2024-01-15 00:00Z"): 2}


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_unflagged_local_stamps_survive_both_clock_changes(write, first, ending, order, step):
    starts = pd.date_range(first, periods=96 * 2, freq=step, tz="Europe/Berlin")
    values = pd.Series(np.arange(len(starts)), starts)
    rows = [f"{t + starts.freq * int(ending):%Y-%m-%d %H:%M};{v}" for t, v in values.items()]
    series = pg.read_spot(write(table(*rows[::order])), timezone="europe/berlin", ending=ending)
    assert series.to_dict() == values.resample("h").mean().to_dict()


def test_market_time_without_daylight_saving_is_not_shifted_in_summer(write):
    series = pg.read_spot(write(table("2024-07-15 12:00;1")), timezone="UTC+1")
    assert series.index[0] == pd.Timestamp("2024-07-15 11:00Z")


def test_hours_follow_a_clock_that_is_half_an_hour_off(write):
    assert pg.read_spot(write(hourly(1, 2)), timezone="Asia/Kolkata").index[0] == pd.Timestamp("2024-01-14 18:30Z")


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", range(1, 26)), ("2024-03-31", range(1, 24))])
def test_days_numbered_to_25_and_23_give_as_many_hours(write, day, hours):
    series = pg.read_spot(write(numbered(day, hours, "date;hour ending;price")), timezone="Europe/Madrid")
    assert series.tolist() == list(range(len(hours)))
    assert series.index[0] == pd.Timestamp(day, tz="Europe/Madrid")


def test_the_spelling_of_hours_and_flags_makes_no_difference(write):
    head, read = "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price", []
    for hour, (no, yes) in (("{}", "NY"), ("{}.0", "01"), ("{:02}:00", ("false", "true"))):
        rows = [f"11/03/2024,{hour.format(h)},{flag},A,{v}" for h, flag, v in ((2, yes, 3), (1, no, 1), (2, no, 2))]
        read.append(pg.read_spot(write(table(*rows, head=head))))
    assert read[0].equals(read[1]) and read[0].equals(read[2]) and read[0].tolist() == [1, 2, 3]


def test_a_change_of_resolution_gives_each_hours_mean_or_sum(write):
    quarters = [f"2024-01-15 {hour:02}:{minute:02};{minute}" for hour in (2, 3) for minute in (0, 15, 30, 45)]
    path = write(table("2024-01-15 00:00;5", "2024-01-15 01:00;6", *quarters, head="time;value"))
    assert pg.read_spot(path, timezone="UTC").tolist() == [5, 6, 22.5, 22.5]
    assert pg.read_load(path, timezone="UTC", unit="MWh").tolist() == [5, 6, 90, 90]
    assert pg.read_load(path, timezone="UTC", unit="GW").tolist() == [5000, 6000, 22500, 22500]
    with pytest.raises(pg.InputError, match='unit="MW"'):
        pg.read_load(path, timezone="UTC")


@pytest.mark.parametrize("missing", [[4, 5, 6, 7], [5], [5, 7], [5, 6, 7]])
def test_an_hour_that_is_missing_in_whole_or_in_part_is_a_reported_hole(write, missing):
    rows = [f"2024-01-15 {k // 4:02}:{k % 4 * 15:02};{k // 4}" for k in range(16) if k not in missing]
    series = pg.read_spot(write(table(*rows)), timezone="UTC")
    assert series.tolist() == pytest.approx([0, np.nan, 2, 3], nan_ok=True)
    assert "1 missing: 2024-01-15 01:00" in series.attrs["understood"]


def test_text_stamps_may_turn_into_spreadsheet_dates(write):
    rows = [["12/31/2023 23:00", 1], ["12/31/2023 24:00", 2], [datetime(2024, 1, 1, 0, 59, 59, 997000), 3]]
    series = pg.read_load(write(invented.workbook([["Hour Ending", "COAST"], *rows, [45292 + 2 / 24, 4]])))
    assert series.tolist() == [1, 2, 3, 4]


def test_dates_that_a_spreadsheet_swapped_are_put_back(write):
    hours = pd.date_range("2024-03-10", "2024-03-14 23:00", freq="h")
    cells = [datetime(t.year, t.day, t.month, t.hour) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}" for t in hours]
    book = invented.workbook([["time", "price"], *([cell, k] for k, cell in enumerate(cells))])
    assert pg.read_spot(write(book), timezone="UTC").tolist() == list(range(120))


def test_a_workbook_may_hold_hours_as_times_of_day(write):
    rows = [[datetime(2024, 1, 15), hour, 5] for hour in (time(22), time(23), timedelta(days=1))]
    series = pg.read_spot(write(invented.workbook([["Date", "Hour", "Price"], *rows])), timezone="UTC")
    assert list(series.index.hour) == [21, 22, 23]


def test_files_join_by_glob_list_or_archive_and_may_overlap(write, tmp_path):
    files = [write(hourly(1, 2), "a.csv"), write(hourly(1, 2, 3), "b.csv")]
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as out:
        for file in files:
            out.write(file, file.name)
    joined = write("\n".join(file.read_text() for file in files), "joined.txt")
    for source in (files[::-1], tmp_path / "*.csv", write(archive.getvalue(), "both.zip"), joined):
        assert pg.read_spot(source, timezone="UTC").tolist() == [1, 2, 3]


def test_a_row_of_units_counts_and_a_total_does_not(write):
    text = table(";kWh", "2024-01-15 00:00;500", "2024-01-15 01:00;250-", "Total;250", head="time;meter")
    assert pg.read_load(write(text), timezone="UTC").tolist() == [0.5, -0.25]


def test_a_plain_table_may_have_nodes(write):
    rows = (f"2024-01-15 0{h}:00;{node};{h + k}" for h in range(3) for k, node in ((0, "North"), (10, "South")))
    path = write(table(*rows, head="time_utc;area;value"))
    assert pg.read_spot(path, node="south").tolist() == [10, 11, 12]
    with pytest.raises(pg.InputError, match="'North', 'South'"):
        pg.read_spot(path)


@pytest.mark.parametrize(
    ("text", "message", "settled_by"),
    [
        (table("03/04/2024 00:00;1"), "day_first=True", {"day_first": True}),
        (hourly("1.234", "2.345"), 'decimal="."', {"decimal": ","}),
        (numbered("2024-01-15", [1, 2, 3]), "ending=True", {"ending": True}),
        (hourly("1;2", "3;4", head="time;a;b"), "column= from: 'a', 'b'", {"column": "b"}),
        (table("2024-01-15 00:00;2024-01-14 12:00;1", head="when;issued;price"), "time=", {"time": "when"}),
    ],
)
def test_a_truly_ambiguous_file_names_the_option_that_settles_it(write, text, message, settled_by):
    with pytest.raises(pg.InputError, match=message):
        pg.read_spot(write(text), timezone="UTC")
    assert pg.read_spot(write(text), timezone="UTC", **settled_by).notna().all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("2024-01-15 00:00;1", "", "2024-01-15 00:00;2"), "row 2 has 1, and .*row 4 has 2"),
        (hourly("1.5", "2,5", "3.5"), "row 3, column 'price': '2,5' does not have"),
        (hourly(1, "12abc", 3), "row 3, column 'price': '12abc' is not a number"),
        (hourly(1, "1e999", 3), "beyond"),
        ("time,price\n2024-01-15 00:00,41\n2024-01-15 01:00,41,20", "row 3: this row has more cells"),
        (table("2024-03-31 01:00;1", "2024-03-31 02:00;1"), "does not exist in Europe/Berlin"),
        (table("2024-02-30 01:00;1"), "no date"),
        (numbered("2024-01-15", range(1, 26)), "no such hour"),
        (table("2024-01-15;1", "2024-01-16;1", "2024-01-17;1"), "more than an hour apart"),
        (table("1901-01-15 00:00;1", "2199-01-15 00:00;1"), "the limit is"),
        ("2024-01-15 00:00;1\n2024-01-15 01:00;2", "without a header"),
        ("", "no table"),
        ("time;price\n", "no table"),
        ("a;b\n1;2", "no column holds dates"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (invented.workbook([["a"]])[:500], "damaged"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_named_with_the_place_and_cause(write, content, message):
    with pytest.raises(pg.InputError, match=rf"data\.csv.*{message}"):
        pg.read_spot(write(content), timezone="Europe/Berlin")


def test_sizes_are_refused_before_memory_is_spent(write, monkeypatch):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(data)
    with pytest.raises(pg.InputError, match="cells that its sheets span"):
        pg.read_spot(write(data.getvalue()))
    for limit, message in (("UNPACKED_BYTES", "unpacked bytes"), ("FILE_BYTES", "its bytes")):
        monkeypatch.setattr(limits, limit, 1000)
        with pytest.raises(pg.InputError, match=message):
            pg.read_spot(write(data.getvalue()))


@pytest.mark.parametrize(
    ("name", "hour"),
    [("HourUTC", 12), ("Time (Z)", 12), ("Time (UTC+1)", 11), ("t GMT-05:00", 17), ("Time (Europe/London)", 11)],
)
def test_a_zone_in_the_header_is_not_overruled(write, name, hour):
    series = pg.read_spot(write(table("2024-06-15 12:00;1", head=f"{name};price")), timezone="Europe/Berlin")
    assert series.index[0].tz_convert("UTC").hour == hour


@pytest.mark.parametrize(
    ("name", "mwh"),
    [
        ("Load (MWh/h)", 8),
        ("load kW h", 0.016),
        ("Energy MW.h", 16),
        ("loadKWh", 0.016),
        ("Load (W)", 8e-6),
        ("kilowatt hours", 0.016),
        ("value", 0.016),
    ],
)
def test_the_unit_of_a_load_is_read_however_it_is_spelled(write, name, mwh):
    text = table("2024-01-15 00:00;8;kWh", "2024-01-15 00:30;8;kWh", head=f"time;{name};unit")
    assert pg.read_load(write(text), timezone="UTC").tolist() == pytest.approx([mwh])


def test_a_load_is_not_taken_for_prices_nor_two_units_for_one(write):
    with pytest.raises(pg.InputError, match="no column seems to hold prices"):
        pg.read_spot(write(hourly(1, head="time;load_mw")), timezone="UTC")
    files = [write(hourly(1, head=f"time;price ({unit}/MWh)"), f"{unit}.csv") for unit in ("EUR", "NOK")]
    with pytest.raises(pg.InputError, match="different kinds"):
        pg.read_spot(files, timezone="UTC")


def test_a_two_digit_year_may_come_first(write):
    series = pg.read_spot(write(table("24-01-10 23:00;1", "24-01-11 00:00;2")), timezone="UTC")
    assert series.index[0] == pd.Timestamp("2024-01-10 23:00Z")
