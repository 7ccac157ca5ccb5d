"""The commands that make a plan, or the scenarios for one."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace

import pricegrid as pg
from pricegrid.cli.progress import progress_line
from pricegrid.cli.shared import (
    CASE,
    DETAILS,
    MORE,
    Commands,
    case_and_day,
    command,
    load_case,
    say,
    solve_flags,
    solve_options,
)


def add(commands: Commands) -> None:
    _plan_flags(command(commands, "demo", "solve the published case, a summer week", solve))
    sub = command(commands, "solve", "find the best plan for a case, and prove it", solve)
    case_and_day(sub)
    _plan_flags(sub)
    sub = command(commands, "scenarios", "write the scenarios that a solve would use", scenarios)
    sub.add_argument("case", metavar="CASE", help=CASE)
    sub.add_argument("--out", metavar="CSV", required=True, help="the table to write")


def _plan_flags(sub: ArgumentParser) -> None:
    sub.add_argument("--details", action="store_true", help=DETAILS)
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--report", metavar="HTML", help="write a report to sign")
    sub.add_argument(
        "--out", action="append", default=[], metavar="FILE", help="save it as .xlsx, .json or .csv; may repeat"
    )
    solve_flags(sub)
    flags = sub.add_argument_group("the model")
    flags.add_argument("--encoding", metavar="NAME", help="one_hot, incremental, log, zigzag, integer_zigzag or auto")
    flags.add_argument(
        "--screen", action=BooleanOptionalAction, help="drop the levels that cannot be optimal (default: on)"
    )


def solve(arguments: Namespace) -> None:
    from pricegrid.files import saved
    from pricegrid.results import display, terminal
    from pricegrid.results.evaluation import with_fresh
    from pricegrid.results.ticks import with_ticks

    for path in arguments.out:
        saved.check_suffix(path)
    case = load_case(arguments)
    options, interrupt = solve_options(arguments, case), None
    try:
        with progress_line() as show:
            result = pg.solve(case, progress=show, **options)
    except KeyboardInterrupt as stop:
        if not hasattr(stop, "result"):
            raise
        interrupt, result = stop, stop.result
    result = replace(result, fresh=None) if interrupt else with_fresh(case, result)
    if not result.rounded:
        result = with_ticks(case, result, options.get("tick"))
    for path in arguments.out:
        pg.save_result(result, path)
    if arguments.report:
        pg.write_report(case, result, arguments.report, source=arguments.case or "The published summer week")
    if arguments.json or arguments.details:
        print(saved.to_json(result) if arguments.json else result, flush=True)
    else:
        print(display.text(terminal.brief(result, result.verdict())), MORE, sep="\n", flush=True)
    if interrupt:
        raise interrupt


def scenarios(arguments: Namespace) -> None:
    case = load_case(arguments)
    traded = [*case.products.values(), *case.held.values()]
    dated = any(t.days or t.hours or t.months or t.start or t.end or t.delivery for t in traded)
    monthly = case.risk.hedge_ratio is not None or any(block.each for block in case.blocks.values())
    pg.write_scenarios(case.scenarios, arguments.out, time=dated or monthly)
    count, periods = case.scenarios.spot.shape
    say(f"Wrote {count:,} scenarios of {periods:,} periods to {arguments.out}.", *case.scenarios.notes)
    say(*(f"Warning: {text}" for text in case.scenarios.warnings))
