"""Which columns of a table hold the time, the node and the value."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.markets import words
from pricegrid.markets.layouts import ANY, Layout
from pricegrid.markets.request import Request
from pricegrid.markets.units import own_unit, unit_in
from pricegrid.tables import headers, numbers, stamps
from pricegrid.tables.table import Table, key, tidy


class Absent(InputError):
    """A file has no prices, or no load."""


def fitting(wanted: object, names: Sequence[str]) -> list[int]:
    """The names that equal ``wanted``, or else those that contain it. Case, spacing and accents are ignored."""
    keys, part = [_bare(name) for name in names], _bare(wanted)
    return [i for i, name in enumerate(keys) if name == part] or [i for i, name in enumerate(keys) if part in name]


def pick(wanted: object, names: Sequence[str], what: str, place: str) -> int:
    if len(found := fitting(wanted, names)) == 1:
        return found[0]
    if found:
        choices = listing(repr(names[i]) for i in found)
        raise InputError(f"{place}: {what}={wanted!r} fits several: {choices}. Give more of the name.")
    raise InputError(f"{place}: no {what} is named {wanted!r}. Choose from: {listing(map(repr, names), 40)}.")


def label(cell: object) -> str:
    """A cell as a name, without the marks that keep a spreadsheet from rounding a long number."""
    return re.sub(r"""^(?:="?|')(?=\w*\d)(\w+)"?$""", r"\1", tidy(cell))


def labels(table: Table, column: int) -> list[str]:
    return list({key(name): name for name in map(label, table.coded.distinct(column))}.values())


def matching(table: Table, column: int, pattern: str) -> np.ndarray:
    """Whether the ``key`` of each row's label matches."""
    return table.coded.map(column, lambda cell: bool(re.match(pattern, key(label(cell)))))


def mostly(table: Table, column: int, test: Callable[[object], bool]) -> bool:
    sample = table.sample(column)
    needed = len(sample) // 2 + 1
    for seen, cell in enumerate(sample):
        needed -= test(cell)
        if not 0 < needed < len(sample) - seen:
            break
    return needed == 0


def time_column(table: Table, layout: Layout, wanted: str | None, values: Collection[int]) -> int | None:
    """Of several columns with dates, UTC (or Unix time) comes before local time, and the start before the end."""
    if wanted is not None:
        return pick(wanted, table.header, "time", table.place)
    if layout.time:
        return min(table.find(layout.time), key=lambda i: not mostly(table, i, stamps.is_date))
    others = [i for i in range(len(table.header)) if i not in values and i not in meter_columns(table)]
    dated = [i for i in others if any(map(stamps.is_date, table.sample(i)[::8])) and mostly(table, i, stamps.is_date)]
    dated = dated or [i for i in table.find(words.TIME) if i in others and mostly(table, i, _counts_days)]
    if not any(re.search(r"[-+]\d\d:?\d\d$", str(cell)) for i in dated for cell in table.sample(i)[:1]):
        dated = [i for i in table.find("epoch|unix") if mostly(table, i, _counts_seconds)] or dated
    dated = [i for i in dated if i not in table.find(words.BOOKKEEPING)] or dated
    dated = [i for i in dated if i in table.find(".*(utc|gmt)")] or dated
    dated = [i for i in dated if i not in table.find(r".*(utc|gmt)[-+]")] or dated
    dated = [i for i in dated if i not in table.find(words.END)] or dated
    if len(dated) > 1 and are_same(table, dated):
        dated = [i for i in dated if i in table.find(words.START)][:1] or dated[:1]
    if len(dated) > 1 and len(timed := [i for i in dated if has_times(table, i)]) == 1:
        is_beside_days = all(i in timed or i in table.find(words.DAY) for i in dated)
        dated = timed if is_beside_days and timed[0] in table.find(f"{words.START}|{words.STAMP}") else dated
    if len(dated) > 1:
        choices = listing(repr(table.header[i]) for i in sorted(dated, key=lambda i: not has_times(table, i)))
        raise InputError(f"{table.place}: several columns hold dates. Choose one with time= from: {choices}.")
    return dated[0] if dated else None


def hour_column(table: Table, layout: Layout, time: int | None, wanted: str | None) -> int | None:
    """The column that gives the time of day to a column of bare dates. A start comes before an end."""
    if wanted is not None:
        return pick(wanted, table.header, "hour", table.place)
    named = table.find(layout.hour) or sorted(table.find(f"{words.HOUR}|{words.END}"), key=table.find(words.END).count)
    if found := [i for i in named if i != time and mostly(table, i, lambda c: stamps.is_time(c) or is_count(c))]:
        return found[0]
    others = [i for i in range(min(12, len(table.header))) if i != time and i not in table.find(words.DURATION)]
    timed = [i for i in others if mostly(table, i, lambda cell: ":" in str(cell) and stamps.is_time(cell))]
    return timed[0] if len(timed) == 1 else next((i for i in timed if i in table.find(words.START)), None)


def meter_columns(table: Table) -> list[int]:
    """The columns named like a meter's number. One named only "Meter" may as well hold its readings."""
    named = [i for pattern in words.METERS for i in table.find(pattern)]
    is_bare = table.find("(meter|customer|site|household|z[äa]e?hler)$")
    return [i for i in named if i not in is_bare or not mostly(table, i, _is_measured) or _counts_meters(table, i)]


def _counts_meters(table: Table, column: int) -> bool:
    """Whole numbers that stay the same for days, beside columns that plainly hold the load."""
    has_load = any(unit_in(name, "load") for name in table.header) or headers.across(table.header)
    is_steady = len(table.coded.distinct(column)) <= len(table.rows) / (24 if len(table.header) < 24 else 2)
    return bool(has_load) and is_steady and mostly(table, column, lambda cell: tidy(cell).isdecimal())


def are_same(table: Table, columns: Sequence[int]) -> bool:
    return all(np.array_equal(table.coded.codes[:, i], table.coded.codes[:, columns[0]]) for i in columns[1:])


def value_columns(
    table: Table, layout: Layout, request: Request, taken: Collection[int | None], wanted: str | None
) -> list[int]:
    """The columns that could hold what was asked for; at least one."""
    free = [i for i, name in enumerate(table.header) if i not in taken and (name or table.sample(i))]
    if wanted is not None:
        return [free[pick(wanted, [table.header[i] for i in free], "column", table.place)]]
    pattern = getattr(layout, request.kind)
    if pattern == ANY:
        found = _likely(table, [i for i in free if mostly(table, i, _is_amount)], request, layout)
        found = found or [i for i in table.find(words.OWN[request.kind]) if i in free and not request.flow]
    else:
        found = [i for i in table.find(pattern) if i in free]
    if not found:
        raise Absent(undecided(table, request, free, "no column seems to hold"))
    return found


def undecided(table: Table, request: Request, columns: list[int], cause: str) -> str:
    what = "prices" if request.kind == "spot" else "export" if request.flow == "export" else "load"
    choices = listing((repr(table.header[i]) for i in columns), 40)
    return f"{table.place}: {cause} {what}. Choose with column= from: {choices}."


def _likely(table: Table, numeric: list[int], request: Request, layout: Layout) -> list[int]:
    """Rule out what the names show to be something else, and prefer what they show to be the thing itself."""

    def named(*patterns: str) -> set[int]:
        return {i for pattern in patterns for i in table.find(pattern)}

    kind, other = request.kind, "load" if request.kind == "spot" else "spot"
    unlike = named(words.OWN[other], words.WEATHER) | {i for i in numeric if unit_in(table.header[i], other)}
    if kind == "spot":
        unlike |= named(words.IDENTIFIER, words.QUANTITY) - named(words.PRICE)
    else:
        unlike |= named(words.IDENTIFIER, words.PRICE, words.MONEY, words.NOT_ELECTRICITY)
    unlike |= {i for i in named(words.TIME) if mostly(table, i, _counts_seconds)}
    unlike |= {i for i in numeric if has_serial_numbers(table, i)}
    found = [i for i in numeric if i not in unlike or unit_in(table.header[i], kind)]
    if kind == "load" and (request.every_meter or named(words.ELECTRICITY)):  # else they may be kinds of power station
        found = [i for i in found if i not in named(words.OTHER_COMMODITY)]
    if kind == "load":
        found = [i for i in found if not is_extreme(table.header[i])] or found
    if kind == "load" and layout.name != "ERCOT":
        exports, imports = named(words.EXPORT), named(words.IMPORT, words.OWN[kind]) - named(words.EXPORT, words.NET)
        if request.flow == "export":
            return [i for i in found if i in exports] or [i for i in found if i in named(words.GENERATION)]
        if imports & set(found):
            found = [i for i in found if i not in named(words.EXPORT, words.NET) | (named(words.GENERATION) - imports)]
        elif request.every_meter or request.flow:
            found = [i for i in found if i not in exports]
    if kind == "load" and not request.cumulative and (use := _meters_use(table, found)):
        return use
    own = [i for i in found if i in named(words.OWN[kind])]
    return own if len(own) == 1 else found


def _meters_use(table: Table, found: list[int]) -> list[int]:
    """A meter's use in kWh may stand beside its register, its power in kW, and figures that have no unit."""
    stated = {i: own_unit(table, i, "load") for i in found}
    rivals = {i for i in found if stated[i] or i in table.find(f"{words.IMPORT}|{words.OWN['load']}")}
    rivals -= {*table.find(words.DIAL), *(i for i in table.find(r"(peak|max)?demand|kw$") if stated.get(i) == "kW")}
    uses = [i for i in rivals if stated[i] in ("kWh", "Wh") and i in table.find(f"{words.USE}|k?wh$")]
    return uses if len(rivals) == 1 else []


def is_extreme(name: str) -> bool:
    """Whether a column holds the highest or lowest power in each interval. Energy at a peak rate is no such thing."""
    return bool(re.match(words.EXTREME, key(name))) and not (unit_in(name, "load") or "").endswith("h")


def has_serial_numbers(table: Table, column: int) -> bool:
    """Long whole numbers that repeat are names, whatever their column is called."""

    def is_serial(cell: object) -> bool:
        return bool(re.fullmatch(r"[0-9]{10,}", label(cell)))

    is_long = any(map(is_serial, table.coded[:3, column].array())) and mostly(table, column, is_serial)
    return is_long and len(table.coded.distinct(column)) <= len(table.rows) / 12


def worded(table: Table) -> list[int]:
    """The columns that may hold words, as their first cell begins with no digit."""
    return [i for i, cell in enumerate(table.coded[:1].array().ravel()) if not str(cell)[:1].isdigit()]


def stamp_columns(table: Table, among: Collection[int]) -> list[int]:
    """Those that hold the date and time of each interval."""
    free = [i for i in among if i not in table.find(words.BOOKKEEPING)]
    return [i for i in free if has_times(table, i) and all(map(stamps.is_date, table.coded.distinct(i)))]


def is_label(cell: object) -> bool:
    return isinstance(cell, str) and not (numbers.is_number(cell) or stamps.is_date(cell) or stamps.is_time(cell))


def is_count(cell: object) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,3}([.,]0+)?", tidy(cell)))


def _is_amount(cell: object) -> bool:
    """Also one like "7 kWh". It is refused later, but another column must not be read in its place."""
    return numbers.is_number(re.sub(r"(?i)\s?([kmg]?wh?|[a-z€$£]{1,3}/[km]wh|eur|usd|gbp)$", "", str(cell)))


def _is_measured(cell: object) -> bool:
    return numbers.is_number(cell) and not re.fullmatch(r"[0-9]{6,}", tidy(cell))


def has_times(table: Table, column: int) -> bool:
    return any(
        re.search(r"\d:\d", text) and not re.search(r"[ T]0?0:00", text) for text in map(str, table.sample(column))
    )


def _counts_days(cell: object) -> bool:
    value = np.fmax(*numbers.readings(cell))
    return bool(20_000 < value < 80_000 or 19e6 < value < 22e6 or 1e9 < value < 22e12)


def _counts_seconds(cell: object) -> bool:
    return bool(1e9 < numbers.readings(cell)[0] < 22e12)


def _bare(name: object) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key(name)))
