import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import invented
import pricegrid as pg
from pricegrid.cli import main
from pricegrid.model import risk

SPOT, LOAD = invented.history("2022-01-01")
HISTORY = pg.History(SPOT, LOAD)


def test_the_crps_is_that_of_its_definition_and_of_a_normal_forecast():
    rng = np.random.default_rng(0)
    outcomes, odds = rng.normal(size=30).round(1), rng.dirichlet(np.ones(30))
    by_pairs = odds @ abs(outcomes - 0.3) - odds @ abs(outcomes - outcomes[:, None]) @ odds / 2
    assert risk.crps(outcomes, odds, 0.3) == pytest.approx(by_pairs)
    normal = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    assert risk.crps(normal, np.full(5000, 1 / 5000), 0) == pytest.approx((2**0.5 - 1) / np.pi**0.5, rel=1e-4)


def test_a_quarter_is_scored_on_the_scenarios_that_could_have_been_drawn_then():
    row = pg.check_scenarios(HISTORY, "2023-07", "2023-07", months=3, wait=10, scenarios=100).iloc[0]
    drawn = pg.History(SPOT[:"2023-06-20"], LOAD[:"2023-06-20"]).scenarios("2023-07-01", "2023-09-30", 100)
    costs = (drawn.spot * drawn.load).sum(axis=1) / drawn.load.sum(axis=1)
    actual = (SPOT * LOAD)["2023-07":"2023-09"].sum() / LOAD["2023-07":"2023-09"].sum()
    assert (row["method"], row["actual"], row["rank"]) == pytest.approx(("levels", actual, (costs < actual).mean()))
    assert np.sort(costs)[48] < row["p50"] < np.sort(costs)[51]
    assert row["crps"] == pytest.approx(abs(costs - actual).mean() - abs(costs - costs[:, None]).mean() / 2)


def test_bands_hold_a_wandering_level_that_copied_weeks_miss():
    spot, load = invented.history("2020-01-01")
    walk = np.random.default_rng(0).normal(0, 0.12 / np.sqrt(168), len(spot)).cumsum()
    table = pg.check_scenarios(pg.History(spot * np.exp(walk), load), "2022-01", scenarios=100)
    levels, weeks = table.attrs["summary"].values()
    assert levels["months"] == 24 and levels["inside_90"] > 0.8 and weeks["inside_90"] < 0.7
    assert levels["crps"] < 0.7 * weeks["crps"]


def test_months_without_hours_or_history_are_skipped_and_a_small_hole_is_not():
    holed = SPOT.drop(SPOT["2022-03-05":"2022-03-12"].index).drop(SPOT["2022-04"].index[:3])
    table = pg.check_scenarios(pg.History(holed, LOAD), "2022-01", "2022-04", scenarios=20)
    assert (table.attrs["skipped"], [*table["month"].unique()]) == (["2022-01", "2022-03"], ["2022-02", "2022-04"])
    drawn = {line.get_label(): line.get_ydata() for line in table.plot(Figure().subplots()).lines}
    assert np.fmax(drawn["Happened"], drawn["Outside"])[[0, 2]] == pytest.approx(table["actual"][::2].to_numpy())


def test_the_fan_follows_the_odds():
    spot = np.array([[10.0, 20], [30, 40], [90, 99]])
    case = pg.Case(pg.Scenarios(1 + 0 * spot, spot, ["a", "a"], [0.6, 0.3, 0.1]), {"a": pg.Block(50, 1, 30)})
    lines = {line.get_label(): [*line.get_ydata()] for line in pg.plots.fan(case, Figure().subplots()).lines}
    assert lines["Median"] == [10, 20] and lines["Mean"] == pytest.approx([24, 33.9])


def test_the_command_prints_the_scores_and_saves_the_table_and_the_chart(tmp_path, monkeypatch, capsys, write):
    monkeypatch.chdir(tmp_path)
    invented.write_market_files(tmp_path)
    write(
        '[history]\nspot = "prices.csv"\nload = "load.csv"\n[horizon]\nstart = 2024-01-01\nend = 2024-01-07\n'
        "[blocks.all]\nprice = 70\nacceptance = 1\nsupply_price = 50\n",
        "case.toml",
    )
    assert main(shlex.split("check case.toml --start 2023-11 --scenarios 30 --out check.csv --plot check.png")) == 0
    printed, table = " ".join(capsys.readouterr().out.split()), pd.read_csv("check.csv")
    crps = table.groupby("method")["crps"].mean()
    assert f"CRPS of the cost, a MWh {crps['levels']:.2f} {crps['weeks']:.2f}" in printed
    assert "With 2 month(s), these figures are mostly luck" in printed
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (pg.summer_week(scenarios=2), {}, "check: this case has no market history"),
        (pg.History(SPOT["2022"], LOAD["2023"]), {}, "share no hour"),
        (HISTORY, {"start": "2030-01", "end": "2030-02"}, "no month from 2030-01 to 2030-02"),
        (HISTORY, {"wait": -1}, "wait: "),
        (HISTORY, {"years": 0}, "years: 0 leaves no history"),
        (HISTORY, {"months": 0}, "months: "),
    ],
)
def test_a_check_that_cannot_run_says_why(given, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.check_scenarios(given, **options)


def test_the_charts_of_a_replay_name_the_cases_currency():
    scenarios = HISTORY.scenarios("2024-01-01", "2024-01-02", 20)
    case = pg.Case(scenarios, {"all": pg.Block(70, 1, 50)}, pg.Risk("cvar", 0.5), market=pg.Market(currency="EUR"))
    tables = (replay(case, "2023-11", "2023-11", scenarios=20) for replay in (pg.check_scenarios, pg.backtest))
    labels = [table.plot(Figure().subplots()).get_ylabel() for table in tables]
    assert labels == ["Cost of supply (EUR/MWh)", "Settled profit (EUR)"]


def test_the_hedge_is_settled_on_the_real_month_and_widened_as_a_result_would_be():
    table = pg.check_scenarios(HISTORY, "2023-02", "2023-02", scenarios=100)
    drawn = pg.History(SPOT[:"2023-01"], LOAD[:"2023-01"]).scenarios("2023-02-01", "2023-02-28", 100)
    price, volume = np.average(drawn.spot, weights=drawn.load), np.average(drawn.load, weights=abs(drawn.spot))

    def profit(spot, load):
        return ((price - spot) * load + volume * (spot - drawn.spot.mean())).mean(axis=-1) / drawn.load.mean()

    row = table.iloc[0]
    assert row["hedged_actual"] == pytest.approx(profit(SPOT["2023-02"].to_numpy(), LOAD["2023-02"].to_numpy()))
    assert row["hedged_drawn"] == pytest.approx(np.sort(profit(drawn.spot, drawn.load))[4])
    assert row["widening"] == drawn.source.widening().factor and row["hedged_stated"] < row["hedged_drawn"]
    assert table.attrs["summary"]["levels"]["hedged_below_stated"] == (row["hedged_actual"] < row["hedged_stated"])
