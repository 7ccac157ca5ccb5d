"""What each command does."""

import io
import re
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import pricegrid as pg
from pricegrid import display
from pricegrid.errors import InputError
from pricegrid.files import disk, saved, starter


def solve(arguments: Namespace) -> None:
    for path in arguments.out:
        saved.check_suffix(path)
    case = _case(arguments, arguments.report, *arguments.out)
    result = pg.solve(case, **_options(arguments))
    for path in arguments.out:
        pg.save_result(result, path)
    if arguments.report:
        pg.write_report(case, result, arguments.report, source=arguments.case or "The published summer week")
    print(saved.to_json(result) if arguments.json else result)


def scenarios(arguments: Namespace) -> None:
    case = _case(arguments, arguments.out)
    by_calendar = any(terms.days or terms.hours or terms.months for terms in case.products.values())
    pg.write_scenarios(case.scenarios, arguments.out, time=by_calendar)
    count, periods = case.scenarios.spot.shape
    _say(f"Wrote {count:,} scenarios of {periods:,} periods to {arguments.out}.", *case.scenarios.notes)
    _say(*(f"Warning: {text}" for text in case.scenarios.warnings))


def init(arguments: Namespace) -> None:
    path, given = starter.case_path(arguments.target), vars(arguments)
    readers = {}
    for kind in ("spot", "load"):
        options = {"file": given[kind], "node": given[f"{kind}_node"], "column": given[f"{kind}_column"]}
        options |= {"timezone": arguments.timezone, **dict(given[f"{kind}_hint"])}
        readers[kind] = {name: value for name, value in options.items() if value is not None}
    if not any([*readers.values(), arguments.start, arguments.end]):
        starter.write_example(path)
    elif not (arguments.spot and arguments.load):
        raise InputError("init: give both --spot and --load (they may be the same files), or no flag for an example.")
    else:
        series = {kind: _series(kind, **options) for kind, options in readers.items()}
        starter.write_for_history(path, series, readers, arguments.start, arguments.end)
        _say(*(each.attrs["understood"] for each in series.values()))
    print(f"Wrote {path}. Put your own terms on the lines marked REPLACE, then run:")
    print(f"  pricegrid solve {shlex.quote(str(path))} --report plan.html")


def _series(kind: str, file: list[str], **options: Any) -> pd.Series:
    """Read the files. A remedy in the error is reworded as this command's flags."""
    try:
        return getattr(pg, f"read_{kind}")(file, **options)
    except InputError as error:
        text = re.sub(r"\b(node|column)=", rf"--{kind}-\1 ", str(error)).replace("timezone=", "--timezone ")
        text = re.sub(r"\b(?=(time|hour|ending|day_first|decimal|unit)=)", f"--{kind}-hint ", text)
        raise InputError(text.replace("  ", " ")) from None


def compare(arguments: Namespace) -> None:
    _study(arguments, pg.compare, starts=arguments.starts, big_m=arguments.big_m)


def sensitivity(arguments: Namespace) -> None:
    screen = (True, False) if arguments.unscreened else True
    _study(arguments, pg.grid_sensitivity, grids=arguments.grids, encoding=arguments.encodings, screen=screen)


def frontier(arguments: Namespace) -> None:
    _study(arguments, pg.frontier, weights=arguments.weights)


def sweep(arguments: Namespace) -> None:
    _study(arguments, pg.supply_sweep, supply_prices=dict(arguments.supply))


def stochastic_value(arguments: Namespace) -> None:
    _study(arguments, pg.stochastic_value, counts=arguments.counts)


def out_of_sample(arguments: Namespace) -> None:
    def run(case: pg.Case, jobs: int | None, **options: Any) -> pd.DataFrame:
        return pg.out_of_sample(case, pg.solve(case, **options), arguments.scenarios)

    _study(arguments, run)


def backtest(arguments: Namespace) -> None:
    settings = {name: getattr(arguments, name) for name in ("start", "end", "premium", "forward_prices")}
    _study(arguments, pg.backtest, **settings)


def _study(arguments: Namespace, run: Any, **settings: Any) -> None:
    kind = Path(arguments.plot or "any.png").suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{arguments.plot}: the name does not show a format. End it in .png, .svg or .pdf.")
    case = _case(arguments, arguments.out, arguments.plot)
    table = run(case, jobs=arguments.jobs, **settings, **_options(arguments))
    if arguments.out:
        disk.write_text(arguments.out, table.to_csv(index=False, lineterminator="\n"), encoding="utf-8-sig")
    if arguments.plot:
        from matplotlib.figure import Figure

        from pricegrid.plots.style import SIZE

        figure, image = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
        table.plot(figure.subplots())
        figure.savefig(image, format=kind, dpi=150)
        disk.write_bytes(arguments.plot, image.getvalue())
    print(display.aligned(_summary(table)))
    if skipped := table.attrs.get("skipped"):
        _say(f"Skipped, as the history lacks hours in them: {', '.join(skipped)}.")


def _summary(table: pd.DataFrame) -> display.Table:
    """The columns that fit a terminal. --out saves all of them."""
    if table.attrs["study"] == "backtest":
        profit = table.pivot_table("profit", "month", "strategy", sort=False)
        totals = profit.agg(["sum", "min", "std"]).set_axis(["Total", "Worst month", "Std. dev."])
        table = pd.concat([profit, totals]).rename_axis("Settled profit").reset_index()
    else:
        few = sum(name.startswith("price ") for name in table) <= 3
        hidden = ("forward ", "volume ", "supply_price ", "model_", "value_at_risk", *(() if few else ("price ",)))
        table = table[[name for name in table if name in table.attrs.get("swept", ()) or not name.startswith(hidden)]]

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return "-" if value is None else str(value)
        return "-" if pd.isna(value) else f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.5g}"

    return [list(table.columns), *([*map(cell, row)] for row in table.itertuples(index=False))]


def _case(arguments: Namespace, *outputs: str | None) -> pg.Case:
    """Read the case, after making sure that the work will have somewhere to go."""
    for output in map(Path, filter(None, outputs)):
        if not output.absolute().parent.is_dir():
            raise InputError(f"{output}: there is no folder {output.parent}. Make it first.")
        if arguments.case and output.resolve() == Path(arguments.case).resolve():
            raise InputError(f"{output}: this is the case file. Name another file to write.")
    return pg.read_case(arguments.case) if arguments.case is not None else pg.summer_week()


def _options(arguments: Namespace) -> dict[str, Any]:
    names = "grid", "tick", "gap", "time_limit", "solver", "encoding", "screen"
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _say(*sentences: str) -> None:
    for text in sentences:
        print(textwrap.fill(text, 100, subsequent_indent="  "))
