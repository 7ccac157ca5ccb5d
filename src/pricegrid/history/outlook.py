"""Where a price's or a load's level has been, where it is going, and how wrong that forecast has tended to be.

Everything is in logarithms and by week. With x the series less its seasonal pattern, and m₁ … m₄ its moving
averages from the fastest to the slowest, the forecast h weeks ahead is

    season + m₄ + Σ_k carry_k(h) · (m_k − m_k+1)

Each gap between two averages carries on for a while and then fades. The carries, and the variance of the
error, are measured on the series' own past forecasts, and drawn towards defaults where those are few.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pricegrid.history.clock import YEAR, days_apart

HALF_LIVES = (1, 4, 26, 156)  # of the moving averages, in weeks
LEVEL_WEEKS = 21  # a week's level is the median of so many around it; the rest is its weather
SEASON_ROUNDS = 6
MONTH = 4  # forecasts are judged on the mean of so many weeks
WAITS = np.array([0, 1, 3, 7, 12, 25, 51, 103])  # the weeks from a forecast to its month, at which it is judged
LEADS = WAITS + (MONTH + 1) / 2  # and to the middle of that month
CARRY_PRIOR, VARIANCE_PRIOR = 50, 10  # the defaults weigh as much as so many independent errors
MEMORY, RECENT_SHARE = 17, 0.7  # volatility clusters: errors with this half-life give this share of the variance
VARIANCE_INFLATION = 0.15  # of the squared gap between the last month and the last half-year, added to the variance
MARGIN = 1.2  # on the standard deviation, as the pattern and the carries are fitted to the past that judges them


@dataclass(frozen=True)
class Priors:
    """What is assumed of a kind of series, until its own history says otherwise.

    Args:
        carry, fade: by default carry_k(h) = carry_k · exp(−h / fade_k).
        drift: by default the level's standard deviation h weeks ahead is drift · h^0.3.
        unseen: a standard deviation for what one year of history does not show. It shrinks with more.
        season_blur: the seasonal pattern is smoothed over about so many days.
        season_repeats: whether one year's pattern is taken for a season. That of a price may be a crisis.
    """

    carry: tuple[float, ...]
    fade: tuple[float, ...]
    drift: float
    unseen: float
    season_blur: float
    season_repeats: bool

    def carries(self, leads: np.ndarray) -> np.ndarray:
        return np.array(self.carry) * np.exp(-leads[:, None] / np.array(self.fade))

    def variance(self, leads: np.ndarray) -> np.ndarray:
        return (self.drift * leads**0.3) ** 2


PRICE = Priors(carry=(0.9, 0.9, 1), fade=(8, 40, 150), drift=0.15, unseen=0.1, season_blur=21, season_repeats=False)
LOAD = Priors(carry=(0.6, 1, 1), fade=(4, 100, np.inf), drift=0.02, unseen=0.03, season_blur=10, season_repeats=True)


@dataclass(frozen=True, eq=False)
class Outlook:
    """One series' level, in logarithms.

    Args:
        past: (weeks of history,), the level that each had.
        centre, spread: (weeks wanted,), the level's median and standard deviation.
        today: the week that the forecast is made in.
        errors: (weeks of history,), of the forecast for the next month. 0 where there is none.
    """

    past: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    today: int
    errors: np.ndarray


def outlook(weekly: np.ndarray, wanted: np.ndarray, priors: Priors) -> Outlook:
    """``weekly`` has NaN in holes, and ``wanted`` numbers a run of weeks on the same count.

    The forecast is made in the last known week before them. If they start with the history or before it, it is
    made after the history's first month.
    """
    known, season = np.flatnonzero(np.isfinite(weekly)), _season(weekly, priors)
    own_season = season[_week_of_year(np.arange(len(weekly)))]
    adjusted = pd.Series(weekly - own_season)
    level = moving_median(weekly - own_season, LEVEL_WEEKS // 2, LEVEL_WEEKS // 2)
    averages = np.transpose([adjusted.ewm(halflife=weeks).mean().to_numpy() for weeks in HALF_LIVES])
    slowest, gaps = averages[:, -1], -np.diff(averages)
    months = adjusted.rolling(MONTH, min_periods=MONTH - 1).mean().to_numpy()
    weather = np.nan_to_num((adjusted - level).rolling(MONTH).mean().pow(2).mean())

    # What happened after each week, beyond the slowest average. The first month has too little behind it.
    later = np.arange(len(weekly)) + MONTH + WAITS[:, None]
    after = np.append(months, np.nan).take(later, mode="clip") - slowest
    after[:, np.isnan(weekly)] = after[:, known[:MONTH]] = np.nan
    errors = after - priors.carries(LEADS) @ gaps.T
    today = known[: max(np.searchsorted(known, wanted[0]), MONTH)][-1]
    fits = [_ridge_fit(error, gaps, wait, weather, priors) for error, wait in zip(errors, WAITS, strict=True)]
    corrections, variance_ratios = map(np.array, zip(*fits, strict=True))

    leads = abs(wanted - today).clip(min=1)
    carries = priors.carries(leads) + np.transpose([np.interp(leads, LEADS, each) for each in corrections.T])
    centre = season[_week_of_year(wanted)] + slowest[today] + carries.clip(0, 1.1) @ gaps[today]
    every_lead = np.arange(leads.max() + 1)
    variance = np.maximum.accumulate(priors.variance(every_lead) * np.interp(every_lead, LEADS, variance_ratios))
    unseen = priors.unseen / max(len(known) * 7 / YEAR, 0.5)
    spread = MARGIN * np.sqrt(variance[leads] + VARIANCE_INFLATION * gaps[today, 1] ** 2 + unseen**2)
    return Outlook(level + own_season, centre, spread, today, np.nan_to_num(errors[0]))


def moving_median(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """The median of each value and so many around it, NaN aside. On a few hundred, this is far quicker than pandas."""
    padded = np.concatenate([np.full(before, np.nan), values, np.full(after, np.nan)])
    windows, rows = np.sort(sliding_window_view(padded, before + 1 + after)), np.arange(len(values))
    known = np.count_nonzero(np.isfinite(windows), axis=1)
    return (windows[rows, (known - 1) // 2] + windows[rows, known // 2]) / 2


def _ridge_fit(errors: np.ndarray, gaps: np.ndarray, wait: int, weather: float, priors: Priors) -> tuple:
    """From past errors at one wait: what to add to the default carries, and the variance as a multiple of the default.

    The first is a ridge regression. From the second, the part that drawn weeks bring along as ``weather`` is taken.
    """
    weeks = np.flatnonzero(np.isfinite(errors))
    if not len(weeks):
        return np.zeros(gaps.shape[1]), 1.0
    errors, gaps = errors[weeks], gaps[weeks]
    independent = len(weeks) / (wait + MONTH)  # forecasts overlap
    moments = gaps.T @ gaps
    ridge = CARRY_PRIOR / independent * np.diag(moments.diagonal() + 1e-9)
    correction = np.linalg.solve(moments + ridge, gaps.T @ errors)

    recent = np.average(errors**2, weights=0.5 ** ((weeks[-1] - weeks) / MEMORY))
    total = RECENT_SHARE * recent + (1 - RECENT_SHARE) * np.mean(errors**2)
    own = max(total - weather, total / 4) / priors.variance(LEADS[wait == WAITS])[0]
    return correction, (independent * own + VARIANCE_PRIOR) / (independent + VARIANCE_PRIOR)


def _season(weekly: np.ndarray, priors: Priors) -> np.ndarray:
    """(52,): how far each week of the year tends to lie from the median of the year around it.

    The pattern and that median are fitted in turn, so that a step in the level does not pass for a season.
    """
    known = np.flatnonzero(np.isfinite(weekly))
    distance = (days_apart(np.arange(52), _week_of_year(known)) / priors.season_blur) ** 2
    nearness = np.exp((distance.min(axis=1, keepdims=True) - distance) / 2)
    year_ends = (known + 26).clip(min(known[0] + 52, known[-1]), known[-1])  # at the edges: the first or last year
    season, week_of_year = np.zeros(52), _week_of_year(np.arange(len(weekly)))
    for _ in range(SEASON_ROUNDS):
        year = moving_median(weekly - season[week_of_year], 52, 0)[year_ends]
        season = nearness @ (weekly[known] - year) / nearness.sum(axis=1)
    years = len(known) * 7 / YEAR
    return season if priors.season_repeats else season * max(0, 1 - 1 / years)


def _week_of_year(weeks: np.ndarray) -> np.ndarray:
    """0 to 51, counted from the date of week 0."""
    return (7 * weeks % YEAR * 52 / YEAR + 0.5).astype(int) % 52
