"""The whole weeks of a history, each ready to take the place of one week of the horizon."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricegrid.history.clock import DAY, MONDAY, WEEK, days_apart, hour_numbers
from pricegrid.history.history import Sampler
from pricegrid.model.scenarios import Scenarios

AROUND = 13  # weeks, whose median load is the usual one for the week in their middle
LONGEST_HOLE = 6  # hours that take the value before them. A week with a longer hole is left out


@dataclass(frozen=True, eq=False)
class RealWeeks:
    """Prices and shapes as they were. A load is scaled from what was usual then to what the horizon expects.

    Attributes:
        mondays: (weeks,), the day on which each began.
        values: (series, weeks, 168), the spot price, each load, and each shape.
        lands: (weeks, periods), the seven days of the horizon that are nearest to each in the time of year.
        slot: (periods,), each period's hour of the week.
    """

    mondays: np.ndarray
    values: np.ndarray
    lands: np.ndarray
    slot: np.ndarray
    notes: list[str]

    def replayed(self, week: int, scenarios: Scenarios) -> Scenarios:
        """The scenarios, with this week in every one of them."""
        pairs = zip(self.values[:, week], _series(scenarios), strict=True)
        return _with(scenarios, [np.where(self.lands[week], real[self.slot], drawn) for real, drawn in pairs])

    def on_mean_path(self, scenarios: Scenarios) -> Scenarios:
        """A scenario for each week, which follows the scenarios' mean outside it."""
        pairs = zip(self.values, _series(scenarios), strict=True)
        paths = [np.where(self.lands, real.take(self.slot, 1), scenarios.probability @ drawn) for real, drawn in pairs]
        shape = self.lands.shape
        meters = {key: np.broadcast_to(scenarios.probability @ each, shape) for key, each in scenarios.meters.items()}
        return _with(scenarios, paths, probability=None, meters=meters)

    def described(self, week: int, scenarios: Scenarios) -> str:
        spot, days = self.values[0, week], np.asarray(scenarios.time, "datetime64[D]")[self.lands[week]]
        return f"mean price {spot.mean():,.2f}, highest {spot.max():,.2f}; replayed on {days[0]} to {days[-1]}"


def sampler_of(scenarios: Scenarios) -> Sampler | None:
    """What drew these scenarios from a history, if anything did."""
    source = scenarios.source
    if not isinstance(source, Sampler) or scenarios.time is None or len(source.hours) != len(scenarios.block):
        return None
    return source


def by_week(series: pd.Series, weeks: np.ndarray) -> np.ndarray:
    """(weeks, 168) on the series' own wall clock, NaN where it has no value. Autumn's two hours give their mean."""
    hourly = series.astype(float).groupby(hour_numbers(series.index)).mean()
    return hourly.reindex((WEEK * weeks[:, None] + np.arange(WEEK)).ravel()).to_numpy().reshape(-1, WEEK)


def real_weeks(scenarios: Scenarios) -> RealWeeks | None:
    """None if the scenarios come from no history, or have loads or shapes that it lacks."""
    if (sampler := sampler_of(scenarios)) is None:
        return None
    history = sampler.history
    if [*history.loads, *history.shapes] != [*scenarios.loads, *scenarios.shapes]:
        return None
    weeks = np.unique(hour_numbers(history.spot.index.tz_convert(history.zone)) // WEEK)
    hourly = [by_week(series.tz_convert(history.zone), weeks).ravel() for series in history.series.values()]
    values = np.array([pd.Series(row).ffill(limit=LONGEST_HOLE) for row in hourly]).reshape(len(hourly), -1, WEEK)
    whole = np.isfinite(values).all(axis=(0, 2))
    weeks, values = weeks[whole], values[:, whole]

    hours = hour_numbers(sampler.hours)
    first = hours[~scenarios.delivered][0]
    starts = np.arange(first, max(first, hours[-1] + 1 - WEEK) + 1, DAY)
    start = starts[days_apart(weeks, starts / WEEK).argmin(axis=1), None]
    lands, slot = (start <= hours) & (hours < start + WEEK), hours % WEEK
    for real, load in zip(values[1:], scenarios.loads.values(), strict=False):
        then = (abs(real).take(slot, axis=1) * lands).sum(axis=1) / lands.sum(axis=1)
        usual = pd.Series(then).rolling(AROUND, center=True, min_periods=1).median().to_numpy()
        expected = lands @ (scenarios.probability @ abs(load)) / lands.sum(axis=1)
        real *= np.divide(expected, usual, out=np.ones(len(usual)), where=usual > 0)[:, None]

    notes = [f"The replayed weeks are the worst of {len(weeks):,} in the history."]
    if scenarios.meters:
        notes.append("Customers' own meters and exports stay as they were drawn.")
    if holed := np.count_nonzero(~np.trim_zeros(whole)):
        notes.append(f"{holed} more have holes of over {LONGEST_HOLE} hours, and were left out.")
    return RealWeeks(MONDAY.astype("datetime64[D]") + 7 * weeks, values, lands, slot, notes)


def _series(scenarios: Scenarios) -> list[np.ndarray]:
    return [scenarios.spot, *scenarios.loads.values(), *scenarios.shapes.values()]


def _with(scenarios: Scenarios, series: list[np.ndarray], **more: object) -> Scenarios:
    """The opposite of ``_series``."""
    for values in series:
        values.flags.writeable = False  # so that Scenarios need not copy them
    loads = dict(zip(scenarios.loads, series[1:], strict=False))
    shapes = dict(zip(scenarios.shapes, series[1 + len(loads) :], strict=True))
    return replace(scenarios, spot=series[0], load=loads, shapes=shapes, **more)  # type: ignore[arg-type]
