"""From market files to a case on disk. Nothing that exists is overwritten."""

import glob
import json
import os
import re
from collections.abc import Mapping
from datetime import date
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from pricegrid.case.published import PEAK
from pricegrid.errors import InputError
from pricegrid.files.starter import example, placeholders
from pricegrid.history.history import History
from pricegrid.model import delivery
from pricegrid.tables import disk

CENTS = ("c", "ct", "cent", "cents", "¢", "p", "ore", "øre", "öre")
Days = tuple[Any, Any]  # the first and the last delivery day; None for the default


def case_path(target: disk.PathLike) -> Path:
    """``target`` is a TOML file or its folder."""
    path = Path(target) if Path(target).suffix.lower() == ".toml" else Path(target, "case.toml")
    if os.path.lexists(path):
        raise InputError(f"{path}: this exists already, and init overwrites nothing. Name another folder.")
    return path


def days_of(period: str) -> Days:
    """Of a month, quarter or year."""
    first, last = delivery.span(period, "--delivery")
    return str(first), str(last)


def write_example(path: Path, days: Days) -> dict[str, Path]:
    """Return the files that were written beside the case, by what they hold."""
    tables = dict(zip(("history", "meter"), example.market(), strict=True))
    tables["offers"] = example.offers()
    spot, load = (tables["history"][column] for column in tables["history"])
    spot.attrs["unit"] = "EUR/MWh"
    files = {name: _free_path(path, name) for name in tables}
    readers = {
        kind: {"file": [str(files["history"])], "column": series.name}
        for kind, series in (("spot", spot), ("load", load))
    }
    written = write_case(path, {"spot": spot, "load": load}, readers, days if any(days) else days_of(example.DELIVERY))
    for name, table in tables.items():
        disk.write_text(files[name], table.to_csv(lineterminator="\n"))
    return written | files


def write_case(
    path: Path, series: Mapping[str, pd.Series], readers: Mapping[str, dict[str, Any]], days: Days
) -> dict[str, Path]:
    """``readers`` holds the ``file`` list and the options with which each of ``series`` was read."""
    currency, per_mwh = _unit(series["spot"].attrs["unit"])
    share = 0.01 if series["load"].mean() > 1000 else 1
    history = History(per_mwh * series["spot"], share * series["load"], {"peak": PEAK, "offpeak": None})
    start, end = _horizon(history, *days)
    scenarios = placeholders.calm(history.scenarios(start, end))

    sources = {kind: options | {"file": _relative(options["file"], path.parent)} for kind, options in readers.items()}
    sources["spot"] |= {"scale": per_mwh} if per_mwh != 1 else {}
    sources["load"] |= {"scale": share}
    tables = {"quotes": placeholders.quotes(scenarios), "trades": placeholders.trades(scenarios)}
    tables["contracts"] = placeholders.contracts(scenarios)
    files = {name: _free_path(path, name) for name in tables}
    values = sources | {name: file.name for name, file in files.items()} | {"zone": str(history.zone)}
    template = resources.files(__package__).joinpath("case.toml.jinja").read_text("utf-8")
    text = jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render(
        {name: _toml(value) for name, value in values.items()},
        start=start,
        end=end,
        currency=currency and _toml(currency),
        blocks=set(scenarios.block),
        peak=PEAK,
        terms=placeholders.terms(scenarios),
    )
    _make_folder(path)
    for name, table in tables.items():
        disk.write_text(files[name], table.to_csv(index=False, lineterminator="\n"))
    disk.write_text(path, text)
    return files


def _unit(unit: str) -> tuple[str | None, int]:
    """The currency that a unit such as ``EUR/MWh`` names, if any, and the factor to money per MWh."""
    money, _, energy = unit.replace(" ", "").partition("/")
    factor = (10 if money.casefold() in CENTS else 1000) if energy.casefold().startswith("kwh") else 1
    is_currency = re.fullmatch(r"[A-Z]{3}|[A-Z]{0,2}[$€£¥]", money) and money not in ("MWH", "KWH", "ORE")
    return money if is_currency else None, factor


def _horizon(history: History, start: Any, end: Any) -> tuple[date, date]:
    """By default, the month after the history."""
    known = min(each.index[-1] for each in history.series.values()).tz_convert(history.zone).tz_localize(None)
    start = start or ((known - pd.Timedelta(days=1)).to_period("M") + 1).start_time.date()
    first = history.hours(start, start)[0].date()
    end = end or (pd.Timestamp(first) + pd.DateOffset(months=1) - pd.Timedelta(days=1)).date()
    return first, history.hours(first, end)[-1].date()


def _free_path(case: Path, name: str) -> Path:
    """``quotes.csv`` beside the case, or ``quotes-2.csv`` if that is taken."""
    paths = (case.with_name(f"{name}-{number}.csv" if number > 1 else f"{name}.csv") for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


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
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _make_folder(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: this folder cannot be made ({error.strerror}). Name another.") from None
