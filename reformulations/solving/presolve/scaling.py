"""What a solver is shown: a relaxation of the problem, in numbers of about the size that its tolerances assume.

Units are powers of two and shifts are exact, so neither changes the problem. What is still too small for the
solver to see is taken out here, and its row widened by the most that it could add. So no solution is lost.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.arithmetic import EPSILON, exact_product, largest, power_of_two, smallest
from reformulations.solving.form import Form
from reformulations.solving.presolve.sizes import ENDLESS, NOISE, centres, is_noise, is_switch, sizes
from reformulations.solving.presolve.tightening import Box, implied_box, least_terms

VISIBLE = 1e-8  # proof: solvers take an entry of 1e-9 for 0
HUGE = 1e15  # proof: and bounds not far past this for infinite
LARGE_BIG_M = 2**10  # proof: times what it switches, from which a big-M is shrunk or gets a second solve
SOLVER_TOLERANCE = 1e-7  # proof: the violation that a solver allows a row
BLURRED = 2**10  # proof: a row is widened if covering its rounding takes a unit this many times its largest term
NEGLIGIBLE = 1e-8  # speed: a term this small beside its row's largest is taken out, and the row widened
SMALL, LARGE = 2**-4, 2**10  # speed: the sizes between which a column keeps its unit. Costs aim above the first.
SMALLEST_ENTRY, LARGEST_TERM = 2**-14, 2**16  # speed: the aims for a scaled row
LARGEST_COST, LARGEST_SQUARE, STRETCH = 2**24, 2**14, 2**12  # speed: for the objective; stretched for a tiny optimum
LARGEST_OFFSET = 1e10  # speed: the rest of the objective's constant is kept from the solver


@dataclass(frozen=True)
class Scaled:
    """The scaled ``form``, in z with x = centre + unit·z. The objective is base + objective_unit·(the form's).

    ``box`` holds every x, and ``size`` is how much each column varies. ``keeps_ends`` says that no bound or side
    has become infinite, so that the problem is unbounded if this one is. ``has_large_big_m`` says that a big-M
    dwarfs the values that it switches, which no scaling mends, and which has led solvers to false bounds.
    """

    form: Form
    centre: np.ndarray
    unit: np.ndarray
    base: float
    objective_unit: float
    box: Box
    size: np.ndarray
    keeps_ends: bool
    has_large_big_m: bool

    def x(self, z: np.ndarray) -> np.ndarray:
        return self.centre + self.unit * z

    def z(self, x: np.ndarray) -> np.ndarray:
        return np.clip((x - self.centre) / self.unit, self.form.lower, self.form.upper)

    def value(self, objective: float) -> float:
        return self.base + self.objective_unit * objective


def scale_form(
    form: Form,
    magnitude: float = np.inf,
    around: np.ndarray | None = None,
    to_the_bounds: bool = False,
    allow_rounding: bool = True,
) -> Scaled:
    """Scale a form.

    Args:
        magnitude: the size of the optimum, if known. The objective is scaled to show it.
        around: where to centre columns whose bounds do not say, or NaN.
        to_the_bounds: size columns by their bounds, however far.
        allow_rounding: let a row be missed by the rounding in its data.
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
    objective_unit = _objective_unit(centred, size, magnitude)
    shown, unit = _with_objective(centred, size, unit, objective_unit)
    shown = _with_rows(shown, size, unit, rounding * allow_rounding)

    # Bounds that the rows imply only slow a solver, unless a row has changed.
    is_plain = (unit == 1) & (centre == 0) & (reach > 0) & (shown.rows.nnz == form.rows.nnz)
    lower = np.where(is_plain, form.lower, centred.lower) / unit
    upper = np.where(is_plain, form.upper, centred.upper) / unit
    (lower, upper), (floor, ceiling) = _not_huge(lower, upper), _not_huge(shown.floor, shown.ceiling)
    offset = float(np.clip(shown.offset / objective_unit, -LARGEST_OFFSET, LARGEST_OFFSET))
    scaled = replace(shown, offset=offset, lower=lower, upper=upper, floor=floor, ceiling=ceiling)
    ends = (lower, form.lower), (upper, form.upper), (floor, form.floor), (ceiling, form.ceiling)
    keeps_ends = not any((np.isinf(now) & np.isfinite(before)).any() for now, before in ends)
    base = shown.offset - offset * objective_unit
    return Scaled(scaled, centre, unit, base, objective_unit, box, size, keeps_ends, _has_large_big_m(centred, size))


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
        error = rounding + 4 * EPSILON * (np.bincount(row, abs(most), count) + abs(form.ceiling))
        enough = 2 * (np.bincount(row, most, count) - form.ceiling + error)[row]
    oversized = is_switch(form) & (enough > 0) & (abs(a) > LARGE_BIG_M * enough)
    if not oversized.any():
        return form
    ceiling = form.ceiling - np.bincount(row, a * (oversized & (a > 0)), count)
    ceiling += np.bincount(row, np.where(oversized & (a > 0), enough, 0), count)
    entries = np.where(oversized, np.sign(a) * enough, a)
    return replace(form, rows=sp.csr_array((entries, column, form.rows.indptr), form.rows.shape), ceiling=ceiling)


def _has_large_big_m(form: Form, size: np.ndarray) -> bool:
    """The size of a column with a far bound is half way to that bound, so the big-M is this ratio squared."""
    row, column, a = form.entry_rows, form.rows.indices, abs(form.rows.data)
    switched = largest(row, a * (size * ~form.integer)[column], len(form.floor))[row]
    return bool((is_switch(form) & (switched > 0) & (a > LARGE_BIG_M * switched)).any())


def _column_units(form: Form, size: np.ndarray) -> np.ndarray:
    """Units that bring sizes between 1 and 1,000. A cone has one unit."""
    size = np.where(size > 0, size, 1)
    for cone in form.cones:
        size[cone] = size[cone].max()
    return power_of_two(np.where(size < SMALL, size, np.maximum(size / LARGE, 1)))


def _objective_unit(form: Form, size: np.ndarray, magnitude: float) -> float:
    """The objective's unit: 1 if that shows its small terms and its optimum, and leaves the large ones workable."""
    terms = abs(form.cost) * size + form.squares * size**2
    if not terms.any():
        return 1.0
    top, least = terms.max(), terms[terms > 0].min()
    finest = top / (LARGEST_SQUARE if form.squares.any() else LARGEST_COST)
    unit = max(min(1, least / SMALL, top * SMALL), finest)
    return float(power_of_two(np.sqrt(max(min(unit, magnitude * SMALL), finest / STRETCH))) ** 2)


def _with_objective(form: Form, size: np.ndarray, unit: np.ndarray, objective_unit: float) -> tuple[Form, np.ndarray]:
    """Scale the objective, but for its offset. A term too small to see counts at its least.

    Squared columns get the unit that makes their coefficient 1: SCIP takes a tiny one for 0.
    """
    is_squared = form.squares * size**2 > VISIBLE * objective_unit
    unit = np.where(is_squared, np.sqrt(objective_unit / np.where(is_squared, form.squares, 1)), unit)
    unseen = abs(form.cost) * unit < VISIBLE * objective_unit
    least = least_terms(replace(form, cost=form.cost * unseen, squares=0 * size), Box(form.lower, form.upper))
    is_rounding = abs(form.cost) < NOISE * abs(form.cost).max()
    least[is_rounding & (-least > ENDLESS * abs(form.cost) * size)] = 0
    cost = np.where(unseen | (size == 0), 0, form.cost * unit / objective_unit)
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
    scale = np.minimum(np.minimum(top, 1), smallest(row, entries * kept, count) / SMALLEST_ENTRY)
    scale = np.maximum(scale, top / LARGEST_TERM)
    # The solver's tolerance is to cover the rounding in a row's data. Where it cannot, the row is widened.
    is_blurred = rounding / SOLVER_TOLERANCE > top * BLURRED
    side = np.minimum(abs(form.floor), abs(form.ceiling)) + rounding / EPSILON
    scale = np.where(top > 0, scale, np.where(side > 0, np.minimum(side, 1), 1))
    scale = power_of_two(np.where(is_blurred, scale, np.maximum(scale, rounding / SOLVER_TOLERANCE)))
    kept &= entries > VISIBLE * scale[row]
    lost = ~kept & ~is_zero & (np.maximum(-low, high) > NOISE * top[row])
    floor = form.floor - np.bincount(row[lost], high[lost], count) - rounding * is_blurred
    ceiling = form.ceiling - np.bincount(row[lost], low[lost], count) + rounding * is_blurred
    starts = np.concatenate([[0], np.cumsum(np.bincount(row[kept], minlength=count))])
    rows = sp.csr_array(((a * unit[column] / scale[row])[kept], column[kept], starts), form.rows.shape)
    return replace(form, rows=rows, floor=floor / scale, ceiling=ceiling / scale)


def _not_huge(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(lower < -HUGE, -np.inf, lower.clip(max=HUGE)), np.where(upper > HUGE, np.inf, upper.clip(-HUGE))
