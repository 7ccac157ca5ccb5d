"""TOML as people type it: any encoding and letter case, curly quotes, and numbers in quotes."""

import glob
import os
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from pricegrid.errors import InputError, suggestion
from pricegrid.tables import disk, numbers

SHARES: tuple[str, ...] = (
    "acceptance",
    "weight",
    "level",
    "scale",
    "losses",
    "acceptance_error",
    "hedge_ratio",
    "premium",
)
SHARES += ("index", "share", "churn")
FLAGS = ("continuous", "risk.steady", "risk.no_trade_band", "risk.count_caps", "risk.never_short")
_TYPOGRAPHY = str.maketrans("“”„‘’\xa0−", '"""\'\' -')


def read_toml(path: disk.PathLike) -> dict[str, Any]:
    text = disk.decode(disk.read_bytes(path), path)
    booleans = re.compile(r"(=\s*)(true|false)\b(?=\s*([,}#]|$))", re.IGNORECASE | re.MULTILINE)
    repaired = booleans.sub(lambda match: match[1] + match[2].lower(), text.translate(_TYPOGRAPHY))
    for attempt in (text, repaired):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            cause = error
    raise InputError(
        f"{path}: this is not valid TOML: {cause}. Write each key once, text in quotes, decimals with a "
        "point, no commas between thousands, dates like 2025-07-31, and paths with forward slashes."
    )


def table(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: {value!r} is not a table. Write it as [{place}], with keys below.")
    return value


def section(value: Any, place: str, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """The table with its keys in their proper spelling. Any unknown or missing key is an error."""
    result: dict[str, Any] = {}
    prefix = f"{place}." if place else ""
    for written, item in table(value, place).items():
        name = re.sub(r"[-\s]", "_", written.strip().casefold())
        if name not in known:
            raise InputError(f"{prefix}{written}: this key is unknown. {suggestion(name, known)}")
        if name in result:
            other = result[name]
            if not (isinstance(item, dict) and isinstance(other, dict)) or item.keys() & other.keys():
                raise InputError(f"{prefix}{written}: this key is given twice. Keep one.")
            item = other | item
        result[name] = item
    require(result, place, required)
    return result


def require(found: Collection[str], place: str, required: Collection[str]) -> None:
    for name in required:
        if name not in found:
            raise InputError(f"{place}{'.' if place else ''}{name}: this key is missing. Add it.")


def unquoted(value: Any, place: str) -> Any:
    """Turn text such as ``"0,8"`` or ``"80%"`` into a number, in lists too. Other text stays."""
    if isinstance(value, list):
        return [unquoted(item, place) for item in value]
    if isinstance(value, dict):
        return {name: unquoted(item, place) for name, item in value.items()}
    if isinstance(value, bool) and not place.endswith(FLAGS):
        raise InputError(f"{place}: {str(value).lower()} is not a number. Write one such as 12.5.")
    if not isinstance(value, str) or not numbers.is_number(value):
        return value
    if "%" in value and not place.endswith(SHARES):
        raise InputError(
            f"{place}: {value!r} is a percentage, and this is no share. Write it in MWh, or money per MWh."
        )
    point, comma = numbers.readings(value)
    if "," in value and point != comma and not np.isnan([point, comma]).any():
        raise InputError(f"{place}: {value!r} may be {point:g} or {comma:g}. Write it so, without quotes.")
    number = comma if np.isnan(point) else point
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def numbers_in(given: dict, place: str, but: list[str] | None = None) -> dict[str, Any]:
    return {key: unquoted(value, f"{place}.{key}") for key, value in given.items() if key not in (but or ())}


def file_path(name: Any, folder: Path, place: str) -> str:
    """A file or a pattern, relative to the case file. Backslashes work on every system."""
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f'{place}.file: {name!r} is no file name. Write it in quotes, like "prices.csv".')
    written = name if os.path.lexists(folder / name) else name.replace("\\", "/")
    path = Path(os.path.expanduser(written))  # noqa: PTH111 (pathlib raises for an unknown user)
    is_pattern = glob.has_magic(name) and not os.path.lexists(folder / path)
    return str((Path(glob.escape(str(folder))) if is_pattern else folder) / path)
