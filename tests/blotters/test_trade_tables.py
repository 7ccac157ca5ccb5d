from datetime import date

import pandas as pd
import pytest

import pricegrid as pg

QUOTES = """\
Product,Delivery,Blocks,Price (EUR/MWh),Bid,Buy (MWh a period),Sell,Option,Strike,Broker
July,2025-07,,41.5,41,10,5,,,one
Q3 cap,2025-Q3,day,2.25,,8,,call,90,two
Next year,2026,,50,,10,,,,two
"""
TRADES = """\
trade,start,end,side,volume,price
a,2025-07-01,2025-07-31,buy,4,38
a,2025-09-01,2025-12-31,sell,2,45
b,2024-01-01,2024-12-31,buy,9,60
"""
CASE = """\
[blocks.night]
price = [50, 70]
acceptance = [[50, 1], [70, 0]]
[blocks.day]
price = [50, 70]
acceptance = [[50, 1], [70, 0]]
[risk]
measure = "cvar"
[market]
quotes = "{quotes}"
[book]
trades = "{trades}"
"""
TIME = pd.date_range("2025-07-01", "2025-09-30 12:00", freq="12h")
SCENARIOS = pg.Scenarios([[10] * len(TIME)], [[40] * len(TIME)], ["night", "day"] * 92, time=TIME)


@pytest.fixture
def read(write):
    def read(quotes=QUOTES, trades=TRADES, suffix="csv", more=""):
        for text, name in ((quotes, "quotes"), (trades, "trades")):
            path = write(text, f"{name}.csv")
            if suffix == "xlsx":
                dates = ["start", "end"] if name == "trades" else None
                pd.read_csv(path, parse_dates=dates).to_excel(path.with_suffix(".xlsx"), index=False)
        text = CASE.format(quotes=f"quotes.{suffix}", trades=f"trades.{suffix}") + more
        return pg.read_case(write(text, "case.toml"), SCENARIOS)

    return read


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_each_row_becomes_a_product_or_a_held_trade(read, suffix):
    case = read(suffix=suffix)
    assert case.products == {
        "July": pg.Product(41.5, buy=10, sell=5, bid=41, delivery="2025-07"),
        "Q3 cap": pg.Product(2.25, buy=8, delivery="2025-Q3", blocks=["day"], option="call", strike=90),
    }
    assert [(t.volume, t.price, pd.Timestamp(t.end).date()) for t in case.held.values()] == [
        (4, 38, date(2025, 7, 31)),
        (-2, 45, date(2025, 12, 31)),
    ]


def test_what_is_left_out_of_a_table_is_said(read):
    notes = " ".join(read().notes)
    assert "outside the horizon: Next year." in notes and "outside the horizon: b." in notes
    assert "not used: 'Broker'" in notes and "count only inside it: a (row 3)" in notes


def test_semicolons_and_decimal_commas_read_the_same(read):
    assert read(QUOTES.replace(",", ";").replace(".", ",")).products == read().products


def test_a_dataframe_serves_as_a_table(read, tmp_path):
    case, frame = read(), pd.read_csv(tmp_path / "quotes.csv")
    assert pg.Case(SCENARIOS, case.blocks, case.risk, market=pg.Market(quotes=frame)).products == case.products


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("quotes", "41.5,41,", "41.5,42,", r"quotes\.csv, (row|line) 2.*bid: 42 is above the price"),
        ("trades", "4,38", "4,", r"trades\.csv, (row|line) 2.*price: the cell is empty"),
        ("quotes", "41.5,", "dear,", r"quotes\.csv, (row|line) 2.*'dear'"),
        ("quotes", "Strike", "Strke", r"'Strke' is unknown\. If it means strike"),
        ("quotes", "EUR/MWh", "p/therm", r"not money per MWh"),
        ("trades", "volume,", "volume (GJ),", r"not MW or MWh"),
        ("trades", "buy,4", "buy,-4", r"(row|line) 2.*side: it says buy"),
        ("quotes", "Bid", "bdi", r"'bdi' is unknown\. If it means bid"),
        ("quotes", "Delivery", "Okres", r"'Okres' is unknown\. If it means delivery"),
        ("quotes", "Blocks", "Bloks", r"'Bloks' is unknown\. If it means blocks"),
        ("trades", "side", "Kierunek", r"'Kierunek' is unknown\. If it means side"),
        ("trades", "2025-09-01,2025-12-31,sell,2,45", "2025-07-01,2025-07-31,buy,4,38", r"row 3.*'a' repeats .*row 2"),
        ("trades", "2025-07-01", "01/07/2025", r"row 2.*the day or the month first.* Write it like 2025-07-31,"),
        ("trades", "sell,2", "swap,2", r"(row|line) 3.*side: 'swap' is unknown"),
    ],
)
def test_a_fault_in_a_table_names_its_row(read, table, old, new, message):
    with pytest.raises(pg.InputError, match=message):
        read(**{table: {"quotes": QUOTES, "trades": TRADES}[table].replace(old, new)})


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("trades", "Total,,,,15,143"),
        ("trades", "Q3 subtotal,,,,6,41.5"),
        ("trades", "NET POSITION,,,buy,11,50"),
        ("trades", "Summe,,,,15,"),
        ("trades", ",,,,15,143"),
        ("quotes", "Grand total,,,93.75,41,28,5,,,"),
        ("quotes", ",,,93.75,,,,,,Total"),
    ],
)
def test_a_row_of_totals_is_not_taken_for_a_trade(read, table, row):
    with pytest.raises(pg.InputError, match=rf"{table}\.csv, row 5.*seems to sum up others"):
        read(**{table: {"quotes": QUOTES, "trades": TRADES}[table] + row})


@pytest.mark.parametrize("row", ["Total,2025-07-01,2025-08-31,buy,15,40", "whole term,,,buy,15,40", ",,,buy,14,40"])
def test_a_trade_that_only_resembles_a_total_is_kept(read, row):
    assert list(read(trades=TRADES + row).held.values())[-1].price == 40


def test_peak_hours_under_another_header_are_not_taken_for_base(read):
    with pytest.raises(pg.InputError, match=r"no block or shape for 'peak'; it has night, day"):
        read(trades="delivery,Profile,volume,price\n2025-07,Base,1,40\n2025-07,Peak,1,40\n")


def test_a_trade_date_beside_the_delivery_is_only_noted(read):
    case = read(trades="delivery,dealt,volume,price\n2025-07,2025-01-09,1,40\n,2025-01-09,2,40\n")
    assert "not used: 'dealt'" in " ".join(case.notes)
    assert "have no dates, so they span the horizon: (row 3)." in " ".join(case.notes)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("buy,4,3.8", "a (3.80 against 40.00)"),
        ("buy,4,380", "a (380.00 against 40.00)"),
        ("sell,248,38", "load on offer: a."),
    ],
)
def test_a_slip_in_a_held_trade_gets_a_warning(read, new, message):
    assert not read().warnings
    [warning] = read(trades=TRADES.replace("buy,4,38", new)).warnings
    assert message in warning


def test_one_wide_spread_among_narrow_ones_gets_a_warning(read):
    quotes = "name,delivery,bid,price,buy\nJul,2025-07,40,50.2,1\nAug,2025-08,40,40.2,1\nSep,2025-09,40,40.2,1\n"
    [warning] = read(quotes).warnings
    assert "wider spread than the others: Jul (20%)." in warning
    assert not read(quotes.replace("40.2", "50.2")).warnings


def test_a_quotes_name_is_its_own(read):
    with pytest.raises(pg.InputError, match=r"row 3.*'July' is in an earlier row too"):
        read(QUOTES.replace("Product", "name").replace("Q3 cap", "July"))


def test_the_case_file_maps_columns_and_words(write):
    write(TRADES.replace("side", "Kierunek").replace("sell", "Sprzedaż"), "trades.csv")
    keys = '{ file = "trades.csv", columns = { Kierunek = "side" }, words = { "Sprzedaż" = "sell" } }'
    text = CASE.replace('quotes = "{quotes}"', "").replace('"{trades}"', keys)
    assert [t.volume for t in pg.read_case(write(text, "case.toml"), SCENARIOS).held.values()] == [4, -2]


def test_a_name_in_both_the_case_and_its_table_is_refused(read):
    with pytest.raises(pg.InputError, match=r"products\.July: .*quotes\.csv.* has this name too"):
        read(more="[products.July]\nprice = 40\nbuy = 1\n")
