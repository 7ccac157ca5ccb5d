"""A table of signed contracts: a row each, and a column for each key of ``Signed``."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from math import isnan
from typing import Any

import numpy as np

from pricegrid.blotters import units
from pricegrid.blotters.columns import HEADERS, Column
from pricegrid.blotters.hints import Hints
from pricegrid.blotters.layout import TOTAL, Layout, live_rows, tables_of
from pricegrid.blotters.spans import Dates
from pricegrid.blotters.words import squeezed
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import checks
from pricegrid.model.terms import Signed
from pricegrid.tables import disk, numbers
from pricegrid.tables.table import Table

FORMAT = 1
LOADS = ("share", "annual_mwh", "load")
SHARES, PRICES, RATES = ("share", "churn", "index"), ("price", "export_price"), ("standing_charge", "demand_charge")
NUMBERS = (*SHARES, *PRICES, *RATES, "annual_mwh", "customers", "format")
# By meaning, its other headers without case, spaces or unit.
MEANINGS = {
    "name": "(?:contract|account|site|customer|client|vertrags?|kunden?)?(?:id|no|nr|number|nummer|name|ref)?",
    "class": "(?:customer|load)?(?:class|segment|profile)|kundengruppe|lastprofil",
    "price": "(?:contract|fixed|unit|energy|arbeits)?(?:price|rate|preis)",
    "annual_mwh": "(?:annual|yearly|jahres)(?:consumption|usage|volume|load|energy|quantity|verbrauch|menge)?|eac|aq",
    "churn": "churnrate",
    "index": "indexshare|spotshare",
    "standing_charge": "dailycharge|supplycharge",
    "export_price": "feedin(?:price|tariff|rate)",
    **{name: "|".join(HEADERS[name]) for name in ("start", "end", "status", "cancelled", "active", "currency")},
    **dict.fromkeys(("share", "load", "export", "demand_charge", "customers", "format"), "$^"),
}
TELLING = re.compile(
    "consum|usage|volum|verbrauch|menge|wh$|share|anteil|churn|index|charge|discount|export|grundpreis"
)


class ContractTable(dict):
    """``Signed`` by name, with each one's row in ``places``. ``source`` is as for a ``Blotter``."""

    def __init__(self, source: Any, place: str = "book.contracts") -> None:
        super().__init__()
        given = dict(source) if isinstance(source, Mapping) else {"file": source}
        self.source, hints = given.pop("file"), Hints.of(place, given)
        self.places: dict[str, str] = {}
        self.notes: list[str] = []
        self.currencies: set[str] = set()
        for table in tables_of(self.source, hints, lambda table: 2 * ("price" in _meanings(table, hints)), "contracts"):
            self._add(live_rows(Layout(table, _columns(table, hints), np.full(len(table.rows), ""), [], hints)))

    def check_currency(self, of_case: str | None) -> None:
        for wanted in [of_case] if of_case else sorted(self.currencies)[-1:]:
            for code in (code for code in sorted(self.currencies) if not units.same_money(code, wanted)):
                raise InputError(
                    f"book.contracts: it has prices in {code}, and {'the case is' if of_case else 'others'} in "
                    f"{wanted}. Convert the prices to {wanted}, or correct market.currency."
                )

    def _add(self, layout: Layout) -> None:
        table, cells = layout.table, _cells(layout)
        if unused := listing(repr(column.header) for column in layout.having("ignore") if column.header):
            self.notes.append(f"These columns of {table.place} are not used: {unused}.")
        self.notes += layout.notes
        written = [*(column.unit for column in layout.having(*PRICES, *RATES)), *set(cells.pop("currency", ()))]
        self.currencies |= {code for text in written if text and (code := units.currency_in(text))}
        has_loads = bool(cells.keys() & set(LOADS))
        for row, values in enumerate(zip(*cells.values(), strict=True)):
            terms = {key: value for key, value in zip(cells, values, strict=True) if value is not None}
            name, where = disk.from_text(terms.pop("name", f"row {table.rows[row]}")), table.where(row)
            if terms.pop("format", FORMAT) != FORMAT:
                raise InputError(f"{where}, format: it is not known to this release. Upgrade pricegrid.")
            if TOTAL.fullmatch(name.rstrip(":")):
                raise InputError(f"{where}: this row seems to sum up others, and would count them twice. Remove it.")
            if "price" not in terms or (has_loads and terms.keys().isdisjoint(LOADS)):
                empty = "price" if "price" not in terms else " or ".join(key for key in LOADS if key in cells)
                raise InputError(f"{where}, {empty}: the cell is empty. Fill it in, or remove the row.")
            contract = Signed(**terms)
            if self.get(name) == contract:
                raise InputError(f"{where}: {name!r} repeats {self.places[name]}. Remove it, or give it another name.")
            name = f"{name} (row {table.rows[row]})" if name in self else name
            while name in self:
                name += "'"
            self[name], self.places[name] = contract, where


def _column(index: int, header: str) -> Column:
    """What a header says by itself. ``rank`` is 0 for our own word."""
    brackets = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header)
    text, unit = brackets.groups() if brackets else (header, "%" * header.endswith("%"))
    if own := next((meaning for meaning in MEANINGS if squeezed(meaning) == squeezed(text)), None):
        return Column(index, header, own, unit)
    if found := units.UNIT.search(text.replace("_", " ")):
        text, unit = text[: found.start()] + text[found.end() :], found[0]
    matches = (
        meaning
        for meaning, pattern in MEANINGS.items()
        if re.fullmatch(f"{squeezed(meaning)}|{pattern}", squeezed(text))
    )
    return Column(index, header, next(matches, "unknown") if squeezed(text) else "unknown", unit, rank=1)


def _meanings(table: Table, hints: Hints) -> list[str]:
    return [_column(0, hints.columns.get(header, header)).meaning for header in table.header]


def _columns(table: Table, hints: Hints) -> list[Column]:
    for header in hints.columns.keys() - set(table.header):
        raise InputError(f"{hints.place}.columns: {table.place} has no {header!r}. {suggestion(header, table.header)}")
    found: dict[int, Column] = {}
    for index, header in enumerate(table.header):
        column, meant = _column(index, header), hints.columns.get(header)
        if meant is not None:
            stated = Column(index, header, "ignore") if meant == "ignore" else _column(index, meant)
            if stated.meaning == "unknown":
                raise InputError(
                    f"{hints.place}.columns: {meant!r} is unknown. {suggestion(meant, [*MEANINGS, 'ignore'])}"
                )
            column = Column(index, header, stated.meaning, stated.unit or column.unit, rank=-1)
        found[index] = column
    taken: dict[str, Column] = {}
    for column in sorted(found.values(), key=lambda column: column.rank):
        other = taken.setdefault(column.meaning, column)
        if column.meaning == "unknown" and table.sample(column.index):
            _refuse_if_telling(column, {each.meaning for each in found.values()}, table, hints)
        if column.meaning == "unknown" or (other is not column and column.meaning == "name"):
            found[column.index] = Column(column.index, column.header, "ignore")
        elif other is not column and column.meaning != "ignore":
            raise InputError(
                f"{table.place}: {other.header!r} and {column.header!r} both mean {column.meaning}. Remove one, "
                f"or give {hints.ask('columns', 'ignore', column.header)}."
            )
    if "price" not in taken and "price" not in hints.defaults:
        raise InputError(
            f"{table.place}: no column holds the price. Name one so, or give {hints.ask('columns', 'price', 'Tarif')}."
        )
    return [*found.values()]


def _refuse_if_telling(column: Column, present: set[str], table: Table, hints: Hints) -> None:
    """An unknown column is left out, unless it may change the book."""
    name = squeezed(column.header)
    close = get_close_matches(name, [meaning for meaning in MEANINGS if meaning not in present], n=1, cutoff=0.75)
    if close or TELLING.search(name):
        meant = close[0] if close else "annual_mwh"
        raise InputError(
            f"{table.place}: the column {column.header!r} is unknown. Say what it means, as in "
            f'{hints.ask("columns", meant, column.header)}. If it cannot change the book, give "ignore" there.'
        )


def _cells(layout: Layout) -> dict[str, list[Any]]:
    """By the name of each field, its value in each row; None for an empty cell."""
    count, hints, cells = len(layout.table.rows), layout.hints, {}
    for column in layout.having("name", "class", "load", "export", "currency"):
        cells[column.meaning] = [text or None for text in layout.text[column.index]]
        for row in (
            r
            for r, text in enumerate(cells[column.meaning])
            if column.meaning in ("load", "export") and text and numbers.is_number(text)
        ):
            raise InputError(
                f"{layout.table.where(row, column.index)}: this column names a meter's file, and the cell is a number. "
                f"For a year's MWh, give {hints.ask('columns', 'annual_mwh', column.header)}."
            )
    for column in layout.having(*NUMBERS):
        values = _factor(column, layout) * layout.table.numbers(column.index, hints.decimal)
        cells[column.meaning] = [None if isnan(value) else value for value in values.tolist()]
    dates, spans = Dates(layout), []
    for row in range(count):
        try:
            spans.append(dates.span(row, None, False))
            if any(hasattr(end, "hour") for end in spans[-1]):
                raise InputError("start: a contract runs for whole days. Give its first and last day without a time.")
        except InputError as error:
            raise InputError(f"{layout.table.where(row)}, {error}") from None
    cells |= {"start": [first for first, _ in spans], "end": [last for _, last in spans]}
    for name, default in hints.defaults.items():
        key = checks.choice(name, f"{hints.place}.defaults", [*NUMBERS, "class", "start", "end"])
        cells[key] = [default if value is None else value for value in cells.get(key, [None] * count)]
    return {"class_" if key == "class" else key: values for key, values in cells.items()}


def _factor(column: Column, layout: Layout) -> Any:
    """What turns a column's numbers into shares, MWh, money per MWh, money a day or money a kW and month."""
    unit, place = column.unit, f"{layout.table.place}, column {column.header!r}"
    if column.meaning in SHARES:
        return np.where(["%" in unit and "%" not in text for text in layout.text[column.index]], 0.01, 1)
    for row in (row for row, text in enumerate(layout.text[column.index]) if "%" in text):
        raise InputError(f"{layout.table.where(row, column.index)}: this is a percentage, and no share. Correct it.")
    if not unit:
        return 1
    if column.meaning in PRICES:
        try:
            return units.price_factor(unit)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if column.meaning == "annual_mwh" and (
        energy := re.fullmatch(r"([kmg])wh(?:p?a|(?:per)?(?:y|yr|year|jahr))?", squeezed(unit))
    ):
        return units.PREFIXES[energy[1]]
    money, _, per = unit.replace(" per ", "/").partition("/")
    allowed = {"standing_charge": ("", "d", "day", "tag"), "demand_charge": ("", "kw", "kwmonth", "kwmonat")}
    if squeezed(per) in allowed.get(column.meaning, ()) and (units.currency_in(money) or not money):
        return 1
    raise InputError(
        f"{place}: the unit {unit!r} cannot be used. Give a year's MWh or kWh, a standing charge in money a day, and "
        "a demand charge in money a kW and month."
    )
