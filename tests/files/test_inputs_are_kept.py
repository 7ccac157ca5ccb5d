"""No command writes over a file that it or its case reads."""

import os
import shutil
from pathlib import Path

import pytest

import invented
from pricegrid.cli import main
from pricegrid.cli.arguments import parser
from pricegrid.cli.outputs import FLAGS

TERMS = """
blocks.all = { price = [50, 70], acceptance = [[50, 1], [70, 0]], supply_price = 40 }
market.quotes = "quotes.csv"
book.trades = "trades.csv"
"""
FILES = {
    "case.toml": """
history = { spot = "spot.csv", shapes.wind = "wind.csv" }
horizon = { start = 2024-01-01, end = 2024-01-02, timezone = "UTC", scenarios = 2 }
classes.homes.load = { file = "meters/*.csv" }
"""
    + TERMS,
    "table.toml": 'scenarios.file = "table.csv"' + TERMS,
    "table.csv": "scenario,period,block,load,spot\n1,1,all,10,20\n2,1,all,9,30\n",
    "quotes.csv": "name,price,buy\nbase,40,5\n",
    "trades.csv": "name,price,volume\ndone,40,5\n",
    "plan.csv": "name,price,volume\nall,60,1\n",
    "offers.csv": "price,won\n50,1\n60,0\n",
    "forward.csv": "month,all\n2023-01,40\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "meters").mkdir()
    spot, load = invented.history(end="2023-01-17")
    series = {"spot.csv": spot.rename("price")}
    series |= dict.fromkeys(["wind.csv", "meters/a.csv", "new.csv"], load.rename("load (MW)"))
    for name, text in (FILES | {name: each.to_csv() for name, each in series.items()}).items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def refusal(folder, tmp_path, monkeypatch, capsys):
    """Run a command that must stop before it solves, and must leave every file as it was."""
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "desk"))
    monkeypatch.setattr("pricegrid.solve", None)

    def contents():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def refusal(words):
        before = contents()
        assert main(words.split()) == 2
        assert contents() == before
        return capsys.readouterr().err

    return refusal


@pytest.mark.parametrize(
    "words",
    [
        *(f"solve case.toml --out {name}.csv" for name in ("trades", "quotes", "spot", "wind", "meters/a")),
        "solve table.toml --report table.csv",
        "scenarios table.toml --out table.csv",
        "evaluate table.toml --plan plan.csv --out plan.csv",
        "stress table.toml --plan plan.csv --out plan.csv",
        "quote case.toml ne*.csv --out new.csv",
        "fit-acceptance offers.csv --out offers.csv",
        "read m*/*.csv --out meters/a.csv",
        "backtest case.toml --start 2023-01 --end 2023-01 --forward-prices forward.csv --out forward.csv",
        *(f"{study} table.toml --out trades.csv" for study in ("check", "frontier", "compare", "out-of-sample")),
    ],
)
def test_an_input_is_not_written_over(refusal, words):
    assert f"{words.split()[-1]}: this command reads that file" in refusal(words)


@pytest.mark.skipif(os.name == "nt", reason="links need privileges")
@pytest.mark.parametrize("path", ["soft.csv", "hard.csv", "meters/../trades.csv", "here/trades.csv", "./trades.csv"])
def test_an_input_is_known_under_any_name(refusal, path):
    Path("soft.csv").symlink_to("trades.csv")
    Path("hard.csv").hardlink_to("trades.csv")
    Path("here").symlink_to(".")
    assert "this command reads that file" in refusal(f"solve table.toml --out {path}")


@pytest.mark.parametrize("flags", ["--out a.csv --report meters/../a.csv", "--out a.json --out A.json"])
def test_two_outputs_do_not_share_a_file(refusal, flags):
    assert "Give each output a name of its own" in refusal(f"demo {flags}")


def test_init_finds_the_files_behind_a_folder_that_is_yet_to_be_made(refusal):
    assert "overwrites nothing" in refusal("init new/..")


def test_every_flag_that_writes_a_file_is_guarded():
    [commands] = parser()._subparsers._group_actions
    flags = [flag for command in commands.choices.values() for flag in command._actions]
    assert {flag.dest for flag in flags if flag.help.startswith(("save", "write", "draw"))} == set(FLAGS)
