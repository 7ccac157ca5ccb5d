"""Scenarios as a long table: a row for each scenario and period."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, inside, listing, suggestion
from pricegrid.model.scenarios import Scenarios, check_size
from pricegrid.tables import disk, numbers, stamps
from pricegrid.tables.table import Table, key, read_tables, tidy

FORMAT = 1
REQUIRED = ("scenario", "period", "block", "load", "spot")
OPTIONAL = ("probability", "time", "format")


def write_scenarios(scenarios: Scenarios, path: disk.PathLike, *, time: bool = False) -> None:
    """Write a table that a case file can name. ``time`` adds each period's local start, if it is known.

    Scenarios with an ``as_of`` always get their time. The date itself belongs in the case file, as ``horizon.as_of``.
    """
    count, periods = scenarios.spot.shape
    columns = {
        "scenario": np.repeat(np.arange(count) + 1, periods),
        "period": np.tile(np.arange(periods) + 1, count),
        "block": np.tile(np.array([*map(disk.as_text, scenarios.block)], dtype=object), count),
        **{f"load_{name}" if name else "load": load.ravel() for name, load in scenarios.loads.items()},
        "spot": scenarios.spot.ravel(),
        "probability": np.repeat(scenarios.probability, periods),
        **{f"shape_{name}": shape.ravel() for name, shape in scenarios.shapes.items()},
    }
    if (time or scenarios.as_of) and scenarios.time is not None:
        columns["time"] = np.tile(scenarios.time.astype(str).astype(object), count)
    disk.write_text(path, pd.DataFrame(columns).to_csv(index=False, lineterminator="\n"))


def read_scenarios(path: disk.PathLike, *, decimal: str | None = None, day_first: bool | None = None) -> Scenarios:
    """Read the columns scenario, period, block, load and spot, and optionally probability and time.

    Customer classes have a column each, ``load_<class>``, in place of ``load``. A profile is ``shape_<name>``.
    """
    tables = read_tables(path)
    fitting = [table for table in tables if table.find("scenario")] or tables[:1]
    if len(fitting) > 1:
        raise InputError(f"{path}: {len(fitting)} sheets hold scenarios. Keep one, or join them.")
    table = fitting[0]
    column, classes, shapes = _columns(table)
    if "format" in column and (newer := set(table.text(column["format"])) - {str(FORMAT), ""}):
        raise InputError(f"{table.place}: format {newer.pop()} is not known to this release. Upgrade pricegrid.")
    names, scenario = _labels(table, column["scenario"], day_first)
    periods, period = _labels(table, column["period"], day_first)
    check_size(len(names) * len(periods) * (max(1, len(classes)) + len(shapes)))
    row = _row_of_each(table, scenario, period, names, periods)

    def values(index: int) -> np.ndarray:
        found = table.numbers(index, decimal)
        for gap in np.flatnonzero(np.isnan(found))[:1]:
            raise InputError(f"{table.where(gap, index)}: the value is missing (NaN). Fill it in.")
        return found[row]

    def single(name: str, found: np.ndarray, axis: int, each: str) -> np.ndarray:
        first = found.take([0], axis=axis)
        for at in np.argwhere(found != first)[:1]:
            other = np.broadcast_to(row.take([0], axis=axis), row.shape)[*at]
            raise InputError(
                f"{table.where(row[*at], column[name])}: this differs from row {table.rows[other]}. "
                f"Give each {each} one {name}."
            )
        return first.ravel()

    block = table.text(column["block"])
    for gap in np.flatnonzero(block == "")[:1]:
        raise InputError(f"{table.where(gap, column['block'])}: this period is in no block. Name its block.")
    spelled = {name.casefold(): disk.from_text(name) for name in pd.unique(block)[::-1]}
    block = pd.Series(block).map({name: spelled[name.casefold()] for name in set(block)}).to_numpy()
    block = single("block", block[row], 0, "period")
    probability = time = None
    if "probability" in column:
        probability = single("probability", values(column["probability"]), 1, "scenario")
    if "time" in column:
        time = single("time", _times(table, column["time"], day_first)[row], 0, "period")
    load = {name: values(index) for name, index in classes.items()} or values(column["load"])
    spot = values(column["spot"])
    profiles = {name: values(index) for name, index in shapes.items()}
    used = [*column.values(), *classes.values(), *shapes.values()]
    unused = [repr(name) for i, name in enumerate(table.header) if name and i not in used]
    notes = (f"These columns of the scenario table are not used: {listing(unused)}.",) if unused else ()
    with inside(table.place):
        return Scenarios(load, spot, block, probability, time=time, shapes=profiles, notes=notes)


def respelled(scenarios: Scenarios, blocks: Collection[str], classes: Collection[str]) -> dict:
    """The table's block and class names in the case file's letter case and spacing."""

    def matching(name: str, known: Collection[str]) -> str:
        return name if name in known else next((k for k in known if tidy(k).casefold() == name.casefold()), name)

    loads = {matching(name, classes): load for name, load in scenarios.loads.items()}
    return {"block": [matching(name, blocks) for name in scenarios.block.tolist()], "load": loads.get("", loads)}


def _columns(table: Table) -> tuple[dict[str, int], dict[str, int], dict[str, int]]:
    """The place of each known column, of each class's load, and of each shape."""
    known: dict[str, int] = {}
    classes: dict[str, int] = {}
    shapes: dict[str, int] = {}
    for i, name in enumerate(table.header):
        bare = key(re.sub(r"\s*[(\[].*(mwh?|%)[)\]]$", "", name, flags=re.IGNORECASE))
        if bare in REQUIRED + OPTIONAL:
            found, label = known, bare
        elif own := re.fullmatch(r"(load|shape)[_ ](.+)", name, re.IGNORECASE):
            found, label = classes if own[1].lower() == "load" else shapes, own[2]
        elif name and not table.find("probability") and all(map(numbers.is_number, table.sample(i) or [""])):
            raise InputError(
                f"{table.place}: the column {name!r} is unknown, and there is none named probability. "
                f"Rename it, or remove it. {suggestion(name, {*REQUIRED, *OPTIONAL} - {*map(key, table.header)})}"
            )
        else:
            continue
        if found.setdefault(label, i) != i:
            raise InputError(f"{table.place}: there are two columns named {name!r}. Remove one.")
    if missing := [name for name in REQUIRED if name not in known and not (name == "load" and classes)]:
        raise InputError(f"{table.place}: there is no column {listing(missing)}. The header needs {listing(REQUIRED)}.")
    if classes and "load" in known:
        raise InputError(f"{table.place}: there is a column load, and one for each class too. Keep one kind.")
    return known, classes, shapes


def _labels(table: Table, column: int, day_first: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels in order, and each row's place among them. Text sorts by the numbers in it."""
    text = table.text(column)
    for gap in np.flatnonzero(text == "")[:1]:
        raise InputError(f"{table.where(gap, column)}: the cell is empty. Fill it in.")
    codes, labels = pd.factorize(text)
    first = np.unique(codes, return_index=True)[1]
    if all(map(stamps.is_date, labels)):
        rank = _times(table.keeping(first), column, day_first)
    elif all(map(numbers.is_number, labels)):
        rank = table.keeping(first).numbers(column, usual=".")
    elif len({re.sub(r"[0-9]+", "#", label, count=1).casefold() for label in labels}) == 1:
        rank = np.array([float(("".join(re.findall(r"[0-9]+", label)[:1]) or "0")[:99]) for label in labels])
    else:
        rank = first
    order = np.argsort(rank, kind="stable")
    return labels[order], np.argsort(order)[codes]


def _times(table: Table, column: int, day_first: bool | None) -> np.ndarray:
    days, times = stamps.read_stamps(table.cells[:, column], lambda row: table.where(row, column), day_first, None)
    return days + times.seconds.astype("timedelta64[s]")


def _row_of_each(
    table: Table, scenario: np.ndarray, period: np.ndarray, names: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """(scenarios, periods): the one row of the table for each."""
    row = np.full((len(names), len(periods)), -1)
    row[scenario, period] = np.arange(len(scenario))
    for twice in np.flatnonzero(row[scenario, period] != np.arange(len(scenario)))[:1]:
        s, t = scenario[twice], period[twice]
        raise InputError(
            f"{table.where(twice)}: scenario {names[s]}, period {periods[t]} is in row "
            f"{table.rows[row[s, t]]} too. Keep one of the two."
        )
    for s, t in np.argwhere(row < 0)[:1]:
        raise InputError(
            f"{table.place}: scenario {names[s]} has no row for period {periods[t]}. "
            "Give every scenario the same periods."
        )
    return row
