"""What a meter would have read on days that it did not record. Days are numbered from a Monday.

A *like day* is the meter's whole day with the same weekday that is nearest in the time of year and in the *weather*:
how unusual the market's load and price were. So a meter that follows the weather keeps doing so in other years.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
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
    apart = days_apart(days / 7, known / 7)
    allowed = np.where(weekday(days)[:, None] == weekday(known), apart, np.inf)
    unlike = _seasons(allowed) ** 2 + ((wanted[:, None] - offered) ** 2).sum(axis=2)
    nearest = unlike.argmin(axis=1)

    answer = _answer(whole, weekday(known), offered, np.exp(-(_seasons(apart) ** 2) / 2))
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
    table = pd.DataFrame(np.c_[whole.abs().sum(axis=1), scores])
    weeks = table.groupby(weekday).rolling(AROUND // 7, center=True, min_periods=1)
    usual = weeks.mean().droplevel(0).sort_index().to_numpy()
    excess = table.to_numpy() - usual
    use, x = np.divide(excess[:, 0], usual[:, 0], out=np.zeros(len(table)), where=usual[:, 0] > 0), excess[:, 1:]
    squares = np.tensordot(weights, x[:, :, None] * x[:, None], 1) + np.eye(x.shape[1])
    return np.linalg.solve(squares, (weights @ (x * use[:, None]))[..., None])[..., 0]
