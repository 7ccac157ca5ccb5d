"""Common random numbers: each is tied to a week of the calendar, so that tomorrow's draw is nearly today's.

Weeks are numbered as ``clock.hour_numbers // WEEK``.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pricegrid.model.risk import chunks

OFFSET = 2**20  # weeks, so that those before 1970 have a seed too


class Use(IntEnum):
    """What a stream of numbers decides."""

    PAST_WEEK, RUN, DRIFT, TAIL, SPIKES = range(5)


@dataclass(frozen=True)
class CommonNumbers:
    seed: int

    def stream(self, use: Use, week: int = 0, series: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, use, OFFSET + week, series])

    def choices(self, chances: np.ndarray, wanted: np.ndarray, past: np.ndarray, where: np.ndarray) -> np.ndarray:
        """(scenarios, wanted): positions in ``past``, drawn by ``chances`` (wanted, past) in the cells ``where``.

        Each past week has an exponential clock of its own, and the first to ring wins (the Gumbel-max trick). So a
        new week, or a small change in the chances, alters only about that share of the choices.
        """
        size = np.count_nonzero(chances, axis=1).max()
        pool = np.argsort(-chances, axis=1)[:, :size]
        rates = np.take_along_axis(chances, pool, axis=1)
        key = self.stream(Use.PAST_WEEK).integers(2**63, size=1, dtype=np.uint64)
        pairs = _mixed(_mixed(key, OFFSET + wanted[:, None]), OFFSET + past[pool])
        chosen, cells = np.zeros(where.shape, int), np.argwhere(where)
        for some in chunks(len(cells), size, values=100_000):
            scenario, week = cells[some].T
            uniform = ((_mixed(pairs[week], scenario[:, None]) >> 12) + 0.5) / 2**52
            chosen[scenario, week] = pool[week, (rates[week] / np.log(uniform)).argmin(axis=1)]
        return chosen


def _mixed(key: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """The SplitMix64 generator's output at any ``counter``. NumPy's generators cannot jump to many places at once."""
    x = key + (counter.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
