"""``rf.solve``: check the arguments, search, and report."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import cvxpy as cp
import numpy as np

from reformulations.formulation import check_choice
from reformulations.nonconvex.search import solve_globally
from reformulations.solving.branching import Node
from reformulations.solving.compile.compiler import Compiled, clear_duals, compile_complete, record
from reformulations.solving.compile.deferred import completed
from reformulations.solving.feasibility import Checker
from reformulations.solving.form import Form
from reformulations.solving.presolve.scaling import scale_form
from reformulations.solving.report import Report
from reformulations.solving.search import FINISHED, State, search
from reformulations.solving.solvers import clarabel, highs
from reformulations.solving.solvers.run import INFINITIES, LOOSEST, Limits

SMALLEST_GAP = 1e-9  # proof: the solvers resolve no finer gap


def solve(
    problem: cp.Problem,
    solver: str = "SCIP",
    gap: float = 1e-6,
    time_limit: float | None = None,
    *,
    node_limit: int | None = None,
    options: Mapping[str, object] | None = None,
    start: bool = False,
    progress: Callable[[float | None, float], None] | None = None,
    duals: bool = False,
    verbose: bool = False,
    nonconvex: bool = False,
) -> Report:
    """Solve a linear or convex quadratic problem, with or without integers, and report its bound.

    The variables get values only from a solution that passed the constraints with its integers rounded.

    Args:
        solver: ``SCIP`` (which also takes second-order cones and native ordered sets) or ``HIGHS``.
        gap: stop when ``Report.gap`` is at most this. Below 1e-9 it counts as 1e-9.
        time_limit: seconds, compilation included.
        node_limit: branch-and-bound nodes, for each run of the solver.
        options: the solver's own parameters, by its names.
        start: begin from the variables' present values. Some may be None, and they need not be feasible.
        progress: is shown the solver's best objective (or None) and its bound, unchecked, a few times a second.
        duals: set each constraint's ``dual_value``, from the convex problem that is left with the integers fixed.
        verbose: print the solver's log. It shows the scaled problem, as a minimisation.
        nonconvex: take a model that breaks the DCP rules, or needs any cone, and find its global optimum.

    Raises:
        KeyboardInterrupt: on Ctrl-C. The variables hold the best solution so far, and the exception a ``report``.
    """
    started, solver = perf_counter(), str(solver).upper()
    check_choice(solver, ("SCIP", "HIGHS"), "solver")
    limits = replace(_limits(gap, time_limit, node_limit, options or {}), verbose=verbose)
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    complete = completed(problem, has_sos=solver == "SCIP")
    if nonconvex and not _is_quadratic(complete):
        if duals:
            raise ValueError("A nonconvex model has no duals. Leave out duals=True.")
        report = solve_globally(complete, solver, limits, start, progress, started)
        clear_duals(problem)
        record(
            problem, report.status, report.bound if report.status in ("infeasible", "unbounded") else report.objective
        )
        return _unless_interrupted(report)
    compiled = _compiled(complete)
    form = compiled.form
    _check_takes(solver, form)
    state = State((Node(form),))

    def show(value: float, bound: float) -> None:
        value = min(value, state.incumbent.value)
        bound = min(value, max(bound, state.bound) if len(state.nodes) == 1 else state.bound)
        if progress:
            progress(sign * value if value < np.inf else None, sign * bound)

    try:
        if (form.lower > form.upper).any() or np.isneginf(form.ceiling).any() or np.isposinf(form.floor).any():
            state = State((Node(form, (np.inf,)),))
        else:
            checker = Checker(form, scale_form(form), compiled)
            watched = replace(limits, progress=show if progress else None)
            for state in search(checker, solver, watched, compiled.read() if start else None):  # noqa: B007
                pass
            state = _with_attainable_gap(state, checker, limits.gap)
    except KeyboardInterrupt:
        state = replace(state, reason="interrupted")

    status, stopped_by = _status(state, limits.gap)
    bound, objective = -sign * np.inf if status == "unbounded" else sign * float(state.bound), None
    clear_duals(problem)
    if state.incumbent.x is not None and status != "unbounded":
        x = state.incumbent.x
        compiled.write(x, _duals(form.choosing(x)) if duals and status != "interrupted" else None)
        objective = sign * state.incumbent.value
    record(problem, status, bound if status in ("infeasible", "unbounded") else objective)
    rounds = tuple((sign * v if v < np.inf else None, sign * _unless_refuted(b, state)) for v, b in state.rounds)
    size = len(form.cost) - 1, int(form.integer.sum()), len(form.floor) - 1  # less the compiler's spare
    seconds = perf_counter() - started
    report = Report(status, objective, bound, stopped_by, solver, rounds, seconds, *size, state.incumbent.gap_unit)
    return _unless_interrupted(report)


def _is_quadratic(problem: cp.Problem) -> bool:
    """Is it a linear or convex quadratic problem, which needs no global search?"""
    has_huber = any(kind.__name__ == "huber" for kind in problem.atoms())
    return problem.is_qp() and not has_huber


def _compiled(problem: cp.Problem) -> Compiled:
    try:
        return compile_complete(problem)
    except cp.error.DCPError as error:
        advice = "For its global optimum, call rf.solve(problem, nonconvex=True)."
        raise cp.error.DCPError(f"The problem is not convex. {advice}\n{error}") from None


def _unless_interrupted(report: Report) -> Report:
    if report.status == "interrupted":
        interrupt = KeyboardInterrupt()
        interrupt.report = report  # type: ignore[attr-defined]
        raise interrupt
    return report


def _limits(gap: float, time_limit: float | None, node_limit: float | None, options: Mapping[str, object]) -> Limits:
    if not 0 <= gap < np.inf or (time_limit is not None and not time_limit >= 0):
        raise ValueError(f"gap and time_limit must be at least 0, not {gap} and {time_limit}.")
    if node_limit is not None and not node_limit >= 1:
        raise ValueError(f"node_limit must be at least 1, not {node_limit}.")
    for name, value in options.items():
        number = {"true": 1, "on": 1, "t": 1, "false": 0, "off": 0, "f": 0}.get(str(value).lower(), value)
        with suppress(TypeError, ValueError):  # the solver names a value that it does not take
            number = float(number)  # type: ignore[arg-type]
        if isinstance(number, float) and (number > LOOSEST.get(name, np.inf) or (name in INFINITIES and number < 1e20)):
            raise ValueError(f"With the option {name}={value!r}, the solver's bound would not hold. Leave it out.")
    deadline = np.inf if time_limit is None else perf_counter() + time_limit
    nodes = None if node_limit is None else int(min(node_limit, 2**62))
    return Limits(max(gap, SMALLEST_GAP), deadline, nodes, options=options)


def _check_takes(solver: str, form: Form) -> None:
    if solver == "HIGHS" and form.cones:
        raise ValueError('HiGHS takes squares only as terms of the objective. For cones, use "SCIP" or nonconvex=True.')
    if solver == "HIGHS" and form.sets:
        raise ValueError('HiGHS has no SOS constraints, which method="native" needs. Use solver="SCIP", or "auto".')


def _duals(form: Form) -> np.ndarray | None:
    """Of a continuous form, solved unscaled: a tightened bound would take its row's dual."""
    run = highs.run(form, Limits(0, np.inf)) if form.is_linear else clarabel.run(form, np.inf)
    if run.unless_interrupted().duals is None:
        warnings.warn("No duals: with its integers fixed, the problem needs scaling. Change its units.", stacklevel=3)
    return run.duals


def _with_attainable_gap(state: State, checker: Checker, gap: float) -> State:
    """Where an optimum is too near 0 for a relative gap to close, measure it against the smallest term."""
    if state.reason not in FINISHED or state.incumbent.is_within(gap, state.bound):
        return state
    gap_unit = max(state.incumbent.gap_unit, checker.smallest_term)
    return replace(state, incumbent=replace(state.incumbent, gap_unit=gap_unit))


def _status(state: State, gap: float) -> tuple[str, str]:
    """The status, and what stopped the search."""
    if state.reason == "interrupted":
        return "interrupted", "interrupted"
    if state.reason == "unbounded":
        return "unbounded", "proof"
    if state.bound == np.inf:
        return "infeasible", "proof"
    if state.incumbent.is_within(gap, state.bound):
        return "optimal", "proof" if state.reason in ("proof", "infeasible") else "gap"
    reason = "precision_limit" if state.reason in FINISHED else state.reason
    return "no_solution" if state.incumbent.x is None else reason, reason


def _unless_refuted(bound: float, state: State) -> float:
    """An earlier round's bound, or the final one if a later solution has beaten it."""
    return float(bound if bound <= state.incumbent.value else state.bound)
