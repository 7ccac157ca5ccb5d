"""``pricegrid record``."""

from argparse import ArgumentTypeError, Namespace
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pricegrid.cli.blotters import row_of
from pricegrid.cli.shared import PLAN, Commands, case_and_day, command, load_case, say
from pricegrid.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from pricegrid.case.case import Case
    from pricegrid.files.fills import Order
    from pricegrid.model.terms import Held

AGAIN = "If they were really traded once more, give --again."


def add(commands: Commands) -> None:
    sub = command(commands, "record", "add a plan's trades to the table of held trades", record)
    case_and_day(sub)
    sub.add_argument("--plan", required=True, metavar="FILE", help=PLAN)
    sub.add_argument(
        "--only", nargs="+", action="extend", metavar="NAME", help="the trades that were done (default: all)"
    )
    for flag, text in (("price", "the price really done"), ("mw", "the MW really done")):
        metavar = f"NAME={flag.upper()}"
        sub.add_argument(f"--{flag}", nargs="+", action="extend", default=[], type=_named, metavar=metavar, help=text)
    sub.add_argument("--date", type=date.fromisoformat, metavar="DAY", help="of the trades (default: as_of, or today)")
    sub.add_argument("--again", action="store_true", help="add trades though the book seems to hold them")
    sub.add_argument("--dry-run", action="store_true", help="show the trades, and write nothing")


def record(arguments: Namespace) -> None:
    from pricegrid.blotters.entering import entered
    from pricegrid.blotters.setting import Setting
    from pricegrid.files.case_file import read_blotters
    from pricegrid.results import display
    from pricegrid.tables import disk

    if (blotter := read_blotters(arguments.case)[1]) is None:
        raise InputError(
            f'{arguments.case}: it has no table of held trades. Add trades = "trades.csv" under [book], and start that '
            "file with the line name,delivery,blocks,side,MW,price."
        )
    path, case = Path(blotter.source), load_case(arguments)
    if path.with_name(f"~${path.name}").exists() or path.with_name(f".~lock.{path.name}#").exists():
        raise InputError(f"{path}: a spreadsheet has it open, and would write over the new rows. Close it first.")
    before, (new, notes) = disk.read_bytes(path), _chosen(arguments, case)
    day = arguments.date or case.scenarios.as_of or date.today()
    data, headers = entered(blotter, new, case.scenarios, case.market.currency, day)
    if disk.read_bytes(path) != before:
        raise InputError(f"{path}: someone has changed it just now. Run this again.")
    if not arguments.dry_run:
        disk.write_bytes(path, data)
    rows = [row_of(name, terms, Setting(case.scenarios)) for name, terms in new.items()]
    print(display.text([[[*rows[0]], *([*row.values()] for row in rows)]]), end="\n\n")
    columns = f", and the columns {listing(headers)}," if headers else ""
    say(
        f"{'Would add' if arguments.dry_run else 'Added'} {len(new)} trade{'s' * (len(new) > 1)}{columns} to {path}.",
        *notes,
    )


def _named(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if name and abs(value := float(number)) < float("inf"):
            return name.strip(), value
    except ValueError:
        pass
    raise ArgumentTypeError(f'{text!r} is no name and number. Write it like "2026-01 base=81.25"')


def _chosen(arguments: Namespace, case: "Case") -> tuple[dict[str, "Held"], list[str]]:
    """The trades to add, by their names in the book, and a note on those that it holds already."""
    from pricegrid.files.plan_file import read_orders
    from pricegrid.model.delivery import period_hours

    orders = read_orders(arguments.plan, case)
    if not orders:
        raise InputError(f"{arguments.plan}: this plan has no trades, so there is nothing to record.")
    only = [_known(name, "--only", orders) for name in arguments.only or orders]
    prices, sizes = (
        {_known(name, f"--{flag}", only): value for name, value in getattr(arguments, flag)} for flag in ("price", "mw")
    )
    held = [] if arguments.again else [name for name in only if orders[name].fills or orders[name].twins]
    if held and (arguments.only or len(held) == len(only) or {*held} & {*prices, *sizes}):
        fills = listing((fill for name in held for fill in orders[name].fills or orders[name].twins), 3)
        raise InputError(f"{arguments.plan}: the book already holds {listing(held)} of this plan, as {fills}. {AGAIN}")
    new = {}
    for name in (name for name in only if name not in held):
        terms = _terms(name, orders[name], arguments.plan)
        if name in sizes and (sizes[name] == 0 or sizes[name] < 0 < terms.volume):
            raise InputError(
                f"--mw: {sizes[name]:g} is no part of the plan's trade in {name}. Give the MW that were done."
            )
        hours = period_hours(case.scenarios.time)
        size = abs(sizes[name]) * hours if name in sizes else round(abs(terms.volume) / hours, 6) * hours
        label, count = orders[name].label, sum(each.startswith(orders[name].label) for each in case.held)
        new[f"{label} {count + 1}" if count else label] = replace(
            terms, volume=size if terms.volume > 0 else -size, price=prices.get(name, round(terms.price, 6))
        )
    return new, [f"Left out, as the book holds them already: {listing(held)}."] if held else []


def _known(name: str, flag: str, names: "dict[str, Order] | list[str]") -> str:
    for known in sorted(names, key=lambda known: known != name):
        if known.casefold().split() == name.casefold().split():
            return known
    raise InputError(f"{flag}: {name!r} is not among the trades to record. {suggestion(name, names)}")


def _terms(name: str, order: "Order", plan: str) -> "Held":
    if order.terms is None:
        raise InputError(
            f"{plan}: the case no longer has {name!r}, so its delivery is not known. Record the plan with the quotes "
            "that it was made from, or name the other trades with --only."
        )
    return order.terms
