"""Mixed-integer models of y = f(x), y ≤ f(x) and y ≥ f(x) for piecewise-linear f."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from reformulations import encodings
from reformulations.curve import PiecewiseLinear
from reformulations.formulation import Formulation, affine, check_choice
from reformulations.layout import summing
from reformulations.points import Points
from reformulations.selector import Selector
from reformulations.sos import ENCODINGS


class Method(NamedTuple):
    encoding: encodings.Encoding
    disaggregate: bool = False


METHODS = {
    "convex_combination": Method(ENCODINGS["one_hot"]),
    "disaggregated": Method(ENCODINGS["one_hot"], disaggregate=True),
    "multiple_choice": Method(encodings.multiple_choice, disaggregate=True),
    "incremental": Method(ENCODINGS["incremental"]),
    "log": Method(ENCODINGS["log"]),
    "disaggregated_log": Method(ENCODINGS["log"], disaggregate=True),
    "zigzag": Method(ENCODINGS["zigzag"]),
    "integer_zigzag": Method(ENCODINGS["integer_zigzag"]),
}
LINEAR = Method(encodings.simplex)
SENSES = {"==": operator.eq, "<=": operator.le, ">=": operator.ge}


def piecewise(
    x: cp.Expression,
    curve: PiecewiseLinear | Sequence[PiecewiseLinear],
    method: str = "auto",
    *,
    sense: str = "==",
    margin: float = 0.0,
) -> Formulation:
    """Return y and the constraints for ``y == curve(x)``. They also keep x between the end points.

    Args:
        x: an affine expression of any shape. y has that shape, and a last axis for several outputs.
        curve: one curve for all entries, or one for each (flat in row-major order, or nested like x).
        method: a key of ``METHODS``, or ``auto``.
        sense: ``"<="`` for y ≤ f(x), ``">="`` for y ≥ f(x). A concave or a convex f, respectively, then
            needs no integer variable; if no curve needs one, the result's ``method`` is ``"linear"``.
        margin: a solver knows closed sets only, so exactly at a jump y may take either side's value
            (never one between). A margin above 0 allows only the curve's ``at_jump`` side, and pays by
            excluding x from that width of the other side. Keep it well above the solver's tolerance.
    """
    check_choice(method, [*METHODS, "auto"], "method")
    check_choice(sense, SENSES, "sense")
    if not 0 <= margin < np.inf:
        raise ValueError(f"margin must be a finite number of at least 0, not {margin}.")
    x = affine(x, "x")
    curves = _curves(curve, x.shape)
    points = Points.of(curves, x.size // len(curves), margin)
    linear = np.zeros(x.size, bool) if sense == "==" else points.is_convex(1 if sense == ">=" else -1)
    if linear.all():
        method = "linear"
    elif method == "auto":
        method = _best_method(points[~linear[points.curve]])

    y = _output(points, x.shape + curves[0].y.shape[1:], sense)
    flat_x, flat_y = cp.vec(x, order="C"), cp.reshape(y, (x.size, points.y.shape[1]), order="C")
    constraints = []
    for entries, how in ((linear, LINEAR), (~linear, METHODS.get(method, LINEAR))):
        if entries.any():
            rows = slice(None) if entries.all() else np.flatnonzero(entries)
            constraints += _graph(flat_x[rows], flat_y[rows], points[entries[points.curve]], how, sense)
    return Formulation(y, constraints, method)


def _best_method(points: Points) -> str:
    """What ``benchmarks/transport.py`` supports: a binary a piece pays on short curves that bend one way."""
    bend_one_way = (points.is_convex(1) | points.is_convex(-1)).all()
    return "multiple_choice" if bend_one_way and np.bincount(points.curve).max() <= 65 else "log"


def _graph(x: cp.Expression, y: cp.Expression, points: Points, method: Method, sense: str) -> list[cp.Constraint]:
    layout = points.layout()
    if method.disaggregate:
        layout, original = layout.disaggregated()
        points = points[original]
    weights, constraints = method.encoding(layout)
    for variable in {each for constraint in constraints for each in constraint.variables()}:
        if isinstance(variable, Selector):
            variable.locate = lambda: layout.piece_at(points.x, x.value)
    constraints.append(x == summing(layout.group, points.x) @ weights)
    for output, values in enumerate(points.y.T):
        constraints.append(SENSES[sense](y[:, output], summing(layout.group, values) @ weights))
    return constraints


def _output(points: Points, shape: tuple[int, ...], sense: str) -> cp.Variable:
    """The variable y, with the bounds that ``product`` and ``implies`` can build on."""
    lowest = np.minimum.reduceat(points.y, points.starts) - (np.inf if sense == "<=" else 0)
    highest = np.maximum.reduceat(points.y, points.starts) + (np.inf if sense == ">=" else 0)
    return cp.Variable(shape, bounds=[lowest.reshape(shape), highest.reshape(shape)])


def _curves(curve: object, shape: tuple[int, ...]) -> list[PiecewiseLinear]:
    if isinstance(curve, PiecewiseLinear):
        return [curve]
    table = np.array(curve, dtype=object)
    curves = list(table.flat)
    if not all(isinstance(each, PiecewiseLinear) for each in curves):
        raise TypeError("curve must be a PiecewiseLinear(x, y), or a list with one for each entry of x.")
    if table.shape not in (shape, (np.prod(shape),)):
        raise ValueError(f"x has shape {shape} and the curves {table.shape}. Give one curve, or one an entry.")
    if len({each.y.shape[1:] for each in curves}) > 1:
        raise ValueError("The curves differ in their number of outputs. Model each kind in its own call.")
    return curves
