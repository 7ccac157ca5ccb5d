"""Brokers' sheets, exchanges' files and histories. Rows are parted by ``//``."""

from datetime import date

import pandas as pd
import pytest

import invented
import pricegrid as pg

PEAK_HOURS = 22 * 16


def shown(case):
    """Each product's hours, bid, ask, and the most to sell and to buy."""
    return {t.name: (len(t.periods), t.bid, t.price, -t.low, t.high) for t in case.contracts}


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("bid,ask,price", "83,85,84", (83, 85, 4, 5)),
        ("Mid,Offer,Bid", "84,85,83", (83, 85, 4, 5)),
        ("bid,ask,price", ",,84", (84, 84, 4, 5)),
        ("bid,price", ",84", (84, 84, 4, 5)),
        ("bid,ask", ",85", (85, 85, 0, 5)),
        ("bid,ask,last", "83,-,90", (83, 83, 4, 0)),
        ("price", "83.7/84.0", (83.7, 84, 4, 5)),
        ("Bid/Offer", "83.7 - 84.1", (83.7, 84.1, 4, 5)),
        ("price", "83.70/20", (83.7, 84.2, 4, 5)),
        ("price", "83.7/", (83.7, 83.7, 4, 0)),
        ("price", "-/84", (84, 84, 0, 5)),
        ("price", "-3.5/-2.5", (-3.5, -2.5, 4, 5)),
        ("Geld (ct/kWh),Brief (ct/kWh)", "8.3,8.5", (83, 85, 4, 5)),
        ("side,price", "Bid,83", (83, 83, 4, 0)),
        ("Open,High,Low,Last,Settle,Volume,Open Interest", "1,2,3,4,84,900,70", (84, 84, 4, 5)),
    ],
)
def test_buying_costs_the_ask_and_selling_earns_the_bid(case_with, columns, cells, expected):
    case = case_with(quotes=f"name,delivery,buy,sell,{columns} // a,Jan-26,5,4,{cells}")
    assert shown(case) == {"a": (744, *expected)}


BROKER = """\
Closing prices 23 Dec 2025
Product;Price;Change
GERMANY;;
Baseload;;
Months;;
Jan-26;83,7/84,0;+0,2
Feb-26;;
Peak;;
Jan-26;/97,5;-0,1
Cal-27;90,0/91,0;
All prices are indicative and subject to change;;
"""


def test_a_brokers_sections_give_the_hours(case_with):
    case = case_with(quotes=BROKER, defaults={"buy": 5, "sell": 4})
    assert shown(case) == {"Jan-26 base": (744, 83.7, 84, 4, 5), "Jan-26 peak": (PEAK_HOURS, 97.5, 97.5, 0, 5)}
    assert "one side only" in " ".join(case.notes) and not case.warnings


def test_quotes_without_limits_say_how_to_trade_them(case_with):
    [warning] = case_with(quotes=BROKER).warnings
    assert "cannot be traded" in warning and 'market.quotes.defaults = { "buy" = 50 }' in warning


@pytest.mark.parametrize(
    "text",
    [
        "Period,Base Bid,Base Ask,Peak Bid,Peak Ask,Size // Jan-26,83,84,96,97,5",
        ",Base,,Peak,, // Period,Bid,Ask,Bid,Ask,Size // Jan-26,83,84,96,97,5",
        "Period,Bid,Ask,Size // DA,1,2,5 // Weekend,1,2,5 // Jan-26,83,84,5 // Peak,Bid,Ask,Size // Jan-26,96,97,5",
        "Period,Base,Peak,Size // Jan-26,83/84,96/97,5",
        "Period,Product,Bid Qty,Bid,Ask,Ask Qty // Jan-26,Base,5,83,84,5 // Jan-26,Peak,5,96,97,5",
    ],
)
def test_base_and_peak_are_told_apart_in_any_layout(case_with, text):
    assert list(shown(case_with(quotes=text)).values()) == [(744, 83, 84, 5, 5), (PEAK_HOURS, 96, 97, 5, 5)]


def test_one_zone_is_chosen_from_several(case_with):
    text = "Period,NSW,VIC,Size // Jan-26,110,70,5"
    with pytest.raises(pg.InputError, match="this row is for VIC, and others are for NSW"):
        case_with(quotes=text)
    assert shown(case_with(quotes=text, where={"zone": "VIC"})) == {"Jan-26 VIC": (744, 70, 70, 5, 5)}


def test_sheets_are_joined_when_the_case_lists_them(case_with, write):
    data = invented.workbook(*([["delivery", "price", "buy"], [month, 80, 5]] for month in ("Jan-26", "Feb-26")))
    with pytest.raises(pg.InputError, match=r'market\.quotes\.sheet = \["Sheet", "Sheet1"\]'):
        case_with(quotes=write(data, "quotes.xlsx"))
    assert len(case_with(quotes=write(data, "quotes.xlsx"), sheet=["Sheet", "Sheet1"]).products) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delivery,price // Jan-26,83.70/85", "is not a number"),
        ("delivery,price // Jan-26,84.0/83.7", "bid: 84 is above the price"),
        ("delivery,side,price // Jan-26,Sell,84", "unclear who would sell"),
        ("delivery,price // Clean sparks, // Jan-26,8", "the heading 'Clean sparks' is not understood"),
    ],
)
def test_an_unclear_quote_is_refused(case_with, text, message):
    with pytest.raises(pg.InputError, match=rf"quotes\.csv, row 2.*{message}"):
        case_with(quotes=text)


HISTORY = """\
date,start,end,price
2025-12-29,2026-01-01,2026-01-31,80
2025-12-30,2026-01-01,2026-01-31,81
2025-12-30,2026-01-01,2026-03-31,79
2025-12-30,2026-01-05,2026-01-11,85
2025-12-30,2027-01-01,2027-12-31,70
2026-01-01,2026-01-01,2026-01-31,99
"""


def test_of_a_history_the_last_day_before_the_horizon_counts(case_with):
    case = case_with(quotes=HISTORY, defaults={"buy": 5})
    assert {name: quote.price for name, quote in case.products.items()} == {
        "2026-01": 81,
        "2026-Q1": 79,
        "2026-W02": 85,
    }
    assert "Those of 2025-12-30 count" in " ".join(case.notes) and not case.warnings


def test_as_of_chooses_the_day_of_a_history(case_with):
    time = pd.date_range("2026-01-01", "2026-01-31 23:00", freq="h")
    scenarios = pg.Scenarios([[9] * 744], [[99] * 744], ["all"] * 744, time=time, as_of="2026-01-02")
    later = HISTORY + "2026-01-02,2026-01-01,2026-01-31,500\n"
    assert case_with(quotes=later, scenarios=scenarios).products["2026-01"].price == 99


def test_a_spread_lies_around_a_settlement_price(case_with):
    quote = case_with(quotes=HISTORY, spread=0.5).products["2026-01"]
    assert (quote.bid, quote.price) == (80.75, 81.25)


def test_a_history_gives_any_days_quotes_under_the_same_names(write):
    history = pg.Market(quotes=write(HISTORY)).quotes
    days = [history.day_before(day) for day in ("2025-12-29", "2025-12-30", "2026-01-01", "2026-02-01")]
    assert days == [None, date(2025, 12, 29), date(2025, 12, 30), date(2026, 1, 1)]
    assert [history.read(day=day).terms["2026-01"].price for day in days[1:]] == [80, 81, 99]


def test_old_quotes_get_a_warning_and_later_ones_are_refused(case_with):
    [warning] = case_with(quotes=HISTORY.replace("2025-12-", "2025-11-"), defaults={"buy": 5}).warnings
    assert "of 2025-11-30, 32 days before 2026-01-01" in warning
    with pytest.raises(pg.InputError, match="only quotes from before 2026-01-01 count"):
        case_with(quotes=HISTORY.replace("2025-12-", "2026-01-"))


def test_a_dataframe_by_date_is_a_history(case_with, write):
    frame = pd.read_csv(write(HISTORY), index_col="date", parse_dates=True)
    assert case_with(quotes=frame).products == case_with(quotes=HISTORY).products
