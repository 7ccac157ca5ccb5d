"""Numbers, tables and paragraphs as plain text and as HTML."""

import textwrap
from html import escape

Table = list[list[str]]  # the first row is the header, and the first column names the rows
Part = Table | list[str]  # a table, or the sentences of a paragraph


def money(value: float) -> str:
    return f"{round(value):,}" if abs(value) >= 100 or value == 0 else f"{round(value, 2) + 0.0:,.2f}"


def amount(value: float, currency: str | None) -> str:
    """Money in a sentence."""
    return f"{money(value)} {currency}" if currency else money(value)


def percent(share: float) -> str:
    """A share that the user set, with all its digits."""
    return f"{100 * share:g}%"


def price(value: float) -> str:
    """Two decimals, or as many as it takes: a rounded price can lie on the other side of a fee's jump."""
    whole, decimals = f"{value:,.10f}".split(".")
    return f"{whole}.{decimals.rstrip('0'):0<2}"


def aligned(table: Table) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for name, *cells in table)


def text(parts: list[Part]) -> str:
    def paragraph(part: list) -> str:
        if isinstance(part[0], list):
            return aligned(part)
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in part)

    return "\n\n".join(map(paragraph, parts))


def html_table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in table[1:])
    return f"<table><thead>{row(table[0], 'th')}</thead><tbody>{body}</tbody></table>"


def html(parts: list[Part]) -> str:
    def paragraph(part: list) -> str:
        return html_table(part) if isinstance(part[0], list) else f"<p>{'<br>'.join(map(escape, part))}</p>"

    return "\n".join(map(paragraph, parts))
