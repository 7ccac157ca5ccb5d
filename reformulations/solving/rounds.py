"""Solve, check the answer, and repeat until the gap is proven or a limit is met."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter

import cvxpy as cp
import numpy as np

from reformulations.formulation import check_choice
from reformulations.solving import backends
from reformulations.solving.backends import Limits, Run
from reformulations.solving.compiler import Compiled, compile_problem, record
from reformulations.solving.form import Form
from reformulations.solving.outer import OuterApproximation
from reformulations.solving.report import Report

SMALLEST_GAP = 1e-9
LARGE = 10_000  # variables, from which solvers can take minutes to find any solution of a piecewise model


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
) -> Report:
    """Solve a linear or convex quadratic problem, with or without integers, and report its bound.

    The variables get values only from a solution that passed the constraints with its integers rounded.

    Args:
        solver: ``SCIP`` (which also takes second-order cones) or ``HIGHS``.
        gap: stop at |bound − objective| / max(1, |objective|) ≤ gap. Below 1e-9 it counts as 1e-9.
        time_limit: seconds, compilation included.
        node_limit: branch-and-bound nodes, for each run of the solver.
        options: the solver's own parameters, by its names.
        start: begin from the variables' present values. Some may be None, and they need not be feasible.
        progress: is shown the solver's best objective (or None) and its bound, unchecked, a few times a second.

    Raises:
        KeyboardInterrupt: on Ctrl-C. The variables hold the best solution so far, and the exception a ``report``.
    """
    started, solver = perf_counter(), str(solver).upper()
    check_choice(solver, ("SCIP", "HIGHS"), "solver")
    if not 0 <= gap < np.inf or (time_limit is not None and not time_limit >= 0):
        raise ValueError(f"gap and time_limit must be at least 0, not {gap} and {time_limit}.")
    if node_limit is not None and node_limit < 1:
        raise ValueError(f"node_limit must be at least 1, not {node_limit}.")
    compiled = compile_problem(problem)
    form = compiled.form
    if form.cones and solver == "HIGHS":
        raise ValueError('HiGHS takes squares only as terms of the objective. Use solver="SCIP" for cones.')
    deadline = np.inf if time_limit is None else started + time_limit
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    state = _Progress(form, max(gap, SMALLEST_GAP))

    def watch(value: float, bound: float) -> None:
        value = state.value if form.squares.any() and solver == "HIGHS" else min(value, state.value)
        if progress:
            progress(sign * value if value < np.inf else None, sign * min(value, max(bound, state.bound)))

    limits = Limits(state.gap / 2, deadline, node_limit, options=options or {}, watch=watch if progress else None)
    try:
        if start:
            state.adopt(form.snap(compiled.read()), limits)
        if compiled.selectors and len(form.cost) >= LARGE:
            state.begin(compiled, deadline)
        status, stopped_by = state.search(solver, limits)
    except KeyboardInterrupt:
        status = stopped_by = "interrupted"

    bound = sign * {"infeasible": np.inf, "unbounded": -np.inf}.get(status, state.bound)
    objective = None
    if state.x is not None:
        compiled.write(state.x)
        objective = sign * state.value
    record(problem, status, bound if status in ("infeasible", "unbounded") else objective)
    rounds = tuple((sign * v if v < np.inf else None, sign * b) for v, b in state.rounds)
    size = len(form.cost) - 1, int(form.integer.sum()), len(form.floor) - 1  # less the compiler's spare
    report = Report(status, objective, bound, stopped_by, solver, rounds, perf_counter() - started, *size)
    if status == "interrupted":
        interrupt = KeyboardInterrupt()
        interrupt.report = report  # type: ignore[attr-defined]
        raise interrupt
    return report


@dataclass
class _Progress:
    """The best checked solution of a minimisation, and the solver's bounds that no solution refutes."""

    form: Form
    gap: float
    x: np.ndarray | None = None
    value: float = np.inf
    hint: np.ndarray | None = None
    claims: list[float] = field(default_factory=list)
    rounds: list[tuple[float, float]] = field(default_factory=list)

    @property
    def bound(self) -> float:
        ceiling = self.value + 1e-6 * max(1, abs(self.value))
        return min(self.value, max((claim for claim in self.claims if claim <= ceiling), default=-np.inf))

    def adopt(self, guess: np.ndarray, limits: Limits) -> None:
        """Complete a guess that has all its integers. Leave any other for the solver to complete."""
        form = self.form
        if np.isnan(guess[form.integer]).any():
            self.hint = None if np.isnan(guess).all() else guess
        elif (x := _without_integers(form.fixing(form.integer, guess), max(limits.seconds, 1))) is not None:
            self._keep(form.snap(x))

    def begin(self, compiled: Compiled, deadline: float) -> None:
        """Find a first solution: solve the relaxation, keep each curve on the piece where its x lies, solve again."""
        form = self.form
        if (x := _without_integers(form, deadline - perf_counter())) is None:
            return
        compiled.write(x)
        fixed = np.zeros(len(x), bool)
        for selector, first in compiled.selectors:
            columns = slice(first, first + selector.size)
            x[columns], fixed[columns] = selector.spell(selector.locate()), True  # type: ignore[misc]
        if (x := _without_integers(form.fixing(fixed, x.round()), deadline - perf_counter())) is not None:
            self._keep(form.snap(x))

    def _keep(self, x: np.ndarray) -> None:
        if self.form.holds(x) and self.form.objective(x) < self.value:
            self.x, self.value = x, self.form.objective(x)

    def search(self, solver: str, limits: Limits) -> tuple[str, str]:
        """Return the status, and what stopped the search."""
        form = self.form
        if (form.lower > form.upper).any() or np.isneginf(form.ceiling).any() or np.isposinf(form.floor).any():
            return "infeasible", "proof"
        plain = backends.scip if solver == "SCIP" else backends.highs
        outer = OuterApproximation(form, limits) if solver == "HIGHS" and form.squares.any() else None
        while True:
            before, began = self.value - self.bound, perf_counter()
            first, self.hint = self.hint if self.x is None else self.x, None
            run = outer.run(limits, first) if outer else plain(form, limits, first)
            if run.reason == "interrupted":
                self._accept(run, replace(limits, deadline=0))
                raise KeyboardInterrupt
            if run.reason == "infeasible" and not limits.careful:
                # Solvers have called feasible models infeasible. Look once more, without presolve, for a while.
                until = min(limits.deadline, perf_counter() + 2 * (perf_counter() - began) + 2)
                anywhere = plain(form.without_objective(), replace(limits, careful=True, deadline=until))
                if anywhere.reason == "interrupted":
                    raise KeyboardInterrupt
                if anywhere.x is not None and form.holds(form.snap(anywhere.x)):
                    run, limits = replace(anywhere, bound=-np.inf), replace(limits, careful=True)
                    self._accept(run, limits)
                    continue
            if form.is_ill_scaled and not limits.careful and run.reason in ("proof", "gap"):
                self._accept(run, limits)
                limits = replace(limits, careful=True)
                continue
            if run.reason in ("infeasible", "unbounded"):
                if self.x is not None:
                    return "precision_limit", "precision_limit"
                return self._without_optimum(run, plain, limits)
            self._accept(run, limits)
            if self.x is not None and self.value - self.bound <= self.gap * max(1, abs(self.value)):
                return "optimal", "proof" if run.reason == "proof" and not outer else "gap"
            if run.reason in ("time_limit", "node_limit"):
                reason = run.reason
                break
            if outer and run.x is not None and self.value - self.bound < before:
                continue
            if limits.careful:
                reason = "precision_limit"
                break
            limits = replace(limits, gap=limits.gap / 4, careful=True)
        return "no_solution" if self.x is None else reason, reason

    def _accept(self, run: Run, limits: Limits) -> None:
        """Take the run's bound, and its solution if that holds as it is or with its integers fixed."""
        form = self.form
        self.claims.append(run.bound)
        if run.x is not None:
            x, polished = form.snap(run.x), None
            exact = form.holds(x, tolerance=1e-10)
            if not (exact and form.is_linear and run.reason == "proof"):
                polished = _without_integers(form.fixing(form.integer, x), max(limits.seconds, 1))
            if polished is not None:
                self._keep(form.snap(polished))
            # The raw point may owe its value to tolerances, so it counts only if exact or as a last resort.
            if exact or self.x is None or limits.careful:
                self._keep(x)
        self.rounds.append((self.value, self.bound))

    def _without_optimum(self, run: Run, backend: Callable[[Form, Limits], Run], limits: Limits) -> tuple[str, str]:
        """A problem is unbounded only if it has a solution, which solvers do not always check."""
        if run.reason == "unbounded":
            run = backend(self.form.without_objective(), limits)
            if run.reason == "interrupted":
                raise KeyboardInterrupt
            if run.x is not None:
                return "unbounded", "proof"
        return ("infeasible", "proof") if run.reason == "infeasible" else ("no_solution", run.reason)


def _without_integers(form: Form, seconds: float) -> np.ndarray | None:
    """Solve the continuous problem, free of the slack that branch and bound allows itself."""
    if not form.is_linear:
        return backends.continuous(form, max(seconds, 0))
    limits = Limits(0, perf_counter() + seconds, careful=True, options={"presolve": "on"})
    run = backends.highs(replace(form, integer=np.zeros_like(form.integer)), limits)
    if run.reason == "interrupted":
        raise KeyboardInterrupt
    return run.x
