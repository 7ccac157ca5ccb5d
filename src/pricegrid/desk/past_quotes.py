"""A table of past quotes: the price of each, and whether it was won."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, listing
from pricegrid.files.named_columns import named_columns
from pricegrid.tables import numbers
from pricegrid.tables.table import Table, key, read_tables

COLUMNS = {
    "price": ("price", "quotedprice", "offeredprice", "offerprice"),
    "won": ("won", "accepted", "win", "won/lost", "outcome", "result", "status"),
    "volume": ("volume", "mwh", "annualvolume"),
    "market_price": ("marketprice", "market"),
}
OUTCOMES = dict.fromkeys(("1", "true", "yes", "y", "won", "win", "w", "accepted", "signed", "wahr", "vrai"), 1.0)
OUTCOMES |= dict.fromkeys(("0", "false", "no", "n", "lost", "loss", "l", "rejected", "declined", "falsch", "faux"), 0.0)
UNDECIDED = ("open", "pending")


@dataclass(frozen=True, eq=False)
class PastQuotes:
    """Arrays with an entry for each decided quote. ``won`` is 0 or 1. Without a volume, each quote has 1."""

    place: str
    price: np.ndarray
    won: np.ndarray
    volume: np.ndarray
    market_price: np.ndarray | None
    by_volume: bool
    warnings: list[str]
    notes: list[str]


def read_quotes(source: Any) -> PastQuotes:
    """``source`` is a DataFrame, a dict of columns, or a CSV or xlsx file."""
    table = _table(source)
    columns = named_columns(table, COLUMNS)
    if missing := [name for name in ("price", "won") if name not in columns]:
        raise InputError(
            f"{table.place}: there is no column {listing(missing)}, only {listing(map(repr, table.header))}. "
            "Name the quoted price price, and the outcome won."
        )
    for column in (table.header[columns[name]] for name in ("price", "market_price") if name in columns):
        if re.search(r"(?<!m)wh", key(column)):
            raise InputError(f"{table.place}: the column {column!r} is not per MWh. Convert it to money per MWh.")
    won = _outcomes(table, columns["won"])
    decided = table.keeping(np.flatnonzero(~np.isnan(won)))
    if not len(decided.rows):
        raise InputError(f"{table.place}: no quote is marked as won or lost. Fill in the column won.")
    values = {name: _filled(decided, column) for name, column in columns.items() if name != "won"}
    volume = values.get("volume", np.ones(len(decided.rows)))
    for row in np.flatnonzero(volume <= 0)[:1]:
        raise InputError(f"{decided.where(row, columns['volume'])}: {volume[row]:g} is no volume. Give one above 0.")

    undecided = int(np.isnan(won).sum())
    warnings = [f"{undecided:,} quote(s) are open or have no outcome, and were left out."] if undecided else []
    unused = [repr(name) for i, name in enumerate(table.header) if name and i not in columns.values()]
    notes = [f"These columns are not used: {listing(unused)}."] if unused else []
    price, market = values["price"], values.get("market_price")
    return PastQuotes(table.place, price, won[~np.isnan(won)], volume, market, "volume" in values, warnings, notes)


def _table(source: Any) -> Table:
    if isinstance(source, pd.DataFrame | dict):
        frame = pd.DataFrame(source)
        cells = np.where(frame.isna(), "", frame.to_numpy(dtype=object))
        return Table("table", [*map(str, frame.columns)], cells, np.arange(len(frame)) + 1, ",")
    if not (isinstance(source, str) or hasattr(source, "__fspath__")):
        raise InputError(f"table: this is a {type(source).__name__}. Give a DataFrame, or the name of a file.")
    tables = read_tables(source)
    fitting = [table for table in tables if {"price", "won"} <= named_columns(table, COLUMNS).keys()] or tables[:1]
    if len(fitting) > 1:
        raise InputError(f"{source}: {len(fitting)} sheets have the columns price and won. Keep one, or join them.")
    return fitting[0]


def _outcomes(table: Table, column: int) -> np.ndarray:
    """1 for won, 0 for lost, and NaN for a quote that is not decided."""
    codes, words = pd.factorize(table.text(column))
    meanings = np.full(len(words), np.nan)
    for i, word in enumerate(words):
        if (plain := re.sub(r"^([01])[.,]0+$", r"\1", word.casefold())) in OUTCOMES:
            meanings[i] = OUTCOMES[plain]
        elif plain not in UNDECIDED and not numbers.is_missing(word):
            raise InputError(
                f"{table.where(int((codes == i).argmax()), column)}: {word!r} is no outcome. "
                "Write 1 or 0, yes or no, won or lost, or open."
            )
    return meanings[codes]


def _filled(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.where(row, column)}: the cell is empty. Fill it in, or remove the row.")
    return values
