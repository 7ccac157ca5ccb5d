"""Tables as desks keep them. Rows are parted by ``//``, and each energy is worked out by hand."""

import json
import re
import tomllib
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pytest

import pricegrid as pg

DESKS = Path(__file__).parent / "desks"
JAN, FEB, MAR = 744, 672, 743
Q1, JAN_PEAK, FEB_PEAK = JAN + FEB + MAR, 22 * 16, 20 * 16
PLAIN = "name,delivery,volume,price"
SPANNED = "name,start,end,volume,price"


def energy(case):
    return sum(trade.high * len(trade.periods) for trade in case.trades if trade.held and not trade.option)


@pytest.mark.parametrize("sample", json.loads((DESKS / "expected.json").read_text()), ids=lambda each: each["file"])
def test_sample_tables_give_their_energy(case_with, sample):
    if sample.get("refusal") == "required":
        with pytest.raises(pg.InputError, match=rf"{sample['file']}, row \d"):
            case_with(DESKS / sample["file"])
    else:
        assert energy(case_with(DESKS / sample["file"])) == pytest.approx(sample["mwh"])


READ = {
    # sides
    "Deal #,Buy or Sell,Tenor,Qty (MW),Deal Price // 1,Sell,Jan-26,5,80 // 2,BUY,Feb-26,1,80": FEB - 5 * JAN,
    "id,K/V,Lieferzeitraum,Leistung [MW],Preis [€/MWh] // 1,V,Januar 2026,2,80 // 2,K,1. Quartal 2026,1,80": Q1
    - 2 * JAN,
    f"{PLAIN},Pay/Receive // a,Jan-26,5,80,Receive Fixed // b,Feb-26,1,80,Pay fixed": FEB - 5 * JAN,
    f"{PLAIN},Position // a,Jan-26,5,80,Short // b,Feb-26,1,80,Long": FEB - 5 * JAN,
    f"{PLAIN},sign // a,Jan-26,5,80,-1 // b,Feb-26,1,80,1": FEB - 5 * JAN,
    f"{PLAIN},type // a,Jan-26,5,80,Sell": -5 * JAN,
    f"{PLAIN},Trade Type // a,Jan-26,5,80,Physical Sale": -5 * JAN,
    f"{PLAIN},Sens // a,Jan-26,5,80,Vente": -5 * JAN,
    f"{PLAIN},side // a,Jan-26,(5),80,S": -5 * JAN,
    "delivery,Buy MW,Sell MW,price // Jan-26,,5,80 // Feb-26,1,,80": FEB - 5 * JAN,
    "delivery,MW,MWh,price // Jan-26,5,-3720,80": -5 * JAN,
    f"{PLAIN} // Purchases,,, // a,Feb-26,1,80 // Sales,,, // b,Jan-26,5,80": FEB - 5 * JAN,
    "name,MW,price // Sell Jan-26 Peak,5,80": -5 * JAN_PEAK,
    f"{PLAIN} // long term,Jan-26,5,80 // short term,Feb-26,1,80": 5 * JAN + FEB,
    f"{PLAIN} // cover for the sale to a mill,Jan-26,5,80 // b,Feb-26,-1,80": 5 * JAN - FEB,
    # hours
    f"{PLAIN},Load Type // a,Jan-26,1,80,On-Peak // b,Feb-26,1,80,ATC": JAN_PEAK + FEB,
    f"{PLAIN},Shape // a,Jan-26,1,80,Baseload // b,Feb-26,1,80,Wrap": JAN + FEB - FEB_PEAK,
    f"{PLAIN},Profil // a,Jan-26,1,80,Grundlast // b,Feb-26,1,80,Spitzenlast": JAN + FEB_PEAK,
    f"{PLAIN},profile // a,Feb-26,1,80,2x16 // b,Feb-26,10,80,7x8": 8 * 16 + 10 * 28 * 8,
    f"{PLAIN},profile // a,Feb-26,1,80,Peak 08-20": 20 * 12,
    f"{PLAIN},profile // a,Feb-26,1,80,Mo-Fr 8-20 Uhr": 20 * 12,
    f"{PLAIN},hours // a,Feb-26,1,80,HE 7-22": 28 * 16,
    f"{PLAIN},days,hours // a,Feb-26,1,80,mon-fri,08:00-20:00": 20 * 12,
    f"{PLAIN},Hours,Days // a,Feb-26,1,80,672,28": FEB,
    "Delivery Date,HE,MW,price // 2026-01-05,18,7,80": 7,
    "start,end,Start Time,End Time,MW,price // 2026-02-01,2026-02-28,17:00,19:00,1,80": 56,
    "delivery,Base MW,Peak MW,price // Jan-26,1,2,80 // Feb-26,1,,80": JAN + 2 * JAN_PEAK + FEB,
    "Peak // name,delivery,volume,price // a,Jan-26,1,80": JAN_PEAK,
    f"{PLAIN},Counterparty // a,Jan-26,1,80,Peak Energy Ltd": JAN,
    # deliveries
    "Product,MW,Price // DE_BL_Q1-26,1,80 // German Power Peak Feb26,1,80 // Cal 27 Base,9,80": Q1 + FEB_PEAK,
    "Product,MW,Price // 2026,1,80 // 2027,9,80": Q1,
    "name,MW,price // February peak,1,80": FEB_PEAK,
    "name,MW,price // 2026,1,80 // 2027,1,80": 2 * Q1,
    "Product,Maturity,Lots,Price // DEBQ,2026-01,1,80 // DEPM,202602,1,80": Q1 + FEB_PEAK,
    "Year,Month,MW,Price // 2026,2,1,80 // 2027,2,9,80": FEB,
    "Quarter,Year,MW,Price // Q1,2026,1,80": Q1,
    "Start Month,End Month,MW,Price // Jan-26,Feb-26,1,80": JAN + FEB,
    "Delivery Start,Period Type,MW,Price // 2026-01-01,Month,1,80": JAN,
    f"{PLAIN} // a,Win-25,1,80 // b,Sum-26,9,80 // c,WE 02-26,1,80": Q1 + 48,
    f"{PLAIN} // a,01.02.2026 - 28.02.2026,1,80 // b,2026-01-05,1,80": FEB + 24,
    f"{PLAIN} // a,2026-02-01,1,80": FEB,
    f"{PLAIN},start,end // a,Q1-26,1,80,2026-01-01,2026-03-31": Q1,
    f"{PLAIN},Expiry,Trade Date // a,Feb-26,1,80,2026-01-29,2025-11-03": FEB,
    f"{PLAIN} // tranche of Nov-25,Feb-26,1,80": FEB,
    f"{PLAIN} // a,G26,1,80 // b,26Q1,1,80": FEB + Q1,
    "Contract,Net Position,Avg Price // Phelix-DE Base Year Future 2026,-3,80": -3 * Q1,
    f"{PLAIN} // year,2026-01,1,80 // base load for the quarter,2026-01,1,80": 2 * JAN,
    "Period,MW,Price // Quarters,, // Q1-26,1,80 // Peak,, // Jan-26,1,80": Q1 + JAN_PEAK,
    "name,MW,price // bought 2025-11-03,1,80 // winter cover,1,80": 2 * Q1,
    # dates
    f"{SPANNED} // a,46023,46053,1,80": JAN,
    f"{SPANNED} // a,01.02.2026,01.02.2026,1,80": 24,
    f"{SPANNED} // a,02/01/2026,02/28/2026,1,80": FEB,
    f"{SPANNED},Trade Date // a,01/02/2026,03/02/2026,1,80,25/11/2025": 72,
    f"{SPANNED} // a,1-Feb-26,28-Feb-26,1,80": FEB,
    f"{SPANNED} // a,2026-02-01 00:00:00,2026-02-28 00:00:00,1,80": FEB,
    f"{SPANNED} // a,2026-02-01T00:00:00Z,2026-02-28T00:00:00Z,1,80": FEB,
    f"{SPANNED} // a,2026-02-01 00:00,2026-02-28 23:59:59,1,80": FEB,
    f"{SPANNED} // a,2026-02-01 00:00,2026-02-28 24:00,1,80": FEB,
    f"{SPANNED} // a,2026-03-01T00:00+01:00,2026-04-01T00:00+02:00,1,80": MAR,
    f"{SPANNED} // a,2026-01-05 00:00,2026-01-06 00:00,1,80": 24,
    f"{SPANNED} // a,2026-01-05 22:00,2026-01-06 06:00,1,80 // b,2026-01-07 20:00,2026-01-08 00:00,1,80": 12,
    f"{SPANNED} // a,2026-03-01,9999-12-31,1,80": MAR,
    "name,start (UTC),end (UTC),MW,price // a,2025-12-31 23:00,2026-01-31 23:00,1,80": JAN,
    f"{SPANNED},Time Zone // a,2026-02-28 23:00,2026-03-31 22:00,1,80,UTC": MAR,
    # units
    "delivery,volume_mwh,price_eur_mwh // Cal-26,8760,80": Q1,
    "delivery,profile,Menge in MWh,Preis // Cal-26,Peak,4176,80": 64 * 16,
    "delivery,volume,price // Jan-26,500 kW,80 EUR/MWh": JAN / 2,
    "delivery,Quantity,UoM,Price,Price Unit,Ccy // Jan-26,48,MWh/day,80,MWh,EUR": 2 * JAN,
    "delivery,Lots,Lot size (MW),Price // Jan-26,2,5,80": 10 * JAN,
    "delivery,Volume,MW,Price,Notional (EUR),MtM // Jan-26,3720,5,80,297600,-12": 5 * JAN,
    "Volumes in kW // name,delivery,volume,price // a,Jan-26,500,80": JAN / 2,
    "Quarter,Product,MW,Strike Price // Q1 2026,Flat Swap,5,80": 5 * Q1,
    # rows that do not count
    f"{PLAIN},Deleted // a,Jan-26,1,80,FALSE // b,Feb-26,1,80,TRUE": JAN,
    f"{PLAIN},Active // a,Jan-26,1,80,Y // b,Feb-26,1,80,N": JAN,
    f"{PLAIN},Status // a,Jan-26,1,80,bestätigt // b,Feb-26,,,Storniert": JAN,
    f"{PLAIN},Commodity // a,Jan-26,1,80,Power // b,Feb-26,1,30,Natural Gas": JAN,
    "Product,MW,Price // DE Base Jan-26,1,80 // TTF Feb-26,1,30": JAN,
    f"{PLAIN},Cancel Date // a,Jan-26,1,80, // b,Feb-26,1,80,2025-12-01": JAN,
    # what cannot change the position
    f"{PLAIN},Position,Multiplier,Settle // a,Jan-26,1,80,-7,1,Cash": JAN,
    f"{PLAIN},Trader,Book,Comment,Colour,Ref2 // a,Jan-26,1,80,May,Sales,call Bob,light red,X-1": JAN,
    "Product,Trade ID,MW,Price // Jan-26,1,1,80 // Jan-26,2,1,80": 2 * JAN,
    f"{PLAIN},Area // a,Jan-26,1,80,DE-LU // b,Feb-26,1,80,Amprion // c,Cal-28,1,80,FR": JAN + FEB,
}


@pytest.mark.parametrize(("text", "mwh"), READ.items())
def test_what_desks_write_is_read(case_with, text, mwh):
    assert energy(case_with(text)) == pytest.approx(mwh)


# Each with the energy that results when the error's first remedy is pasted into the case.
REMEDIED = {
    f"{PLAIN},Kierunek // a,Jan-26,1,80,Kupno // b,Feb-26,1,80,Sprzedaż": None,
    f"{PLAIN},side // a,Jan-26,1,80,Kupno": JAN,
    f"{PLAIN},Flow // a,Jan-26,1,80,Sell": -JAN,
    f"{PLAIN},Klass // a,Jan-26,1,80,Peak": JAN_PEAK,
    f"{PLAIN},Buyer,Seller // a,Jan-26,1,80,Acme,Bank // b,Feb-26,1,80,Bank,Acme": JAN - FEB,
    f"{PLAIN},status // a,Jan-26,1,80,Pending": JAN,
    f"{PLAIN},Firm? // a,Jan-26,1,80,yes // b,Feb-26,1,80,no": JAN,
    f"{PLAIN},profile // a,Feb-26,1,80,Super Peak": 20 * 12,
    f"{PLAIN},profile // a,Feb-26,1,80,HT": 20 * 12,
    f"{PLAIN},zone // a,Jan-26,1,80,DE // b,Feb-26,1,80,FR": JAN,
    "Product,MW,Price // DE Base Jan-26,1,80 // FR Base Feb-26,1,80": JAN,
    f"{PLAIN} // Peak Energy Ltd,Jan-26,1,80": JAN,
    f"{PLAIN} // a,Jan-26,1,80 // Total,,1,80": JAN,
    f"{PLAIN} // a,FY26,1,80": Q1,
    f"{PLAIN} // a,M+1,1,80": Q1,
    f"{PLAIN} // Tagesband X9,,, // a,Jan-26,1,80": JAN_PEAK,
    "name,Okres,volume,price // a,Jan-26,1,80": JAN,
    "delivery,Menge,Preis // Jan-26,744,80": JAN,
    "delivery,Wolumen,price // Jan-26,1,80": JAN,
    "delivery,profile,MW,MWh,price // Feb-26,Peak,1,240,80": 240,
    f"{SPANNED} // a,01/02/2026,03/02/2026,1,80": 72,
    f"{SPANNED} // a,2026-01-01,2026-02-01,1,80": JAN,
    f"{SPANNED} // a,2026-01-01 00:00,2026-01-31 23:00,1,80": JAN,
    "delivery;volume;price // Jan-26;1.500;80": 1.5 * JAN,
}


@pytest.mark.parametrize(("text", "mwh"), REMEDIED.items())
def test_an_error_names_a_remedy_that_works(case_with, text, mwh):
    with pytest.raises(pg.InputError, match=r"trades\.csv") as refusal:
        case_with(text)
    remedy = re.search(r'book\.trades\.(\w+ = (\{.*?\}|true|false|".*?"))', str(refusal.value))
    keys = tomllib.loads(remedy[1])
    if mwh is None:  # the column is now known, and its words are not
        keys, mwh = keys | {"words": {"kupno": "buy", "sprzedaż": "sell"}}, JAN - FEB
    assert energy(case_with(text, **keys)) == pytest.approx(mwh)


REFUSED = {
    f"{PLAIN} // sold to a mill,Jan-26,1,80": "something of the side",
    f"{PLAIN} // a (cancelled by phone),Jan-26,1,80": "something of the status",
    f"{PLAIN},Comment // a,Jan-26,1,80,Cancelled on 3 Nov": "If it means status",
    f"{PLAIN},Instrument // a,Jan-26,1,80,Collar": "something of the option",
    f"{PLAIN},Instrument // a,Jan-26,1,80,Option": "something of the option",
    f"{PLAIN},Price Type // a,Jan-26,1,2,Index": "something of the option",
    f"{PLAIN},Share % // a,Jan-26,1,80,50": "'Share %' is unknown",
    f"{PLAIN},Counterparty side // a,Jan-26,1,80,Sell": "'Counterparty side' is unknown",
    f"{PLAIN},Counterparty side // a,Jan-26,1,80,Buy": "'Counterparty side' is unknown",
    f"{PLAIN},IsPeak // a,Jan-26,1,80,1": "'IsPeak' holds flags",
    f"{PLAIN},Stage // a,Jan-26,1,80,Proposed": "If it means status",
    f"{PLAIN},Months // a,Q1-26,1,80,3": "3 may be a month, or how many there are",
    f"{PLAIN} // a,Weekend,1,80": "depends on the day of the trade",
    "name,date,volume,price // a,2026-02-01,1,80": "If it means delivery",
    "name,start,Duration,volume,price // a,2026-02-01,1 month,1,80": "'Duration' is unknown",
    f"{PLAIN},currency // a,Jan-26,1,80,GBP": "in GBP, and the case is in EUR",
    f"{PLAIN} // a,Jan-26,1,$80": r"in \$, and the case is in EUR",
    f"{PLAIN},unit // a,Jan-26,1,80,therms": "no known unit",
    f"{PLAIN},version // a,Jan-26,1,80,1 // a,Jan-26,2,80,2": "another version",
    f"{PLAIN},status // a,Jan-26,1,80,New // a,Jan-26,1,80,Cancelled": "row 3 cancels this very trade",
    f"{PLAIN},start,end // a,Jan-26,1,80,2026-02-01,2026-02-28": "start and end do not",
    f"{PLAIN} // a,2025-01-26,1,80 // b,2025-02-26,1,80": "what a spreadsheet made of Jan-26",
    f"{PLAIN},profile // a,Jan-26,1,80,Solar": "no block or shape for 'Solar'",
    f"{PLAIN},profile // a,Jan-26,1,80,Base/Peak": "names two",
    "name,volume,price // T-2026-001,1,80": "something of the delivery",
    "name,volume,price,Od,Do // a,1,80,2026-01-01,2026-01-31": "If it means start",
    "delivery,volume (kW),unit,price // Jan-26,1,MW,80": "given as kW and as MW",
    "delivery,volume,price (EUR/MW) // Jan-26,1,80": "not money per MWh",
    "delivery,volume,price // Jan-26,50%,80": "a percentage",
    f"{SPANNED} // a,2026-01-05 17:15,2026-01-05 17:30,1,80": "lies inside a period",
    f"{SPANNED} // a,2026-02-01 08:00,2026-02-28 20:00,1,80": "on each day, or without a break",
    f"{SPANNED} // a,2028-02-01,2026-02-28,1,80": "before the start",
}


@pytest.mark.parametrize(("text", "message"), REFUSED.items())
def test_what_may_change_the_position_is_not_passed_over(case_with, text, message):
    with pytest.raises(pg.InputError, match=rf"trades\.csv.*{message}"):
        case_with(text)


def test_prices_and_options_are_read_in_their_units(case_with):
    text = "Product,MW,Price (ct/kWh),Premium,Strike // Jan-26,1,8.15,, // Q1-26 Asian put,2,,1.5,60"
    text += " // Q1 26 call @ 150,3,0.2,,"
    assert list(case_with(text).held.values()) == [
        pg.Held(81.5, 1, delivery="Jan-26"),
        pg.Held(1.5, 2, delivery="Q1-26", option="put", strike=60, settle="average"),
        pg.Held(2, 3, delivery="Q1 26", option="call", strike=150),
    ]


def half_hours(blocks=("flat",)):
    time = pd.date_range("2026-01-01", "2026-03-31 23:30", freq="30min")
    return pg.Scenarios([[10] * len(time)], [[80] * len(time)], list(blocks) * (len(time) // len(blocks)), time=time)


@pytest.mark.parametrize(
    ("header", "cell", "each"), [("MW", 10, 5), ("volume (kW)", 1e4, 5), ("MWh", 7440, 5), ("volume", 10, 10)]
)
def test_a_mw_is_half_a_mwh_in_half_an_hour(case_with, header, cell, each):
    case = case_with(f"name,delivery,{header},price // a,Jan-26,{cell},80", scenarios=half_hours())
    assert case.held["a"].volume == each
    assert any("each period of 0.5 hours" in note for note in case.notes) == (header == "volume")


def test_australian_codes_and_years_are_read(case_with):
    text = "Code,B/S,Lots,Price ($/MWh) // BNH26,B,2,110 // GNH6,B,5,25 // NSW FY26 flat,S,1,100 // ENG2026,B,1,90"
    case = case_with(text, scenarios=half_hours(), currency="AUD")
    assert [(t.high, len(t.periods) / 48, t.kind) for t in case.trades] == [
        (1, 90, "swap"),
        (2.5, 90, "call at 300"),
        (-0.5, 90, "swap"),
        (0.5, 28, "swap"),
    ]
    with pytest.raises(pg.InputError, match="'Sum-26' differs from market to market"):
        case_with(f"{PLAIN} // a,Sum-26,1,80", scenarios=half_hours(), currency="AUD")


def test_the_cases_own_blocks_come_before_the_desks_words(case_with):
    scenarios = half_hours(["base", "night"])
    held = case_with(f"{PLAIN},blocks // a,Jan-26,1,80,Base // Feb-26 night,Feb-26,1,80,", scenarios=scenarios).held
    assert [trade.blocks for trade in held.values()] == [["base"], ["night"]]


def test_stamps_in_utc_need_the_local_clock(case_with):
    with pytest.raises(pg.InputError, match=r'book\.trades\.timezone = "'):
        case_with(DESKS / "utc-stamps.csv", scenarios=half_hours())
    [trade] = case_with(DESKS / "utc-stamps.csv", scenarios=half_hours(), timezone="Europe/Berlin").held.values()
    assert (trade.start, trade.end) == (date(2026, 2, 1), date(2026, 2, 28))


def test_a_time_of_day_counts_in_python_too(berlin, case_with):
    evening = pg.Held(80, 50, start=datetime(2026, 1, 5, 17), end=datetime(2026, 1, 5, 19))
    assert energy(pg.Case(berlin, case_with().blocks, held={"evening": evening})) == 100


def test_dates_that_a_spreadsheet_half_converted_are_refused(case_with):
    rows = [SPANNED.split(","), ["a", datetime(2026, 1, 2), "28/02/2026", 1, 80]]
    with pytest.raises(pg.InputError, match="may have swapped day and month"):
        case_with(pd.DataFrame(rows[1:], columns=rows[0]))


def test_a_name_that_contradicts_its_columns_gets_a_warning(case_with):
    case = case_with(f"{PLAIN},profile // Feb-26 Peak,Jan-26,1,80,Base // Solar PPA,Jan-26,1,80,")
    assert energy(case) == 2 * JAN
    assert [word in " ".join(case.warnings) for word in ("other hours", "another delivery", "as flat")] == [True] * 3


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"{PLAIN},Comment // a,Jan-26,1,80,the trade was cancelled", "words under 'Comment' that are not read"),
        (f"{PLAIN},Book // a,Jan-26,1,30,Gas", "count as power"),
        ("name,volume,price // XF27,1,80", "span the horizon: XF27"),
    ],
)
def test_words_that_are_not_read_but_may_matter_get_a_warning(case_with, text, warning):
    assert warning in " ".join(case_with(text).warnings)


def test_too_many_rows_are_refused_before_any_is_parsed(case_with, monkeypatch):
    monkeypatch.setattr("pricegrid.blotters.blotter.Row", None)
    rows = pd.DataFrame({"delivery": "Jan-26", "price": 80, "volume": 1, "buy": 1}, range(50_000))
    with pytest.raises(pg.InputError, match=r"book\.trades: trades × periods come to 107,950,000"):
        case_with(rows.drop(columns="buy"))
    with pytest.raises(pg.InputError, match=r"market\.quotes: products in the horizon come to 50,000"):
        case_with(quotes=rows)


def test_rows_outside_the_horizon_do_not_count_against_the_limit(case_with):
    rows = pd.DataFrame({"delivery": ["Jan-26", *["Cal-28"] * 6000], "price": 80, "buy": 1})
    assert len(case_with(quotes=rows).products) == 1
