"""Only the series that was meant is read, each hint leads to it, and an archive may join it."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import invented
import pricegrid as pg
from publishers import MARKETS, assert_same

HOURS = pd.date_range("2024-07-15", periods=48, freq="h", tz="UTC", name="start")
USE = pd.Series(np.random.default_rng(0).integers(100, 900, 48) / 100, HOURS)


def table(header, *rows):
    """Each row is written for each hour, from its start ``t``, its value ``v`` and its rate ``r``."""
    rates = np.where((HOURS.hour > 6) & (HOURS.hour < 22), "Dag", "Natt")
    lines = (row.format(t=t, v=v, r=r) for t, v, r in zip(HOURS, USE, rates, strict=True) for row in rows)
    return "\n".join([header, *lines])


def with_hints_followed(read, path, **options):
    """Do what each error or warning says, taking the first choice that it offers."""
    for _ in range(4):
        try:
            series = read(path, **options)
            message = " ".join(series.attrs["warnings"])
        except pg.InputError as error:
            series, message = None, str(error)
        if not (hint := re.search(r"""(\w+)=(?:"([^"]+)"| from: '([^']+)')""", message)):
            assert series is not None, message
            return series
        if "instead" in message:
            options.pop("node", None)
        options[hint[1]] = hint[2] or hint[3]
    raise AssertionError(message)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("start,EAN,Register,kWh", "{t},54,Uttak {r},{v}", "{t},54,Innmating {r},0.1"), {}),
        (table("start,EAN,Register,kWh", "{t},54,Offtake {r},{v}"), {"where": "Register=Offtake Natt"}),
        (table("start,Register,kWh", "{t},Uttak {r},{v}", "{t},Innmating {r},0.1"), {}),
        (table("start,EAN,Unit,Volume", "{t},54,kVArh,0.1", "{t},54,kWh,{v}"), {"where": "Unit=kWh"}),
        (table("start,Meter ID,kWh", "{t},A,{v}", "{t},B,0"), {}),
        (table("start,Usage (kWh),Solar usage (kWh)", "{t},{v},0.1"), {}),
    ],
    ids=range(6),
)
def test_following_the_hints_gives_the_whole_series(write, text, options):
    assert_same(with_hints_followed(pg.read_load, write(text), **options), USE / 1000)


def test_a_hint_that_keeps_one_of_a_meters_circuits_leads_to_a_warning(write):
    path = write(table("start,NMI,Tariff,kWh", "{t},41,General,{v}", "{t},41,Hot water,1"))
    assert "leaves out this meter's rows of 'Hot water" in with_hints_followed(pg.read_load, path).attrs["warnings"][0]


def test_following_the_hints_finds_the_start_of_a_trading_day(write):
    rows = (
        f"2024-07-{15 + k // 24},{k % 24 + 1},{t + pd.Timedelta(hours=6):%F %R},{USE[t]}" for k, t in enumerate(HOURS)
    )
    path = write("\n".join(["Gas day,Period,Delivery,Price", *rows]))
    for options in ({}, {"time": "Gas day"}):
        assert_same(with_hints_followed(pg.read_spot, path, timezone="UTC", **options), USE.shift(6, "h"))


def test_following_the_hint_about_daylight_saving_gives_the_standard_time_of_that_zone(write):
    prices = USE.set_axis(pd.date_range("2024-03-09", periods=48, freq="h", tz="Etc/GMT+6"))
    path = write(prices.tz_localize(None).rename("price").to_csv())
    assert_same(with_hints_followed(pg.read_spot, path, timezone="America/Chicago"), prices)


@pytest.mark.parametrize(
    "content",
    [
        table("start,EAN,Sparte,kWh", "{t},1,Strom,{v}", "{t},2,Erdgas,3", "{t},3,Fernwärme,3"),
        table("start,Meter ID,Commodity,kWh", "{t},1,E,{v}", "{t},2,G,3"),
        table("start,Meter ID,Usage,Unit", "{t},1,{v},kWh", "{t},2,3,m³"),
        table("start,Electricity (kWh),Gas usage (kWh)", "{t},{v},3"),
        table("start,Mean kW,Max kW", "{t},{v},30"),
    ],
    ids=range(5),
)
def test_a_sum_of_meters_holds_no_gas_and_no_maxima(write, content):
    assert_same(pg.read_load(write(content), meters="sum"), USE / 1000)


def test_a_sheet_of_gas_is_left_out_and_a_file_of_gas_is_a_warning(write):
    rows = [["start", "kWh"], *([str(t), value] for t, value in USE.items())]
    book = openpyxl.load_workbook(io.BytesIO(invented.workbook(rows, rows)))
    book.worksheets[0].title, book.worksheets[1].title = "Gas", "Electricity"
    book.save(path := write("", "book.xlsx"))
    assert_same(pg.read_load(path, meters="sum"), USE / 1000)
    files = [write(table("start,kWh", f"{{t}},{k}"), name) for k, name in enumerate(["power.csv", "my_gas.csv"], 1)]
    assert "includes 'my_gas'" in pg.read_load(files, meters="sum").attrs["warnings"][0]


def test_an_unknown_commodity_beside_electricity_is_a_warning(write):
    path = write(table("start,EAN,Type,kWh", "{t},1,Electricity,{v}", "{t},2,Plyn,3"))
    assert "'Plyn' were read as electricity" in pg.read_load(path, meters="sum").attrs["warnings"][0]


def test_gas_beside_wind_is_a_kind_of_power_station(write):
    path = write(table("start,Type,MW", "{t},Wind,3", "{t},Gas,{v}"))
    with pytest.raises(pg.InputError, match="several nodes"):
        pg.read_load(path)
    assert_same(pg.read_load(path, node="Gas"), USE)


def test_a_column_of_maxima_is_a_warning(write):
    assert "highest" in pg.read_load(write(table("start,Peak demand (kW)", "{t},{v}"))).attrs["warnings"][0]


@pytest.mark.parametrize(("volume", "last"), [("Volume (MWh)", np.nan), ("Net imbalance volume", 0)])
def test_a_price_of_zero_is_a_hole_only_where_nothing_was_traded(write, volume, last):
    path = write(f"start,price,{volume}\n2024-01-15 00:00Z,0,5\n2024-01-15 01:00Z,7,0\n2024-01-15 02:00Z,0,0")
    assert pg.read_spot(path).tolist() == pytest.approx([0, 7, last], nan_ok=True)


@pytest.mark.parametrize(
    ("header", "cell", "shift"),
    [("start,Basis", "AEST", -10), ("start,Clock", "EST", 5), ("start,Flag", "EST", 0), ("start_utc,tz", "CEST", 0)],
)
def test_a_column_that_states_the_clock_of_the_stamps_is_used(write, header, cell, shift):
    path = write(table(f"{header},price", f"{{t:%F %R}},{cell},{{v}}"))
    assert_same(pg.read_spot(path, timezone="UTC"), USE.shift(shift, "h"))


def test_stamps_in_utc_are_not_taken_for_starts_if_the_local_ones_fall_like_ends(write):
    ends = HOURS + pd.Timedelta(hours=1)
    path = write(
        pd.DataFrame({"Local": ends, "GMT": ends + pd.Timedelta(hours=5), "Price": USE.values}).to_csv(
            index=False, date_format="%F %R"
        )
    )
    with pytest.raises(pg.InputError, match="ending=True"):
        pg.read_spot(path)


def test_an_empty_cell_marked_as_no_consumption_is_zero_and_hides_no_other_register(write):
    rows = ["00:00Z,Afname Dag,,Geen verbruik", "00:00Z,Afname Nacht,2,", "01:00Z,Afname Nacht,,Geen verbruik"]
    path = write("\n2024-01-15 ".join(["start,Register,kWh,Status", *rows]))
    assert pg.read_load(path).tolist() == [0.002, 0]


@pytest.fixture
def joined(write):
    """Three days of quarter hours, of which the publisher has the last two."""
    sample = MARKETS["ERCOT, real time"]
    text, hours = sample.written("2024-01-15")
    newer = write("\n".join(line for line in text.splitlines() if not line.startswith("01/15")), "newer.csv")

    def read(archive, name="spot (USD/MWh)"):
        return pg.read_spot([write(archive.rename(name).to_csv(), "archive.csv"), newer], **sample.options)

    return hours, read


@pytest.mark.parametrize("last", [24, 40], ids=["before", "overlapping"])
def test_an_archive_joins_a_publishers_newer_files(joined, last):
    hours, read = joined
    series = read(hours[:last].round(2))
    assert_same(series, pd.concat([hours[:24].round(2), hours[24:]]))
    assert not series.attrs["warnings"] and "gives 24 of the hours" in series.attrs["understood"]


def test_an_archive_of_another_series_does_not_join_in_silence(joined):
    hours, read = joined
    with pytest.raises(pg.InputError, match=r"differ in 1. of the 17 hours"):
        read(hours[:40].shift(1, "h"))
    with pytest.raises(pg.InputError, match="in EUR/MWh and in"):
        read(hours[:24], "spot (EUR/MWh)")
    assert "Check their units" in read(hours[:24] / 10, "spot").attrs["warnings"][0]
    revised = read(hours[:40].mask(hours.index[:40] == hours.index[30], 999))
    assert revised.iloc[30] == pytest.approx(hours.iloc[30]) and "were kept" in revised.attrs["warnings"][0]
