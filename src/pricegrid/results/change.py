"""The change in a book's value from one day to another, and its tables for the terminal, the page and the workbook."""

from dataclasses import dataclass
from typing import NamedTuple

from pricegrid.results import display
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

STEPS = ("delivery", "curve", "load", "trades", "customers", "other")
SIDES = ("Signed customers", "Held trades")
MEANING = (
    "The book's value is the expected profit of the signed customers and the held trades, realised and remaining. "
    "The value of a new trade or customer is taken at today's curve."
)


class Month(NamedTuple):
    """A month of both horizons: its mean price, the MWh of yesterday's customers, and its part in each step."""

    month: str
    price_before: float
    price_after: float
    load_before: float
    load_after: float
    delivery: float
    curve: float
    load: float
    trades: float
    customers: float


@dataclass(frozen=True, repr=False, kw_only=True)
class Change:
    """The book's value ``before`` and ``after``, and the ``steps`` from one to the other. It prints as tables.

    Attributes:
        sides_before, sides_after, sides: the same for the signed customers and for the held trades.
        days: the two days as ISO text, or None where a case has no ``as_of``.
        months: without standing and demand charges, which have no day.
        causes: for each step whose input has changed, how, in words.
        warnings: those on today's case.
    """

    sides_before: tuple[float, ...]
    sides_after: tuple[float, ...]
    sides: dict[str, tuple[float, ...]]
    days: tuple[str | None, str | None]
    months: tuple[Month, ...]
    causes: dict[str, str]
    warnings: tuple[str, ...]
    currency: str | None

    @property
    def before(self) -> float:
        return sum(self.sides_before)

    @property
    def after(self) -> float:
        return sum(self.sides_after)

    @property
    def steps(self) -> dict[str, float]:
        return {step: sum(sides) for step, sides in self.sides.items()}

    def ends(self) -> tuple[str, str]:
        """What to call the two days."""
        first, second = self.days
        return (first, second) if first and second and first != second else ("Before", "After")

    def headline(self) -> str:
        change = self.after - self.before
        before, after, by = (display.amount(value, self.currency) for value in (self.before, self.after, abs(change)))
        if display.money(abs(change)) in ("0", "0.00"):
            return f"The book's value stayed at {after}."
        return f"The book's value {'rose' if change > 0 else 'fell'} by {by}, from {before} to {after}."

    def step_table(self) -> Exhibit:
        first, last = (f"Value {end.lower()}" if end.isalpha() else f"Value on {end}" for end in self.ends())
        named = {first: self.sides_before, **{step.capitalize(): sides for step, sides in self.sides.items()}}
        rows = [[name, sum(sides), *sides] for name, sides in (named | {last: self.sides_after}).items()]
        return exhibit("Change", [Column("Step"), *(Column(title, form.MONEY) for title in ("Book", *SIDES))], rows)

    def month_table(self) -> Exhibit:
        columns = [
            Column("Month", form.MONTH),
            *(Column(f"Price {end}", form.MEAN_PRICE) for end in ("before", "after")),
        ]
        columns += [Column(f"Load {end}", form.ENERGY, optional=True) for end in ("before", "after")]
        columns += [Column(step.capitalize(), form.MONEY, optional=True) for step in STEPS[:-1]]
        rows = [[form.day(f"{name}-01"), *(round(x, 6) for x in figures)] for name, *figures in self.months]
        return exhibit("By month", columns, rows)

    def cause_lines(self) -> list[str]:
        return [f"{step.capitalize()}: {text}." for step, text in self.causes.items()]

    def parts(self) -> list[display.Part]:
        months = [self.month_table().text()] if len(self.months) > 1 else []
        parts: list[display.Part] = [[self.headline()], self.step_table().text(), self.cause_lines(), *months]
        return [part for part in (*parts, [f"Warning: {text}" for text in self.warnings]) if part]

    def __repr__(self) -> str:
        return display.text(self.parts())

    def _repr_html_(self) -> str:
        return display.html(self.parts())
