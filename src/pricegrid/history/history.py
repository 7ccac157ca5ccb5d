"""Scenarios from market history, drawn in whole weeks so that spikes and the link of price to load survive."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar, assign_blocks
from pricegrid.model.scenarios import Scenarios, check_size
from pricegrid.tables.clock import zone_named
from pricegrid.tables.stamps import read_date

WEEK = 168
MONDAY = np.datetime64("1970-01-05T00")
SMALLEST_POOL = 4  # weeks to draw from: where the season has fewer, the nearest others join
FEW_WEEKS, FEW_IN_POOL = 26, 8


@dataclass(frozen=True, eq=False)
class History:
    """Hourly prices and loads, as ``read_spot`` and ``read_load`` return them.

    Args:
        load: a series, or {customer class: series}.
        blocks: the ``Calendar`` of each block. None takes the periods that the others leave.
        timezone: the customers' clock, for blocks and for matching hours. By default that of ``spot``.
        season_days: a week stands in for another if their dates in the year are at most this far apart.
    """

    spot: pd.Series = field(repr=False)
    load: pd.Series | Mapping[str, pd.Series] = field(repr=False)
    blocks: Mapping[str, Calendar | None] = field(default_factory=lambda: {"all": None})
    timezone: str | None = None
    season_days: int = 28

    def __post_init__(self) -> None:
        for name, series in {"spot": self.spot, **{f"load {k}".strip(): v for k, v in self.loads.items()}}.items():
            if not isinstance(series, pd.Series) or getattr(series.index, "tz", None) is None:
                raise InputError(f"history.{name}: give a Series on time-zone-aware hours, as read_spot does.")
            if series.index.has_duplicates or (np.diff(series.index.as_unit("s").asi8) % 3600).any():
                raise InputError(f"history.{name}: its times are not distinct whole hours apart. Resample it.")
        checks.whole(self.season_days, "history.season_days", least=0)

    @property
    def loads(self) -> dict[str, pd.Series]:
        return dict(self.load) if isinstance(self.load, Mapping) else {"": self.load}

    @property
    def zone(self) -> Any:
        return zone_named(self.timezone, "horizon.timezone") if self.timezone else self.spot.index.tz

    def scenarios(self, start: date | str, end: date | str, count: int = 500, seed: int = 0) -> Scenarios:
        """Draw ``count`` scenarios for the days from ``start`` to ``end``, both included.

        Each week of the horizon, Monday to Sunday, copies one week of the same season, hour by hour on the
        local clock. Weeks with a hole are never drawn.
        """
        return Sampler(self, self.hours(start, end))(count, seed)

    def hours(self, start: date | str, end: date | str) -> pd.DatetimeIndex:
        first, last = read_date(start, "horizon.start"), read_date(end, "horizon.end")
        if last < first:
            raise InputError(f"horizon.end: {last} is before the start, {first}. Give the last delivery day.")
        limits.check(24 * (last - first).days, limits.HOURS, "horizon: the hours", "Shorten it.")
        midnights = pd.DatetimeIndex([first, pd.Timestamp(last) + pd.Timedelta(days=1)])
        ends = midnights.tz_localize(self.zone, ambiguous=np.ones(2, bool), nonexistent="shift_forward")
        return pd.date_range(*ends, freq="h", inclusive="left")

    def before(self, moment: pd.Timestamp) -> "History":
        loads = {name: series[series.index < moment] for name, series in self.loads.items()}
        return replace(self, spot=self.spot[self.spot.index < moment], load=loads.get("", loads))

    def table(self, hours: pd.DatetimeIndex) -> np.ndarray:
        """(1 + classes, hours): the spot price, then each load. NaN where there is none."""
        return np.array([series.reindex(hours) for series in (self.spot, *self.loads.values())], dtype=float)

    def as_scenarios(self, values: np.ndarray, hours: pd.DatetimeIndex, **more: Any) -> Scenarios:
        """``values`` is (1 + classes, scenarios, hours)."""
        time, loads = hours.tz_localize(None).to_numpy(), dict(zip(self.loads, values[1:], strict=True))
        return Scenarios(loads.get("", loads), values[0], assign_blocks(time, self.blocks), time=time, **more)


@dataclass(frozen=True, eq=False)
class Sampler:
    """The ``source`` of scenarios that come from a history."""

    history: History
    hours: pd.DatetimeIndex

    def __call__(self, count: int, seed: int) -> Scenarios:
        history = self.history
        check_size(checks.whole(count, "horizon.scenarios", least=1) * len(self.hours) * len(history.loads))
        rng = np.random.default_rng(checks.whole(seed, "horizon.seed", least=0))
        numbers, values, skipped = _whole_weeks(history)
        week, slot = np.divmod(_hour_numbers(self.hours), WEEK)
        wanted, week = np.unique(week, return_inverse=True)
        days_apart = abs((7 * (wanted[:, None] - numbers) + 182.625) % 365.25 - 182.625)
        in_season = (days_apart <= history.season_days + 0.5).sum(axis=1)
        pool = np.clip(in_season, min(SMALLEST_POOL, len(numbers)), None)
        nearest = np.argsort(days_apart, axis=1, kind="stable")
        drawn = nearest[np.arange(len(wanted)), rng.integers(pool, size=(count, len(wanted)))]

        distinct = len(np.unique(drawn))
        notes = [f"{count:,} scenarios from {distinct} distinct weeks of history (seed {seed})."]
        if skipped:
            notes.append(f"{skipped} week(s) of history have holes and were left out.")
        for series in (history.spot, *history.loads.values()):
            notes += [series.attrs["understood"]] if "understood" in series.attrs else []
        warnings = []
        if distinct < FEW_WEEKS or pool.min() < FEW_IN_POOL:
            warnings.append(
                f"Few weeks stand behind the scenarios: {distinct} distinct, and some weeks of the horizon "
                f"draw on only {pool.min()}. Rare spikes may be missing or overweighted. Add years of history."
            )
        if (in_season < pool).any():
            warnings.append("The history has too few weeks of this season, so the nearest others stand in.")
        table = values[:, drawn[:, week], slot]
        return history.as_scenarios(table, self.hours, source=self, notes=notes, warnings=warnings)


def _hour_numbers(hours: pd.DatetimeIndex) -> np.ndarray:
    """Hours on the wall clock since a Monday's midnight."""
    return (hours.tz_localize(None).to_numpy().astype("datetime64[h]") - MONDAY).astype(int)


def _whole_weeks(history: History) -> tuple[np.ndarray, np.ndarray, int]:
    """The numbers of the weeks without a hole, their values (series, weeks, 168), and how many have holes."""
    known = [series.dropna().index.tz_convert(history.zone) for series in (history.spot, *history.loads.values())]
    spans = [(index.min(), index.max()) for index in known if len(index)]
    whole = np.zeros(0, bool)
    if len(spans) == len(known) and (first := max(s[0] for s in spans)) < (last := min(s[1] for s in spans)):
        hours = pd.date_range(first, last, freq="h")
        clock, table = _hour_numbers(hours), history.table(hours)
        numbers = np.arange(-(-clock[0] // WEEK), (clock[-1] + 1) // WEEK)
        # The hour that spring skips takes the next one's values; of autumn's two, the first is used.
        values = table[:, np.searchsorted(clock, numbers[:, None] * WEEK + np.arange(WEEK))]
        whole = np.isfinite(values).all(axis=(0, 2))
    if whole.sum() < 2:
        cover = "; ".join(f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in spans) or "nothing"
        raise InputError(
            f"history: too little. Prices and loads share {whole.sum()} whole week(s), Monday to Sunday without "
            f"a hole, and at least 2 are needed. They cover {cover}. Give more history, for the same dates."
        )
    return numbers[whole], values[:, whole], int((~whole).sum())
