import json
from pathlib import Path

import pytest

import pricegrid as pg

ENTRIES = [
    pytest.param(path.parent, key, answer, id=f"{path.parent.name}, {key}")
    for path in sorted(Path(__file__).parents[1].glob("cases/*/expected.json"))
    for key, answer in json.loads(path.read_text()).items()
]
PRINTED = 5e-5  # the reference objectives have four decimals


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize(("folder", "key", "answer"), ENTRIES)
def test_every_reference_answer_is_matched(folder, key, answer, solver):
    case = pg.read_case(folder / "case.toml")
    name, _, value = key.partition("=")
    result = pg.solve(case, solver=solver, **({name: json.loads(value)} if value else {"grid": "adaptive"}))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(answer["objective"], rel=1e-6)
    assert result.continuous_bound >= result.bound >= answer["objective"] - PRINTED
    if value:
        assert result.prices == pytest.approx(answer["prices"])
        assert result.forward == pytest.approx(answer["forward"], abs=0.01)


@pytest.mark.parametrize("name", ["summer-week", "kinked", "duality-gap"])
def test_the_coarsest_grid_still_bounds_every_price(cases, name):
    best = json.loads((cases / name / "expected.json").read_text())["best known at any price"]["objective"]
    case = pg.read_case(cases / name / "case.toml")
    for screen in (True, False):
        assert best - PRINTED <= pg.solve(case, grid=2, screen=screen).continuous_bound <= best * 1.001


@pytest.mark.parametrize("encoding", ["one_hot", "incremental", "log", "zigzag", "integer_zigzag"])
@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_the_whole_grid_agrees_with_screening(cases, encoding, solver):
    case = pg.read_case(cases / "duality-gap" / "case.toml")
    result = pg.solve(case, grid=101, screen=False, encoding=encoding, solver=solver)
    assert (result.status, result.model.levels) == ("optimal", 202)
    assert result.objective == pytest.approx(4519.7047, rel=1e-6)


def test_both_solvers_agree_on_many_kinks_with_and_without_screening(cases):
    case = pg.read_case(cases / "many-kinks" / "case.toml")
    scip, highs = (pg.solve(case, solver=solver) for solver in ("SCIP", "HIGHS"))
    assert scip.status == highs.status == "optimal"
    assert scip.objective == pytest.approx(highs.objective, rel=1e-6)
    screened = pg.solve(case, grid=7).objective
    for solver in ("SCIP", "HIGHS"):
        assert pg.solve(case, grid=7, screen=False, solver=solver).objective == pytest.approx(screened, rel=1e-6)
