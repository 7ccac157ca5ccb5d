"""``pricegrid read`` for tables of trades and quotes."""

import re
from argparse import Namespace
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pricegrid.errors import InputError, inside

if TYPE_CHECKING:
    from pricegrid.blotters.blotter import Blotter
    from pricegrid.case.case import Case

KINDS = {"trades": "book.trades", "quotes": "market.quotes"}
SHOWN = 200  # rows
PEEK = 5_000_000  # bytes, above which a file is taken for a series unless --kind says otherwise
ALONE = "Without a case, periods are hours and profiles are not checked. `pricegrid read CASE` reads it as a case does."


def kind_of(arguments: Namespace) -> str | None:
    """``case``, ``trades`` or ``quotes``; or None for a series."""
    from pricegrid.blotters.layout import looks_like
    from pricegrid.tables import disk
    from pricegrid.tables.table import read_tables

    if Path(arguments.files[0]).suffix.lower() == ".toml":
        return "case"
    if arguments.kind or len(arguments.files) > 1:
        return arguments.kind if arguments.kind in KINDS else None
    with suppress(InputError):  # the reader of series says what is wrong
        if disk.size(arguments.files[0]) < PEEK:
            return next(filter(None, map(looks_like, read_tables(arguments.files[0]))), None)
    return None


def show(arguments: Namespace, kind: str, options: dict[str, Any]) -> None:
    from pricegrid.blotters import hints
    from pricegrid.blotters.blotter import Blotter
    from pricegrid.files.case_file import read_blotters, read_case
    from pricegrid.model.terms import Held, Product
    from pricegrid.results import display

    idle = [name for name in ("out", "plot") if getattr(arguments, name)]
    for name in [*idle, *(name for name in options if kind == "case" or name not in hints.KEYS)]:
        raise InputError(
            f"--{name.replace('_', '-')}: this is not for {'a case' if kind == 'case' else kind}. Remove it."
        )
    if "where" in options:
        options["where"] = dict([options["where"].partition("=")[::2]])
    for path in arguments.files:
        if kind != "case":
            blotter = Blotter({"file": path, **options}, Held if kind == "trades" else Product, KINDS[kind])
            print(display.text([*_parts(blotter, None), [ALONE]]))
            continue
        case, blotters = read_case(path), [each for each in read_blotters(path) if each is not None]
        if not blotters:
            raise InputError(f"{path}: it names no table under market.quotes or book.trades. Give a file to read.")
        with inside(path):
            print(display.text([part for blotter in blotters for part in _parts(blotter, case)]))


def _parts(blotter: "Blotter", case: "Case | None") -> list:
    from pricegrid.blotters.setting import Setting
    from pricegrid.case.book import within_horizon
    from pricegrid.model.terms import Held, Product

    if case is None:
        terms, _, _, notes, warnings = blotter.read()
    else:
        kind = Held if blotter.is_held else Product
        terms, notes, warnings = within_horizon(
            blotter, kind, blotter.hints.place, case.scenarios, case.market.currency
        )
    setting, parts = Setting(case.scenarios if case else None), []
    for layout in (sheet.layout for sheet in blotter.sheets):
        read = [column for column in layout.columns if column.meaning not in ("unknown", "ignore", "remark")]
        columns = ", ".join(f"{each.header!r} as {each.group} {each.meaning}".replace("  ", " ") for each in read)
        parts.append([f"{layout.table.place} holds {'trades' if blotter.is_held else 'quotes'}. It reads {columns}."])
    rows = [row_of(name, each, setting) for name, each in [*terms.items()][:SHOWN]]
    notes += [f"{len(terms) - SHOWN:,} more rows are not shown."] * (len(terms) > SHOWN)
    said = [*notes, *(f"Warning: {warning}" for warning in warnings)]
    return [
        *parts,
        [[*rows[0]], *([*row.values()] for row in rows)] if rows else ["No row counts."],
        *[said] * bool(said),
    ]


def row_of(name: str, terms: Any, setting: Any) -> dict[str, str]:
    """A held trade or a product, by the headers of the table that shows it. MWh are those of its whole delivery."""
    from pricegrid.model import delivery
    from pricegrid.results.inputs import trade_hours

    def mw(volume: float | None) -> str:
        return f"{abs(volume or 0) / setting.period_hours:,.6g}"

    days = [str(day) * (day not in delivery.FOREVER) for day in delivery.days_of(terms, name)]
    first, last = (
        f"{at:%Y-%m-%d %H:%M}" if isinstance(at, datetime) else day
        for at, day in zip((terms.start, terms.end), days, strict=True)
    )
    kind = f"{terms.option} {terms.strike or 0:g}" if terms.option else "swap"
    kind = " ".join(filter(None, (kind, terms.shape, re.sub("period", "", terms.settle))))
    row = {"Name": name, "From": first, "To": last, "Hours": trade_hours(terms), "Kind": kind}
    if not hasattr(terms, "volume"):
        bid = terms.price if terms.bid is None else terms.bid
        limits = {"Sell MW": mw(terms.sell), "Buy MW": mw(terms.buy or terms.cap)}
        return row | {"Bid": f"{bid:,.2f}", "Ask": f"{terms.price:,.2f}"} | limits
    count = setting.periods_in(terms)
    energy = "" if count is None else f"{abs(terms.volume) * count:,.0f}"
    side = "sold" if terms.volume < 0 else "bought"
    return row | {"Side": side, "MW": mw(terms.volume), "MWh": energy, "Price": f"{terms.price:,.2f}"}
