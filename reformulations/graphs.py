"""Mixed-integer models of y = f(x), y ≤ f(x) and y ≥ f(x) for piecewise-linear f."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from reformulations import encodings
from reformulations.curve import PiecewiseLinear
from reformulations.curve_check import OnCurves
from reformulations.encodings import Selector, Total
from reformulations.formulation import Formulation, affine, check_choice, flattened, now_or_deferred
from reformulations.layout import summing
from reformulations.points import Points
from reformulations.products import as_switch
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
ALL_METHODS = {**METHODS, "native": Method(encodings.native)}  # the first need nothing but integers
LINEAR = Method(encodings.simplex)
SENSES = {"==": operator.eq, "<=": operator.le, ">=": operator.ge}


def piecewise(
    x: cp.Expression,
    curve: PiecewiseLinear | Sequence[PiecewiseLinear],
    method: str = "auto",
    *,
    sense: str = "==",
    margin: float = 0.0,
    active: cp.Expression | None = None,
) -> Formulation:
    """Return y and the constraints for ``y == curve(x)``. They also keep x between the end points.

    Args:
        x: an affine expression of any shape. y has that shape, and a last axis for several outputs.
        curve: one curve for all entries, a list with one for each row, or one for each entry (flat in row-major
            order, or nested like x). Nested lists broadcast, so ``[[a, b, c]]`` has one for each column.
        method: a key of ``METHODS``, ``native`` for the solver's own SOS2, or ``auto``.
        sense: ``"<="`` for y ≤ f(x), ``">="`` for y ≥ f(x). A concave or a convex f, respectively, then
            needs no integer variable; if no curve needs one, the result's ``method`` is ``"linear"``.
        margin: a solver knows closed sets only, so exactly at a jump y may take either side's value
            (never one between). A margin above 0 allows only the curve's ``at_jump`` side, and pays by
            excluding x from that width of the other side.
        active: a binary, or one for each entry. Where it is 0, x is 0 and y stands in ``sense`` to 0.
    """
    check_choice(method, [*ALL_METHODS, "auto"], "method")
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

    y = _output(points, x.shape + curves[0].y.shape[1:], sense, active is not None)
    flat_x, flat_y = cp.vec(x, order="C"), cp.reshape(y, (x.size, points.y.shape[1]), order="C")
    flat_on = None
    constraints: list[cp.Constraint] = []
    if active is not None:
        active = affine(active, "active")
        on, constraints = now_or_deferred(partial(as_switch, active), [active], active.shape, boolean=True)
        flat_on = flattened(on, x.shape, "active")
    for entries, how in ((linear, LINEAR), (~linear, ALL_METHODS.get(method, LINEAR))):
        if entries.any():
            rows = slice(None) if entries.all() else np.flatnonzero(entries)
            switch = None if flat_on is None else flat_on[rows]
            graph = OnCurves(flat_x[rows], flat_y[rows], points[entries[points.curve]], sense, switch)
            constraints += _graph(graph, how)
    return Formulation(y, constraints, method)


def _best_method(points: Points) -> str:
    """What ``benchmarks/transport.py`` supports: a binary a piece pays on short curves that bend one way."""
    bend_one_way = (points.is_convex(1) | points.is_convex(-1)).all()
    return "multiple_choice" if bend_one_way and np.bincount(points.curve).max() <= 65 else "log"


def _graph(graph: OnCurves, method: Method) -> list[cp.Constraint]:
    """Weights on each curve's points, and x and y as their weighted sums."""
    x, y, points, total = graph.x, graph.y, graph.points, 1 if graph.active is None else graph.active
    layout = points.layout()
    if method.disaggregate:
        layout, original = layout.disaggregated()
        points = points[original]
    weights, constraints = method.encoding(layout, total)
    for variable in {each for constraint in constraints for each in constraint.variables()}:
        if isinstance(variable, Selector) and graph.active is None:
            variable.locate = lambda: layout.piece_at(points.x, x.value)
    constraints.append(interpolates(x, "==", points.x, layout.group, weights, total))
    graph.attach_to(constraints[-1])
    for output, values in enumerate(points.y.T):
        constraints.append(interpolates(y[:, output], graph.sense, values, layout.group, weights, total))
    return constraints


def interpolates(
    value: cp.Expression, sense: str, values: np.ndarray, group: np.ndarray, weights: cp.Expression, total: Total = 1
) -> cp.Constraint:
    """``value`` against Σ values·weights in each group, measured from the group's own origin in its own unit.

    The origin is the point of the range nearest to 0, so a Unix time costs no digits. The unit is a power of two,
    and 1 for ordinary ranges. It stops at 2¹⁶, because a solver that is called directly drops tiny coefficients.
    """
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    origin, width = np.clip(0, low, high), np.where(high > low, high - low, 1)
    unit = np.exp2(np.round(np.log2(width / width.clip(2**-4, 2**10))).clip(max=16))
    if origin.any():
        value = value - cp.multiply(origin, total)
    if (unit != 1).any():
        value = cp.multiply(1 / unit, value)
    return SENSES[sense](value, summing(group, (values - origin[group]) / unit[group]) @ weights)


def _output(points: Points, shape: tuple[int, ...], sense: str, can_be_off: bool) -> cp.Variable:
    """The variable y, with the bounds that ``product`` and ``implies`` can build on."""
    lowest = np.minimum.reduceat(points.y, points.starts) - (np.inf if sense == "<=" else 0)
    highest = np.maximum.reduceat(points.y, points.starts) + (np.inf if sense == ">=" else 0)
    if can_be_off:
        lowest, highest = np.minimum(lowest, 0), np.maximum(highest, 0)
    return cp.Variable(shape, bounds=[lowest.reshape(shape), highest.reshape(shape)])


def _curves(curve: object, shape: tuple[int, ...]) -> list[PiecewiseLinear]:
    if isinstance(curve, PiecewiseLinear):
        return [curve]
    table = np.array(curve, dtype=object)
    curves = list(table.flat)
    if not all(isinstance(each, PiecewiseLinear) for each in curves):
        raise TypeError("curve must be a PiecewiseLinear(x, y), or a list with one for each entry of x.")
    if table.shape != (np.prod(shape),):
        by_row = table.reshape(table.shape + (1,) * (len(shape) - table.ndim))
        try:
            curves = list(np.broadcast_to(by_row, shape).flat)
        except ValueError:
            raise ValueError(
                f"x has shape {shape} and the curves {table.shape}. Give one curve, or one an entry, "
                "or [a, b] for its rows, or [[a, b]] for its columns."
            ) from None
    if len({each.y.shape[1:] for each in curves}) > 1:
        raise ValueError("The curves differ in their number of outputs. Model each kind in its own call.")
    return curves
