"""What both methods of drawing start from, and what they return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.history.days_off import DaysOff

SMALLEST_POOL = 4  # weeks to draw from: where the season has fewer, the nearest others join
FEW_WEEKS, FEW_IN_POOL = 26, 8


class TooLittleHistoryError(InputError):
    """No scenarios can be drawn. A study that replays a history may skip such a date."""


@dataclass(frozen=True, eq=False)
class Past:
    """A history on one unbroken run of hours.

    Args:
        values: (series, hours), NaN in holes: the spot price, each class's load, and then each shape.
        by_calendar: cut weeks at Mondays, and not so that the last one ends with the history.
        oversample: draw more scenarios that may reach the tail, each less probable, if the method can.
    """

    hours: pd.DatetimeIndex
    values: np.ndarray
    classes: int
    season_days: int
    days_off: DaysOff
    by_calendar: bool = False
    oversample: bool = False

    def spans(self) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        """The first and last hour of each series that has any."""
        return [(known[0], known[-1]) for row in self.values if len(known := self.hours[np.isfinite(row)])]

    def too_little(self, weeks: int, kind: str) -> InputError:
        cover = "; ".join(f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in self.spans()) or "nothing"
        series = "Prices and loads" if len(self.values) == 1 + self.classes else "Prices, loads and shapes"
        return TooLittleHistoryError(
            f"history: too little. {series} share {weeks} {kind}, and at least 2 are needed. "
            f"They cover {cover}. Give more history, for the same dates."
        )


@dataclass(frozen=True, eq=False)
class Draw:
    """Scenarios as arrays.

    Args:
        values: (scenarios, periods) for each series, in the order of ``Past.values``.
        origin: (scenarios, periods), the position in ``Past.hours`` of the hour behind each value.
        weeks: how many distinct weeks were drawn.
        probability: (scenarios,), or None if they are equally likely.
    """

    values: Sequence[np.ndarray]
    origin: np.ndarray
    weeks: int
    notes: list[str]
    warnings: list[str]
    probability: np.ndarray | None = None


def thin_pools(distinct: int, pool: np.ndarray, in_season: np.ndarray) -> list[str]:
    """Warnings, given how many weeks each week of the horizon draws on and how many of those are in season."""
    warnings = []
    if distinct < FEW_WEEKS or pool.min() < FEW_IN_POOL:
        warnings.append(
            f"Few weeks stand behind the scenarios: {distinct} distinct, and some weeks of the horizon "
            f"draw on only {pool.min()}. Rare spikes may be missing or overweighted. Add years of history."
        )
    if (in_season < pool).any():
        warnings.append("The history has too few weeks of this season, so the nearest others stand in.")
    return warnings
