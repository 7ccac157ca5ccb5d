import base64
import csv
import json
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pricegrid as pg
import truth
from pricegrid.files.saved import to_json
from pricegrid.results.records import by_month

NAMES = {"offpeak": "<b>x</b> $a_$", "peak": "=1+1"}
CURRENCY = "=$<u>$"


@pytest.fixture(scope="module")
def oddly_named():
    week = pg.summer_week(4)
    scenarios = replace(week.scenarios, block=[NAMES[name] for name in week.scenarios.block])
    blocks = {NAMES[name]: terms for name, terms in week.blocks.items()}
    case = pg.Case(scenarios, blocks, week.risk, {"@<i>": pg.Product(1, 10)}, market=pg.Market(currency=CURRENCY))
    return case, pg.solve(case)


def test_the_report_is_self_contained_and_names_stay_text(oddly_named, tmp_path):
    case, result = oddly_named
    pg.write_report(case, result, tmp_path / "plan.html", source="<script>")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert not re.search("<b>x|<i>|<u>|<script|https?:", page) and "&lt;b&gt;x&lt;/b&gt;" in page
    assert page.index(f"{result.prices['=1+1']:.2f}") < page.index("speculates") < page.index("What is proven")
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    words = ["".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in pictures]
    assert len(pictures) == page.count("<img") == 9 and NAMES["offpeak"] in words[-2]
    assert [CURRENCY in each for each in words] == [False] * 2 + [True] * 7  # the position's two show no money
    assert "<b>" not in result._repr_html_() and "=1+1" in result._repr_html_()


def test_names_stay_text_in_spreadsheets_and_come_back_unchanged(oddly_named, tmp_path):
    case, result = oddly_named
    pg.save_result(result, tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["name"] for row in rows] == [NAMES["offpeak"], "'=1+1", "'@<i>"]
    assert (float(rows[1]["price"]), float(rows[2]["volume"])) == (result.prices["=1+1"], 10)
    assert rows[0]["currency"] == f"'{CURRENCY}"
    pg.write_scenarios(case.scenarios, tmp_path / "table.csv")
    assert ",=1+1" not in (tmp_path / "table.csv").read_text()
    assert np.array_equal(pg.read_scenarios(tmp_path / "table.csv").block, case.scenarios.block)


def test_every_kind_of_result_loads_again_whole(oddly_named, tmp_path):
    case, exact = oddly_named
    for result in (exact, pg.solve_local(case), pg.evaluate(case, [30, 50])):
        pg.save_result(result, tmp_path / "plan.json")
        loaded = pg.load_result(tmp_path / "plan.json")
        assert (type(loaded), repr(loaded), to_json(loaded)) == (type(result), repr(result), to_json(result))


@pytest.fixture(scope="module")
def whole_book(cases):
    """A plan with a tariff, sales, options, held trades, costs, losses, both limits and a currency."""
    case = pg.read_case(cases / "tariff-split" / "case.toml")
    risk = replace(case.risk, min_cvar=-1e6, hedge_ratio=(0.125, 9))
    case = replace(case, risk=risk, market=pg.Market(currency="EUR"))
    volumes = {"base": -50, "spike": 2, "floor": 0, "solar": 3e-9}
    return pg.evaluate(case, {"b0": 70, "b1": 80, "b2": 75}, products=volumes)


def test_a_whole_book_loads_again_field_by_field_and_type_by_type(whole_book, tmp_path):
    pg.save_result(whole_book, tmp_path / "plan.json")
    loaded = pg.load_result(tmp_path / "plan.json")
    assert vars(loaded).keys() == vars(whole_book).keys()
    for name, value in vars(whole_book).items():
        other = getattr(loaded, name)
        assert np.array_equal(other, value) if isinstance(value, np.ndarray) else repr(other) == repr(value), name


def test_the_printed_plan_shows_the_whole_book_and_no_trade_in_a_solvers_dust(whole_book):
    lines = [" ".join(line.split()) for line in str(whole_book).splitlines()]
    for start in (
        f"home {whole_book.tariffs['home']:.4f}"[:9],
        "base swap sell 50.00 1,200 39.86",
        "spike call at 100 buy 2.00 48 8.94",
        "solar swap, shape solar - 0.00",
        "sold swap sold 10.00 80 55.00",
        "Expected, EUR Revenue Supply Fees Settlement Cost to serve Losses",
        f"With no new trade {whole_book.probability @ whole_book.profits_before:,.0f}",
        "The floor on CVaR is -1,000,000 EUR.",
        "The hedge ratio must lie between 12.5% and 900% over the horizon.",
    ):
        assert any(line.startswith(start) for line in lines), start


def test_the_csv_names_each_trades_side_kind_and_price_and_each_blocks_tariff(whole_book, tmp_path):
    pg.save_result(whole_book, tmp_path / "plan.csv")
    table = pd.read_csv(tmp_path / "plan.csv", index_col="name")
    trades = table.loc[["base", "old-call"], ["action", "kind", "volume", "trade_price", "energy"]]
    assert trades.to_numpy().tolist() == [["sell", "swap", -50, 39.86, -1200], ["held", "call at 150", 5, 7, 120]]
    assert table["tariff"].dropna().to_dict() == {"b0": "home", "b1": "home"}
    assert table.loc[:, "revenue":"losses"].drop(columns="format").sum(axis=None) == pytest.approx(whole_book.objective)


def test_the_plots_of_a_plan_draw_its_own_figures(whole_book):
    def drawn(plot):
        return plot(whole_book, Figure().subplots())

    (month,), ax = by_month(whole_book.position), drawn(pg.plots.hedge)
    assert [bars[0].get_height() for bars in ax.containers] == [month.before / month.needed, month.after / month.needed]
    revenue = sum(terms.revenue for terms in whole_book.terms.values())
    *parts, price = drawn(pg.plots.build_up).containers[0]
    mean_price = revenue / sum(each.sold for each in whole_book.build_up.values())
    assert [parts[-1].get_x() + parts[-1].get_width(), price.get_width()] == pytest.approx([mean_price] * 2)
    assert drawn(pg.plots.terms).containers[0][-1].get_width() == pytest.approx(whole_book.objective)
    profits, edges, _ = drawn(pg.plots.tail).patches[1].get_data()
    assert np.diff(edges.clip(max=0.1)) @ profits / 0.1 == pytest.approx(whole_book.cvar)


@pytest.mark.parametrize("plot", ["hedge", "build_up"])
def test_a_plot_says_what_a_released_result_lacks(plot):
    with pytest.raises(pg.InputError, match="saved without"):
        getattr(pg.plots, plot)(pg.load_result(Path(__file__).parent / "result-format-1.json"))


def test_a_result_saved_in_format_1_opens_and_a_later_format_is_refused(write, cases):
    text = (Path(__file__).parent / "result-format-1.json").read_text()
    loaded = pg.load_result(write(text))
    case = pg.read_case(cases / "kinked" / "case.toml")
    assert pg.evaluate(case, loaded.prices, loaded.forward).objective == pytest.approx(loaded.objective)
    with pytest.raises(pg.InputError, match="Upgrade"):
        pg.load_result(write(json.dumps(json.loads(text) | {"format": 2})))


def test_a_failed_write_leaves_the_old_file(oddly_named, write, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("old", "plan.json")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(pg.InputError, match="No space left"):
        pg.save_result(oddly_named[1], path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_the_convergence_plot_shows_every_round():
    result = pg.solve(truth.random_case(0, features=("products",)), "adaptive", gap=1e-4)
    bounds, plans = (line.get_ydata() for line in pg.plots.convergence(result, Figure().subplots()).lines)
    assert len(bounds) == len(result.rounds) > 1
    assert (bounds[-1], plans[-1]) == pytest.approx((result.bound, result.objective))


def test_one_rare_storm_does_not_flatten_the_histogram(whole_book):
    profits, probability = np.r_[-1e9, np.arange(999.0)], np.full(1000, 1e-3)
    plan = replace(
        whole_book, profits=profits, probability=probability, cvar=50, value_at_risk=100, expected_profit=500
    )
    shares, edges, _ = pg.plots.distribution(plan, Figure().subplots()).patches[0].get_data()
    assert shares.sum() == pytest.approx(1) and shares.max() < 0.05 and edges[0] > -1
