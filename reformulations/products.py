"""Products with a discrete factor, and constraints that a binary switches on."""

from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from numpy.typing import ArrayLike

from reformulations.bounds import Ranges, dense, finite_bound, finite_bounds, known_bounds, product_interval
from reformulations.formulation import Formulation, affine, common_shape, now_or_deferred

ABSORBED = 2**16  # a big-M up to this many times a row's constant can be added to it without harm
ORDINARY = 2**6  # the largest constant that this is measured against


def product(
    switch: cp.Expression, x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Formulation:
    """Return ``switch * x``, entry by entry, for a ``switch`` that is 0 or 1 and ``lower <= x <= upper``.

    These are McCormick's inequalities, exact because one factor is binary. A bound that is not given comes from
    the model. A bounded integer, or a sum of binaries, is multiplied exactly too.
    """
    switch, x = affine(switch, "switch"), affine(x, "x")
    shape = common_shape([switch, x], "switch and x")
    return now_or_deferred(partial(_product, switch, x, lower, upper), [switch, x], shape)


def _product(
    switch: cp.Expression, x: cp.Expression, lower: ArrayLike | None, upper: ArrayLike | None, ranges: Ranges
) -> Formulation:
    (least, most), ends = _switch_bounds(switch, ranges), finite_bounds(x, lower, upper, ranges)
    if (least < 0).any() or (most > 1).any():
        return _count_product(switch, least, most, x, ends)
    switch, binary = as_switch(switch, ranges)
    shape = np.broadcast_shapes(switch.shape, x.shape)
    low, high = (np.broadcast_to(bound, shape) for bound in ends)
    value = cp.Variable(shape, bounds=[np.minimum(low, 0), np.maximum(high, 0)])
    off, tie = _opposite(switch, x, [low, high])
    constraints = [
        value >= cp.multiply(low, switch),
        value <= cp.multiply(high, switch),
        x - value >= cp.multiply(low, off),
        x - value <= cp.multiply(high, off),
    ]
    return Formulation(value, binary + tie + constraints, "mccormick")


def _count_product(
    count: cp.Expression, least: np.ndarray, most: np.ndarray, x: cp.Expression, ends: list[np.ndarray]
) -> Formulation:
    """Write a whole number in binary digits, and multiply by each."""
    digits = [cp.Variable(count.shape, boolean=True) for _ in range(max(int((most - least).max()).bit_length(), 1))]
    parts = [product(digit, x, *ends) for digit in digits]
    value = cp.Variable(parts[0].value.shape, bounds=product_interval([least, most], ends))
    constraints = [
        count == least + sum(2**i * digit for i, digit in enumerate(digits)),
        value == cp.multiply(least, x) + sum(2**i * part.value for i, part in enumerate(parts)),
    ]
    return Formulation(value, constraints + [row for part in parts for row in part.constraints], "binary_expansion")


def level_product(
    weights: cp.Expression,
    levels: ArrayLike,
    x: cp.Expression,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
) -> Formulation:
    """Return ``(levels @ weights) * x`` for ``weights`` that are 0 or 1, and a bounded x of any shape.

    With the weights of one ``sos1``, x is split into a part for each level, and only the chosen level's part is not 0.
    That is the convex hull of the product, and it adds no integer variable. Of any other weights, none or several
    may be 1, so each gets a ``product`` of its own.
    """
    weights, x = affine(weights, "weights"), affine(x, "x")
    values = np.asarray(levels, dtype=float)
    if values.ndim != 1 or values.shape != weights.shape or not np.isfinite(values).all():
        raise ValueError(f"levels must be finite numbers, one for each of the {weights.size} weights.")
    return now_or_deferred(partial(_level_product, weights, values, x, lower, upper), [weights, x], x.shape)


def _level_product(
    weights: cp.Expression,
    values: np.ndarray,
    x: cp.Expression,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    ranges: Ranges,
) -> Formulation:
    low, high = finite_bounds(x, lower, upper, ranges)
    if not getattr(weights, "is_one_hot", False):
        column, row = cp.reshape(weights, (-1, 1), order="C"), cp.reshape(x, (1, -1), order="C")
        each, constraints = _product(column, row, low.reshape(1, -1), high.reshape(1, -1), ranges)
        return Formulation(cp.reshape(values @ each, x.shape, order="C"), constraints, "mccormick")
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

    The constraint is a convex ``<=`` or ``>=``, or an affine ``==``. Big-M is the most by which it can be violated.
    For "if it is 0", pass ``1 - switch``. An integer, or a sum of binaries, is on wherever it is 1 or more.
    """
    switch, excess = affine(switch, "switch"), excess_of(constraint)
    common_shape([switch, excess], "switch and constraint")
    return now_or_deferred(partial(_implies, switch, constraint), [switch, excess]).constraints


def _implies(switch: cp.Expression, constraint: cp.Constraint, ranges: Ranges) -> Formulation:
    (switch, binary), sides = as_switch(switch, ranges), excesses(constraint, ranges)
    off, tie = _opposite(switch, sides[0].excess, [side.big_m for side in sides])
    return Formulation(switch, binary + tie + [side.unless(off) for side in sides])


class Excess(NamedTuple):
    """An expression that a constraint keeps at 0 or below, and the most that it can be otherwise."""

    excess: cp.Expression
    big_m: np.ndarray

    def unless(self, off: cp.Expression) -> cp.Constraint:
        return self.excess <= cp.multiply(self.big_m, off)


def excess_of(constraint: cp.Constraint) -> cp.Expression:
    if not isinstance(constraint, Inequality | Equality):
        raise TypeError(f"constraint must be written with <=, >= or ==, and {constraint!r} is not.")
    if not constraint.is_dcp() or constraint.expr.is_complex():
        raise ValueError(f"The constraint must be real, and convex or affine, and {constraint} is not.")
    return constraint.expr


def excesses(constraint: cp.Constraint, ranges: Ranges | None = None) -> list[Excess]:
    """One for an inequality, and two for an equation."""
    excess = excess_of(constraint)
    sides = [excess, -excess] if isinstance(constraint, Equality) else [excess]
    return [Excess(side, finite_bound(known_bounds(side, ranges)[1], excess)) for side in sides]


def _opposite(switch: cp.Expression, x: cp.Expression, big_m: list[np.ndarray]) -> tuple[cp.Expression, list]:
    """1 − switch, for rows x ≤ M·(1 − switch). Where M is large, it gets a binary of its own.

    CVXPY adds up a row's constants, so x − 0.3 ≤ 1e15·(1 − switch) would hold x to 0.25.
    """
    with np.errstate(all="ignore"):
        constants = abs(dense(_at_zero(x)))
    if abs(np.array(big_m)).max() <= ABSORBED * constants[constants > 0].min(initial=ORDINARY):
        return 1 - switch, []
    off = cp.Variable(switch.shape, boolean=True)
    return off, [off + switch == 1]


def _at_zero(x: cp.Expression) -> np.ndarray:
    """An expression's value with its variables at 0, and any parameter without a value."""
    if x.args:
        return x.numeric([_at_zero(part) for part in x.args])
    return np.zeros(x.shape) if isinstance(x, cp.Variable) or x.value is None else x.value


def as_switch(switch: cp.Expression, ranges: Ranges | None = None) -> Formulation:
    """A binary that is 1 where ``switch`` is 1 or more, and 0 where it is 0 or less. Nothing between is allowed."""
    if _is_binary(switch):
        return Formulation(switch, [])
    low, high = _switch_bounds(switch, ranges)
    binary = cp.Variable(switch.shape, boolean=True)
    if (low >= 0).all() and (high <= 1).all():
        return Formulation(binary, [binary == switch])
    above, below = cp.multiply(high.clip(1), binary), cp.multiply((1 - low).clip(1), 1 - binary)
    return Formulation(binary, [switch <= above, 1 - switch <= below])


def _is_binary(x: cp.Expression) -> bool:
    """Is it a binary variable, or some of its entries?"""
    if type(x).__name__ in ("index", "special_index", "reshape", "transpose"):
        return _is_binary(x.args[0])
    return isinstance(x, cp.Variable) and x.attributes["boolean"] is True


def _switch_bounds(switch: cp.Expression, ranges: Ranges | None) -> list[np.ndarray]:
    """The range of a switch: a whole expression in integers, or in weights that lie between 0 and 1."""
    variables = switch.variables()
    if not variables and switch.parameters():
        return [np.zeros(switch.shape), np.ones(switch.shape)]
    weights = [each for each in variables if not (each.attributes["boolean"] or each.attributes["integer"])]
    ends = known_bounds(switch)
    is_scaled = sum(each.size for each in variables) <= 1 and all(map(_is_0_to_1, variables)) and not _is_0_to_1(switch)
    if weights:
        is_whole = _is_0_to_1(switch) or (all(map(_is_0_to_1, weights)) and np.array_equal(np.round(ends), ends))
    else:
        is_whole = not _has_fraction(switch)
    if not is_whole or (is_scaled and not switch.parameters()):
        raise ValueError(f"The switch {switch} is not binary. Use a variable with boolean=True, or 1 minus one.")
    low, high = finite_bounds(switch, ranges=ranges)
    return [np.ceil(low - 1e-9), np.floor(high + 1e-9)]


def _is_0_to_1(x: cp.Expression) -> bool:
    return bool(np.isin(known_bounds(x), (0, 1)).all())


def _has_fraction(x: cp.Expression) -> bool:
    """Can an expression in integers take a value between them, as (a + b) / 2 does?"""
    if x.is_constant():
        return x.value is not None and bool((dense(x.value) % 1).any())
    return type(x).__name__ == "DivExpression" or any(map(_has_fraction, x.args))
