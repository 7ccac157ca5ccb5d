"""``pricegrid quote``."""

import json
from argparse import Namespace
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

FORMAT = 1


def add(commands: Commands) -> None:
    sub = command(commands, "quote", "price one more customer against the book, from a meter file", quote)
    case_and_day(sub)
    sub.add_argument("files", nargs="+", metavar="METER", help="files of load; several meters give a table")
    sub.add_argument("--plan", metavar="FILE", help=f"hold the prices of {PLAN} (default: solve the case)")
    sub.add_argument("--like", metavar="CLASS", help="the class whose cost to serve and losses apply")
    sub.add_argument("--cost", type=float, metavar="C", help="this customer's cost to serve, money per MWh")
    sub.add_argument("--losses", type=float, metavar="SHARE", help="this customer's losses")
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--jobs", type=int, metavar="N", help="processes to use; -1 for one a core")
    output_flags(sub)
    reader_flags(sub)
    solve_flags(sub)


def quote(arguments: Namespace) -> None:
    case = load_case(arguments)
    terms = {name: getattr(arguments, name) for name in ("plan", "like", "cost", "losses", "jobs")}
    meters = _meters(arguments, case)
    table = pg.quote(case, meters, **terms, **solve_options(arguments, case))
    save_outputs(arguments, table, table)
    offers = table.attrs["offers"]
    refused = {name: reason for name, reason in zip(table["meter"], table["refused"], strict=True) if reason}
    if arguments.json:
        found = {"offers": {name: asdict(offer) for name, offer in offers.items()}, "refused": refused}
        print(json.dumps({"format": FORMAT, **found}, indent=2))
    elif len(meters) == 1:
        print(*offers.values())
    else:
        print(display.aligned(_cells(table)), end="\n\n")
        unit = f"Prices are {f'in {case.market.currency} ' * bool(case.market.currency)}per MWh"
        say(f"{unit}, with no margin. Each meter is priced as if it alone signed.")
        say("Filled is the share of the hours behind the scenarios in which like days stand in for its readings.")
        say(*(f"Not priced: {reason}" for reason in refused.values()))
        for text in dict.fromkeys(text for offer in offers.values() for text in offer.warnings):
            names = [name for name, offer in offers.items() if text in offer.warnings]
            say(f"Warning{f' for {listing(names, 5)}' * (len(names) < len(meters))}: {text}")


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


def _cells(table: "pd.DataFrame") -> display.Table:
    priced = table[table["refused"] == ""].drop(columns=["refused", "warnings"])
    header = ["Meter", "MWh", *(name.replace("_", "-").capitalize() for name in priced.columns[2:])]
    rows = [
        [name, display.money(mwh), *(f"{round(price, 2) + 0.0:,.2f}" for price in prices), f"{filled:.0%}"]
        for name, mwh, *prices, filled in priced.itertuples(index=False)
    ]
    return [header, *rows]
