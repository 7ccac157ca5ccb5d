"""The feasibility check: a point counts only if the user's own expressions, evaluated by CVXPY, accept it."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from reformulations.nonconvex.atoms import dense
from reformulations.nonconvex.lifting import Lifting, sign_of
from reformulations.nonconvex.program import Program
from reformulations.nonconvex.ranges import EPSILON
from reformulations.nonconvex.terms import Box

FEASIBLE, POLISHED = 1e-6, 1e-9  # of a row's scale: the most by which a point, and a polished one, may miss it
TINY = 0.1  # an objective whose terms are together below this measures its gap against them


@dataclass(frozen=True)
class Incumbent:
    """A completed point that passed the check, and its objective. Without a point, the value is infinite."""

    z: np.ndarray | None = None
    value: float = np.inf
    gap_unit: float = 1.0

    @property
    def worth(self) -> float:
        """What a relative gap is relative to."""
        return max(abs(self.value), self.gap_unit)

    def is_within(self, gap: float, bound: float) -> bool:
        return self.z is not None and self.value - bound <= gap * self.worth


def best(*incumbents: Incumbent) -> Incumbent:
    return min(incumbents, key=lambda each: each.value)


@dataclass(frozen=True)
class Checker:
    """The user's problem, its program, and a box that holds all its solutions."""

    problem: cp.Problem
    lifting: Lifting
    program: Program
    box: Box

    def snapped(self, z: np.ndarray) -> np.ndarray:
        """The point with whole integers, within its bounds and on its ordered sets, and then completed."""
        z = np.clip(np.where(self.program.integer, z.round(), z), *self.box)
        z[self.unused(z)] = 0
        return self.program.completed(z)

    def unused(self, z: np.ndarray) -> np.ndarray:
        """The members of the ordered sets outside the neighbours that carry the most weight."""
        marks = np.zeros(len(z), bool)
        for members, width in self.program.sets:
            first = int(np.convolve(abs(z[members]), np.ones(width), "valid").argmax())
            marks[members[:first]] = marks[members[first + width :]] = True
        return marks

    def allowance(self, z: np.ndarray, tolerance: float) -> np.ndarray:
        """By how much each row may be missed.

        A row's scale is the sum of its terms at z: at most 1, or a hundredth of that sum if this is more. Integers
        do not count, so a big-M adds only its rounding. Where the terms vanish, their ranges give the scale.
        """
        sizes = abs(self.program.rows)
        terms = sizes @ (abs(z) * ~self.program.whole)
        scale = np.maximum.reduce([self._least_scale, np.minimum(terms, 1), terms / 100])
        return tolerance * scale + 8 * EPSILON * (sizes @ abs(z))

    def check(self, z: np.ndarray, tolerance: float = FEASIBLE) -> Incumbent:
        """This writes the point into the user's variables."""
        program, z = self.program, self.snapped(z)
        value, allowed = program.rows @ z, self.allowance(np.nan_to_num(z, posinf=0, neginf=0), tolerance)
        if not (np.maximum(program.floor - value, value - program.ceiling) <= allowed).all():
            return Incumbent()
        if (abs(z[self.unused(z)]) > tolerance).any():
            return Incumbent()
        self.lifting.write(z)
        for (expression, sense), first in self.lifting.sides:
            excess = dense(expression.value).ravel()
            if not ((excess if sense else abs(excess)) <= 2 * allowed[first : first + len(excess)]).all():
                return Incumbent()
        objective = sign_of(self.problem) * dense(self.problem.objective.expr.value).item()
        on_curves = (c.curve_check.holds() for c in self.problem.constraints if hasattr(c, "curve_check"))
        if not np.isfinite(objective) or not all(on_curves):
            return Incumbent()
        terms = abs(program.offset) + np.nansum(abs(program.cost * z))
        gap_unit = 1 if terms >= TINY else terms if terms > 1e-4 * self.smallest_term else self.smallest_term
        return Incumbent(z, float(objective), float(gap_unit))

    @cached_property
    def smallest_term(self) -> float:
        """The size of the objective's smallest term, and at most 1: what an optimum of 0 is measured against."""
        terms = abs(self.program.cost) * self.box.size
        least = terms[terms > 0].min(initial=1)
        return 1.0 if least >= TINY else float(least)

    @cached_property
    def _least_scale(self) -> np.ndarray:
        """For each row, the least of 1, its constant and the sizes of its terms."""
        program = self.program
        entries = program.rows.tocoo()
        terms = abs(entries.data) * program.natural(self.box).size[entries.col]
        side = abs(np.where(np.isfinite(program.ceiling), program.ceiling, program.floor))
        least = np.where(side > 0, np.minimum(side, 1), 1)
        np.minimum.at(least, entries.row[terms > 0], terms[terms > 0])
        return least
