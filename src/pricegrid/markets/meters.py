"""Many meters: which rows belong to which, and their sum."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError, listing
from pricegrid.markets.joining import Joined
from pricegrid.markets.rows import Rows
from pricegrid.tables import intervals
from pricegrid.tables.clock import HOUR
from pricegrid.tables.table import key


def by_meter(parts: list[Rows], place: str) -> dict[str, list[Rows]]:
    """Tables that name no meter are one meter's months; or, if they cover the same time, a meter each."""
    named = defaultdict(list)
    spelled: dict[str, str] = {}
    for part in parts:
        named[spelled.setdefault(key(part.node), part.node)].append(part)
    unnamed = named.pop("", [])
    if overlap(unnamed) or len({part.column for part in unnamed}) > 1:
        short = [_short_name(part.place) for part in unnamed]
        are_distinct = len({*short, *named}) == len(short) + len(named)
        for name, part in zip(short, unnamed, strict=True):
            named[name if are_distinct else part.place].append(part)
    elif unnamed:
        named[_short_name(unnamed[0].place) if named else unnamed[0].column] += unnamed
    hours = sum(max(p.instant[-1] for p in own) - min(p.instant[0] for p in own) for own in named.values()) / HOUR
    limits.check(hours, limits.METER_HOURS, f"{place}: the hours that its meters span", "Read fewer at once.")
    return dict(named)


def overlap(parts: list[Rows]) -> bool:
    """Whether two of them share most of their time, and differ in it."""
    for one, other in pairwise(sorted(parts, key=lambda part: part.instant[0])):
        _, i, j = np.intersect1d(one.instant, other.instant, assume_unique=True, return_indices=True)
        if (
            2 * len(i) > min(len(one.instant), len(other.instant))
            and (abs(one.values[i] - other.values[j]) > 0).mean() > 0.1
        ):
            return True
    return False


def follow_each_other(meters: dict[str, list[Rows]]) -> bool:
    """As when a meter is exchanged for a new one."""
    spans = sorted((min(p.instant[0] for p in own), max(p.instant[-1] for p in own)) for own in meters.values())
    return all(end < start for (_, end), (start, _) in pairwise(spans))


def total(meters: dict[str, pd.Series], method: str, place: str) -> Joined:
    """``sum`` leaves a hole wherever a meter has one. ``estimate`` scales the others up, by their usual share:

    total = (sum of the meters present) × (sum of all meters' means) / (sum of the means of those present).
    """
    starts = {name: int(series.index[0].timestamp()) for name, series in meters.items()}
    first = min(starts.values())
    if any((start - first) % HOUR for start in starts.values()):
        raise InputError(f"{place}: the meters' hours begin at different minutes. Give one timezone= for all.")
    count = max((starts[name] - first) // HOUR + len(series) for name, series in meters.items())
    limits.check(count, limits.HOURS, f"{place}: the hours spanned", "Check the years.")
    energy, present, weight = np.zeros((3, count))
    hours, whole = {}, 0.0
    for name, series in meters.items():
        values = series.to_numpy()
        known = np.flatnonzero(~np.isnan(values))
        at, mean = known + (starts[name] - first) // HOUR, abs(values[known]).mean() if len(known) else 0
        energy[at] += values[known]
        present[at] += 1
        weight[at] += mean
        hours[name], whole = len(known), whole + mean
    is_complete = present == len(meters)
    is_filled = ~is_complete & (weight >= whole / 2) & (weight > 0) & (method == "estimate")
    energy[is_filled] *= whole / weight[is_filled]
    energy[~is_complete & ~is_filled] = np.nan
    worst = listing(
        (repr(name) for name in sorted(hours, key=hours.__getitem__) if hours[name] < (present > 0).sum()), 3
    )
    remedy = (
        'Give meters="estimate" to scale up the others.' if method == "sum" else "They hold under half of the load."
    )
    if np.isnan(energy).all():
        raise InputError(f"{place}: every hour lacks some meters, such as {worst}. {remedy}")
    others = [name for name in meters if re.search(r"(?<![a-z])(aard|erd)?(ga[sz]|water)(?![a-z])", name.casefold())]
    warnings = [f"The sum includes {listing(map(repr, others), 3)}. Check that this is electricity."] * bool(others)
    if lacking := int((np.isnan(energy) & (present > 0)).sum()):
        warnings.append(
            f"{lacking:,} hours are holes because only some meters have them; {worst} lack the most. {remedy}"
        )
    if filled := int(is_filled.sum()):
        warnings.append(f"In {filled:,} hours some meters were missing, and made up for; {worst} lack the most.")
    series = pd.Series(energy, intervals.hours(first, count, next(iter(meters.values())).index.tz))
    return Joined(series, (f"It is the sum of {len(meters):,} meters: {listing(meters, 5)}.",), tuple(warnings))


def _short_name(place: str) -> str:
    file, _, sheet = place.partition(", sheet ")
    return sheet[1:-1] or Path(file.rpartition(", ")[2]).stem
