"""A table of held trades or of quotes. It is read when it is named, and understood when a case takes it."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricegrid import limits
from pricegrid.blotters import units
from pricegrid.blotters.amounts import read_amounts
from pricegrid.blotters.columns import WHEN
from pricegrid.blotters.hints import Hints
from pricegrid.blotters.layout import Layout, fit, lay_out, tables_of
from pricegrid.blotters.names import Names
from pricegrid.blotters.rows import Row, RowReader
from pricegrid.blotters.setting import Setting
from pricegrid.blotters.spans import Dates
from pricegrid.blotters.statements import Placed
from pricegrid.blotters.words import Glossary
from pricegrid.dates import period_named
from pricegrid.errors import InputError, listing
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Held

STALE = 7  # days from which the latest quotes get a warning
UNSURE = 10  # times the limit on products: up to here, rows are read to see how many of them count
NEVER = np.datetime64("NaT", "D")


class Reading(NamedTuple):
    """A table in a case's terms.

    Attributes:
        terms, places: by name, each ``Held`` or ``Product``, and its row.
        outside: the names of the rows that were not read, as their dates lie outside the horizon.
    """

    terms: dict[str, Any]
    places: dict[str, str]
    outside: list[str]
    notes: list[str]
    warnings: list[str]


class Sheet:
    """One table, with all that can be read column by column.

    Attributes:
        first, last: days between which each row's delivery lies, or NaT where no column says so by itself.
        quoted: each quote's day, or NaT.
    """

    def __init__(self, layout: Layout, is_held: bool) -> None:
        self.layout, self.amounts, self.dates = layout, read_amounts(layout, is_held), Dates(layout)
        self.first = self.last = self.quoted = np.full(len(layout.table.rows), NEVER)
        if len(named := layout.having("delivery")) == 1:
            codes, texts = pd.factorize(layout.text[named[0].index])
            spans = [period_named(text) or (None, None) for text in map(Glossary(layout.hints.words).translated, texts)]
            self.first, self.last = np.array(spans, "datetime64[D]").reshape(-1, 2)[codes].T
            if layout.having("tenor", "description"):  # they may make a month the first of a quarter, or of a year
                self.last = np.maximum(self.last, self.first + 365)
        if (starts := layout.having("start")) and (ends := layout.having("end")):
            first, last = self.dates.days(starts[0]), self.dates.days(ends[0])
            is_given = ~(np.isnat(first) & np.isnat(last))
            self.first = np.where(
                is_given, np.where(np.isnat(self.first), first, np.minimum(first, self.first)), self.first
            )
            self.last = np.where(is_given, np.where(np.isnat(self.last), last, np.maximum(last, self.last)), self.last)
        for column in layout.having("date") if not is_held else ():
            self.quoted = self.dates.days(column)
            if (empty := np.isnat(self.quoted)).any() and len(np.unique(self.quoted[~empty])) > 1:
                place = layout.table.where(int(empty.argmax()), column.index)
                raise InputError(f"{place}: the cell is empty. Give the day of the quote.")

    def rows_of(self, day: date | None) -> np.ndarray:
        return np.flatnonzero(np.isnat(self.quoted) | (self.quoted == np.datetime64(day, "D")))

    def may_count(self, rows: np.ndarray, horizon: tuple[date, date] | None) -> np.ndarray:
        """A day's grace allows for stamps on another clock."""
        (opens, closes), first, last = (
            np.array(horizon or (None, None), "datetime64[D]"),
            self.first[rows],
            self.last[rows],
        )
        return ~(((last < opens - 1) | (first > closes + 1)) & (first <= last))


class Blotter(Mapping[str, Any]):
    """``source`` is a path, a DataFrame, or a dict with one of those under ``file`` and the keys of ``Hints``.

    As a mapping it holds the rows as they read without a case. Quotes with a column ``date`` are a history: its
    ``days`` are known at once, and ``read`` parses only the rows of one of them.
    """

    def __init__(self, source: Any, kind: type, place: str) -> None:
        given = dict(source) if isinstance(source, Mapping) else {"file": source}
        self.source, self.is_held, self.hints = given.pop("file"), kind is Held, Hints.of(place, given)
        tables = tables_of(
            self.source,
            self.hints,
            lambda table: fit(table, self.is_held, self.hints),
            "trades" if self.is_held else "quotes",
        )
        self.sheets = [Sheet(lay_out(table, self.is_held, self.hints), self.is_held) for table in tables]
        quoted = np.concatenate([sheet.quoted for sheet in self.sheets])
        self.days: np.ndarray = np.unique(quoted[~np.isnat(quoted)])

    def day_before(self, day: date | np.datetime64 | str) -> date | None:
        """The latest day of a history that lies before this one."""
        at = np.searchsorted(self.days, np.array(str(day)[:10], "datetime64[D]"))
        return self.days[at - 1].item() if at else None

    def read(self, scenarios: Scenarios | None = None, currency: str | None = None, day: date | None = None) -> Reading:
        """Of a history, the quotes of ``day``. By default that is the last before ``as_of``, or else the horizon."""
        setting, reading = Setting(scenarios, currency), Reading({}, {}, [], [], [])
        if day is None and len(self.days):
            day = self._latest(setting, reading)
        chosen = [(sheet, sheet.rows_of(day)) for sheet in self.sheets]
        count = sum(sheet.may_count(rows, setting.horizon).sum() for sheet, rows in chosen)
        if scenarios is not None and count > UNSURE * limits.BLOCKS:
            limits.check_trades(count, self.is_held, len(scenarios.block), self.hints.place)
        taken: dict[str, Any] = {}
        kept: dict[str, Row] = {}
        for sheet, rows in chosen:
            names = Names(sheet.layout, rows, self.is_held, len(self.days) > 1, taken)
            kept |= self._read_sheet(sheet, rows, names, setting, reading)
        self._check_zones(kept, reading)
        _check_currencies(kept, reading, setting.currency)
        return reading

    def __getitem__(self, name: str) -> Any:
        return self._alone[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._alone)

    def __len__(self) -> int:
        return len(self._alone)

    def __repr__(self) -> str:
        count = sum(len(sheet.first) for sheet in self.sheets)
        return f"<{count:,} rows of {listing(sheet.layout.table.place for sheet in self.sheets)}>"

    @cached_property
    def _alone(self) -> dict[str, Any]:
        return self.read().terms

    def _latest(self, setting: Setting, reading: Reading) -> date:
        """A sheet of one day counts whatever its date, unless the case has an ``as_of``."""
        as_of, place = None if setting.scenarios is None else setting.scenarios.as_of, self.hints.place
        before = as_of or (setting.horizon[0] if setting.horizon and len(self.days) > 1 else None)
        if (day := self.day_before(before) if before else self.days[-1].item()) is None:
            header = next(column.header for sheet in self.sheets for column in sheet.layout.having("date"))
            raise InputError(
                f"{place}: its first day is {self.days[0]}, and only quotes from before {before} count. Add earlier "
                f"ones, or a later horizon.as_of. To use every row, give {self.hints.ask('columns', 'ignore', header)}."
            )
        if len(self.days) > 1:
            reading.notes.append(f"{place} has {len(self.days):,} days of quotes. Those of {day} count.")
        if before and (age := (before - day).days) > STALE:
            reading.warnings.append(f"The quotes in {place} are of {day}, {age} days before {before}. Add newer ones.")
        return day

    def _read_sheet(
        self, sheet: Sheet, rows: np.ndarray, names: Names, setting: Setting, reading: Reading
    ) -> dict[str, Row]:
        """Add to ``reading``, and return the rows that were added."""
        layout, kept = sheet.layout, {}
        reader = RowReader(layout, sheet.amounts, sheet.dates, setting, self.is_held)
        for at, may_count in zip(rows.tolist(), sheet.may_count(rows, setting.horizon), strict=True):
            if not may_count:
                reading.outside.append(names.of_unread(at, sheet.first[at].item(), sheet.last[at].item()))
                continue
            for row in (Row(reader, at, group) for group in reader.numeric):
                try:
                    if (terms := row.terms()) is not None:
                        name = names.of(row, terms)
                        reading.terms[name], reading.places[name], kept[name] = terms, layout.table.where(at), row
                except InputError as error:
                    place = "" if isinstance(error, Placed) else f"{layout.table.where(at)}, "
                    raise InputError(f"{place}{error}") from None
        unread = layout.having("unknown", "ignore", "remark", "version", *(["date"] if self.is_held else []))
        if unused := listing(repr(column.header) for column in unread if column.header):
            reading.notes.append(f"These columns of {layout.table.place} are not used: {unused}.")
        reading.notes.extend(layout.notes)
        undated = [
            row.row for name, row in kept.items() if all(getattr(reading.terms[name], key) is None for key in WHEN)
        ]
        if undated and (len(undated) < len(rows) or names.columns):
            is_odd = not layout.having(*WHEN) and (
                len(undated) < len(rows) or any(re.search(r"[^\W\d]\W?\d\d\b", names.written[at]) for at in undated)
            )  # the name may be a delivery that is not understood
            reader.statements.remarks[is_odd, "have no dates, so they span the horizon"] = undated
        for warns, sentence in reader.statements.sentences({row.row: name for name, row in kept.items()}):
            (reading.warnings if warns else reading.notes).append(sentence)
        return kept

    def _check_zones(self, kept: dict[str, Row], reading: Reading) -> None:
        zones = {row.said["zone"]: name for name, row in reversed(kept.items()) if row.said.get("zone")}
        if len(zones) > 1:
            (one, first), (other, name) = sorted(zones.items(), key=lambda item: [*kept].index(item[1]))[:2]
            layout, row = kept[first].reader.layout, kept[first].row
            header, value = next(((c.header, layout.text[c.index][row]) for c in layout.having("zone")), ("zone", one))
            raise InputError(
                f"{reading.places[name]}: this row is for {other}, and others are for {one}, but a case has one spot "
                f"price. Keep one zone, as in {self.hints.ask('where', value, header)}, or count one as the other, "
                f"as in {self.hints.ask('words', one, other)}."
            )
        reading.notes.extend(
            f"{self.hints.place} is for {zone}, and settles at the case's spot price." for zone in zones
        )


def _check_currencies(kept: dict[str, Row], reading: Reading, of_case: str | None) -> None:
    found = [(code, name) for name, row in kept.items() for code in sorted(row.currencies)]
    wanted = of_case or next((code for code, _ in found if code != "$"), "$")
    for code, name in ((code, name) for code, name in found if not units.same_money(code, wanted)):
        raise InputError(
            f"{reading.places[name]}: its price is in {code}, and {'the case' if of_case else 'another'} is in "
            f"{wanted}. Convert the prices to {wanted}, or correct market.currency."
        )
