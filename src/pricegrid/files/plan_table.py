"""A plan as a table: the CSV or the workbook that ``save_result`` wrote, or rows written by hand."""

from collections import defaultdict
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.files.named_columns import named_columns
from pricegrid.results.inputs import inputs_of
from pricegrid.tables import disk
from pricegrid.tables.table import Table, key, read_tables

COLUMNS = {
    "name": ("name", "block", "product", "tariff"),
    "side": ("side", "action"),
    "price": ("price",),
    "supply_price": ("supplyprice",),
    "forward": ("forward",),
    "volume": ("volume", "mw"),
}
WORDS = ("name", "side")
SIDES = {"buy": 1, "sell": -1, "": 1, "offer": 1, "donotoffer": 1, "held": 0, "signed": 0}


def read_plan_table(path: disk.PathLike, case: Case) -> dict[str, dict[str, Any]]:
    """The keys of a plan in JSON. Of a workbook with the sheet Prices, only that and Trades are read."""
    tables = read_tables(path)
    ours = [table for table in tables if table.sheet in ("Prices", "Trades")]
    stated: dict[str, dict[str, Any]] = defaultdict(dict)
    for table in ours or [table for table in tables if "name" in named_columns(table, COLUMNS)] or tables:
        for row, cells in enumerate(_rows(table, case, strict=not ours)):
            for kind, value in _decisions(cells, case, table, row).items():
                if cells["name"] in stated[kind]:
                    raise InputError(f"{table.where(row)}: {cells['name']!r} is given twice. Keep one.")
                stated[kind][cells["name"]] = value
    return stated


def _rows(table: Table, case: Case, strict: bool) -> list[dict[str, Any]]:
    """Each row's cells that are filled. With ``strict``, volumes under an unknown name do not pass for none."""
    columns = named_columns(table, COLUMNS)
    if "name" not in columns or not columns.keys() - set(WORDS):
        raise InputError(
            f"{table.place}: a plan needs the columns name, price and volume, and here are only "
            f"{listing(map(repr, table.header))}. Rename them."
        )
    unused = [repr(name) for i, name in enumerate(table.header) if name and i not in columns.values()]
    if strict and unused and not columns.keys() & {"volume", "forward"}:
        raise InputError(f"{table.place}: no column gives volumes. Name it volume, or remove {listing(unused)}.")
    values = {name: table.text(at) if name in WORDS else table.numbers(at) for name, at in columns.items()}
    if "volume" in columns and key(table.header[columns["volume"]]).startswith("mw"):
        values["volume"] = values["volume"] * inputs_of(case).period_hours
    values["name"] = np.array([*map(disk.from_text, values["name"])], object)
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return [{name: cell for name, cell in row.items() if name in WORDS or not np.isnan(cell)} for row in rows]


def _decisions(cells: dict[str, Any], case: Case, table: Table, row: int) -> dict[str, Any]:
    """What one row says, by the keys of a plan."""
    side = key(cells.get("side", ""))
    if side not in SIDES:
        raise InputError(f"{table.where(row)}: {cells['side']!r} is no side. Write buy or sell, or leave it empty.")
    if not SIDES[side]:
        return {}
    volume = cells.get("volume")
    if volume is not None and side == "buy" and volume < 0:
        raise InputError(f"{table.where(row)}: a negative volume sells, and the side says buy. Correct one of them.")
    if volume is not None and side == "sell":
        volume = -abs(volume)

    sold = [*(part.name for part in case.parts), *case.tariffs]
    if key(cells["name"]) not in map(key, sold):
        if volume != 0 and key(cells["name"]) not in map(key, case.products):
            remedy = suggestion(cells["name"], [*sold, *case.products])
            raise InputError(f"{table.where(row)}: the case has no {cells['name']!r}. {remedy}")
        if volume is None and "forward" in cells:
            raise InputError(f"{table.where(row)}: a product has no forward load. Give its volume.")
        if volume is None:
            raise InputError(f"{table.where(row)}: {cells['name']!r} has no volume. Give one, or 0.")
        return {"products": volume}
    if side in ("buy", "sell"):  # a purchase from the block's supplier
        found = {"volume": volume, "supply_prices": cells.get("price")}
    else:
        found = {"prices": cells.get("price"), "supply_prices": cells.get("supply_price")}
        found |= {"forward": cells["forward"]} if "forward" in cells else {"volume": volume}
    not_offered = {"prices": None} if side == "donotoffer" else {}
    return not_offered | {kind: value for kind, value in found.items() if value is not None}
