"""The workbook, read back with another library, and the figures that a result carries for it."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pricegrid as pg

RELEASE = Path(__file__).parents[1] / "release" / "d71d530"


@pytest.fixture
def sheets(tmp_path):
    def sheets(result):
        pg.save_result(result, tmp_path / "plan.xlsx")
        return pd.read_excel(tmp_path / "plan.xlsx", None, index_col=0, engine="openpyxl")

    return sheets


def small_book(step="1h", **risk):
    """Two scenarios of four periods, across the end of a month."""
    time = pd.Timestamp("2025-08-01") + pd.Timedelta(step) * np.arange(-2, 2)
    load, spot = [[10, 20, 10, 20], [10, 40, 10, 40]], [[30, 40, 30, 40], [30, 80, 30, 80]]
    terms = pg.Block((50, 90), 0.5, 45, cost=4, losses=0.1)
    return pg.Case(
        pg.Scenarios(load, spot, ["all"] * 4, time=time),
        {"all": terms},
        pg.Risk("cvar", 0.5, level=0.5, **risk),
        {"august": pg.Product(47, sell=9, bid=44, start="2025-08-01"), "idle": pg.Product(50, buy=9)},
        held={"old": pg.Held(40, 6)},
        market=pg.Market(currency="EUR"),
    )


def plan_for(case):
    return pg.evaluate(case, [70], [8], products={"august": -3, "idle": 0})


def test_the_sheets_hold_what_arithmetic_gives(sheets):
    book = sheets(plan_for(small_book(hedge_ratio=(0.8, 1))))
    assert book["Prices"].loc["all", ["Price (EUR/MWh)", "Expected sales (MWh)"]].tolist() == [70, 40]
    trades = book["Trades"][["Side", "MW", "MWh", "Price (EUR/MWh)", "First day", "Expected value (EUR)"]]
    assert trades.T.to_dict("list") == {
        "all": ["buy", 4, 16, 45, datetime(2025, 7, 31), 0],
        "august": ["sell", 3, 6, 44, datetime(2025, 8, 1), -6],
    }
    position = book["Position"][["Needed (MWh)", "Bought before (MWh)", "Bought after (MWh)", "Open after (MWh)"]]
    assert list(position.index) == [datetime(2025, 7, 1), datetime(2025, 8, 1)]
    assert position.to_numpy() == pytest.approx(np.array([[22, 12, 20, -2], [22, 12, 14, -8]]))
    assert book["Months"]["Policy"].tolist() == ["met", "BROKEN"]
    # The expected load pays (10·30 + 30·60) / 40 = 52.5, and the load itself (10·30 + (20·40 + 40·80) / 2) / 40 = 57.5.
    assert book["Build-up"].loc["all"].tolist() == pytest.approx([40, 45, 7.5, 5, 5.75, 4, 2.75, 70])


def test_half_an_hour_of_one_megawatt_hour_is_two_megawatts(sheets):
    august = sheets(plan_for(small_book("30min")))["Trades"].loc["august"]
    assert august[["MW", "MWh", "MWh a period"]].tolist() == [6, 6, 3]


@pytest.mark.parametrize("name", ["held-and-options", "tariff-split"])
def test_before_is_the_same_prices_with_no_new_trade_and_margins_add_up_to_its_profit(cases, sheets, name):
    case = pg.read_case(cases / name / "case.toml")
    case = case.changed("b0", acceptance_error=0.1)
    prices = {part.name: np.mean(part.price) for part in case.parts}
    plan = pg.evaluate(case, prices, dict.fromkeys(prices, 30), products=dict.fromkeys(case.products, 5))
    bare, book = pg.evaluate(case, prices), sheets(plan)
    assert plan.profits_before == pytest.approx(bare.profits)
    assert book["Risk"].loc["CVaR 90%"].tolist() == pytest.approx([bare.cvar, plan.cvar, plan.cvar - bare.cvar])
    sold, margin = book["Build-up"].loc["All blocks", ["Expected sales (MWh)", "Margin (per MWh)"]]
    trades = book["Held"]["Expected value"].sum() + book["Trades"]["Expected value"].sum()
    assert sold * margin + trades == pytest.approx(plan.expected_profit)
    assert book["Profit"].loc["Total", "Objective"] == pytest.approx(plan.objective)


def test_a_loaded_result_gives_the_same_workbook(sheets, tmp_path):
    result = pg.solve(small_book())
    pg.save_result(result, tmp_path / "plan.json")
    first, second = sheets(result), sheets(pg.load_result(tmp_path / "plan.json"))
    assert first.keys() == second.keys() >= {"Summary", "Prices", "Trades", "Position", "Risk", "Inputs"}
    assert all(first[name].equals(second[name]) for name in first)


@pytest.mark.parametrize(
    ("name", "standing"), [("exact", "Proven optimal"), ("local", "not proven"), ("evaluation", "not optimised")]
)
def test_a_released_result_gives_what_it_has_and_says_what_it_lacks(sheets, name, standing):
    result = pg.load_result(RELEASE / f"{name}.json")
    book = sheets(result)
    assert book["Prices"]["Price (per MWh)"].to_dict() == pytest.approx(result.prices, rel=1e-15)  # 16 digits
    assert book["Position"].empty
    placed = {name: volume for name, volume in (result.volume | result.products).items() if volume}
    assert book["Trades"]["MW"].to_dict() == pytest.approx(placed)
    assert standing in book["Summary"]["Value"]["Standing"] and "saved without" in book["Summary"]["Value"]["Note"]


def test_a_block_that_is_not_offered_has_no_price_to_quote(sheets):
    case = small_book().changed("all", acceptance=[[50, 1], [70, 0]])
    row = sheets(plan_for(case))["Prices"].loc["all"]
    assert row["Action"] == "do not offer" and pd.isna(row["Price (EUR/MWh)"])


def test_text_stays_text_and_numbers_and_dates_have_formats(tmp_path):
    names = ["=1+1", "{=A1}", "https://example.org", "007", "<r>&</r>", "2025-07", "+x", "電力"]
    case = replace(small_book(), products=dict.fromkeys(names, pg.Product(50, buy=9)))
    case = replace(case, market=pg.Market(currency="={0}"))
    pg.save_result(pg.evaluate(case, [70], products=[1] * len(names)), tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert [cell.value for cell in book["Trades"]["A"][1:]] == names and book["Trades"]["E1"].value.endswith(
        "={0}/MWh)"
    )
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n", "d"} and not any(cell.hyperlink for cell in cells)
    assert [cell.number_format for cell in book["Trades"][2][2:5]] == ["#,##0.00#", "#,##0.00", "#,##0.00##"]
    assert book["Position"].row_dimensions[1].height == 30  # a heading's unit wraps, and must still show
    assert book["Trades"]["G2"].number_format == "yyyy-mm-dd"
