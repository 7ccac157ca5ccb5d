"""What every builder returns, and the checks that they share."""

from collections.abc import Collection
from typing import NamedTuple, Self

import cvxpy as cp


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


def check_choice(value: str, known: Collection[str], name: str) -> None:
    if value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Choose from: {', '.join(known)}.")
