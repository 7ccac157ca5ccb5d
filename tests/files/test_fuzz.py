"""Any input gives a result or an InputError."""

import contextlib
import tomllib
from functools import partial

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import invented
import pricegrid as pg
from pricegrid.files.saved import to_json
from publishers import MARKETS as PUBLISHERS
from publishers import METERS, green_button

TOKENS = [
    *"0123456789,;.:-/\"'\n\t e+%*[]{}=#\\\0",
    "nan",
    "inf",
    "24:00",
    "25",
    "é",
    "٣",
    "²",
    "9" * 30,
    "true",
    "PM",
    "Z",
]
MARKETS = [
    "time;price\n27.10.2024 01:00;1,5\n27.10.2024 02:00;2\n27.10.2024 02:00;3\n27.10.2024 03:00;4\n",
    "Title\ndate,hour,node,load (MW)\n2024-03-31,1,A,5\n2024-03-31,2,A,6\n2024-03-31,24,A,7\n",
    "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price\n11/03/2024,02:00,Y,A,3\n",
    '"MTU (CET/CEST)","Day-ahead Price"\n"01/01/2024 00:00 (CET) - 01/01/2024 01:00","2"\n"1 Jan 2024 1:00+01:00","3"',
]
TABLE = "scenario,period,block,load,spot,probability,time\n"
TABLE += "1,1,a,10.5,20,0.5,2024-01-01 00:00\n2,1,a,9,-2,0.5,2024-01-01 00:00\n"
TERMS = """risk = { measure = "cvar", weight = 0.5, level = 0.9, covariance = "full" }
products.p = { price = 20, cap = 10, lot = 5, periods = [1], blocks = ["a"] }
products.q = { price = 20, cap = 10, days = "mon", hours = "0-5", months = 1 }
blocks.a.price = [20, 30]
blocks.a.acceptance = [[20, 1], [30, 0]]
blocks.a.supply_price = 18
blocks.a.benchmark = "mean"
blocks.a.overuse = { band = 1, rate = 2, continuous = true }
"""
WORKBOOK = invented.workbook([["time", "x"], ["2024-01-01", 1]])
CASES = [
    'format = 1\nscenarios = { file = "table.csv", decimal = "." }\n' + TERMS,
    'history = { spot = { file = "p.csv", column = "x", ending = false, scale = 1 }, load = ["p.csv"] }\n'
    'horizon = { start = 2024-01-01, end = "2024-01-02", timezone = "UTC", scenarios = 2, seed = 0 }\n'
    "classes.c = { blocks.a.max_forward = 5, expected_spot = 3 }\n" + TERMS,
]
VALUES = [
    '"x"',
    '""',
    "-1",
    "0",
    "1e300",
    "nan",
    "true",
    "[]",
    "[[]]",
    '[1, "a"]',
    "{}",
    "{ a = 1 }",
    "[{}]",
    "2024-01-01",
    "10:00:00",
    "9" * 30,
]
fuzz = settings(
    max_examples=120, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(["", *TOKENS])), min_size=1, max_size=4)


class Tally:
    """Allows a refusal, and counts the inputs that were read and passed their checks."""

    def __init__(self):
        self.tried = self.passed = 0

    @contextlib.contextmanager
    def read_or_refused(self):
        self.tried += 1
        with contextlib.suppress(pg.InputError):
            yield
            self.passed += 1


@pytest.fixture
def tally():
    """A reader that refuses everything, or nearly, must not pass."""
    yield (counts := Tally())
    assert counts.passed >= max(counts.tried / 100, 2), f"{counts.passed} of {counts.tried} inputs were read"


def edited(text, changes):
    for place, length, token in changes:
        at = int(place * len(text))
        text = text[:at] + (token.encode() if isinstance(text, bytes) else token) + text[at + length :]
    return text


@fuzz
@given(text=st.sampled_from(MARKETS), changes=edits, read=st.sampled_from([pg.read_spot, pg.read_load]))
def test_market_files(write, tally, text, changes, read):
    with tally.read_or_refused():
        series = read(write(edited(text, changes)), timezone="Europe/Berlin")
        assert series.index.is_monotonic_increasing and series.abs().max() < 1e19


@pytest.fixture(scope="module")
def layouts():
    """The first lines of each publisher's file, its kind, and its options."""
    samples = (PUBLISHERS | METERS).values()
    found = [(each.written("2024-10-27", 1)[0].splitlines()[:30], each.kind, each.options) for each in samples]
    return [*found, ([green_button((1, {"uom": 72, "powerOfTenMultiplier": 1}, [1, 2, 3, 4]))], "load", {})]


@fuzz
@given(which=st.integers(0, len(PUBLISHERS | METERS)), changes=edits, meters=st.sampled_from([None, "estimate"]))
def test_publishers_and_meters(write, tally, layouts, which, changes, meters):
    lines, kind, options = layouts[which]
    read = pg.read_spot if kind == "spot" else partial(pg.read_load, meters=meters)
    with tally.read_or_refused():
        series = read(write(edited("\n".join(lines), changes)), **options)
        assert series.index.is_monotonic_increasing and series.abs().max() < 1e19


@fuzz
@given(data=st.binary(max_size=200) | edits.map(lambda changes: edited(WORKBOOK, changes)))
def test_arbitrary_bytes_and_damaged_workbooks(write, data):
    for read in (pg.read_spot, pg.read_scenarios, pg.read_case, pg.load_result):
        with pytest.raises(pg.InputError):
            read(write(data))


@fuzz
@given(changes=edits)
def test_scenario_tables(write, tally, changes):
    with tally.read_or_refused():
        assert pg.read_scenarios(write(edited(TABLE, changes))).probability.sum() == pytest.approx(1)


BLOTTERS = [
    "Trade ID;B/S;Delivery;Profile;Volume (kW);Price;Status\n1;B;Q1-26;Base;500;81,5;Done\n"
    "2;S;Feb 26;Mo-Fr 8-20;2;70;Done\n",
    "name,start,end,MWh,price,type,strike\nDE cap,2026-01-05T17:00+01:00,06/01/2026 24:00,50,3,call,300\n"
    "b,13/01/2026,Feb-26,1,2,,\n",
    "date,Product,Bid/Ask,Size\n2025-12-30,BNH26,83.7/84.0,5\n,Peak,,\n2025-12-31,Wk02-26 HE 7-22,/9,1\n",
]


@fuzz
@given(which=st.integers(0, 2), changes=edits)
def test_trades_and_quotes(write, tally, which, changes):
    with tally.read_or_refused():
        path = write(edited(BLOTTERS[which], changes))
        rows = pg.Market(quotes=path).quotes if which == 2 else pg.Book(path).trades
        assert all(abs(terms.price) < 1e19 for terms in rows.values())


@pytest.fixture
def read_case(write):
    write(TABLE, "table.csv")
    write(invented.history(end="2023-01-17")[0].rename("x").to_csv(), "p.csv")
    return lambda text: pg.read_case(write(text, "case.toml"))


@fuzz
@given(changes=edits)
def test_case_files(read_case, tally, changes):
    with tally.read_or_refused():
        assert read_case(edited(CASES[0], changes)).offers


def leaves(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))


@pytest.mark.parametrize("text", CASES, ids=["table", "history"])
def test_a_value_of_any_type_under_any_key(read_case, tally, monkeypatch, text):
    assert read_case(text).offers
    tried = set(leaves(tomllib.loads(TERMS))) if text != CASES[0] else set()
    for *parents, key in (path for path in leaves(tomllib.loads(text)) if path not in tried):
        for value in VALUES:
            table = document = tomllib.loads(text)
            for parent in parents:
                table = table[parent]
            table[key] = tomllib.loads(f"v = {value}")["v"]
            monkeypatch.setattr("pricegrid.files.case_file.read_toml", lambda _, document=document: document)
            with tally.read_or_refused():
                assert read_case("").offers, (parents, key, value)


@pytest.fixture(scope="module")
def saved():
    return to_json(pg.solve(pg.summer_week(2), 2))


@fuzz
@given(changes=edits)
def test_saved_results(write, tally, saved, changes):
    with tally.read_or_refused():
        assert "Block" in repr(pg.load_result(write(edited(saved, changes))))
