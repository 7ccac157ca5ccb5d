"""What a release offered still works, and what it wrote still opens. ``record.py`` made the fixtures."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import pricegrid as pg
from release import record

FIRST, SECOND = (Path(__file__).parent / commit for commit in ("d71d530", "4e8c05b"))
WEEKS = {"method": "weeks"}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=[FIRST, SECOND], ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return record.drawn_case(SECOND, tmp_path_factory.mktemp("book"))


def stored(release, name):
    return json.loads((release / name).read_text())


def breaks(then, now):
    """How a call written for the parameters ``then`` could fail, or mean something else, with those of ``now``."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if name not in today:
            yield f"{name} is gone"
        elif kind in POSITIONAL and today[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in ("required", today[name][2]):
            yield f"{name} has another default"
    known = {name for name, _, _ in then}
    yield from (f"{n} is new and required" for n, k, d in now if n not in known and d == "required" and "VAR" not in k)


def test_a_changed_signature_is_seen():
    then = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert not [*breaks(then, [*then, ["c", "KEYWORD_ONLY", "None"]])]
    for now in (then[:1], then[::-1], [then[0], ["b", then[1][1], "2"]], [*then, ["c", "KEYWORD_ONLY", "required"]]):
        assert [*breaks(then, now)]


def test_every_released_name_takes_the_same_calls(release):
    then = stored(release, "names.json")
    now = record.surface(only=then)
    assert not then.keys() - now.keys()
    assert not [f"{name}: {fault}" for name in then if then[name] for fault in breaks(then[name], now[name])]


def test_every_released_flag_takes_as_many_values(release):
    now = record.flags()
    for command, flags in stored(release, "flags.json").items():
        assert flags.items() <= now[command].items(), command


def test_seeded_draws_from_history_are_the_same_number_for_number(release):
    assert record.digest(**WEEKS) == (release / "draws.sha256").read_text().strip()


def test_the_released_case_file_gives_the_released_plan():
    result, then = pg.solve(pg.read_case(FIRST / "case.toml")), stored(FIRST, "exact.json")
    assert (result.prices, result.products) == (then["prices"], then["products"])
    assert result.objective == pytest.approx(then["objective"], rel=1e-9)


def test_the_released_scenario_table_opens_whole(release):
    table, drawn = pg.read_scenarios(release / "scenarios.csv"), pg.summer_week(scenarios=4).scenarios
    for name in ("load", "spot", "block", "probability", "time"):
        assert np.array_equal(getattr(table, name), getattr(drawn, name)), name


def holds(new, old):
    """Whether all that ``old`` says is in ``new``, unchanged."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize(
    ("name", "kind"), {"exact": "Result", "local": "LocalResult", "evaluation": "Evaluation"}.items()
)
def test_a_released_result_opens_whole(release, name, kind, tmp_path):
    result, then = pg.load_result(release / f"{name}.json"), stored(release, f"{name}.json")
    assert type(result) is getattr(pg, kind) and "peak" in repr(result)
    pg.save_result(result, tmp_path / "again.json")
    del then["format"], then["pricegrid"]
    assert holds(json.loads((tmp_path / "again.json").read_text()), then)
    revenue, _, _, _, risk, *added = result.terms["peak"]
    assert len(added) == len(then["terms"]["peak"]) - 5
    assert (revenue, risk) == (then["terms"]["peak"]["revenue"], then["terms"]["peak"]["risk"])


def test_a_plan_as_csv_keeps_the_released_columns_in_their_places(release, tmp_path):
    pg.save_result(pg.load_result(release / "exact.json"), tmp_path / "plan.csv")
    then, now = ([*csv.reader((at / "plan.csv").read_text("utf-8-sig").splitlines())] for at in (release, tmp_path))
    assert [row[: len(then[0])] for row in now] == then


def test_a_released_case_from_history_has_the_released_scenarios(book):
    for name, sums in record.scenario_digest(book.scenarios).items():
        assert sums == pytest.approx(stored(SECOND, "scenarios.json")[name], rel=1e-7), name


def test_released_tables_of_quotes_and_trades_give_the_released_book_and_optimum(book):
    result, then = pg.solve(book), stored(SECOND, "exact.json")
    assert result.tariffs == then["tariffs"] and result.products == pytest.approx(then["products"], abs=1e-3)
    assert result.objective == pytest.approx(then["objective"], rel=1e-7)
    for name, ticket in then["held"].items():
        assert (
            result.held[name]._asdict().items() >= {k: ticket[k] for k in ("kind", "volume", "energy", "price")}.items()
        )
    assert {name: [*terms] for name, terms in result.inputs.products.items()} == {
        name: [*terms.values()] for name, terms in then["inputs"]["products"].items()
    }


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv", "exact.json"])
def test_a_released_workbook_or_plan_is_read_back_as_the_same_plan(book, name):
    plan, then = pg.review(book, SECOND / name, time_limit=0).plan, stored(SECOND, "exact.json")
    assert plan.prices == pytest.approx(then["prices"]) and plan.products == pytest.approx(then["products"])
    assert plan.objective == pytest.approx(then["objective"], rel=1e-7)
