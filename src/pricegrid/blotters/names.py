"""A name for each row of a table. Results and saved plans know a trade or a quote by it."""

from collections import Counter
from datetime import date

import numpy as np

from pricegrid.blotters.columns import WHEN
from pricegrid.blotters.layout import Layout
from pricegrid.blotters.rows import Row
from pricegrid.blotters.words import squeezed
from pricegrid.dates import name_of
from pricegrid.errors import InputError
from pricegrid.model import delivery
from pricegrid.model.terms import Held, Product
from pricegrid.tables import disk


class Names:
    """``taken`` holds the names that are given so far, on any sheet, each with its row and its terms."""

    def __init__(self, layout: Layout, rows: np.ndarray, is_held: bool, is_history: bool, taken: dict) -> None:
        self.layout, self.is_held, self.taken = layout, is_held, taken
        ids = [column for column in layout.having("id") if is_held or column.rank < 0]
        self.columns = [*layout.having("name"), *ids, *(() if layout.having(*WHEN) else layout.having("description"))]
        cells = [layout.text[column.index] for column in self.columns]
        self.written = {row: disk.from_text(next(filter(None, (c[row] for c in cells)), "")) for row in rows.tolist()}
        self.counts = Counter(self.written.values())
        # Plans that were saved with earlier releases know the quotes of such a table by their rows.
        has_limits = any(column.rank >= 0 for column in layout.having("buy", "cap", "sell"))
        self.by_row = is_held or (has_limits and not is_history)

    def of_unread(self, row: int, first: date, last: date) -> str:
        named = "".join(self.layout.text[column.index][row] for column in self.layout.having("delivery"))
        return self._unique(self.written[row] or named or name_of(first, last), row, None)

    def of(self, row: Row, terms: Held | Product) -> str:
        name = self.written[row.row]
        if not name and self.by_row and not row.group:
            options = [self.layout.text[column.index][row.row] for column in self.layout.having("option")]
            words = terms.delivery, terms.option and (*filter(None, options), terms.option)[0], terms.shape
            name = " ".join([*map(str, filter(None, words)), f"(row {self.layout.table.rows[row.row]})"])
        elif row.group or not name or (self.counts[name] > 1 and not self.is_held):
            name = self._described(row, terms)
        if self.is_held and name in self.taken:
            self._refuse_repeat(name, row.row, terms)
        return self._unique(name, row.row, terms)

    def _described(self, row: Row, terms: Held | Product) -> str:
        """What is written, and what tells it from the others: ``Jan-26`` becomes ``Jan-26 peak``."""
        name, side = self.written[row.row], None if self.is_held else row.said.get("side")
        if name and self.columns[0].rank == 0 and not (row.group or side or self.layout.headings[row.row]):
            if name in self.taken:
                raise InputError(f"name: {name!r} is in an earlier row too. Rename one, or remove it.")
            return name
        first, last = np.array(delivery.days_of(terms, "delivery")).tolist()
        is_named = row.reader.statements.glossary.read(name).says.keys() & {"delivery", "fiscal"}
        when = None if is_named or last == date.max else terms.delivery or name_of(first, last)
        hours = row.said.get("profile") or " ".join(terms.blocks or ())
        what = [row.group] if row.group else [hours, terms.option and f"{terms.option} {terms.strike or 0:g}"]
        parts = [str(part) for part in (when, *what, side) if part and squeezed(part) not in squeezed(name)]
        return " ".join([name, *parts]).strip() or f"(row {self.layout.table.rows[row.row]})"

    def _refuse_repeat(self, name: str, row: int, terms: Held | Product) -> None:
        layout, first, earlier = self.taken[name]

        def differ(*meanings: str) -> bool:
            columns = [c for c in layout.columns if c.meaning in meanings or squeezed(c.header) in meanings]
            return any(layout.text[c.index][first] != layout.text[c.index][row] for c in columns)

        place = layout.table.where(first)
        if layout is self.layout and differ("version") and not differ("id", "trade"):
            raise InputError(f"{name!r} is another version of {place}. Keep only the latest version of each trade.")
        if earlier == terms and (layout is not self.layout or not differ("id", "trade", "date")):
            raise InputError(f"{name!r} repeats {place}. Remove it, or give it a name of its own.")

    def _unique(self, name: str, row: int, terms: Held | Product | None) -> str:
        for place in (f"row {self.layout.table.rows[row]}", self.layout.table.sheet):
            name = f"{name} ({place})" if name in self.taken else name
        self.taken[name] = self.layout, row, terms
        return name
