"""Customers' meters: their formats, their directions, and their sum."""

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid import limits
from publishers import METERS, green_button, nem12, nem12_day

IMPORT, EXPORT = {"uom": 72, "flowDirection": 1}, {"uom": 72, "flowDirection": 19}
HOURS = pd.date_range("2024-01-15", periods=48, freq="h", tz="UTC", name="start")
KWH = pd.DataFrame(np.random.default_rng(0).integers(1, 900, (48, 3)) / 100, HOURS, ["1001", "1002", "1003"])


def kwh(series):
    return pytest.approx(list(1000 * series), nan_ok=True)


def long(frame):
    return frame.melt(var_name="MPAN", value_name="kWh", ignore_index=False).dropna().to_csv()


def test_nem12_adds_up_import_channels_and_keeps_export_and_reactive_energy_apart(write):
    units = {"E1": ("kWh", 1), "E2": ("Wh", 250), "B1": ("kWh", 7), "Q1": ("kVArh", 9)}
    path = write(nem12(*(("4100000001", name, unit, nem12_day(value)) for name, (unit, value) in units.items())))
    for options, expected in (({}, 2.5), ({"node": "E2"}, 0.5), ({"flow": "export"}, 14), ({"node": "B1"}, 14)):
        assert kwh(pg.read_load(path, **options)) == [expected] * 24
    assert pg.read_load(path).index[0] == pd.Timestamp("2024-01-14 14:00Z")
    with pytest.raises(pg.InputError, match="no unit of electric load"):
        pg.read_load(path, node="Q1")


def test_nem12_counts_estimates_and_takes_null_readings_for_holes(write):
    varied = nem12_day(1, 20240116, "V") + "\n400,1,2,N,,\n400,3,42,A,,\n400,43,48,S14,1,"
    series = pg.read_load(write(nem12(("4100000001", "E1", "kWh", f"{nem12_day(1, quality='E52')}\n{varied}"))))
    assert kwh(series) == [2] * 24 + [np.nan] + [2] * 23
    assert series.attrs["estimated"] == 54
    assert series.attrs["warnings"] == ("54 of the 96 readings are estimates.",)


def test_a_meter_may_move_from_half_hours_to_five_minutes(write):
    old = nem12(("4100000001", "E1", "kWh", nem12_day(3)))
    new = nem12(("4100000001", "E1", "kWh", nem12_day(1, 20240116, count=288)), minutes=5)
    assert kwh(pg.read_load(write(f"{old}\n{new}"))) == [6] * 24 + [12] * 24


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nem12(("4100000001", "E1", "kWh", nem12_day(1, count=47))), "row 3: this day does not have the 48 values"),
        (nem12(("4100000001", "E1", "kWh", nem12_day(1, count=96))), "row 3: this day does not have the 48 values"),
        (nem12(("4100000001", "B1", "kWh", nem12_day(1))), 'give flow="export"'),
        (nem12(("8001000001", "E1", "kWh", nem12_day(1))), 'Western Australia.*clock="UTC.8"'),
        ("100,NEM13,202412010000,MDP,RETAILER\n250,4100000001,11\n900", "Ask for interval data"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><feed>&b;</feed>', "declares entities"),
        (green_button((1, {}, [1, 2])), "no reading type gives the unit"),
        (green_button((1, {"uom": 169, "commodity": 7}, [1, 2])), "no Green Button readings of electricity"),
        (green_button((1, IMPORT, [1, 2]))[:-20], "cannot be read"),
    ],
    ids=range(9),
)
def test_a_faulty_meter_file_is_refused_with_its_cause(write, text, message):
    with pytest.raises(pg.InputError, match=message):
        pg.read_load(write(text))


def test_green_button_ties_each_block_to_its_own_unit_and_direction(write):
    path = write(
        green_button(
            ("A", EXPORT, [7, 7, 7, 7]),
            ("A", IMPORT | {"powerOfTenMultiplier": -3}, [1e6, 2e6, 3e6, 4e6]),
            ("B", IMPORT, [100, 200, 300, 400]),
            ("B", {"uom": 169, "commodity": 7}, [5, 5, 5, 5]),
        )
    )
    meters = pg.read_meters(path)
    assert (kwh(meters["A"]), kwh(meters["B"]), len(meters)) == ([3, 7], [0.3, 0.7], 2)
    assert kwh(pg.read_load(path, flow="export")) == [0.014, 0.014]
    assert meters["A"].index[0] == HOURS[0]


@pytest.mark.parametrize(
    ("name", "export"), [("Green Button, import and export", 1), ("Smart Meter Texas", 0.4), ("ESB Networks", 0.1)]
)
def test_export_is_read_only_when_asked_for(write, name, export):
    text, _ = METERS[name].written("2024-01-15", days=1)
    assert kwh(pg.read_load(write(text), flow="export", **METERS[name].options)) == [export] * 24


@pytest.mark.parametrize("shape", ["a row a reading", "a column a meter", "a file a meter", "a sheet a meter"])
def test_many_meters_are_read_apart_or_added_up(write, shape):
    def sheet(name):
        return [["start", "kWh"], *([str(t), value] for t, value in KWH[name].items())]

    path = {
        "a row a reading": lambda: write(long(KWH)),
        "a column a meter": lambda: write(KWH.assign(Total=KWH.sum(axis=1)).add_suffix(" kWh").to_csv()),
        "a file a meter": lambda: [write(KWH[name].rename("kWh").to_csv(), f"{name}.csv") for name in KWH],
        "a sheet a meter": lambda: write(invented.workbook(*map(sheet, KWH))),
    }[shape]()
    assert [kwh(series) for series in pg.read_meters(path).values()] == KWH.T.to_numpy().tolist()
    assert kwh(pg.read_load(path, meters="sum")) == KWH.sum(axis=1).tolist()
    with pytest.raises(pg.InputError, match=r'meters="sum"|column='):
        pg.read_load(path)


def test_an_hour_that_one_meter_lacks_is_a_hole_unless_it_is_to_be_estimated(write):
    gappy = KWH.copy()
    gappy.iloc[5, 0] = np.nan
    path = write(long(gappy))
    total, estimate = (pg.read_load(path, meters=method) for method in ("sum", "estimate"))
    assert kwh(total) == gappy.sum(axis=1, skipna=False).tolist()
    assert 1000 * estimate.iloc[5] == pytest.approx(gappy.iloc[5].sum() * gappy.mean().sum() / gappy.mean()[1:].sum())
    assert all("'1001'" in series.attrs["warnings"][0] for series in (total, estimate))


def test_a_running_total_gives_its_steps_and_a_reset_gives_a_hole(write):
    register = 5000 + KWH["1001"].cumsum()
    assert kwh(pg.read_load(write(register.rename("Register (kWh)").to_csv()))) == KWH["1001"][1:].tolist()
    register.iloc[10:] -= 5000
    path = write(register.rename("kWh").to_csv())
    with pytest.raises(pg.InputError, match="cumulative=True"):
        pg.read_load(path)
    series = pg.read_load(path, cumulative=True)
    assert np.flatnonzero(series.isna()).tolist() == [9] and "reset" in series.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        ("METER_HOURS", long(KWH), "hours that its meters span"),
        ("TABLE_CELLS", long(KWH), "its cells"),
        ("TABLE_CELLS", nem12(("4100000001", "E1", "kWh", "\n".join([nem12_day(1)] * 5))), "its cells"),
        ("XML_TAGS", green_button((1, IMPORT, range(20))), "its tags"),
    ],
    ids=range(4),
)
def test_sizes_are_limited(write, monkeypatch, limit, text, message):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(pg.InputError, match=message):
        pg.read_meters(write(text))


@pytest.mark.parametrize("lag", [0, 1], ids=["ends", "starts"])
def test_a_register_beside_the_use_shows_whether_stamps_are_ends(write, lag):
    use = KWH["1001"]
    register = (5000 + use.cumsum() - lag * use).round(2)
    series = pg.read_load(
        write(pd.DataFrame({"Reading (kWh)": register, "Usage (kWh)": use}).rename_axis("t").to_csv())
    )
    assert kwh(series) == use.tolist() and series.index[0] == HOURS[0] - pd.Timedelta(hours=1 - lag)


def test_the_unit_of_one_column_is_not_taken_for_that_of_the_next(write):
    path = write("Start,Usage,Unit,Demand\n2024-01-15 00:00Z,1,kWh,2\n2024-01-15 00:30Z,1,kWh,2")
    assert kwh(pg.read_load(path, column="Usage")) == [2]
    with pytest.raises(pg.InputError, match="kWh seems to be that of 'Usage'"):
        pg.read_load(path, column="Demand")


def test_a_title_that_speaks_of_export_is_a_warning(write):
    for direction, count in (("Verbrauch", 0), ("Einspeisung", 1)):
        path = write(f"Energierichtung,{direction} gemessen\n\n{KWH['1001'].rename('kWh').to_csv()}")
        assert ["may be export" in warning for warning in pg.read_load(path).attrs["warnings"]] == [True] * count


def test_files_with_the_same_stamps_keep_their_own_options(write):
    path = write("Start,kWh\n03/04/2024 00:00,1\n03/04/2024 01:00,2")
    months = [pg.read_load(path, timezone="UTC", day_first=first).index[0].month for first in (True, False, True)]
    assert months == [4, 3, 4]


def test_a_zero_marked_as_missing_is_a_hole_and_a_multiplier_is_a_warning(write):
    rows = (f"2024-01-15 0{k}:00Z,{row}" for k, row in enumerate(["1,OK", "0,Missing", "0,OK"]))
    series = pg.read_load(write("\n".join(["Multiplier:,40", "Start,kWh,Status", *rows])))
    assert kwh(series) == [1, np.nan, 0] and "multiplier 40" in series.attrs["warnings"][0]


@pytest.mark.parametrize("name", ["Demand (kVA)", "Consumption [m3]", "total_kvah"])
def test_a_column_in_a_unit_that_is_no_load_is_not_taken_for_mwh(write, name):
    with pytest.raises(pg.InputError, match="no unit of electric load"):
        pg.read_load(write(KWH["1001"].rename(name).to_csv()), column=name)
