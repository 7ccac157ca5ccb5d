"""What every builder returns, and the checks that they share."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Self

import cvxpy as cp
import numpy as np

from reformulations.bounds import NoRangeError, Ranges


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


Build = Callable[[Ranges], Formulation]


class Deferred(cp.Constraint):
    """A builder whose big-M waits for the ranges that the whole model gives to ``needs``.

    ``native`` is a formulation without big-M, for a solver with SOS constraints. So that CVXPY's own ``solve``
    cannot ignore this constraint, it is declared not convex.
    """

    native: Sequence[cp.Constraint] = ()
    latest: Sequence[cp.Constraint] = ()  # what stood for it in the latest solve

    def __init__(self, build: Build, needs: Sequence[cp.Expression], result: cp.Variable | None) -> None:
        super().__init__([*needs] if result is None else [*needs, result])
        self.build, self.needs, self.result = build, needs, result

    def name(self) -> str:
        return (
            f"A big-M on {', '.join(map(str, self.needs))}, which has no finite bounds of its own. "
            "Give its variables bounds=, or use rf.solve, which takes them from the constraints."
        )

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dcp

    def built(self, ranges: Ranges) -> Formulation:
        value, constraints = self.build(ranges)
        return Formulation(value, constraints if self.result is None else [*constraints, self.result == value])

    @property
    def residual(self) -> np.ndarray | None:
        """By how much the constraints of its latest solve are missed."""
        if any(each.value is None for each in self.args) or not self.latest:
            return None
        return np.array(max(np.max(each.violation()) for each in self.latest))


def now_or_deferred(
    build: Build, needs: Sequence[cp.Expression], shape: tuple[int, ...] | None = None, **attributes: bool
) -> Formulation:
    """Build on the declared bounds if they suffice. ``shape`` and ``attributes`` are the value's, if there is one."""
    try:
        return build({})
    except NoRangeError:
        result = None if shape is None else cp.Variable(shape, **attributes)
        return Formulation(result, [Deferred(build, needs, result)], "deferred")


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
