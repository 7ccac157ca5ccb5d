import io
import json

import pytest

import pricegrid as pg
from pricegrid.cli import main, progress


@pytest.fixture(scope="module")
def path(cases):
    return cases / "variance" / "case.toml"


@pytest.fixture(scope="module")
def best(path):
    return pg.solve(pg.read_case(path)).objective


def press_ctrl_c(*_):
    raise KeyboardInterrupt


def test_progress_shows_real_plans_and_true_bounds(path, best):
    shown = []
    result = pg.solve(pg.read_case(path), progress=lambda *figures: shown.append(figures))
    assert len(shown) > 1 and shown[-1][0] == pytest.approx(result.objective)
    assert all(objective - 1e-6 <= best <= bound + 1e-6 for objective, bound in shown)


def test_ctrl_c_leaves_the_best_plan_so_far_with_a_valid_bound(path, best):
    with pytest.raises(KeyboardInterrupt) as stop:
        pg.solve(pg.read_case(path), progress=press_ctrl_c)
    result = stop.value.result
    assert result.status == "interrupted" and "not proven optimal" in repr(result)
    assert result.objective - 1e-6 <= best <= result.bound <= result.continuous_bound


def test_the_command_saves_the_plan_after_ctrl_c(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pricegrid.exact.search.rounds.solve_cells", press_ctrl_c)
    assert main(["solve", str(path), "--json", "--out", str(tmp_path / "plan.json")]) == 130
    assert json.loads(capsys.readouterr().out)["status"] == "interrupted"
    assert pg.load_result(tmp_path / "plan.json").status == "interrupted"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_the_progress_line(path, monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0)
    assert main(["solve", str(path)]) == 0
    assert all((word in stream.getvalue()) == is_terminal for word in ("Best plan", "bound", "gap"))
