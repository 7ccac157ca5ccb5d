"""The case files that ``pricegrid init`` writes."""

import glob
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.files.scenario_table import write_scenarios
from pricegrid.history.history import History
from pricegrid.model.calendar import Calendar
from pricegrid.model.published import PEAK, summer_week
from pricegrid.model.scenarios import Scenarios
from pricegrid.tables import disk

HEAD = """\
# A pricegrid case. Lines marked REPLACE are placeholders: put your own terms there.
format = 1
"""
TABLE = """
[scenarios]
file = "scenarios.csv"  # REPLACE: an example week; a row for each scenario and period
"""
HISTORY = """
[history]
spot = {spot}
load = {load}  # REPLACE scale: the part of this load that you could win

[horizon]
start = {start}  # REPLACE: the first delivery day
end = {end}  # REPLACE: the last
timezone = {zone}  # the customers' clock
scenarios = 500
"""
RISK = """
[risk]
measure = "cvar"  # or "variance" or "exposure", which need a far smaller weight, such as 1e-6
weight = 0.5  # REPLACE: 0 values only the mean profit, 1 only that of the worst 5% of scenarios
"""
BLOCK = """
[blocks.{name}]
{when}price = [{low:g}, {high:g}]  # REPLACE: the customer prices to consider, per MWh
acceptance = [[{low:g}, 0.9], [{middle:g}, 0.6], [{high:g}, 0.0]]  # REPLACE: (price, share who accept)
supply_price = {supply:g}  # REPLACE: your forward quote
# expected_spot = {mean:g}  # the scenarios' mean{spikes}; set it to your view of the market
"""
PEAK_LINES = f'days = "{PEAK.days}"\nhours = "{PEAK.hours}"\n'


def case_path(target: disk.PathLike) -> Path:
    """``target`` is a TOML file or its folder."""
    path = Path(target) if Path(target).suffix.lower() == ".toml" else Path(target, "case.toml")
    _check_free(path)
    return path


def write_example(path: Path) -> None:
    table = path.with_name("scenarios.csv")
    _check_free(table)
    week = summer_week()
    scenarios = week.scenarios.map(lambda values: values.round(2), None)
    _make_folder(path)
    write_scenarios(scenarios, table)
    disk.write_text(path, HEAD + TABLE + RISK + _blocks(scenarios, {"peak": "", "offpeak": ""}))


def write_for_history(
    path: Path, series: dict[str, pd.Series], readers: dict[str, dict[str, Any]], start: str | None, end: str | None
) -> None:
    """``readers`` holds the ``file`` list and the options with which each of ``series`` was read."""
    blocks: dict[str, Calendar | None] = {"peak": PEAK, "offpeak": None}
    unit = series["spot"].attrs["unit"].casefold().replace(" ", "")
    per_mwh = (
        (10 if unit.split("/")[0] in ("c", "ct", "cent", "cents", "¢", "p", "ore") else 1000) if "/kwh" in unit else 1
    )
    history = History(per_mwh * series["spot"], series["load"], blocks)
    last = min(each.index[-1] for each in series.values()).tz_convert(history.zone).tz_localize(None)
    first = (
        history.hours(start, start)[0].date()
        if start
        else ((last - pd.Timedelta(days=1)).to_period("M") + 1).start_time.date()
    )
    final = end or (pd.Timestamp(first) + pd.DateOffset(months=1) - pd.Timedelta(days=1)).date()
    scenarios = history.scenarios(first, final)
    sources = {kind: options | {"file": _relative(options["file"], path.parent)} for kind, options in readers.items()}
    if per_mwh != 1:
        sources["spot"]["scale"] = per_mwh
    sources["load"]["scale"] = 0.01 if series["load"].mean() > 1000 else 1
    market = HISTORY.format(
        **{
            kind: "{ " + ", ".join(f"{k} = {_toml(v)}" for k, v in options.items()) + " }"
            for kind, options in sources.items()
        },
        start=first,
        end=history.hours(first, final)[-1].date(),
        zone=_toml(str(history.zone)),
    )
    _make_folder(path)
    disk.write_text(
        path, HEAD + market + RISK + _blocks(scenarios, {"peak": PEAK_LINES, "offpeak": "# all other hours\n"})
    )


def _blocks(scenarios: Scenarios, calendars: dict[str, str]) -> str:
    """Terms around the market's own level: a quote 3% above the mean, and prices up to twice the quote."""
    text = ""
    for name, when in calendars.items():
        if (spot := scenarios.spot[:, scenarios.block == name]).size:
            mean, size = spot.mean(), max(abs(spot.mean()), np.median(abs(spot)), 1)
            low, middle, high = (round(max(mean, 0) + part * size) for part in (0.1, 0.5, 1.1))
            spikes = ", mostly from spikes" if mean > 2 * np.median(spot) > 0 else ""
            figures = {"mean": round(mean, 2), "supply": round(mean + 0.03 * size, 2)}
            middle = max(middle, low + 1)
            text += BLOCK.format(
                name=name, when=when, low=low, middle=middle, high=max(high, middle + 1), spikes=spikes, **figures
            )
    return text


def _relative(files: list[str], folder: Path) -> str | list[str]:
    """Paths from the case's folder. A list that a shell expanded from one pattern becomes a pattern again."""
    names = [str(Path(name).expanduser().absolute()) for name in files]
    pattern = glob.escape(os.path.commonprefix(names)) + "*" + Path(names[0]).suffix  # noqa: RUF071
    if len(names) > 3 and sorted(glob.glob(pattern)) == sorted(names):  # noqa: PTH207
        names = [pattern]
    try:
        names = [os.path.relpath(name, folder.resolve()) for name in names]
    except ValueError:  # on another drive
        names = list(names)
    paths = [Path(name).as_posix() for name in names]
    return paths if len(paths) > 1 else paths[0]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: this exists already, and init overwrites nothing. Name another folder.")


def _make_folder(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: this folder cannot be made ({error.strerror}). Name another.") from None
