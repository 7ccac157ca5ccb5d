"""What looks wrong in a series that could be read. Each warning is a sentence that says what to check."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricegrid.markets import columns, words
from pricegrid.markets.request import Request
from pricegrid.markets.rows import Rows
from pricegrid.tables.table import key

ZEROS = 12  # hours at the end of a price file
IDLE = 96  # hours at the end of a load; longer than a weekend
MARKERS = (-9_999, -99_999, -999_999)  # that stand for a missing value in some files
LARGEST_SYSTEM = 1_500_000  # MW; China's peak
LARGEST_METER = 500  # MW; a smelter
JUMP = 200  # from one week to the next; units differ by 1,000


def about_prices(series: pd.Series) -> Iterator[str]:
    return _zeros_at_the_end(series, ZEROS, "prices")


def about_markers(parts: list[Rows]) -> Iterator[str]:
    for part in parts:
        if len(found := np.flatnonzero(np.isin(part.values, MARKERS))):
            yield (
                f"{part.place}, row {part.rows[found[0]]}: {part.values[found[0]]:.0f} was read as a value. "
                "If it marks a missing one, leave such cells empty."
            )
            return


def _zeros_at_the_end(series: pd.Series, many: int, what: str) -> Iterator[str]:
    known = series.dropna()
    zeros = int(np.argmax(np.r_[known.to_numpy()[::-1] != 0, True]))
    if zeros >= many:
        yield (
            f"The last {zeros:,} {what}, from {known.index[-zeros]:%Y-%m-%d %H:%M}, are all 0. If those hours were "
            "not yet published, remove them."
        )


def about_load(series: pd.Series, part: Rows, request: Request) -> Iterator[str]:
    values = series.to_numpy()
    if np.isnan(values).all():
        yield "No hour has all its values."
        return
    name = key(part.column + part.node * (not part.is_meter))
    is_profile = re.match(words.PROFILE, name) or (not part.unit and 0 <= np.nanmin(values) <= np.nanmax(values) <= 1)
    is_export = request.flow == "export" or "export" in (
        words.flow_of(key(part.channel)),
        words.flow_of(key(request.node)),
    )
    if not is_export and re.match(words.EXPORT, key(part.column)) and request.column is None:
        yield f"The column {part.column!r} seems to hold export, not load. Check the column."
    if columns.is_extreme(part.column):
        yield f"The column {part.column!r} seems to hold each interval's highest or lowest power, not its mean."
    is_use = not (is_profile or is_export or re.match(words.GENERATION, name))
    if is_use and np.nanmax(values) <= 0 and np.nanmin(values) < 0:
        yield "The load is never above 0. If use is written as negative, reverse its sign."
    if is_use:
        yield from _zeros_at_the_end(series, IDLE, "loads")
    yield from _size(values, part, bool(is_profile))
    if len(values) >= 7 * 24 and not (str(part.zone) == "UTC" and request.timezone is None):
        yield from _shape(series, not is_use)


def _size(values: np.ndarray, part: Rows, is_profile: bool) -> Iterator[str]:
    mean = float(np.nanmean(values))
    is_customer = part.is_meter or re.match(words.IMPORT, key(part.column))
    largest, what = (LARGEST_METER, "a meter") if part.is_meter else (LARGEST_SYSTEM, "any grid")
    if mean > largest:
        yield f"The load averages {mean:,.0f} MW, which is too much for {what}. Check unit=."
    elif not part.unit and is_customer and mean < 50:
        yield f'No unit is stated, so the load averages {mean:.3g} MW. If it is a customer\'s, give unit="kWh".'
    elif 0 < mean < 1e-6 and not is_profile:
        yield f"The load averages {mean * 1e6:.2g} W, which is less than a lamp. Check unit=."
    weeks = np.nan_to_num(abs(values[: len(values) // 168 * 168])).reshape(-1, 168)
    peaks = weeks.max(axis=1)[weeks.any(axis=1)]
    if len(peaks) > 1 and not is_profile and (jump := np.exp(abs(np.diff(np.log(peaks))).max())) > JUMP:
        yield f"The load changes {jump:,.0f}-fold from one week to the next. Check that it has one unit throughout."


def _shape(series: pd.Series, is_generation: bool) -> Iterator[str]:
    """People use more by day or in the evening than at night, and the sun shines around noon."""
    values = series.to_numpy()
    known = ~np.isnan(values)
    hour = ((series.index[0].hour + np.arange(len(values))) % 24)[known]  # daylight saving does not matter here
    mean = np.bincount(hour, values[known], 24) / np.maximum(1, np.bincount(hour, minlength=24))
    night, day, evening = mean[0:5].mean(), mean[9:17].mean(), mean[17:22].mean()
    is_solar = (abs(mean) <= 0.01 * mean.max()).sum() >= 5 and mean.max() > 0
    if (is_solar and not 8 <= mean.argmax() <= 16) if is_generation else night > 1.15 * max(day, evening) > 0:
        yield (
            f"On an average day the {'output' if is_generation else 'load'} peaks at {mean.argmax():02}:00 in "
            f"{series.index.tz}, and is lowest at {mean.argmin():02}:00. If that is not so, check timezone= and clock=."
        )
