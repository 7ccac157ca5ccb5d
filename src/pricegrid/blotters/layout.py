"""Which rows of a table are trades or quotes, and under which headings they stand."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.blotters.columns import NUMBERS, WHEN, Column, find_columns, named
from pricegrid.blotters.hints import Hints
from pricegrid.blotters.words import DAY, Glossary, squeezed
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.tables import archives, disk, numbers, stamps
from pricegrid.tables.sheets import sheets
from pricegrid.tables.table import Table, read_tables, tidy

YES = {"y", "yes", "true", "1", "x", "j", "ja", "wahr"}
NO = {"n", "no", "false", "0", "nein", "falsch"}
SUMMARY = re.compile(r"\b((sub|grand)?totals?|totaa?le?|sum|summe|gesamt\w*|net|average|mean)\b", re.IGNORECASE)
TOTAL = re.compile(r"(sub|grand ?)?totals?\b|(gesamt|zwischen)?summe\b|gesamt\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Layout:
    """A table's live rows. ``headings`` has, for each row, the lines above it that hold nothing but a heading."""

    table: Table
    columns: list[Column]
    headings: np.ndarray
    notes: list[str]
    hints: Hints

    def having(self, *meanings: str) -> list[Column]:
        return [column for column in self.columns if column.meaning in meanings]

    @cached_property
    def text(self) -> dict[int, np.ndarray]:
        """By column. A cell such as ``n/a`` is empty, except as a name."""
        return {column.index: _text(self.table, column) for column in self.columns}

    def keeping(self, rows: np.ndarray, *notes: str) -> "Layout":
        return Layout(self.table.keeping(rows), self.columns, self.headings[rows], [*self.notes, *notes], self.hints)

    def label(self, row: int) -> str:
        names = (self.text[column.index][row] for column in (*self.having("name"), *self.having("id")))
        return next(filter(None, names), f"row {self.table.rows[row]}")


def tables_of(source: Any, hints: Hints, fit: Callable[[Table], int], noun: str) -> list[Table]:
    """``source`` is a path or a DataFrame. ``fit`` says from 0 to 2 how well a sheet suits what is wanted."""
    if isinstance(source, pd.DataFrame):
        is_counted = source.index.name is None and pd.api.types.is_integer_dtype(source.index)
        is_plain = isinstance(source.index, pd.RangeIndex) or (is_counted and "name" in source)
        is_dated = source.index.name is not None and isinstance(source.index, pd.DatetimeIndex | pd.MultiIndex)
        frame = source if is_plain else (source if is_dated else source.rename_axis("name")).reset_index()
        cells = np.where(frame.isna(), "", frame.to_numpy(dtype=object))
        return [Table(hints.place, [*map(str, frame.columns)], cells, np.arange(len(frame)) + 1, ",")]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f'{hints.place}.file: {source!r} is no file name. Write it in quotes, like "trades.csv".')
    try:
        tables = read_tables(source)
    except InputError:
        if noun == "quotes" or not (tables := _without_rows(source)):
            raise
    by_name = {table.sheet: table for table in tables}
    if hints.sheet is not None:
        wanted = [hints.sheet] if isinstance(hints.sheet, str) else hints.sheet
        for name in (name for name in wanted if str(name) not in by_name):
            raise InputError(f"{hints.place}.sheet: {source} has no table on {name!r}. {suggestion(name, by_name)}")
        return [by_name[str(name)] for name in dict.fromkeys(wanted)]
    fitting = [table for table in tables if fit(table)] or tables[:1]
    fitting = [table for table in fitting if fit(table) == 2] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{source}: {len(fitting)} sheets may hold {noun}. Name one, or a list of "
            f"them, as in {hints.ask('sheet', [table.sheet for table in fitting])}."
        )
    return fitting


def looks_like(table: Table) -> str | None:
    """``trades`` or ``quotes``, if its rows are named deliveries or whole days, or have a side. A series' are not."""
    glossary = Glossary({})
    held, quoted = (
        {named(k, name, is_held, glossary).meaning: k for k, name in enumerate(table.header)}
        for is_held in (True, False)
    )

    def cells(*meanings: str) -> list[str]:
        return [tidy(cell) for meaning in meanings if meaning in held for cell in table.sample(held[meaning])]

    are_named = any(
        "delivery" in glossary.read(text).says
        for text in cells("delivery", "name", "description")
        if not text.isdecimal()
    )
    are_days = len(days := cells("start", "end")) > len(cells("start")) > 0 and not any(":" in text for text in days)
    if not (are_named or are_days or held.keys() & {"side", "strike"} or {"name", "volume", "start"} <= held.keys()):
        return None
    is_quoted = quoted.keys() & {"bid", "ask"} or (quoted.keys() & {"buy", "cap"} and "volume" not in held)
    if not is_quoted and held.keys() & {"price", "premium", "strike"} and held.keys() & {"volume", "buy"}:
        return "trades"
    return "quotes" if quoted.keys() & {"price", "bid", "ask"} else None


def lay_out(table: Table, is_held: bool, hints: Hints) -> Layout:
    columns = find_columns(table, is_held, hints)
    layout = _under_headings(Layout(table, columns, np.empty(len(table.rows), object), [], hints))
    layout = _with_defaults(_chosen(layout), is_held)
    needed: dict[str, tuple[str, ...]] = {"price": ("price", "ask", "bid", "premium", "strike")}
    needed |= {"volume": ("volume", "energy", "buy", "sell")} if is_held else {}
    for name in (name for name, meanings in needed.items() if not layout.having(*meanings)):
        other = next((column.header for column in layout.having("unknown", "ignore") if column.header), "Its header")
        remedy = f"Add it, or name the one that holds it, as in {hints.ask('columns', name, other)}."
        raise InputError(f"{table.place}: there is no column {name}. {remedy}")
    layout = _live(layout)
    _refuse_totals(layout)
    return layout


def _without_rows(path: disk.PathLike) -> list[Table]:
    """A new book has a header, and no trades yet."""
    found = [sheet for document in archives.documents(path) for sheet in sheets(document)]
    return [
        Table(each.place, [*map(tidy, each.names)], each.body[:0], each.rows[:0], each.separator, sheet=each.name)
        for each in found
        if not each.body.codes.any() and not any(map(numbers.is_number, each.names))
    ]


def live_rows(layout: Layout) -> Layout:
    """Those that the case asks for, and that are not cancelled."""
    return _live(_chosen(layout))


def fit(table: Table, is_held: bool, hints: Hints) -> int:
    """2 if it has a column under our own word for what is needed, 1 if under another word, or else 0."""
    wanted, glossary = ("volume",) if is_held else ("price", "ask", "bid"), Glossary(hints.words)
    columns = [named(0, hints.columns.get(header, header), is_held, glossary) for header in table.header]
    own = [column.rank == 0 or squeezed(column.header) == "mw" for column in columns if column.meaning in wanted]
    return bool(own) + any(own)


def _text(table: Table, column: Column) -> np.ndarray:
    keeps_all = column.meaning == "name"
    return table.coded.map(column.index, lambda c: "" if not keeps_all and numbers.is_missing(c) else tidy(c), object)


def _under_headings(layout: Layout) -> Layout:
    """A row with one cell of words, and nothing else, is a heading for the rows below it, or a footnote."""
    cells = [(layout.text[column.index], column.header) for column in layout.columns]
    filled = np.array([(text != "") & (text != header) for text, header in cells]).T  # a heading may repeat headers
    is_heading = np.zeros(len(filled), bool)
    current: tuple = ()
    layout.headings.fill(current)
    for row in np.flatnonzero(filled.sum(axis=1) == 1).tolist():
        column = layout.columns[filled[row].argmax()]
        text = layout.text[column.index][row]
        if column.meaning not in NUMBERS or not re.match(r"\W*\d", text):
            is_heading[row], current = True, (*current[-20:], (text, layout.table.where(row)))
            layout.headings[row:].fill(current)
    texts = [layout.headings[row][-1][0] for row in np.flatnonzero(is_heading)]
    note = f"These rows of {layout.table.place} have no figures, and are taken as headings: {listing(texts)}."
    return layout.keeping(np.flatnonzero(~is_heading & filled.any(axis=1)), *[note] * bool(texts))


def _chosen(layout: Layout) -> Layout:
    """The rows that ``where`` asks for. A zone that has no column of its own is chosen later."""
    table, hints, kept = layout.table, layout.hints, np.ones(len(layout.table.rows), bool)
    for name, wanted in hints.where.items():
        by_header = [column for column in layout.columns if squeezed(column.header) == squeezed(name)]
        if not (columns := by_header or layout.having(name)):
            if name == "zone":
                continue
            raise InputError(f"{hints.place}.where: {table.place} has no {name!r}. {suggestion(name, table.header)}")
        cells = layout.text[columns[0].index]
        values = [str(value).casefold() for value in (wanted if isinstance(wanted, list) else [wanted])]
        if not (matches := np.array([cell.casefold() in values for cell in cells], bool)).any():
            remedy = suggestion(listing(values), dict.fromkeys(cells))
            raise InputError(f"{hints.place}.where: no row of {table.place} has {wanted!r} under {name!r}. {remedy}")
        kept &= matches
    note = f"{hints.place}.where keeps {kept.sum():,} of the {len(kept):,} rows of {table.place}."
    return layout if kept.all() else layout.keeping(np.flatnonzero(kept), note)


def _with_defaults(layout: Layout, is_held: bool) -> Layout:
    if not layout.hints.defaults:
        return layout
    table, columns, cells = layout.table, [*layout.columns], layout.table.cells.copy()
    for name, value in layout.hints.defaults.items():
        new = named(cells.shape[1], name, is_held, Glossary({}))
        if new.meaning in ("unknown", "ignore"):
            raise InputError(f"{layout.hints.place}.defaults: {name!r} is no column's meaning. Write one such as buy.")
        for column in layout.having(new.meaning):
            cells[layout.text[column.index] == "", column.index] = value
        if not layout.having(new.meaning):
            cells = np.column_stack([cells, np.full(len(cells), value, object)])
            columns.append(replace(new, rank=-2))
            table = replace(table, header=[*table.header, name])
    return replace(layout, table=replace(table, body=cells), columns=columns)


def _live(layout: Layout) -> Layout:
    """Without the rows that are cancelled, or that the case says to skip."""
    dead = np.any([np.zeros(len(layout.table.rows), bool), *_dead(layout)], axis=0)
    if not dead.any():
        return layout
    terms = [layout.text[c.index] for c in layout.having("name", "id", "side", "volume", "price", *WHEN)]
    if layout.having("id") or [column for column in layout.having("name") if squeezed(column.header) != "product"]:
        deals = [*zip(*terms, strict=True)]
        cancelled = {deals[row]: row for row in np.flatnonzero(dead)}
        for row in (row for row in np.flatnonzero(~dead).tolist() if cancelled.get(deals[row], -1) > row):
            raise InputError(
                f"{layout.table.where(row)}: row {layout.table.rows[cancelled[deals[row]]]} cancels this very trade, "
                "but it is still shown as live. Remove the row that is out of date."
            )
    labels = listing(map(layout.label, np.flatnonzero(dead).tolist()))
    return layout.keeping(
        np.flatnonzero(~dead), f"Left out of {layout.table.place}, as cancelled or skipped: {labels}."
    )


def _dead(layout: Layout) -> Iterator[np.ndarray]:
    glossary = Glossary(layout.hints.words)
    skipped = [word for word, meaning in glossary.own.items() if meaning.casefold() == "skip"]
    for column in layout.columns:
        codes, texts = pd.factorize(layout.text[column.index])
        dead = np.array([text.casefold() in skipped for text in texts], bool)
        for k, text in enumerate(texts if column.meaning in ("status", "cancelled", "active") else ()):
            if text and not dead[k]:
                if (is_dead := _is_dead(text, column.meaning, glossary)) is None:
                    raise InputError(
                        f"{layout.table.where(int((codes == k).argmax()), column.index)}: it is unclear whether a row "
                        f'that is {text!r} counts. Give {layout.hints.ask("words", "live", text)}, or "skip" there.'
                    )
                dead[k] = is_dead
        yield dead[codes]


def _is_dead(text: str, meaning: str, glossary: Glossary) -> bool | None:
    word = glossary.translated(text).casefold()
    if meaning != "status" and (word in YES | NO or stamps.is_date(word)):
        return (word in NO) == (meaning == "active")
    phrase = glossary.read(text, "status")
    return None if phrase.rest or "status" not in phrase.says else phrase.says["status"] == "dead"


def _refuse_totals(layout: Layout) -> None:
    """A row without dates that is called a total, or that has no name and the sum of the volumes above it."""
    glossary, dated = Glossary({}), np.zeros(len(layout.table.rows), bool)
    for column in layout.having(*WHEN):
        is_total = layout.table.coded.map(column.index, lambda cell: bool(TOTAL.match(tidy(cell))))
        dated |= (layout.text[column.index] != "") & ~is_total
    names = [layout.text[column.index] for column in layout.having("name", "id", "description")]
    sums = [np.nancumsum(_roughly(layout.text[c.index])) for c in layout.having("volume", "buy", "sell", "cap")]
    for row in np.flatnonzero(~dated).tolist():
        own = [name[row] for name in names if name[row]]
        if own:
            called = [name for name in own if SUMMARY.search(name) and not re.search(DAY, name)]
            called = [name for name in called if TOTAL.search(name) or "delivery" not in glossary.read(name).says]
        else:
            called = [text[row] for text in layout.text.values() if SUMMARY.match(text[row])]
        follows = row > 1 and not own and (dated[row - 1] or any(name[row - 1] for name in names))
        if called or (follows and any(each[row - 1] and np.isclose(2 * each[row - 1], each[row]) for each in sums)):
            skip = f", or give {layout.hints.ask('words', 'skip', called[0])}" if called else ""
            raise InputError(
                f"{layout.table.where(row)}: this row seems to sum up others, and would count them twice. Remove "
                f"it{skip}. If it stands for itself, give its delivery, or its start and end."
            )


def _roughly(texts: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    return np.array([np.fmin(*numbers.readings(text)) for text in distinct], float)[codes]
