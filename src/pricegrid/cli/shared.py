"""What commands share. Heavy modules load only when a command runs, so that --help is quick."""

import textwrap
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any

import pricegrid as pg

CASE = "a case file (TOML); `pricegrid init` writes one"
PLAN = "a plan that was saved, or written by hand as JSON, TOML or a table"
DETAILS = "print all tables and notes, and not just what to do"
MORE = "Add --details for the position, the simple hedges, the terms of the profit and how files were read."
Commands = Any  # what ArgumentParser.add_subparsers returns


def command(commands: Commands, name: str, text: str, run: Callable[[Namespace], None]) -> ArgumentParser:
    sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False)
    sub.set_defaults(run=run, case=None, as_of=None)
    return sub


def case_and_day(sub: ArgumentParser, metavar: str = "CASE", text: str = CASE) -> None:
    sub.add_argument("case", metavar=metavar, help=text)
    sub.add_argument("--as-of", metavar="DAY", help=f"the morning of the decision (default: that of {metavar})")


def solve_flags(sub: ArgumentParser, with_grid: bool = True) -> None:
    flags = sub.add_argument_group("the solve")
    if with_grid:
        flags.add_argument(
            "--grid", type=grid_value, metavar="N|adaptive", help="N evenly spaced prices a block, or any price"
        )
        flags.add_argument("--tick", type=float, metavar="T", help="every multiple of T (default: 0.01)")
    flags.add_argument("--gap", type=float, metavar="G", help="the relative gap to prove (default: 1e-6)")
    flags.add_argument("--time-limit", type=float, metavar="SECONDS", help="then return the best plan and its bound")
    flags.add_argument("--solver", metavar="SCIP|HIGHS", help="default: SCIP")


def grid_value(text: str) -> int | str:
    if text.lower() != "adaptive" and not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is neither a number of levels nor `adaptive`")
    return int(text) if text.isdecimal() else text


def load_case(arguments: Namespace) -> "pg.Case":
    return pg.read_case(arguments.case, as_of=arguments.as_of) if arguments.case is not None else pg.summer_week()


def solve_options(arguments: Namespace, case: "pg.Case") -> dict[str, Any]:
    """The flags, over the case file's [solve]. Either flag for the price levels overrides both keys."""
    names = "grid", "tick", "gap", "time_limit", "solver", "encoding", "screen"
    flags = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    overridden = {"grid", "tick"} if flags.keys() & {"grid", "tick"} else set()
    return {
        name: value for name, value in case.settings.items() if hasattr(arguments, name) and name not in overridden
    } | flags


def say(*sentences: str) -> None:
    for text in sentences:
        print(textwrap.fill(text, 100, subsequent_indent="  "))
