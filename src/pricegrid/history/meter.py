"""From a meter's past hours to its load in each scenario.

Each period takes the meter's reading in the very hour that its price was drawn from. Where there is none, a like day
stands in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.history.clock import DAY, MONDAY, check_series, days_apart, hour_numbers
from pricegrid.history.like_days import AROUND, SEASON, like_days, weather_scores
from pricegrid.model import delivery
from pricegrid.model.scenarios import Drawn, HistorySource, Scenarios

FEWEST_DAYS = 14
YEAR = 364  # days, so that weekdays match
SUNDAY = 6


@dataclass(frozen=True, eq=False)
class Origins:
    """Where a case's scenarios come from. Hours and days are numbered on the wall clock, from a Monday.

    Attributes:
        hour: (scenarios, periods), the past hour behind each value. Without a history it is the period's own.
        horizon: the days of the horizon.
        weather: by day, the ``weather_scores`` of the market's load and price.
        history: the ``History`` that they were drawn from, or None.
        length: of a period, in hours.
        as_of: no reading from this day on is used.
    """

    hour: np.ndarray
    horizon: np.ndarray
    weather: pd.DataFrame
    history: Any
    length: float
    as_of: np.datetime64 | None = None

    @classmethod
    def of(cls, scenarios: Scenarios) -> "Origins":
        sampler: Any = scenarios.source  # a ``Sampler``, which imports this file
        length, as_of = (
            delivery.period_hours(scenarios.time),
            np.datetime64(scenarios.as_of) if scenarios.as_of else None,
        )
        if scenarios.time is None or length > 1:
            raise InputError(
                "load: a meter needs scenarios from a [history], or with the time of each hour. "
                "Add either, or give the load as scenarios × periods."
            )
        own = hour_numbers(pd.DatetimeIndex(scenarios.time))
        if not isinstance(scenarios.source, HistorySource) or not sampler.drew(scenarios):
            return cls(np.tile(own, (len(scenarios), 1)), np.unique(own // DAY), pd.DataFrame(), None, length, as_of)
        history = sampler.history
        hours = history.spot.index.tz_convert(history.zone)
        hour = sampler.alongside(pd.Series(hour_numbers(hours), hours)).astype(np.int32)
        market = {"load": sum(history.loads.values()), "spot": history.spot}
        daily = {name: _by_day(each.tz_convert(history.zone), name).mean(axis=1) for name, each in market.items()}
        return cls(hour, np.unique(own // DAY), weather_scores(pd.DataFrame(daily)), history, length, as_of)

    @cached_property
    def days(self) -> np.ndarray:
        """From the first to the last that any scenario draws on."""
        return np.arange(self.hour.min() // DAY, self.hour.max() // DAY + 1)

    @cached_property
    def at(self) -> np.ndarray:
        """``hour``, counted from the start of ``days``."""
        return self.hour - DAY * self.days[:1].astype(np.intp)

    @cached_property
    def use(self) -> np.ndarray:
        """For each hour of ``days``, the share of the scenarios' values that come from it."""
        return np.bincount(self.at.ravel(), minlength=DAY * len(self.days)) / self.at.size

    def weekday(self, days: np.ndarray) -> np.ndarray:
        """0 for Monday. A public holiday counts as a Sunday."""
        return np.where(self.history.like_sundays.cover(DAY * days), SUNDAY, days % 7) if self.history else days % 7


def draw_meter(meter: pd.Series, origins: Origins, place: str) -> Drawn:
    past = past_hours(meter, origins, place)
    load = past.load.take(origins.at)
    load.flags.writeable = False  # so that Scenarios need not copy it
    return replace(past, load=load)


def past_hours(meter: pd.Series, origins: Origins, place: str) -> Drawn:
    """Its ``load`` is a period's MWh in each hour of ``origins.days``, from which ``origins.at`` picks."""
    check_series(meter, place)
    history = origins.history
    local = meter.tz_convert(history.zone) if history else meter
    readings = _by_day(local if origins.as_of is None else local[local.index.tz_localize(None) < origins.as_of], place)
    whole = readings.dropna()
    if len(whole) < FEWEST_DAYS or len(set(origins.weekday(whole.index.to_numpy()).tolist())) < 7:
        raise InputError(
            f"{place}: too few readings. There are {len(whole)} whole day(s), and at least {FEWEST_DAYS} are needed, "
            "with every weekday among them. Give a longer history, best a year."
        )
    notes = [meter.attrs["understood"]] if "understood" in meter.attrs else []
    has_years = whole.index[-1] - whole.index[0] >= YEAR + SEASON - 1 and not (history and history.method == "weeks")
    if has_years and (factors := _to_latest_year(whole, readings.index)).ne(1).any():
        readings, whole = readings.mul(factors, axis=0), whole.mul(factors[whole.index], axis=0)
        notes.append("The meter's earlier years are scaled to the level of its latest.")

    load = readings.reindex(origins.days).to_numpy(copy=True)
    holes = np.isnan(load)
    if (gaps := holes.any(axis=1)).any():
        like = like_days(origins.days[gaps], whole, origins.weekday, origins.weather)
        load[gaps] = np.where(holes[gaps], like, load[gaps])
    if filled := origins.use @ holes.ravel():
        notes.append(
            f"The meter has no reading for {100 * filled:.3g}% of the hours behind the scenarios. Like days stand in: "
            f"the same weekday, and the nearest in season{' and in the load and price of the market' * bool(history)}."
        )
    warnings = (*meter.attrs.get("warnings", ()), *_doubts(whole.index.to_numpy(), origins))
    return Drawn(origins.length * load.ravel(), tuple(notes), warnings, float(filled))


def _by_day(series: pd.Series, place: str) -> pd.DataFrame:
    """A row for each day that has a value, and 24 columns. Autumn's two hours give their mean."""
    if series.dtype.kind not in "iuf" or (series.abs() > limits.MAGNITUDE).any():
        raise InputError(f"{place}: this holds something other than finite numbers. Give MWh, or NaN for a hole.")
    known = series.astype(float).dropna()
    day, hour = np.divmod(hour_numbers(known.index), DAY)
    days, row = np.unique(day, return_inverse=True)
    total, count = (np.bincount(DAY * row + hour, each, DAY * len(days)) for each in (known.to_numpy(), None))
    return pd.DataFrame((total / np.where(count, count, np.nan)).reshape(-1, DAY), days)


def _to_latest_year(whole: pd.DataFrame, days: pd.Index) -> pd.Series:
    """A factor for each of ``days``: what the meter used on its year's days, against the same days of the last year."""
    last, used = whole.index[-1], whole.abs().sum(axis=1)
    back = (last - used.index) // YEAR
    pairs = pd.DataFrame({"then": used, "now": used.reindex(used.index + YEAR * back).to_numpy()}).dropna()
    years = pairs.groupby((last - pairs.index) // YEAR)
    sums = years.sum()[(years.size() >= SEASON) & (years.sum() > 0).all(axis=1)]
    return pd.Series((sums["now"] / sums["then"]).reindex((last - days) // YEAR, fill_value=1).to_numpy(), days)


def _doubts(whole: np.ndarray, origins: Origins) -> Iterator[str]:
    if far := np.count_nonzero(days_apart(origins.horizon / 7, whole / 7).min(axis=1) > SEASON):
        first, last = MONDAY.astype("datetime64[D]") + whole[[0, -1]]
        yield (
            f"For {far} of the horizon's {len(origins.horizon)} days, the meter has no whole day within {SEASON} days "
            f"of that time of year. It runs from {first} to {last}, so another season stands in. Get a whole year."
        )
    if origins.history is None:
        yield (
            "The scenarios were not drawn from a history, so the meter's load is the same in all of them, and the "
            "price has nothing for its uncertainty. Use a case with a [history]."
        )
    elif (shared := np.isin(whole, origins.weather.index).sum()) < min(AROUND, len(whole) / 2):
        yield (
            f"Only {shared} of the meter's {len(whole)} whole days lie within the market's history. Its link to "
            "prices is then mostly unknown, and the parts volume and risk may be too low. Add the market's days."
        )
