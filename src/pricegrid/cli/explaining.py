"""``pricegrid explain``."""

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import pricegrid as pg
from pricegrid.cli.shared import Commands, case_and_day, command, load_case
from pricegrid.cli.study_command import save_plot
from pricegrid.errors import InputError
from pricegrid.tables import disk

if TYPE_CHECKING:
    from pricegrid.results.change import Change

FORMAT = 1


def add(commands: Commands) -> None:
    sub = command(commands, "explain", "say why the book's value has changed since an earlier day", explain)
    sub.add_argument("old", metavar="OLD", help="that day's case file, or its result from `solve --out FILE.json`")
    case_and_day(sub, "NEW", "today's case file")
    sub.add_argument("--json", action="store_true", help="print one JSON object in place of the tables")
    sub.add_argument("--report", metavar="HTML", help="write it as a page")
    sub.add_argument("--out", action="append", default=[], metavar="FILE", help="save it as .xlsx, .json or .csv")
    sub.add_argument("--plot", metavar="IMAGE", help="save the waterfall, as .png, .svg or .pdf")


def explain(arguments: Namespace) -> None:
    from pricegrid.files import saved

    for path in arguments.out:
        saved.check_suffix(path)
    if (suffix := Path(arguments.old).suffix.lower()) in (".xlsx", ".csv", ".html"):
        raise InputError(f"{arguments.old}: only a result saved as .json keeps the book. Give that, or the case file.")
    if Path(arguments.case).suffix.lower() == ".json":
        raise InputError(f"{arguments.case}: yesterday's book is valued in today's scenarios. Give today's case file.")
    old = arguments.old if suffix == ".json" else pg.read_case(arguments.old)
    change = pg.explain(old, load_case(arguments))
    for path in arguments.out:
        _save(change, path)
    if arguments.plot:
        save_plot(arguments.plot, change.plot)
    if arguments.report:
        from pricegrid.report.change import write_change

        write_change(change, arguments.report, f"From {arguments.old} to {arguments.case}")
    print(_json(change) if arguments.json else change)


def _save(change: "Change", path: str) -> None:
    from pricegrid.files.workbook import change_workbook

    if (suffix := Path(path).suffix.lower()) == ".xlsx":
        disk.write_bytes(path, change_workbook(change))
    elif suffix == ".json":
        disk.write_text(path, _json(change) + "\n")
    else:
        table = change.step_table()
        rows = [[column.title for column in table.columns], *table.rows]
        disk.write_text(path, "".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8-sig")


def _json(change: "Change") -> str:
    head = {"format": FORMAT, "before": change.before, "after": change.after, "steps": change.steps}
    return json.dumps(head | vars(change) | {"months": [month._asdict() for month in change.months]}, indent=2)
