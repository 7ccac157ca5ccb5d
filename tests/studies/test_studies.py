from dataclasses import replace

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure

import pricegrid as pg
import truth
from pricegrid.exact.reduced import objective

MEASURES = ["exposure", "variance", "cvar"]


@pytest.fixture(scope="module")
def week():
    return pg.summer_week(8)


def drawn(table, **options):
    ax = Figure().subplots()
    assert table.plot(ax, **options) is ax and ax.has_data()
    ax.figure.draw_without_rendering()
    return f"{ax.get_xlabel()} | {ax.get_ylabel()}"


@pytest.mark.parametrize("measure", MEASURES)
def test_compare_judges_every_method_by_the_evaluator(measure):
    case = truth.random_case(0, measure, scenarios=3, periods=4)
    table = pg.compare(case, starts=3, big_m=["scip"])
    assert list(table["status"]) == ["optimal", "optimal", "local", "local", "optimal"]
    assert table["bound"].isna().tolist() == [False, False, True, True, False]
    assert table["shortfall_percent"].min() == 0 and table["shortfall_percent"][1] < 1e-4
    for _, row in table.dropna(subset=["price b0", "price b1"]).iterrows():
        plan = [[row[f"{kind} b{i}"] for i in range(2)] for kind in ("price", "supply_price", "forward")]
        assert row["objective"] == pytest.approx(truth.objective(case, *plan))
    assert "%" in drawn(table)


@pytest.mark.parametrize("measure", MEASURES)
def test_grid_sensitivity_bounds_what_each_grid_loses(measure):
    case = truth.random_case(0, measure)
    table = pg.grid_sensitivity(case, [3, 9], encoding=["one_hot", "log"], screen=[True, False])
    assert table["objective"][:4].tolist() == pytest.approx([truth.brute_force(case, 3)] * 4, rel=1e-6)
    assert (table["objective"] + table["most_lost"] >= pg.solve(case, "adaptive").objective - 1e-9).all()
    assert table[~table["screen"]]["model_integers"].tolist() == [6, 4, 18, 8]
    assert "money" in drawn(table) and "(s)" in drawn(table, column="seconds")


def test_a_sweep_equals_separate_solves_and_reduces_once(week, monkeypatch):
    calls, original = [], objective.exposure_matrix
    monkeypatch.setattr(objective, "exposure_matrix", lambda *given: calls.append(1) or original(*given))
    table = pg.supply_sweep(week, {"peak": [30, 36], "offpeak": [15, 22]})
    assert len(calls) == 1
    alone = pg.solve(week.changed("peak", supply_price=36).changed("offpeak", supply_price=15))
    assert table.iloc[2][["objective", "price peak"]].tolist() == [alone.objective, alone.prices["peak"]]
    assert "MWh a period" in drawn(table, column="forward peak")


@pytest.mark.parametrize("measure", MEASURES)
def test_along_the_frontier_profit_and_risk_both_fall(week, measure):
    case = replace(week, risk=pg.Risk(measure))
    table = pg.frontier(case, grid=21)
    for column in ("expected_profit", "risk"):
        assert (np.diff(table[column]) <= 1e-5 * table[column][0]).all() and table[column].iloc[-1] < table[column][0]
    alone = pg.solve(replace(case, risk=pg.Risk(measure, table["weight"][5])), 21)
    assert table["objective"][5] == pytest.approx(alone.objective, rel=1e-9)
    assert "money" in drawn(table)


def test_the_scenario_study_draws_afresh_or_resamples(week):
    table = pg.scenario_study(week, [2, 5], repeats=2, seed=3)
    assert table["objective"][3] == pg.solve(pg.summer_week(5, seed=4)).objective
    fixed = replace(week, scenarios=replace(week.scenarios, source=None))
    assert pg.scenario_study(fixed, [3], repeats=2)["objective"].nunique() == 2
    assert "Scenarios" in drawn(table)


def test_the_stochastic_value_is_measured_against_the_mean_scenario_with_sigma_held(week):
    scenarios = week.scenarios
    mean = pg.Scenarios(scenarios.load.mean(axis=0)[None], scenarios.spot.mean(axis=0)[None], scenarios.block)
    naive = pg.solve(pg.Case(mean, week.blocks, pg.Risk(weight=1e-5, covariance=truth.covariance_of(week))))
    table = pg.stochastic_value(week)
    expected = pg.solve(week).objective - pg.evaluate(week, naive.prices, naive.forward).objective
    assert table["value"][0] == pytest.approx(expected, rel=1e-4) and expected > 0
    assert (pg.stochastic_value(replace(week, risk=pg.Risk("cvar", 0.5)), [4], repeats=2)["value"] >= 0).all()
    assert "money" in drawn(table)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_profit_curve_is_the_evaluators_and_peaks_at_the_optimum(measure):
    case = truth.random_case(0, measure, ("continuous", "products") * (measure == "cvar"))
    result = pg.solve(case, "adaptive")
    table = pg.profit_curve(case, result)
    assert table["objective"].max() <= result.bound + 1e-8
    assert table[table["chosen"]]["objective"].tolist() == pytest.approx([result.objective] * 2)
    for _, row in table[table["jump"] | (table.index % 50 == 0)].iterrows():
        moved = pg.evaluate(
            case, result.prices | {row["block"]: row["price"]}, result.forward, products=result.products
        )
        assert (row["objective"], row["block_profit"]) == pytest.approx(
            (moved.objective, sum(moved.terms[row["block"]][:4]))
        )
    assert "Price, b1 (money/MWh)" in drawn(table, block="b1")


def test_the_out_of_sample_interval_covers_the_truth_about_as_often_as_it_says(week):
    result = pg.solve(week)
    true = pg.evaluate(pg.summer_week(20_000, seed=99), result.prices, result.forward).expected_profit
    tables = [pg.out_of_sample(week, result, 100, seed=seed, confidence=0.8) for seed in range(50)]
    assert 33 <= sum(table["low"][1] <= true <= table["high"][1] for table in tables) <= 47
    assert tables[0]["in_sample"][0] == result.objective and "Value (money)" in drawn(tables[0])
    with pytest.raises(pg.InputError, match="fixed table"):
        pg.out_of_sample(replace(week, scenarios=replace(week.scenarios, source=None)), result)


def test_fresh_scenarios_do_not_move_the_contracts_benchmark(week):
    case = week.changed("peak", benchmark="mean")
    assert np.array_equal(
        case.facing(pg.summer_week(3, seed=5).scenarios).offers[1].benchmark, case.offers[1].benchmark
    )


def test_processes_and_a_dask_cluster_give_the_same_table(week):
    def run(**options):
        return pg.frontier(week, [0, 1e-5, 1e-4], **options)["objective"].tolist()

    assert run(jobs=2) == pytest.approx(run(), rel=1e-12)
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    settings |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            remote = run()
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert remote == pytest.approx(run(), rel=1e-12)
