"""The method ``levels``: the weather of past weeks, at a level that starts from today's and drifts.

value[s, t] = a past hour × (the level of scenario s in the week of t ÷ the level of that past week)
"""

from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from pricegrid.history.clock import WEEK, YEAR, days_apart
from pricegrid.history.common_numbers import CommonNumbers, Use
from pricegrid.history.draws import SMALLEST_POOL, Draw, Past, thin_pools
from pricegrid.history.outlook import LEVEL_WEEKS, LOAD, PRICE, Outlook, moving_median, outlook
from pricegrid.history.record import Record

SPIKE = 4  # the part of a price above so many times its level is a spike
SEVERITY = 0.8  # the standard deviation of the logarithm of a scenario's own factor on its spikes
CONTRAST = 0.25  # the same for its power on ordinary prices, which widens or narrows their daily swing
SCARCITY_WEEKS = 13  # the half-life of the average that says how spiky a time was
LIKENESS = 0.5  # the logarithm of a week's chance falls by this for each standard deviation from today's spikiness
FLOOR = 0.1  # of a series' usual size. A level is kept above it, so that one near zero can be divided by
RUN = 6  # the mean number of consecutive weeks that are drawn together
LONGEST_RUN = 30  # with common random numbers, runs are followed from so many weeks before the horizon
AGE = 8  # years in which a week's chance of being drawn halves
PERSISTENCE = 0.98  # of the drift, from one week to the next
TAILS = 5  # the degrees of freedom of the drift's Student distribution
FARTHEST = 2  # the drift of the level's logarithm stays within this: a factor of 7.4
OVERSAMPLING = np.array([2.5, 1.5])  # powers on the ranks of calm and severity. Only the precision rests on them
ENOUGH = 104  # weeks of prices, with fewer of which the drift is mostly the default


def draw(past: Past, hours: pd.DatetimeIndex, count: int, seed: int) -> Draw:
    record = Record.of(past)
    week, slot = record.places(hours, past.days_off)
    wanted, week = np.unique(week, return_inverse=True)
    spot, *loads = record.series
    ordinary, spikes_from = _ordinary(spot)
    outlooks = [outlook(np.log(ordinary), wanted, PRICE)]
    outlooks += [outlook(np.log(_above_zero(abs(load).mean(axis=1), FLOOR**2)), wanted, LOAD) for load in loads]

    weeks = np.arange(wanted[0] - LONGEST_RUN * past.by_calendar, wanted[-1] + 1)
    chances, *pools = _chances(record.usable, weeks, past.season_days)
    spikes = (spot - spikes_from[:, None]).clip(min=0).mean(axis=1)
    chances *= _likeness(np.sqrt(spikes / (spikes + ordinary)), outlooks[0].today, weeks)
    if past.by_calendar:
        numbers, origin_week = CommonNumbers(seed), record.start // WEEK
        drawn = _common_runs(chances, record.usable, count, numbers, weeks, origin_week)[:, LONGEST_RUN:]
        paths = _common_paths(outlooks, wanted, count, numbers, origin_week)
        tails, spikiness = numbers.stream(Use.TAIL), numbers.stream(Use.SPIKES)
    else:
        rng = tails = spikiness = np.random.default_rng(seed)
        drawn = _runs(chances, record.usable, count, rng)
        paths = _paths(outlooks, wanted, count, rng)
    ranks = np.c_[_spread_evenly(tails, count, 1), _spread_evenly(spikiness, count, 2)]
    ranks, probability = _oversampled(ranks) if past.oversample else (ranks, None)
    drifts = _drifts(outlooks, paths, ranks[:, 0])
    factors = [np.exp(o.centre + drift - o.past[drawn]) for o, drift in zip(outlooks, drifts, strict=True)]

    def drawn_weeks(row: np.ndarray) -> np.ndarray:
        return row[record.origin][drawn]  # (scenarios, wanted, 168)

    def laid_out(weeks: np.ndarray) -> np.ndarray:
        return weeks.reshape(count, -1).take(week * WEEK + slot, axis=1)

    highest = np.nanmax(past.values[0])
    values = [laid_out(_rescaled(drawn_weeks(past.values[0]), factors[0], spikes_from[drawn], highest, ranks[:, 1:]))]
    for row, factor in zip_longest(past.values[1:], factors[1:]):  # shapes have no factor
        values.append(laid_out(drawn_weeks(row) if factor is None else drawn_weeks(row) * factor[..., None]))
    origin = laid_out(drawn_weeks(np.arange(len(past.hours), dtype=np.int32)))

    distinct = len(np.unique(drawn))
    warnings = thin_pools(distinct, *(each[-len(wanted) :] for each in pools))
    return Draw(values, origin, distinct, record.notes() + _about_level(outlooks[0], record), warnings, probability)


def _chances(usable: np.ndarray, wanted: np.ndarray, season_days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(wanted, past weeks): relative chances, in a bell around the same date. Also the pools' sizes, and in season."""
    weeks = np.arange(len(usable))
    apart = np.where(usable, days_apart(wanted, weeks), np.inf)
    season = 2 * season_days + 0.5
    reach = np.sort(apart)[:, [min(SMALLEST_POOL, usable.sum()) - 1]].clip(min=season)
    in_pool = apart <= reach
    bell = np.exp(-2 * (apart / reach) ** 2)
    youth = 0.5 ** ((weeks[-1] - weeks) * 7 / YEAR / AGE)
    return in_pool * bell * youth, in_pool.sum(axis=1), (apart <= season).sum(axis=1)


def _likeness(spikiness: np.ndarray, today: int, wanted: np.ndarray) -> np.ndarray:
    """(wanted, past weeks): relative chances. Scarcity lasts, so weeks that followed times like today are favoured."""
    lately = pd.Series(spikiness).ewm(halflife=SCARCITY_WEEKS).mean()
    unlike = abs(lately.shift().bfill() - lately[today]).to_numpy() / (lately.std() + 0.02)
    fading = 0.5 ** (abs(wanted - today) * 7 / YEAR)
    return np.exp(-LIKENESS * np.outer(fading, unlike))


def _runs(chances: np.ndarray, usable: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(scenarios, wanted): past weeks. Each follows on from the one before, or else starts a new run."""
    steps, weeks = np.arange(len(chances)), len(usable)
    cumulative = chances.cumsum(axis=1)
    ladder = steps[:, None] + cumulative / cumulative[:, -1:]  # the rows end to end, for one search
    fresh = np.searchsorted(ladder.ravel(), steps + _spread_evenly(rng, count, len(steps))) - steps * weeks
    starts = np.where(rng.random(fresh.shape) < 1 / RUN, steps, 0)
    began = np.maximum.accumulate(starts, axis=1)
    following = np.take_along_axis(fresh, began, axis=1) + steps - began
    return np.where(np.pad(usable, (0, len(steps)))[following], following, fresh)


def _common_runs(
    chances: np.ndarray, usable: np.ndarray, count: int, numbers: CommonNumbers, weeks: np.ndarray, origin: int
) -> np.ndarray:
    """As ``_runs``, on common random numbers. ``origin`` is the calendar's number for the history's first week."""
    steps, choose = np.arange(len(weeks)), partial(numbers.choices, chances, origin + weeks)
    past = origin + np.arange(len(usable))
    starts = np.transpose([numbers.stream(Use.RUN, origin + week).random(count) for week in weeks]) < 1 / RUN
    starts[:, 0] = True
    began = np.maximum.accumulate(starts * steps, axis=1)
    following = np.take_along_axis(choose(past, starts), began, axis=1) + steps - began
    broken = ~np.pad(usable, (0, len(steps)))[following]
    return np.where(broken, choose(past, broken), following)


def _common_paths(
    outlooks: list[Outlook], wanted: np.ndarray, count: int, numbers: CommonNumbers, origin: int
) -> np.ndarray:
    """As ``_paths``, with a step for each week of the calendar since the forecast."""
    weeks = np.arange(min(outlooks[0].today, wanted[0]) - 1, wanted[-1] + 1)
    streams = [[numbers.stream(Use.DRIFT, origin + week, i) for i in range(len(outlooks))] for week in weeks]
    steps = ndtri(np.transpose([[_spread_evenly(rng, count) for rng in week] for week in streams]))
    carried = (weeks[:, None] <= wanted) * PERSISTENCE ** abs(wanted - weeks[:, None])
    return _mixing(outlooks) @ steps @ (carried / np.linalg.norm(carried, axis=0))


def _paths(outlooks: list[Outlook], wanted: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(scenarios, series, wanted): standard normal paths, correlated as the outlooks' past errors were."""
    # A path starts in the week of the forecast, so its first step stands for all the weeks since.
    age = abs(wanted[0] - outlooks[0].today) + 2 + np.arange(len(wanted))
    grown = np.sqrt(1 - PERSISTENCE ** (2 * age))
    step_sizes = np.r_[grown[0], np.full(len(age) - 1, np.sqrt(1 - PERSISTENCE**2))]
    steps = _mixing(outlooks) @ ndtri(_spread_evenly(rng, count, len(outlooks), len(wanted))) * step_sizes
    return steps @ np.triu(PERSISTENCE ** abs(age - age[:, None])) / grown


def _drifts(outlooks: list[Outlook], paths: np.ndarray, calm: np.ndarray) -> np.ndarray:
    """(series, scenarios, wanted): the paths with each outlook's spread, and heavy tails if ``calm`` is uniform."""
    chi_square = 2 * gammaincinv(TAILS / 2, calm[:, None, None])
    drift = np.array([each.spread for each in outlooks]) * paths * np.sqrt((TAILS - 2) / chi_square)
    return FARTHEST * np.tanh(drift / FARTHEST).swapaxes(0, 1)


def _oversampled(ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Importance sampling: more scenarios with a wild drift or severe spikes, and their lower probabilities.

    ``ranks`` is (scenarios, 3), uniform: for the drift's calm, the spikes' severity, and the contrast.
    """
    calm, mild = (ranks[:, :2] ** OVERSAMPLING).T
    weights = np.prod(ranks[:, :2] ** (OVERSAMPLING - 1), axis=1)
    return np.c_[calm, 1 - mild.clip(min=1e-15), ranks[:, 2]], weights / weights.sum()


def _mixing(outlooks: list[Outlook]) -> np.ndarray:
    """M, with M·Mᵀ the correlation of past errors. With few of them, loads move together and apart from the price."""
    errors = np.array([each.errors for each in outlooks])
    judged = np.count_nonzero(errors[0])
    errors = errors + 1e-9
    errors /= np.linalg.norm(errors, axis=1, keepdims=True)
    correlation = errors @ errors.T
    correlation[0, 1:] = correlation[1:, 0] = correlation[0, 1:] * judged / (judged + LEVEL_WEEKS)
    sizes, directions = np.linalg.eigh(correlation)
    return directions * np.sqrt(sizes.clip(min=0)) @ directions.T


def _spread_evenly(rng: np.random.Generator, count: int, *shape: int) -> np.ndarray:
    """(count, *shape): uniform numbers, one from each of ``count`` equal slices (a Latin hypercube)."""
    slices = np.arange(count) + rng.uniform(1e-6, 1 - 1e-6, (*shape, count))
    return np.moveaxis(rng.permuted(slices, axis=-1), -1, 0) / count


def _ordinary(spot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each week's mean price without its negative part and its spikes, and the price at which those start."""
    positive = spot.clip(min=0)
    around = moving_median(positive.mean(axis=1), LEVEL_WEEKS // 2, LEVEL_WEEKS // 2)
    spikes_from = SPIKE * _above_zero(around, FLOOR)
    return _above_zero(np.minimum(positive, spikes_from[:, None]).mean(axis=1), FLOOR), spikes_from


def _above_zero(weekly: np.ndarray, share: float) -> np.ndarray:
    usual = np.median(weekly[weekly > 0]) if (weekly > 0).any() else 1
    return np.hypot(weekly, share * usual)


def _rescaled(
    spot: np.ndarray, factor: np.ndarray, spikes_from: np.ndarray, highest: float, ranks: np.ndarray
) -> np.ndarray:
    """``spot`` is (scenarios, weeks, 168), and ``factor`` and ``spikes_from`` are (scenarios, weeks).
    ``ranks`` is (scenarios, 2): the quantile of each one's severity and contrast.

    Ordinary prices take the scenario's contrast as a power, and their weekly mean moves by the factor. Spikes, which
    come from scarcity more than from fuel, move by its root and the scenario's severity. Only the level can carry a
    price past the highest seen, which is often the market's cap. Negative prices stay as they were.
    """
    severity, contrast = np.exp([SEVERITY, CONTRAST] * ndtri(ranks)).T
    prices = spot.clip(0, spikes_from[..., None])
    wanted = factor * prices.sum(axis=2)
    np.power(prices, contrast.clip(0.5, 2)[:, None, None], out=prices)
    prices *= np.divide(wanted, prices.sum(axis=2), out=wanted, where=wanted > 0)[..., None]
    np.minimum(prices, np.maximum(factor * spikes_from, highest)[..., None], out=prices)

    spiky = np.nonzero(spot > spikes_from[..., None])
    week, start = spiky[:2], prices[spiky]
    size = (spot[spiky] - spikes_from[week]) * (severity[:, None] * np.sqrt(factor))[week]
    prices[spiky] = np.maximum(start, np.minimum(start + size, highest))
    np.copyto(prices, spot, where=spot < 0)
    return prices


def _about_level(price: Outlook, record: Record) -> list[str]:
    known = np.flatnonzero(np.isfinite(record.series[0, :, 0]))
    notes = [
        f"The price level starts from that of {record.last_day(price.today)}. Its standard deviation is "
        f"{price.spread[0]:.0%} at the horizon's start and {price.spread[-1]:.0%} at its end."
    ]
    if len(known) < ENOUGH:
        notes.append(
            f"With under two years of prices, that leans on a default: {PRICE.drift:.0%} a week ahead, "
            f"growing to {np.sqrt(PRICE.variance(np.array(52))):.0%} a year ahead."
        )
    return notes
