"""Products with a discrete factor, and constraints that a binary switches on."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from numpy.typing import ArrayLike

from reformulations.bounds import dense, finite_bound, finite_bounds, known_bounds
from reformulations.formulation import Formulation, affine


def product(
    switch: cp.Expression, x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Formulation:
    """Return ``switch * x``, entry by entry, for a ``switch`` that is 0 or 1 and ``lower <= x <= upper``.

    These are McCormick's inequalities, exact because one factor is binary. A bound that is not given
    comes from the ``bounds=`` of the variables in x.
    """
    (switch, binary), x = as_switch(switch), affine(x, "x")
    shape = np.broadcast_shapes(switch.shape, x.shape)
    low, high = (np.broadcast_to(bound, shape) for bound in finite_bounds(x, lower, upper))
    value = cp.Variable(shape, bounds=[np.minimum(low, 0), np.maximum(high, 0)])
    off, tie = _opposite(switch, x, [low, high])
    constraints = [
        value >= cp.multiply(low, switch),
        value <= cp.multiply(high, switch),
        x - value >= cp.multiply(low, off),
        x - value <= cp.multiply(high, off),
    ]
    return Formulation(value, binary + tie + constraints, "mccormick")


def level_product(
    weights: cp.Expression,
    levels: ArrayLike,
    x: cp.Expression,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
) -> Formulation:
    """Return ``(levels @ weights) * x`` for ``weights`` from ``sos1`` and a bounded x of any shape.

    x is split into a part for each level, and only the chosen level's part is not 0. That is the convex
    hull of the product, and it adds no integer variable.
    """
    weights, x = affine(weights, "weights"), affine(x, "x")
    values = np.asarray(levels, dtype=float)
    if values.ndim != 1 or values.shape != weights.shape or not np.isfinite(values).all():
        raise ValueError(f"levels must be finite numbers, one for each of the {weights.size} weights.")
    low, high = finite_bounds(x, lower, upper)
    corners = np.multiply.outer([values.min(), values.max()], [low, high])
    value = cp.Variable(x.shape, bounds=[corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
    parts = cp.Variable((len(values), x.size))
    constraints = [
        parts >= cp.outer(weights, low.ravel()),
        parts <= cp.outer(weights, high.ravel()),
        cp.sum(parts, axis=0) == cp.vec(x, order="C"),
        values @ parts == cp.vec(value, order="C"),
    ]
    return Formulation(value, constraints, "disaggregated")


def implies(switch: cp.Expression, constraint: cp.Constraint) -> list[cp.Constraint]:
    """Return constraints for "if ``switch`` is 1, then ``constraint``", entry by entry.

    The constraint is an affine ``<=``, ``>=`` or ``==``. Big-M is the most by which the ``bounds=`` of its
    variables let it be violated. For "if it is 0", pass ``1 - switch``.
    """
    (switch, binary), sides = as_switch(switch), excesses(constraint)
    off, tie = _opposite(switch, sides[0].excess, [side.big_m for side in sides])
    return binary + tie + [side.unless(off) for side in sides]


class Excess(NamedTuple):
    """An expression that a constraint keeps at 0 or below, and the most that it can be otherwise."""

    excess: cp.Expression
    big_m: np.ndarray

    def unless(self, off: cp.Expression) -> cp.Constraint:
        return self.excess <= cp.multiply(self.big_m, off)


def excesses(constraint: cp.Constraint) -> list[Excess]:
    """One for an inequality, and two for an equation."""
    if not isinstance(constraint, Inequality | Equality):
        raise TypeError(f"constraint must be written with <=, >= or ==, and {constraint!r} is not.")
    excess = affine(constraint.expr, "The constraint")
    sides = [excess, -excess] if isinstance(constraint, Equality) else [excess]
    return [Excess(side, finite_bound(known_bounds(side)[1], excess)) for side in sides]


def _opposite(switch: cp.Expression, x: cp.Expression, big_m: list[np.ndarray]) -> tuple[cp.Expression, list]:
    """1 − switch, for rows x ≤ M·(1 − switch). Where M is large, it gets a binary of its own.

    CVXPY adds up a row's constants, so x − 0.3 ≤ 1e15·(1 − switch) would hold x to 0.25.
    """
    constants = abs(dense(_at_zero(x)))
    if abs(np.array(big_m)).max() <= 2**16 * constants[constants > 0].min(initial=2**6):
        return 1 - switch, []
    off = cp.Variable(switch.shape, boolean=True)
    return off, [off + switch == 1]


def _at_zero(x: cp.Expression) -> np.ndarray:
    """An affine expression's value with its variables at 0, and any parameter without a value."""
    if x.args:
        return x.numeric([_at_zero(part) for part in x.args])
    return np.zeros(x.shape) if isinstance(x, cp.Variable) or x.value is None else x.value


def as_switch(value: cp.Expression, name: str = "switch") -> tuple[cp.Expression, list[cp.Constraint]]:
    """A switch that is sure to be 0 or 1. Any but a plain binary, such as an SOS1 weight, is tied to a new one."""
    switch = affine(value, name)
    if isinstance(switch, cp.Variable) and switch.attributes["boolean"] is True:
        return switch, []
    variables = switch.variables()
    is_simple = isinstance(switch, cp.Variable) or (len(variables) == 1 and variables[0].size == 1)
    if (is_simple or not (variables or switch.parameters())) and not np.isin(known_bounds(switch), (0, 1)).all():
        raise ValueError(f"The switch {switch} is not binary. Use a variable with boolean=True, or 1 minus one.")
    binary = cp.Variable(switch.shape, boolean=True)
    return binary, [binary == switch]
