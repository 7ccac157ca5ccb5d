"""The steady charge and the limits of a risk policy, by hand and against the brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import book_truth
import invented
import pricegrid as pg
from pricegrid.exact import solving
from pricegrid.exact.search import no_trade
from pricegrid.exact.search.feasibility import InfeasibleError

MEASURES = ["exposure", "variance", "cvar"]
MONTHS = [f"2024-{month:02}" for month in range(1, 7)]


def with_risk(case, **terms):
    return replace(case, risk=replace(case.risk, **terms))


def assert_exact(case, levels=3):
    best = book_truth.brute_force(case, levels)
    for solver in ("SCIP", "HIGHS"):
        if best == -np.inf:
            with pytest.raises(pg.InputError, match="there is no plan"):
                pg.solve(case, levels, solver=solver)
            continue
        result = pg.solve(case, levels, solver=solver)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=2e-6)
        assert book_truth.judged(case, result)[0] == pytest.approx(result.objective, rel=1e-9)
        assert result.continuous_bound >= result.bound >= best - 1e-7 * abs(best)
        assert all(limit.standing != "BROKEN" for limit in result.limits)
    return None if best == -np.inf else result


def book(seed, measure):
    """In turn, each kind of tariff: those have the fewest prices to try."""
    return book_truth.random_book(5 * seed + 1 + seed % 4, measure)


def hedged_book(seed, measure, cover):
    """A book that holds swaps on about ``cover`` of what it sells in each block."""
    case = with_risk(book(seed, measure), steady=True, hedge_ratio=None)
    shares = pg.solve(replace(case, held={}), 3).acceptance
    return replace(case, held={f"old {b}": pg.Held(35, cover * 105 * shares[b], blocks=b) for b in "abc"})


@pytest.mark.parametrize(("seed", "measure"), [*enumerate(MEASURES * 2)])
def test_a_steady_optimum_is_that_of_the_brute_force(seed, measure):
    result = assert_exact(with_risk(book(seed, measure), steady=True))
    assert result is None or result.steady_charge > 0


@pytest.mark.parametrize(
    ("seed", "measure", "cover"), [(1, "cvar", 1), (1, "cvar", 0.6), (3, "variance", 1), (1, "exposure", 0.9)]
)
def test_both_sides_of_the_no_trade_band_are_searched(seed, measure, cover):
    case = hedged_book(seed, measure, cover)
    assert case.steady.in_band.any()
    assert_exact(case)


def test_progress_shows_no_bound_of_one_side_of_the_band_alone():
    shown = []
    best = pg.solve(hedged_book(1, "cvar", 0.6), 3, progress=lambda *figures: shown.append(figures)).objective
    assert shown and all(objective - 1e-6 <= best <= bound + 1e-6 for objective, bound in shown)


@pytest.mark.parametrize(("seed", "cover"), [(1, 0.6), (1, 1.0)])
@pytest.mark.parametrize("has_plan", [True, False])
def test_a_side_of_the_band_that_runs_out_of_its_time_goes_on_after_the_other(seed, cover, has_plan, monkeypatch):
    case, limits, solved = hedged_book(seed, "cvar", cover), [], solving._over_signs
    best = pg.solve(case, 9)

    def slow_at_first(reduced, options, progress):
        limits.append(options.time_limit)
        if len(limits) == 1 and not has_plan:
            raise InfeasibleError("no plan was found within the time limit")
        return solved(reduced, options, progress)

    monkeypatch.setattr(no_trade, "FIRST_SHARE", 0)
    monkeypatch.setattr(solving, "_over_signs", slow_at_first)
    result = pg.solve(case, 9, time_limit=600)
    assert limits == [0, 600, 600] and result.status == "optimal" and result.notes == best.notes
    assert result.objective == pytest.approx(best.objective, rel=1e-6) and result.bound >= best.objective - 1e-6


def test_ctrl_c_between_the_sides_of_the_band_keeps_the_plan_without_trades(monkeypatch):
    case, calls, feasible_plan = hedged_book(1, "cvar", 0.6), itertools.count(), solving.feasible_plan

    def interrupted_once(*given):
        if next(calls) == 1:
            raise KeyboardInterrupt
        return feasible_plan(*given)

    monkeypatch.setattr(solving, "feasible_plan", interrupted_once)
    with pytest.raises(KeyboardInterrupt) as stop:
        pg.solve(case, 3)
    result, best = stop.value.result, pg.solve(case, 3).objective
    assert result.objective - 1e-6 <= best <= min(result.bound, *(each.bound for each in result.rounds)) + 1e-6


@pytest.mark.parametrize(
    ("seed", "limits"),
    [
        (0, {"hedge_ratio": (0.9, 1.0), "hedge_by": "quarter"}),
        (1, {"hedge_ratio": (0.3, 0.9), "hedge_by": ("month", "block")}),
        (2, {"hedge_ratio": (0.6, 0.7), "hedge_by": ("horizon", "block"), "count_caps": True, "steady": True}),
        (3, {"never_short": True, "hedge_ratio": None}),
        (5, {"never_short": True, "hedge_ratio": (0.1, 0.2), "count_caps": True}),
    ],
)
def test_limits_by_quarter_and_block_are_kept_exactly(seed, limits):
    assert_exact(with_risk(book(seed, "cvar"), **limits))


@pytest.mark.parametrize("lot", [None, 20])
@pytest.mark.parametrize("budget", [0, 700])
def test_a_budget_for_premiums_binds_and_is_not_refilled_by_sales(budget, lot):
    case = with_risk(book(1, "cvar"), hedge_ratio=None)
    cheap = {
        "x": pg.Product(1, buy=60, lot=lot, option="call", strike=30),
        "y": pg.Product(2, buy=40, option="put", strike=40),
    }
    case = replace(case, products=cheap | {"z": pg.Product(30, buy=10, sell=10, option="call", strike=45)})
    result = assert_exact(with_risk(case, max_premium=budget))
    paid = 12 * (result.products["x"] + 2 * result.products["y"])
    assert result.products["z"] < 0 and paid == pytest.approx(budget) == result.limits[0].value
    assert "breaks risk.max_premium" in str(
        pg.evaluate(with_risk(case, max_premium=0), result.prices, products=[20, 0, 0]).warnings
    )


def test_the_charge_is_the_stated_formula():
    spot = np.array([[20.0, 30], [40, 50], [90, 130]])
    load = np.array([[8.0, 10], [10, 10], [14, 12]])
    scenarios = pg.Scenarios(load, spot, ["all"] * 2, [0.5, 0.3, 0.2])
    products = {"swap": pg.Product(45, buy=20), "cap": pg.Product(9, buy=20, option="call", strike=60)}
    case = pg.Case(scenarios, {"all": pg.Block(70, 0.5, losses=0.1)}, pg.Risk("cvar", 0.4, steady=True), products)
    charge, odds = 0, scenarios.probability
    for layer, bought in ((spot.clip(max=60), 4), (spot.clip(min=60), 4 + 3)):
        move = layer - odds @ layer
        dear, total = odds * np.sign(move.sum(axis=1)), move.sum(axis=1)
        natural = 0.5 * 1.1 * dear @ (move * load).sum(axis=1) / (dear @ total)
        charge += 3 * (odds @ total**2) ** 0.5 * (bought - natural) ** 2 / (0.5 * (odds @ load).mean())
    plain, steady = (pg.evaluate(each, [70], products=[4, 3]) for each in (with_risk(case, steady=False), case))
    assert steady.steady_charge == pytest.approx(charge) == steady.risk - plain.risk
    assert steady.objective == pytest.approx(plain.objective - 0.4 * charge) == sum(map(sum, steady.terms.values()))
    assert (steady.cvar, plain.steady_charge) == (plain.cvar, None)


def test_a_scenario_without_probability_changes_neither_the_charge_nor_the_band():
    def steady(count):
        spot, load = np.array([[20.0, 30], [40, 50], [90, 130]])[:count], np.full((count, 2), 10.0)
        scenarios = pg.Scenarios(load, spot, ["all"] * 2, [0.5, 0.5, 0][:count])
        products = {"swap": pg.Product(36, buy=20), "cap": pg.Product(1, buy=20, option="call", strike=60)}
        risk, held = pg.Risk("cvar", 0.4, steady=True), {"old": pg.Held(35, 10)}
        return pg.Case(scenarios, {"all": pg.Block(70, 1)}, risk, products, held=held).steady

    without, with_it = steady(2), steady(3)
    assert with_it.rebalancing == pytest.approx(without.rebalancing) and without.rebalancing > 0
    assert with_it.weight == pytest.approx(without.weight)


@pytest.fixture(scope="module")
def half_year():
    history = pg.History(*invented.history("2022-01-01"), invented.PEAK)
    products = {
        f"{block} {month}": pg.Product(60, buy=900, sell=900, blocks=block, delivery=month)
        for month in MONTHS
        for block in invented.PEAK
    }

    def case(seed, **terms):
        drawn, blocks = (
            history.scenarios("2024-01-01", "2024-06-30", 200, seed),
            dict.fromkeys(invented.PEAK, pg.Block(70, 1)),
        )
        return pg.Case(drawn, blocks, pg.Risk("cvar", 0.5, **terms), products)

    return case


def test_steady_trades_hardly_move_with_the_seed_and_plain_ones_get_a_warning(half_year):
    def wobble(results):
        one, other = (np.array([*result.products.values()]) for result in results)
        return abs(one - other).sum() / abs(one).sum()

    plain, steady = ([pg.solve(half_year(seed, steady=on)) for seed in (0, 1)] for on in (False, True))
    assert wobble(steady) < 0.08 < 0.3 < wobble(plain)
    assert all("looks like noise" in str(each.warnings) for each in plain)
    assert not any("noise" in str(each.warnings) for each in steady)


def test_a_hedged_book_is_left_alone_until_a_trade_is_worth_placing(half_year):
    first, today = pg.solve(half_year(0, steady=True)), half_year(1, steady=True)

    def holding(shares):
        terms = {name: {"blocks": each.blocks, "delivery": each.delivery} for name, each in today.products.items()}
        held = {f"old {name}": pg.Held(60, shares(name) * v, **terms[name]) for name, v in first.products.items()}
        return replace(today, held=held)

    kept = pg.solve(holding(lambda _: 1))
    assert not any(kept.products.values()) and "no-trade band" in str(kept.notes) and kept.status == "optimal"
    assert all(pg.solve(with_risk(holding(lambda _: 1), no_trade_band=False)).products.values())
    new_month = pg.solve(holding(lambda name: "06" not in name)).products
    assert [name for name, volume in new_month.items() if volume] == [f"{block} 2024-06" for block in invented.PEAK]
    topped_up = pg.solve(holding(lambda _: 0.8)).products
    assert sum(topped_up.values()) == pytest.approx(0.2 * sum(first.products.values()), rel=0.15)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"steady": "yes"}, r"risk\.steady: .* true or false"),
        ({"hedge_by": "quarter"}, r"risk\.hedge_by: .* there is none"),
        ({"hedge_ratio": (0, 1), "hedge_by": ["month", "year"]}, r"risk\.hedge_by: give one span"),
        ({"max_premium": -1}, r"risk\.max_premium: -1 is too low"),
    ],
)
def test_a_policy_that_makes_no_sense_names_its_key(terms, message):
    with pytest.raises(pg.InputError, match=message):
        replace(book(0, "cvar"), risk=pg.Risk("cvar", 0.5, **terms))


def test_a_block_that_stays_net_sold_is_named():
    case = replace(book(1, "cvar"), held={"old": pg.Held(40, -900, blocks="b", delivery="2025-02")})
    with pytest.raises(pg.InputError, match=r"risk\.never_short: there is no plan .* in 2025-02 b\."):
        pg.solve(with_risk(case, never_short=True, hedge_ratio=None), 3)
