"""A result as an xlsx workbook. It holds values and no formulas, and text is only ever written as text."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from math import ceil, isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any

from pricegrid import __version__
from pricegrid.results.change import MEANING, Change
from pricegrid.results.display import percent
from pricegrid.results.results import Evaluation
from pricegrid.results.tables import book, earnings, orders, risks, sentences, terms
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Cell, Column, Exhibit, Fact, facts, shown

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

FORMAT = 2
ALWAYS = ("Prices", "Trades", "Position")  # other sheets are left out when they have no rows
NARROWEST, WIDEST, SENTENCES = 12, 44, 100  # column widths, in characters
BOLD, PADDING = 1.1, 3  # what a bold character takes, and what a column adds
LINE, TALLEST = 15, 409  # row heights, in points
HEADER = {"bold": True, "font_color": "white", "bg_color": "#1F3A52", "text_wrap": True}
READING = {
    "Before, after": "With the held trades alone, and with the trades to place too. Both are at the plan's prices.",
    "Fresh, in sample": "On scenarios that the plan was not fitted to, and on those of the case, which flatter it.",
    "Error": "One standard error, from the luck of the draw alone.",
    "MWh": "The mean over the scenarios.",
    "Open": "What is bought, less what is needed. Options are not in it: the sheet Caps has the calls.",
    "Expected value": "A trade's mean payoff, after its price. An option's price is its premium.",
    "Adds to CVaR": sentences.ADDS_TO_CVAR,
}
INCOMPLETE = (
    "This result was saved without its position, its products' prices and its inputs, so those cells are empty, and a "
    "period is taken to be an hour. Solve the case again to fill them."
)


def to_workbook(result: Evaluation) -> bytes:
    """The sheets Summary and Inputs hold several tables. Each other holds one, with its header in the first row."""
    tables = [orders.prices, orders.trades, risks.fresh, risks.cash, book.value, book.signed, orders.held]
    tables += [orders.position, orders.months, orders.limits, orders.peaks, risks.before_and_after]
    tables += [earnings.build_up, earnings.terms, earnings.quotes, risks.scenarios]
    sheets = {"Summary": _summary(result)}
    sheets |= {each.title: [each] for table in tables if (each := table(result)).rows or each.title in ALWAYS}
    sheets["Inputs"] = terms.inputs(result)
    return workbook(sentences.title(result), sheets, result.currency)


def change_workbook(change: Change) -> bytes:
    said = [("Change", change.headline()), *((step.capitalize(), text) for step, text in change.causes.items())]
    said += [("Warning", text) for text in change.warnings]
    about = [("Meaning", MEANING), ("Written by", f"pricegrid {__version__}")]
    sheets = [
        change.step_table(),
        facts("Why", [(*row, form.TEXT) for row in said + about], None),
        change.month_table(),
    ]
    return workbook("Why the book's value changed", {each.title: [each] for each in sheets if each}, change.currency)


def table_workbook(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Any table, as one sheet. A missing value leaves its cell empty, and what is no number becomes text."""

    def plain(value: Any) -> float | str | None:
        if value is None or value != value:
            return None
        return (
            float(value) if isinstance(value, Real) and not isinstance(value, bool) and isfinite(value) else str(value)
        )

    cells = [[*map(plain, row)] for row in rows]
    columns = [Column(title, _form_of([row[i] for row in cells])) for i, title in enumerate(header)]
    return workbook("Table", {"Table": [Exhibit("Table", columns, cells)]}, None)


def _form_of(values: list[float | str | None]) -> form.Form:
    sizes = [abs(value) for value in values if isinstance(value, float)]
    return form.TEXT if not sizes else form.COUNT if max(sizes) >= 1e5 else form.NUMBER


def workbook(title: str, sheets: dict[str, list[Exhibit]], currency: str | None, version: int = FORMAT) -> bytes:
    from xlsxwriter import Workbook  # most commands write none

    data = io.BytesIO()
    with Workbook(data, {"in_memory": True}) as file:
        file.set_properties({"title": title})
        file.set_custom_property("pricegrid format", version)
        for name, exhibits in sheets.items():
            _fill(file, file.add_worksheet(name), exhibits, currency)
    return data.getvalue()


def _fresh(result: Evaluation) -> list[Fact]:
    if not (fresh := result.fresh):
        return []
    names = {"expected_profit": "expected profit", "cvar": f"CVaR {percent(result.level)}"}
    rows: list[Fact] = [("Fresh scenarios", len(fresh.profits), form.COUNT)]
    for name, title in (names | {"chance_of_loss": "chance of a loss"}).items():
        unit = form.MONEY if name in names else form.SHARE
        rows += [(f"Fresh {title}", getattr(fresh, name), unit)]
        rows += [(f"Error of fresh {title}", getattr(fresh.errors, name), unit)]
    return rows


def _in_sample(result: Evaluation) -> list[Fact]:
    return [
        ("Expected profit", result.expected_profit, form.MONEY),
        ("As of", form.day(result.as_of), form.DAY),
        ("Realised", result.realised if result.as_of else None, form.MONEY),
        ("Remaining", result.remaining if result.as_of else None, form.MONEY),
        ("The book's value", result.book_value if result.as_of or result.signed else None, form.MONEY),
        (f"CVaR {percent(result.level)}", result.cvar, form.MONEY),
        ("Chance of a loss", result.chance_of_loss, form.SHARE),
        ("Objective", result.objective, form.MONEY),
        ("Bound", getattr(result, "bound", None), form.MONEY),
        ("Bound at any prices", getattr(result, "continuous_bound", None), form.MONEY),
        ("Gap", getattr(result, "gap", None), form.NUMBER._replace(spreadsheet="0.0E+00")),
        ("Solver", getattr(result, "solver", None), form.TEXT),
    ]


def _summary(result: Evaluation) -> list[Exhibit]:
    kinds = {
        "Warning": result.warnings,
        "Book": sentences.book_lines(result),
        "Cash": sentences.cash_lines(result),
        "Gain": sentences.gain_lines(result),
        "Proof": [*(result.verdict() or [sentences.NOT_OPTIMISED]), *sentences.tick_lines(result)],
        "Limit": sentences.limit_lines(result),
    }
    notes = [*([INCOMPLETE] if result.inputs is None else []), *sentences.widening_lines(result)]
    notes += [*sentences.bet_lines(result), *result.notes]
    head = [("Standing", result.standing(), form.TEXT), ("Reference", earnings.reference(result), form.TEXT)]
    said = [(kind, line, form.TEXT) for kind, lines in kinds.items() for line in lines]
    about: list[Fact] = [(term, meaning, form.TEXT) for term, meaning in READING.items()]
    about += [("Written on", date.today(), form.DAY), ("Written by", f"pricegrid {__version__}", form.TEXT)]
    return [
        facts("The plan", [*head, *_fresh(result), *said], result.currency),
        facts("In sample", [*_in_sample(result), *(("Note", line, form.TEXT) for line in notes)], result.currency),
        facts("This workbook", [*about, ("Format", FORMAT, form.COUNT)], None),
    ]


def _fill(file: "Workbook", sheet: "Worksheet", exhibits: list[Exhibit], currency: str | None) -> None:
    """Write the tables one below the other, ready to filter and to print."""

    @cache
    def style(number_format: str, left: bool, header: bool = False) -> Any:
        text = {"text_wrap": True, "quote_prefix": True} if number_format == form.TEXT.spreadsheet else {}
        look = {"num_format": number_format, "align": "left" if left else "right", "valign": "top", "indent": 1}
        return file.add_format(look | text | (HEADER if header else {}))

    widths, row = _widths(exhibits), 0
    for table in exhibits:
        left = [column.form is form.TEXT for column in table.columns]
        header = [Cell(column.heading(currency), form.TEXT) for column in table.columns]
        for cells in [header, *table.cells()]:
            for i, cell in enumerate(cells):
                _write(sheet, row, i, cell.value, style(cell.form.spreadsheet, left[i], cells is header))
            if (lines := _lines(cells, widths)) > 1:  # not every program makes room for wrapped text by itself
                sheet.set_row(row, min(LINE * lines, TALLEST))
            row += 1
        row += 1
    for i, width in enumerate(widths):
        sheet.set_column(i, i, width)
    if len(exhibits) == 1:
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(exhibits[0].rows), len(widths) - 1)
        sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")


def _widths(exhibits: list[Exhibit]) -> list[int]:
    """Wide enough for every number, and for a heading without its unit. Long text wraps."""
    widths = [NARROWEST] * max(len(table.columns) for table in exhibits)
    widest = SENTENCES if len(widths) == 2 else WIDEST
    for table in exhibits:
        for i, column in enumerate(table.columns):
            widths[i] = max(widths[i], len(column.title) + 2)
        for cells in table.cells():
            for i, cell in enumerate(cells):
                widths[i] = max(widths[i], min(len(shown(cell)), widest))
    return [ceil(BOLD * width) + PADDING for width in widths]


def _lines(cells: list[Cell], widths: list[int]) -> int:
    """How many lines the row's text takes."""
    texts = [(cell.value, width) for cell, width in zip(cells, widths, strict=False) if isinstance(cell.value, str)]
    return max((len(textwrap.wrap(text, int((width - PADDING) / BOLD))) for text, width in texts), default=1)


def _write(sheet: "Worksheet", row: int, column: int, value: Any, style: Any) -> None:
    if isinstance(value, date):
        sheet.write_datetime(row, column, value, style)
    elif isinstance(value, str):
        text = value.encode(errors="replace").decode()
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass this on as its own XML
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(row, column, text, style)
    elif value is not None:
        sheet.write_number(row, column, value, style)
