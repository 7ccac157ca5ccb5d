"""The commands and their flags."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction

from pricegrid import __version__

CASE = "a case file (TOML); `pricegrid init` writes one"


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="pricegrid",
        description="Set retail electricity prices and forward purchases, with a proof that no plan is better.",
        epilog="Start with `pricegrid demo`. Every command has its own --help.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"pricegrid {__version__}")
    group = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, text: str, run: str) -> ArgumentParser:
        sub = group.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False)
        sub.set_defaults(run=run, case=None)
        return sub

    def study(name: str, text: str, needs_history: bool = False) -> ArgumentParser:
        sub = command(name, text, name.replace("-", "_"))
        default = "" if needs_history else " (default: the published case)"
        sub.add_argument("case", metavar="CASE", nargs=None if needs_history else "?", help=CASE + default)
        sub.add_argument("--out", metavar="CSV", help="save the whole table")
        sub.add_argument("--plot", metavar="IMAGE", help="save the figure, as .png, .svg or .pdf")
        sub.add_argument("--jobs", type=int, metavar="N", help="processes to use; -1 for one a core")
        _solve_flags(sub, with_grid=name != "sensitivity")
        return sub

    _plan_flags(command("demo", "solve the published case, a summer week", "solve"))
    _init_flags(command("init", "write a case file to start from", "init"))
    sub = command("solve", "find the best plan for a case, and prove it", "solve")
    sub.add_argument("case", metavar="CASE", help=CASE)
    _plan_flags(sub)
    sub = command("scenarios", "write the scenarios that a solve would use", "scenarios")
    sub.add_argument("case", metavar="CASE", help=CASE)
    sub.add_argument("--out", metavar="CSV", required=True, help="the table to write")

    sub = study("compare", "set the exact plan beside local solutions")
    sub.add_argument("--starts", type=int, default=10, metavar="N", help="starts for SLSQP (default: 10)")
    sub.add_argument("--big-m", nargs="+", default=(), metavar="SOLVER", help="add the paper's model on SCIP or Bonmin")
    sub = study("sensitivity", "show what the grid's resolution costs")
    sub.add_argument("--grids", nargs="+", type=_grid, default=(3, 11, 101, 1001), metavar="N", help="levels a block")
    sub.add_argument("--encodings", nargs="+", default="auto", metavar="NAME", help="as in `solve --encoding`")
    sub.add_argument("--unscreened", action="store_true", help="also solve each whole grid")
    sub = study("frontier", "trade expected profit against risk")
    sub.add_argument("--weights", nargs="+", type=float, metavar="W", help="risk weights (default: a wide range)")
    sub = study("sweep", "solve over a range of supply prices")
    sub.add_argument(
        "--supply", action="append", type=_sweep, required=True, metavar="BLOCK=P,P,...", help="repeat for more blocks"
    )
    sub = study("stochastic-value", "show what the scenarios are worth, against their mean alone")
    sub.add_argument("--counts", nargs="+", type=int, metavar="N", help="numbers of scenarios to draw afresh")
    sub = study("out-of-sample", "solve, and evaluate the plan on fresh scenarios")
    sub.add_argument("--scenarios", type=int, default=2000, metavar="N", help="how many (default: 2000)")
    sub = study("backtest", "plan each past month from the history before it, and settle it", needs_history=True)
    sub.add_argument("--start", required=True, metavar="YYYY-MM", help="the first month")
    sub.add_argument("--end", required=True, metavar="YYYY-MM", help="the last month")
    sub.add_argument(
        "--premium", type=float, default=0, metavar="SHARE", help="of forward over expected spot prices (default: 0)"
    )
    sub.add_argument(
        "--forward-prices", metavar="TABLE", help="real quotes: a row a month, a column a block or product"
    )
    return top


def _solve_flags(sub: ArgumentParser, with_grid: bool = True) -> None:
    flags = sub.add_argument_group("the solve")
    if with_grid:
        flags.add_argument(
            "--grid", type=_grid, metavar="N|adaptive", help="N evenly spaced prices a block, or any price"
        )
        flags.add_argument("--tick", type=float, metavar="T", help="every multiple of T (default: 0.01)")
    flags.add_argument("--gap", type=float, metavar="G", help="the relative gap to prove (default: 1e-6)")
    flags.add_argument("--time-limit", type=float, metavar="SECONDS", help="then return the best plan and its bound")
    flags.add_argument("--solver", metavar="SCIP|HIGHS", help="default: SCIP")


def _plan_flags(sub: ArgumentParser) -> None:
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--report", metavar="HTML", help="write a page for a manager")
    sub.add_argument(
        "--out", action="append", default=[], metavar="FILE", help="save the plan as .json or .csv; may repeat"
    )
    _solve_flags(sub)
    flags = sub.add_argument_group("the model")
    flags.add_argument("--encoding", metavar="NAME", help="one_hot, incremental, log, zigzag, integer_zigzag or auto")
    flags.add_argument(
        "--screen", action=BooleanOptionalAction, help="drop the levels that cannot be optimal (default: on)"
    )


def _init_flags(sub: ArgumentParser) -> None:
    sub.epilog = "Without --spot and --load it writes a small example with its data. It overwrites nothing."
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
    sub.add_argument("--start", metavar="DATE", help="the first delivery day (default: after the history)")
    sub.add_argument("--end", metavar="DATE", help="the last delivery day (default: a month on)")


def _grid(text: str) -> int | str:
    if text.lower() != "adaptive" and not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is neither a number of levels nor `adaptive`")
    return int(text) if text.isdecimal() else text


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, prices = text.rpartition("=")
    try:
        return name, [float(price) for price in prices.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"write {text!r} like peak=30,33,36") from None


def _hint(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"write {text!r} like day_first=true")
    return name, {"true": True, "false": False}.get(value.lower(), value)
