"""What every builder returns, and the checks that they share."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import cvxpy as cp
import numpy as np


class _Pair(NamedTuple):
    value: cp.Expression
    constraints: list[cp.Constraint]


class Formulation(_Pair):
    """An expression and the constraints that give it its meaning.

    It unpacks as ``value, constraints``. ``method`` names the formulation that was built, which is how
    to see what ``"auto"`` chose.
    """

    method: str

    def __new__(cls, value: cp.Expression, constraints: list[cp.Constraint], method: str = "") -> Self:
        self = super().__new__(cls, value, constraints)
        self.method = method
        return self


def affine(value: object, name: str) -> cp.Expression:
    """Return ``value`` as a real affine CVXPY expression, or say why it is none."""
    expression = value if isinstance(value, cp.Expression) else cp.Constant(value)
    if not expression.is_affine() or expression.is_complex():
        raise ValueError(
            f"{name} must be a real affine expression, and {expression} is not. "
            "Give it a variable of its own, and constrain that variable."
        )
    return expression


def common_shape(expressions: Sequence[cp.Expression], name: str) -> tuple[int, ...]:
    shapes = [each.shape for each in expressions]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"{name} have the shapes {shapes}, which do not broadcast to one.") from None


def flattened(expression: cp.Expression, shape: tuple[int, ...], name: str) -> cp.Expression:
    """The expression broadcast to ``shape``, as a vector in row-major order."""
    if expression.shape == shape:
        return cp.vec(expression, order="C")
    try:
        entries = np.broadcast_to(np.arange(expression.size).reshape(expression.shape), shape)
    except ValueError:
        raise ValueError(f"{name} has the shape {expression.shape}, which does not broadcast to {shape}.") from None
    return cp.vec(expression, order="C")[entries.ravel()]


def check_choice(value: str, known: Collection[str], name: str) -> None:
    if value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Choose from: {', '.join(known)}.")
