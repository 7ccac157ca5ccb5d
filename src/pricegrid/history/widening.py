"""By how much a history's scenarios have understated what a hedge leaves open: shape, and load in spikes.

Every twelve weeks of the past, scenarios are drawn from what came before. In each fortnight that follows, a retailer
charges the expected cost and holds the price-weighted hedge. Its real shortfall from the median, over that of a
quantile in the scenarios, is a nonconformity score. The factor is the one that these scores pass as often as the
quantiles say (conformal calibration), drawn towards a default where they are few.
"""

from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pricegrid.history.clock import WEEK, YEAR, hour_numbers
from pricegrid.history.draws import Draw, Past, TooLittleHistoryError
from pricegrid.model.scenarios import Widening

Method = Callable[[Past, pd.DatetimeIndex, int, int], Draw]

STRIDE, COUNT = 12, 100  # the weeks from one past forecast to the next, and the scenarios of each
SPAN = 2  # the weeks that are judged together
LEARNING, MEMORY = 26, 208  # weeks: the least history behind a forecast, and the age of the oldest that counts
LEAST_KNOWN = 0.9  # of a fortnight's hours. It is then judged on those alone
TAILS = np.array([0.05, 0.1, 0.15, 0.2])  # the worst 5% alone holds too few fortnights
DEFAULT, DEFAULT_WEEKS = 1.25, 208  # the factor without a history, which weighs as much as so many weeks
LEAST = 1.05  # about the sampling error of a tail, so that luck in the draw does not flatter a calm market
FACTORS = np.geomspace(0.5, 3, 181)  # those that the history can ask for

_SCORED: dict[tuple, np.ndarray] = {}  # by all that they depend on, as a replay asks for the same every month


def widening(past: Past, method: Method) -> Widening:
    """The forecasts are tied to the calendar, so one more day of history redraws none of them."""
    total = abs(past.values[1 : 1 + past.classes]).sum(axis=0)  # so that exports cannot cancel imports
    past = replace(past, values=np.array([past.values[0], total]), classes=1)
    known = np.flatnonzero(np.isfinite(past.values).all(axis=0))
    scores = np.empty((0, len(TAILS)))
    if len(known):
        starts = np.flatnonzero(hour_numbers(past.hours) % (STRIDE * WEEK) == 0)
        first, end = max(known[0] + LEARNING * WEEK, known[-1] - MEMORY * WEEK), known[-1] + 1
        for start in starts[(first <= starts) & (starts <= end - SPAN * WEEK)]:
            scores = np.r_[scores, _remembered(past, method, start, min(STRIDE, (end - start) // WEEK))]
    weeks = len(scores) * STRIDE / (STRIDE - SPAN + 1)
    return Widening(factor(scores, weeks), round(weeks * 7 * 12 / YEAR))


def factor(scores: np.ndarray, weeks: float) -> float:
    """``scores`` is (fortnights, tails), from so many ``weeks``."""
    passed = (scores[..., None] > FACTORS).sum(axis=0) / TAILS[:, None]
    own = FACTORS[passed.mean(axis=0) <= len(scores)].min(initial=FACTORS[-1])
    return max(LEAST, float(DEFAULT * (own / DEFAULT) ** (weeks / (weeks + DEFAULT_WEEKS))))


def sums(spot: np.ndarray, load: np.ndarray) -> np.ndarray:
    """(5, ...): all that ``hedged_profit`` needs of the hours, which are the last axis."""
    size = abs(spot)
    return np.array([spot.sum(-1), load.sum(-1), np.vecdot(spot, load), size.sum(-1), np.vecdot(size, load)])


def hedged_profit(outcome: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The profit in an ``outcome`` of one who charges the expected cost, and buys the price-weighted load fairly.

    Both are ``sums``, and the ``forecast`` has equally likely scenarios on its second axis.
    """
    spot, load, cost = outcome[:3]
    mean_spot, mean_load, mean_cost, size, weighted = forecast.mean(axis=1)
    price = np.divide(mean_cost, mean_load, out=np.zeros_like(mean_cost), where=mean_load != 0)
    volume = np.divide(weighted, size, out=np.zeros_like(size), where=size != 0)
    return price * load - cost + volume * (spot - mean_spot)


def _remembered(past: Past, method: Method, start: int, weeks: int) -> np.ndarray:
    content = sha256(past.values[:, : start + weeks * WEEK].tobytes()).digest()
    key = content, past.hours[0], str(past.hours.tz), start, past.season_days, past.days_off, method
    if key not in _SCORED:
        _SCORED[key] = _scores(past, method, start, weeks)
    return _SCORED[key]


def _scores(past: Past, method: Method, start: int, weeks: int) -> np.ndarray:
    """(fortnights, tails): the real shortfall from the median over that of each quantile, from ``start`` on."""
    judged, before = slice(start, start + weeks * WEEK), slice(start)
    seed = abs(int(hour_numbers(past.hours[[start]])[0]))
    try:
        drawn = method(
            replace(past, hours=past.hours[before], values=past.values[:, before]), past.hours[judged], COUNT, seed
        )
    except TooLittleHistoryError:
        return np.empty((0, len(TAILS)))
    known = np.isfinite(past.values[:, judged]).all(axis=0)

    def by_fortnight(spot: np.ndarray, load: np.ndarray) -> np.ndarray:
        weekly = sums(*(np.where(known, each, 0).reshape(-1, weeks, WEEK) for each in (spot, load)))
        return sliding_window_view(weekly, SPAN, axis=-1).sum(axis=-1)

    forecast, real = by_fortnight(*drawn.values), by_fortnight(*past.values[:, judged])
    median, *quantiles = np.quantile(hedged_profit(forecast, forecast), [0.5, *TAILS], axis=0)
    shortfall, stated = median - hedged_profit(real, forecast)[0], median - np.array(quantiles)
    is_whole = sliding_window_view(known.reshape(weeks, WEEK).mean(axis=1), SPAN).mean(axis=1) >= LEAST_KNOWN
    counts = is_whole & (stated > 1e-9 * abs(forecast[2]).mean(axis=0)).all(axis=0)
    return (shortfall[counts] / stated[:, counts]).T
