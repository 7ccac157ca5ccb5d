"""``read_spot`` and ``read_load``: market files as downloaded, to an hourly series."""

import glob
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypedDict, Unpack

import pandas as pd

from pricegrid.errors import InputError, listing
from pricegrid.markets import columns
from pricegrid.markets.columns import LOAD_UNITS
from pricegrid.markets.joining import join
from pricegrid.markets.rows import Request, Rows, Source, read_rows
from pricegrid.model import checks
from pricegrid.tables import clock
from pricegrid.tables.disk import PathLike
from pricegrid.tables.table import key, read_tables

Paths = PathLike | Iterable[PathLike]


class Hints(TypedDict, total=False):
    """What a file may not show. An error names the one that is needed.

    Attributes:
        time, hour: the column of stamps or dates, and that of the hour.
        ending: whether a stamp marks the end of its interval.
        day_first: whether 03/04 is the third of April.
        decimal: ``"."`` or ``","``.
        unit: of a load: ``MW``, ``MWh``, ``kW``, ``kWh``, ``GW`` or ``GWh``.
    """

    time: str
    hour: str
    ending: bool
    day_first: bool
    decimal: str
    unit: str


def read_spot(
    path: Paths, column: str | None = None, node: str | None = None, timezone: str | None = None, **hints: Unpack[Hints]
) -> pd.Series:
    """Read spot prices as each hour's mean, on time-zone-aware interval starts. A hole is NaN.

    ``attrs["understood"]`` of the result says how the files were read.

    Args:
        path: a file, a glob, or a list of them.
        column, node: a name, or a part that fits only one.
        timezone: the zone of the stamps, where the file does not state it; and the zone of the result.
        hints: ``time``, ``hour``, ``ending``, ``day_first``, ``decimal`` and ``unit``; see ``Hints``.
    """
    return _read(path, _request("spot", column, node, timezone, hints))


def read_load(
    path: Paths, column: str | None = None, node: str | None = None, timezone: str | None = None, **hints: Unpack[Hints]
) -> pd.Series:
    """Read load as MWh in each hour: power is averaged and energy summed. Arguments as ``read_spot``."""
    return _read(path, _request("load", column, node, timezone, hints))


def _request(kind: str, column: str | None, node: str | None, timezone: str | None, hints: Hints) -> Request:
    given = dict.fromkeys(Hints.__annotations__)
    for name, value in hints.items():
        given[checks.choice(name, "option", given)] = value
        if name in ("ending", "day_first") and not isinstance(value, bool | None):
            raise InputError(f"{name}: {value!r} cannot be used. Give true or false, without quotes.")
    if kind == "load" and given["unit"] is not None:
        given["unit"] = checks.choice(given["unit"], "unit", LOAD_UNITS)
    return Request(kind, column, node, None if timezone is None else clock.zone_named(timezone, "timezone"), **given)


def _files(path: Paths) -> list[str]:
    files = []
    for each in [path] if isinstance(path, str | os.PathLike) else path:
        name = str(Path(each).expanduser())
        if Path(name).exists() or not glob.has_magic(name):
            files.append(name)
        elif found := sorted(glob.glob(name, recursive=True)):  # noqa: PTH207 (the pattern may be absolute)
            files += found
        else:
            raise InputError(f"{name}: no file matches this pattern. Check its name and folder.")
    if not files:
        raise InputError("path: the list is empty. Name at least one file.")
    return files


def _read(path: Paths, request: Request) -> pd.Series:
    files, sources, skipped = _files(path), [], []
    for file in files:
        tables = read_tables(file)
        found = [Source.of(table, request) for table in tables]
        if not any(found):
            names = listing(map(repr, tables[0].header))
            raise InputError(f"{file}: no column holds dates. Name the one that should with time=, from: {names}.")
        sources += [source for source in found if source]
        skipped += [table.place for table, source in zip(tables, found, strict=True) if not source]
    place = listing(files, 3)
    node = _node(sources, request, place)
    parts = [rows for source in sources if (rows := read_rows(source, request, node)) and len(rows.values)]
    series = join(parts, request.kind, place).rename(node or parts[0].column)
    series.attrs["understood"] = _understood(series, parts, request.kind, files, node, skipped)
    series.attrs["unit"] = parts[0].unit if request.kind == "spot" else "MWh"
    logging.getLogger("pricegrid").info("%s", series.attrs["understood"])
    return series


def _node(sources: list[Source], request: Request, place: str) -> str | None:
    named = (name for source in sources if source.nodes is not None for name in pd.unique(source.nodes))
    names = list({key(name): name for name in named}.values())
    if names and request.node is not None:
        return names[columns.pick(request.node, names, "node", place)]
    if len(names) > 1:
        raise InputError(f"{place}: there are several nodes. Choose with node= from: {listing(map(repr, names), 40)}.")
    return names[0] if names else None


def _understood(
    series: pd.Series, parts: list[Rows], kind: str, files: list[str], node: str | None, skipped: list[str]
) -> str:
    first, holes = parts[0], series.index[series.isna()]
    unit = first.unit or f"no stated unit (taken as {'money per MWh' if kind == 'spot' else 'MWh'})"
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    words = (
        f"{'Prices' if kind == 'spot' else 'Load'} from {Path(files[0]).name}{more}, read as {first.market}: "
        f"column {first.column!r}{f' at {node}' if node else ''}, in {unit}; stamps are interval "
        f"{'ends' if first.ending else 'starts'} in {first.clock}; {len(series) - len(holes):,} hours from "
        f"{series.index[0]:%Y-%m-%d %H:%M} to {series.index[-1]:%Y-%m-%d %H:%M} ({first.zone}); "
    )
    words += f"{len(holes):,} missing: {listing(holes[:3].strftime('%Y-%m-%d %H:%M'))}" if len(holes) else "no holes"
    words += " and more." if len(holes) > 3 else "."
    return words + (f" Skipped, as they hold no dates: {listing(skipped)}." if skipped else "")
