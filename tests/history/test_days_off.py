"""The history says which days are like Sundays, and the user may add more."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg

HOURS = pd.date_range("2021-01-01", "2023-12-01", freq="h", tz="Europe/London", inclusive="left")
RANDOM = np.random.default_rng(0)
SPOT = pd.Series(50 + RANDOM.normal(size=len(HOURS)), HOURS)
WEATHER = RANDOM.lognormal(0, 0.2, len(HOURS) // 24).repeat(24)  # larger than the difference that a Sunday makes


def load(*quiet, weekly=0.2):
    is_off = (HOURS.day_of_week == 6) | np.isin(
        HOURS.month * 100 + HOURS.day, [day for day in quiet if isinstance(day, int)]
    )
    is_off |= HOURS.tz_localize(None).normalize().isin(pd.to_datetime([day for day in quiet if isinstance(day, str)]))
    work = weekly * ((HOURS.hour >= 7) & (HOURS.hour < 18) & ~is_off)
    return pd.Series(WEATHER * (1 + work + np.random.default_rng(1).normal(0, 0.02, len(HOURS))), HOURS)


def drawn_from_sundays(history, start, end):
    scenarios = history.scenarios(start, end, 5)
    past = pd.DatetimeIndex(scenarios.source.past_hours()[0, 12::24])
    days = pd.date_range(start, end)
    return days[(past.day_of_week == 6) & (days.day_of_week < 5)].strftime("%m-%d").tolist(), " ".join(scenarios.notes)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"country": "DE"}, ["12-25", "12-26"]),
        ({"country": "DE", "holidays": "learned"}, ["12-24", "12-25", "12-26", "12-31"]),
        ({"holidays": "learned"}, ["12-24", "12-26", "12-31"]),
        (
            {"country": "DE", "days_off": ["12-24", date(2024, 12, 27), "2023-12-30"]},
            ["12-24", "12-25", "12-26", "12-27"],
        ),
    ],
)
def test_days_count_by_the_law_by_the_load_or_by_the_users_word(options, expected):
    """In this history Christmas Day fell on weekends, so only the law speaks for it."""
    days, notes = drawn_from_sundays(pg.History(SPOT, load(1224, 1226, 1231), **options), "2024-12-23", "2024-12-31")
    assert days == expected
    assert ('holidays = "learned"' in notes) == ("holidays" not in options)


def test_a_legal_holiday_with_a_normal_load_is_dropped_and_a_regional_one_with_a_low_load_is_added():
    history = pg.History(SPOT, load("2021-08-30", "2022-08-29", "2023-08-28"), country="GB", holidays="learned")
    assert history.like_sundays.among(history.hours("2024-05-01", "2024-09-30")) == {"2024-08-26"}


@pytest.mark.parametrize("series", [load(weekly=0), load()[-2000:], 0 * load() + 1], ids=["noise", "short", "flat"])
def test_a_load_that_shows_nothing_leaves_the_legal_holidays(series):
    history = pg.History(SPOT, series, country="DE", holidays="learned")
    year = history.hours("2024-01-01", "2024-12-31")
    assert history.like_sundays.among(year) == pg.History(SPOT, series, country="DE").like_sundays.among(year)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days_off": ["24-12"]}, "month first"),
        ({"days_off": "Christmas"}, "history.days_off: 'Christmas' is no date"),
        ({"days_off": ["12-24"], "method": "weeks"}, "knows no holidays"),
        ({"holidays": "learnt"}, "Did you mean 'learned'"),
    ],
)
def test_unusable_days_say_why(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.History(SPOT, SPOT, **options)
