"""What a release offered still works, and what it wrote still opens. ``record.py`` made the fixtures."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import pricegrid as pg
from release import record

RELEASE = Path(__file__).parent / "d71d530"
WEEKS = {"method": "weeks"}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def stored(name):
    return json.loads((RELEASE / name).read_text())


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


def test_every_released_name_takes_the_same_calls():
    then = stored("names.json")
    now = record.surface(only=then)
    assert not then.keys() - now.keys()
    assert not [f"{name}: {fault}" for name in then if then[name] for fault in breaks(then[name], now[name])]


def test_every_released_flag_takes_as_many_values():
    now = record.flags()
    for command, flags in stored("flags.json").items():
        assert flags.items() <= now[command].items(), command


def test_seeded_draws_from_history_are_the_same_number_for_number():
    assert record.digest(**WEEKS) == (RELEASE / "draws.sha256").read_text().strip()


def test_the_released_case_file_gives_the_released_plan():
    result, then = pg.solve(pg.read_case(RELEASE / "case.toml")), stored("exact.json")
    assert (result.prices, result.products) == (then["prices"], then["products"])
    assert result.objective == pytest.approx(then["objective"], rel=1e-9)


def test_the_released_scenario_table_opens_whole():
    table, drawn = pg.read_scenarios(RELEASE / "scenarios.csv"), pg.summer_week(scenarios=4).scenarios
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
def test_a_released_result_opens_whole(name, kind, tmp_path):
    result, then = pg.load_result(RELEASE / f"{name}.json"), stored(f"{name}.json")
    assert type(result) is getattr(pg, kind) and "peak" in repr(result)
    pg.save_result(result, tmp_path / "again.json")
    del then["format"], then["pricegrid"]
    assert holds(json.loads((tmp_path / "again.json").read_text()), then)
    revenue, *_, risk = result.terms["peak"]
    assert (revenue, risk) == (then["terms"]["peak"]["revenue"], then["terms"]["peak"]["risk"])


def test_a_plan_as_csv_keeps_the_released_columns_in_their_places(tmp_path):
    pg.save_result(pg.load_result(RELEASE / "exact.json"), tmp_path / "plan.csv")
    then, now = ([*csv.reader((at / "plan.csv").read_text("utf-8-sig").splitlines())] for at in (RELEASE, tmp_path))
    assert [row[: len(then[0])] for row in now] == then
