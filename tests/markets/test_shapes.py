"""Any series, written in any shape of table, is read back as it was."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import invented
import pricegrid as pg
from publishers import Sample, assert_same, joined, period

ZONES = ["UTC", "Europe/London", "Europe/Madrid", "America/Chicago", "Australia/Sydney"]
DAYS = ["2024-01-15", "2024-03-09", "2024-03-30", "2024-04-06", "2024-10-05", "2024-10-26", "2024-11-02", "2024-12-31"]


def shapes(minutes, unit):
    """The header, the row, and whether a row is a day."""
    count, value = 25 * 60 // minutes, f"Load ({unit})"
    return {
        "starts": (f"Start,{value}", lambda t, e, v: f"{t:%F %R},{v}", False),
        "ends": (f"Interval end,{value}", lambda t, e, v: f"{e:%F %R},{v}", False),
        "both": (f"Date,End time,Start time,{value}", lambda t, e, v: f"{t:%F},{e:%R},{t:%R},{v}", False),
        "periods": (f"Date,Period,{value}", lambda t, e, v: f"{t:%F},{period(t, minutes)},{v}", False),
        "parts": (
            f"Year,Month,Day,Hour ending,Interval,{value}",
            lambda t, e, v: f"{t:%Y,%m,%d},{t.hour + 1},{t.minute // minutes + 1},{v}",
            False,
        ),
        "records": (f"C,A report\nH,Start,{value}", lambda t, e, v: f"D,{t:%F %R},{v}", False),
        "columns of facts": ("Start,Time zone,Value,Unit", lambda t, e, v: f"{t:%F %R,%z},{v},{unit}", False),
        "a row a day": (
            f"Unit: {unit}\nDate,{joined(range(1, count + 1))}",
            lambda d, v: f"{d},{joined(v + [''] * (count - len(v)))}",
            True,
        ),
    }


@settings(max_examples=80, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    shape=st.sampled_from(list(shapes(60, ""))),
    zone=st.sampled_from(ZONES),
    first=st.sampled_from(DAYS),
    minutes=st.sampled_from([15, 30, 60]),
    unit=st.sampled_from(["kW", "kWh", "MW", "Wh"]),
    separator=st.sampled_from(",;\t"),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_every_shape_gives_the_same_hours(write, shape, zone, first, minutes, unit, separator, pack):
    head, row, daily = shapes(minutes, unit)[shape]
    text, expected = Sample(zone, minutes, unit, head, row, daily=daily).written(first)
    assert_same(pg.read_load(write(pack(text.replace(",", separator).encode())), timezone=zone), expected)


def test_the_date_and_the_zone_may_stand_only_in_the_titles(write):
    titles = "Prices for 2024-07-15\nCreated 2024-07-14\nAll times in UTC+2\nHour ending,Price\n"
    series = pg.read_spot(write(titles + "\n".join(f"{k + 1},{k}" for k in range(24))))
    assert series.tolist() == list(range(24)) and series.index[0] == pd.Timestamp("2024-07-14 22:00Z")


def test_stamps_off_the_grid_are_weighted_by_their_duration(write):
    rows = [f"2024-01-15 {k // 12:02}:{k % 12 * 5:02}:00,10" for k in range(24)] + ["2024-01-15 00:12:30,250"]
    series = pg.read_spot(write("\n".join(["start,price", *sorted(rows)])), timezone="UTC")
    assert series.tolist() == pytest.approx([10 + 240 * 2.5 / 60, 10])


def test_an_empty_row_is_a_hole_only_on_the_grid_of_the_values(write):
    rows = [f"2024-01-15 {k // 2:02}:{k % 2 * 30:02},{'' if k == 7 else 1}" for k in range(48)]
    series = pg.read_load(write("\n".join(["start,MWh", *rows, "2024-01-15 12:37,Null"])), timezone="UTC")
    assert series.tolist() == pytest.approx([2, 2, 2, np.nan, *[2] * 20], nan_ok=True)


def test_each_node_may_have_a_sheet(write):
    sheets = ([["time", "price"], ["2024-01-15 00:00", k], ["2024-01-15 01:00", k]] for k in (5, 6, 7))
    path = write(invented.workbook(*sheets))
    assert pg.read_spot(path, node="Sheet1", timezone="UTC").tolist() == [6, 6]
    with pytest.raises(pg.InputError, match="sheet="):
        pg.read_spot(path, timezone="UTC")


def test_parquet_keeps_its_zone_and_its_holes(write):
    hours = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"price": [1, 2, 3, np.nan, 5]}, hours)
    frame.to_parquet(data := io.BytesIO())
    assert_same(pg.read_spot(write(data.getvalue())), frame["price"])


def test_periods_of_unknown_length_are_a_question(write):
    path = write("\n".join(["Date,Period,Price", *(f"2024-01-15,{k + 1},{k}" for k in range(8))]))
    with pytest.raises(pg.InputError, match="minutes=30"):
        pg.read_spot(path, timezone="UTC")
    assert pg.read_spot(path, timezone="UTC", minutes=15).tolist() == [1.5, 5.5]


@pytest.mark.parametrize(
    ("name", "mwh"),
    [
        ("KWHDEL", 0.002),
        ("Расход кВт·ч", 0.002),
        ("Use (K Wh)", 0.002),
        ("Kilo watt hours", 0.002),
        ("実績(万kW)", 20),
        ("Use (1000 kWh)", 2),
        ("Use kWh x1000", 2),
        ("Meter 1000 kWh", 0.002),
    ],
)
def test_a_unit_may_count_in_thousands(write, name, mwh):
    assert pg.read_load(write(f"time,{name}\n2024-01-15 00:00,2"), timezone="UTC").tolist() == [mwh]


def test_a_profile_needs_no_unit_and_keeps_the_zone_that_its_comments_state(write):
    comments = '# Units: time in UTC, local_time in Europe/Berlin\n# {"a": 1, "b": 2, "c": 3, "d": 4}\ntime,wind\n'
    rows = (f"2024-01-15 {k // 2:02}:{k % 2 * 30:02},{k / 10}" for k in range(6))
    series = pg.read_load(write(comments + "\n".join(rows)), timezone="Europe/Berlin")
    assert series.tolist() == pytest.approx([0.05, 0.25, 0.45]) and not series.attrs["warnings"]
    assert series.index[0] == pd.Timestamp("2024-01-15 00:00Z")


def test_a_standard_time_is_not_taken_for_the_summer_time_of_the_next_zone(write):
    path = write("Start (EST),Price\n2024-01-15 00:00,1\n2024-01-15 01:00,2")
    with pytest.raises(pg.InputError, match='clock="UTC-05:00"'):
        pg.read_spot(path, timezone="America/Chicago")
    assert pg.read_spot(path, timezone="America/Chicago", clock="UTC-05:00").index[0].hour == 23


@pytest.mark.parametrize(("name", "first", "padded"), [("Hour beginning", 0, 2), ("HE", 1, 1), ("HE", 1, 2)])
def test_a_spring_day_padded_to_24_hours_is_read_once_the_clock_is_named(write, name, first, padded):
    values = [*range(1, padded + 1), 0, *range(padded + 1, 24)]
    path = write("\n".join([f"Date,{name},Price", *(f"2024-03-10,{first + k},{x}" for k, x in enumerate(values))]))
    with pytest.raises(pg.InputError, match=r"pads the day.*clock="):
        pg.read_spot(path, timezone="America/New_York")
    assert pg.read_spot(path, clock="America/New_York").tolist() == list(range(1, 24))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Start,Price,Rank\n2024-01-15 00:00,45 EUR/MWh,3", "'45 EUR/MWh' is not a number"),
        ("Start,Price,Currency\n2024-01-15 00:00,45,EUR\n2024-01-15 01:00,200,PLN", 'where="Currency=EUR"'),
        (f"Date,{joined(f'{k}:00' for k in range(23, -1, -1))}\n2024-01-15,{joined(range(24))}", "out of order"),
    ],
    ids=["another column", "two currencies", "columns reversed"],
)
def test_an_odd_table_is_refused_and_not_misread(write, text, message):
    with pytest.raises(pg.InputError, match=message):
        pg.read_spot(write(text), timezone="UTC")


@pytest.mark.parametrize("name", ["Period To", "Stop time", "Eindtijd", "read_end_dttm", "Time (EPT)"])
def test_the_name_of_a_column_of_stamps_may_give_their_end_or_their_zone(write, name):
    series = pg.read_spot(write(f"{name},Price\n2024-07-15 12:00,1\n2024-07-15 13:00,2"), timezone="America/Chicago")
    assert series.index[0].hour == 11


def test_a_zone_in_words_may_contradict_the_users(write):
    rows = "Price\n2024-07-15 12:00,1\n2024-07-15 13:00,2"
    with pytest.raises(pg.InputError, match='clock="America/New_York"'):
        pg.read_spot(write(f"Time (Eastern),{rows}"), timezone="America/Chicago")
    assert not pg.read_spot(write(f"Time (Eastern),{rows}"), timezone="Australia/Sydney").attrs["warnings"]
    series = pg.read_spot(write(f"Local standard time,{rows}"), timezone="America/Chicago")
    assert 'clock="UTC-06:00"' in series.attrs["warnings"][0]
