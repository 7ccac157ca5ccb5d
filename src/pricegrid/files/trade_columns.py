"""What each column of a quote sheet, or of a table of held trades, means."""

import re
from dataclasses import fields
from difflib import get_close_matches

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.model.terms import Held
from pricegrid.tables.table import Table, key

PRICES, VOLUMES = ("price", "bid", "strike"), ("buy", "cap", "sell", "lot", "volume")
OTHER_NAMES = {"product": "name", "trade": "name", "id": "name", "ask": "price", "offer": "price", "mw": "volume"}
OTHER_NAMES |= {"block": "blocks", "from": "start", "to": "end", "type": "option", "buy/sell": "side"}
SIDES = dict.fromkeys(("buy", "bought", "long", "b"), 1) | dict.fromkeys(("sell", "sold", "short", "s"), -1)
WHEN = {"delivery", "start", "end", "months", "periods"}
# What a column under another name may hold: its meaning, the columns that say the same, and a pattern for its cells.
TELLING = (
    ("side", {"side"}, "|".join(SIDES)),
    ("option", {"option"}, "calls?|puts?|caps?|floors?"),
    ("blocks", {"blocks", "hours", "periods"}, r"(off\W?|on\W?)?peak\W?(load)?"),
    ("delivery", WHEN, r"\d{4}\W?(\d\d\W\d\d.*|q[1-4])|20\d\d(-\d\d)?|(q[1-4]|cal|[a-z]{3,9}(?=\W))\W?(20)?\d\d"),
)


def meaning(header: str) -> str:
    """A column's name without its unit."""
    name = key(re.sub(r"\s*[(\[].*[)\]]$", "", header))
    return OTHER_NAMES.get(name, name)


def find_columns(table: Table, kind: type) -> tuple[dict[str, int], list[str]]:
    """The place of each known column, and the names of the others."""
    known = ["name", "format", *(field.name for field in fields(kind)), *(["side"] if kind is Held else [])]
    found: dict[str, int] = {}
    meanings, unused = [*map(meaning, table.header)], []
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
