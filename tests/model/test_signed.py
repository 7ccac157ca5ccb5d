from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import book_truth
import pricegrid as pg
from pricegrid.desk.signing import with_prices_held
from pricegrid.files.starter import example
from pricegrid.results.plan import plan_of

# Four days, of which two are delivered. Each has 2,400 MWh or, in the dear scenario's last two, 2,880.
TIME = np.datetime64("2025-03-01T00:00") + np.arange(96) * np.timedelta64(1, "h")
SPOT, LOAD = np.repeat([[[140, 144, 60, 60], [140, 144, 100, 100]], [[100] * 4, [100, 100, 120, 120]]], 24, axis=2)
DAYS = pg.Scenarios(LOAD, SPOT, ["all"] * 96, time=TIME, as_of="2025-03-03")
OFFER = pg.Block((80, 120), [[80, 1], [120, 0]], max_forward=0, cost=5)
TAIL = pg.Risk("cvar", 0.5, level=0.5)


def book(block=None, scenarios=DAYS, risk=TAIL, **terms):
    return pg.Case(scenarios, {"all": block or pg.Block(cost=5)}, risk, **terms)


def test_the_value_of_a_book_matches_a_calculation_by_hand():
    signed = {"a": pg.Signed(110, share=0.5), "b": pg.Signed(10, end="2025-03-03", share=0.25, index=1)}
    result = pg.evaluate(book(signed=signed, held={"swap": pg.Held(90, 40)}))
    realised = 1200 * (105 - 140 + 105 - 144) + 600 * 2 * 5 + 960 * (50 + 54)
    remaining = (2400 * 45 + 600 * 5 + 2880 * 5 + 720 * 5) / 2 + 1920 * (80 - 90)
    assert (result.realised, result.remaining) == pytest.approx((realised, remaining))
    assert result.book_value == pytest.approx(realised + remaining) and result.as_of == "2025-03-03"
    assert result.signed["all"][:2] == pytest.approx((2, 5040 + 1860))


def test_what_rolls_off_is_on_offer_again_and_stands_apart_in_the_position():
    result = pg.evaluate(book(OFFER, signed={"a": pg.Signed(110, end="2025-03-03", share=0.75)}), {"all": 100})
    (row,) = result.position
    assert (row.signed, row.expected) == pytest.approx((0.75 * 2640, 0.5 * 1.25 * 2640))
    assert result.terms["all"].revenue == pytest.approx(100 * row.expected)
    assert result.expected_profit - result.book_value == pytest.approx(
        sum(result.terms["all"]) - result.terms["all"].risk
    )


def test_churn_is_the_share_that_has_left_a_year_after_as_of():
    time = np.datetime64("2025-01-01T00:00") + np.arange(400) * np.timedelta64(1, "D")
    scenarios = pg.Scenarios(np.ones((1, 400)), np.ones((1, 400)), ["all"] * 400, time=time, as_of="2025-01-11")
    case = book(OFFER, scenarios, signed={"a": pg.Signed(2, share=0.5, churn=0.2)})
    assert case.signed_book.taken[""][[0, 10, 375]] == pytest.approx([0.5, 0.5, 0.4])
    assert case.parts[0].mean_load[365] == pytest.approx(0.6)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("risk", [replace(TAIL, steady=True, hedge_ratio=(0.5, 1.5)), pg.Risk("exposure", 1e-5)])
def test_a_book_with_nothing_to_price_is_hedged_as_customers_who_all_accept(risk, solver):
    terms = {"risk": risk, "products": {"rest": pg.Product(81, 300, start="2025-03-03")}}
    signed = pg.solve(book(signed={"a": pg.Signed(110, start="2025-03-03")}, **terms), solver=solver)
    offered = pg.solve(book(pg.Block(110, 1, cost=5), **terms), solver=solver)
    assert signed.status == "optimal" and not signed.prices and "nothing to price" in " ".join(signed.notes)
    assert signed.products["rest"] == pytest.approx(offered.products["rest"], rel=1e-5) and signed.products["rest"] > 50
    assert (signed.objective, signed.continuous_bound) == pytest.approx([offered.objective] * 2, rel=1e-5)
    assert sum(map(sum, signed.terms.values())) == pytest.approx(signed.objective)


def test_a_supplier_can_hedge_a_block_that_offers_nothing():
    case = book(pg.Block(supply_price=80, max_forward=500), risk=pg.Risk("variance", 1), signed={"a": pg.Signed(110)})
    assert pg.solve(case).volume == pytest.approx({"all": (100 * 50 - 120 * 10) / 40})
    assert pg.solve(book(signed={"a": pg.Signed(110)})).status == "optimal"


def test_a_saved_result_and_a_saved_plan_keep_the_signed_book(tmp_path):
    case = book(signed={"a": pg.Signed(110)}, products={"march": pg.Product(111, 300)})
    result = pg.solve(case)
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        pg.save_result(result, tmp_path / name)
        assert pg.review(case, tmp_path / name).gives_up == pytest.approx(0, abs=0.01)
    again = pg.load_result(tmp_path / "plan.json")
    assert all(getattr(again, key) == getattr(result, key) for key in ("signed", "position", "realised", "book_value"))


def test_a_stress_moves_signed_load_and_leaves_what_is_delivered():
    case = book(signed={"a": pg.Signed(110, share=0.5), "own": pg.Signed(110, load=LOAD / 2)})
    table = pg.stress(case, pg.evaluate(case), prices=[0.5], loads=[0.1]).set_index("kind")["change"]
    assert table["price"] == pytest.approx(-0.5 * (4800 * 60 + 5760 * 100) / 2)
    assert table["load"] == pytest.approx(0.1 * (4800 * 45 + 5760 * 5) / 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_running_book_keeps_its_terms_wherever_it_is_carried(seed):
    case = book_truth.running_book(seed, "cvar")
    case = replace(case, risk=pg.Risk("cvar", 0.5), book=pg.Book())
    result = pg.evaluate(case, {sale.name: 50 for sale in case.sales}, products=[1, 2, 3])
    for other in (replace(case), case.facing(case.scenarios), case.changed("a", cost=case.blocks["a"].cost)):
        assert pg.evaluate(other, result.prices, products=[1, 2, 3]).profits == pytest.approx(result.profits)
    assert pg.stress(case, result, prices=[], loads=[])["plan"][0] == pytest.approx(result.expected_profit)
    for name, build_up in result.build_up.items():
        terms = result.terms[name]
        assert build_up.sold * build_up.margin == pytest.approx(sum(terms) - terms.risk)
    if seed == 0:
        assert pg.solve_local(case).objective <= pg.solve(case, 3).continuous_bound + 1e-6


@pytest.fixture(scope="module")
def market():
    history, meter = (table["2024-06":] for table in example.market())
    spot, load = (column for _, column in history.items())
    return pg.History(spot, load).scenarios("2025-12-01", "2025-12-31", 30, as_of="2025-12-16"), meter.iloc[:, 0] / 1000


def test_annual_mwh_is_a_share_of_the_last_year_and_stays_so_in_other_scenarios(market):
    scenarios, _ = market
    case = book(scenarios=scenarios, signed={"a": pg.Signed(110, annual_mwh=1000)})
    share = 1000 / scenarios.source.history.load["2024-12-01":"2025-11-30"].sum()
    assert case.signed_book.taken[""] == pytest.approx(share)
    doubled = case.facing(replace(scenarios, load=2 * scenarios.load, source=None))
    assert pg.evaluate(doubled).signed["all"].energy == pytest.approx(2 * pg.evaluate(case).signed["all"].energy)


def test_a_meter_is_settled_at_its_readings_and_follows_fresh_scenarios(market):
    scenarios, meter = market
    case = book(scenarios=scenarios, signed={"shop": pg.Signed(110, load=meter)})
    real = meter["2025-12-01":"2025-12-15"].to_numpy() @ (105 - scenarios.spot[0, :360])
    later = replace(case, signed={"shop": pg.Signed(110, load=meter.where(meter.index < "2025-12-16", 99))})
    result, fresh = pg.evaluate(case), pg.evaluate(case.facing(scenarios.source(20, 5)))
    assert (result.realised, fresh.realised) == pytest.approx((real, real))
    assert pg.evaluate(later).profits == pytest.approx(result.profits)
    assert fresh.signed["shop"].energy == pytest.approx(result.signed["shop"].energy, rel=0.02)
    assert np.isfinite(pg.stress(case, result, prices=[], loads=[], weeks=1)["plan"]).all()


def test_a_quote_counts_the_signed_book_and_its_tariffs(market):
    scenarios, meter = market
    tariffs = {"rest": pg.Tariff((10, 30), [[10, 1], [30, 0]], start="2025-12-20", index=1)}
    case = book(pg.Block(max_forward=0), scenarios, signed={"a": pg.Signed(110, annual_mwh=1e5)}, tariffs=tariffs)
    result = pg.solve(case, 5)
    assert pg.solve(with_prices_held(case, plan_of(case, result))).profits == pytest.approx(result.profits)
    offer = pg.quote(case, meter, result)
    assert offer.mwh == pytest.approx(meter["2025-12-16":].sum(), rel=0.05)
    assert offer.parts["energy"] == pytest.approx(scenarios.spot[:, 360:].mean())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"share": 40}, r"signed\.a\.share: 40 is not a share.*write 0\.4"),
        ({"share": 0.6}, r"shares of the load add up to 1\.1 on 2025-03-02.*: a, b\. Lower"),
        ({"start": "2025-03-03", "end": "2025-03-02"}, r"signed\.a\.end: 2025-03-02 is before the start"),
        ({"share": 0.1, "annual_mwh": 5}, r"signed\.a\.load: share and annual_mwh each give its load\. Keep one"),
        ({"churn": 15}, r"signed\.a\.churn: .*write 0\.15"),
        ({"index": 1.5}, r"signed\.a\.index: 1\.5 is not a share"),
        ({"class_": "homes"}, r"signed\.a\.class: the case has no customer classes"),
        ({"load": [1, 2]}, r"signed\.a\.load: the shape is \(2,\)"),
        ({"load": LOAD * [[1], [2]]}, "is delivered, yet its meter differs"),
        ({"export": 1}, r"signed\.a\.export: only a contract with a load of its own"),
        ({"load": 1, "export": 1}, r"signed\.a\.export_price: missing"),
        ({"share": 0.1, "standing_charge": 1}, r"blocks\.all\.customers: this key is missing"),
    ],
)
def test_a_contract_that_makes_no_sense_is_refused(terms, message):
    with pytest.raises(pg.InputError, match=message):
        book(signed={"a": pg.Signed(100, **terms), "b": pg.Signed(100, "2025-03-02", share=0.5)})


def test_a_price_per_kwh_and_a_load_beyond_the_class_get_warnings():
    case = book(OFFER, signed={"a": pg.Signed(0.11, annual_mwh=2e6)})
    assert "per MWh" in case.warnings[0] and "leaves none on offer" in case.warnings[1]


def test_a_table_by_scenario_cannot_follow_other_scenarios():
    with pytest.raises(pg.InputError, match=r"signed\.a\.load: this is a table by scenario"):
        book(signed={"a": pg.Signed(100, load=LOAD)}).facing(DAYS)


TABLE = """Contract ID;Customer;Rate (ct/kWh);Annual consumption (kWh);From;To;Churn (%);Status
A-1;Bakery;11,5;120.000,0;01.03.2025;31.12.2025;10;active
A-2;Mill;12;80.000,0;;02.03.2025;;active
A-3;Gone;12;80.000,0;;02.03.2025;;cancelled
"""
AS_TERMS = {
    "A-1": pg.Signed(115, "2025-03-01", "2025-12-31", annual_mwh=120, churn=0.1),
    "A-2": pg.Signed(120, end="2025-03-02", annual_mwh=80),
}


def test_a_case_file_takes_contracts_as_keys_and_as_a_table(tmp_path):
    pg.write_scenarios(DAYS, tmp_path / "days.csv")
    (tmp_path / "contracts.csv").write_text(TABLE)
    (tmp_path / "case.toml").write_text(
        '[scenarios]\nfile = "days.csv"\n[horizon]\nas_of = 2025-03-03\n[book]\ncontracts = "contracts.csv"\n'
        '[signed.big]\nprice = 9\nshare = "25%"\nindex = 1\nend = 2025-03-03\n'
    )
    signed = {"big": pg.Signed(9, end="2025-03-03", share=0.25, index=1)} | AS_TERMS
    case = pg.read_case(tmp_path / "case.toml")
    assert [*case.signed] == [*signed] and "are not used: 'Customer'" in " ".join(case.notes)
    assert pg.evaluate(case).profits == pytest.approx(pg.evaluate(book(pg.Block(), signed=signed)).profits)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"share": [0.1, 20]}, r"book\.contracts, row 2, share: 20 is not a share"),
        ({"share": [0.1, None]}, "row 2, share: the cell is empty"),
        ({"anual_mwh": [1, 2]}, "the column 'anual_mwh' is unknown.*annual_mwh"),
        ({"load": [1, 2]}, "names a meter's file"),
        ({"name": ["a", "Total"], "share": [0.1, 0.1]}, "row 2: this row seems to sum up"),
        ({"name": ["a", "a"], "share": [0.1, 0.1]}, "row 2: 'a' repeats"),
        ({"share": [0.1, 0.1], "standing charge (p/day)": [1, 2]}, "the unit 'p/day' cannot be used"),
        ({"share": [0.1, 0.1], "currency": ["EUR", "GBP"]}, "prices in EUR, and others in GBP"),
        (
            {"share": [0.1, 0.1], "start": ["2025-03-02"] * 2, "end": ["2025-03-04", "2025-03-01"]},
            "row 2, end: .*before",
        ),
    ],
)
def test_a_faulty_table_of_contracts_names_the_row_or_the_column(columns, message):
    with pytest.raises(pg.InputError, match=message):
        book(book=pg.Book(contracts=pd.DataFrame({"price": [100, 100]} | columns)))


def test_a_meter_with_imports_and_exports_gives_each_to_its_key(market, tmp_path):
    scenarios, meter = market
    pd.DataFrame({"import (MWh)": meter, "export (MWh)": meter / 4})["2025-10":].to_csv(tmp_path / "roof.csv")
    (tmp_path / "case.toml").write_text(
        '[signed.a]\nprice = 9\nload = "roof.csv"\nexport = "roof.csv"\nexport_price = 5'
    )
    result = pg.evaluate(pg.read_case(tmp_path / "case.toml", scenarios))
    assert result.realised == pytest.approx(meter["2025-12-01":"2025-12-15"] @ (7.75 - 0.75 * scenarios.spot[0, :360]))
