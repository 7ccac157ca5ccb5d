import io
import zipfile
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import invented
import pricegrid as pg
from pricegrid.cli import main
from pricegrid.desk.reviewing import valued

CASE = """\
scenarios.file = "scenarios.csv"
risk.measure = "cvar"
book.trades = {trades}
blocks.peak = {{ price = 100, acceptance = 1, supply_price = 91.125 }}
blocks.offpeak = {{ price = 100, acceptance = 1 }}
products."Feb base" = {{ delivery = "2026-02", price = 81.5, bid = 81, buy = 99 }}
products."Jan peak" = {{ delivery = "2026-01", blocks = "peak", price = 96, bid = 95.25, buy = 99, sell = 99 }}
products.cap = {{ option = "call", strike = 150, price = 2, buy = 99 }}
"""
PLAIN = "name,delivery,blocks,side,MW,price\nold,2026-01,,buy,1,80\n"
PRICES = {"peak": 100, "offpeak": 100}
SWAPS = {"Feb base": 30, "Jan peak": -15}  # MWh in each period of 12 hours


@pytest.fixture(scope="module")
def scenario_table():
    time = pd.date_range("2026-01-01", "2026-02-28 12:00", freq="12h")
    spot = np.random.default_rng(0).normal(90, 40, (2, len(time))).round()
    rows = [f"{s},{t},{('offpeak', 'peak')[t % 2]},50,{spot[s, t]},{at}" for s in (0, 1) for t, at in enumerate(time)]
    return "\n".join(["scenario,period,block,load,spot,time", *rows])


@pytest.fixture
def desk(write, scenario_table, tmp_path, monkeypatch):
    """Write a case with these held trades, and save a plan for it."""
    monkeypatch.chdir(tmp_path)
    write(scenario_table, "scenarios.csv")

    def prepare(table=PLAIN, products=SWAPS, forward=0, name="trades.csv", keys="", more=""):
        write(table, name)
        write(CASE.format(trades=f'{{ file = "{name}"{keys} }}') + more, "case.toml")
        case, volumes = pg.read_case("case.toml"), {"Feb base": 0, "Jan peak": 0, "cap": 0} | products
        plan = pg.evaluate(case, PRICES, {"peak": forward, "offpeak": 0}, products=volumes)
        pg.save_result(plan, "plan.json")
        return plan

    return prepare


def record(*flags, plan="plan.json"):
    return main(["record", "case.toml", "--plan", plan, *flags])


def book_alone():
    """The profit in each scenario, with the held trades and no others."""
    case = pg.read_case("case.toml")
    return pg.evaluate(case, PRICES, dict.fromkeys(PRICES, 0), products=dict.fromkeys(case.products, 0)).profits


LAYOUTS = {
    PLAIN: ["Feb base (plan *),2026-02,,buy,2.5,81.5", "Jan peak (plan *),2026-01,peak,sell,1.25,95.25"],
    "Trade ID;K/V;Von;Bis;Profil;Leistung (kW);Preis (ct/kWh);Zone;Händler\r\n"
    "7;K;01.01.2026;31.01.2026;Grundlast;500;8,1;DE;A": [
        "Feb base (plan *);K;01.02.2026;28.02.2026;Grundlast;2500;8,15;DE;",
        "Jan peak (plan *);V;01.01.2026;31.01.2026;peak;1250;9,5250;DE;",
    ],
    "Title\n\nname\tstart\tend\tblocks\tMWh\tprice\na\t01/13/2026\t01/31/2026\t\t-456\t80\n": [
        "Feb base (plan *)\t02/01/2026\t02/28/2026\t\t1680\t81.5",
        "Jan peak (plan *)\t01/01/2026\t01/31/2026\tpeak\t-465\t95.25",
    ],
    "Product,MW,Price\nJan-26,1,80\n": ["Feb base (plan *),2.5,81.5", "Jan peak (plan *),-1.25,95.25"],
    "name,delivery,blocks,side,MW,price\n": [
        "Feb base (plan *),2026-02,,buy,2.5,81.5",
        "Jan peak (plan *),2026-01,peak,sell,1.25,95.25",
    ],
}


@pytest.mark.parametrize(("table", "rows"), LAYOUTS.items())
def test_new_rows_follow_the_tables_own_ways(desk, table, rows):
    plan = desk(table)
    assert record() == 0
    text = Path("trades.csv").read_bytes().decode()
    mark = text.partition("(plan ")[2][:6]
    assert text.startswith(table) and text.splitlines()[-2:] == [row.replace("*", mark) for row in rows]
    assert text.count("\r\n") in (0, text.count("\n"))
    assert book_alone() == pytest.approx(plan.profits)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ('name,delivery,volume,price,note\na,Jan-26,1,80,"two\nlines"\n', ""),
        ("delivery,Buy MW,Sell MW,price\nJan-26,1,,80\n", ""),
        ("name,start,end,MW,price\na,2026-01-01 00:00,2026-02-01 00:00,1,80\n", ""),
        ("name,start,end,MW,price\na,2026-01-01,2026-02-01,1,80\n", ", end_included = false"),
        ("name,delivery,MW,price\nPeak sales,,,\na,Jan-26,1,80\n", ""),
        (
            "id,delivery,MW,MWh,price,Book\n1,Jan-26,1,744,80,Home\n2,Jan-26,1,744,80,Spec\n",
            ', where = { Book = "Home" }',
        ),
        ("name,delivery,MW,price,Buyer,Seller\na,Jan-26,1,80,Acme,Bank\n", ', words = { Acme = "us" }'),
    ],
)
def test_any_plan_fits_any_table_and_is_worth_the_same_there(desk, table, keys):
    plan = desk(table, SWAPS | {"cap": 12}, forward=7, keys=keys)
    old = pd.read_csv(io.StringIO(table), dtype=str).fillna("")
    assert record() == 0
    assert pd.read_csv("trades.csv", dtype=str).fillna("").iloc[: len(old), : old.shape[1]].equals(old)
    assert book_alone() == pytest.approx(plan.profits)
    assert valued(pg.read_case("case.toml"), "plan.json").profits == pytest.approx(plan.profits)
    assert record() == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_stays(desk, encoding):
    data = PLAIN.replace("old", "Müller").encode(encoding)
    desk(data)
    assert record() == 0
    assert (new := Path("trades.csv").read_bytes()).startswith(data) and len(new.decode(encoding).splitlines()) == 4


def test_a_workbook_keeps_its_formulas_charts_and_other_sheets(desk):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        notes, sheet, day = (
            book.add_worksheet("Notes"),
            book.add_worksheet("Deals"),
            book.add_format({"num_format": "dd.mm.yyyy"}),
        )
        notes.write_formula("A1", "=1+1", None, 2)
        names = ["name", "start", "end", "blocks", "MW", "price"]
        sheet.add_table("A2:F3", {"columns": [{"header": name} for name in names]})
        sheet.write_row("A3", ["a", "", "", "", 1, 80])
        sheet.write_row("B3", [date(2026, 1, 1), date(2026, 1, 31)], day)
        sheet.write_formula("F3", "=40*2", None, 80)
        sheet.write_blank("B4", None, day)
        (chart := book.add_chart({"type": "line"})).add_series({"values": "=Deals!$F$3:$F$3"})
        sheet.insert_chart("K1", chart)
    plan = desk(data.getvalue(), SWAPS | {"cap": 12}, name="trades.xlsx")
    assert record() == 0
    assert book_alone() == pytest.approx(plan.profits)
    old, new = zipfile.ZipFile(data), zipfile.ZipFile("trades.xlsx")
    assert [name for name in old.namelist() if old.read(name) != new.read(name)] == [
        "xl/worksheets/sheet2.xml",
        "xl/tables/table1.xml",
    ]
    sheet = openpyxl.load_workbook("trades.xlsx")["Deals"]
    assert (sheet["F3"].value, sheet["C4"].value, sheet["C4"].number_format) == (
        "=40*2",
        datetime(2026, 2, 28),
        "dd.mm.yyyy",
    )
    assert sheet.tables["Table1"].ref == "A2:F6"


def test_a_new_workbook_needs_only_its_header(desk):
    plan = desk(invented.workbook([["Book of 2026"], ["name", "start", "end", "MW", "price"]]), name="trades.xlsx")
    assert record() == 0
    assert book_alone() == pytest.approx(plan.profits)


def test_a_plan_is_not_added_twice_in_any_of_its_forms(desk, capsys):
    pg.save_result(desk(), "plan.csv")
    assert record("--dry-run") == 0 and Path("trades.csv").read_text() == PLAIN
    assert record("--price", "Feb base=70") == 0
    once = Path("trades.csv").read_text()
    assert (record(), record(plan="plan.csv"), record("--only", "Feb base")) == (2, 2, 2)
    assert "already holds Feb base" in capsys.readouterr().err and Path("trades.csv").read_text() == once
    assert record("--again") == 0 and len(pg.read_case("case.toml").held) == 5


def test_some_trades_are_recorded_as_they_were_done_and_the_rest_later(desk):
    desk()
    assert record("--only", "feb base", "--mw", "Feb base=1", "--price", "Feb base=82") == 0
    today = valued(pg.read_case("case.toml"), "plan.json")
    assert today.products == pytest.approx({"Feb base": 18, "Jan peak": -15, "cap": 0})
    assert "count only there: Feb base (40% of it)" in " ".join(today.warnings)
    assert record() == 0
    assert [(t.volume, t.price) for t in pg.read_case("case.toml").held.values()] == [(12, 80), (12, 82), (-15, 95.25)]


def test_a_trade_entered_by_hand_is_noticed(desk, write):
    plan = desk(PLAIN + "last week,2026-02,,buy,2.5,77\n")
    assert valued(pg.read_case("case.toml"), plan).products["Feb base"] == 30
    write(Path("trades.csv").read_text() + "today,Feb-26,,buy,2.5,81.7\n", "trades.csv")
    assert valued(pg.read_case("case.toml"), plan).products == {"Feb base": 0, "Jan peak": -15, "cap": 0}
    write('prices = { peak = 100, offpeak = 100 }\nproducts."Feb base" = 30', "plan.toml")
    assert "may already hold" in " ".join(valued(pg.read_case("case.toml"), "plan.toml").warnings)
    assert record(plan="plan.toml") == 2


def test_an_older_trade_under_a_new_name_fills_no_order(desk, write):
    plan = desk(PLAIN + "last week,2026-02,,buy,2.5,77\n")
    write(PLAIN + "4711,2026-02,,buy,2.5,77\n", "trades.csv")
    assert valued(pg.read_case("case.toml"), plan).products["Feb base"] == 30


def test_a_recorded_product_need_not_be_quoted_any_more(desk):
    plan = desk()
    assert record() == 0
    assert valued(replace(pg.read_case("case.toml"), products={}), plan).profits == pytest.approx(plan.profits)


def test_single_days_and_runs_of_days_fit_a_column_of_deliveries(desk):
    days = {"first": ("01", "01"), "run": ("03", "04"), "late": ("25", "25")}
    more = [
        f"products.{n} = {{ start = 2026-02-{a}, end = 2026-02-{b}, price = 80, buy = 9 }}"
        for n, (a, b) in days.items()
    ]
    plan = desk(products=dict.fromkeys(days, 6), more="\n".join(more))
    assert record() == 0
    assert book_alone() == pytest.approx(plan.profits)


def test_a_product_in_delivery_is_held_for_the_days_left(desk, scenario_table, write):
    table = pd.read_csv(io.StringIO(scenario_table))
    write(table.assign(spot=table.spot.where(table.time >= "2026-01-10", 60)).to_csv(index=False), "scenarios.csv")
    plan = desk(more="horizon.as_of = 2026-01-10\n")
    assert record() == 0
    assert "2026-01-10 to 2026-01-31" in Path("trades.csv").read_text()
    assert book_alone() == pytest.approx(plan.profits)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--only", "Feb bse"], "Did you mean 'Feb base'?"),
        (["--only", "Feb base", "--price", "Jan peak=3"], "'Jan peak' is not among the trades to record"),
        (["--mw", "Feb base=-1"], "no part of the plan's trade"),
    ],
)
def test_a_slip_in_the_flags_changes_nothing(desk, capsys, flags, message):
    desk()
    assert record(*flags) == 2 and message in capsys.readouterr().err
    assert Path("trades.csv").read_text() == PLAIN


def test_a_table_that_a_spreadsheet_has_open_is_left_alone(desk, write):
    desk()
    write("", "~$trades.csv")
    assert record() == 2 and Path("trades.csv").read_text() == PLAIN
