"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pricegrid import limits
from pricegrid.errors import InputError

MISSING = {"", "-", "--", "–", "—", "n/a", "n/e", "na", "n.a.", "nan", "null", "none", "#n/a", "#nv", "."}
_SIGNS = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．，", "--   '0123456789.,", "$€£")
_NUMBER = r"[-+]? ?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
_NUMBER += r"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
_PATTERNS = {mark: re.compile(_NUMBER.format(mark=mark, group=group)) for mark, group in (".,", ",.")}
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")  # no thousands can hide in these
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in MISSING


def readings(cell: object) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN where it is no such number."""
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else np.nan
        return value, value
    return _readings_of_text(cell)


@lru_cache(maxsize=2**15)  # meters' files share most of their values
def _readings_of_text(cell: str) -> tuple[float, float]:
    if _PLAIN.fullmatch(cell):
        return float(cell), np.nan
    text = cell.translate(_SIGNS).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    text, divisor = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    point, comma = (
        float(text.translate(_TO_PYTHON[mark])) / divisor if pattern.fullmatch(text) else np.nan
        for mark, pattern in _PATTERNS.items()
    )
    return point, comma


def is_number(cell: object) -> bool:
    return any(value == value for value in readings(cell))


def proven_mark(both: np.ndarray) -> str | None:
    """The decimal mark that some of these ``readings`` prove, if none proves the other."""
    valid = ~np.isnan(both)
    point, comma = (valid & ~valid[:, ::-1]).any(axis=0)
    return None if point == comma else "." if point else ","


def read_distinct(
    distinct: np.ndarray,
    both: np.ndarray,
    where: Callable[[int], str],
    decimal: str | None,
    fallback: Callable[[], str | None],
) -> np.ndarray:
    """Choose between ``both`` readings by one decimal mark: ``decimal``, the one they prove, or ``fallback()``."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal: {decimal!r} is no decimal mark. Give "." or ",".')
    valid = ~np.isnan(both)

    def first(which: np.ndarray) -> str:
        return f"{where(int(which.argmax()))}: {distinct[which.argmax()]!r}"

    text = ~valid.any(axis=1)
    text[text] = [not is_missing(cell) for cell in distinct[text]]
    if text.any():
        raise InputError(f"{first(text)} is not a number. Correct it, or empty the cell if it has no value.")
    proves = valid & ~valid[:, ::-1]
    unclear = valid.all(axis=1) & (both[:, 0] != both[:, 1])
    if decimal is None and proves.any():
        decimal = ".,"[proves.sum(axis=0).argmax()]
    if decimal is None and unclear.any() and (decimal := fallback()) is None:
        raise InputError(
            f"{first(unclear)} may be {both[unclear][0, 0]:g} or {both[unclear][0, 1]:g}, and no other value "
            'shows the decimal mark. Give decimal="." or decimal=",".'
        )
    values = both[:, int(decimal == ",")]
    if (other := proves[:, int(decimal != ",")]).any():
        raise InputError(f"{first(other)} does not have the column's decimal mark, {decimal!r}. Use one mark.")
    if (huge := abs(values) > limits.MAGNITUDE).any():
        raise InputError(f"{first(huge)} is beyond {limits.MAGNITUDE:g}. Correct it.")
    return values
