from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid.history.meter import Origins, draw_meter

BLOCK = pg.Block(90, 0.5, 50)


def case_on(method="levels", **more):
    history = pg.History(*invented.history("2021-01-01"), invented.PEAK, method=method, **more)
    return pg.Case(history.scenarios("2024-03-18", "2024-04-14", 60), dict.fromkeys(invented.PEAK, BLOCK))


@pytest.fixture(scope="module")
def case():
    return case_on()


def drawn(case, meter):
    return draw_meter(meter, Origins.of(case.scenarios), "meter")


def test_a_meter_is_read_in_the_very_hours_of_the_prices():
    case = case_on("weeks")
    meter = case.scenarios.source.history.load.tz_convert("UTC") / 100
    result = drawn(case, meter)
    assert result.load == pytest.approx(case.scenarios.load / 100)
    assert result.notes == result.warnings == ()


def test_like_days_keep_the_link_to_prices_in_years_without_readings(case):
    meter = (case.scenarios.source.history.load - 70).clip(lower=0) / 10
    whole, one_year = (pg.quote(case, each) for each in (meter, meter["2023"]))
    assert whole.parts["volume"] > 3
    assert one_year.parts["volume"] == pytest.approx(whole.parts["volume"], rel=0.2)
    assert one_year.mwh == pytest.approx(whole.mwh, rel=0.05)
    assert "Like days stand in" in one_year.notes[0]


def test_holes_are_filled_from_the_same_weekday_and_hour_and_a_holiday_from_a_sunday():
    case = case_on(country="DE")
    hours = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz="Europe/Berlin")
    off = np.isin(hours.strftime("%m-%d"), ["04-07", "04-10", "05-01", "05-18", "05-29", "10-03", "12-25", "12-26"])
    meter = pd.Series(100.0 * np.where(off, 6, hours.day_of_week) + hours.hour, hours)
    meter.iloc[np.random.default_rng(0).choice(len(meter), 200)] = np.nan
    time = pd.DatetimeIndex(case.scenarios.time)
    easter = np.isin(time.strftime("%m-%d"), ["03-29", "04-01"])
    expected = 100 * np.where(easter, 6, time.day_of_week) + time.hour
    # Where a past hour was a holiday or skipped by the clock, the scenarios themselves take a neighbour.
    assert (drawn(case, meter.dropna()).load == np.array(expected)).mean() > 0.98


def test_a_meter_that_grew_is_drawn_at_its_latest_level(case):
    hours = case.scenarios.source.history.spot.index
    years_ago = (hours[-1].tz_localize(None) - hours.tz_localize(None)).days // 364
    result = drawn(case, pd.Series(8 * 0.5**years_ago, hours))
    assert result.load == pytest.approx(8)
    assert "earlier years are scaled" in result.notes[0]


def test_another_season_and_other_years_than_the_markets_are_warned_of(case):
    hours = pd.date_range("2024-08-01", periods=24 * 30, freq="h", tz="Europe/Berlin")
    season, link = drawn(case, pd.Series(1.0, hours)).warnings
    assert "For 28 of the horizon's 28 days" in season
    assert "Only 0 of the meter's 30 whole days" in link


def test_scenarios_without_a_history_get_one_certain_load_and_a_warning(case):
    table = replace(case, scenarios=replace(case.scenarios, source=None))
    offer = pg.quote(table, case.scenarios.source.history.load / 100)
    assert offer.parts["volume"] == pytest.approx(0, abs=1e-9)
    assert "not drawn from a history" in offer.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda meter: meter.iloc[: 24 * 13], "13 whole day"),
        (lambda meter: meter[meter.index.day_of_week < 5], "every weekday"),
        (lambda meter: meter * np.nan, "0 whole day"),
        (lambda meter: meter.tz_localize(None), "time-zone-aware"),
        (lambda meter: meter.resample("30min").ffill(), "Resample"),
        (lambda meter: meter.astype(str), "other than finite numbers"),
        (lambda meter: 0 * meter, "expected load is 0"),
    ],
)
def test_a_meter_that_cannot_be_used_is_refused(case, change, message):
    with pytest.raises(pg.InputError, match=message):
        pg.quote(case, change(case.scenarios.source.history.load["2023"]))
