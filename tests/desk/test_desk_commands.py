import json

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid.cli import main

CASE = """
[history]
spot = { file = "prices.csv" }
load = { file = "load.csv" }
[horizon]
start = 2024-01-08
end = 2024-01-14
timezone = "Europe/Berlin"
scenarios = 20
[blocks.all]
price = [60, 120]
acceptance = [[60, 0.9], [120, 0]]
supply_price = 52
[risk]
measure = "cvar"
weight = 0.5
[solve]
tick = 5
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    invented.write_market_files(folder)
    (folder / "case.toml").write_text(CASE)
    (folder / "plan.csv").write_text("name,price,volume\nall,100,30\n")
    load = invented.history()[1]["2023-01-01":"2023-03-01"].rename_axis("time")
    load.rename("load (kWh)").to_csv(folder / "shop.csv")
    (load**2 / 10).rename("load (kWh)").to_csv(folder / "=works.csv")
    price = np.random.default_rng(0).uniform(60, 80, 300).round(2)
    pd.DataFrame({"price": price, "won": np.arange(300) % 10 > (price - 60) / 9}).to_csv(folder / "past.csv")
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_quote_prints_what_the_function_gives(run):
    offer = pg.quote(pg.read_case("case.toml"), pg.read_load("shop.csv"), "plan.csv", cost=3)
    assert run("quote case.toml shop.csv --plan plan.csv --cost 3").split()[:60] == repr(offer).split()[:60]


def test_quote_gives_each_file_a_row_and_keeps_its_name_as_text(run):
    offers = json.loads(run("quote case.toml shop.csv =works.csv --json --out quotes.csv --plot quotes.png"))["offers"]
    table = pd.read_csv("quotes.csv", index_col="meter")
    assert table["price"].to_dict() == pytest.approx(
        {"shop": offers["shop"]["price"], "'=works": offers["=works"]["price"]}
    )
    assert offers["=works"]["parts"]["volume"] > offers["shop"]["parts"]["volume"] > 0


def test_a_table_named_xlsx_is_a_workbook_of_numbers_and_text(run):
    printed = run("quote case.toml shop.csv =works.csv --plan plan.csv --out quotes.xlsx")
    run("quote case.toml shop.csv =works.csv --plan plan.csv --out quotes.csv")
    sheet = pd.read_excel("quotes.xlsx", index_col="meter", engine="openpyxl")
    text = pd.read_csv("quotes.csv", index_col="meter")
    assert sorted(sheet.index) == ["=works", "shop"]
    assert sheet.loc["shop", "mwh":"filled"].tolist() == pytest.approx(text.loc["shop", "mwh":"filled"].tolist())
    assert 0 < sheet["filled"]["shop"] < 1 and f"{sheet['filled']['shop']:.0%}" in printed


def test_quote_prices_several_sites_as_one_customer_if_asked(run):
    line = "quote case.toml shop.csv =works.csv --plan plan.csv --json"
    sites, (whole,) = (json.loads(run(line + flag))["offers"].values() for flag in ("", " --meters sum"))
    assert whole["mwh"] == pytest.approx(sum(site["mwh"] for site in sites), rel=0.02)  # like days differ a little


def test_quote_writes_a_tender_to_send_out_and_reads_an_export_meter_as_exports(run, folder):
    terms = "--plan plan.csv --structure block --index 0.5 --standing-charge 1 --margin 2"
    printed = run(f"quote case.toml shop.csv =works.csv {terms} --tender offer.html --tender offer.xlsx")
    rate = pd.read_excel("offer.xlsx", "Rates", index_col=0, engine="openpyxl").loc["All sites"].item()
    assert f"{rate:.2f}" in printed and f"{rate:.2f}" in (folder / "offer.html").read_text()
    assert "all: all. times are local" in (folder / "offer.html").read_text().lower()
    (folder / "roof.csv").write_text((folder / "shop.csv").read_text().replace("load (kWh)", "export (kWh)"))
    printed = run("quote case.toml roof.csv --flow export --plan plan.csv --cost 3")
    assert "The most to pay" in printed and "Cost to serve" not in printed and "margin" not in printed


def test_evaluate_prints_a_result_that_loads_again_with_what_it_gives_up(run, folder):
    (folder / "valued.json").write_text(printed := run("evaluate case.toml --plan plan.csv --json"))
    case, plan = pg.read_case("case.toml"), pg.load_result("valued.json")
    assert plan.objective == pytest.approx(pg.evaluate(case, [100], [100]).objective)
    assert json.loads(printed)["gives_up"] == pytest.approx(pg.solve(case, tick=5).objective - plan.objective)
    assert "gives up" not in run("evaluate case.toml --plan valued.json --no-solve --report valued.html")
    assert f"{round(plan.expected_profit):,}" in (folder / "valued.html").read_text()


def test_stress_takes_a_plan_and_shocks(run):
    printed = run("stress case.toml --plan plan.csv --prices 50% -0.5 --loads --weeks 1 --out stress.csv --plot s.svg")
    table = pd.read_csv("stress.csv")
    assert table["stress"][:4].tolist() == ["As planned", "Prices +50%", "Prices -50%", "Acceptance +20%"]
    assert f"{round(pg.evaluate(pg.read_case('case.toml'), [100], [100]).expected_profit):,}" in printed
    assert "Week of 2023" in printed


def test_fit_acceptance_prints_lines_for_a_case_and_the_plans_across_the_band(run):
    printed = run("fit-acceptance past.csv --case case.toml --plot fit.png")
    assert f"acceptance = {pg.fit_acceptance('past.csv').points}" in printed
    assert "If the true curve is" in printed and "outside the prices ever quoted" in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("quote case.toml shop.csv --out shop.csv", "this command reads that file"),
        ("quote case.toml shop.csv --tender offer.pdf", "End it in .html or .xlsx"),
        ("fit-acceptance past.csv --out past.csv", "this command reads that file"),
        ("fit-acceptance past.csv --for all", "Add --case"),
        ("evaluate case.toml --plan none.json", "no such file"),
    ],
)
def test_a_slip_stops_a_command_before_any_work(run, line, message):
    assert message in run(line, status=2)
