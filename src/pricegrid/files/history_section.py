"""The sections [history] and [horizon] of a case file."""

from collections.abc import Collection
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pricegrid.errors import InputError, inside
from pricegrid.files.settings import file_path, numbers_in, require, section, table, unquoted
from pricegrid.history.history import History
from pricegrid.markets.series import Hints, read_load, read_spot
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar
from pricegrid.model.scenarios import Scenarios

CALENDAR = [field.name for field in fields(Calendar)]
HISTORY = ("spot", "load", "shapes", "method", "country", "holidays", "days_off", "season_days")
HORIZON = ("start", "end", "as_of", "timezone", "scenarios", "seed")
READER = ("file", "column", "node", "timezone", "scale", *Hints.__annotations__)


def from_history(top: dict, blocks: dict[str, dict], classes: dict[str, dict], folder: Path) -> Scenarios:
    require(top, "", ["horizon"])
    past = section(top["history"], "history", HISTORY, ["spot"])
    horizon = section(top["horizon"], "horizon", HORIZON, ["start", "end"])
    loads = {}
    for name, given in (classes or {"": {}}).items():
        if "load" not in given:
            require(past, "history", ["load"])
        place = f"classes.{name}.load" if "load" in given else "history.load"
        loads[name] = _series(read_load, given.get("load", past.get("load")), folder, place)
    history = History(
        _series(read_spot, past["spot"], folder, "history.spot"),
        loads.get("", loads),
        {name: Calendar(*map(given.get, CALENDAR)) for name, given in blocks.items()},
        horizon.get("timezone"),
        unquoted(past.get("season_days", History.season_days), "history.season_days"),
        method=past.get("method", History.method),
        country=past.get("country"),
        holidays=past.get("holidays", History.holidays),
        days_off=past.get("days_off", ()),
        shapes={
            name: _shape(name, given, folder) for name, given in table(past.get("shapes", {}), "history.shapes").items()
        },
    )
    draws = numbers_in({"scenarios": 500, "seed": 0} | horizon, "horizon", but=["start", "end", "as_of", "timezone"])
    return history.scenarios(
        horizon["start"], horizon["end"], draws["scenarios"], draws["seed"], as_of=horizon.get("as_of")
    )


def series_or_shape(given: Any, shapes: Collection[str], folder: Path, place: str, is_export: bool) -> Any:
    """A meter's readings from its file. The name of a shape, and numbers, stay as they are."""
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str | dict) for name in names) or (isinstance(given, str) and given in shapes):
        return given
    return _series(partial(read_load, flow="export") if is_export else read_load, given, folder, place)


def _shape(name: str, given: Any, folder: Path) -> pd.Series:
    """A profile is read as a load is, and means the MWh that each MW of the contract delivers."""
    series = _series(read_load, given, folder, f"history.shapes.{name}")
    reading = series.attrs["understood"].partition(" ")[2]
    series.attrs["understood"] = f"The shape {name!r} {reading} A MW of it averages {series.mean():.3g} MWh an hour."
    return series


def _series(read: Any, given: Any, folder: Path, place: str) -> pd.Series:
    options = section({"file": given} if isinstance(given, str | list) else given, place, READER, ["file"])
    files, scale = options.pop("file"), unquoted(options.pop("scale", 1), f"{place}.scale")
    if checks.number(scale, f"{place}.scale") <= 0:
        raise InputError(f"{place}.scale: {scale} would wipe out or mirror the data. Give a factor above 0.")
    paths = [file_path(name, folder, place) for name in (files if isinstance(files, list) else [files])]
    with inside(place):
        series = read(paths, **options)
    if scale != 1:
        series *= scale
        series.attrs["understood"] += f" Scaled by {scale:g}."
    elif (unit := series.attrs["unit"]).casefold().endswith("kwh"):
        remedy = "Give scale = 1000, or scale = 10 for cents."
        series.attrs["warnings"] += (f"{place}: the prices are in {unit}, but a case counts money per MWh. {remedy}",)
    return series
