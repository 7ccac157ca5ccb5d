"""From wins and losses to a piecewise-linear curve that never rises, and to its confidence band.

Quotes at neighbouring prices are pooled. Isotonic regression makes the pools' shares fall. That leaves a staircase,
whose every step an optimiser would take for a price worth stopping at, so a line with few bends is fitted to it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from pricegrid.model.checks import Curve

MOST_POOLS, SMALLEST_POOL = 120, 10
MOST_BENDS = 6
WORTH_A_BEND = 10  # the fall in χ² that a bend must bring
RESAMPLES = 500
BAND_POINTS = 13  # evenly spaced, beside those of the curve


@dataclass(frozen=True, eq=False)
class Pools:
    """For each pool: its mean price, the share of its volume that was won, and that volume.

    ``count`` is the number of equal quotes that would say as much, (Σ volume)² / Σ volume².
    """

    price: np.ndarray
    share: np.ndarray
    volume: np.ndarray
    count: np.ndarray
    ends: tuple[float, float]


def pooled(price: np.ndarray, won: np.ndarray, volume: np.ndarray) -> Pools:
    """Pools hold about equally many quotes, and equal prices stay together. Of few prices, each is a pool."""
    distinct, pool, repeats = np.unique(price, return_inverse=True, return_counts=True)
    if len(distinct) > (wanted := int(np.clip(len(price) // SMALLEST_POOL, 5, MOST_POOLS))):
        middle_rank = repeats.cumsum() - repeats / 2
        pool = np.unique((wanted * middle_rank / len(price)).astype(int), return_inverse=True)[1][pool]
    total, worth, taken, squares = (np.bincount(pool, volume * each) for each in (1, price, won, volume))
    return Pools(worth / total, taken / total, total, total**2 / squares, (distinct[0], distinct[-1]))


def falling_curve(pools: Pools) -> Curve:
    """Its first and last points are at the lowest and the highest price quoted."""
    steps = _falling(pools.share, pools.volume)
    precision = np.sqrt(pools.count / (steps * (1 - steps)).clip(min=0.05))  # 1 / the standard error of each share
    knots = np.sort([*pools.ends, *_bends(pools, precision)])
    hats = precision[:, None] * np.transpose([np.interp(pools.price, knots, unit) for unit in np.eye(len(knots))])
    heights = np.linalg.lstsq(hats, precision * steps)[0]
    falling = _falling(heights, (hats**2).sum(axis=0))
    crossings = [np.interp(-share, -falling, knots) for share in (0, 1) if falling[-1] < share < falling[0]]
    prices = np.union1d(knots, crossings)  # the line is cut off where it leaves the shares, and not tilted
    return Curve(prices, np.interp(prices, knots, falling).clip(0, 1))


def band(pools: Pools, curve: Curve, level: float, seed: int) -> tuple[Curve, Curve]:
    """Quantiles, at each pool, of the staircases that are fitted to resampled shares. They assume no few bends.

    A share is resampled from Beta(wins, losses), as in a Bayesian bootstrap. Half a loss is added at the lowest price
    and half a win at the highest, so that a run of wins or of losses does not pass for certainty.
    """
    wins, losses = pools.count * pools.share + 1e-3, pools.count * (1 - pools.share).clip(min=0) + 1e-3
    wins[-1], losses[0] = wins[-1] + 0.5, losses[0] + 0.5
    resampled = np.random.default_rng(seed).beta(wins, losses, (RESAMPLES, len(wins)))
    steps = [_falling(share, pools.volume) for share in resampled]
    below, above = np.quantile(steps, [(1 - level) / 2, (1 + level) / 2], axis=0) - curve(pools.price)
    prices = np.union1d(curve.x, np.linspace(*pools.ends, BAND_POINTS))
    low = curve(prices) + np.interp(prices, pools.price, below).clip(max=0)
    high = curve(prices) + np.interp(prices, pools.price, above).clip(min=0)
    low, high = np.minimum.accumulate(low), np.maximum.accumulate(high[::-1])[::-1]
    return Curve(prices, low.clip(0, 1)), Curve(prices, high.clip(0, 1))


def _falling(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return isotonic_regression(values, weights=weights, increasing=False).x


def _bends(pools: Pools, precision: np.ndarray) -> np.ndarray:
    """The prices at which the line bends. Each new bend goes where it helps most, and then the others may move.

    They move in neighbouring pairs, because a steep stretch fits only once both of its ends are in place.
    """
    x, target = (pools.price - pools.ends[0]) / np.ptp(pools.ends), precision * pools.share
    line = precision[:, None] * np.c_[np.ones(len(x)), x]
    hinges = precision[:, None] * np.maximum(x[:, None] - x[1:-1], 0)

    def with_best(count: int, others: list[int]) -> tuple[list[int], float]:
        """``others`` with the best one or two bends more, and χ² with them."""
        basis = np.linalg.qr(np.c_[line, hinges[:, others]]).Q
        residual, new = (each - basis @ (basis.T @ each) for each in (target, hinges))
        pull, overlap = residual @ new, new.T @ new
        size = overlap.diagonal().clip(min=1e-12)
        gains = pull**2 / size
        if count == 2:  # a row for the first bend, and what each second one adds once the first is taken out of it
            share = overlap / size[:, None]
            gains = gains[:, None] + (pull - share * pull[:, None]) ** 2 / (size - share * overlap).clip(min=1e-12)
            gains[:, others] = gains[np.diag_indices_from(gains)] = -1
        gains[others] = -1
        best = map(int, np.unravel_index(gains.argmax(), gains.shape))
        return sorted([*others, *best]), float(residual @ residual - gains.max())

    straight = target - line @ np.linalg.lstsq(line, target)[0]
    chosen: list[int] = []
    scores = {float(straight @ straight): chosen}
    while len(chosen) < min(MOST_BENDS, hinges.shape[1]):
        chosen, misfit = with_best(1, chosen)
        for i in 2 * [*range(len(chosen) - 1)]:
            chosen, misfit = with_best(2, chosen[:i] + chosen[i + 2 :])
        scores[misfit + WORTH_A_BEND * len(chosen)] = chosen
    return pools.price[1:-1][scores[min(scores)]]
