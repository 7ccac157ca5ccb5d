"""What a meter would have read on days that it did not record. Days are numbered from a Monday.

A *like day* is the meter's whole day with the same weekday that is nearest in the time of year and in the *weather*:
how unusual the market's load and price were. So a meter that follows the weather keeps doing so in other years.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from pricegrid.history.clock import days_apart

SEASON = 28  # days apart in the year that weigh as much as one standard deviation of the weather
AROUND = 91  # days, whose median is what was usual on the day in their middle
LEAST_USE = 0.2  # of the usual: no weather is taken to bring a meter lower


def weather_scores(daily: pd.DataFrame) -> pd.DataFrame:
    """How far each day lay from what was usual around it, as a normal score among the days with its weekday."""
    around = {"window": AROUND, "center": True, "min_periods": 1}
    excess = daily - daily.rolling(**around).median()
    size = excess.abs().rolling(**around).median()
    alike = (excess / size.where(size > 0, 1)).groupby(daily.index % 7)
    return ndtri(alike.rank() / (alike.transform("count") + 1))


def like_days(
    days: np.ndarray, whole: pd.DataFrame, weekday: Callable[[np.ndarray], np.ndarray], weather: pd.DataFrame
) -> np.ndarray:
    """(days, 24) from the meter's ``whole`` days. Unknown weather counts as usual.

    The nearest day's weather is mostly milder than the wanted day's, which would hide part of the risk. So its
    readings are scaled by (1 + b·wanted) / (1 + b·nearest), where b is the meter's answer to the weather.
    """
    known = whole.index.to_numpy()
    wanted, offered = (weather.reindex(each).fillna(0).to_numpy() for each in (days, known))
    lags = np.arange(days.min() - known.max(), days.max() - known.min() + 1)
    apart = days_apart(lags / 7, np.zeros(1)).take(days[:, None] - lags[0] - known)
    nearest, kinds, own = np.zeros(len(days), int), weekday(days), weekday(known)
    for kind in np.unique(kinds):
        rows, allowed = np.flatnonzero(kinds == kind), np.flatnonzero(own == kind)
        unlike = _seasons(apart[np.ix_(rows, allowed)]) ** 2
        unlike += cdist(wanted[rows], offered[allowed], "sqeuclidean") if wanted.size else 0
        nearest[rows] = allowed[unlike.round(9).argmin(axis=1)]

    answer = _answer(whole, own, offered, np.exp(_seasons(apart) ** 2 / -2))
    then, instead = ((1 + np.vecdot(answer, each)).clip(min=LEAST_USE) for each in (wanted, offered[nearest]))
    return whole.to_numpy()[nearest] * (then / instead)[:, None]


def _seasons(apart: np.ndarray) -> np.ndarray:
    """Each distance in days beyond the least in its row, in units of ``SEASON``."""
    return (apart - apart.min(axis=1, keepdims=True)) / SEASON


def _answer(whole: pd.DataFrame, weekday: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(days, scores): the share by which the meter's use rises with each score, at that time of year.

    It is a ridge regression for each row of ``weights`` (days, whole days). Use and scores are both measured from
    their mean on the same weekday in the weeks around.
    """
    table = np.c_[abs(whole.to_numpy()).sum(axis=1), scores]
    week = (weekday[:, None] == np.arange(7)).cumsum(axis=0)[np.arange(len(table)), weekday]
    around = (weekday[:, None] == weekday) & (abs(week[:, None] - week) <= AROUND // 14)
    usual = around @ table / around.sum(axis=1, keepdims=True)
    excess = table - usual
    use, x = np.divide(excess[:, 0], usual[:, 0], out=np.zeros(len(table)), where=usual[:, 0] > 0), excess[:, 1:]
    squares = np.tensordot(weights, x[:, :, None] * x[:, None], 1) + np.eye(x.shape[1])
    return np.linalg.solve(squares, (weights @ (x * use[:, None]))[..., None])[..., 0]
