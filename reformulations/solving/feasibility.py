"""The feasibility check: whether a point is a solution, in the user's own units."""

from dataclasses import dataclass

import numpy as np

from reformulations.solving.arithmetic import EPSILON, largest, smallest
from reformulations.solving.compile.compiler import Compiled
from reformulations.solving.form import Form
from reformulations.solving.presolve.scaling import Scaled

FEASIBLE = 1e-6  # proof: the violation that a row may have, as a part of its smallest term
NEAR_ZERO = 1e-4  # proof: the part of that which is left to a row whose terms are all 0
PIVOT_ERROR, ROW_ERROR = 1e-12, 1e-14  # proof: what a simplex method leaves of a row's sum, and of its largest term
CONE_TOP = 1e-3  # proof: the part of the tolerance by which the top of a cone may fall short
TINY = 0.1  # proof: an objective whose terms add up to less has a truly relative gap
VANISHED = 1e-12  # proof: an objective this far below its smallest term is 0, and so is a term below its square


@dataclass(frozen=True)
class Solution:
    """A point that passed the checks, or none. Its gap is measured against max(|value|, gap_unit)."""

    x: np.ndarray | None = None
    value: float = np.inf
    gap_unit: float = 1.0
    rounding: float = 0.0  # by how much the value can change when x is rounded to floats

    @property
    def magnitude(self) -> float:
        return max(abs(self.value), self.gap_unit)

    def is_within(self, gap: float, bound: float) -> bool:
        return self.x is not None and self.value - bound <= gap * self.magnitude


@dataclass(frozen=True)
class Checker:
    """The problem with its first scaling, which gives each column's size."""

    form: Form
    scaled: Scaled
    compiled: Compiled

    def violations(self, x: np.ndarray, tolerance: float = FEASIBLE) -> np.ndarray:
        """By how many times its allowance each row is missed.

        A row's scale is its smallest term, so that a large one cannot hide it, and at most 1. It is less where
        the terms at x are less. Integers are exact, so a big-M adds only its rounding. A row with one continuous
        column is as fine as that column's other rows.
        """
        form, centre = self.form, self.scaled.centre
        row, column, a, count = form.entry_rows, form.rows.indices, abs(form.rows.data), len(form.floor)
        terms = a * np.where(form.integer, 1, np.where(self.scaled.size > 0, self.scaled.size, abs(centre)))[column]
        least = np.minimum(smallest(row, terms, count), 1)
        is_alone = ~form.integer[column] & (np.bincount(row, ~form.integer[column], count) == 1)[row]
        finest = smallest(column, least[row] / a, len(x))
        least = np.minimum(least, smallest(row, np.where(is_alone, a * finest[column], 0), count))
        total, moved = np.bincount(row, a * abs(x)[column], count), abs(x - centre) * ~form.integer
        top = largest(row, terms * ~form.integer[column], count)
        pivoting = PIVOT_ERROR * np.bincount(row, a * moved[column], count) + ROW_ERROR * top
        rounding = EPSILON * total * (4 if tolerance >= FEASIBLE else 1) + np.minimum(pivoting, FEASIBLE)
        allowed = tolerance * np.minimum(least, total + NEAR_ZERO * least) + rounding
        value = form.rows @ x
        excess = np.maximum(form.floor - value, value - form.ceiling).clip(0)
        return excess / allowed

    def solution(self, x: np.ndarray, tolerance: float = FEASIBLE) -> Solution:
        """The point, snapped, if it then meets the rows and the cones and lies on every curve."""
        form = self.form
        x = form.snap(x)
        meets_rows = (self.violations(x, tolerance) <= 1).all()
        if not (meets_rows and _in_cones(form, x, self.scaled.size, tolerance) and self.compiled.on_curves(x)):
            return Solution()
        value = max(form.objective(x), self.compiled.objective(x) if form.cones else -np.inf)
        terms = max(abs(form.offset) + abs(form.cost) @ abs(x) + form.squares @ x**2, abs(value))
        gap_unit = 1 if terms >= TINY else terms if terms > VANISHED * self.smallest_term else self.smallest_term
        return Solution(x, value, float(gap_unit), 2 * EPSILON * terms)

    @property
    def smallest_term(self) -> float:
        """The size of the objective's smallest term, and at most 1: what an optimum of 0 is measured against."""
        terms = abs(self.form.cost) * self.scaled.size + self.form.squares * self.scaled.size**2
        least = terms[terms > VANISHED**2 * terms.max()].min(initial=1)
        return 1.0 if least >= TINY else float(least)


def better(*solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: solution.value)


def _in_cones(form: Form, x: np.ndarray, size: np.ndarray, tolerance: float) -> bool:
    """Is ‖u‖ ≤ t in every cone? The largest u goes to the side of t, so that it cannot hide the others."""
    for top, *members in form.cones:
        u, t = np.sort(abs(np.r_[0, x[members]])), x[top] + CONE_TOP * tolerance * (abs(x[top]) + min(size[top], 1))
        if t < u[-1] or u[:-1] @ u[:-1] > (1 + tolerance) * (t - u[-1]) * (t + u[-1]):
            return False
    return True
