"""A quote sheet and a table of held trades: a row each, and a column for each key of the case file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, inside, listing
from pricegrid.model import market, terms
from pricegrid.model.book import Sheet
from pricegrid.model.terms import Held, Product
from pricegrid.tables import disk, numbers, stamps
from pricegrid.tables.table import Table, key, read_tables, tidy

FORMAT = 1
PRICES, VOLUMES = ("price", "bid", "strike"), ("buy", "cap", "sell", "lot", "volume")
OTHER_NAMES = {"product": "name", "trade": "name", "id": "name", "ask": "price", "offer": "price", "mw": "volume"}
OTHER_NAMES |= {"block": "blocks", "from": "start", "to": "end", "type": "option", "buy/sell": "side"}
SIDES = dict.fromkeys(("buy", "bought", "long", "b"), 1) | dict.fromkeys(("sell", "sold", "short", "s"), -1)
SUMMARY = re.compile(r"\b((sub|grand)?totals?|totaa?le?|sum|summe|gesamt\w*|net|average|mean)\b", re.IGNORECASE)
WHEN = {"delivery", "start", "end", "months", "periods"}
# What a column under another name may hold: its meaning, the columns that say the same, and a pattern for its cells.
TELLING = (
    ("side", {"side"}, "|".join(SIDES)),
    ("option", {"option"}, "calls?|puts?|caps?|floors?"),
    ("blocks", {"blocks", "hours", "periods"}, r"(off\W?|on\W?)?peak\W?(load)?"),
    ("delivery", WHEN, r"\d{4}\W?(\d\d\W\d\d.*|q[1-4])|20\d\d(-\d\d)?|(q[1-4]|cal|[a-z]{3,9}(?=\W))\W?(20)?\d\d"),
)


@dataclass(frozen=True)
class Market(market.Market):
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
class Book(terms.Book):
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
    fitting = [table for table in tables if wanted in map(_meaning, table.header)] or tables[:1]
    if len(fitting) > 1:
        raise InputError(f"{source}: {len(fitting)} sheets have a column {wanted}. Keep one, or join them.")
    return _rows(fitting[0], kind)


def _rows(table: Table, kind: type) -> Sheet:
    columns, unused = _columns(table, kind)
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
            if sheet.get(name) == kind(**given):
                raise InputError(f"{name!r} repeats {sheet.places[name]}. Remove it, or give it a name of its own.")
        name = f"{name} (row {table.rows[row]})" if name in sheet else name
        sheet[name], sheet.places[name] = kind(**given), table.where(row)
    undated = [name for name, terms in sheet.items() if all(getattr(terms, each) is None for each in WHEN)]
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


def _meaning(header: str) -> str:
    """A column's name without its unit."""
    name = key(re.sub(r"\s*[(\[].*[)\]]$", "", header))
    return OTHER_NAMES.get(name, name)


def _columns(table: Table, kind: type) -> tuple[dict[str, int], list[str]]:
    """The place of each known column, and the names of the others."""
    known = ["name", "format", *(field.name for field in fields(kind)), *(["side"] if kind is Held else [])]
    found: dict[str, int] = {}
    meanings, unused = [*map(_meaning, table.header)], []
    for i, (header, name) in enumerate(zip(table.header, meanings, strict=True)):
        stands_in = key(header) in OTHER_NAMES and (name in found or name in map(key, table.header))
        if name in known and not stands_in:
            if found.setdefault(name, i) != i:
                raise InputError(f"{table.place}: there are two columns for {name}. Remove one.")
            _check_unit(header, name, table.place)
        elif header:
            missing = [each for each in known if each not in meanings]
            for meant in _resembling(name, missing) or _telling(table.text(i), missing, set(meanings)):
                raise InputError(
                    f"{table.place}: the column {header!r} is unknown. If it means {meant}, name it so. If not, "
                    f"remove it, or add an empty column {meant}."
                )
            unused.append(repr(header))
    if missing := [name for name in ("price", "volume") if name in known and name not in found]:
        raise InputError(f"{table.place}: there is no column {listing(missing)}. Add it.")
    return found, unused


def _resembling(name: str, missing: list[str]) -> list[str]:
    close = get_close_matches(name, missing, n=1, cutoff=0.75)
    return close or [each for each in missing if each in name or sorted(each) == sorted(name)]


def _telling(cells: np.ndarray, missing: list[str], present: set[str]) -> list[str]:
    """The missing columns that these cells would fill. Left unread, they would make a sale a purchase, or the like."""
    words = {cell.casefold() for cell in cells} - {"", "base", "baseload", "swap"}
    return [
        name
        for name, same, pattern in TELLING
        if name in missing and not same & present and words and all(re.fullmatch(pattern, word) for word in words)
    ]


def _check_unit(header: str, name: str, place: str) -> None:
    unit = key("".join(re.findall(r"[(\[](.*)[)\]]$", header)))
    if name in VOLUMES and unit not in ("", "mw", "mwh/h", "mwhaperiod"):
        raise InputError(f"{place}: the column {header!r} is not in MW. Give the volume in each period, in MW.")
    if name in PRICES and re.search(r"(?<!m)wh|/mw$", unit):
        raise InputError(f"{place}: the column {header!r} is not per MWh. Convert it to money per MWh.")


def _cells(table: Table, column: int, name: str) -> list[Any]:
    """The column's values as the key ``name`` takes them; None for an empty cell."""
    if name in (*PRICES, *VOLUMES, "format"):
        return [None if np.isnan(value) else value for value in table.numbers(column).tolist()]
    text = table.text(column)
    filled = np.flatnonzero([not (cell == "" if name == "name" else numbers.is_missing(cell)) for cell in text])
    values: Any = text[filled]
    if name in ("start", "end") and len(filled):
        values = _days(table.keeping(filled), column)
    result: list[Any] = [None] * len(text)
    for row, value in zip(filled, values, strict=True):
        result[row] = _READERS.get(name, lambda same: same)(value)
    return result


def _days(table: Table, column: int) -> list[Any]:
    try:
        return stamps.read_stamps(table.cells[:, column], lambda row: table.where(row, column), None, None)[0].tolist()
    except InputError as error:  # these tables take no reader's options
        raise InputError(re.sub(r"Give day_first=.*", "Write it like 2025-07-31.", str(error))) from None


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
