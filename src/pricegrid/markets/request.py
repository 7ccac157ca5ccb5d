"""What the user asked of a reader, checked once."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, TypedDict

from pricegrid.errors import InputError
from pricegrid.markets.units import LOAD_UNITS
from pricegrid.model import checks
from pricegrid.tables.clock import zone_named
from pricegrid.tables.headers import MINUTES


class Hints(TypedDict, total=False):
    """What a file may not show. An error names the one that is needed.

    Attributes:
        time, hour: the column of stamps or dates, and that of the hour or period.
        ending: whether a stamp marks the end of its interval.
        day_first: whether 03/04 is the third of April.
        decimal: ``"."`` or ``","``.
        unit: of a load: ``W``, ``kW``, ``MW`` or ``GW``, or the same with ``h``.
        clock: the zone of the stamps, where the file leaves it in doubt or is wrong about it.
        minutes: the length of a numbered period.
        sheet: the one sheet of a workbook to read.
        where: the rows to keep, like ``"Type=LZ"``. Join several conditions with ``;``.
        flow: of a meter: ``import``, the default, or ``export``.
        cumulative: whether the values are a meter's running total.
        meters: ``sum`` adds up all meters. ``estimate`` does too, and makes up for those that lack an hour.
    """

    time: str
    hour: str
    ending: bool
    day_first: bool
    decimal: str
    unit: str
    clock: str
    minutes: int
    sheet: str
    where: str
    flow: str
    cumulative: bool
    meters: str


@dataclass(frozen=True)
class Request:
    """``kind`` is ``spot`` or ``load``. With ``every_meter``, a file's meters are all read, and not one chosen."""

    kind: str
    column: str | None
    node: str | None
    timezone: tzinfo | None
    every_meter: bool
    time: str | None
    hour: str | None
    ending: bool | None
    day_first: bool | None
    decimal: str | None
    unit: str | None
    clock: tzinfo | None
    minutes: int | None
    sheet: str | None
    where: tuple[tuple[str, str], ...]
    flow: str | None
    cumulative: bool | None
    meters: str | None


CHOICES = {"unit": LOAD_UNITS, "flow": ("import", "export"), "meters": ("sum", "estimate")}


def request_for(
    kind: str, column: str | None, node: str | None, timezone: str | None, hints: Hints, every_meter: bool = False
) -> Request:
    given: dict[str, Any] = dict.fromkeys(Hints.__annotations__)
    for name, value in hints.items():
        given[checks.choice(name, "option", given)] = value
    for name, value in ((name, value) for name, value in given.items() if value is not None):
        if name in ("ending", "day_first", "cumulative") and not isinstance(value, bool):
            raise InputError(f"{name}: {value!r} cannot be used. Give true or false, without quotes.")
        if kind == "spot" and name in ("flow", "meters", "cumulative"):
            raise InputError(f"{name}: this is an option for loads. Leave it out for prices.")
        if kind == "load" and name in CHOICES:
            given[name] = checks.choice(value, name, CHOICES[name])
    if given["unit"] is not None:
        given["unit"] = str(given["unit"])
    if given["clock"] is not None:
        given["clock"] = zone_named(given["clock"], "clock")
    if given["minutes"] is not None:
        given["minutes"] = int(checks.choice(str(given["minutes"]), "minutes", [*map(str, set(MINUTES.values()))]))
    given["where"] = _conditions(given["where"])
    zone = None if timezone is None else zone_named(timezone, "timezone")
    node = None if node is None else str(node)
    return Request(kind, column, node, zone, every_meter or given["meters"] is not None, **given)


def _conditions(where: object) -> tuple[tuple[str, str], ...]:
    if where is None:
        return ()
    conditions = [part.partition("=") for part in str(where).split(";")]
    if not isinstance(where, str) or not all(name.strip() and equals for name, equals, _ in conditions):
        raise InputError(f'where: {where!r} cannot be used. Give a column and its value, like "Type=LZ".')
    return tuple((name.strip(), value.strip()) for name, _, value in conditions)
