"""One look at a region: scale it, run the solver, and say in the user's units what that shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from reformulations.solving import backends
from reformulations.solving.checking import TINY, Judge, Solution, better
from reformulations.solving.form import Form
from reformulations.solving.outer import OuterApproximation
from reformulations.solving.polishing import solution_near
from reformulations.solving.runs import Limits, Run
from reformulations.solving.scaling import View

Backend = Callable[..., Run]


@dataclass(frozen=True)
class Finding:
    """Why a run stopped, its ``claim`` of a bound, the ``best`` solution so far, and the run's own ``point``."""

    reason: str
    claim: float
    best: Solution
    point: np.ndarray | None = None


def look(
    judge: Judge, view: View, solver: str, limits: Limits, best: Solution, hint: np.ndarray | None
) -> Iterator[Finding]:
    """A finding for each run: one, or with HiGHS on squares as many as narrow the gap.

    The view is a relaxation of its region, so a bound on the view is a bound on the region.
    """
    backend = backends.scip if solver == "SCIP" else backends.highs
    scaled = _in_units_of(view, limits, best)
    outer = OuterApproximation(view.form, scaled) if solver == "HIGHS" and view.form.squares.any() else None
    left_open = np.inf
    while True:
        start, began = _start(view, best, hint), perf_counter()
        run = outer.run(scaled, start) if outer else backend(view.form, scaled, start)
        if run.reason in ("infeasible", "unbounded"):
            yield _without_optimum(judge, view, run, backend, scaled, best, 2 * (perf_counter() - began) + 2)
            return
        finding = _finding(judge, view, run, limits, best)
        yield replace(finding, reason="gap") if outer and run.reason == "proof" else finding
        best, before, left_open = finding.best, left_open, finding.best.value - view.value(run.bound)
        if not outer or run.reason not in ("proof", "gap") or left_open >= before:
            return
        if best.is_within(2 * limits.gap, view.value(run.bound)):
            return


def _in_units_of(view: View, limits: Limits, best: Solution) -> Limits:
    """The same limits, for the scaled objective."""
    options = dict(limits.options)
    for name, value in limits.options.items():
        if name in (*backends.OBJECTIVE_LEVELS, *backends.OBJECTIVE_DISTANCES) and isinstance(value, int | float):
            options[name] = (value - view.base * (name in backends.OBJECTIVE_LEVELS)) / view.money
    form, size = view.form, view.size / view.unit
    spread = view.money * (abs(form.cost) @ size + form.squares @ size**2)
    gap_unit = best.gap_unit if best.x is not None else float(spread >= TINY)

    def watch(value: float, bound: float) -> None:
        if limits.watch:
            is_true = not form.squares.any()  # tangents below squares flatter a solution
            limits.watch(view.value(value) if is_true else np.inf, view.value(bound))

    return replace(limits, options=options, gap_unit=min(gap_unit / view.money, 1e9), watch=limits.watch and watch)


def _start(view: View, best: Solution, hint: np.ndarray | None) -> np.ndarray | None:
    if best.x is not None and ((view.box.lower <= best.x) & (best.x <= view.box.upper))[view.form.integer].all():
        return view.z(best.x)
    return None if hint is None else view.z(hint)


def _finding(judge: Judge, view: View, run: Run, limits: Limits, best: Solution) -> Finding:
    """Check the run's point, and take its bound."""
    point = None
    if run.x is not None:
        seconds = 0 if run.reason == "interrupted" else limits.seconds
        best = better(best, solution_near(judge, view.x(run.x), seconds, run.reason == "proof"))
        point = view.x(run.x) if _is_sound(view.form, run.x) else None
    claim = view.value(run.bound)
    return Finding(run.reason, claim - _blur(view, min(best.worth, max(abs(claim), best.gap_unit))), best, point)


def _blur(view: View, worth: float) -> float:
    """What to take off a solver's bound where the optimum is too small, in the view's units, for it to see.

    It may misjudge the objective by 1e-6, and a continuous column by 1e-7.
    """
    form = view.form
    steepest = view.money * abs(form.cost[~form.integer]).max(initial=0)
    is_faint = view.money > 16 * worth and (form.cost.any() or form.squares.any())
    return 1e-6 * view.money * is_faint + 1e-7 * steepest * (steepest > 2**20 * worth)


def _is_sound(form: Form, z: np.ndarray) -> bool:
    """Does a solver's answer meet the rows that it was given, even roughly?"""
    value, slack = form.rows @ z, 1e-3 * (1 + abs(form.rows) @ abs(z))
    return bool(((form.floor - slack <= value) & (value <= form.ceiling + slack)).all())


def _without_optimum(
    judge: Judge, view: View, run: Run, backend: Backend, limits: Limits, best: Solution, patience: float
) -> Finding:
    """Look for any solution at all.

    Solvers have called feasible models infeasible, so that claim gets ``patience`` seconds without presolve to
    be refuted. A problem is unbounded only if it has a solution, which solvers do not always check.
    """
    options = {name: value for name, value in limits.options.items() if name not in backends.OBJECTIVE_LEVELS}
    limits = replace(limits, options=options, watch=None)
    if run.reason == "infeasible":
        limits = replace(limits, careful=not limits.careful, deadline=min(limits.deadline, perf_counter() + patience))
    anywhere = backend(view.form.without_objective(), limits).unless_interrupted()
    if anywhere.x is None:
        if "infeasible" in (run.reason, anywhere.reason):
            return Finding("infeasible", np.inf, best)
        return Finding("precision_limit" if anywhere.reason == "unbounded" else anywhere.reason, -np.inf, best)
    if run.reason == "unbounded":
        aimless = replace(judge, form=judge.form.without_objective())
        is_feasible = solution_near(aimless, view.x(anywhere.x), limits.seconds, True).x is not None
        return Finding("unbounded" if is_feasible else "precision_limit", -np.inf, best)
    return _finding(judge, view, Run("precision_limit", anywhere.x), limits, best)
