"""The check of a curve in the user's terms: does y lie on it at x?

A solver can meet every row to 1e-7 and still be far from a curve whose segments differ greatly in length.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from reformulations.points import Points

TOLERANCE = 1e-6  # proof: of a curve's shortest step in x, and of its least step in y
FLAT, HEIGHT_ERROR = 1e-13, 1e-14  # proof: of a curve's height, the step that is none and the rounding in y
ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class OnCurves:
    """``y[i]`` stands in ``sense`` to curve i at ``x[i]``, wherever ``active`` is 1. y is (curves, outputs)."""

    x: cp.Expression
    y: cp.Expression
    points: Points
    sense: str = "=="
    active: cp.Expression | None = None

    def attach_to(self, constraint: cp.Constraint) -> None:
        """Have ``rf.solve`` make this check in every problem that holds the constraint."""
        constraint.curve_check = self

    def holds(self) -> bool:
        """At the variables' present values, is each (x, y) within tolerance of one of its curve's pieces?"""
        points, starts = self.points, self.points.starts
        curve = np.cumsum(np.diff(points.curve, prepend=-1) > 0) - 1
        x, y = self.x.value[curve], self.y.value[curve]
        dx = (TOLERANCE * _least_step(points.x[:, None], points, 0)[:, 0] + ROUNDING * _magnitude(self.x))[curve]
        height = np.maximum.reduceat(points.y, starts) - np.minimum.reduceat(points.y, starts)
        dy = (TOLERANCE * _least_step(points.y, points, FLAT * height[curve]) + HEIGHT_ERROR * height)[curve]
        dy += ROUNDING * abs(y)

        end = np.arange(len(x)) + points.joined
        width, rise = np.where(points.joined, points.x[end] - points.x, 1), points.y[end] - points.y
        reached = [points.y + ((x - points.x + d) / width).clip(0, 1)[:, None] * rise for d in (-dx, dx)]
        not_above = (y <= np.maximum(*reached) + dy) | (self.sense == ">=")
        not_below = (y >= np.minimum(*reached) - dy) | (self.sense == "<=")
        on_piece = (points.x - dx <= x) & (x <= points.x[end] + dx) & (not_above & not_below).all(axis=1)
        is_off = False if self.active is None else self.active.value < 0.5
        return bool((np.logical_or.reduceat(on_piece, starts) | is_off).all())


def _least_step(values: np.ndarray, points: Points, above: np.ndarray | float) -> np.ndarray:
    """For each curve, the least step between neighbours that is ``above`` some size.

    Without one it is infinite: the curve is then a single row, and is checked as such.
    """
    steps = abs(np.roll(values, -1, axis=0) - values)
    counts = (np.diff(points.curve, append=-1) == 0)[:, None] & (steps > above)
    return np.minimum.reduceat(np.where(counts, steps, np.inf), points.starts)


def _magnitude(expression: cp.Expression) -> np.ndarray:
    """An affine expression's value with every term taken as positive, which is what its rounding grows with."""
    if not expression.args or expression.is_constant():
        return abs(expression.value)
    return abs(expression.numeric([_magnitude(part) for part in expression.args]))
