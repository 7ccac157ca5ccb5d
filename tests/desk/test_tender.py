"""Terms, structures and groups. The truth is the case solved with the customer as ``Signed`` contracts."""

import re
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg

TIME = np.datetime64("2025-12-28T00") + np.arange(0, 24 * 8, 6)  # four days of each of two years
DAYS, BLOCK = TIME.astype("datetime64[D]"), np.tile(["night", "day", "day", "night"], 8)
RNG = np.random.default_rng(0)
WEATHER = RNG.normal(size=(40, 1)) + 0.6 * RNG.normal(size=(40, 32))
WEATHER[:, :4] = WEATHER[0, :4]  # the first day can be delivered
SPOT = (40 + 30 * (BLOCK == "day") + 20 * (DAYS.astype("datetime64[Y]") == np.datetime64("2026"))) * np.exp(WEATHER / 4)
SHOP, WORKS = 6 + WEATHER + 3 * (BLOCK == "day"), 12 - WEATHER / 2 + 4 * (BLOCK == "night")
TERM = {"start": "2025-12-30", "end": "2026-01-03"}
CHARGES = {"standing_charge": 30, "demand_charge": 0.5}


def book(measure="cvar", lot=None, costs=None, as_of="2025-12-29", **risk):
    """Signed customers, held trades, and nothing to price."""
    scenarios = pg.Scenarios(100 + 12 * WEATHER, SPOT, BLOCK, time=TIME, as_of=as_of)
    products = {
        f"{block} {year}": pg.Product(price + 1, buy=300, sell=50, bid=price - 1, lot=lot, blocks=block, **days)
        for year, days in ((2025, {"start": "2025-12-29", "end": "2025-12-31"}), (2026, {"start": "2026-01-01"}))
        for block in ("day", "night")
        for price in [SPOT[:, (block == BLOCK) & ((np.datetime64("2026") <= DAYS) == (year == 2026))].mean()]
    }
    if measure != "exposure":
        products["cap"] = pg.Product(1.2 * (SPOT - 90).clip(0).mean(), buy=100, option="call", strike=90)
    costs = {"cost": 7, "losses": 0.05, "standing_cost": 10, "customers": 3} if costs is None else costs
    blocks = {"night": pg.Block(**costs), "day": pg.Block(**costs, demand_cost=0.2 * bool(costs.get("losses")))}
    weight = {"cvar": 0.5, "variance": 2e-4, "exposure": 2e-4}[measure]
    terms = {"signed": {"all": pg.Signed(95)}, "held": {"base": pg.Held(65, 90)}, "market": pg.Market(False)}
    return pg.Case(scenarios, blocks, pg.Risk(measure, weight, level=0.8, **risk), products, **terms)


def gain(case, **signed):
    """What signing adds to the best objective."""
    case = replace(case, risk=replace(case.risk, no_trade_band=False))
    after = replace(case, signed=case.signed | signed)
    return pg.solve(after, gap=1e-9).objective - pg.solve(case, gap=1e-9).objective


@pytest.mark.parametrize(
    ("measure", "more"),
    [
        ("cvar", {"steady": True}),
        ("cvar", {"steady": True, "lot": 4}),
        ("cvar", {"hedge_ratio": (1.2, 1.3), "never_short": True, "max_premium": 300}),
        ("variance", {"steady": True}),
        ("exposure", {"steady": True}),
    ],
)
def test_a_contract_signed_at_the_quote_leaves_the_objective_unchanged(measure, more):
    case, terms = book(measure, **more), {**TERM, **CHARGES, "index": 0.3}
    offer = pg.quote(case, SHOP, **terms)
    assert gain(case, new=pg.Signed(offer.price, load=SHOP, **terms)) / offer.mwh == pytest.approx(0, abs=1e-3)
    assert sum(offer.parts.values()) == pytest.approx(offer.price) and abs(offer.parts["risk"]) > 0.01


def test_rates_by_year_and_block_earn_what_the_flat_quote_does():
    case = book(steady=True, costs={"cost": 7})
    offer, year = pg.quote(case, SHOP, structure=("year", "block")), DAYS.astype("datetime64[Y]").astype(str)
    loads = {name: SHOP * (np.char.add(year, " ") + BLOCK == name) for name in offer.rates}
    signed = {name: pg.Signed(rate, "2025-12-29", load=loads[name]) for name, rate in offer.rates.items()}
    assert gain(case, **signed) / offer.mwh == pytest.approx(0, abs=1e-3)
    assert offer.rates["2026 day"] > offer.rates["2025 day"] + 10 > offer.rates["2025 night"] + 30


@pytest.mark.parametrize("more", [{"steady": True}, {"steady": True, "lot": 4}, {"hedge_ratio": (1.2, 1.3)}])
def test_a_fully_indexed_customer_with_no_losses_pays_cost_plus_margin(more):
    offer = pg.quote(book(costs={"cost": 7}, **more), SHOP, **TERM, structure="indexed", margin=2)
    inside = (np.datetime64(TERM["start"]) <= DAYS) & (np.datetime64(TERM["end"]) >= DAYS)
    assert offer.price == pytest.approx(9, abs=1e-4)
    assert offer.bill == pytest.approx(((9 + SPOT) * SHOP).mean(axis=0) @ inside)
    assert offer.annual_bill == pytest.approx(offer.bill * 365 / 5)


@pytest.mark.parametrize("lot", [None, 4])
def test_exports_are_paid_what_leaves_the_objective_unchanged_less_the_margin(lot):
    case = book(steady=True, lot=lot, costs={"cost": 7, "losses": 0.05})
    offer = pg.quote(case, -SHOP, **TERM, margin=2)
    signed = pg.Signed(0, **TERM, load=0 * SHOP, export=SHOP, export_price=offer.price + 2)
    assert gain(case, new=signed) / offer.mwh == pytest.approx(0, abs=1e-3)
    assert offer.parts["cost"] == 0 and "Add your margin" not in repr(offer)


@pytest.fixture(scope="module")
def tender():
    sites = {"<b>shop</b>": SHOP, "=works": WORKS, "roof": -SHOP / 2, "idle": 0 * SHOP}
    return pg.quote(book(steady=True), sites, **TERM, **CHARGES, structure="block", margin=3.21)


def test_a_group_signs_as_one_and_each_site_keeps_its_own_charges():
    case = book(steady=True)
    group = pg.quote(case, {"shop": SHOP, "works": WORKS}, **CHARGES).attrs["groups"]["All sites"]
    signed = {str(i): pg.Signed(group.price, "2025-12-29", load=x, **CHARGES) for i, x in enumerate([SHOP, WORKS])}
    assert gain(case, **signed) / group.mwh == pytest.approx(0, abs=1e-3)


def test_held_lots_never_quote_below_the_best_ones_and_say_so():
    case = book(steady=True, lot=4)
    held, best = (pg.quote(case, SHOP, hold_lots=hold) for hold in (True, False))
    assert held.price > best.price + 0.01
    assert "lots are held" in " ".join(held.notes) and "lots" not in " ".join(best.notes)


def test_a_long_tender_reuses_the_lots_of_its_largest_sites():
    case = book(steady=True, lot=4)
    table = pg.quote(case, {f"site {k}": SHOP * (1 - k / 1000) for k in range(11)})
    last = table.attrs["offers"]["site 10"]
    assert "lots are held" in " ".join(last.notes)
    assert last.price == pytest.approx(pg.quote(case, SHOP * 0.99).price, abs=1e-3)


def test_the_workbook_gives_rates_whose_bill_the_customer_can_work_out(tender, tmp_path):
    pg.write_tender(tender, tmp_path / "offer.xlsx")
    sheets = pd.read_excel(tmp_path / "offer.xlsx", sheet_name=None, index_col=0, engine="openpyxl")
    rates, energy, bill = sheets["Rates"], sheets["Expected energy"], sheets["Expected bill"]
    assert [*rates.index] == ["<b>shop</b>", "=works", "All sites"] and [*sheets["Export rates"].index] == ["roof"]
    assert (rates.to_numpy() * energy.to_numpy()).sum(axis=1) == pytest.approx(bill["At the rates"], abs=0.01)
    assert bill["Standing charge"].tolist() == [150, 150, 300]
    assert bill["For the term"].to_numpy() == pytest.approx(bill.iloc[:, 1:4].sum(axis=1), abs=0.02)
    assert sheets["Offer"].loc["Format", "Value"] == 1


def test_nothing_that_is_sent_out_depends_on_an_internal_figure(tender, tmp_path):
    def sent(quotes):
        for name in ("offer.html", "offer.xlsx"):
            pg.write_tender(quotes, tmp_path / name)
        with zipfile.ZipFile(tmp_path / "offer.xlsx") as file:
            sheets = [file.read(name).decode() for name in file.namelist() if re.search("sheet|Strings", name)]
        return (tmp_path / "offer.html").read_text(), sheets

    blank = tender[["meter"]]
    hidden = dict.fromkeys(("price", "rates", "break_even", "parts", "warnings", "notes", "filled"))
    blank.attrs |= {
        key: {n: replace(o, **hidden) for n, o in tender.attrs[key].items()} for key in ("offers", "groups")
    }
    page, sheets = sent(tender)
    assert (page, sheets) == sent(blank)
    assert not re.search("cost|margin|risk|hedge", page.partition("</style>")[2] + "".join(sheets))
    assert "&lt;b&gt;shop" in page and "in no total: idle" in page


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"end": "2027-01-01"}, "^end: 2027-01-01 lies outside the horizon.*lengthen"),
        ({"start": "2026-01-03", "end": "2026-01-02"}, "^end: .* before the start"),
        ({"end": "2025-12-28"}, "^end: no period .* still to be delivered"),
        ({"structure": "blocks"}, "^structure: .*block"),
        ({"structure": ["year", "month"]}, "^structure: year and month exclude"),
        ({"index": 100}, "^index: .*write 1"),
        ({"demand_charge": -1}, "^demand_charge: "),
        ({"margin": "2%"}, "^margin: "),
    ],
)
def test_bad_terms_are_refused_with_their_place(terms, message):
    with pytest.raises(pg.InputError, match=message):
        pg.quote(book(), SHOP, **terms)
