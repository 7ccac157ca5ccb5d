"""One run of Clarabel, on a form without its integers."""

from dataclasses import replace
from threading import Event

import clarabel
import numpy as np
import scipy.sparse as sp

from reformulations.solving.form import Form
from reformulations.solving.solvers.interrupts import run_interruptibly
from reformulations.solving.solvers.run import Run

TOLERANCE = 1e-11  # speed: its points are checked, and give no bound
RAY = 1e-7  # proof: by how much of its length a ray may miss a row


def run(form: Form, seconds: float) -> Run:
    """Solve without integrality, by Clarabel's interior point. The caller checks what comes back."""
    free = form.lower < form.upper
    x = np.where(free, 0, form.lower)
    if not free.any():
        return Run("proof", x, duals=np.zeros(len(form.floor) + sum(map(len, form.cones))))
    identity = sp.eye_array(len(x), format="csr")
    rows = sp.vstack([form.rows, identity], format="csr")
    floor, ceiling = np.r_[form.floor, form.lower], np.r_[form.ceiling, form.upper]
    live = abs(rows) @ free > 0
    equal = live & (floor == ceiling)
    above, below = live & ~equal & np.isfinite(floor), live & ~equal & np.isfinite(ceiling)
    matrix = sp.vstack([rows[equal], rows[below], -rows[above], *(-identity[c] for c in form.cones)], "csc")
    right = np.r_[floor[equal], ceiling[below], -floor[above], np.zeros(sum(map(len, form.cones)))]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in form.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    quadratic = sp.diags_array(2 * form.squares[free], format="csc")
    problem = quadratic, form.cost[free], matrix[:, free], right - matrix @ x, cones, settings
    solver, stopping = clarabel.DefaultSolver(*problem), Event()
    solver.set_termination_callback(lambda _: stopping.is_set())
    if run_interruptibly(solver.solve, stopping.set, lambda: None):
        raise KeyboardInterrupt
    solution = solver.get_solution()
    x[free], duals, status = solution.x, np.zeros(len(floor)), str(solution.status)
    if status == "DualInfeasible" and (steepest := abs(form.cost).max()) > 1:  # its test of a ray grows with the cost
        again = run(replace(form, cost=form.cost / steepest, squares=form.squares / steepest), seconds)
        return again if again.duals is None else replace(again, duals=again.duals * steepest)
    if status == "DualInfeasible":
        if abs(matrix @ (x * free) + solution.s).max(initial=0) > RAY * abs(x[free]).max():
            return Run("precision_limit")
        return Run("unbounded", last=x * free)
    if "Solved" not in status:
        return Run("precision_limit", last=None if "Infeasible" in status or not np.isfinite(x).all() else x)
    *by_row, by_cone = np.split(np.array(solution.z), np.cumsum([equal.sum(), below.sum(), above.sum()]))
    for which, values, sign in zip((equal, below, above), by_row, (1, 1, -1), strict=True):
        duals[which] += sign * values
    return Run("proof", x, duals=np.r_[duals[: len(form.floor)], by_cone], last=x)
