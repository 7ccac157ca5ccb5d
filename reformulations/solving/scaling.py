"""What a solver is shown: a relaxation of the problem, in numbers of about the size that its tolerances assume.

Units are powers of two and shifts are exact, so neither changes the problem. What is still too small for the
solver to see is taken out here, and its row widened by the most that it could add. So no solution is lost.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import EPSILON, exact_product, largest, power_of_two, smallest
from reformulations.solving.form import Form
from reformulations.solving.ranges import Box, implied_box, least_terms
from reformulations.solving.sizes import ENDLESS, NOISE, centres, is_noise, is_switch, sizes

NEGLIGIBLE = 1e-8  # of a row's largest term
VISIBLE = 1e-8  # solvers take an entry of 1e-9 for 0
HUGE = 1e15  # and bounds not far past this for infinite


@dataclass(frozen=True)
class View:
    """The scaled ``form``, in z with x = centre + unit·z. The objective is base + money·(the form's objective).

    ``box`` holds every x, and ``size`` is how much each column varies. ``keeps_ends`` says that no bound or side
    has become infinite, so that the problem is unbounded if the view is. ``is_delicate`` says that a big-M
    dwarfs the values that it switches, which no scaling mends, and which has led solvers to false bounds.
    """

    form: Form
    centre: np.ndarray
    unit: np.ndarray
    base: float
    money: float
    box: Box
    size: np.ndarray
    keeps_ends: bool
    is_delicate: bool

    def x(self, z: np.ndarray) -> np.ndarray:
        return self.centre + self.unit * z

    def z(self, x: np.ndarray) -> np.ndarray:
        return np.clip((x - self.centre) / self.unit, self.form.lower, self.form.upper)

    def value(self, scaled: float) -> float:
        return self.base + self.money * scaled


def view_of(
    form: Form,
    worth: float = np.inf,
    around: np.ndarray | None = None,
    to_the_bounds: bool = False,
    forgiving: bool = True,
) -> View:
    """Scale a form.

    Args:
        worth: the size of the optimum, if known. The objective is scaled to show it.
        around: where to centre columns whose bounds do not say, or NaN.
        to_the_bounds: size columns by their bounds, however far.
        forgiving: let a row be missed by the rounding in its data.
    """
    box = implied_box(form)
    centre = centres(form, box, around)
    centred, rounding = _centred(replace(form, lower=box.lower, upper=box.upper), centre)
    reach = np.maximum(-centred.lower, centred.upper)
    centred = _with_least_big_m(centred, rounding)
    size = sizes(centred, reach, rounding)
    if to_the_bounds:
        size = np.where(np.isfinite(reach), reach, size)
    unit = np.where(form.integer, 1, _column_units(form, size))
    money = _money(centred, size, worth)
    shown, unit = _with_objective(centred, size, unit, money)
    shown = _with_rows(shown, size, unit, rounding * forgiving)

    # Bounds that the rows imply only slow a solver, unless a row has changed.
    is_plain = (unit == 1) & (centre == 0) & (reach > 0) & (shown.rows.nnz == form.rows.nnz)
    lower = np.where(is_plain, form.lower, centred.lower) / unit
    upper = np.where(is_plain, form.upper, centred.upper) / unit
    (lower, upper), (floor, ceiling) = _not_huge(lower, upper), _not_huge(shown.floor, shown.ceiling)
    offset = float(np.clip(shown.offset / money, -1e10, 1e10))
    scaled = replace(shown, offset=offset, lower=lower, upper=upper, floor=floor, ceiling=ceiling)
    ends = (lower, form.lower), (upper, form.upper), (floor, form.floor), (ceiling, form.ceiling)
    keeps_ends = not any((np.isinf(now) & np.isfinite(before)).any() for now, before in ends)
    base = shown.offset - offset * money
    return View(scaled, centre, unit, base, money, box, size, keeps_ends, _has_huge_m(centred, size))


def _centred(form: Form, centre: np.ndarray) -> tuple[Form, np.ndarray]:
    """The form in x − centre, and how much rounding each row's data may hold."""
    row, a, at = form.entry_rows, form.rows.data, centre[form.rows.indices]
    floor, ceiling = (exact_product(row, a, -at, side) if at.any() else side for side in (form.floor, form.ceiling))
    objective = {"offset": form.objective(centre), "cost": form.cost + 2 * form.squares * centre}
    bounds = {"lower": form.lower - centre, "upper": form.upper - centre}
    rounding = 2 * EPSILON * np.bincount(row, abs(a * at), len(floor))
    return replace(form, floor=floor, ceiling=ceiling, **objective, **bounds), rounding


def _with_least_big_m(form: Form, rounding: np.ndarray) -> Form:
    """Shrink a binary's coefficient where it is far more than enough to switch its inequality off.

    If a row can exceed its ceiling by at most e, any coefficient of at least e allows the same whole solutions.
    """
    row, column, a = form.entry_rows, form.rows.indices, form.rows.data
    most = a * np.where(a > 0, form.upper[column], form.lower[column])
    count = len(form.floor)
    with np.errstate(invalid="ignore"):
        doubt = rounding + 4 * EPSILON * (np.bincount(row, abs(most), count) + abs(form.ceiling))
        enough = 2 * (np.bincount(row, most, count) - form.ceiling + doubt)[row]
    oversized = is_switch(form) & (enough > 0) & (abs(a) > 2**10 * enough)
    if not oversized.any():
        return form
    ceiling = form.ceiling - np.bincount(row, a * (oversized & (a > 0)), count)
    ceiling += np.bincount(row, np.where(oversized & (a > 0), enough, 0), count)
    entries = np.where(oversized, np.sign(a) * enough, a)
    return replace(form, rows=sp.csr_array((entries, column, form.rows.indptr), form.rows.shape), ceiling=ceiling)


def _has_huge_m(form: Form, size: np.ndarray) -> bool:
    """The size of a column with a far bound is half way to that bound, so the big-M is this ratio squared."""
    row, column, a = form.entry_rows, form.rows.indices, abs(form.rows.data)
    switched = largest(row, a * (size * ~form.integer)[column], len(form.floor))[row]
    return bool((is_switch(form) & (switched > 0) & (a > 2**10 * switched)).any())


def _column_units(form: Form, size: np.ndarray) -> np.ndarray:
    """Units that bring sizes between 1 and 1,000. A cone has one unit."""
    size = np.where(size > 0, size, 1)
    for cone in form.cones:
        size[cone] = size[cone].max()
    return power_of_two(np.where(size < 2**-4, size, np.maximum(size / 2**10, 1)))


def _money(form: Form, size: np.ndarray, worth: float) -> float:
    """The objective's unit: 1 if that shows its small terms and its optimum, and leaves the large ones workable."""
    terms = abs(form.cost) * size + form.squares * size**2
    if not terms.any():
        return 1.0
    top, least = terms.max(), terms[terms > 0].min()
    most = 2**14 if form.squares.any() else 2**24
    money = max(min(1, least * 2**4, top / 2**4), top / most)
    return float(power_of_two(np.sqrt(max(min(money, worth / 2**4), top / most / 2**12))) ** 2)


def _with_objective(form: Form, size: np.ndarray, unit: np.ndarray, money: float) -> tuple[Form, np.ndarray]:
    """Scale the objective, but for its offset. A term too small to see counts at its least.

    Squared columns get the unit that makes their coefficient 1: SCIP takes a tiny one for 0.
    """
    is_squared = form.squares * size**2 > VISIBLE * money
    unit = np.where(is_squared, np.sqrt(money / np.where(is_squared, form.squares, 1)), unit)
    unseen = abs(form.cost) * unit < VISIBLE * money
    least = least_terms(replace(form, cost=form.cost * unseen, squares=0 * size), Box(form.lower, form.upper))
    is_rounding = abs(form.cost) < NOISE * abs(form.cost).max()
    least[is_rounding & (-least > ENDLESS * abs(form.cost) * size)] = 0
    cost = np.where(unseen | (size == 0), 0, form.cost * unit / money)
    return replace(form, offset=form.offset + least.sum(), cost=cost, squares=is_squared * 1.0), unit


def _with_rows(form: Form, size: np.ndarray, unit: np.ndarray, rounding: np.ndarray) -> Form:
    """Scale the rows, and widen each by the entries that are too small to show."""
    row, column, a, count = form.entry_rows, form.rows.indices, form.rows.data, len(form.floor)
    ends = a * form.lower[column], a * form.upper[column]
    low, high = np.minimum(*ends), np.maximum(*ends)
    terms, entries = abs(a) * size[column], abs(a) * unit[column]
    top = largest(row, terms, count)
    is_zero = is_noise(form) & (high - low > ENDLESS * terms) & (terms < NOISE * top[row])
    kept = (np.maximum(-low, high) > NEGLIGIBLE * top[row]) & ~is_zero
    scale = np.maximum(np.minimum(np.minimum(top, 1), smallest(row, entries * kept, count) * 2**14), top / 2**16)
    # The solver's tolerance is to cover the rounding in a row's data. Where it cannot, the row is widened.
    is_blurred = rounding * 1e7 > top * 2**10
    side = np.minimum(abs(form.floor), abs(form.ceiling)) + rounding / EPSILON
    scale = np.where(top > 0, scale, np.where(side > 0, np.minimum(side, 1), 1))
    scale = power_of_two(np.where(is_blurred, scale, np.maximum(scale, rounding * 1e7)))
    kept &= entries > VISIBLE * scale[row]
    lost = ~kept & ~is_zero & (np.maximum(-low, high) > NOISE * top[row])
    floor = form.floor - np.bincount(row[lost], high[lost], count) - rounding * is_blurred
    ceiling = form.ceiling - np.bincount(row[lost], low[lost], count) + rounding * is_blurred
    starts = np.concatenate([[0], np.cumsum(np.bincount(row[kept], minlength=count))])
    rows = sp.csr_array(((a * unit[column] / scale[row])[kept], column[kept], starts), form.rows.shape)
    return replace(form, rows=rows, floor=floor / scale, ceiling=ceiling / scale)


def _not_huge(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(lower < -HUGE, -np.inf, lower.clip(max=HUGE)), np.where(upper > HUGE, np.inf, upper.clip(-HUGE))
