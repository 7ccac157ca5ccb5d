"""The series in one table: which column tells them apart, and which rows are the ones asked for."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pricegrid.errors import listing
from pricegrid.markets import columns, words
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.markets.units import unit_in
from pricegrid.tables import numbers
from pricegrid.tables.table import key, tidy


def with_nodes(source: Source, request: Request) -> Source:
    """Find the columns of nodes and of channels. In a plain table, nodes are meters, or what tells rows apart."""
    table = source.table
    if request.kind == "load" and (source.layout is PLAIN or source.layout.is_meter):
        source = replace(source, channel=_channel_column(source))
    elif request.kind == "load":
        source = replace(source, channel=next(iter(table.find(source.layout.circuit)), None))
    if source.layout is not PLAIN:
        return replace(source, node=next((i for i in table.find(source.layout.node) if i != source.time), None))
    if meters := [i for i in columns.meter_columns(table) if i in source.others and table.header[i] != request.column]:
        return replace(source, node=meters[0])
    named = [i for i in naming(source) if i != source.channel]
    if request.node is not None:
        return replace(source, node=holder(source, request.node, named))
    named = [i for i in named if i not in table.find(words.QUALITY)] or named
    if not (varying := [i for i in named if len(table.coded.distinct(i)) > 1]):
        return source
    placing = [*source.timing, *([] if source.channel is None else [source.channel])]
    if len(table.rows) <= 1.2 * len(table.coded.groups(placing)[1]) + 1:
        return source
    return replace(source, node=max(varying, key=lambda i: len(table.coded.groups([*placing, i])[1])))


def holder(source: Source, wanted: str, among: list[int] | None = None) -> int | None:
    """The column in which ``wanted`` is a name; or else the first in which it is part of one. Nodes come first."""
    table = source.table
    if among is None:
        among = [i for i in dict.fromkeys([source.node, *naming(source)]) if i is not None]
    names = {i: columns.labels(table, i) for i in among}
    exact = [i for i in among if key(wanted) in map(key, names[i])]
    is_open = source.layout is PLAIN or source.layout.is_meter
    worded = [i for i in among if i == source.node or (is_open and columns.mostly(table, i, columns.is_label))]
    return next(iter(exact + [i for i in worded if columns.fitting(wanted, names[i])]), None)


def having(source: Source, column: int, name: str) -> Source:
    return source.keeping(columns.matching(source.table, column, f"{re.escape(key(name))}$"))


def flowing(source: Source, flow: str) -> Source:
    """Only the rows of import, or of export. Where export has its own column, it is in the rows of import."""
    table = source.table
    if source.channel is None:
        return source
    if flow == "export" and any(columns.mostly(table, i, numbers.is_number) for i in table.find(words.EXPORT)):
        return replace(flowing(source, "import"), channel=None)
    flows = {name: meaning[0] for name, meaning in channels(source, source.channel).items()}
    kept = source.keeping(table.coded.map(source.channel, lambda cell: flows[key(columns.label(cell))] == flow))
    if unknown := [name.upper() for name, each in flows.items() if each is None]:
        warning = f"{table.place}: the channels {listing(unknown, 5)} have no known direction, and are left out."
        return replace(kept, warnings=(*kept.warnings, f"{warning} To read one, name it with node=."))
    return kept


def channels(source: Source, column: int) -> dict[str, tuple[str | None, str]]:
    """The flow and the circuit of each name in a column, by its key."""
    names = [key(name) for name in columns.labels(source.table, column)]
    if column in source.table.find(source.layout.circuit):
        return {name: ("import", name.upper()) for name in names}
    is_coded = source.layout.name == "NEM12" or any(re.match(words.CHANNEL_CODE, name) for name in names)
    coded = words.LETTERED_CODE if is_coded else words.CHANNEL_CODE
    return {name: (words.flow_of(name, coded), words.circuit_of(name, coded)) for name in names}


def of_kind(source: Source, kind: str) -> Source:
    """Where rows are named like "Price (EUR/MWh)" and "Energy (MWh)", leave out the other kind."""
    if source.node is None or not source.across or source.has_meters:
        return source
    other = "load" if kind == "spot" else "spot"
    return source.keeping(source.table.coded.map(source.node, lambda cell: not unit_in(tidy(cell), other)))


def groups(source: Source) -> list[tuple[str, str, np.ndarray]]:
    """The node, the circuit and the rows of each series."""
    table = source.table
    group, first = table.coded.groups([i for i in (source.node, source.channel) if i is not None])
    order = np.argsort(group, kind="stable").astype(np.int32)
    bounds = np.searchsorted(group[order], np.arange(1, len(first), dtype=group.dtype))

    def name(row: int, column: int | None) -> str:
        return "" if column is None else columns.label(table.coded[row, column].array())

    found, meanings = (
        defaultdict(list),
        {"": (None, "")} if source.channel is None else channels(source, source.channel),
    )
    for row, rows in zip(first, np.split(order, bounds), strict=True):
        found[name(row, source.node), meanings[key(name(row, source.channel))][1]].append(rows)
    return [(*names, own[0] if len(own) == 1 else np.sort(np.concatenate(own))) for names, own in found.items()]


def naming(source: Source) -> list[int]:
    """Columns of text, and of numbers that are names."""
    table = source.table
    numbered = {*table.find(words.IDENTIFIER), *columns.meter_columns(table)} - set(table.find(words.QUALITY))
    numbered -= {i for pattern in words.DATE_PARTS for i in table.find(pattern)}
    numbered |= {i for i in source.others if columns.has_serial_numbers(table, i)}
    return [i for i in source.others if i in numbered or columns.mostly(table, i, columns.is_label)]


def _channel_column(source: Source) -> int | None:
    """The column in which every name shows a direction. "Solar" alone is a profile, and no meter's export."""
    table, found = source.table, []
    for column in (i for i in table.find(words.CHANNEL) if i in source.others):
        names = channels(source, column)
        flows = {flow for flow, _ in names.values()}
        is_profile = source.layout is PLAIN and all(re.match(words.GENERATION, name) for name in names)
        if None not in flows and not is_profile:
            found.append((len(flows), column))
        elif source.layout.name == "NEM12":
            return column
    return max(found, key=lambda each: each[0])[1] if found else None
