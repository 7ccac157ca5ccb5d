"""``pricegrid init``."""

import os
import re
import shlex
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pricegrid as pg
from pricegrid.cli.reading import OPTIONS
from pricegrid.cli.shared import Commands, command, say
from pricegrid.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

CONTENTS = {
    "case": "the case: put your own terms on the lines marked REPLACE",
    "quotes": "invented quotes: replace them with today's",
    "trades": "an invented held trade: replace it with yours",
    "contracts": "invented signed customers: replace them with yours",
    "history": "invented prices and load",
    "meter": "an invented customer, for `pricegrid quote`",
    "offers": "invented offers that were won and lost, for `pricegrid fit-acceptance`",
}


def add(commands: Commands) -> None:
    sub = command(commands, "init", "write a case file to start from", init)
    sub.epilog = "Without --spot and --load it writes an example on an invented market. It overwrites nothing."
    sub.add_argument("target", nargs="?", default=".", metavar="FOLDER", help="or a .toml file (default: ./case.toml)")
    for kind, what in (("spot", "price"), ("load", "load")):
        flags = sub.add_argument_group(f"the {what} files")
        flags.add_argument(f"--{kind}", nargs="+", metavar="FILE", help="as downloaded; a pattern works too")
        flags.add_argument(f"--{kind}-node", metavar="NAME", help="the node or zone, if there are several")
        flags.add_argument(f"--{kind}-column", metavar="NAME", help="the column, if there are several")
        flags.add_argument(
            f"--{kind}-hint",
            action="append",
            default=[],
            type=_hint,
            metavar="KEY=VALUE",
            help="what an error asks for, like day_first=true",
        )
    sub.add_argument("--timezone", metavar="ZONE", help="the local clock, like Europe/Oslo, if the files do not say")
    sub.add_argument("--delivery", metavar="PERIOD", help="the month, quarter or year to price, like 2026-Q1")
    sub.add_argument("--start", metavar="DATE", help="or the first delivery day (default: after the history)")
    sub.add_argument("--end", metavar="DATE", help="the last delivery day (default: a month on)")


def _hint(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"write {text!r} like day_first=true")
    return name, {"true": True, "false": False}.get(value.lower(), value)


def init(arguments: Namespace) -> None:
    from pricegrid.files.starter import writing

    # A path through a folder that is yet to be made, like new/.., would hide the files that are there.
    target = os.path.realpath(arguments.target) if ".." in Path(arguments.target).parts else arguments.target
    path, given = writing.case_path(target), vars(arguments)
    readers = {}
    for kind in ("spot", "load"):
        options = {"file": given[kind], "node": given[f"{kind}_node"], "column": given[f"{kind}_column"]}
        options |= {"timezone": arguments.timezone, **dict(given[f"{kind}_hint"])}
        readers[kind] = {name: value for name, value in options.items() if value is not None}
    days = arguments.start, arguments.end
    if arguments.delivery is not None:
        if any(days):
            raise InputError("init: --start and --end also say when to deliver. Give them, or --delivery.")
        days = writing.days_of(arguments.delivery)
    if not any(readers.values()):
        written = writing.write_example(path, days)
    elif not (arguments.spot and arguments.load):
        raise InputError("init: give both --spot and --load (they may be the same files), or neither for an example.")
    else:
        series = {kind: _series(kind, **options) for kind, options in readers.items()}
        written = writing.write_case(path, series, readers, days)
        say(*(_with_flags(each.attrs["understood"], kind) for kind, each in series.items()))
        warnings = [_with_flags(text, kind) for kind, each in series.items() for text in each.attrs["warnings"]]
        say(*(f"Warning: {text}" for text in dict.fromkeys(warnings)))
    print("Wrote:")
    files = {"case": path} | written
    width = max(len(str(file)) for file in files.values())
    for kind, file in files.items():
        print(f"  {file!s:{width}}  {CONTENTS[kind]}")
    print("Then run:")
    print(f"  pricegrid solve {shlex.quote(str(path))} --report plan.html --out plan.xlsx")


def _series(kind: str, file: list[str], **options: Any) -> "pd.Series":
    try:
        return getattr(pg, f"read_{kind}")(file, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error), kind)) from None


def _with_flags(text: str, kind: str) -> str:
    """Reword a reader's remedy, like ``ending=True``, as this command's flags."""
    own = {"node": f"--{kind}-node ", "column": f"--{kind}-column ", "timezone": "--timezone "}
    keys = rf"""(?<![\w"'])({"|".join(OPTIONS)})="""
    return re.sub(keys, lambda key: own.get(key[1], f"--{kind}-hint {key[0]}"), text).replace("  ", " ")
