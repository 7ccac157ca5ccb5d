"""A table whose cells stay numbers, dates and text, and the forms in which they are shown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import ceil
from typing import Any, NamedTuple

from pricegrid.results import display


class Form(NamedTuple):
    """How a value is shown: as text, and as a spreadsheet's number format. ``{}`` in ``unit`` is the currency.

    ``small`` is the form that takes its place in a table where all of its values lie below 100.
    """

    show: Callable[[Any], str]
    spreadsheet: str
    unit: str = ""
    small: "Form | None" = None


def _fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: f"{round(value, decimals) + 0.0:,.{decimals}f}"


Fact = tuple[str, Any, Form]  # a name, its value, and the value's form

TEXT = Form(str, "@")
DAY = Form(str, "yyyy-mm-dd")
MONTH = Form(lambda day: f"{day:%Y-%m}", "yyyy-mm")
COUNT = Form(_fixed(0), "#,##0")
NUMBER = Form("{:g}".format, "General")
SHARE = Form(lambda share: f"{round(share, 3) + 0.0:.1%}", "0.0%")
POWER = Form(lambda mw: _fixed(2)(mw) if abs(mw) >= 1 or not mw else f"{mw:.3g}", "#,##0.00#", "MW")
ENERGY = Form(_fixed(0), "#,##0", "MWh", small=Form(_fixed(2), "#,##0.00"))
MONEY = ENERGY._replace(unit="{}")
MEAN_PRICE = Form(_fixed(2), "#,##0.00", "{}/MWh")
PRICE = Form(lambda price: display.price(round(price, 4)), "#,##0.00##", "{}/MWh")
EXACT_PRICE = Form(display.price, "#,##0.00########", "{}/MWh")


class Column(NamedTuple):
    """An ``optional`` column is left out when it holds only blanks and zeros."""

    title: str
    form: Form = TEXT
    optional: bool = False

    def unit(self, currency: str | None) -> str:
        """Empty if there is none, or if the title says it."""
        unit = self.form.unit.format(currency) if currency else self.form.unit.replace("{}/", "per ").format("")
        return "" if unit == self.title else unit

    def heading(self, currency: str | None) -> str:
        return f"{self.title} ({unit})" if (unit := self.unit(currency)) else self.title


class Cell(NamedTuple):
    """A value that has a form of its own, and not its column's."""

    value: Any
    form: Form


@dataclass(frozen=True)
class Exhibit:
    """A cell is None where it has no value. Text may stand in any column, and is shown as it is."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    def __len__(self) -> int:
        return len(self.rows)

    def text(self) -> display.Table:
        return [[column.title for column in self.columns], *([shown(c) or "-" for c in row] for row in self.cells())]

    def cells(self) -> list[list[Cell]]:
        rows = [[_cell(*pair) for pair in zip(row, self.columns, strict=True)] for row in self.rows]
        large = {form for row in rows for value, form in row if form.small and abs(value or 0) >= 100}
        return [[Cell(value, form if form in large else form.small or form) for value, form in row] for row in rows]

    def without(self, *titles: str) -> "Exhibit":
        return self.only(*(column.title for column in self.columns if column.title not in titles))

    def only(self, *titles: str) -> "Exhibit":
        """Those of these columns that it has, in this order."""
        kept = [i for title in titles for i, column in enumerate(self.columns) if column.title == title]
        return replace(self, columns=[self.columns[i] for i in kept], rows=[[r[i] for i in kept] for r in self.rows])

    def split(self, most: int) -> list["Exhibit"]:
        """In as few even parts as keep each within so many columns. Each starts with the first column."""
        first, *rest = (column.title for column in self.columns)
        size = ceil(len(rest) / ceil(len(rest) / (most - 1)))
        return (
            [self] if len(rest) < most else [self.only(first, *rest[i : i + size]) for i in range(0, len(rest), size)]
        )

    def renamed(self, **titles: str) -> "Exhibit":
        return replace(self, columns=[each._replace(title=titles.get(each.title, each.title)) for each in self.columns])

    def labelled(self, **labels: str) -> "Exhibit":
        """Those of these rows that it has, in this order, each under a new label."""
        return replace(
            self, rows=[[new, *row[1:]] for old, new in labels.items() for row in self.rows if row[0] == old]
        )

    def transposed(self, corner: str, currency: str | None) -> "Exhibit":
        """A column for each row, headed by its first cell. A unit stands in the header if all cells share it."""
        (names, *rest), forms = zip(*self.cells(), strict=True), {column.form for column in self.columns[1:]}
        form = self.columns[1].form if len(forms) == 1 else NUMBER
        titles = [column.title if len(forms) == 1 else column.heading(currency) for column in self.columns[1:]]
        rows = [[title, *cells] for title, cells in zip(titles, rest, strict=True)]
        return Exhibit(self.title, [Column(corner), *(Column(shown(name), form) for name in names)], rows)


def exhibit(title: str, columns: Sequence[Column], rows: Iterable[Sequence[Any]]) -> Exhibit:
    whole = Exhibit(title, columns, list(rows))
    return whole.without(*(c.title for i, c in enumerate(columns) if c.optional and not any(r[i] for r in whole.rows)))


def facts(title: str, rows: Iterable[Fact], currency: str | None) -> Exhibit:
    """A row for each fact that has a value."""
    named = [[Column(name, form).heading(currency), Cell(v, form)] for name, v, form in rows if v is not None]
    return Exhibit(title, [Column(title), Column("Value")], named)


def shown(cell: Cell) -> str:
    return "" if cell.value is None else cell.form.show(cell.value)


def day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None


def _cell(value: Any, column: Column) -> Cell:
    cell = value if isinstance(value, Cell) else Cell(value, column.form)
    return Cell(cell.value, TEXT) if isinstance(cell.value, str) else cell
