"""Held trades as new rows of a desk's own table, in its columns, words, units and dates.

Each attempt is read back: the old trades must be as they were, and the new ones as they were meant.
"""

import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pricegrid.blotters import units
from pricegrid.blotters.blotter import Blotter, Reading
from pricegrid.blotters.columns import Column
from pricegrid.blotters.setting import Setting
from pricegrid.blotters.words import Glossary, squeezed
from pricegrid.dates import name_of, period_named
from pricegrid.errors import InputError, listing
from pricegrid.model import delivery, trades
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Held
from pricegrid.tables import disk, numbers
from pricegrid.tables.appending import appended
from pricegrid.tables.table import tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
COPIED = ("zone", "currency", "commodity", "unit", "active", "format")  # from the last row that counts
SIDES = ("buy/sell", "bought/sold", "b/s", "purchase/sale", "long/short", "kauf/verkauf", "k/v", "1/-1", "achat/vente")
DAYS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%d-%b-%Y")
FIGURES = ("volume", "price", "strike")


@dataclass(frozen=True)
class Form:
    """A way to write the rows. ``widens`` allows new columns, and ``stops`` makes an end the day after the last."""

    widens: bool
    is_iso: bool
    stops: bool


def entered(
    blotter: Blotter, new: Mapping[str, Held], scenarios: Scenarios, currency: str | None, day: date
) -> tuple[bytes, list[str]]:
    """The blotter's file with the ``new`` trades, dealt on ``day``, and the columns that had to be added."""
    path = Path(blotter.source)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: trades can be added only to a CSV or xlsx file. Save it as one of those.")
    clerk, cause = _Clerk(blotter, scenarios, currency, day), "they read back as other trades"
    for form in (Form(*each) for each in product((False, True), repeat=3)):
        try:
            if found := clerk.attempt(new, form):
                return found
        except InputError as error:
            cause = str(error).partition(", ")[2].partition(". ")[0]
    raise InputError(
        f"{path}: the trades cannot be written in this table's layout ({cause}). Add them by hand: {listing(new)}."
    )


class _Clerk:
    def __init__(self, blotter: Blotter, scenarios: Scenarios, currency: str | None, day: date) -> None:
        self.blotter, self.scenarios, self.currency, self.day = blotter, scenarios, currency, day
        self.data, self.before = disk.read_bytes(blotter.source), blotter.read(scenarios, currency)
        self.layout = blotter.sheets[-1].layout
        self.table, self.glossary = self.layout.table, Glossary(blotter.hints.words, Setting(scenarios).blocks)
        self.columns = [column for column in self.layout.columns if column.rank > -2]  # the others are defaults
        places = {*self.before.places.values()}
        counted = [row for row in range(len(self.table.rows)) if self.table.where(row) in places]
        self.model = (counted or [len(self.table.rows) - 1])[-1]

    def attempt(self, new: Mapping[str, Held], form: Form) -> tuple[bytes, list[str]] | None:
        """Figures of 1 are written first. What they read back as gives the table's units."""
        ones = {name: dict.fromkeys(FIGURES, 1.0) for name in new}
        _, _, read = self._written(new, ones, form, False)
        if len(read) != len(new):
            return None
        figures = {
            name: {key: (getattr(trade, key) or 0) / (getattr(unit, key) or 1) for key in FIGURES}
            for (name, trade), unit in zip(new.items(), read, strict=True)
        }
        data, headers, read = self._written(new, figures, form, True)
        is_right = len(read) == len(new) and all(map(self._is_same, new.values(), read))
        return (data, headers) if is_right else None

    def _written(
        self, new: Mapping[str, Held], figures: dict, form: Form, in_full: bool
    ) -> tuple[bytes, list[str], list[Held]]:
        """The file, its new headers, and the trades that it has gained. None are given if an old one has changed."""
        wanted = [self._cells(name, trade, figures[name], form, in_full) for name, trade in new.items()]
        present = {column.meaning: column for column in sorted(self.columns, key=lambda c: -c.rank) if not column.group}
        missing = [*dict.fromkeys(key for cells in wanted for key in cells if key not in present)]
        headers = [key for key in missing if form.widens and key not in ("date", "energy")]
        width, rows = len(self.table.header) - len(self.layout.columns) + len(self.columns), []
        places = {key: column.index for key, column in present.items()} | {
            key: k for k, key in enumerate(headers, width)
        }
        for cells in wanted:
            row = self._copied() | {places[key]: value for key, value in cells.items() if key in places}
            rows.append([self._spelled(row.get(k)) for k in range(width + len(headers))])
        data = appended(self.data, replace(self.table, header=self.table.header[:width]), rows, headers)
        after = self._read(data).terms
        is_kept = [*after.values()][: len(self.before.terms)] == [*self.before.terms.values()]
        return data, headers, [*after.values()][len(self.before.terms) :] if is_kept else []

    def _read(self, data: bytes) -> Reading:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, Path(self.blotter.source).name)).write_bytes(data)
            keys = {key: value for key, value in vars(self.blotter.hints).items() if key != "place"}
            return Blotter({"file": path, **keys}, Held, self.blotter.hints.place).read(self.scenarios, self.currency)

    def _is_same(self, meant: Held, read: Held) -> bool:
        one, other = (trades.held("trade", terms, self.scenarios) for terms in (meant, read))
        figures = [(each.high, each.price, each.strike) for each in (one, other)]
        return (
            np.array_equal(one.periods, other.periods)
            and delivery.days_of(meant, "trade") == delivery.days_of(read, "trade")
            and (one.option, one.settle, one.shape) == (other.option, other.settle, other.shape)
            and np.allclose(figures[0], figures[1], rtol=1e-8, atol=0)
        )

    def _cells(self, name: str, trade: Held, figures: dict[str, float], form: Form, in_full: bool) -> dict[str, Any]:
        """By the meaning of their columns."""
        has = {column.meaning for column in self.columns if not column.group}
        label = next(
            (key for key in ("name", "id") if key in has),
            "name" if self.layout.having("delivery", "start") else "description",
        )
        cells: dict[str, Any] = {label: name} if label in has else {}
        cells |= self._when(trade, has, form) | self._size(trade, abs(figures["volume"]), has, form)
        cells |= {
            "premium" if trade.option and "premium" in has else "price" if "price" in has else "strike": figures[
                "price"
            ]
        }
        cells["date"] = self._day(self.day, "date", form)
        if trade.option:
            cells |= {"option": trade.option, "strike": figures["strike"]}
        if trade.blocks or self._example("blocks") or (form.widens and self.layout.headings[-1:].any()):
            blocks = [trade.blocks] if isinstance(trade.blocks, str) else trade.blocks or ["base"]
            cells["blocks"] = "; ".join(self._word("blocks", "profile", block) or block for block in blocks)
        for key in ("days", "hours", "months", "periods", "shape"):
            if (value := getattr(trade, key)) is not None:
                cells[key] = "; ".join(map(str, np.atleast_1d(value)))
        if trade.settle != "period":
            cells["settle"] = trade.settle
        energy = [units.size_of(column.unit) for column in self.layout.having("energy")]
        if (
            in_full
            and energy
            and energy[0]
            and energy[0].per == "delivery"
            and (count := Setting(self.scenarios).periods_in(trade))
        ):
            cells["energy"] = np.copysign(trade.volume * count / energy[0].factor, cells.get("volume", 1))
        return cells

    def _when(self, trade: Held, has: set[str], form: Form) -> dict[str, Any]:
        first, last = np.array(delivery.days_of(trade, "trade")).tolist()
        cells = {}
        if "delivery" in has or not has & {"start", "end"}:
            name = trade.delivery if trade.delivery and "delivery" in has else name_of(first, last)
            if first == last and form.is_iso:  # by itself, it may be taken for a month
                name = f"{first} to {last}"
            if period_named(str(name)) or not {"start", "end"} <= has:
                cells["delivery"] = str(name)
        if has & {"start", "end"} and (not cells or self._example("start")):
            start = trade.start if isinstance(trade.start, datetime) else first
            end = trade.end if isinstance(trade.end, datetime) else last + timedelta(form.stops)
            cells |= {"start": self._day(start, "start", form), "end": self._day(end, "end", form)}
        return cells

    def _size(self, trade: Held, size: float, has: set[str], form: Form) -> dict[str, Any]:
        side, signed = "sell" if trade.volume < 0 else "buy", float(np.copysign(size, trade.volume))
        if "volume" not in has and side in has:
            return {side: size}
        if "buyer" in has:
            us = [word for word, meaning in self.blotter.hints.words.items() if meaning == "us"]
            return {"volume": size, f"{side}er": next(iter(us), None)}
        if "side" not in has and not (form.widens and self.layout.headings[-1:].any()):
            return {"volume": signed}
        sheet = self.blotter.sheets[-1]
        is_signed = any((sheet.amounts[column.index].value < 0).any() for column in self.layout.having("volume"))
        return {
            "volume": signed if is_signed else size,
            "side": self._word("side", "side", side) or self._opposite(side),
        }

    def _word(self, meaning: str, subject: str, value: str) -> str | None:
        """The table's own word for it."""
        texts = [
            text for column in self.layout.having(meaning) for text in dict.fromkeys(self.layout.text[column.index])
        ]
        return next((text for text in texts if self.glossary.read(text, subject) == ({subject: value}, ())), None)

    def _opposite(self, side: str) -> str:
        """A table that has only ``B`` gets ``S``."""
        other = self._example("side") or "buy"
        pair = next((pair.split("/") for pair in SIDES if str(other).casefold() in pair.split("/")), ["buy", "sell"])
        word = pair[side == "sell"]
        return word.upper() if str(other).isupper() else word.title() if str(other).istitle() else word

    def _example(self, meaning: str) -> Any:
        """The last filled cell under it."""
        columns = [column for column in self.columns if column.meaning == meaning]
        return next((cell for c in columns for cell in self.table.column(c.index)[::-1] if tidy(cell)), None)

    def _day(self, day: date, meaning: str, form: Form) -> Any:
        example = self._example(meaning)
        if isinstance(day, datetime):
            return f"{day:%Y-%m-%d %H:%M}"
        if isinstance(example, date) and not form.is_iso:
            return day
        clock = " 00:00" if form.stops and meaning != "date" else ""
        order = self.blotter.sheets[-1].dates.day_first
        for pattern in DAYS if not form.is_iso else ():
            with suppress(ValueError):
                datetime.strptime(str(example).partition(" ")[0], pattern)
                if not (pattern.startswith("%d/") and order is False):
                    return datetime.combine(day, time()).strftime(pattern) + clock * (":" in str(example))
        return f"{day}{clock}"

    def _copied(self) -> dict[int, Any]:
        """The cells that every row that counts must share."""
        chosen = {squeezed(header) for header in self.blotter.hints.where}

        def is_shared(column: Column) -> bool:
            return column.meaning in COPIED or bool(chosen & {squeezed(column.header), column.meaning})

        shared = filter(is_shared, self.columns) if len(self.table.rows) else ()
        return {c.index: self.table.cells[self.model, c.index] for c in shared if self.layout.text[c.index][self.model]}

    def _spelled(self, cell: Any) -> Any:
        """A workbook holds values, and a CSV file text with its own decimal mark."""
        if isinstance(cell, float):
            cell = float(f"{cell:.10g}")
        if self.table.sheet or cell is None:
            return cell
        if not isinstance(cell, float):
            return cell if numbers.is_number(cell) else disk.as_text(str(cell))
        figures = [tidy(c) for each in self.layout.having(*FIGURES) for c in self.table.sample(each.index)]
        proven = numbers.proven_mark(np.array([*map(numbers.readings, figures)]).reshape(-1, 2))
        mark = self.blotter.hints.decimal or proven or ("," if self.table.separator == ";" else ".")
        text = np.format_float_positional(cell, trim="-")
        return re.sub(r"(\.\d{3})$", r"\g<1>0", text).replace(".", mark)  # 1.500 may be taken for thousands
