"""The rows of several sheets and files, joined into one hourly series."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError, listing
from pricegrid.markets import registers, words
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.request import Request
from pricegrid.markets.rows import TWICE, Rows, without_repeats
from pricegrid.markets.units import LOAD_UNITS
from pricegrid.tables import intervals
from pricegrid.tables.clock import HOUR
from pricegrid.tables.table import key

ROUNDING = 0.005  # of the mean: by this an archive may differ from its publisher
OTHER_LEVEL = 5  # a ratio of their means that hints at cents, or at another unit


@dataclass(frozen=True, eq=False)
class Joined:
    """``notes`` say what was done to the values, and ``warnings`` what may be wrong."""

    series: pd.Series
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def join(parts: list[Rows], request: Request, place: str) -> Joined:
    """The files may be of one kind, or an archive of the user's own and a publisher's files."""
    published = [part for part in parts if part.layout is not PLAIN]
    if not published:  # an unknown publisher's column shows what it holds, and an archive's is called just that
        others = [part for part in parts if not re.match(words.OWN[request.kind], key(part.column))]
        published = others * all(words.kind_of(key(part.column)) == request.kind for part in others)
    if not published or len(published) == len(parts):
        return _join_alike(parts, request, place)
    own = [part for part in parts if part not in published]
    if request.kind == "spot" and not _may_be_same_money(own[0].unit, published[0].unit):
        raise InputError(f"{place}: the prices are in {own[0].unit} and in {published[0].unit}. Convert them to one.")
    return _with_archive(_join_alike(published, request, place), _join_alike(own, request, place), own[0])


def _with_archive(published: Joined, archive: Joined, part: Rows) -> Joined:
    """Where both have an hour, the publisher's counts. They must mostly agree, or they are not one series."""
    new, old = published.series, archive.series.tz_convert(published.series.index.tz)
    if (new.index[0] - old.index[0]).total_seconds() % HOUR:
        raise InputError(f"{part.place}: its hours begin at other minutes than the publisher's. Give timezone=.")
    span = max(new.index[-1], old.index[-1]) - min(new.index[0], old.index[0])
    limits.check(span.total_seconds() / HOUR, limits.HOURS, f"{part.place}: the hours spanned", "Check the years.")
    size, own_size = new.abs().mean(), old.abs().mean()
    gaps = (new - old).abs().dropna()
    differing = gaps[gaps > ROUNDING * size]
    warnings: tuple[str, ...] = ()
    if len(differing):
        when = differing.index[0]
        cause = (
            f"{part.place} and the publisher's files differ in {len(differing):,} of the {len(gaps):,} hours that both "
            f"have, first at {when:%Y-%m-%d %H:%M}: {old[when]:g} and {new[when]:g}."
        )
        if 2 * len(differing) > len(gaps):
            raise InputError(f"{cause} Check that they have one node, unit and clock, or remove those hours from one.")
        warnings = (f"{cause} The publisher's were kept.",)
    elif max(size, own_size) > OTHER_LEVEL * min(size, own_size):
        warnings = (f"{part.place} averages {own_size:.3g}, and the publisher's files {size:.3g}. Check their units.",)
    series = new.combine_first(old).asfreq("h")
    series.index.freq = None
    note = f"The column {part.column!r} of {part.place} gives {series.count() - new.count():,} of the hours."
    return Joined(series, (*published.notes, *archive.notes, note), published.warnings + archive.warnings + warnings)


def _may_be_same_money(one: str, other: str) -> bool:
    one, other = (key(unit).replace("€", "eur").replace("£", "gbp") for unit in (one, other))
    dollars = {re.sub(r"^(usd|aud|cad|nzd)", "$", unit) for unit in (one, other)}
    return not one or not other or one == other or (len(dollars) == 1 and "$" in one + other)


def _join_alike(parts: list[Rows], request: Request, place: str) -> Joined:
    """A meter's channels add up. One that was fitted later, or removed, counts only while it was there."""
    _check_alike(parts, request.kind, place)
    channels = defaultdict(list)
    for part in parts:
        channels[part.channel].append(part)
    notes = [note for part in parts for note in part.notes]
    warnings = [warning for part in parts for warning in part.warnings]
    series, *more = (_channel(own, request, place, notes, warnings) for own in channels.values())
    if more:
        frame = pd.concat([series, *more], axis=1, sort=True)
        is_fitted = np.column_stack([frame.index.isin(each.index) for each in (series, *more)])
        series = frame.where(is_fitted, 0).sum(axis=1, skipna=False).asfreq("h")
        series.index.freq = None
        notes.append(f"The channels {listing(name or 'general' for name in channels)} are added up.")
    return Joined(series, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)))


def _channel(parts: list[Rows], request: Request, place: str, notes: list[str], warnings: list[str]) -> pd.Series:
    first, (instant, stated, values, owner) = parts[0], _merged(parts, request)
    if len(fillers := _fillers(instant, stated, values, request.kind == "load" and first.unit.endswith("h"))):
        instant, stated, values, owner = (np.delete(each, fillers) for each in (instant, stated, values, owner))
    limits.check(np.ptp(instant) / HOUR, limits.HOURS, f"{place}: the hours spanned", "Check the years.")
    if len(instant) > 2 and np.diff(instant).min() > HOUR:
        raise InputError(f"{place}: the rows are more than an hour apart. Give hourly or finer data, or name hour=.")
    ending = np.array([part.ending for part in parts])[owner]
    factor = np.array([LOAD_UNITS.get(part.unit, 1) if request.kind == "load" else 1 for part in parts])[owner]
    values = values * factor

    is_total = request.kind == "load" and registers.is_running_total(first, instant, values, request, warnings)
    if is_total:
        values, gaps = registers.use(first, instant, values, warnings)
        instant, owner, ending = instant[:-1], owner[:-1], np.zeros(len(gaps), bool)
        length = np.where(gaps <= HOUR, gaps, np.nan)
        notes.append("The values are a running total, so each reading is taken from the next.")
    else:
        length = np.empty(len(instant))
        for are_ends in {part.ending for part in parts}:
            rows = ending == are_ends
            length[rows] = intervals.lengths(instant[rows], stated[rows], are_ends, first.zone) if rows.any() else 0
    if request.kind == "load":
        is_energy = np.array([part.unit.endswith("h") or is_total for part in parts])[owner]
        if not is_total and (np.array([not part.unit for part in parts])[owner] & (length < HOUR)).any():
            notes.append(_as_profile(first, values, place))
        values = np.where(is_energy, values * (HOUR / length), values)
    series = intervals.hourly(instant, length, ending, values, first.zone)
    if np.isnan(series.to_numpy()).all() and not request.every_meter:
        raise InputError(f"{place}: no hour has all its values in {first.column!r}. Check the column and the stamps.")
    return series.loc[: series.last_valid_index()] if is_total else series


def _merged(parts: list[Rows], request: Request) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The instants, stated lengths and values of all parts, and the part that each came from."""
    owner = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    if len(parts) == 1:
        return parts[0].instant, parts[0].length, parts[0].values, owner
    instant, length, values, rows = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("instant", "length", "values", "rows")
    )
    is_end = np.array([part.ending for part in parts])[owner]
    kept, clash = without_repeats(instant - is_end, values)
    if clash is None:
        return instant[kept], length[kept], values[kept], owner[kept]
    one, other = (f"{parts[owner[k]].place}, row {rows[k]}" for k in clash)
    choose = "choose one with sheet=" if ", sheet " in one else "read them apart"
    if parts[owner[clash[0]]].place == parts[owner[clash[1]]].place:  # a file of typed records
        choose = 'keep one kind of record with where="report=NAME", by the second field of those rows'
    add = ', or add them up with meters="sum"' * (request.kind == "load" and not request.every_meter)
    raise InputError(
        TWICE.format(one, values[clash[0]], other, values[clash[1]])
        + f"Remove one of the two rows. If they are different series, {choose}{add}."
    )


def _fillers(instant: np.ndarray, stated: np.ndarray, values: np.ndarray, is_energy: bool) -> np.ndarray:
    """The empty rows between the intervals, where every value lies on a coarser grid. They are not holes.

    If such rows are regular and the values are energy, those values may cover either step, so the rows stay.
    """
    is_empty = np.isnan(values)
    if not is_empty.any() or len(filled := instant[~is_empty]) < 24:
        return np.array([], int)
    step = np.gcd.reduce(np.diff(filled), initial=HOUR)
    fillers = np.flatnonzero(is_empty & np.isnan(stated) & ((instant - filled[0]) % step > 0))
    return fillers[:0] if is_energy and len(fillers) > len(filled) / 10 else fillers


def _as_profile(part: Rows, values: np.ndarray, place: str) -> str:
    """Several values an hour, with no unit, may need averaging or adding. Only a profile's shares are clear."""
    is_share = np.nanmin(values, initial=0) >= 0 and np.nanmax(values, initial=0) <= 1
    if is_share and not part.is_meter and re.match(words.PROFILE, key(part.column)):
        return "The values are a profile from 0 to 1, so each hour has their mean."
    raise InputError(
        f"{place}: {part.column!r} has several values an hour and no unit, so they may need averaging "
        'or adding. Give unit="MW" for power, or unit="MWh" for energy.'
    )


def _check_alike(parts: list[Rows], kind: str, place: str) -> None:
    if len({key(part.column.split("[")[0].split("(")[0]) for part in parts}) > 1 and parts[0].layout is PLAIN:
        names = listing(dict.fromkeys(repr(part.column) for part in parts))
        raise InputError(f"{place}: the files hold different columns: {names}. Read them apart, or rename them.")
    kinds = {part.layout.name + (f" in {part.unit}" if kind == "spot" else ""): None for part in parts}
    if len({key(kind) for kind in kinds}) > 1:
        raise InputError(f"{place}: the files are of different kinds: {listing(kinds)}. Read them apart.")
