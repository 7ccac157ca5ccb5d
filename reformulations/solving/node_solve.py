"""One node solve: run the solver on the scaled problem, and say in the user's units what that shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from reformulations.solving.feasibility import TINY, Checker, Solution, better
from reformulations.solving.form import Form
from reformulations.solving.polishing import solution_near
from reformulations.solving.presolve.scaling import Scaled
from reformulations.solving.solvers import highs, scip
from reformulations.solving.solvers.outer_approximation import OuterApproximation
from reformulations.solving.solvers.run import OBJECTIVE_DISTANCES, OBJECTIVE_LEVELS, Limits, Run

Solver = Callable[..., Run]

OBJECTIVE_ERROR, COLUMN_ERROR = 1e-6, 1e-7  # proof: by how much a solver may be off, in its own units
COARSE_UNIT, STEEP_COST = 2**4, 2**20  # proof: times the optimum, from which those errors come off the bound
LOPSIDED = 2**20  # proof: a rotated cone's side this large, and this many times the other, voids SCIP's bound
RECHECK_SECONDS = 2  # proof: to refute "infeasible", a second run gets this long and twice the first one's time
ROUGHLY = 1e-3  # speed: a point that misses its rows by more is not branched on
LARGEST_GAP_UNIT = 1e9  # speed


@dataclass(frozen=True)
class NodeResult:
    """Why a run stopped, the solver's dual ``bound``, the ``incumbent``, and the run's own ``point``."""

    reason: str
    bound: float
    incumbent: Solution
    point: np.ndarray | None = None


def solve_node(
    checker: Checker, scaled: Scaled, solver: str, limits: Limits, incumbent: Solution, hint: np.ndarray | None
) -> Iterator[NodeResult]:
    """A result for each run: one, or with HiGHS on squares as many as narrow the gap.

    The scaled problem is a relaxation of its node, so its bound holds for the node.
    """
    run_solver = scip.run if solver == "SCIP" else highs.run
    own_limits = _in_units_of(scaled, limits, incumbent)
    outer = OuterApproximation(scaled.form, own_limits) if solver == "HIGHS" and scaled.form.squares.any() else None
    left_open = np.inf
    while True:
        start, began = _start(scaled, incumbent, hint), perf_counter()
        run = outer.run(own_limits, start) if outer else run_solver(scaled.form, own_limits, start)
        if run.reason in ("infeasible", "unbounded"):
            seconds = RECHECK_SECONDS + 2 * (perf_counter() - began)
            yield _without_optimum(checker, scaled, run, run_solver, own_limits, incumbent, seconds)
            return
        result = _checked(checker, scaled, run, limits, incumbent)
        yield replace(result, reason="gap") if outer and run.reason == "proof" else result
        incumbent, before, left_open = result.incumbent, left_open, result.incumbent.value - scaled.value(run.bound)
        if not outer or run.reason not in ("proof", "gap") or left_open >= before:
            return
        if incumbent.is_within(2 * limits.gap, scaled.value(run.bound)):
            return


def _in_units_of(scaled: Scaled, limits: Limits, incumbent: Solution) -> Limits:
    """The same limits, for the scaled objective."""
    options = dict(limits.options)
    for name, value in limits.options.items():
        if name in (*OBJECTIVE_LEVELS, *OBJECTIVE_DISTANCES) and isinstance(value, int | float):
            options[name] = (value - scaled.base * (name in OBJECTIVE_LEVELS)) / scaled.objective_unit
    form, size = scaled.form, scaled.size / scaled.unit
    spread = scaled.objective_unit * (abs(form.cost) @ size + form.squares @ size**2)
    gap_unit = incumbent.gap_unit if incumbent.x is not None else float(spread >= TINY)

    def show(value: float, bound: float) -> None:
        is_true = not form.squares.any()  # tangents underestimate a solution's squares
        limits.show(scaled.value(value) if is_true else np.inf, scaled.value(bound))

    gap_unit = min(gap_unit / scaled.objective_unit, LARGEST_GAP_UNIT)
    return replace(limits, options=options, gap_unit=gap_unit, progress=limits.progress and show)


def _start(scaled: Scaled, incumbent: Solution, hint: np.ndarray | None) -> np.ndarray | None:
    x, box = incumbent.x, scaled.box
    if x is not None and ((box.lower <= x) & (x <= box.upper))[scaled.form.integer].all():
        return scaled.z(x)
    return None if hint is None else scaled.z(hint)


def _checked(checker: Checker, scaled: Scaled, run: Run, limits: Limits, incumbent: Solution) -> NodeResult:
    """Check the run's point, and take its bound."""
    point = None
    if run.x is not None:
        seconds = 0 if run.reason == "interrupted" else limits.seconds
        incumbent = better(incumbent, solution_near(checker, scaled.x(run.x), seconds, run.reason == "proof"))
        point = scaled.x(run.x) if _is_sound(scaled.form, run.x) else None
        if _is_lopsided(scaled.form, scaled.x(run.x)):
            return NodeResult(run.reason, -np.inf, incumbent, point)
    bound = scaled.value(run.bound)
    bound -= _safety_margin(scaled, min(incumbent.magnitude, max(abs(bound), incumbent.gap_unit)))
    return NodeResult(run.reason, bound, incumbent, point)


def _safety_margin(scaled: Scaled, magnitude: float) -> float:
    """What to take off a solver's bound where the optimum is too small, in its units, for it to see."""
    form, unit = scaled.form, scaled.objective_unit
    steepest = unit * abs(form.cost[~form.integer]).max(initial=0)
    is_coarse = unit > COARSE_UNIT * magnitude and (form.cost.any() or form.squares.any())
    return OBJECTIVE_ERROR * unit * is_coarse + COLUMN_ERROR * steepest * (steepest > STEEP_COST * magnitude)


def _is_lopsided(form: Form, x: np.ndarray) -> bool:
    """Is x so far out in a rotated cone that its smaller side is lost in the rounding of p + q?"""
    tops = np.array(form.rotated, int)
    larger, smaller = x[tops] + abs(x[tops + 1]), x[tops] - abs(x[tops + 1])
    return bool(((larger > LOPSIDED) & (larger > LOPSIDED * smaller) & (x[tops + 2] != 0)).any())


def _is_sound(form: Form, z: np.ndarray) -> bool:
    """Does a solver's answer meet the rows that it was given, even roughly?"""
    value, slack = form.rows @ z, ROUGHLY * (1 + abs(form.rows) @ abs(z))
    return bool(((form.floor - slack <= value) & (value <= form.ceiling + slack)).all())


def _without_optimum(
    checker: Checker, scaled: Scaled, run: Run, run_solver: Solver, limits: Limits, incumbent: Solution, seconds: float
) -> NodeResult:
    """Look for any solution at all.

    Solvers have called feasible models infeasible, so that answer gets ``seconds`` without presolve to
    be refuted. A problem is unbounded only if it has a solution, which solvers do not always check.
    """
    options = {name: value for name, value in limits.options.items() if name not in OBJECTIVE_LEVELS}
    limits = replace(limits, options=options, progress=None)
    if run.reason == "infeasible":
        limits = replace(limits, strict=not limits.strict, deadline=min(limits.deadline, perf_counter() + seconds))
    anywhere = run_solver(scaled.form.without_objective(), limits).unless_interrupted()
    if anywhere.x is None:
        if "infeasible" in (run.reason, anywhere.reason):
            return NodeResult("infeasible", np.inf, incumbent)
        return NodeResult("precision_limit" if anywhere.reason == "unbounded" else anywhere.reason, -np.inf, incumbent)
    if run.reason == "unbounded":
        feasibility_only = replace(checker, form=checker.form.without_objective())
        is_feasible = solution_near(feasibility_only, scaled.x(anywhere.x), limits.seconds, True).x is not None
        return NodeResult("unbounded" if is_feasible else "precision_limit", -np.inf, incumbent)
    return _checked(checker, scaled, Run("precision_limit", anywhere.x), limits, incumbent)
