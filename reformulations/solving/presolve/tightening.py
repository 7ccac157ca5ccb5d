"""Bound tightening: the range that the rows leave to each column. Every step rounds outwards."""

from typing import NamedTuple

import numpy as np

from reformulations.solving.arithmetic import EPSILON
from reformulations.solving.form import Form

PASSES = 12  # speed
INTEGRALITY = 1e-6  # proof: an integer's bound is rounded inwards only from this far past a whole number


class Box(NamedTuple):
    """Bounds that hold for every solution. ``is_empty`` says that there is none, in exact arithmetic."""

    lower: np.ndarray
    upper: np.ndarray
    is_empty: bool = False


class _Inequalities(NamedTuple):
    """Σ a·x[column] ≤ side, with an item of ``row``, ``column`` and ``a`` for each entry."""

    row: np.ndarray
    column: np.ndarray
    a: np.ndarray
    side: np.ndarray


def implied_box(form: Form) -> Box:
    """Tighten the bounds by each row in turn, for as long as some range halves."""
    rows = _inequalities(form)
    alone = np.bincount(rows.row, minlength=len(rows.side))[rows.row] == 1
    box = Box(form.lower, form.upper, bool((form.lower > form.upper).any()))
    box = _tightened(form, box, rows, np.where(alone, rows.side[rows.row] / rows.a, np.nan))
    for _ in range(PASSES):
        if box.is_empty:
            break
        limits, before = _limits(rows, box), box
        box = box._replace(is_empty=True) if limits is None else _tightened(form, box, rows, limits)
        box = _within_cones(form, box)
        opened = np.isinf(before.lower).sum() + np.isinf(before.upper).sum()
        closes = np.isinf(box.lower).sum() + np.isinf(box.upper).sum() < opened
        if not closes and not (box.upper - box.lower < (before.upper - before.lower) / 2).any():
            break
    return box


def least_terms(form: Form, box: Box) -> np.ndarray:
    """The least that each column adds to the objective. No column has both a cost and a square."""
    nearest = np.clip(0, box.lower, box.upper)
    at = np.select([form.cost > 0, form.cost < 0], [box.lower, box.upper], nearest)
    return form.cost * at + form.squares * nearest**2


def least_objective(form: Form, box: Box) -> float:
    """A bound that needs no solver: every term at its least."""
    terms = least_terms(form, box)
    return float(form.offset + terms.sum() - 4 * EPSILON * (abs(form.offset) + abs(terms).sum()))


def no_worse_than(form: Form, value: float) -> Form:
    """Bounds that every solution with an objective up to ``value`` meets: no term can exceed what the others leave."""
    box = implied_box(form)
    terms = least_terms(form, box)
    is_open = np.isinf(terms)
    finite = np.where(is_open, 0, terms)
    rounding = 4 * EPSILON * (abs(value) + abs(form.offset) + abs(finite).sum())
    most = np.where(is_open.sum() > is_open, np.inf, value - form.offset - finite.sum() + finite + rounding)
    with np.errstate(divide="ignore", invalid="ignore"):
        end, radius = most / form.cost, np.where(form.squares > 0, np.sqrt(most.clip(0) / form.squares), np.inf)
    lower, upper = np.where(form.cost < 0, end, -radius), np.where(form.cost > 0, end, radius)
    return form.within(*_whole(form, lower, upper))


def _inequalities(form: Form) -> _Inequalities:
    row, column, a = form.entry_rows, form.rows.indices, form.rows.data
    below, above = np.isfinite(form.ceiling)[row], np.isfinite(form.floor)[row]
    return _Inequalities(
        np.concatenate([row[below], row[above] + len(form.floor)]),
        np.concatenate([column[below], column[above]]).astype(np.intp),
        np.concatenate([a[below], -a[above]]),
        np.concatenate([form.ceiling, -form.floor]),
    )


def _limits(rows: _Inequalities, box: Box) -> np.ndarray | None:
    """For each entry, (side − the least of the row's other terms) / a, or NaN. None if a row cannot hold."""
    row, column, a, side = rows
    at = np.where(a > 0, box.lower[column], box.upper[column])
    is_open = np.isinf(at)
    at[is_open] = 0
    least = a * at
    opens, size = np.bincount(row, is_open, len(side)), np.bincount(row, abs(least), len(side)) + abs(side)
    # Sums of whole numbers are exact. That lets a binary at 0 or 1 hold a weight at exactly 0.
    fractions = np.bincount(row, (at != 0) & ((a != np.rint(a)) | (at != np.rint(at))), len(side))
    is_exact = (fractions == 0) & (side == np.rint(side)) & (size < 2**52)
    steps = np.bincount(row, least != 0, len(side)) + 2
    room = side - np.bincount(row, least, len(side)) + np.where(is_exact, 0, EPSILON * steps * size)
    if (room[opens == 0] < 0).any():
        return None
    most = room[row] + least
    most += 2 * EPSILON * abs(most) * (abs(a) != 1)
    return np.where(opens[row] == is_open, most / a, np.nan)


def _tightened(form: Form, box: Box, rows: _Inequalities, limits: np.ndarray) -> Box:
    """Apply the limits. If bounds cross, keep the old ones: a solution within tolerances may yet exist."""
    lower, upper = box.lower.copy(), box.upper.copy()
    caps = (rows.a > 0) & (limits < upper[rows.column])
    floors = (rows.a < 0) & (limits > lower[rows.column])
    np.minimum.at(upper, rows.column[caps], limits[caps])
    np.maximum.at(lower, rows.column[floors], limits[floors])
    lower, upper = _whole(form, lower, upper)
    crossed = lower > upper
    lower, upper = np.where(crossed, box.lower, lower), np.where(crossed, box.upper, upper)
    return Box(lower, upper, box.is_empty or bool(crossed.any()))


def _within_cones(form: Form, box: Box) -> Box:
    """No member of a cone is larger than its top."""
    for top, *members in form.cones:
        radius = abs(box.upper[top])
        box.lower[members], box.upper[members] = (end[members].clip(-radius, radius) for end in box[:2])
    return box


def _whole(form: Form, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    whole = np.ceil(lower - INTEGRALITY), np.floor(upper + INTEGRALITY)
    return np.where(form.integer, whole[0], lower), np.where(form.integer, whole[1], upper)
