"""A plan as tables of text, for a terminal, a notebook and the report."""

import textwrap
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pricegrid.results import Evaluation

Table = list[list[str]]  # the first row is the header, and the first column names the rows


def money(value: float) -> str:
    return f"{round(value):,}" if abs(value) >= 100 or value == 0 else f"{round(value, 2) + 0.0:,.2f}"


def price(value: float) -> str:
    """Two decimals, or as many as it takes: a rounded price can lie on the other side of a fee's jump."""
    whole, decimals = f"{value:,.10f}".split(".")
    return f"{whole}.{decimals.rstrip('0'):0<2}"


def plan_table(plan: "Evaluation") -> Table:
    rows = [["Block", "Price", "Acceptance", "Supply price", "Forward", "Volume", "Hedge ratio"]]
    for name, share in plan.acceptance.items():
        supply, ratio = plan.supply_prices.get(name), plan.hedge_ratio[name]
        cells = [price(plan.prices[name]), f"{share:.1%}", "-", "-", "-", "-" if ratio is None else f"{ratio:.0%}"]
        if supply is not None:
            cells[2:5] = price(supply), f"{plan.forward[name]:,.2f}", f"{plan.volume[name]:,.2f}"
        rows.append([name, *cells] if share else [name, "do not offer", "0.0%", *"----"])
    return rows


def product_table(plan: "Evaluation") -> Table:
    return [["Product", "Volume"], *([name, f"{volume:,.2f}"] for name, volume in plan.products.items())]


def terms_table(plan: "Evaluation") -> Table:
    totals = [sum(column) for column in zip(*plan.terms.values(), strict=True)]
    rows = [[name, *map(money, [*row, sum(row)])] for name, row in [*plan.terms.items(), ("Total", totals)]]
    return [["Expected", "Revenue", "Supply", "Fees", "Settlement", "Risk charge", "Objective"], *rows]


def spread_table(plan: "Evaluation") -> Table:
    level = f"{100 * plan.level:g}%"
    figures = map(money, (plan.expected_profit, plan.std, plan.value_at_risk, plan.cvar, plan.profits.min()))
    return [
        ["", "Expected", "Std. dev.", f"VaR {level}", f"CVaR {level}", "Worst", "Chance of loss"],
        ["Profit", *figures, f"{plan.chance_of_loss:.1%}"],
    ]


def _parts(plan: "Evaluation") -> list[Table | list[str]]:
    units = ["Prices are per MWh. Volume = acceptance × forward: the MWh to contract in each period."]
    remarks = [*(f"Warning: {text}" for text in plan.warnings), *plan.notes]
    products = product_table(plan) if plan.products else []
    parts = plan_table(plan), products, units, terms_table(plan), spread_table(plan), plan.verdict(), remarks
    return [part for part in parts if part]


def aligned(table: Table) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in table)


def text(plan: "Evaluation") -> str:
    def paragraph(part: list) -> str:
        if isinstance(part[0], list):
            return aligned(part)
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in part)

    return "\n\n".join(map(paragraph, _parts(plan)))


def html_table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in table[1:])
    return f"<table><thead>{row(table[0], 'th')}</thead><tbody>{body}</tbody></table>"


def html(plan: "Evaluation") -> str:
    def paragraph(part: list) -> str:
        return html_table(part) if isinstance(part[0], list) else f"<p>{'<br>'.join(map(escape, part))}</p>"

    return "\n".join(map(paragraph, _parts(plan)))
