"""``pricegrid quote``."""

import json
from argparse import BooleanOptionalAction, Namespace
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pricegrid as pg
from pricegrid.cli.reading import reader_flags, reader_options, with_flags
from pricegrid.cli.shared import PLAN, Commands, case_and_day, command, load_case, say, solve_flags, solve_options
from pricegrid.cli.study_command import output_flags, save_outputs
from pricegrid.errors import InputError, listing
from pricegrid.results import display

if TYPE_CHECKING:
    import pandas as pd

    from pricegrid.desk.offer import Offer

FORMAT = 1
NUMBERS = {
    "margin": ("M", "money per MWh, added to each rate"),
    "index": ("SHARE", "the share of the spot price that is passed through"),
    "standing_charge": ("C", "what each site pays a day"),
    "demand_charge": ("C", "what it pays for each kW of a month's highest hour"),
    "cost": ("C", "this customer's cost to serve, money per MWh"),
    "losses": ("SHARE", "this customer's losses"),
    "standing_cost": ("C", "what the network is paid a day for each site"),
    "demand_cost": ("C", "what the network is paid for each kW of a month's highest hour"),
}


def add(commands: Commands) -> None:
    sub = command(commands, "quote", "price a customer or a tender against the book, from meter files", quote)
    case_and_day(sub)
    sub.add_argument("files", nargs="+", metavar="METER", help="files of load; several meters give a table")
    sub.add_argument("--plan", metavar="FILE", help=f"hold the prices of {PLAN} (default: solve the case)")
    sub.add_argument("--start", metavar="DAY", help="the term's first day (default: the first that remains)")
    sub.add_argument("--end", metavar="DAY", help="its last day (default: the horizon's)")
    kinds = "flat (the default), block, year, quarter, month or indexed; or several, as in year,block"
    sub.add_argument("--structure", type=lambda text: text.split(","), metavar="KIND", help=kinds)
    for name, (metavar, text) in NUMBERS.items():
        sub.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)
    sub.add_argument("--like", metavar="CLASS", help="the class whose costs and losses apply")
    lots = "keep the book's lots, which is quick, or solve them for each site (default: where it gains)"
    sub.add_argument("--hold-lots", action=BooleanOptionalAction, help=lots)
    sent = "write the offer to send out, as .html or .xlsx; give it twice for both"
    sub.add_argument("--tender", action="append", metavar="FILE", help=sent)
    sub.add_argument("--title", metavar="TEXT", help="the heading of that offer")
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--jobs", type=int, metavar="N", help="processes to use; -1 for one a core")
    output_flags(sub)
    reader_flags(sub)
    solve_flags(sub)


def quote(arguments: Namespace) -> None:
    from pricegrid.report.tender import TITLE, suffix_of, write_tender

    for path in (sent := arguments.tender or []):
        suffix_of(path)
    case = load_case(arguments)
    names = ("plan", "start", "end", "structure", *NUMBERS, "like", "hold_lots", "jobs")
    terms = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    meters = _meters(arguments, case)
    try:
        table = pg.quote(case, meters, **terms, **solve_options(arguments, case))
    except InputError as error:
        place, _, cause = str(error).partition(":")
        raise (InputError(f"--{place.replace('_', '-')}:{cause}") if place in terms else error) from None
    save_outputs(arguments, table, table)
    for path in sent:
        write_tender(table, path, title=arguments.title or TITLE)
    offers, groups = table.attrs["offers"], table.attrs["groups"]
    refused = {name: reason for name, reason in zip(table["meter"], table["refused"], strict=True) if reason}
    if arguments.json:
        found = {"offers": _plain(offers), "refused": refused, "groups": _plain(groups)}
        print(json.dumps({"format": FORMAT, **found, "refused_groups": table.attrs["refused"]}, indent=2))
        return
    if len(meters) == 1:
        print(*offers.values())
    else:
        _print_tender(offers, groups, [*refused.values(), *table.attrs["refused"]])
    if sent and not arguments.margin:
        say("Warning: the offer to send out has no margin. Give one with --margin.")


def _plain(offers: Mapping[str, "Offer"]) -> dict[str, Any]:
    return {name: asdict(one) | {"bill": one.bill, "annual_bill": one.annual_bill} for name, one in offers.items()}


def _print_tender(offers: Mapping[str, "Offer"], groups: Mapping[str, "Offer"], refused: list[str]) -> None:
    from pricegrid.desk.quoting import LOTS_HELD

    rows, first = [*offers.items(), *groups.items()], next(iter(offers.values()))
    print(display.aligned(_prices(rows)), display.aligned(_rates(rows)), sep="\n\n", end="\n\n")
    unit = f"Prices are {f'in {first.currency} ' * bool(first.currency)}per MWh"
    say(
        f"{unit}, with {'the' if 'margin' in first.parts else 'no'} margin. Each meter is priced as if it alone signed."
    )
    if index := first.contract.index:
        say(f"They are the fixed part. {display.percent(index)} of each period's spot price comes on top.")
    say("Filled is the share of the hours behind the scenarios in which like days stand in for its readings.")
    if any(LOTS_HELD in offer.notes for offer in offers.values()):
        say(f"{LOTS_HELD} --no-hold-lots solves them for each site.")
    say(*(f"Not priced: {reason}" for reason in refused))
    for text in dict.fromkeys(text for _, offer in rows for text in offer.warnings):
        names = [name for name, offer in rows if text in offer.warnings]
        say(f"Warning{f' for {listing(names, 5)}' * (not {*offers} <= {*names})}: {text}")


def _meters(arguments: Namespace, case: "pg.Case") -> "dict[str, pd.Series]":
    """Stamps that state no zone are on the case's clock, unless a flag says otherwise."""
    from pricegrid.history.history import Sampler

    history = source.history if isinstance(source := case.scenarios.source, Sampler) else None
    options: dict[str, Any] = {"timezone": str(history.zone)} if history else {}
    try:
        meters = pg.read_meters(arguments.files, **options | reader_options(arguments))
    except InputError as error:
        raise InputError(with_flags(str(error))) from None
    for meter in meters.values():
        meter.attrs["warnings"] = tuple(map(with_flags, meter.attrs["warnings"]))
    return meters


def _prices(rows: list[tuple[str, "Offer"]]) -> display.Table:
    from pricegrid.desk.offer import PARTS, cents

    names = [name for name in PARTS if any(name in offer.parts for _, offer in rows)]
    names.insert(names.index("risk"), "break_even")
    table = [["Meter", "MWh", *(name.replace("_", "-").capitalize() for name in names), "Price", "Filled"]]
    for name, offer in rows:
        prices = [*((vars(offer) | offer.parts).get(key, 0) for key in names), offer.price]
        table.append([name, display.money(offer.mwh), *map(cents, prices), f"{offer.filled:.0%}"])
    return table


def _rates(rows: list[tuple[str, "Offer"]]) -> display.Table:
    from pricegrid.desk.offer import cents

    table = [["Meter", *(f"Rate {name}" for name in rows[0][1].rates), "Bill", "A year"]]
    for name, offer in rows:
        bills = display.money(offer.bill), display.money(offer.annual_bill or 0)
        table.append([name, *map(cents, offer.rates.values()), *bills])
    return table
