"""Every layout, over both changes of the clock. The numbers are invented."""

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

HOUR = pd.Timedelta(hours=1)


def repeated(t):
    return t.hour == (t - HOUR).hour


def us(t):
    return f"{t.month}/{t.day}/{t.year} {(t.hour - 1) % 12 + 1}:00:00 {'AM' if t.hour < 12 else 'PM'}"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def aeso_hour(t):
    return f"{max(t.hour + 1, (t + HOUR).hour):02}{'*' * repeated(t)}"


# name: zone, the lines above the rows, a row from a local start and a value, and the readers' options
LAYOUTS = {
    "ERCOT prices": (
        "America/Chicago",
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        lambda t, v: "\n".join(
            f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[repeated(t)]},{n}" for n in (f"LZ_A,{v}", "HB_B,1")
        ),
        {"spot": {"node": "lz_a"}},
    ),
    "ERCOT load": (
        "America/Chicago",
        "Hour Ending,COAST,EAST,ERCOT",
        lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * repeated(t)},{v},1,2",
        {"load": {"column": "coa"}},
    ),
    "PJM prices": (
        "America/New_York",
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,total_lmp_da,row_is_current",
        lambda t, v: "\n".join(f"{us(t.tz_convert('UTC'))},{us(t)},1,PJM-RTO,20,{x}" for x in (f"{v},True", "7,False")),
        {"spot": {}},
    ),
    "PJM load": (
        "America/New_York",
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
        lambda t, v: f"{us(t.tz_convert('UTC'))},{us(t)},RTO,RTO,RTO,RTO,{v},True",
        {"load": {}},
    ),
    "NYISO": (
        "America/New_York",
        "Eastern Date Hour,Eastern Date Hour Time Zone,Zone Name,Zone PTID,DAM Zonal LBMP,DAM Zonal Losses",
        lambda t, v: f"{t.month}/{t.day}/{t:%y} {t.hour}:00,{t:%Z},N.Y.C.,61761,{v},1.00",
        {"spot": {}},
    ),
    "AESO": (
        "America/Edmonton",
        'Pool Price\n\n""\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)',
        lambda t, v: f'"{t:%m/%d/%Y} {aeso_hour(t)}","{v}","70.00","{v}"',
        {"spot": {}, "load": {}},
    ),
    "IESO": (
        "Etc/GMT+5",
        "\\\\Hourly Report,,,,\n\\\\For 2024,,,,\nDate,Hour,HOEP,Market Demand,Ontario Demand",
        lambda t, v: f'{t:%Y-%m-%d},{t.hour + 1},"{v:,.2f}",1,{v}',
        {"spot": {}, "load": {}},
    ),
    "AEMO": (
        "Etc/GMT-10",
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda t, v: "\n".join(
            f"NSW1,{t + k * HOUR / 2:%Y/%m/%d %H:%M:%S},{v + d},{v + d},TRADE" for k, d in ((1, -1), (2, 1))
        ),
        {"spot": {}, "load": {}},
    ),
    "SMARD": (
        "Europe/Berlin",
        "\ufeffDatum von;Datum bis;Netzlast [MWh] Originalauflösungen;Netzlast inkl. Pumpspeicher [MWh]",
        lambda t, v: "\n".join(f"{t:%d.%m.%Y %H}:{m:02};{t:%d.%m.%Y %H}:59;{german(v / 4)};-" for m in (0, 15, 30, 45)),
        {"load": {}},
    ),
    "SMARD in English": (
        "Europe/Berlin",
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Austria [€/MWh] Original resolutions",
        lambda t, v: f"{t:%b} {t.day}, {t:%Y %I:%M %p};{t:%b} {t.day}, {t:%Y %I:%M %p};{v:,.2f};5.00",
        {"spot": {"column": "germany"}},
    ),
    "ENTSO-E": (
        "Europe/Brussels",
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW]","Actual Total Load [MW] - BZN|FI","BZN|FI"',
        lambda t, v: (
            f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","n/e","{v}"'
            + '\n"31.03.2024 02:00 - 31.03.2024 03:00","",""' * (f"{t:%m%d%H}" == "033101")
        ),
        {"load": {}},
    ),
    "Nord Pool": (
        "Europe/Oslo",
        "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2024;;;\n;Hours;SYS;Oslo",
        lambda t, v: f"{t:%d-%m-%Y};{t.hour:02}\xa0-\xa0{(t.hour + 1) % 24:02};41,20;{german(v).replace('.', ' ')}",
        {"spot": {"column": "Oslo", "timezone": "Europe/Oslo"}},
    ),
}
SAVED_AS = {
    "as downloaded": lambda text: text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "windows, capitals": lambda text: text.replace("\ufeff", "").upper().encode("cp1252"),
    "titled, spaced": lambda text: ("My export\n\n" + text.replace("\n", "\n\n") + "\nSource: somewhere\n").encode(),
}


def example(name, first="2024-03-09", last="2024-04-01"):
    zone, head, row, readers = LAYOUTS[name]
    hours = pd.date_range(first, f"{last} 23:00", freq="h", tz=zone)
    values = pd.Series(800 + 4.0 * np.arange(len(hours)), hours)
    return "\n".join([head, *(row(t, v) for t, v in values.items())]), values, readers


def assert_same(series, values):
    assert series.index.tz_convert("UTC").equals(values.index.tz_convert("UTC"))
    assert series.to_numpy() == pytest.approx(values.to_numpy())


SPRING, AUTUMN = ("2024-03-09", "2024-04-01"), ("2024-10-26", "2024-11-04")


@pytest.mark.parametrize(("saved", "days"), [("as downloaded", SPRING), *((saved, AUTUMN) for saved in SAVED_AS)])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_is_recognised_by_its_contents(write, name, saved, days):
    text, values, readers = example(name, *days)
    for kind, options in readers.items():
        series = getattr(pg, f"read_{kind}")(write(SAVED_AS[saved](text), "download.txt"), **options)
        assert_same(series, values)
        assert f"read as {name.split()[0]}" in series.attrs["understood"] and "no holes" in series.attrs["understood"]


def test_a_workbook_is_read_across_its_sheets(write):
    text, values, _ = example("ERCOT prices")
    head, *rows = (line.split(",") for line in text.splitlines())
    rows = [[*row[:4], float(row[4])] for row in rows]
    book = invented.workbook([["About"], ["key", "meaning"], ["a", 1]], [head, *rows[:96]], [head, *rows[96:]])
    series = pg.read_spot(write(book), node="LZ_A")
    assert_same(series, values)
    assert "Skipped" in series.attrs["understood"]


def test_a_time_zone_converts_a_known_market_and_never_moves_it(write):
    text, values, _ = example("AEMO")
    series = pg.read_spot(write(text), timezone="Australia/Sydney")
    assert_same(series, values)
    assert str(series.index.tz) == "Australia/Sydney"


@pytest.mark.parametrize(
    ("name", "read", "options", "message"),
    [
        ("ERCOT prices", pg.read_spot, {}, "several nodes.*'LZ_A', 'HB_B'"),
        ("ERCOT prices", pg.read_spot, {"node": "_"}, "fits several"),
        ("ERCOT prices", pg.read_load, {"node": "LZ_A"}, "no column seems to hold load"),
        ("ERCOT load", pg.read_load, {}, "'COAST', 'EAST', 'ERCOT'"),
        ("ERCOT load", pg.read_load, {"column": "AST"}, "fits several"),
        ("AEMO", pg.read_spot, {"node": "VIC1"}, "Choose from: 'NSW1'"),
        ("Nord Pool", pg.read_spot, {"column": "Oslo"}, "timezone="),
    ],
)
def test_an_open_choice_lists_the_options(write, name, read, options, message):
    with pytest.raises(pg.InputError, match=message):
        read(write(example(name)[0]), **options)
