"""What a case may say about one of its tables, and how an error asks for it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from zoneinfo import ZoneInfo

from pricegrid.errors import InputError, suggestion


@dataclass(frozen=True)
class Hints:
    """The keys beside ``file``, under the case's key ``place``.

    Attributes:
        columns: {header: what it means}, such as ``"side"``, ``"volume (MWh)"`` or ``"ignore"``.
        words: {word: what it means}, such as ``"buy"`` or ``"mon-fri 08:00-20:00"``. ``"skip"`` leaves its rows out.
        where: {header: a value, or several}. Only these rows count.
        defaults: {meaning: value}, for empty cells and missing columns.
        sheet: the one to read, or several.
        timezone: the local clock, for stamps in UTC.
        end_included: whether the day or the period under ``end`` is delivered.
        spread: ask less bid, in money per MWh, around a quote that has one price.
    """

    place: str
    columns: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | list[str] | None = None
    decimal: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    end_included: bool | None = None
    spread: float | None = None

    @classmethod
    def of(cls, place: str, given: Mapping[str, Any]) -> "Hints":
        for name, value in given.items():
            if name not in KEYS:
                raise InputError(f"{place}.{name}: this key is unknown. {suggestion(name, KEYS)}")
            is_right, example = _CHECKS[name]
            if value is not None and not is_right(value):
                raise InputError(f"{place}.{name}: {value!r} cannot be used. Write it like {example}.")
        return cls(place, **{name: value for name, value in given.items() if value is not None})

    def ask(self, key: str, value: Any, name: str | None = None) -> str:
        """A remedy, in the case file's own syntax."""
        written = json.dumps(value, ensure_ascii=False)
        written = written if name is None else f"{{ {json.dumps(name, ensure_ascii=False)} = {written} }}"
        return f"{self.place}.{key} = {written}"


def _is_table_of(value: Any, kinds: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(k, str) and isinstance(v, kinds) for k, v in value.items())


def _is_zone(value: Any) -> bool:
    try:
        return bool(ZoneInfo(value))
    except (KeyError, ValueError, TypeError, OSError):
        return False


KEYS = [each.name for each in fields(Hints)][1:]
_CHECKS = {
    "columns": (lambda value: _is_table_of(value, str), '{ "Way" = "side" }'),
    "words": (lambda value: _is_table_of(value, str), '{ "Kupno" = "buy" }'),
    "where": (lambda value: _is_table_of(value, str | int | list), '{ "zone" = "DE" }'),
    "defaults": (lambda value: _is_table_of(value, str | int | float), "{ buy = 50 }"),
    "sheet": (lambda value: isinstance(value, str | list) and value, '"Trades"'),
    "decimal": (lambda value: value in (".", ","), '","'),
    "day_first": (lambda value: isinstance(value, bool), "true"),
    "timezone": (_is_zone, '"Europe/Berlin"'),
    "end_included": (lambda value: isinstance(value, bool), "false"),
    "spread": (lambda value: type(value) in (int, float) and 0 <= value < float("inf"), "0.4"),
}
