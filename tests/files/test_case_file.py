import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

TABLE = """scenario,period,block,load,spot,probability
1,1,peak,1200.5,50.25,0.25
1,2,night,900,-3.5,0.25
2,1,peak,1100,80,0.75
2,2,night,950.5,20,0.75
"""
BLOCKS = """
[blocks.peak]
price = [60, 90]
acceptance = [[60, 0.9], [90, 0]]
supply_price = 70
[blocks.night]
price = [20, 40]
acceptance = [[20, 0.9], [40, 0]]
supply_price = 15
"""
CASE = '[scenarios]\nfile = "data.csv"\n[risk]\nweight = 0.0001\n' + BLOCKS
BOOK = """
[history]
spot = "prices.csv"
load = { file = "load.csv", scale = 0.5 }
[horizon]
start = 2024-03-25
end = "7 April 2024"
timezone = "Europe/Berlin"
scenarios = 30
[risk]
measure = "cvar"
weight = 0.5
[blocks.peak]
days = "mon-fri"
hours = "08:00-20:00"
price = [60, 90]
acceptance = [[60, 0.9], [90, 0]]
expected_spot = 60
[blocks.night]
price = [45, 80]
acceptance = [[45, 0.9], [80, 0]]
supply_price = [40, 50]
[classes.home]
overuse = { band = 2, rate = 9, continuous = true }
[classes.shop]
load = { file = "load.csv", scale = 2 }
blocks.peak.price = [65, 70]
[products.april]
months = "apr"
price = 50
cap = 90
lot = 10
[products.peak]
blocks = "peak"
price = 61
cap = 200
"""
FRAME = pd.read_csv(io.StringIO(TABLE))


@pytest.fixture
def objective(write):
    def objective(table=TABLE, case=CASE):
        write(table)
        return pg.evaluate(pg.read_case(write(case, "case.toml")), [70, 30], [1000, 800]).objective

    return objective


@pytest.mark.parametrize(
    "table",
    [
        TABLE.upper().encode("utf-16"),
        "Scenarios for March\n\n" + TABLE.replace("\n", ",,\r\n,,,\r\n"),
        TABLE.replace(",", ";").replace(".", ",").replace("1200,5", "1.200,5"),
        TABLE.replace(",", " \t ").replace("0.25\n", "25%\n").replace("0.75", "75 %"),
        FRAME.assign(remark="checked").to_csv(index=False).replace("\n", "\n-,-,-,MWh,$/MWh,-,\n", 1),
        FRAME.iloc[::-1, ::-1].to_csv(),
        FRAME.assign(period=["h9", "h10"] * 2, scenario=list("aabb")).to_csv(index=False),
        FRAME.assign(period=["31.01.2024 23:00", "01.02.2024 00:00"] * 2, format=1).to_csv(index=False),
        invented.workbook([["Title"], [], list(FRAME), *FRAME.to_numpy().tolist()]),
    ],
    ids=range(9),
)
def test_a_table_as_people_save_it_equals_the_clean_one(objective, table):
    assert objective(table) == pytest.approx(objective(), rel=1e-14)


@pytest.mark.parametrize(
    "case",
    [
        CASE.replace("\n", "\r\n").encode("utf-16"),
        ("# Größe\n" + CASE.replace('"data.csv"', "“data.csv”")).encode("cp1252"),
        CASE.replace("supply_price", "Supply-Price").replace("[risk]", "[RISK]").replace("blocks.peak", "Blocks.Peak"),
        "format = 1\n"
        + CASE.replace("0.9", '"90%"')
        .replace("0.0001", '"0,0001"')
        .replace('"data', "'.\\data")
        .replace('csv"', "csv'"),
    ],
    ids=range(4),
)
def test_a_case_file_as_people_type_it_equals_the_clean_one(objective, case):
    assert objective(case=case) == objective()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "supply_price = 70",
            "suply_price = 70",
            "blocks.peak.suply_price: this key is unknown. Did you mean 'supply_price'",
        ),
        ("[risk]", "[risks]", "Did you mean 'risk'"),
        ("[60, 0.9]", "[60, 90]", "blocks.peak.acceptance: 90 is not a share"),
        ("price = [60, 90]\n", "", "blocks.peak.price: this key is missing"),
        ("0.0001", "nan", "risk.weight"),
        ("0.0001", "0,0001", "not valid TOML.*line 4"),
        ("supply_price = 70", 'supply_price = "1,070"', "may be 1070 or 1.07"),
        ("supply_price = 70", 'supply_price = 70\ndays = "mon"', r"only with \[history\]"),
        ("supply_price = 70", 'supply_price = 70\nmax_forward = "80%"', "this is no share"),
        ("[scenarios]", "format = 2\n[scenarios]", "Upgrade"),
        ("data.csv", "gone.csv", "gone.csv: there is no such file"),
        ("2,2,night,950.5,20,0.75\n", "", "scenario 2 has no row for period 2"),
        ("2,2,night", "2,1,night", "row 4: scenario 2, period 1 is in row 5 too"),
        ("2,2,night", "2,2,peak", "row 5, column 'block': this differs from row 3"),
        ("1,2,night", "1,2,", "row 3, column 'block': this period is in no block"),
        ("950.5", "NaN", "row 5, column 'load': the value is missing"),
        ("20,0.75", "20,0.5", "one probability"),
        ("0.75", "0.5", "data.csv, scenarios.probability: these sum to 0.75"),
        (",probability", ",probabilty", "Did you mean 'probability'"),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_remedy(objective, old, new, message):
    with pytest.raises(pg.InputError, match=rf"case\.toml.*{message}"):
        objective(TABLE.replace(old, new), CASE.replace(old, new))


def test_given_scenarios_replace_those_of_the_file(write):
    scenarios = pg.Scenarios(load=[[1, 2]], spot=[[3, 4]], block=["night", "peak"])
    for text in (CASE, BLOCKS):
        assert pg.read_case(write(text, "case.toml"), scenarios=scenarios).scenarios is scenarios


def test_a_shape_is_read_from_its_file_and_described_as_one(write, tmp_path):
    invented.write_market_files(tmp_path)
    pd.read_csv(tmp_path / "prices.csv").assign(price=0.25).to_csv(
        tmp_path / "wind.csv", header=["time", "capacity factor"], index=False
    )
    text = BOOK.replace("[horizon]", '[history.shapes.wind]\nfile = "wind.csv"\n[horizon]')
    scenarios = pg.read_case(write(text, "case.toml")).scenarios
    assert scenarios.shapes["wind"] == pytest.approx(0.25)
    [note] = [note for note in scenarios.notes if "wind.csv" in note]
    assert note.startswith("The shape 'wind' from wind.csv") and note.endswith("averages 0.25 MWh an hour.")


def test_a_whole_book_builds_from_history_and_its_scenarios_survive_a_table(write, tmp_path):
    invented.write_market_files(tmp_path)
    case = pg.read_case(write(BOOK, "case.toml"))
    offers, scenarios = {offer.name: offer for offer in case.offers}, case.scenarios
    assert scenarios.spot.shape == (30, 14 * 24 - 1)
    assert scenarios.load["shop"] == pytest.approx(4 * scenarios.load["home"])
    assert (scenarios.probability @ scenarios.spot)[scenarios.block == "peak"].mean() == pytest.approx(60)
    assert (offers["shop/peak"].price, offers["home/peak"].price) == ((65, 70), (60, 90))
    assert [len(offers[name].charges) for name in ("home/night", "shop/night")] == [1, 0]
    assert [len(contract.periods) for contract in case.contracts] == [168, 120]

    pg.write_scenarios(scenarios, tmp_path / "out.csv", time=True)
    again = replace(case, scenarios=pg.read_scenarios(tmp_path / "out.csv"))
    assert np.array_equal(again.scenarios.spot, scenarios.spot) and np.array_equal(again.scenarios.time, scenarios.time)
    assert pg.solve(again, 4).objective == pg.solve(case, 4).objective
