"""Products with a discrete factor, and constraints that a binary switches on."""

from typing import NamedTuple, NoReturn

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from numpy.typing import ArrayLike

from reformulations.bounds import dense, finite_bound, finite_bounds, known_bounds, product_interval
from reformulations.formulation import Formulation, affine


def product(
    switch: cp.Expression, x: cp.Expression, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Formulation:
    """Return ``switch * x``, entry by entry, for a ``switch`` that is 0 or 1 and ``lower <= x <= upper``.

    These are McCormick's inequalities, exact because one factor is binary. A bound that is not given
    comes from the ``bounds=`` of the variables in x. A sum or difference of binaries is multiplied exactly too.
    """
    switch, x = affine(switch, "switch"), affine(x, "x")
    least, most = _switch_bounds(switch)
    if (least < 0).any() or (most > 1).any():
        return _count_product(switch, least, most, x, finite_bounds(x, lower, upper))
    switch, binary = as_switch(switch)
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
    low, high = finite_bounds(x, lower, upper)
    if not getattr(weights, "is_one_hot", False):
        column, row = cp.reshape(weights, (-1, 1), order="C"), cp.reshape(x, (1, -1), order="C")
        each, constraints = product(column, row, low.reshape(1, -1), high.reshape(1, -1))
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

    The constraint is an affine ``<=``, ``>=`` or ``==``. Big-M is the most by which the ``bounds=`` of its
    variables let it be violated. For "if it is 0", pass ``1 - switch``. A sum or difference of binaries
    switches the constraint on wherever it is 1 or more.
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
    """A binary that is 1 where ``value`` is 1 or more, and 0 where it is 0 or less. Nothing between is allowed."""
    switch = affine(value, name)
    if _is_binary(switch):
        return switch, []
    low, high = _switch_bounds(switch)
    binary = cp.Variable(switch.shape, boolean=True)
    if (low >= 0).all() and (high <= 1).all():
        return binary, [binary == switch]
    return binary, [
        switch <= cp.multiply(high.clip(1), binary),
        1 - switch <= cp.multiply((1 - low).clip(1), 1 - binary),
    ]


def _is_binary(x: cp.Expression) -> bool:
    """Is it a binary variable, or some of its entries?"""
    if type(x).__name__ in ("index", "special_index", "reshape", "transpose"):
        return _is_binary(x.args[0])
    return isinstance(x, cp.Variable) and x.attributes["boolean"] is True


def _switch_bounds(switch: cp.Expression) -> list[np.ndarray]:
    """The range of a switch, which is 0 or 1, or else a sum or difference of several such."""
    ends, variables = known_bounds(switch), switch.variables()
    if switch.parameters() and not np.isfinite(ends).all():
        return [np.zeros(switch.shape), np.ones(switch.shape)] if not variables else _refuse(switch)
    is_count = sum(each.size for each in variables) > 1 and all(
        np.isin(known_bounds(v), (0, 1)).all() for v in variables
    )
    is_whole = np.isfinite(ends).all() and (np.round(ends) == ends).all()
    is_valid = (np.isin(ends, (0, 1)).all() or (is_count and is_whole)) and not _has_fraction(switch)
    return ends if is_valid else _refuse(switch)


def _has_fraction(x: cp.Expression) -> bool:
    """Can an expression in integers take a value between them, as (a + b) / 2 does?"""
    if not all(each.attributes["boolean"] or each.attributes["integer"] for each in x.variables()):
        return False
    if isinstance(x, cp.Constant):
        return bool((dense(x.value) % 1).any())
    return type(x).__name__ == "DivExpression" or any(map(_has_fraction, x.args))


def _refuse(switch: cp.Expression) -> NoReturn:
    raise ValueError(f"The switch {switch} is not binary. Use a variable with boolean=True, or 1 minus one.")
