import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

SPOT, LOAD = invented.history("2020-01-01")
JUNE = ("2024-06-01", "2024-06-30")


def cost(scenarios):
    return (scenarios.spot * scenarios.load).sum(axis=1) / scenarios.load.sum(axis=1)


def origins(scenarios):
    hours = scenarios.source.past_hours()
    return pd.DatetimeIndex(hours.ravel(), tz="UTC").tz_convert("Europe/Berlin")


def wandering(seed, step, years=5):
    """Prices whose level is a random walk with this weekly step."""
    spot, load = invented.history(f"{2024 - years}-01-01", seed=seed)
    walk = np.random.default_rng(seed).normal(0, step / np.sqrt(168), len(spot)).cumsum()
    return spot * np.exp(walk), load


def test_prices_start_from_todays_level_and_load_has_its_present_size():
    lately = SPOT.index >= "2023-05-01"
    drawn = pg.History(SPOT.mask(lately, 3 * SPOT), LOAD.mask(lately, 2 * LOAD)).scenarios("2024-01-01", "2024-01-31")
    assert np.median(drawn.spot.mean(axis=1)) == pytest.approx(150, rel=0.12)
    assert drawn.load.mean() == pytest.approx(200, rel=0.05)
    assert "starts from that of 2023-12-31" in drawn.notes[1] and not drawn.warnings


def test_prices_newer_than_the_loads_still_set_the_level():
    history = pg.History(SPOT.mask(SPOT.index >= "2023-05-01", 3 * SPOT), LOAD[:"2022-12-31"])
    assert np.median(history.scenarios("2024-01-01", "2024-01-31").spot.mean(axis=1)) == pytest.approx(150, rel=0.12)


def test_a_season_that_returns_every_year_is_kept():
    summer = 1 - 0.3 * np.cos(2 * np.pi * SPOT.index.day_of_year / 365)
    drawn = pg.History(SPOT * summer, LOAD * summer).scenarios(*JUNE)
    assert np.median(drawn.spot.mean(axis=1)) == pytest.approx(64, rel=0.12)
    assert drawn.load.mean() == pytest.approx(129, rel=0.03)


def test_uncertainty_grows_with_the_wait_and_stays_sane_years_ahead():
    history = pg.History(*wandering(1, 0.05))
    costs = [cost(history.scenarios(f"{month}-01", f"{month}-28")) for month in ("2024-01", "2024-07", "2030-01")]
    soon, later, far = (np.log(each).std() for each in costs)
    assert 1.3 * soon < later < far < 1
    assert 0.4 < np.median(costs[2]) / np.median(costs[0]) < 2.5


def test_a_restless_market_gets_a_wider_band_than_a_calm_one():
    calm, restless = (np.log(cost(pg.History(*wandering(2, step)).scenarios(*JUNE))).std() for step in (0.01, 0.2))
    assert restless > 2 * calm


def test_weather_lasts_for_weeks_and_comes_from_the_same_season_and_hour():
    drawn = pg.History(SPOT, LOAD).scenarios(*JUNE, count=200)
    past, wanted = origins(drawn), pd.DatetimeIndex(np.tile(drawn.time, 200))
    assert (past.hour == wanted.hour).all() and (past.day_of_week == wanted.day_of_week).all()
    assert set(past.month) <= {3, 4, 5, 6, 7, 8, 9} and (past.month == 6).mean() > 0.35
    week_later = np.diff(drawn.source.past_hours()[:, ::168]) == np.timedelta64(168, "h")
    assert 0.8 < week_later.mean() < 0.88


@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_another_series_is_drawn_in_the_very_same_hours(method):
    drawn = pg.History(SPOT, LOAD, method=method).scenarios("2024-03-25", "2024-04-07", 30, seed=3)
    past = origins(drawn)
    for value, series in ((drawn.load, LOAD), (drawn.spot, SPOT)):
        assert np.corrcoef(value.ravel(), series[past])[0, 1] > 0.8
    assert len(np.unique((drawn.load[0] / LOAD[past[: drawn.load.shape[1]]].to_numpy()).round(9))) <= 2  # one a week
    meter = drawn.source.alongside(LOAD["2022"].tz_convert("UTC")).ravel()
    assert np.array_equal(meter, LOAD[past].where(past.year == 2022), equal_nan=True)


def test_negative_prices_stay_as_they_were_and_no_others_appear():
    spot = (SPOT - 30).mask(SPOT.index >= "2023-05-01", 3 * (SPOT - 30))
    drawn = pg.History(spot, LOAD).scenarios(*JUNE, count=50)
    then = drawn.source.alongside(spot)
    assert (then < 0).mean() > 0.1 and np.array_equal(drawn.spot.clip(max=0), then.clip(max=0))


@pytest.mark.parametrize(
    "spot",
    [SPOT - 50, SPOT - 500, 0 * SPOT, SPOT.mask(SPOT.index.month.isin([4, 5, 6]), 0.01), SPOT[-400:]],
    ids=["around zero", "negative", "zero", "a season at zero", "two weeks"],
)
def test_hard_histories_give_prices_of_their_own_size(spot):
    drawn = pg.History(spot, LOAD).scenarios(*JUNE, count=100)
    assert spot.min() <= drawn.spot.min() and np.quantile(drawn.spot, 0.99) <= 3 * max(spot.max(), 0)
    assert drawn.load.mean() == pytest.approx(100, rel=0.05)


def test_a_spike_survives_but_is_not_scaled_past_the_highest_seen():
    spot = SPOT.mask(SPOT.index >= "2023-05-01", 8 * SPOT).mask(SPOT.index.floor("D") == "2021-06-15", 9000)
    assert pg.History(spot, LOAD).scenarios(*JUNE).spot.max() == 9000


def test_scattered_holes_are_filled_and_long_ones_left_out_and_both_are_said():
    holed = LOAD.mask(np.arange(len(LOAD)) % 100 == 50).mask(LOAD.index.strftime("%Y-%m") == "2022-06")
    drawn = pg.History(SPOT, holed).scenarios(*JUNE, count=100)
    assert holed[origins(drawn)].notna().all()
    assert "missing hour(s) of history were filled" in drawn.notes[1] and "5 week(s) of history" in drawn.notes[2]


def test_a_short_history_borrows_a_default_drift_and_says_so():
    drawn = pg.History(SPOT["2023-11":], LOAD).scenarios(*JUNE)
    assert "leans on a default: 15% a week ahead" in drawn.notes[2] and np.log(cost(drawn)).std() > 0.3
    assert "too few weeks of this season" in drawn.warnings[1]


@pytest.mark.parametrize(("year", "level"), [(2015, 50), (2021, 50), (2023, 150)])
def test_a_horizon_inside_or_before_the_history_takes_the_level_of_its_time(year, level):
    history = pg.History(SPOT.mask(SPOT.index >= "2022-07-01", 3 * SPOT), LOAD)
    drawn = history.scenarios(f"{year}-10-01", f"{year}-10-31")
    assert np.median(drawn.spot.mean(axis=1)) == pytest.approx(level, rel=0.2)
    assert "reaches past the horizon's start" in drawn.warnings[0]


def test_public_holidays_are_drawn_from_sundays_and_never_stand_in_for_working_days():
    drawn = pg.History(SPOT, LOAD, invented.PEAK, country="de-by").scenarios("2024-04-29", "2024-05-03", 100)
    past, may_day = origins(drawn), np.tile(drawn.time.astype("datetime64[D]") == np.datetime64("2024-05-01"), 100)
    assert (past[may_day].day_of_week == 6).all()
    working = past[~may_day & (past.hour == 12)]
    assert (working.day_of_week < 5).all() and "05-01" not in working.strftime("%m-%d")
    assert (drawn.block == "peak").sum() == 5 * 16  # a contract's hours are its own matter


def test_a_readers_warnings_are_passed_on():
    spot = SPOT.copy()
    spot.attrs["warnings"] = ["Check the zone."]
    assert pg.History(spot, LOAD).scenarios(*JUNE, count=100).warnings == ("Check the zone.",)


def test_the_seed_fixes_the_draw_down_to_one_scenario():
    source = pg.History(SPOT, {"homes": LOAD, "shops": 2 * LOAD}).scenarios(*JUNE, count=1).source
    one, same, other = (source(2, seed) for seed in (1, 1, 2))
    assert (one.spot == same.spot).all() and (one.spot != other.spot).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "level"}, "history.method: .* Did you mean 'levels'"),
        ({"country": "Atlantis"}, "history.country: 'Atlantis' is no country code"),
        ({"country": "US-ZZ"}, "US has no region 'ZZ'"),
        ({"country": "DE", "method": "weeks"}, "knows no holidays"),
        ({"shapes": {"wind": [1, 2]}}, "history.shapes.wind: give a Series"),
    ],
)
def test_unusable_settings_say_why(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.History(SPOT, LOAD, **options)


@pytest.mark.parametrize("as_of", [None, "2024-06-01"])
def test_draws_for_the_tail_have_the_same_distribution_and_more_scenarios_in_its_ends(as_of):
    spiky = SPOT.where(np.arange(len(SPOT)) % 24 != 18, 900)
    source = pg.History(spiky, LOAD).scenarios("2024-06-02", "2024-06-02", 1, as_of=as_of).source
    plain, weighted = source(5000, 1), source.for_tail()(5000, 2)
    for outcome in (lambda drawn: drawn.spot[:, 3], lambda drawn: drawn.spot[:, 19], lambda drawn: drawn.spot.max(1)):
        quantiles = np.quantile(outcome(plain), [0.05, 0.3, 0.5])
        below = weighted.probability @ (outcome(weighted)[:, None] <= quantiles)
        assert below == pytest.approx((outcome(plain)[:, None] <= quantiles).mean(axis=0), abs=0.03)
    high = [(drawn.load.mean(axis=1) > np.quantile(plain.load.mean(axis=1), 0.995)) for drawn in (plain, weighted)]
    assert high[1].sum() > 3 * high[0].sum() and weighted.probability @ high[1] == pytest.approx(0.005, rel=0.5)
