"""Where each column's values lie, and how much they vary. A poor guess costs precision, never validity."""

import numpy as np

from reformulations.solving.arithmetic import EPSILON, largest, smallest
from reformulations.solving.form import Form
from reformulations.solving.presolve.tightening import Box

NOISE = 1e-14  # proof: an entry this much smaller than the largest of its row, and of its column, is a rounded 0
ENDLESS = 1e13  # proof: a range this many times what the rows ask of a column stands for no bound at all
FILLS = 2**10  # speed: an equation that asks for this part of a column's range asks for all of it
PASSES, SETTLED = 30, 4  # speed: passes end once no size changes by this factor


def centres(form: Form, box: Box, around: np.ndarray | None) -> np.ndarray:
    """A round number near the end of each range that is nearest to 0, or ``around`` in a range that holds 0.

    Cones and ordered sets keep their 0.
    """
    nearest, width = np.clip(0, box.lower, box.upper), box.upper - box.lower
    has_width = (width > 0) & (width < np.inf)
    step = np.exp2(np.ceil(np.log2(np.where(has_width, width, 1))))
    centre = np.where(has_width, np.trunc(nearest / step) * step, nearest)
    if around is not None:
        is_free = (centre == 0) & (box.lower < around) & (around < box.upper) & ~form.integer & (form.squares == 0)
        centre = np.where(is_free, around, centre)
    for columns in (*form.cones, *(each.columns for each in form.sets)):
        centre[columns] = 0
    return centre


def is_noise(form: Form) -> np.ndarray:
    """Which entries are what rounding leaves of a 0, such as cos(π/2)."""
    row, column, a = form.entry_rows, form.rows.indices, abs(form.rows.data)
    if a.min(initial=np.inf) >= NOISE * a.max(initial=0):
        return np.zeros(len(a), bool)
    return a < NOISE * np.minimum(largest(row, a, len(form.floor))[row], largest(column, a, len(form.cost))[column])


def is_switch(form: Form) -> np.ndarray:
    """Which entries are a binary's in an inequality, and so may be a big-M."""
    is_binary = form.integer & (form.lower == 0) & (form.upper == 1)
    return is_binary[form.rows.indices] & np.isinf(form.floor)[form.entry_rows]


def sizes(form: Form, reach: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """The size of each column of a centred form, given how far it can ``reach`` and each row's ``rounding``.

    Bounds alone mislead, because users write 1e9 for "plenty". So each row *asks* of a column the value at
    which it would match the row's largest other term. Sizes spread in this way from the sides and the integers,
    but not from a big-M.
    A column is as large as its reach if an equation asks that. Otherwise it is as near to 1 as its rows allow,
    and a far bound moves it half way there, in logarithms.
    """
    row, column = form.entry_rows, form.rows.indices
    switches = is_switch(form)
    sides = _sides(form, switches, rounding)
    used = (reach[column] > 0) & ~is_noise(form) & ~switches
    used &= np.bincount(row, used | switches, len(sides))[row] > 1  # a row with one column is only a bound
    row, column, a = row[used], column[used].astype(np.intp), abs(form.rows.data[used])
    in_equation, count = (form.floor == form.ceiling)[row], len(reach)
    typical = np.where(form.integer, np.minimum(reach, 1), 0)
    for _ in range(PASSES):
        asked = _largest_other(row, a * typical[column], sides) / a
        guess = np.minimum(np.maximum(smallest(column, asked, count), 1), largest(column, asked, count))
        fills = largest(column, asked * in_equation, count) * FILLS >= reach
        guess = np.where(fills, reach, np.minimum(np.maximum(guess, form.integer), reach))
        if not ((guess > 0) & (typical == 0)).any():
            guess = np.where(guess > 0, guess, _unasked(form, reach))
        for cone in form.cones:
            guess[cone] = np.where(guess[cone] > 0, guess[cone], guess[cone].max())
        is_settled = ((guess <= SETTLED * typical) & (typical <= SETTLED * guess)).all()
        typical = guess
        if is_settled:
            break
    endless = np.isinf(reach) & (typical > 0)
    typical[typical == 0] = np.median(typical[endless]) if endless.any() else 1
    size = np.sqrt(typical) * np.sqrt(np.where(reach < ENDLESS * typical, reach, typical))
    for cone in form.cones:
        size[cone] = size[cone].max()
    return np.where(reach > 0, np.minimum(size, reach), 0)


def _sides(form: Form, switches: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """The size of each row's side when its switches make it bind, or 0 if that is only rounding."""
    big_m = np.bincount(form.entry_rows, form.rows.data.clip(0) * switches, len(rounding))
    side = np.minimum(np.minimum(abs(form.floor), abs(form.ceiling)), abs(form.ceiling - big_m))
    return np.where((side > 4 * (rounding + EPSILON * big_m)) & (side < np.inf), side, 0)


def _largest_other(row: np.ndarray, terms: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each entry, the largest of its row's side and other terms."""
    first = np.maximum(largest(row, terms, len(sides)), sides)
    leads = terms == first[row]
    second = np.maximum(largest(row, terms * ~leads, len(sides)), sides)
    is_tied = np.bincount(row, leads, len(sides)) > 1
    return np.where(leads, np.where(is_tied, first, second)[row], first[row])


def _unasked(form: Form, reach: np.ndarray) -> np.ndarray:
    """Sizes where no row gives one: the reach, or else the value at which a column's squares match its cost."""
    size = np.where(np.isfinite(reach), reach, 0)
    if form.squares.any():
        entries = form.rows.power(2)
        curvature = (entries @ form.squares > 0) @ entries
        pulled = np.isinf(reach) & (curvature > 0)
        size[pulled] = abs(form.cost[pulled]) / curvature[pulled]
    return size
