"""A quote sheet and a table of held trades: a row each, and a column for each key of the case file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.case import book
from pricegrid.errors import InputError, inside, listing
from pricegrid.files.trade_columns import PRICES, SIDES, VOLUMES, WHEN, find_columns, meaning
from pricegrid.model.terms import Held, Product
from pricegrid.model.trades import Sheet
from pricegrid.tables import disk, numbers, stamps
from pricegrid.tables.table import Table, read_tables, tidy

FORMAT = 1
SUMMARY = re.compile(r"\b((sub|grand)?totals?|totaa?le?|sum|summe|gesamt\w*|net|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Market(book.Market):
    """What the quotes mean for the scenarios.

    Args:
        calibrate: move the scenarios to the quotes. By default, only ``levels`` scenarios are moved.
        premium: the share by which quotes lie above the expected spot price.
        quotes: a CSV or xlsx file or a DataFrame with a product in each row, or {name: Product}.
        currency: a label for money in every output.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(quotes=_sheet(self.quotes, Product, "market.quotes"))


@dataclass(frozen=True)
class Book(book.Book):
    """Held ``trades``: a CSV or xlsx file or a DataFrame with one in each row, or {name: Held}.

    Those that deliver wholly outside the horizon are left out, with a note.
    """

    def __post_init__(self) -> None:
        vars(self).update(trades=_sheet(self.trades, Held, "book.trades"))


def _sheet(source: Any, kind: type, place: str) -> Any:
    if isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) else source.rename_axis("name").reset_index()
        cells = np.where(frame.isna(), "", frame.to_numpy(dtype=object))
        return _rows(Table(place, [*map(str, frame.columns)], cells, np.arange(len(frame)) + 1, ","), kind)
    if not (isinstance(source, str) or hasattr(source, "__fspath__")):
        return source
    tables = read_tables(source)
    wanted = "volume" if kind is Held else "price"
    fitting = [table for table in tables if wanted in map(meaning, table.header)] or tables[:1]
    if len(fitting) > 1:
        raise InputError(f"{source}: {len(fitting)} sheets have a column {wanted}. Keep one, or join them.")
    return _rows(fitting[0], kind)


def _rows(table: Table, kind: type) -> Sheet:
    columns, unused = find_columns(table, kind)
    cells = {name: _cells(table, index, name) for name, index in columns.items()}
    sheet = Sheet(notes=[f"These columns of {table.place} are not used: {listing(unused)}."] if unused else [])
    for row, values in enumerate(zip(*cells.values(), strict=True)):
        given = {name: value for name, value in zip(cells, values, strict=True) if value is not None}
        with inside(table.where(row)):
            if given.pop("format", FORMAT) != FORMAT:
                raise InputError("format: it is not known to this release. Upgrade pricegrid.")
            if not WHEN & given.keys() and _is_summary(table, row, cells):
                raise InputError(
                    "this row seems to sum up others, and would count them twice. Remove it. If it stands for "
                    "itself, give its delivery, or its start and end."
                )
            for empty in sorted({"price", "volume"} & cells.keys() - given.keys()):
                raise InputError(f"{empty}: the cell is empty. Fill it in, or remove the row.")
            if "side" in given:
                given["volume"] = _signed(given["volume"], given.pop("side"))
            described = " ".join(tidy(given[k]) for k in ("delivery", "option", "shape") if k in given)
            name = given.pop("name", f"{described} (row {table.rows[row]})".strip())
            if name in sheet and kind is Product:
                raise InputError(f"name: {name!r} is in an earlier row too. Rename one, or remove it.")
            trade = kind(**given)
            if sheet.get(name) == trade:
                raise InputError(f"{name!r} repeats {sheet.places[name]}. Remove it, or give it a name of its own.")
        name = f"{name} (row {table.rows[row]})" if name in sheet else name
        sheet[name], sheet.places[name] = trade, table.where(row)
    undated = [name for name, trade in sheet.items() if all(getattr(trade, each) is None for each in WHEN)]
    if 0 < len(undated) < len(sheet):
        sheet.notes += (f"These rows of {table.place} have no dates, so they span the horizon: {listing(undated)}.",)
    return sheet


def _is_summary(table: Table, row: int, cells: dict[str, list[Any]]) -> bool:
    """Whether a row is called a total, or has no name and the sum of the volumes above it."""
    if "name" in cells and cells["name"][row] is not None:
        return bool(SUMMARY.search(cells["name"][row]))
    if any(SUMMARY.match(tidy(cell)) for cell in table.cells[row]):
        return True
    if row < 2 or not any(cells[name][row - 1] is not None for name in cells.keys() & {"name", *WHEN}):
        return False
    columns = [np.array(cells[name][: row + 1], float) for name in cells.keys() & set(VOLUMES)]
    return any(np.isclose(np.nansum(column[:-1]), column[-1]) for column in columns)


def _cells(table: Table, column: int, name: str) -> list[Any]:
    """The column's values as the key ``name`` takes them; None for an empty cell."""
    if name in (*PRICES, *VOLUMES, "format"):
        return [None if np.isnan(value) else value for value in table.numbers(column).tolist()]
    text = table.text(column)
    filled = np.flatnonzero([not (cell == "" if name == "name" else numbers.is_missing(cell)) for cell in text])
    values: Any = text[filled]
    if name in ("start", "end") and len(filled):
        cells, remedy = table.cells[filled, column], stamps.WRITE_ISO  # these tables take no day_first
        values = stamps.read_stamps(cells, lambda row: table.where(filled[row], column), None, None, remedy)[0].tolist()
    result: list[Any] = [None] * len(text)
    for row, value in zip(filled, values, strict=True):
        result[row] = _READERS.get(name, lambda same: same)(value)
    return result


def _signed(volume: float, side: str) -> float:
    if side.casefold() not in SIDES:
        raise InputError(f"side: {side!r} is unknown. Write buy or sell.")
    if volume < 0 < SIDES[side.casefold()]:
        raise InputError(f"side: it says {side}, and the volume {volume:g} says sold. Correct one of them.")
    return SIDES[side.casefold()] * abs(volume)


_READERS: dict[str, Callable[[str], Any]] = {
    "name": disk.from_text,
    "blocks": lambda text: [disk.from_text(name.strip()) for name in re.split("[,;]", text)],
    "periods": lambda text: [int(n) if n.isdecimal() else n for n in re.split(r"[,;\s]+", text)],
    "option": lambda text: None if text.casefold() in ("swap", "forward", "future") else text,
    "delivery": lambda text: re.sub(r"^(\d{4}-\d\d)-01( 00:00:00)?$", r"\1", text),  # a spreadsheet made it a date
}
