"""Which columns of a market table hold the time, the node and the value."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.markets.layouts import ANY, PLAIN, Layout
from pricegrid.tables import numbers, stamps
from pricegrid.tables.table import Table, key

TIME_NAMES = r".*(time|date|datum|zeit|stamp|day)"
HOUR_NAMES = r"(delivery|opr|trading)?(hours?|hr|he|time|stunde|uhrzeit|zeit|start|from|von)(\W|end|begin|start|of|$)"
END_NAMES = r".*ending|(hour|interval|period|time)?end|(to|bis|he|ende)$|.*(end|\(he\))$"
LOAD_UNITS = {  # in MW, or in MWh
    prefix + kind: factor
    for prefix, factor in zip(["", *"kMGT"], (1e-6, 1e-3, 1, 1e3, 1e6), strict=True)
    for kind in ("W", "Wh")
}
OWN_NAMES = {"spot": r"(spot|price|spotprice)($|[(\[])", "load": r"(load|demand)($|[(\[])"}


def pick(wanted: object, names: Sequence[str], what: str, place: str) -> int:
    """The name that equals ``wanted``, or else the only one that contains it. Case and spacing are ignored."""
    keys, part = [key(name) for name in names], key(wanted)
    found = [i for i, name in enumerate(keys) if name == part] or [i for i, name in enumerate(keys) if part in name]
    if len(found) == 1:
        return found[0]
    if found:
        choices = listing(repr(names[i]) for i in found)
        raise InputError(f"{place}: {what}={wanted!r} fits several: {choices}. Give more of the name.")
    raise InputError(f"{place}: no {what} is named {wanted!r}. Choose from: {listing(map(repr, names), 40)}.")


def time_column(table: Table, layout: Layout, wanted: str | None) -> int | None:
    if wanted is not None:
        return pick(wanted, table.header, "time", table.place)
    dated = [i for i in range(len(table.header)) if _mostly(table, i, stamps.is_date)]
    if layout is not PLAIN:
        return min(table.find(layout.time), key=lambda i: i not in dated)
    dated = dated or [i for i in table.find(TIME_NAMES) if _mostly(table, i, _counts_days)]
    dated = [i for i in dated if i not in table.find(END_NAMES)] or dated
    dated = [i for i in dated if i in table.find(".*(utc|gmt)")] or dated
    if len(dated) > 1:
        choices = listing(repr(table.header[i]) for i in dated)
        raise InputError(f"{table.place}: several columns hold dates: {choices}. Choose one with time=.")
    return dated[0] if dated else None


def hour_column(table: Table, layout: Layout, time: int, wanted: str | None) -> int | None:
    """The column that gives the time of day to a column of bare dates."""
    if wanted is not None:
        return pick(wanted, table.header, "hour", table.place)
    named = table.find(layout.hour) or table.find(HOUR_NAMES) or table.find(END_NAMES)
    return next((i for i in named if i != time and _mostly(table, i, stamps.is_time)), None)


def value_column(table: Table, layout: Layout, kind: str, taken: set[int | None], wanted: str | None) -> int:
    free = [i for i, name in enumerate(table.header) if i not in taken and (name or table.sample(i))]
    if wanted is not None:
        return free[pick(wanted, [table.header[i] for i in free], "column", table.place)]
    pattern = getattr(layout, kind)
    if pattern == ANY:
        numeric = [i for i in free if _mostly(table, i, numbers.is_number) and key(table.header[i]) != "format"]
        other = "load" if kind == "spot" else "spot"
        numeric = [i for i in numeric if i not in table.find(OWN_NAMES[other]) and not unit_in(table.header[i], other)]
        found = [i for i in numeric if i in table.find(OWN_NAMES[kind])] or numeric
        found = found if len(found) == 1 else numeric
    else:
        found = [i for i in table.find(pattern) if i in free]
    if len(found) == 1:
        return found[0]
    choices = listing((repr(table.header[i]) for i in found or free), 40)
    word = {"spot": "prices", "load": "load"}[kind]
    cause = f"several columns could hold the {word}" if found else f"no column seems to hold {word}"
    raise InputError(f"{table.place}: {cause}. Choose with column= from: {choices}.")


def node_column(table: Table, layout: Layout, time: int, hour: int | None, wanted: str | None) -> int | None:
    """In a plain table, the nodes are in the column that holds ``wanted``, or in text that tells rows apart."""
    if layout is not PLAIN:
        return next(iter(table.find(layout.node)), None)
    others = set(range(len(table.header))) - {time, hour, *table.find(layout.repeated), *table.find(layout.offset)}
    labels = [i for i in sorted(others) if _mostly(table, i, _is_label)]
    if wanted is not None:
        holding = [i for i in labels if any(key(wanted) in key(name) for name in set(table.text(i)))]
        holding += [i for i in sorted(others) if i in table.find(".*(node|id$)") and str(wanted) in table.text(i)]
        return next(iter(holding + labels), None)
    moments = len(set(map(tuple, table.cells[:, [time] if hour is None else [time, hour]])))
    return next((i for i in labels if len(set(table.text(i))) > 1 and len(table.rows) > 1.2 * moments + 1), None)


def flags(table: Table, pattern: str | None) -> np.ndarray | None:
    for column in table.find(pattern):
        return np.array([text.casefold() in ("y", "yes", "true", "t", "1", "wahr") for text in table.text(column)])
    return None


def unit_of(table: Table, column: int, kind: str) -> str | None:
    """The unit in the column's name, or else the one that a column of units gives on every row."""
    if unit := unit_in(table.header[column], kind):
        return unit
    for other in table.find("(unit|einheit|uom)s?$"):
        if len(units := {unit_in(f"({text})", kind) for text in set(table.text(other)) if text}) > 1:
            raise InputError(f"{table.place}: the column {table.header[other]!r} has several units. Convert to one.")
        return next(iter(units), None)
    return None


def unit_in(name: str, kind: str) -> str | None:
    if price := re.search(r"(?:[a-z]{1,5}|[$€£¢])\s?/\s?[km]wh", name, re.IGNORECASE):
        return price[0] if kind == "spot" else None
    text = re.sub(r"(k)ilo|(m)ega|(g)iga|(t)era", lambda found: found[0][0], name.casefold())
    text = re.sub(r"watts?[-\s]?(h)?(ours?)?", r"w\1", text)
    found = re.search(r"([kmg]w|(?<![a-z])tw|(?<=[(\[_])w)([\s.·]?h)?(/h)?(?![a-z])", text)
    return found[1] + "h" * bool(found[2] and not found[3]) if found and kind == "load" else None


def _mostly(table: Table, column: int, test: Callable[[object], bool]) -> bool:
    sample = table.sample(column)
    return 2 * sum(map(test, sample)) > len(sample)


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and not (numbers.is_number(cell) or stamps.is_date(cell) or stamps.is_time(cell))


def _counts_days(cell: object) -> bool:
    return any(
        20_000 < value < 80_000 or 19e6 < value < 22e6 or 1e9 < value < 22e10 for value in numbers.readings(cell)
    )
