"""From the files that the user names to the rows that are asked for. Files are read one at a time."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pricegrid.errors import InputError, listing
from pricegrid.markets import columns, nodes, selection, words
from pricegrid.markets.formats.recognition import tables_of
from pricegrid.markets.layouts import ANY, PLAIN
from pricegrid.markets.request import Request
from pricegrid.markets.rows import Rows, read_rows
from pricegrid.markets.source import Source, source_of
from pricegrid.tables.disk import PathLike
from pricegrid.tables.table import Table, key

Paths = PathLike | Iterable[PathLike]


@dataclass
class Gathered:
    """``nodes`` are all that were seen, by key. ``skipped`` and ``hidden`` are the places of tables left out."""

    files: list[str]
    parts: list[Rows] = field(default_factory=list)
    nodes: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)
    is_node_sought: bool = False  # and not a channel, or a column
    has_other_flow: bool = False
    left_out: list[str] = field(default_factory=list)  # notes on tables of which no row counts

    @property
    def place(self) -> str:
        return listing(self.files, 3)


def gather(path: Paths, request: Request) -> Gathered:
    found = Gathered(_files(path))
    refused: dict[str, InputError] = {}
    for file in found.files:
        try:
            found.parts += _parts(file, request, found)
        except InputError as error:
            if len(found.files) == 1 or not (request.node or request.column or request.where or request.sheet):
                raise
            refused[file] = error.with_traceback(None)
    for file, cause in refused.items():
        if not (any(part.layout is not PLAIN for part in found.parts) and (own := _archive(file, request))):
            raise cause
        found.parts += own
    names = list(found.nodes.values())
    if request.node is not None and found.is_node_sought:
        chosen = key(names[columns.pick(request.node, names, "node", found.place)])
        found.parts = [part for part in found.parts if key(part.node) in (chosen, "")]
    if not found.parts:
        flow, other = ("export", "import") if request.flow == "export" else ("import", "export")
        if found.has_other_flow:
            raise InputError(f'{found.place}: no row holds electricity {flow}. For the other way, give flow="{other}".')
        remedy = " ".join([*found.left_out[:2], "Check where=." if request.where else "Check the download."])
        raise InputError(f"{found.place}: there are no rows of data. {remedy}")
    return found


def _parts(file: str, request: Request, found: Gathered) -> list[Rows]:
    return [
        part for whole, source, asked in _sources(file, request, found) for part in _read(whole, source, asked, found)
    ]


def _archive(file: str, request: Request) -> list[Rows]:
    """A plain table with a single series needs none of the choices that are meant for a publisher's files."""
    for column in dict.fromkeys([request.column, None]):
        with suppress(InputError):
            parts = _parts(file, replace(request, node=None, where=(), sheet=None, column=column), Gathered([file]))
            if all(part.layout is PLAIN and not part.node for part in parts):
                return parts
    return []


def _files(path: Paths) -> list[str]:
    files = []
    for each in [path] if isinstance(path, str | os.PathLike) else path:
        name = str(Path(os.path.expanduser(each)))  # noqa: PTH111 (pathlib raises for an unknown user)
        if os.path.lexists(name) or not glob.has_magic(name):
            files.append(name)
        elif found := sorted(glob.glob(name, recursive=True)):  # noqa: PTH207 (the pattern may be absolute)
            files += found
        else:
            raise InputError(f"{name}: no file matches this pattern. Check its name and folder.")
    if not files:
        raise InputError("path: the list is empty. Name at least one file.")
    return files


def _sources(file: str, request: Request, found: Gathered) -> Iterator[tuple[Source, Source, Request]]:
    """The file's tables that hold a series: each whole, with the rows that count, and what is left to ask of it."""
    tables = _sheets(tables_of(file), request, found)
    sources = [source_of(table, request) for table in tables]
    if not any(sources):
        names = listing(map(repr, tables[0].header))
        raise InputError(f"{file}: no column holds dates. Name the one that should with time=, from: {names}.")
    found.skipped += [table.place for table, source in zip(tables, sources, strict=True) if not source]
    pairs = [(whole, selection.filtered(whole, request)) for whole in sources if whole]
    found.left_out += [note for _, source in pairs if not len(source.table.rows) for note in source.notes]
    pairs = [pair for pair in pairs if len(pair[1].table.rows)]
    pairs = [pair for pair in pairs if not pair[1].table.section or _has_values(pair[1], request)] or pairs
    pairs = [(whole, nodes.with_nodes(source, request)) for whole, source in pairs]
    if request.node is not None and not any(_knows(source, request.node) for _, source in pairs):
        sheets = list(dict.fromkeys(source.table.sheet for _, source in pairs if source.table.sheet))
        if columns.fitting(request.node, sheets):
            sheet = sheets[columns.pick(request.node, sheets, "node", file)]
            pairs, request = [pair for pair in pairs if pair[1].table.sheet == sheet], replace(request, node=None)
    return ((whole, source, request) for whole, source in pairs)


def _sheets(tables: list[Table], request: Request, found: Gathered) -> list[Table]:
    if request.sheet is not None:
        if not (names := [table.sheet for table in tables if table.sheet]):
            raise InputError(f"{tables[0].place}: this is no workbook. Leave out sheet=.")
        names = list(dict.fromkeys(names))
        chosen = names[columns.pick(request.sheet, names, "sheet", tables[0].place.rpartition(", sheet")[0])]
        return [table for table in tables if table.sheet == chosen]
    if not (shown := [table for table in tables if not table.hidden]):
        raise InputError(f'{tables[0].place}: this sheet is hidden. To read it, give sheet="{tables[0].sheet}".')
    found.hidden += [table.place for table in tables if table.hidden]
    others = [table for table in shown if re.match(words.OTHER_COMMODITY, key(table.sheet))]
    if request.kind == "load" and others and any(re.match(words.ELECTRICITY, key(table.sheet)) for table in shown):
        found.left_out += [f"The sheet {table.sheet!r} is left out." for table in others]
        return [table for table in shown if table not in others]
    return shown


def _has_values(source: Source, request: Request) -> bool:
    """A file of typed records holds many kinds of table, of which one is wanted."""
    if request.column is not None:
        exact = [name for name in source.table.header if key(name) == key(request.column)]
        return bool(exact)
    pattern = getattr(source.layout, request.kind)
    return pattern != ANY and bool(source.table.find(pattern))


def _knows(source: Source, node: str) -> bool:
    return nodes.holder(source, node) is not None or key(node) in map(key, source.table.header)


def _read(whole: Source, source: Source, request: Request, found: Gathered) -> Iterator[Rows]:
    source, node, column = _node_or_column(source, request)
    channel = [] if source.channel is None else [source.table.header[source.channel]]
    is_channel_chosen = any(columns.fitting(name, channel) for name, _ in request.where)
    if channel and node is None and request.node is not None:
        is_channel_chosen |= nodes.holder(source, request.node) == source.channel
    if source.channel is not None and not is_channel_chosen:
        flow = request.flow or "import"
        found.has_other_flow |= any(
            each in {"import", "export"} - {flow} for each, _ in nodes.channels(source, source.channel).values()
        )
        source = nodes.flowing(source, flow)
    source = nodes.of_kind(source, request.kind)
    if not len(source.table.rows):
        found.left_out += source.warnings
        return
    if source.node is not None:
        names = columns.labels(source.table, source.node)
        found.nodes |= {key(name): name for name in names}
        found.is_node_sought |= node is not None
        if node is not None and len(fits := columns.fitting(node, names)) != 1:
            return  # it may be in another table
        if node is not None:
            source = nodes.having(source, source.node, names[fits[0]])
        elif len(found.nodes) > 1 and not (request.every_meter or source.has_meters):
            raise several(found, request)
    is_whole_node = node is not None and (source.layout is not PLAIN or source.has_meters)
    if (request.where or (request.node and not is_whole_node)) and len(source.table.rows) < len(whole.table.rows):
        source = selection.with_warning_if_partial(whole, source, request)
    yield from read_rows(source, request, column)


def _node_or_column(source: Source, request: Request) -> tuple[Source, str | None, str | None]:
    """``node`` may name a node, a channel or the like, or a column. Return what is left to seek: node and column."""
    table, node = source.table, request.node
    if node is None:
        return source, None, request.column
    holder = nodes.holder(source, node)
    if holder is not None and holder != source.node:
        names = columns.labels(table, holder)
        return nodes.having(source, holder, names[columns.pick(node, names, "node", table.place)]), None, request.column
    if holder is None and request.column is None and columns.fitting(node, table.header):
        return source, None, node
    if source.node is not None:
        return source, node, request.column
    worded = [i for i in nodes.naming(source) if columns.mostly(table, i, columns.is_label)]
    worded += [i for i in source.others if columns.has_serial_numbers(table, i)]
    if worded := [i for i in worded if i not in table.find(words.QUALITY)]:
        return replace(source, node=worded[0]), node, request.column
    if request.column is None:
        return source, None, node
    raise InputError(f"{table.place}: this table has no column of nodes. Leave out node=.")


def several(found: Gathered, request: Request, are_meters: bool = False) -> InputError:
    what, remedy = ("meters", 'Add them up with meters="sum", or choose') if are_meters else ("nodes", "Choose")
    option = "node=" if request.node is None else 'where="COLUMN=NAME"'
    choices = listing(map(repr, found.nodes.values()), 40)
    return InputError(f"{found.place}: there are several {what}. {remedy} with {option} from: {choices}.")
