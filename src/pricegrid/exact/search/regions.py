"""Cut the levels into regions whose relaxations are tight.

Across a convex kink of its acceptance curve, a sale's money is not concave in its share, and a relaxation would mix
the two sides. So its levels part there into *runs*. A *region* is a run of each sale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricegrid.case.sales import Sale
from pricegrid.exact.bounds.pricing import Priced
from pricegrid.exact.master.cells import PRICE

# For speed only: what is left out stays in the bound.
MOST_LEVELS, MOST_REGIONS = 20_000, 64


class Region(NamedTuple):
    """Each sale's lowest, most promising and highest price, and a bound on the plans between them."""

    lowest: np.ndarray
    best: np.ndarray
    highest: np.ndarray
    bound: float


def regions(
    sales: Sequence[Sale], cells: Sequence[np.ndarray], priced: Priced, cutoff: float
) -> tuple[list[Region], float]:
    """The most promising regions above the cutoff, from the best down, and a bound on the plans in no such region."""
    left = least = np.sort(np.concatenate(priced.bounds))[:-MOST_LEVELS].max(initial=-np.inf)
    prices, bounds = np.zeros((1, 0, 3)), np.array([priced.total])
    for sale, own, by_level in zip(sales, cells, priced.bounds, strict=True):
        runs = _runs(sale, own[by_level >= least, PRICE, 0], by_level[by_level >= least])
        bounds = (bounds[:, None] + runs[:, 3] - priced.total).ravel()
        prices = np.hstack([prices.repeat(len(runs), axis=0), np.tile(runs[:, None, :3], (len(prices), 1, 1))])
        kept = np.argsort(-bounds)[: min(MOST_REGIONS, (bounds > cutoff).sum())]
        prices, bounds, left = prices[kept], bounds[kept], np.delete(bounds, kept).max(initial=left)
    return [Region(*own.T, bound) for own, bound in zip(prices, bounds, strict=True)], left  # type: ignore[call-arg]


def _runs(sale: Sale, price: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """(runs, 4): the lowest, the best and the highest price of each, and its bound."""
    price, bound = price[order := np.argsort(price)], bound[order]
    step, rise = -np.diff(sale.acceptance(price)), np.diff(bound)
    is_convex = np.r_[False, rise[1:] * step[:-1] > rise[:-1] * step[1:], False][: len(price)]
    parts = (np.diff(np.searchsorted(sale.acceptance.x, price)) > 0) & (is_convex[1:] | is_convex[:-1])
    runs = np.split(np.arange(len(price)), 1 + np.flatnonzero(parts))
    return np.array([[*price[[run[0], run[bound[run].argmax()], run[-1]]], bound[run].max()] for run in runs])
