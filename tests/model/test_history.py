from functools import partial

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

HOURS = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz="America/Chicago")
WALL = HOURS.tz_localize(None)
# Each value tells the local hour that it came from.
CLOCK = pd.Series((WALL - pd.Timestamp("2023-01-02")) / pd.Timedelta(hours=1), HOURS)


weeks = partial(pg.History, method="weeks")


def origins(scenarios):
    return pd.Timestamp("2023-01-02").to_datetime64() + scenarios.spot.astype("timedelta64[h]")


def test_weeks_are_copied_whole_with_load_and_price_together_from_the_same_season():
    drawn = weeks(CLOCK, 2 * CLOCK).scenarios("2025-07-07", "2025-07-20", count=50)
    assert (drawn.load == 2 * drawn.spot).all()
    assert (np.diff(drawn.spot.reshape(50, 2, 168)) == 1).all() and (drawn.spot[:, 0] % 168 == 0).all()
    assert abs(origins(drawn)[:, 0] - np.datetime64("2023-07-07")).max() <= np.timedelta64(29, "D")
    assert f"from {len(np.unique(drawn.spot // 168))} distinct weeks" in drawn.notes[0]
    assert "Few weeks" in drawn.warnings[0]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25), ("2025-03-16", 24)])
def test_local_hours_match_across_daylight_saving(day, hours):
    drawn = weeks(CLOCK, CLOCK, {"day": pg.Calendar(hours="7-19"), "night": None}).scenarios(day, day)
    wanted = drawn.time.astype("datetime64[h]").astype(int) % 24
    assert drawn.spot.shape == (500, hours) and (drawn.block == "day").sum() == 12
    assert (drawn.spot % 24 == wanted)[:, wanted != 2].all()
    assert (drawn.spot % 168 // 24 == 6).all()


def test_the_season_wraps_around_the_new_year():
    months = origins(weeks(CLOCK, CLOCK).scenarios("2025-01-01", "2025-01-01")).astype("datetime64[M]")
    assert set(months.astype(int).ravel() % 12) == {0, 11}


def test_a_week_with_a_hole_is_never_drawn_and_that_is_said():
    holed = CLOCK.mask(WALL == "2023-07-12 13:00")
    drawn = weeks(CLOCK, holed).scenarios("2025-07-07", "2025-07-13")
    assert np.datetime64("2023-07-10") not in origins(drawn)
    assert "1 week(s) of history have holes" in drawn.notes[1]


def test_the_seed_fixes_the_draw_and_ample_history_is_not_warned_about():
    history = weeks(*invented.history("2020-01-01"))
    one, same, other = (history.scenarios("2025-05-01", "2025-05-31", 100, seed) for seed in (1, 1, 2))
    assert (one.spot == same.spot).all() and (one.spot != other.spot).any()
    assert not one.warnings


def test_history_from_another_season_is_used_with_a_warning():
    drawn = weeks(CLOCK[:1500], CLOCK).scenarios("2025-07-01", "2025-07-02")
    assert "too few weeks of this season" in drawn.warnings[1]


@pytest.mark.parametrize(
    ("spot", "end", "message"),
    [
        (CLOCK[:300], "2025-07-31", "too little"),
        (CLOCK, "2025-06-01", "before the start"),
        (CLOCK, "07/08/2025", "could be swapped"),
        (CLOCK, "2199-01-01", "the limit is"),
        (CLOCK.tz_localize(None), "2025-07-31", "time-zone-aware"),
    ],
)
@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_unusable_history_or_horizon_says_why(spot, end, message, method):
    with pytest.raises(pg.InputError, match=message):
        pg.History(spot, CLOCK, method=method).scenarios("2025-07-01", end)
