import json
import os
import re
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid.cli import main

KEYS = {"status", "prices", "forward", "acceptance", "volume", "objective", "expected_profit", "risk", "bound", "gap"}


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        out, err = capfd.readouterr()
        return err if status else out

    return run


def test_json_is_one_object_and_nothing_else(run):
    printed = json.loads(run("demo", "--json", "--grid", 11, "--report", "plan.html"))
    assert printed.keys() >= KEYS | {"continuous_bound"}
    assert printed["objective"] == pg.solve(pg.summer_week(), 11).objective


def test_help_imports_no_solver_and_no_plotting():
    command = [sys.executable, "-X", "importtime", "-m", "pricegrid", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout and "pricegrid.cli" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "cvxpy", "scip", "highs", "matplotlib", "pandas"))


def test_the_layers_import_only_downwards():
    code = "import sys, {}; print(*sys.modules)"
    for module, banned in (("reformulations", "pricegrid"), ("pricegrid.exact.solving", "pandas matplotlib")):
        loaded = subprocess.check_output([sys.executable, "-c", code.format(module)], text=True).split()
        assert module in loaded and not set(banned.split()) & set(loaded)


def test_the_example_solves_and_init_overwrites_nothing(run, tmp_path):
    run("init")
    assert "Optimal" in run("solve", "case.toml", "--out", "plan.json", "--out", "plan.csv")
    plan = pg.load_result("plan.json")
    assert plan.prices["peak"] == pd.read_csv("plan.csv")["price"][0] == plan.tariffs["standard"]
    assert (plan.warnings, plan.currency, plan.measure) == ((), "EUR", "cvar") and plan.held and plan.products
    assert "overwrites nothing" in run("init", status=2)
    (tmp_path / "quotes.csv").write_text("mine")
    assert "quotes-2.csv" in run("init", "other.toml", "--delivery", "2026-02")
    assert (tmp_path / "quotes.csv").read_text() == "mine"
    assert [*pg.read_case("other.toml").products] == ["2026-02 base", "2026-02 peak"]


def test_from_market_files_to_a_report_a_table_and_a_backtest(run, tmp_path):
    invented.write_market_files(tmp_path)
    said = run("init", "work", "--spot", "prices.csv", "--load", "load.csv", "--timezone", "Europe/Berlin")
    assert "8,760 hours" in " ".join(said.split())
    case = tmp_path / "work" / "case.toml"
    case.write_text(case.read_text().replace("scenarios = 500", "scenarios = 40"))
    assert "Optimal" in run("solve", "work/case.toml", "--report", "plan.html")
    run("scenarios", "work/case.toml", "--out", "table.csv")
    assert (pg.read_scenarios("table.csv").spot == pg.read_case("work/case.toml").scenarios.spot).all()
    assert "Worst month" in run("backtest", "work/case.toml", "--start", "2023-05", "--end", "2023-06")


@pytest.mark.parametrize(
    ("spot", "load", "flags"),
    [
        ("ercot/rpt*", "ercot/Native*", "--spot-node LZ_HOUSTON --load-column COAST"),
        ("aemo/*/*.csv", "aemo/*/*.csv", ""),
        ("smard/Gro*", "smard/Real*", "--spot-column Deutschland"),
        ("entsoe/FI/Day*", "entsoe/FI/Total*", ""),
        ("ieso/*Price*", "ieso/*Demand*", ""),
    ],
)
def test_two_commands_give_a_report_on_each_real_market(run, market_data, tmp_path, spot, load, flags):
    run("init", "--spot", market_data / spot, "--load", market_data / load, *flags.split())
    printed = json.loads(run("solve", "case.toml", "--report", "plan.html", "--json"))
    assert printed["status"] == "optimal" and min(printed["acceptance"].values()) > 0.1
    assert "What is proven" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "words",
    [
        "compare --starts 2",
        "sensitivity --grids 3 adaptive",
        "frontier --weights 0 1e-5",
        "sweep --supply peak=30,35",
        "stochastic-value",
        "out-of-sample --scenarios 50",
    ],
)
def test_a_study_prints_saves_and_draws(run, tmp_path, words):
    printed = run(*words.split(), "--out", "table.csv", "--plot", "figure.png")
    assert len(printed.splitlines()) == len(pd.read_csv("table.csv")) + 1
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve missing.toml", "missing.toml: there is no such file"),
        ("demo --tick -1", "tick"),
        ("demo --report nowhere/plan.html", "no folder"),
        ("demo --out plan.xls", ".xlsx, .json or .csv"),
        ("scenarios case.toml --out case.toml", "is the case file"),
        ("init --spot prices.csv", "both --spot and --load"),
        ("init --delivery soon", "--delivery: 'soon' is no month"),
        ("init --delivery 2026 --end 2026-03-01", "Give them, or --delivery"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, words, message):
    (line,) = run(*words.split(), status=2).splitlines()
    assert message in line


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_ctrl_c_ends_a_solve_cleanly(cases, solver):
    # The solve would take many minutes. It says when the solver has the model.
    code = f"""
import signal, sys
from pricegrid.cli import main
from reformulations.solving.solvers.run import Limits
signal.signal(signal.SIGINT, signal.default_int_handler)
Limits.seconds = property(lambda self: print("solving", flush=True) or 600)
sys.exit(main(["solve", sys.argv[1], *"--no-screen --encoding incremental --grid 500 --solver {solver}".split()]))
"""
    command = [sys.executable, "-c", code, cases / "many-kinks" / "case.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            _, error = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, error.strip()) == (130, "pricegrid: interrupted.")


def test_init_does_not_quote_one_storm_as_the_usual_price(run, tmp_path):
    invented.write_market_files(tmp_path)
    spot = invented.history()[0]
    spot.mask((spot.index >= "2023-02-14") & (spot.index < "2023-02-19"), 9000).rename("price").to_csv("storm.csv")
    run("init", "--spot", "storm.csv", "--load", "load.csv", "--delivery", "2024-02")
    assert pd.read_csv("quotes.csv")["price"].between(spot.median(), 3 * spot.median()).all()


def test_init_scales_prices_in_cents_a_kilowatt_hour(run, tmp_path):
    invented.write_market_files(tmp_path)
    (invented.history()[0] / 10).rename("price (ct/kWh)").to_csv("cents.csv")
    for name in ("prices", "cents"):
        run("init", name, "--spot", f"{name}.csv", "--load", "load.csv")
    one, other = (pg.read_case(f"{name}/case.toml") for name in ("prices", "cents"))
    assert other.scenarios.spot == pytest.approx(one.scenarios.spot) and other.offers[0].price == one.offers[0].price


@pytest.mark.parametrize(("start", "end", "quotes"), [("2024-01-20", "2024-02-29", 4), ("2024-01-06", "2024-01-07", 1)])
def test_init_quotes_any_days_and_passes_on_a_readers_warning(run, tmp_path, monkeypatch, start, end, quotes):
    spot, load = invented.history()
    spot.attrs = load.attrs = {"unit": "NOK/MWh", "understood": "Read.", "warnings": ["Check the clock."]}
    monkeypatch.setattr("pricegrid.cli.starting._series", lambda kind, **_: spot if kind == "spot" else load)
    invented.write_market_files(tmp_path)
    said = run("init", "--spot", "prices.csv", "--load", "load.csv", "--start", start, "--end", end)
    case = pg.read_case("case.toml")
    assert said.count("Warning: Check the clock.") == 1 and case.market.currency == "NOK"
    assert len(case.products) == quotes and not case.warnings + case.notes
    assert all(abs(quote.before - quote.price) < 0.01 for quote in case.agreement.quotes)


def test_each_option_that_the_starter_offers_in_a_comment_works(run, tmp_path):
    invented.write_market_files(tmp_path)
    run("init", "--spot", "prices.csv", "--load", "load.csv", "--end", "2024-01-07")
    case = tmp_path / "case.toml"
    case.write_text(re.sub(r"^# (?=\[|\w+ = )", "", case.read_text(), flags=re.M).replace("= 500", "= 200"))
    run("solve", "case.toml", "--out", "plan.json")
    plan = pg.load_result("plan.json")
    assert (plan.status, plan.min_cvar, plan.hedge_limits, plan.currency) == ("optimal", 0, (0.8, 1.3), "EUR")
    assert plan.trades["cap"].kind.startswith("call")
    assert plan.prices["peak"] == pytest.approx(1.3 * plan.prices["offpeak"])


def test_init_words_a_readers_remedy_as_its_own_flag(run, write):
    path = write("time,price,load (MW)\n" + "".join(f"0{day}/02/2024 00:00,5,5\n" for day in (1, 2, 3)))
    assert "--spot-hint day_first=" in run("init", "--spot", path, "--load", path, "--timezone", "UTC", status=2)
