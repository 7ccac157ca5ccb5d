"""``read_spot``, ``read_load`` and ``read_meters``: files as downloaded, to hourly series."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, listing
from pricegrid.markets import meters, plausibility, units, words
from pricegrid.markets.gathering import Gathered, Paths, gather, several
from pricegrid.markets.joining import Joined, join
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.request import Hints as Hints
from pricegrid.markets.request import Request, request_for
from pricegrid.markets.rows import ACROSS, Rows
from pricegrid.tables.table import key

MANY_ESTIMATES = 0.05  # of the readings
MOST_WARNINGS = 10


def read_spot(
    path: Paths, column: str | None = None, node: str | None = None, timezone: str | None = None, **hints: Unpack[Hints]
) -> pd.Series:
    """Read spot prices as each hour's mean, on time-zone-aware interval starts. A hole is NaN.

    ``attrs["understood"]`` of the result says how the files were read, and ``attrs["warnings"]`` what looks wrong.

    Args:
        path: a file, a glob, or a list of them.
        column, node: a name, or a part that fits only one.
        timezone: the zone of the stamps, where the file does not state it; and the zone of the result.
        hints: what a file may not show, such as ``ending``, ``day_first`` or ``unit``; see ``Hints``.
    """
    return _read(path, request_for("spot", column, node, timezone, hints))


def read_load(
    path: Paths, column: str | None = None, node: str | None = None, timezone: str | None = None, **hints: Unpack[Hints]
) -> pd.Series:
    """Read load as MWh in each hour: power is averaged and energy summed. Arguments as ``read_spot``.

    Of a meter, the import is read. ``meters="sum"`` adds up all the meters in the files.
    """
    return _read(path, request_for("load", column, node, timezone, hints))


def read_meters(
    path: Paths, column: str | None = None, node: str | None = None, timezone: str | None = None, **hints: Unpack[Hints]
) -> dict[str, pd.Series]:
    """As ``read_load``, with a series for each meter, by its name. A plain load file gives one."""
    request = request_for("load", column, node, timezone, hints, every_meter=True)
    if request.meters:
        series = _read(path, request)
        return {str(series.name): series}
    found, result = gather(path, request), {}
    for name, parts in meters.by_meter(found.parts, found.place).items():
        result[name] = _described(join(parts, request, f"{found.place}, meter {name}"), name, parts, found, request)
    if all(series.isna().all() for series in result.values()):
        raise InputError(f"{found.place}: no hour has all its values. Check the column and the stamps.")
    return result


def _read(path: Paths, request: Request) -> pd.Series:
    found = gather(path, request)
    series = _sum(found, request) if request.meters else _one(found, request)
    logging.getLogger("pricegrid").info("%s", series.attrs["understood"])
    return series


def _one(found: Gathered, request: Request) -> pd.Series:
    parts = sorted(found.parts, key=lambda part: part.layout is PLAIN)  # a publisher's before an archive
    named = meters.by_meter([part for part in parts if part.node], found.place)
    if not meters.follow_each_other(named):
        raise several(found, request, are_meters=request.kind == "load")
    joined = join(parts, request, found.place)
    if len(named) > 1:
        warning = f"The meters {listing(named, 5)} follow each other in time, and were read as one."
        joined = replace(joined, warnings=(*joined.warnings, warning))
    return _described(joined, parts[0].node or parts[0].column, parts, found, request)


def _sum(found: Gathered, request: Request) -> pd.Series:
    each = meters.by_meter(found.parts, found.place)
    joined = {name: join(parts, request, f"{found.place}, meter {name}") for name, parts in each.items()}
    total = meters.total({name: one.series for name, one in joined.items()}, str(request.meters), found.place)
    notes = dict.fromkeys(note for one in (total, *joined.values()) for note in one.notes)
    warned = list(dict.fromkeys(warning for one in (total, *joined.values()) for warning in one.warnings))
    if len(warned) > MOST_WARNINGS:
        warned[MOST_WARNINGS:] = [f"There are {len(warned) - MOST_WARNINGS:,} more warnings about single meters."]
    first = replace(found.parts[0], node="all meters", channel="", is_meter=found.parts[0].is_meter and len(each) == 1)
    whole = Joined(total.series, tuple(notes), tuple(warned))
    return _described(whole, first.node, [first, *found.parts[1:]], found, request)


def _described(joined: Joined, name: str, parts: list[Rows], found: Gathered, request: Request) -> pd.Series:
    series, first = joined.series, parts[0]
    series.name = name
    notes, warnings = list(joined.notes), list(joined.warnings)
    if estimated := sum(part.estimated for part in parts):
        readings = sum(len(part.values) for part in parts)
        notes.append(f"{estimated:,} of the {readings:,} readings are estimates.")
        warnings += notes[-1:] * (estimated >= MANY_ESTIMATES * readings)
    if found.skipped:
        notes.append(f"Skipped, as they hold no dates: {listing(found.skipped)}.")
    notes += dict.fromkeys(found.left_out)
    if found.hidden:
        notes.append(f"Left out, as they are hidden: {listing(found.hidden)}. To read one, name it with sheet=.")
        warnings.append(notes[-1])
    warnings += (
        plausibility.about_prices(series) if request.kind == "spot" else plausibility.about_load(series, first, request)
    )
    warnings += plausibility.about_markers(parts)
    series.attrs = {
        "understood": " ".join([_understood(series, first, request, found.files), *notes]),
        "unit": first.unit if request.kind == "spot" else "MWh",
        "holds": _holds(first),
        "flow": request.flow,
        "estimated": estimated,
        "warnings": tuple(warnings),
    }
    return series


def _holds(part: Rows) -> str | None:
    """``spot`` or ``load``, where the file itself shows which its column holds."""
    kinds = [kind for kind in ("spot", "load") if getattr(part.layout, kind)]
    named = [kind for kind in kinds if re.match(getattr(part.layout, kind), key(part.column))]
    if len(kinds) == 1 or len(named) == 1:
        return (named or kinds)[0]
    name = f"{part.column} {part.node}"
    return next((kind for kind in kinds if units.unit_in(name, kind)), words.kind_of(key(name)))


def _understood(series: pd.Series, first: Rows, request: Request, files: list[str]) -> str:
    is_spot, holes = request.kind == "spot", np.flatnonzero(np.isnan(series.to_numpy()))
    unit = first.unit or f"no stated unit (taken as {'money per MWh' if is_spot else 'MWh'})"
    file = next((file for file in files if first.place.startswith(file)), files[0])
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    node = " ".join(filter(None, (first.node * (first.node != first.column), first.channel)))

    def when(hour: int) -> str:
        return f"{series.index[hour]:%Y-%m-%d %H:%M}"

    column = "a column for each interval" if first.column == ACROSS else f"column {first.column!r}"
    what = "Prices" if is_spot else "Export" if request.flow == "export" else "Load"
    missing = f"{len(holes):,} missing: {listing(map(when, holes[:3]))}{' and more' * (len(holes) > 3)}"
    return (
        f"{what} from {Path(file).name}{more}, read as {first.layout.name}: "
        f"{column}{f' at {node}' if node else ''}, in {unit}; {first.clock}; "
        f"{len(series) - len(holes):,} hours from {when(0)} to {when(-1)} ({first.zone}); "
        f"{missing if len(holes) else 'no holes'}."
    )
