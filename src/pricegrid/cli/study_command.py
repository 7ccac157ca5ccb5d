"""What the commands that print a study share."""

import io
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pricegrid.cli.shared import CASE, Commands, command, load_case, solve_flags, solve_options
from pricegrid.results import display
from pricegrid.tables import disk

if TYPE_CHECKING:
    import pandas as pd


def study_command(
    commands: Commands, name: str, text: str, run: Callable[[Namespace], None], needs_history: bool = False
) -> ArgumentParser:
    sub = command(commands, name, text, run)
    default = "" if needs_history else " (default: the published case)"
    sub.add_argument("case", metavar="CASE", nargs=None if needs_history else "?", help=CASE + default)
    output_flags(sub)
    sub.add_argument("--jobs", type=int, metavar="N", help="processes to use; -1 for one a core")
    solve_flags(sub, with_grid=name != "sensitivity")
    return sub


def run_study(arguments: Namespace, run: Any, summary: Callable[[Any], Any] | None = None, **settings: Any) -> Any:
    """Run a study, save its table and figure, and print its ``summary``."""
    case = load_case(arguments)
    table = run(case, jobs=arguments.jobs, **settings, **solve_options(arguments, case))
    save_outputs(arguments, table, table)
    print(display.aligned(_cells((summary or _narrow)(table))))
    return table


def output_flags(sub: ArgumentParser) -> None:
    sub.add_argument("--out", metavar="FILE", help="save the whole table, as .csv or .xlsx")
    sub.add_argument("--plot", metavar="IMAGE", help="save the figure, as .png, .svg or .pdf")


def save_outputs(arguments: Namespace, table: "pd.DataFrame", drawable: Any) -> None:
    """Write ``table`` to --out, and the ``plot`` of ``drawable`` to --plot."""
    if arguments.out and Path(arguments.out).suffix.lower() == ".xlsx":
        from pricegrid.files.workbook import table_workbook

        disk.write_bytes(arguments.out, table_workbook([*table], table.to_numpy(object, na_value=None)))
    elif arguments.out:
        safe = table.map(lambda cell: disk.as_text(cell) if isinstance(cell, str) else cell)
        disk.write_text(arguments.out, safe.to_csv(index=False, lineterminator="\n"), encoding="utf-8-sig")
    if arguments.plot:
        save_plot(arguments.plot, drawable.plot)


def save_plot(path: str, draw: Callable[[Any], object]) -> None:
    from matplotlib.figure import Figure

    from pricegrid.plots.style import SIZE

    figure, image = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(image, format=Path(path).suffix.lower().lstrip("."), dpi=150)
    disk.write_bytes(path, image.getvalue())


def _narrow(table: "pd.DataFrame") -> "pd.DataFrame":
    """The columns that fit a terminal. --out saves all of them."""
    few = sum(name.startswith("price ") for name in table) <= 3
    hidden = ("forward ", "volume ", "supply_price ", "model_", "value_at_risk", *(() if few else ("price ",)))
    return table[[name for name in table if name in table.attrs.get("swept", ()) or not name.startswith(hidden)]]


def _cells(table: "pd.DataFrame") -> display.Table:
    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return "-" if value is None else str(value)
        return "-" if isnan(value) else f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.5g}"

    return [list(table.columns), *([*map(cell, row)] for row in table.itertuples(index=False))]
