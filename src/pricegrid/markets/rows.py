"""One series in one table: the instant and the value of each of its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.markets import columns, flags, nodes, selection, units, words
from pricegrid.markets.layouts import ANY, PLAIN, Layout
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.markets.timeline import Timeline, timeline_of
from pricegrid.tables.table import Table, key

CLOCK_CHANGE = "check timezone=. If the file pads the day to 24 hours, give its zone with clock=."
ACROSS = "one for each interval"  # in place of a column's name
TWICE = "{} has {:g}, and {} has {:g}, for the same interval. "


@dataclass(frozen=True, eq=False)
class Rows:
    """In order of time, and none twice. ``rows`` are numbered as in the file; ``length`` is NaN unless stated.

    Attributes:
        node, channel: empty if the table names none.
        clock: how the stamps were read, in words.
        estimated: how many of the values are marked as estimates.
    """

    place: str
    rows: np.ndarray
    instant: np.ndarray
    length: np.ndarray
    values: np.ndarray
    layout: Layout
    node: str
    channel: str
    column: str
    unit: str
    ending: bool
    clock: str
    zone: tzinfo
    is_meter: bool
    estimated: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_rows(source: Source, request: Request, wanted: str | None) -> Iterator[Rows]:
    """``Rows`` for each node in the table; or for each column, where meters stand side by side."""
    table, found = source.table, _value_columns(source, request, wanted)
    timeline, titled = timeline_of(source, request), units.units_in_titles(table, request.kind)
    is_meter, of_table = source.has_meters, source.warnings + timeline.warnings + flags.warnings(source, request)
    for node, channel, rows in nodes.groups(source):
        own = table if len(rows) == len(table.rows) else table.keeping(rows)
        flags.check_currency(own, request)
        for column in found:
            read = source.across.columns if source.across else column
            values = own.numbers(read, request.decimal, source.layout.decimal)
            notes = source.notes
            if not source.across:
                values = flags.without_placeholders(own, values)
                if request.kind == "spot" and (untraded := flags.untraded(own, column, values)).any():
                    values = np.where(untraded, np.nan, values)
                    notes += ("A price of 0 at which no volume was traded is a hole.",)
            instant, length = timeline.place(rows, values)
            if not len(kept := _in_order(replace(source, table=own), timeline, column, instant, values)):
                continue
            values = flags.with_no_use_as_zero(own, kept // timeline.width, values[kept])
            name = (source.across.name or ACROSS) if source.across else table.header[column]
            unit, warnings = _unit(source, own, column, request, titled)
            estimated = min(flags.estimated(own, source), len(kept))
            yield Rows(
                table.place, own.rows[kept // timeline.width], instant[kept].astype(np.int64), _compact(length[kept]),
                values, source.layout, name if len(found) > 1 else node, channel, name, unit, timeline.ending,
                timeline.words, timeline.zone, is_meter, estimated, notes, of_table + warnings,
            )  # fmt: skip


def _value_columns(source: Source, request: Request, wanted: str | None) -> list[int]:
    table, layout = source.table, source.layout
    if source.across:
        if getattr(layout, request.kind) is None or (source.has_meters and request.kind == "spot"):
            raise columns.Absent(f"{table.place}: this table holds no {request.kind} data. Name another file.")
        if wanted is not None and not columns.fitting(wanted, [source.across.name]):
            raise InputError(
                f"{table.place}: each interval has a column here. Leave out column=, or use node= or where=."
            )
        return source.across.columns[:1]
    taken = {*source.timing, source.node, source.channel} - {None}
    if source.channel is not None:  # the rows are chosen already
        request = replace(request, flow=None)
    elif request.flow == "export" and wanted is None and getattr(layout, request.kind) != ANY:
        raise InputError(f"{table.place}: nothing here is marked as export. Leave out flow=.")
    found = columns.value_columns(table, layout, request, taken, wanted)
    if len(found) > 1 and request.every_meter and source.node is None and layout is PLAIN:
        found = [i for i in found if i not in table.find(words.TOTAL)] or found
        names = {table.header[i] for i in found}
        if len(names) == len(found) and len({units.unit_in(name, "load") for name in names}) == 1:
            return found
    if not columns.are_same(table, found):
        raise InputError(columns.undecided(table, request, found, "several columns could hold the"))
    return found[:1]


def _in_order(source: Source, timeline: Timeline, column: int, instant: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which values to keep, by time. Two for one interval are an error that names what tells their rows apart."""
    if (np.diff(instant) > 0).all() and not np.isnan(instant[0]):
        return np.arange(len(instant))
    real = np.flatnonzero(~np.isnan(instant))
    kept, clash = without_repeats(instant[real], values[real])
    if clash is None:
        return real[kept]
    (one, other), table = real[clash] // timeline.width, source.table
    twice = TWICE.format(table.where(one), values[real[clash[0]]], table.where(other), values[real[clash[1]]])
    differing = [i for i in source.others if i != column and table.coded.codes[one, i] != table.coded.codes[other, i]]
    repetitive = [i for i in differing if len(table.coded.distinct(i)) <= max(2, len(table.rows) // 20)]
    if not (naming := [i for i in differing if i in nodes.naming(source)] or repetitive):
        raise InputError(f"{twice}Remove one of the two rows; or if the clocks change here, {CLOCK_CHANGE}")
    naming.sort(key=lambda i: i in table.find(words.QUALITY))
    name = table.header[naming[0]]
    first, second = map(columns.label, table.coded[[one, other], naming[0]].array())
    raise InputError(
        f"{twice}The column {name!r} tells them apart, with {first!r} and {second!r}. "
        f'Choose one, like where="{selection.condition_for(source, naming[0], first)}".'
    )


def without_repeats(instant: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The order in time, with a row that repeats another left out; and the first two that disagree, if any do."""
    order = np.lexsort((np.isnan(values), instant))
    repeats = np.r_[False, np.diff(instant[order]) == 0][: len(order)]
    clashes = np.flatnonzero(repeats & (abs(np.diff(values[order], prepend=np.nan)) > 0))
    return order[~repeats], order[clashes[0] - 1 : clashes[0] + 1] if len(clashes) else None


def _unit(
    source: Source, table: Table, column: int, request: Request, titled: tuple[set[str], set[str]]
) -> tuple[str, tuple[str, ...]]:
    """The unit, and a warning if the user's differs from the file's."""
    kind, (stated, mentioned) = request.kind, titled
    labels = [i for i in (source.channel, source.node) if i is not None]
    try:
        shown = units.unit_of(table, column, labels, kind) or (next(iter(stated)) if len(stated) == 1 else None)
    except InputError:
        if not request.unit:
            raise
        shown = None
    if request.unit:
        warning = f"The file gives its unit as {shown}, but it was read as {request.unit}."
        return request.unit, (warning,) if shown and key(shown) != key(request.unit) else ()
    unit = shown or (source.layout.price_unit if kind == "spot" else source.layout.load_unit)
    if not unit and kind == "load" and ((others := (stated | mentioned) - {"MW", "MWh"}) or source.layout.is_meter):
        hint = f"; its titles mention {listing(sorted(others))}" if others else ""
        raise InputError(f'{table.place}: the values have no stated unit{hint}. Give it, like unit="kWh".')
    return unit, ()


def _compact(length: np.ndarray) -> np.ndarray:
    """The same length on every row takes no memory."""
    is_constant = np.isnan(length).all() or (length == length[0]).all()
    return np.broadcast_to(length[0], length.shape) if is_constant else length
