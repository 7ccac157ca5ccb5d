"""``rf.conflict``: an irreducible infeasible subset of a problem's constraints, by a deletion filter."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from reformulations.bounds import NoRangeError
from reformulations.formulation import Deferred
from reformulations.solving.solve import solve

Rows = list[cp.Constraint]


def conflict(
    problem: cp.Problem,
    solver: str = "SCIP",
    time_limit: float | None = None,
    *,
    entries: bool = False,
    **settings: Any,
) -> Rows:
    """Return constraints of the problem that cannot hold together, though any fewer can. A feasible one has none.

    What variables declare (bounds, signs, integrality) always holds, and so does the domain of the objective.
    The variables keep their values.

    Args:
        time_limit: seconds in all. A conflict that is returned at the limit may have constraints to spare.
        entries: narrow each vector or matrix constraint down to the entries that take part.
        settings: for ``solve``.
    """
    deadline = np.inf if time_limit is None else perf_counter() + time_limit
    held = [*problem.objective.expr.domain, *(0 * cp.sum(each) <= 1 for each in problem.variables())]
    values = [(each, each._value) for each in problem.variables()]

    def status(rows: Rows) -> str:
        return solve(
            cp.Problem(cp.Minimize(0), held + rows), solver, 1, max(deadline - perf_counter(), 0), **settings
        ).status

    def is_infeasible(rows: Rows) -> bool:
        try:
            return perf_counter() < deadline and status(rows) == "infeasible"
        except NoRangeError:  # the constraints that gave a big-M are gone
            return is_infeasible([each for each in rows if not isinstance(each, Deferred)])

    try:
        if (whole := status(problem.constraints)) == "optimal":
            return []
        if whole != "infeasible":
            raise TimeoutError("The solver found neither a solution nor a proof that there is none.")
        if is_infeasible([]):
            raise ValueError("No constraint is at fault: the variables' own bounds or the objective's domain conflict.")
        rows = _filtered(problem.constraints, is_infeasible)
        return _filtered([entry for each in rows for entry in _entries(each)], is_infeasible) if entries else rows
    finally:
        for variable, value in values:
            variable._value = value


def _filtered(rows: Rows, is_infeasible: Callable[[Rows], bool]) -> Rows:
    """Drop halves, then quarters and so on, for as long as the rest is proven infeasible."""
    step = len(rows)
    while step > 1:
        step, first = (min(step, len(rows)) + 1) // 2, 0
        while first < len(rows):
            rest = rows[:first] + rows[first + step :]
            rows, first = (rest, first) if is_infeasible(rest) else (rows, first + step)
    return rows


def _entries(row: cp.Constraint) -> Rows:
    if not isinstance(row, Inequality | Equality) or row.size == 1:
        return [row]
    sides = [side if side.shape in (row.shape, ()) else cp.broadcast_to(side, row.shape) for side in row.args]
    return [type(row)(*(_entry(side, at) for side in sides)) for at in np.ndindex(row.shape)]


def _entry(side: cp.Expression, at: tuple[int, ...]) -> cp.Expression:
    entry = side[at] if side.shape else side
    return cp.Constant(entry.value) if entry.is_constant() else entry
