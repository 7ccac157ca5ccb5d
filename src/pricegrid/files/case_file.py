"""The case file."""

import glob
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pricegrid.errors import InputError, inside, suggestion
from pricegrid.files import disk
from pricegrid.files.scenario_table import read_scenarios, respelled
from pricegrid.files.series import Hints, read_load, read_spot
from pricegrid.files.settings import read_toml, require, section, table, unquoted
from pricegrid.history import History
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar
from pricegrid.model.case import Case
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Fee, Product, Risk

FORMAT = 1
SECTIONS = ("format", "scenarios", "history", "horizon", "risk", "blocks", "classes", "products")
CALENDAR, TERMS = ([field.name for field in fields(kind)] for kind in (Calendar, Block))
READER = ("file", "column", "node", "timezone", "scale", *Hints.__annotations__)


def read_case(path: disk.PathLike, scenarios: Scenarios | None = None) -> Case:
    """Read a case file. ``scenarios`` takes the place of those that the file names, if any."""
    document, folder = read_toml(path), Path(path).parent
    with inside(path):
        version = unquoted(next((v for k, v in document.items() if k.casefold() == "format"), FORMAT), "format")
        if version != FORMAT:
            raise InputError(
                f"format: {version!r} is not known to this release, which reads {FORMAT}. Upgrade pricegrid."
            )
        top = section(document, "", SECTIONS, required=["blocks"])
        blocks = _each(top, "blocks", TERMS + CALENDAR)
        classes = _each(top, "classes", [*TERMS, "load", "blocks"])
        if not blocks:
            raise InputError("blocks: there are none. Add one, such as [blocks.peak].")
        terms = _terms(blocks, classes)
        risk = Risk(**_numbers(section(top.get("risk", {}), "risk", [f.name for f in fields(Risk)]), "risk"))
        products = {
            name: Product(**given | _numbers(given, f"products.{name}", but=["blocks", *CALENDAR]))
            for name, given in _each(top, "products", [f.name for f in fields(Product)], ["price", "cap"]).items()
        }
        if scenarios is None:
            if ("scenarios" in top) == ("history" in top):
                raise InputError("scenarios: give either [scenarios] with a file, or [history] with a [horizon].")
            scenarios = (_from_table if "scenarios" in top else _from_history)(top, blocks, classes, folder)
        for name in classes.keys() - getattr(scenarios, "loads", classes).keys():
            raise InputError(f"classes.{name}: the scenarios have no load for it. Add a column load_{name}.")
        return Case(scenarios, terms, risk, products)


def _each(top: dict, name: str, known: list[str], required: list[str] | None = None) -> dict[str, dict]:
    tables = table(top.get(name, {}), name)
    return {key: section(value, f"{name}.{key}", known, required or ()) for key, value in tables.items()}


def _numbers(given: dict, place: str, but: list[str] | None = None) -> dict[str, Any]:
    return {key: unquoted(value, f"{place}.{key}") for key, value in given.items() if key not in (but or ())}


def _terms(blocks: dict[str, dict], classes: dict[str, dict]) -> dict[str, Block]:
    """A class's terms in a block: the block's, then the class's, then those of the class in that block."""
    if not classes:
        return {name: _block(given, f"blocks.{name}") for name, given in blocks.items()}
    result = {}
    for customers, common in classes.items():
        with inside(f"classes.{customers}"):
            own = _each(common, "blocks", TERMS)
            for name in own.keys() - blocks.keys():
                raise InputError(f"blocks.{name}: there is no such block. {suggestion(name, blocks)}")
            for name, given in blocks.items():
                result[f"{customers}/{name}"] = _block(given | common | own.get(name, {}), f"blocks.{name}")
    return result


def _block(given: dict, place: str) -> Block:
    require(given, place, ["price", "acceptance"])
    terms = _numbers(given, place, but=[*CALENDAR, "load", "blocks"])
    for side in terms.keys() & {"overuse", "underuse"}:
        fee = section(terms[side], f"{place}.{side}", [field.name for field in fields(Fee)], ["band", "rate"])
        terms[side] = Fee(**_numbers(fee, f"{place}.{side}"))
    return Block(**terms)


def _path(name: Any, folder: Path, place: str) -> str:
    """A file or a pattern, relative to the case file. Backslashes work on every system."""
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f'{place}.file: {name!r} is no file name. Write it in quotes, like "prices.csv".')
    path = Path(name if (folder / name).exists() else name.replace("\\", "/")).expanduser()
    is_pattern = glob.has_magic(name) and not (folder / path).exists()
    return str((Path(glob.escape(str(folder))) if is_pattern else folder) / path)


def _from_table(top: dict, blocks: dict[str, dict], classes: dict[str, dict], folder: Path) -> Scenarios:
    unused = ["horizon"] if "horizon" in top else []
    unused += [f"blocks.{name}.{key}" for name, given in blocks.items() for key in CALENDAR if key in given]
    unused += [f"classes.{name}.load" for name, given in classes.items() if "load" in given]
    if unused:
        raise InputError(f"{unused[0]}: this works only with [history]; a scenario table settles it. Remove it.")
    source = section(top["scenarios"], "scenarios", ["file", "decimal", "day_first"], ["file"])
    scenarios = read_scenarios(_path(source.pop("file"), folder, "scenarios"), **source)
    return replace(scenarios, **respelled(scenarios, blocks, classes))


def _from_history(top: dict, blocks: dict[str, dict], classes: dict[str, dict], folder: Path) -> Scenarios:
    require(top, "", ["horizon"])
    past = section(top["history"], "history", ["spot", "load", "season_days"], ["spot"])
    horizon = section(top["horizon"], "horizon", ["start", "end", "timezone", "scenarios", "seed"], ["start", "end"])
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
    )
    draws = _numbers({"scenarios": 500, "seed": 0} | horizon, "horizon", but=["start", "end", "timezone"])
    return history.scenarios(horizon["start"], horizon["end"], draws["scenarios"], draws["seed"])


def _series(read: Any, given: Any, folder: Path, place: str) -> pd.Series:
    options = section({"file": given} if isinstance(given, str | list) else given, place, READER, ["file"])
    files, scale = options.pop("file"), unquoted(options.pop("scale", 1), f"{place}.scale")
    if checks.number(scale, f"{place}.scale") <= 0:
        raise InputError(f"{place}.scale: {scale} would wipe out or mirror the data. Give a factor above 0.")
    paths = [_path(name, folder, place) for name in (files if isinstance(files, list) else [files])]
    with inside(place):
        series = read(paths, **options)
    if scale != 1:
        series *= scale
        series.attrs["understood"] += f" Scaled by {scale:g}."
    return series
