"""Products with a discrete factor, and constraints that a binary switches on."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Equality, Inequality
from numpy.typing import ArrayLike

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
    constraints = [
        value >= cp.multiply(low, switch),
        value <= cp.multiply(high, switch),
        x - value >= cp.multiply(low, 1 - switch),
        x - value <= cp.multiply(high, 1 - switch),
    ]
    return Formulation(value, binary + constraints, "mccormick")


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
    switch, binary = as_switch(switch)
    return binary + switched(switch, excess_of(constraint), isinstance(constraint, Equality))


def excess_of(constraint: cp.Constraint) -> cp.Expression:
    """The expression that a constraint keeps at 0, or below."""
    if not isinstance(constraint, Inequality | Equality):
        raise TypeError(f"constraint must be written with <=, >= or ==, and {constraint!r} is not.")
    return affine(constraint.expr, "The constraint")


def switched(binary: cp.Expression, excess: cp.Expression, is_equation: bool) -> list[cp.Constraint]:
    """excess ≤ M·(1 − binary), where M is the most that the excess can be. An equation also needs its negative."""
    sides = [excess, -excess] if is_equation else [excess]
    big_m = [_finite(known_bounds(side)[1], excess) for side in sides]
    return [side <= cp.multiply(m, 1 - binary) for side, m in zip(sides, big_m, strict=True)]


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


def known_bounds(x: cp.Expression) -> list[np.ndarray]:
    with np.errstate(invalid="ignore"):
        return [np.broadcast_to(b.toarray() if sp.issparse(b) else b, x.shape) for b in x.get_bounds()]


def finite_bounds(x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> list[np.ndarray]:
    pairs = zip((lower, upper), known_bounds(x), strict=True)
    low, high = (_finite(known if given is None else given, x) for given, known in pairs)
    if (low > high).any():
        raise ValueError(f"The lower bound of {x} is above its upper bound.")
    return [low, high]


def _finite(bound: ArrayLike, x: cp.Expression) -> np.ndarray:
    values = np.broadcast_to(np.asarray(bound, dtype=float), x.shape)
    if not np.isfinite(values).all():
        raise ValueError(
            f"{x} has no finite bounds, so there is no valid big-M. "
            "Declare its variables as cp.Variable(..., bounds=[lower, upper])."
        )
    return values
