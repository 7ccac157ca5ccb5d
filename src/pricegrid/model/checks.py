"""Checks that turn what a user wrote into numbers, or into an error that names ``place``."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid import limits
from pricegrid.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Curve:
    """A continuous piecewise-linear function of a price, flat beyond its end points."""

    x: np.ndarray
    y: np.ndarray

    def __call__(self, price: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(price, dtype=float), self.x, self.y)


def number(value: Any, place: str, least: float = -np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{place}: {value!r} is not a number. Write one such as 12.5, without quotes.")
    if not -limits.MAGNITUDE <= value <= limits.MAGNITUDE:  # type: ignore[operator]
        raise InputError(f"{place}: {value} cannot be used. Write a finite number below {limits.MAGNITUDE:g}.")
    if value < least:
        raise InputError(f"{place}: {value} is too low. Write a number of at least {least:g}.")
    return float(value)


def fraction(value: Any, place: str) -> float:
    """A share from 0 up to, but not including, 1."""
    if (share := number(value, place, least=0)) >= 1:
        raise InputError(f"{place}: {share:g} is not a share below 1. For {share:g}%, write {share / 100:g}.")
    return share


def share(value: Any, place: str) -> float:
    """A share from 0 to 1, both included."""
    if (result := number(value, place, least=0)) > 1:
        remedy = f"For {result:g}%, write {result / 100:g}." if 2 <= result <= 100 else "Bring it into that range."
        raise InputError(f"{place}: {result:g} is not a share between 0 and 1. {remedy}")
    return result


def whole(value: Any, place: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{place}: {value!r} cannot be used. Write a whole number of at least {least}.")
    return int(value)


def day(value: Any, place: str) -> np.datetime64:
    try:
        given = value if isinstance(value, date | np.datetime64) else date.fromisoformat(value)
        if not np.isnat(result := np.datetime64(str(given)[:10], "D")):
            return result
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place}: {value!r} is no day. Write it like 2025-07-31.")


def flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place}: {value!r} cannot be used. Write true or false.")
    return bool(value)


def choice(value: Any, place: str, known: Collection[str]) -> str:
    """The known name that ``value`` spells, in any letter case."""
    for name in known:
        if isinstance(value, str) and value.strip().casefold() == name.casefold():
            return name
    raise InputError(f"{place}: {value!r} is unknown. {suggestion(value, known)}")


def array(value: Any, place: str, shape: str) -> np.ndarray:
    """A read-only array of finite floats. ``shape`` describes what is wanted, for the error."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise InputError(f"{place}: the rows differ in length. Give {shape}.") from None
    if values.dtype.kind not in "iuf":
        raise InputError(f"{place}: this holds something other than numbers. Give {shape}.")
    if values.flags.writeable or values.dtype != float or not values.flags.c_contiguous:
        values = np.array(values, dtype=float, order="C")
        values.flags.writeable = False
    if not -limits.MAGNITUDE <= values.min(initial=0) <= values.max(initial=0) <= limits.MAGNITUDE:
        at = np.unravel_index(np.argmin(abs(values) <= limits.MAGNITUDE), values.shape)
        raise InputError(
            f"{place}: the entry at {[int(i) for i in at]} is {values[at]}. "
            f"Give a finite number below {limits.MAGNITUDE:g} for every entry, with none missing (NaN)."
        )
    return values


def interval(value: Any, place: str) -> tuple[float, float]:
    """A range, or one number as the range that holds only itself."""
    ends = array(value, place, "a number or [lowest, highest]")
    if ends.shape not in ((), (2,)):
        raise InputError(f"{place}: {value!r} is no range. Write [lowest, highest], or one number.")
    low, high = map(float, np.broadcast_to(ends, 2))
    if low > high:
        raise InputError(f"{place}: the range runs backwards. Write [{high:g}, {low:g}].")
    return low, high


def curve(value: Any, place: str) -> Curve:
    """Points (price, value) in either direction, or one number as a flat curve."""
    wanted = "a number, or points such as [[20, 1.0], [50, 0.0]]"
    points = array(value, place, wanted)
    if points.ndim == 0:
        return Curve(np.zeros(1), points[None])
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise InputError(f"{place}: these are not (price, value) points. Give {wanted}.")
    x, y = (points[::-1] if points[0, 0] > points[-1, 0] else points).T.copy()
    if (stuck := np.diff(x) <= 0).any():
        raise InputError(
            f"{place}: the price {x[1:][stuck][0]:g} is repeated or out of order. "
            "List each price once, in rising order."
        )
    return Curve(x, y)


def shares(value: Any, place: str) -> Curve:
    result = curve(value, place)
    for share in result.y[(result.y < 0) | (result.y > 1)]:
        remedy = f"For {share:g}%, write {share / 100:g}." if 2 <= share <= 100 else "Bring it into that range."
        raise InputError(f"{place}: {share:g} is not a share between 0 and 1. {remedy}")
    return result


def band(value: Any, place: str) -> Curve:
    result = curve(value, place)
    if (result.y < 0).any():
        raise InputError(f"{place}: {result.y.min():g} is negative. Give the band's width in MWh, 0 or more.")
    if (np.diff(result.y) < 0).any():
        raise InputError(f"{place}: the band narrows as the price rises. Make it level or widening.")
    return result


def instance(value: Any, kind: type, place: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{place}: this is a {type(value).__name__}. Give a pricegrid.{kind.__name__}.")
    return value


def named(values: Any, kind: type, place: str) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: give a dict from each name to its pricegrid.{kind.__name__}.")
    return {str(name): instance(value, kind, f"{place}.{name}") for name, value in values.items()}
