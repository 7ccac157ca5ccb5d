import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

SPOT, LOAD = invented.history("2021-01-01")
SUN = pd.Series(np.sin((SPOT.index.hour.to_numpy() - 6) * np.pi / 12).clip(0), SPOT.index) * (0.8 - SPOT / 400)
STORMY = SPOT.mask((SPOT.index >= "2022-02-14") & (SPOT.index < "2022-02-19"), 9000)
QUARTER = pg.History(SPOT, LOAD, invented.PEAK, shapes={"sun": SUN}).scenarios("2024-01-01", "2024-03-31", 250)
FEBRUARY = pg.History(STORMY, LOAD, invented.PEAK).scenarios("2024-02-01", "2024-02-29")
MONTH = QUARTER.time.astype("datetime64[M]").astype(int) % 12 + 1
PEAK = QUARTER.block == "peak"
BLOCK = pg.Block((50, 150), [[50, 1], [150, 0]], max_forward=0)


def case_of(scenarios=QUARTER, market=None, peak=None, offpeak=None, **products):
    blocks = {"peak": replace(BLOCK, **peak or {}), "offpeak": replace(BLOCK, **offpeak or {})}
    return pg.Case(scenarios, blocks, pg.Risk("cvar", 0.5), products, market=market or pg.Market())


def quote(price, **terms):
    return pg.Product(price, 300, **terms)


def mean(case, periods=slice(None), pays=lambda spot: spot):
    return case.scenarios.probability @ pays(case.scenarios.spot)[:, periods].mean(axis=1)


def said(case):
    return " ".join(case.scenarios.warnings)


def test_overlapping_quotes_are_all_met_at_their_mids_less_the_premium():
    products = {"q1": quote(71, bid=69), "jan": quote(90, months=1), "feb peak": quote(85, months=2, blocks="peak")}
    case = case_of(market=pg.Market(premium=0.04), peak={"supply_price": 80, "max_forward": None}, **products)
    found = [mean(case, periods) for periods in (PEAK, MONTH > 0, MONTH == 1, (MONTH == 2) & PEAK)]
    assert found == pytest.approx(np.array([80, 70, 90, 85]) / 1.04, rel=1e-9)
    assert [row.after for row in case.agreement.quotes] == pytest.approx(found)
    assert case.agreement.quotes[1].before == pytest.approx(QUARTER.spot.mean())
    assert np.array_equal(case.scenarios.spot.clip(max=0), QUARTER.spot.clip(max=0)) and not said(case)


def test_conflicting_quotes_meet_halfway_and_are_named():
    case = case_of(a=quote(60), b=quote(70), jan=quote(55, months=1))
    assert (mean(case), mean(case, MONTH == 1)) == pytest.approx((65, 55))
    assert "conflict with each other, so" in said(case) and ": a (65.00 for 60.00), b (65.00 for 70.00)." in said(case)


def test_quotes_that_differ_by_one_hour_conflict_and_do_not_put_the_difference_in_that_hour():
    case = case_of(whole=quote(60), nearly=quote(62, periods=list(range(2, len(MONTH) + 1))))
    assert mean(case, [0]) < 100 and "conflict" in said(case)


def test_a_view_is_met_exactly_and_the_quotes_as_well_as_can_be():
    case = case_of(peak={"expected_spot": 75}, top=quote(60, blocks="peak"), base=quote(58))
    assert (mean(case, PEAK), mean(case)) == pytest.approx((75, 58), rel=1e-10)
    assert "or with expected_spot" in said(case) and "base" not in said(case)


def test_periods_without_a_quote_follow_their_neighbours():
    case = case_of(jan=quote(1.5 * QUARTER.spot[:, MONTH == 1].mean(), months=1))
    assert mean(case, MONTH == 3) / QUARTER.spot[:, MONTH == 3].mean() == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize("calibrate", [None, False])
def test_a_calm_view_of_a_stormy_history_keeps_ordinary_prices_and_a_possible_storm(calibrate):
    view = {"expected_spot": 65}
    case = case_of(FEBRUARY, pg.Market(calibrate), view, view)
    spot, odds = case.scenarios.spot, case.scenarios.probability
    assert FEBRUARY.spot.mean() > 200 and mean(case) == pytest.approx(65, rel=1e-10)
    assert np.median(spot) == pytest.approx(np.median(FEBRUARY.spot), rel=0.2)
    assert np.array_equal(spot < 0, FEBRUARY.spot < 0)
    assert 0.005 < odds @ (spot.max(axis=1) > 5000) < 0.03


def test_quotes_far_below_a_stormy_historys_mean_are_pointed_out():
    drawn = pg.History(STORMY.loc["2022"], LOAD, invented.PEAK).scenarios("2023-02-01", "2023-02-28")
    assert f"far below the mean that the history gives: base (65.00 against {drawn.spot.mean():,.2f})" in said(
        case_of(drawn, base=quote(65))
    )


@pytest.mark.parametrize("cap", [3, 12, 30])
def test_an_option_is_met_by_the_odds_while_the_swap_holds(cap):
    case = case_of(FEBRUARY, base=quote(80), cap=quote(cap, option="call", strike=300))
    assert mean(case) == pytest.approx(80) and not said(case)
    assert mean(case, pays=lambda spot: (spot - 300).clip(0)) == pytest.approx(cap, rel=1e-3)


def test_a_dear_cap_is_met_by_larger_spikes_in_its_own_periods_and_none_above_the_highest():
    rng = np.random.default_rng(0)
    spiky = SPOT + (rng.random(len(SPOT)) < 0.01) * rng.exponential(500, len(SPOT))
    drawn = pg.History(spiky, LOAD, invented.PEAK).scenarios("2024-01-01", "2024-03-31", 200)
    dear = 4 * (drawn.spot[:, MONTH == 1] - 300).clip(0).mean()
    case = case_of(drawn, cap=quote(dear, option="call", strike=300, months=1))
    assert mean(case, MONTH == 1, lambda spot: (spot - 300).clip(0)) == pytest.approx(dear, rel=1e-3)
    assert np.allclose(case.scenarios.spot[:, MONTH > 1], drawn.spot[:, MONTH > 1])
    assert case.scenarios.spot.max() == pytest.approx(drawn.spot.max())
    assert "and spikes by 1.00 to 2.67" in case.scenarios.notes[-1]


def test_an_option_alone_is_met_too():
    case = case_of(FEBRUARY, cap=quote(12, option="call", strike=300))
    assert mean(case, pays=lambda spot: (spot - 300).clip(0)) == pytest.approx(12, rel=1e-3)


def test_an_option_that_the_history_cannot_carry_is_named_and_spoils_no_other_quote():
    put = quote(4, option="put", strike=55, settle="average")
    case = case_of(
        base=quote(55), put=put, dear=quote(30, option="call", strike=150), void=quote(5, option="call", strike=1e5)
    )
    average, odds = case.scenarios.spot.mean(axis=1), case.scenarios.probability
    assert (odds @ average, odds @ (55 - average).clip(0)) == pytest.approx((55, 4), rel=1e-3)
    assert "cannot carry these options' quotes: dear (" in said(case) and "void (0.00 for 5.00)" in said(case)
    assert 1 / (odds @ odds) > 45


def test_a_shaped_quote_is_met_beside_the_base_load_and_the_shape_is_never_moved():
    case = case_of(base=quote(60), solar=quote(52, shape="sun"), dark=quote(9, shape="sun", hours="0-3"))
    scenarios = case.scenarios
    sun, odds = scenarios.shapes["sun"], scenarios.probability
    assert (mean(case), (odds @ (sun * scenarios.spot)).sum() / (odds @ sun).sum()) == pytest.approx((60, 52))
    assert np.array_equal(sun, scenarios.source.alongside(SUN)) and not said(case)


@pytest.mark.parametrize("price", [-20, 0, 0.5, 5000])
@pytest.mark.parametrize("level", [-500, -50, 0])
def test_any_quote_is_met_on_any_prices_and_a_far_one_is_questioned(price, level):
    history = pg.History(SPOT["2023"] + level, LOAD, invented.PEAK)
    case = case_of(history.scenarios("2024-01-01", "2024-01-07", 20), base=quote(price))
    assert mean(case) == pytest.approx(price, abs=1e-6)
    assert ("Check their units" in said(case)) == ((level, price) not in [(-50, 0), (-50, 0.5)])


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_few_scenarios_are_calibrated_with_a_warning_about_their_tail(count):
    case = case_of(FEBRUARY.source(count, 1), base=quote(60), cap=quote(5, option="call", strike=300))
    assert mean(case) == pytest.approx(60) and "Few scenarios carry the tail" in said(case)


def test_calibration_never_compounds_and_is_not_done_twice():
    supplied = {"supply_price": 70, "max_forward": None}
    case = case_of(FEBRUARY, peak=supplied)
    assert replace(case, risk=pg.Risk()).scenarios is case.scenarios is case.facing(case.scenarios).scenarios
    for start in (case, pickle.loads(pickle.dumps(case))):
        back = start.changed("peak", supply_price=2000).changed("peak", supply_price=70)
        assert back.agreement.quotes[0][1:] == pytest.approx(case.agreement.quotes[0][1:])
        assert np.allclose(back.scenarios.spot, case.scenarios.spot)
        assert (back.scenarios.notes, back.scenarios.warnings) == (case.scenarios.notes, case.scenarios.warnings)


def test_scenarios_that_someone_changed_are_faced_as_they_are_or_calibrated_afresh():
    case = case_of(base=quote(60))
    doubled = replace(case.scenarios, spot=2 * case.scenarios.spot)
    assert case.facing(doubled, shift=False).scenarios is doubled
    again = case.facing(doubled)
    assert again.agreement.quotes[0][-2:] == pytest.approx((120, 60))
    assert len(again.scenarios.notes) == len(case.scenarios.notes)


def test_tables_and_weeks_stay_as_they_are_unless_asked():
    weeks = pg.History(SPOT, LOAD, invented.PEAK, method="weeks").scenarios("2024-01-01", "2024-01-31", 20)
    for scenarios in (weeks, pg.Scenarios(weeks.load, weeks.spot, weeks.block)):
        assert case_of(scenarios, base=quote(70)).scenarios is scenarios
        assert mean(case_of(scenarios, pg.Market(True), base=quote(70))) == pytest.approx(70)
        shift = case_of(scenarios, peak={"expected_spot": 20}).scenarios.spot - scenarios.spot
        assert np.ptp(shift[:, scenarios.block == "peak"]) < 1e-9


def test_a_calibrated_plan_makes_no_bet_and_fresh_draws_meet_the_quotes_too():
    few = FEBRUARY.source(60, 0)
    case, uncalibrated = (case_of(few, pg.Market(on), base=quote(70)) for on in (None, False))
    result = pg.solve(case, grid=5)
    assert result.calibrated and result.bet == pytest.approx(0, abs=1e-3)
    assert pg.solve(uncalibrated, grid=5).bet > 1e6
    table = pg.out_of_sample(case, result, 200).set_index("figure")
    assert table["fresh"]["expected_profit"] == pytest.approx(result.expected_profit, rel=0.05)


def test_a_calm_view_after_ercots_storm_leaves_ordinary_hours_and_a_possible_storm(market_data):
    table = pd.read_csv(market_data / "history/ercot.csv.gz", index_col="utc", parse_dates=True)
    year = table.tz_convert("America/Chicago").loc["2021"]
    drawn = pg.History(year["spot"], year["load"], invented.PEAK).scenarios("2022-02-01", "2022-02-28")
    case = case_of(drawn, peak={"expected_spot": 45}, offpeak={"expected_spot": 45})
    assert mean(case) == pytest.approx(45, rel=1e-10) and mean(case, pays=lambda spot: spot < 0) < 0.07
    assert mean(case, pays=lambda spot: (spot > 10) & (spot < 100)) > 0.75
    assert 0.005 < case.scenarios.probability @ (case.scenarios.spot.mean(axis=1) > 300) < 0.03


@pytest.mark.parametrize("first", [1, 11, 25])
def test_an_unquoted_month_follows_the_level_of_the_quotes_and_not_a_part_of_one(first):
    january = quote(0.95 * QUARTER.spot[:, MONTH == 1].mean(), delivery="2024-01")
    week = quote(3.7 * january.price, start=f"2024-01-{first:02}", end=f"2024-01-{first + 6:02}")
    alone, with_week = (mean(case_of(**each), MONTH == 2) for each in ({"jan": january}, {"jan": january, "w": week}))
    assert with_week == pytest.approx(alone, rel=0.03)
    assert with_week == pytest.approx(0.95 * QUARTER.spot[:, MONTH == 2].mean(), rel=0.03)


def test_an_unquoted_month_follows_its_neighbour_if_that_has_a_quote_of_its_own():
    months = {"jan": quote(120, delivery="2024-01"), "feb": quote(40, delivery="2024-02")}
    both = quote((120 * 31 + 40 * 29) / 60, start="2024-01-01", end="2024-02-29")
    assert mean(case_of(**months, both=both), MONTH == 3) == pytest.approx(mean(case_of(**months), MONTH == 3), 1e-3)
    assert mean(case_of(**months), MONTH == 3) == pytest.approx(40, rel=0.15)
