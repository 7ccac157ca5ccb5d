import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import invented
import pricegrid as pg
from pricegrid.cli import main
from pricegrid.history.history import Sampler
from pricegrid.results import out_of_sample
from pricegrid.results.hedges import simple_hedges
from pricegrid.results.plan import plan_of

SPOT, LOAD = invented.history()
HISTORY = pg.History(SPOT, LOAD, invented.PEAK)
STEADY = pg.Risk("cvar", 0.5, steady=True)


def normal(salt=0, asked=None):
    """One period with a certain load of 100, and a price of 50 ± 10."""

    def source(count, seed):
        if asked is not None:
            asked.append((count, seed))
        spot = np.random.RandomState(seed + salt).normal(50, 10, (count, 1))
        return pg.Scenarios(100 + 0 * spot, spot, ["all"], source=source)

    return source(50, 0)


def open_by_ten(scenarios, risk=STEADY):
    """The profit is 50 ± 100."""
    return pg.evaluate(pg.Case(scenarios, {"all": pg.Block(50.5, 1, 50)}, risk), [50.5], [90])


def from_history(start="2024-01-01", end="2024-01-02", history=HISTORY, seed=0, as_of=None, **terms):
    scenarios = history.scenarios(start, end, 50, seed, as_of=as_of)
    return pg.Case(scenarios, dict.fromkeys(invented.PEAK, pg.Block(70, 1, 52)), STEADY, **terms)


def test_the_figures_are_those_of_the_distribution_and_the_errors_those_of_repeated_draws():
    runs = [open_by_ten(normal(salt)).fresh for salt in range(0, 3000, 100)]
    tail = 100 * norm.pdf(norm.ppf(0.05)) / 0.05
    truth = [50, 100, 50 + 100 * norm.ppf(0.05), 50 - tail, norm.cdf(-0.5), 50 - tail / 2]
    figures, errors = np.array([run[:6] for run in runs]), np.mean([run.errors for run in runs], axis=0)
    assert (abs(figures.mean(axis=0) - truth) < 3 * errors / len(runs) ** 0.5).all()
    assert figures.std(axis=0) / errors == pytest.approx(1, abs=0.35)
    gains = np.array([run.hedges["no hedge"].cvar_gain for run in runs])
    assert gains[:, 0].mean() == pytest.approx(9 * tail, rel=0.01)
    assert gains[:, 0].std() / gains[:, 1].mean() == pytest.approx(1, abs=0.35)
    assert runs[0].hedges["expected volume"].cvar == pytest.approx(50) and runs[0].widening == 1


@pytest.mark.parametrize("measure", ["variance", "exposure"])
def test_the_objective_weighs_the_cases_own_measure_without_the_steady_charge(measure):
    fresh = open_by_ten(normal(), pg.Risk(measure, 0.01, steady=True)).fresh
    assert fresh.objective == pytest.approx(fresh.expected_profit - 0.01 * fresh.std**2)


def test_nothing_is_drawn_until_it_is_read_and_never_on_the_cases_seed():
    asked = []
    result = pg.solve(pg.Case(normal(asked=asked), {"all": pg.Block(50.5, 1, 50)}, STEADY))
    assert asked == [(50, 0)]
    assert result.fresh is result.fresh and len(asked) == 2 and asked[1][1] != 0
    assert open_by_ten(normal(), pg.Risk("cvar", 0.5)).fresh is None


@pytest.mark.parametrize(
    "change",
    [
        lambda drawn: {"source": None},
        lambda drawn: {"load": 1.01 * drawn.load},
        lambda drawn: {"spot": drawn.spot + 30},
        lambda drawn: {"load": {"homes": drawn.load}},
    ],
)
def test_there_is_none_for_scenarios_that_no_source_would_draw(change):
    scenarios = replace(normal(), **change(normal()))
    assert open_by_ten(scenarios).fresh is None


def test_fresh_figures_are_saved_and_pickled_whole(tmp_path):
    result = open_by_ten(normal())
    copy = pickle.loads(pickle.dumps(result))  # though its source cannot be pickled
    pg.save_result(result, tmp_path / "plan.json")
    for again in (copy, pg.load_result(tmp_path / "plan.json")):
        np.testing.assert_equal(again.fresh, result.fresh)
        assert again.fresh.hedges["no hedge"].cvar_gain.is_beyond_luck


def test_the_command_line_gives_them_without_steady(monkeypatch, tmp_path, capsys):
    case, plan = pg.Case(normal(), {"all": pg.Block(50.5, 1, 50)}, pg.Risk("cvar", 0.5)), str(tmp_path / "plan.json")
    monkeypatch.setattr(pg, "read_case", lambda *_, **__: case)
    for command in (["solve", "--out", plan], ["evaluate", "--plan", plan, "--no-solve"]):
        assert main([*command, "case.toml", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["fresh"]["cvar"] == pytest.approx(50, abs=0.01)


def test_batches_are_small_and_distinct_and_each_is_moved_to_the_quotes(monkeypatch):
    case, asked, draw = from_history(seed=2**48), [], Sampler.__call__
    monkeypatch.setattr(out_of_sample, "BATCH_VALUES", 48 * 1000)
    monkeypatch.setattr(Sampler, "__call__", lambda self, *args: asked.append(args) or draw(self, *args))
    hedges = pg.evaluate(case, [70, 70], [100, 100]).fresh.hedges
    counts, seeds = zip(*asked, strict=True)
    assert counts == (1000,) * 4 and len({*seeds, 2**48}) == 5
    assert hedges["no hedge"].expected_profit == pytest.approx(hedges["price-weighted"].expected_profit, rel=1e-9)


def test_the_widening_falls_on_a_hedged_book_and_hardly_on_an_open_one(monkeypatch):
    def spreads(factor):
        monkeypatch.setattr(Sampler, "widening", lambda self: out_of_sample.Widening(factor, 9))
        blocks = dict.fromkeys(invented.PEAK, pg.Block(52, 1, 52))
        fresh = pg.solve(replace(from_history(), blocks=blocks)).fresh
        assert (fresh.widening, fresh.months) == (factor, 9)
        return np.array([fresh.expected_profit, fresh.std, fresh.hedges["no hedge"].std])

    mean, hedged, unhedged = spreads(2) / spreads(1)
    assert mean == pytest.approx(1) and 1.5 < hedged <= 2 and unhedged < 1.05


def test_a_dated_book_with_signed_meters_an_index_and_a_cap_carries_over(monkeypatch):
    monkeypatch.setattr(Sampler, "widening", lambda self: out_of_sample.Widening(1, 0))
    signed = {"old": pg.Signed(65, share=0.4, index=0.3), "site": pg.Signed(90, load=LOAD / 5)}
    products = {"cap": pg.Product(2.5, 50, option="call", strike=70, start="2023-12-20")}
    terms = {"signed": signed, "products": products, "held": {"base": pg.Held(48, 30)}}
    case = from_history("2023-12-19", "2023-12-21", as_of="2023-12-20", **terms)
    plan = [70, 70], [60, 50]
    fresh = pg.evaluate(case, *plan, products=[20]).fresh
    other = pg.evaluate(case.facing(case.scenarios.source(2000, 7)), *plan, products=[20])
    for name in ("expected_profit", "value_at_risk", "cvar"):
        assert getattr(fresh, name) == pytest.approx(getattr(other, name), abs=4 * getattr(fresh.errors, name))
    assert fresh.hedges["price-weighted"].std < 0.5 * fresh.hedges["no hedge"].std


def test_a_simple_hedge_follows_each_months_load_and_counts_held_trades():
    rng, time = np.random.default_rng(0), pd.date_range("2024-01-31 22:00", periods=5, freq="h")
    spot = rng.uniform(20, 80, (40, 5))
    load = np.array([10, 10, 30, 30, 30]) + spot / 4
    products = {month: pg.Product(50, 99, delivery=month) for month in ("2024-01", "2024-02")}
    scenarios, held = pg.Scenarios(load, spot, ["all"] * 5, time=time), {"old": pg.Held(40, 3)}
    case = pg.Case(scenarios, {"all": pg.Block(70, 0.5, losses=0.1)}, STEADY, products, held=held)
    hedges = dict(simple_hedges(case, plan_of(case, pg.evaluate(case, [70]))))
    for name, weight in (("expected volume", 1 + 0 * spot), ("price-weighted", spot)):
        wanted = [0.55 * np.average(load[:, own], weights=weight[:, own]) for own in (slice(2), slice(2, 5))]
        assert hedges[name].volumes == pytest.approx([wanted[0] - 3, wanted[1] - 3, 3])
