"""The least change of prices that gives overlapping swaps their target means.

Swap j's mean is E[Σ_t w_j·spot], with the weight w_j[s,t] = shape[s,t] / E[Σ_t shape] in its periods. To multiply
a part x of the prices by 1 + u, with the least E[Σ_t x·u²], take u = Σ_j λ_j·w_j. The means then move by G·λ, with
G_jk = E[Σ_t w_j·w_k·x]. Without shapes, u is one number in each set of periods that the same swaps cover.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade, delivery_matrix

ROUNDS = 12  # each may halve or double a price
ALIKE = 5e-4  # swaps that differ in less than about this share of their periods count as the same
VIEW_WEIGHT = 1e6  # of a view against a quote, in least squares
NEIGHBOURS = 168  # covered periods, whose mean factor an uncovered one takes
MONTH, SHORTER = 600, 120  # periods: what any month's peak spans, and more than base and peak of one delivery differ by


class Swaps:
    """Swaps at their target prices, under given probabilities. ``views`` win where they conflict with ``quotes``.

    Prices are (scenarios, periods), or (1, periods) if all scenarios share them.
    """

    def __init__(
        self, quotes: Sequence[Trade], views: Sequence[Trade], scenarios: Scenarios, probability: np.ndarray
    ) -> None:
        swaps, periods = [*quotes, *views], len(scenarios.block)
        self.probability, self.ones = probability, np.ones((1, periods))
        self.say = np.r_[np.ones(len(quotes)), np.full(len(views), VIEW_WEIGHT)]
        self.groups = [
            (np.flatnonzero([swap.shape == name for swap in swaps]), 1.0 if name is None else scenarios.shapes[name])
            for name in dict.fromkeys(swap.shape for swap in swaps)
        ]
        self.is_shaped = any(swap.shape for swap in swaps)
        self.weights = delivery_matrix(swaps, periods)
        self.weights /= self.means(self.ones)[:, None]
        self.covers = np.asarray(self.weights.any(axis=0))
        self.prices = np.array([swap.price for swap in swaps])

    def by_scenario(self, prices: np.ndarray) -> np.ndarray:
        """(scenarios, swaps): Σ_t w·prices."""
        result = np.zeros((len(self.probability), len(self.weights)))
        for rows, shape in self.groups:
            result[:, rows] = (shape * prices if np.ndim(shape) else prices) @ self.weights[rows].T
        return result

    def means(self, prices: np.ndarray) -> np.ndarray:
        result = np.zeros(len(self.weights))
        for rows, shape in self.groups:
            result[rows] = self.weights[rows] @ self.expected(prices, shape)
        return result

    def shift(self, gaps: np.ndarray) -> np.ndarray:
        """What to add to the prices, so that the means rise by ``gaps`` or as nearly as they can."""
        return self._step(self.ones, gaps)

    def targets(self, means: np.ndarray) -> np.ndarray:
        """The swaps' prices with their conflicts settled by least squares, given the ``means`` that they have now."""
        moments = self._moments(self.ones)
        return means + moments @ self._multipliers(moments, self.prices - means)

    def factor(self, part: np.ndarray, gaps: np.ndarray, least: float, most: float) -> np.ndarray:
        """What to multiply this ``part`` of the prices by, within two bounds, so that the means rise by ``gaps``."""
        part = part if self.is_shaped else self.expected(part)[None]
        factor, scaled, targets = self.ones, part, self.means(part) + gaps
        for _ in range(ROUNDS):
            step = 1 + self._step(scaled, targets - self.means(scaled))
            wanted = factor * step
            factor = (factor * step.clip(0.5, 2)).clip(least, most)
            if np.array_equal(factor, wanted):
                break
            scaled = part * factor
        return self._with_neighbours(factor, part)

    def _step(self, part: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        multipliers = self._multipliers(self._moments(part), gaps)
        return sum((shape * (multipliers[rows] @ self.weights[rows]) for rows, shape in self.groups), 0 * self.ones)

    def _moments(self, part: np.ndarray) -> np.ndarray:
        """The matrix G."""
        moments = np.zeros((len(self.weights),) * 2)
        for (rows, shape), (columns, other) in product(self.groups, repeat=2):
            by_period = self.expected(part, shape, other)
            moments[np.ix_(rows, columns)] = self.weights[rows] * by_period @ self.weights[columns].T
        return moments

    def _multipliers(self, moments: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """λ, with G·λ = gaps in least squares. It keeps to the directions in which the swaps really differ."""
        size = np.sqrt(moments.diagonal())
        unit = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        strengths, directions = np.linalg.eigh(unit[:, None] * moments * unit)
        basis = unit[:, None] * directions[:, strengths > ALIKE]
        return basis @ np.linalg.lstsq(self.say[:, None] * moments @ basis, self.say * gaps)[0]

    def expected(self, *factors: Any) -> np.ndarray:
        """(periods,): the expectation of a product."""
        tables = [each for each in factors if np.ndim(each) == 2 and len(each) > 1]
        shared = np.prod([self.ones * each for each in factors if np.ndim(each) < 2 or len(each) == 1], axis=0)
        expected = np.einsum("s" + ",st" * len(tables) + "->t", self.probability, *tables) if tables else 1
        return (shared * expected).ravel()

    def _with_neighbours(self, factor: np.ndarray, part: np.ndarray) -> np.ndarray:
        if self.covers.all() or not self.covers.any():
            return factor
        covered = np.flatnonzero(self.covers)
        nearby = uniform_filter1d(self._quoted_level(factor, part)[covered], NEIGHBOURS, mode="reflect")
        return np.where(self.covers, factor, np.interp(np.arange(self.covers.size), covered, nearby))

    def _quoted_level(self, factor: np.ndarray, part: np.ndarray) -> np.ndarray:
        """(periods,): the factor that each period passes on to uncovered neighbours.

        A dear week leaves little for the rest of its month, and neither says what the next month costs. So a period
        speaks for its shortest swap of a month or more, or else its longest: as a whole, if shorter ones cut it up.
        """
        covers = self.weights != 0
        span = covers.shape[1] - covers[:, ::-1].argmax(axis=1) - covers.argmax(axis=1)
        is_cut = ((self.weights @ self.weights.T != 0) & (span <= span[:, None] - SHORTER)).any(axis=1)
        order = np.lexsort([np.where(span < MONTH, -span, span), span < MONTH])
        own = order[covers[order].argmax(axis=0)]
        before, after = self.means(part), self.means(part * factor)
        whole = np.divide(after, before, out=np.ones(len(span)), where=before != 0)
        return np.where(is_cut[own], whole[own], self.expected(factor))
