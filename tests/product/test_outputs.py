import base64
import csv
import json
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import pricegrid as pg
import truth
from pricegrid.files.saved import to_json

NAMES = {"offpeak": "<b>x</b> $a_$", "peak": "=1+1"}


@pytest.fixture(scope="module")
def oddly_named():
    week = pg.summer_week(4)
    scenarios = replace(week.scenarios, block=[NAMES[name] for name in week.scenarios.block])
    blocks = {NAMES[name]: terms for name, terms in week.blocks.items()}
    case = pg.Case(scenarios, blocks, week.risk, {"@<i>": pg.Product(1, 10)})
    return case, pg.solve(case)


def test_the_report_is_self_contained_and_names_stay_text(oddly_named, tmp_path):
    case, result = oddly_named
    pg.write_report(case, result, tmp_path / "plan.html", source="<script>")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert not re.search("<b>|<i>|<script|https?:", page) and "&lt;b&gt;x&lt;/b&gt;" in page
    assert page.index(f"{result.prices['=1+1']:.2f}") < page.index("What is proven") < page.index("speculates")
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    words = " ".join("".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in pictures)
    assert len(pictures) == page.count("<img") == 5 and NAMES["offpeak"] in words
    assert "<b>" not in result._repr_html_() and "=1+1" in result._repr_html_()


def test_a_report_never_claims_more_than_was_proven(tmp_path):
    case, path = truth.random_case(0, "cvar", truth.FEATURES), tmp_path / "plan.html"
    for result in (pg.solve_local(case), pg.solve(case, time_limit=0)):
        pg.write_report(case, result, path)
        assert re.search("Nothing is proven|not proven optimal", path.read_text(encoding="utf-8"))
    with pytest.raises(pg.InputError, match="another value"):
        pg.write_report(replace(case, risk=pg.Risk()), result, path)


def test_names_stay_text_in_spreadsheets_and_come_back_unchanged(oddly_named, tmp_path):
    case, result = oddly_named
    pg.save_result(result, tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["name"] for row in rows] == [NAMES["offpeak"], "'=1+1", "'@<i>"]
    assert (float(rows[1]["price"]), float(rows[2]["volume"])) == (result.prices["=1+1"], 10)
    pg.write_scenarios(case.scenarios, tmp_path / "table.csv")
    assert ",=1+1" not in (tmp_path / "table.csv").read_text()
    assert np.array_equal(pg.read_scenarios(tmp_path / "table.csv").block, case.scenarios.block)


def test_every_kind_of_result_loads_again_whole(oddly_named, tmp_path):
    case, exact = oddly_named
    for result in (exact, pg.solve_local(case), pg.evaluate(case, [30, 50])):
        pg.save_result(result, tmp_path / "plan.json")
        loaded = pg.load_result(tmp_path / "plan.json")
        assert (type(loaded), repr(loaded), to_json(loaded)) == (type(result), repr(result), to_json(result))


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
    result = pg.solve(truth.random_case(4, features=("products",)), "adaptive")
    bounds, plans = (line.get_ydata() for line in pg.plots.convergence(result, Figure().subplots()).lines)
    assert len(bounds) == len(result.rounds) > 1
    assert (bounds[-1], plans[-1]) == pytest.approx((result.bound, result.objective))
