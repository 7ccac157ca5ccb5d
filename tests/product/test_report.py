"""What the report says, read back as text and tables."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pricegrid as pg

RELEASE = Path(__file__).parents[1] / "release" / "d71d530"
ORDER = [
    "Prices to offer",
    "Trades to place",
    "Position by month",
    "What the price is made of",
    "Profit and its tail",
    "Stresses",
    "Agreement with the market",
    "What is proven",
]


class Page(str):
    def words(self):
        return " ".join(html.unescape(re.sub("<style>.*</style>|<[^>]+>", " ", self, flags=re.S)).split())

    def table(self, title):
        """As {first cell: {heading: cell}}."""
        body = re.search(f'aria-label="{title}">(.*?)</table>', self, re.S)[1]
        head, *rows = (
            [Page(cell).words() for cell in re.findall("<t[hd] .*?</t[hd]>", r)] for r in body.split("</tr>")
        )
        return {row[0]: dict(zip(head[1:], row[1:], strict=True)) for row in rows if row}


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Charts take most of a report's time. None is rendered, and they are ``drawn`` only where that could fail."""

    def report(case, result, drawn=False):
        monkeypatch.setattr("pricegrid.report.pictures.picture", lambda draw, **_: drawn and draw(Figure().subplots()))
        pg.write_report(case, result, tmp_path / "plan.html")
        return Page((tmp_path / "plan.html").read_text(encoding="utf-8"))

    return report


def small_book(**risk):
    """Half of the load is 5 MWh in July, at 30. In August it is 10 at 40, or 20 at 80."""
    time = pd.to_datetime(["2025-07-31 23:00", "2025-08-01 00:00"])
    return pg.Case(
        pg.Scenarios([[10, 20], [10, 40]], [[30, 40], [30, 80]], ["all"] * 2, time=time),
        {"all": pg.Block((50, 90), 0.5)},
        pg.Risk("cvar", 0.5, level=0.5, **risk),
        {"august": pg.Product(62, buy=30, start="2025-08-01"), "idle": pg.Product(50, buy=9)},
        held={"old": pg.Held(40, 4)},
        market=pg.Market(currency="EUR"),
    )


def test_the_report_says_what_to_do_first_and_holds_what_arithmetic_gives(report, tmp_path):
    case = small_book(hedge_ratio=(0.9, 1.2), min_cvar=500)
    plan = pg.evaluate(case, [70], products={"august": 11, "idle": 1e-9})
    page = report(case, plan)
    assert [title for title in re.findall("<h2.*?>(.*?)</h2>", page) if title in ORDER] == ORDER
    assert page.table("Prices")["all"]["Price EUR/MWh"] == "70.00"
    assert {name: [*row.values()][:4] for name, row in page.table("Trades").items()} == {
        "august": ["buy", "11.00", "11.00", "62.00"]
    }
    assert [[*row.values()][:3] for row in page.table("Months").values()] == [
        ["80.0%", "80.0%", "BROKEN"],
        ["26.7%", "100.0%", "met"],
    ]
    # Customers earn 500 or 0, the held trade −40 or 120, and the new one −242 or 198.
    assert page.table("Risk")["CVaR 50% (EUR)"] == {"Before": "120", "After": "218", "Change": "98"}
    # 30% on all prices adds 345 to the mean cost of 1,150, and 108 and 198 to the two trades' payoffs.
    assert [*page.table("Stresses")["Prices +30%"].values()][:4] == ["229", "-39", "53", "-95"]
    assert page.table("Quotes")["august"]["Difference EUR/MWh"] == "-2.00"
    assert "The floor on CVaR is 500 EUR, and the plan breaks it." in page.words()
    assert "2 warnings to read" in page.words() and "Nothing is proven" in page.words()
    pg.save_result(plan, tmp_path / "plan.xlsx")
    reference = pd.read_excel(tmp_path / "plan.xlsx", index_col=0, engine="openpyxl")["Value"]["Reference"]
    assert f"Approval of plan {reference}" in page and reference not in report(case, pg.evaluate(case, [70]))


def test_a_report_never_claims_more_than_was_proven(report):
    case = small_book()
    local, best = pg.solve_local(case, starts=1), pg.solve(case)
    stopped, loose = replace(best, status="time_limit"), replace(best, gap=0.012301)
    for result, standing in ((local, "not proven"), (stopped, "Not proven optimal"), (loose, "Proven within 1.231%")):
        words = report(case, result).words()
        assert standing in words.partition(ORDER[0])[0] and "Proven optimal" not in words
    with pytest.raises(pg.InputError, match="another value"):
        report(replace(case, risk=pg.Risk()), pg.evaluate(case, [70]))
    with pytest.raises(pg.InputError, match="other ranges"):
        report(case.changed("all", price=(50, 99)), best)


def test_a_released_result_gets_a_whole_report_from_its_case(report):
    result = pg.load_result(RELEASE / "exact.json")
    page = report(pg.read_case(RELEASE / "case.toml"), result)
    assert page.table("Prices")["peak"]["Price per MWh"] == f"{result.prices['peak']:.2f}"
    assert page.table("Months") and page.table("Build-up") and "Proven optimal" in page


def test_a_plan_that_sells_and_trades_nothing_in_one_scenario_has_a_report(report):
    case = pg.Case(pg.Scenarios([[5]], [[99]], ["all"]), {"all": pg.Block((10, 20), [[10, 1], [20, 0]], 99)})
    page = report(case, pg.solve(case), drawn=True)
    assert (
        page.table("Prices")["all"]["Action"] == "do not offer" and "20.00" not in page.table("Prices")["all"].values()
    )
    assert all(text in page.words() for text in ("Trades to place None.", "sells nothing", "meets every quote"))


def test_of_many_prices_all_are_listed_and_the_largest_are_drawn(report):
    names = [f"b{i}" for i in range(24)]
    scenarios = pg.Scenarios(np.outer([1, 2], np.arange(1, 25)), np.outer([30, 50], np.ones(24)), names)
    case = pg.Case(scenarios, dict.fromkeys(names, pg.Block((50, 90), 0.5, 40)))
    page = report(case, pg.evaluate(case, [70] * 24))
    assert [*page.table("Prices")] == names and re.findall('the price of (.*?)"', page) == names[-3:]
    assert "Of the 24 prices, these 3" in page.words()


def signed_book(block):
    """Four days of 2,400 MWh, of which two were delivered at 140. The others cost 60 or 100."""
    time = np.datetime64("2025-03-01T00:00") + np.arange(96) * np.timedelta64(1, "h")
    spot = np.repeat([[140, 140, 60, 60], [140, 140, 100, 100]], 24, axis=1)
    return pg.Case(
        pg.Scenarios(np.full((2, 96), 100), spot, ["all"] * 96, time=time, as_of="2025-03-03"),
        {"all": block},
        pg.Risk("cvar", 0.5, level=0.5),
        {"rest": pg.Product(81, 300, start="2025-03-03")},
        held={"old": pg.Held(90, 10)},
        signed={"works": pg.Signed(110, share=0.5)},
    )


def test_a_book_with_nothing_to_price_gets_a_hedging_plan_with_realised_and_remaining_apart(report):
    case = signed_book(pg.Block())
    page = report(case, pg.solve(case), drawn=True)
    assert "<h1>Hedging plan" in page and "just a hedging problem" in page
    assert not any(text in page for text in ("Prices to offer", "price is made of", "whole cents"))
    assert [[*row.values()] for row in page.table("Book").values()] == [
        ["-72,000", "72,000", "0"],
        ["24,000", "-4,800", "19,200"],
        ["-48,000", "67,200", "19,200"],
        ["0", "-1,920", "-1,920"],
        ["-48,000", "65,280", "17,280"],
    ]
    assert [*page.table("Cash")["Held trades"].values()] == ["0", f"{0.3 * 480 * 81:,.0f}", "43,200"]


def test_an_offer_names_its_index_and_charges_and_its_load_stands_apart_from_the_signed(report):
    terms = {"standing_charge": 12, "customers": 200, "export": [20] * 96, "export_price": 30}
    case = signed_book(pg.Block((40, 60), 0.5, index=0.25, **terms))
    page = report(case, pg.evaluate(case, [50]))
    assert [*page.table("Prices")] == ["all"] and [*page.table("Prices")["all"].values()][:4] == [
        "50.00",
        "25.0%",
        "12.00",
        "30.00",
    ]
    parts = {title.removesuffix(" per MWh"): cell for title, cell in page.table("Build-up")["all"].items()}
    # A MWh pays 1 of standing charge, and comes with a fifth of a MWh of exports that gain 80 − 30.
    expected = {"Base energy": 60, "Charges": -1, "Exports": -10, "Margin": 1, "Spot passed through": 20}
    assert {title: float(parts[title]) for title in expected} == expected and "Fees" not in parts
    month = page.table("Months")["2025-03"]
    assert (month["Signed load MWh"], month["Expected new load MWh"]) == ("1,920", "660")
