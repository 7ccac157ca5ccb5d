"""The rows of several sheets and files, joined into one hourly series."""

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.errors import InputError, listing
from pricegrid.markets.columns import LOAD_UNITS
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.rows import Rows
from pricegrid.tables import clock
from pricegrid.tables.table import key


def join(parts: list[Rows], kind: str, place: str) -> pd.Series:
    """A row that repeats another counts once. Two values for one interval are an error."""
    _check_alike(parts, kind, place)
    sizes = [len(part.values) for part in parts]
    owner = np.repeat(np.arange(len(parts)), sizes)
    instant, values = np.concatenate([p.instant for p in parts]), np.concatenate([p.values for p in parts])
    limits.check(np.ptp(instant) / clock.HOUR, limits.HOURS, f"{place}: the hours spanned", "Check the years.")
    order = np.lexsort((np.isnan(values), instant))
    repeats = np.diff(instant[order], prepend=np.nan) == 0
    for k in np.flatnonzero(repeats & (abs(np.diff(values[order], prepend=np.nan)) > 0))[:1]:
        one, other = (
            f"{parts[owner[i]].table.where(i - sum(sizes[: owner[i]]))} has {values[i]:g}" for i in order[k - 1 : k + 1]
        )
        raise InputError(
            f"{one}, and {other}, for the same interval. Remove one of the two rows. If they are different "
            "series, choose with node= or column=; if the clocks go back here, check timezone=."
        )
    kept = order[~repeats]
    instant, values, owner = instant[kept], values[kept], owner[kept]
    if len(instant) > 2 and np.diff(instant).min() > clock.HOUR:
        raise InputError(f"{place}: the rows are more than an hour apart. Give hourly or finer data, or name hour=.")

    ending = np.array([part.ending for part in parts])[owner]
    if kind == "load":
        values = values * _to_megawatts(parts, owner, instant, ending, place)
    series = clock.hourly(instant, values, ending, parts[0].zone)["mean"]
    if series.isna().all():
        raise InputError(
            f"{place}: no hour has all its values in {parts[0].column!r}. Check the column and the stamps."
        )
    return series


def _to_megawatts(
    parts: list[Rows], owner: np.ndarray, instant: np.ndarray, ending: np.ndarray, place: str
) -> np.ndarray:
    """The factor that turns each row into mean power: energy in a quarter of an hour counts four times."""
    frame = clock.hourly(instant, instant, ending, parts[0].zone)
    starts = frame.index.as_unit("s").asi8
    in_hour = frame["parts"].to_numpy()[np.searchsorted(starts, instant, side="right") - 1]
    if (in_hour[np.array([not part.unit for part in parts])[owner]] > 1).any():
        raise InputError(
            f"{place}: {parts[0].column!r} has several values an hour and no unit, so they may need averaging "
            'or adding. Give unit="MW" for power, or unit="MWh" for energy.'
        )
    units = [part.unit or "MW" for part in parts]
    is_energy = np.array([unit.endswith("h") for unit in units])[owner]
    return np.array([LOAD_UNITS[unit] for unit in units])[owner] * np.where(is_energy, in_hour, 1)


def _check_alike(parts: list[Rows], kind: str, place: str) -> None:
    if not parts:
        raise InputError(f"{place}: there are no rows of data. Check the download.")
    if len({key(part.column.split("[")[0].split("(")[0]) for part in parts}) > 1 and parts[0].market == PLAIN.name:
        names = listing(dict.fromkeys(repr(part.column) for part in parts))
        raise InputError(f"{place}: the files hold different columns: {names}. Read them apart, or rename them.")

    kinds = {part.market + (f" in {part.unit}" if kind == "spot" else ""): None for part in parts}
    if len({key(kind) for kind in kinds}) > 1:
        raise InputError(f"{place}: the files are of different kinds: {listing(kinds)}. Read them apart.")
