"""Ranges from the whole model, for the builders whose variables declare none."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from reformulations.bounds import Interval, NoRangeError, dense, known_bounds
from reformulations.formulation import Deferred
from reformulations.solving.compile.compiler import Compiled, compile_complete
from reformulations.solving.presolve.scaling import Scaled, scale_form
from reformulations.solving.presolve.tightening import implied_box
from reformulations.solving.solvers import highs
from reformulations.solving.solvers.run import Limits

MARGIN = 1e-3  # proof: an end that an LP finds is moved out by this part of its column's size and value


def compile_problem(problem: cp.Problem) -> Compiled:
    """Turn a problem into arrays for a solver of your own. A maximisation is negated, and nothing is scaled."""
    return compile_complete(completed(problem))


def completed(problem: cp.Problem, has_sos: bool = False) -> cp.Problem:
    """The problem with every deferred builder built. One that holds none is returned as it is.

    Ranges come from bound tightening on the convex constraints, and where that leaves one open, from LPs.
    ``has_sos`` says that the solver takes SOS constraints.
    """
    waiting = sorted((each for each in problem.constraints if isinstance(each, Deferred)), key=lambda each: each.id)
    if not waiting:
        return problem
    rows = [each for each in problem.constraints if not isinstance(each, Deferred)]
    for each in waiting:
        each.latest = each.native if has_sos else ()
        rows += each.latest
    by_lp = False
    while waiting := [each for each in waiting if not each.latest]:
        ranges = model_ranges(rows, [need for each in waiting for need in each.needs], by_lp)
        if ranges is None:
            unused = [variable == 0 for each in waiting for variable in each.variables()]
            return cp.Problem(problem.objective, [*rows, *unused, cp.Constant(0) >= 1])
        for each in waiting:
            with suppress(NoRangeError):
                value, each.latest = each.built(ranges)
                rows += each.latest
                if each.result is not None:
                    ranges[each.result.id] = known_bounds(value, ranges)
        is_stuck = not any(each.latest for each in waiting)
        if is_stuck and by_lp:
            waiting[0].built(ranges)  # which names what has no range
        by_lp = is_stuck
    return cp.Problem(problem.objective, rows)


def model_ranges(
    constraints: list[cp.Constraint], expressions: list[cp.Expression], by_lp: bool = False
) -> dict[int, Interval] | None:
    """Ranges for the affine parts of some expressions, by their ``id``. None says that there is no solution."""
    parts = {part.id: part for each in expressions for part in _affine_parts(each)}
    copies = {key: cp.Variable(part.shape) for key, part in parts.items()}
    ties = [copies[key] == part for key, part in parts.items()]
    try:
        compiled = compile_complete(cp.Problem(cp.Minimize(0), [*filter(lambda c: c.is_dcp(), constraints), *ties]))
    except ValueError:  # a cone that we do not take
        linear = [c for c in constraints if isinstance(c, Inequality | Equality) and c.expr.is_affine()]
        compiled = compile_complete(cp.Problem(cp.Minimize(0), linear + ties))
    box = implied_box(compiled.form)
    lower, upper = np.minimum(box.lower, box.upper), box.upper
    if by_lp:
        scaled = scale_form(compiled.form.relaxed())
        if box.is_empty or highs.run(scaled.form, Limits(0, np.inf, strict=True)).reason == "infeasible":
            return None
        for copy in copies.values():
            for sign, end in ((1, lower), (-1, upper)):
                _close(end, compiled.columns(copy).ravel(), sign, scaled)
    ranges = {key: [lower[compiled.columns(copy)], upper[compiled.columns(copy)]] for key, copy in copies.items()}
    for parameter in (p for each in expressions for p in each.parameters() if p.value is not None):
        ranges[parameter.id] = [dense(parameter.value) * 1.0] * 2
    return ranges


def _affine_parts(x: cp.Expression) -> Iterator[cp.Expression]:
    if x.is_constant():
        return
    if x.is_affine():
        yield x
    else:
        yield from (part for arg in x.args for part in _affine_parts(arg))


def _close(end: np.ndarray, columns: np.ndarray, sign: int, scaled: Scaled) -> None:
    """Optimisation-based bound tightening: minimise ``sign`` times each open column, until one is unbounded."""
    for j in columns[np.isinf(end[columns])]:
        form = replace(scaled.form, offset=0, cost=sign * (np.arange(len(end)) == j) * 1.0)
        least = highs.run(form, Limits(0, np.inf)).unless_interrupted().bound
        if np.isinf(least):
            return
        value = scaled.centre[j] + scaled.unit[j] * sign * least
        end[j] = value - sign * MARGIN * (scaled.size[j] + abs(value))
