"""One market table, interpreted: the instant and the value of each row."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets import columns
from pricegrid.markets.layouts import Layout, layout_of, zone_in
from pricegrid.model import checks
from pricegrid.tables import clock, stamps
from pricegrid.tables.stamps import Times
from pricegrid.tables.table import Table, key

SUMMARIES = ("Total", "TOTAL", "Sum", "Summe", "Average", "Mean", "Min", "Max")


@dataclass(frozen=True)
class Request:
    """What the user asked of ``read_spot`` or ``read_load``; ``kind`` is ``spot`` or ``load``."""

    kind: str
    column: str | None
    node: str | None
    timezone: tzinfo | None
    time: str | None
    hour: str | None
    ending: bool | None
    day_first: bool | None
    decimal: str | None
    unit: str | None


@dataclass(frozen=True, eq=False)
class Source:
    """A table with a time column. ``nodes`` names each row's node, if it has a column for that."""

    table: Table
    layout: Layout
    time: int
    hour: int | None
    node: int | None
    nodes: np.ndarray | None

    @classmethod
    def of(cls, table: Table, request: Request) -> "Source | None":
        layout = layout_of(table)
        if (time := columns.time_column(table, layout, request.time)) is None:
            return None
        # Titles and footnotes have a single cell, and summaries a telling first word. Neither has a date.
        suspect = ((table.cells != "").sum(axis=1) == 1) | np.isin(table.text(0), SUMMARIES)
        notes = [row for row in np.flatnonzero(suspect) if not any(map(stamps.is_date, table.cells[row]))]
        table = table.keeping(np.delete(np.arange(len(table.rows)), notes))
        if (current := columns.flags(table, layout.current)) is not None and len(current):
            table = table.keeping(current | (table.text(table.find(layout.current)[0]) == ""))
        hour = columns.hour_column(table, layout, time, request.hour)
        node = columns.node_column(table, layout, time, hour, request.node)
        return cls(table, layout, time, hour, node, None if node is None else table.text(node))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one node and column, with how they were read."""

    table: Table
    instant: np.ndarray
    values: np.ndarray
    market: str
    column: str
    unit: str
    ending: bool
    clock: str
    zone: tzinfo


def read_rows(source: Source, request: Request, node: str | None) -> Rows | None:
    table, layout = source.table, source.layout
    wanted = request.column
    if source.nodes is not None:
        table = table.keeping(np.isin(source.nodes, [name for name in set(source.nodes) if key(name) == key(node)]))
    elif request.node is not None:
        if wanted is not None:
            raise InputError(f"{table.place}: this table has no column of nodes. Leave out node=.")
        wanted = request.node
    if not len(table.rows):
        return None
    taken = {source.time, source.hour, source.node, *table.find(layout.repeated)}
    column = columns.value_column(table, layout, request.kind, taken, wanted)
    values = table.numbers(column, request.decimal, layout.decimal)

    days, times, counted = _stamps(table, source, request)
    ending = _ending(table, source, request, days, times, counted)
    stamped, zone = _zones(table, source, request, times)
    instant = clock.instants(days, times, values, stamped, ending, lambda row: table.where(row, source.time))
    name, real = table.header[column], ~np.isnan(instant)
    usual_unit = layout.price_unit if request.kind == "spot" else layout.load_unit
    unit = request.unit or columns.unit_of(table, column, request.kind) or usual_unit
    if request.kind == "load" and unit:
        unit = checks.choice(unit, f"{table.place}, unit", columns.LOAD_UNITS)
    words = str(stamped) if np.isnan(times.offset).any() else "the offsets that they state"
    words += f" (column {table.header[source.time]!r})"
    return Rows(table.keeping(real), instant[real], values[real], layout.name, name, unit, ending, words, zone)


def _stamps(table: Table, source: Source, request: Request) -> tuple[np.ndarray, Times, bool]:
    """Each row's day and time, and whether the time came from a column of its own."""
    time, hour, layout = source.time, source.hour, source.layout
    days, times = stamps.read_stamps(
        table.cells[:, time], lambda row: table.where(row, time), request.day_first, layout.day_first
    )
    counted = hour is not None and (request.hour is not None or not times.seconds.any())
    if counted:
        times = stamps.read_times(table.cells[:, hour], lambda row: table.where(row, hour))
    if (again := columns.flags(table, layout.repeated)) is not None:
        times = times._replace(again=times.again | again)
    for column in table.find(layout.offset):
        stated = np.array([*map(stamps.zone_offset, table.text(column))])
        times = times._replace(offset=np.where(np.isnan(times.offset), stated, times.offset))
    return days, times, counted


def _ending(table: Table, source: Source, request: Request, days: np.ndarray, times: Times, counted: bool) -> bool:
    """Whether stamps are the ends of their intervals."""
    for stated in (request.ending, source.layout.ending):
        if stated is not None:
            return stated
    column = source.hour if counted else source.time
    if times.span.any() or column in table.find(".*(begin|start|from|von)"):
        return False
    if column in table.find(columns.END_NAMES) or (times.seconds.min() > 0 and times.seconds.max() >= clock.DAY):
        return True
    wall = np.unique(days.astype("datetime64[s]").astype(int) + times.seconds)
    like_ends = len(wall) > 2 and wall[-1] % clock.DAY == 0 and wall[0] % clock.DAY == wall[1] - wall[0]
    numbered = counted and times.seconds.min() > 0 and ":" not in str(table.cells[0, column])
    if numbered or (like_ends and np.isnan(times.offset).all()):
        raise InputError(
            f"{table.where(0, column)}: these stamps may mark the start or the end of each interval. "
            "Give ending=True or ending=False (in a case file: true or false)."
        )
    return False


def _zones(table: Table, source: Source, request: Request, times: Times) -> tuple[tzinfo, tzinfo]:
    """The zone of the stamps, and that of the result. The user's zone never overrules what the file states."""
    layout = source.layout
    stated = layout.clock or layout.zone or zone_in(table.header[source.time])
    stamped = clock.zone_named(stated, table.place) if stated else request.timezone
    if stamped is None and np.isnan(times.offset).any():
        raise InputError(
            f"{table.place}: the time zone of {table.header[source.time]!r} is not certain. "
            'Give it, like timezone="Europe/Oslo", or timezone="UTC+1" for a clock without daylight saving.'
        )
    stamped = stamped or UTC
    return stamped, request.timezone or (clock.zone_named(layout.zone, table.place) if layout.zone else stamped)
