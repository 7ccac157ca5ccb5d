"""A meter's register only ever rises. Its use is the step from one reading to the next."""

import re

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets import words
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.request import Request
from pricegrid.markets.rows import Rows
from pricegrid.tables.clock import DAY
from pricegrid.tables.table import key

REMEDY = "Give cumulative=True if it is a meter's running total, or cumulative=False if it is the use in each interval"


def is_running_total(
    part: Rows, instant: np.ndarray, values: np.ndarray, request: Request, warnings: list[str]
) -> bool:
    """True only if the name and the values both say so. Values alone are a question, or for a tidy ramp a warning."""
    if request.cumulative is not None:
        return request.cumulative
    is_power = part.unit and not part.unit.endswith("h")
    if is_power or (part.layout is not PLAIN and not part.layout.is_meter):
        return False
    steps = np.diff(known := values[~np.isnan(values)])
    is_named = re.match(words.REGISTER, key(part.column))
    if (
        len(steps) < (2 if is_named else 11)
        or (steps < 0).mean() > 0.05
        or (steps > 0).mean() < (0.01 if is_named else 0.25)
    ):
        return False
    rises = steps[steps > 0]
    level = np.median(known) / rises.mean()  # how many steps the total had behind it
    if is_named and known.min() > 50 * rises.mean() and (steps < 0).mean() < 0.01:
        return True
    cause = f"{part.place}: {part.column!r} hardly ever falls, like a meter's running total."
    is_ramp = np.ptp(rises) < 1e-6 * rises.mean() and level < 1000
    if is_named or (not is_ramp and (level > 50 or instant[-1] - instant[0] >= DAY)):
        raise InputError(f"{cause} {REMEDY} (in a case file: true or false).")
    warnings.append(f"{cause} It was read as the use in each interval; if that is wrong, give cumulative=True.")
    return False


def use(part: Rows, instant: np.ndarray, values: np.ndarray, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The use from each reading to the next, and the seconds between them. Where the register falls, it is unknown."""
    if len(values) < 2 or (part.unit and not part.unit.endswith("h")):
        raise InputError(f'{part.place}: a running total needs two readings, and a unit of energy like unit="kWh".')
    steps, gaps = np.diff(values), np.diff(instant)
    if falls := int((steps < 0).sum()):
        warnings.append(
            f"{part.place}: the running total falls {falls:,} times, as when a meter is reset. Those hours are holes."
        )
    return np.where(steps < 0, np.nan, steps), gaps
