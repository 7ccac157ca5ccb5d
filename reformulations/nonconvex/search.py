"""The global search: find an incumbent, narrow the box with it, let a solver bound what is left, and repeat."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import cvxpy as cp
import numpy as np

from reformulations.nonconvex.incumbents import Checker, Incumbent, best
from reformulations.nonconvex.lifting import brief, lift, sign_of
from reformulations.nonconvex.local import multistart, polish
from reformulations.nonconvex.program import Program
from reformulations.nonconvex.ranges import EPSILON, propagate
from reformulations.nonconvex.refinement import Refinement
from reformulations.nonconvex.relaxation import RangeError
from reformulations.nonconvex.spatial import Spatial, suits_scip
from reformulations.nonconvex.terms import Box, Curves, times
from reformulations.nonconvex.tightening import has_ray
from reformulations.solving.report import Report
from reformulations.solving.search import FINISHED
from reformulations.solving.solvers.run import Limits, Run

CUTOFF = 1e-4  # speed: of the incumbent's worth, how much worse a point may be and still stay in the box
REFUTED = 1e-6  # proof: of the same, by how much a solution may beat a solver's bound before that bound is void
SCIP_RUNS = (1, 2**4, 2**8)  # by how much each run magnifies the nonlinear rows


@dataclass(frozen=True)
class State:
    """What is known of the minimisation. ``claims`` are the dual bounds so far, each for the whole problem."""

    incumbent: Incumbent = Incumbent()  # noqa: RUF009
    claims: tuple[float, ...] = ()
    reason: str = "proof"
    rounds: tuple[tuple[float, float], ...] = ()
    size: tuple[int, int, int] = (0, 0, 0)

    @property
    def bound(self) -> float:
        """The best claim that the incumbent does not refute."""
        return min(self.incumbent.value, max(filter(self.allows, self.claims), default=-np.inf))

    @property
    def cutoff(self) -> float:
        return self.incumbent.value + CUTOFF * self.incumbent.worth

    @property
    def has_erred(self) -> bool:
        return not all(map(self.allows, self.claims))

    def allows(self, claim: float) -> bool:
        return claim <= self.incumbent.value + REFUTED * self.incumbent.worth

    def is_settled(self, gap: float) -> bool:
        return self.bound == np.inf or self.incumbent.is_within(gap, self.bound)

    def is_over(self, gap: float) -> bool:
        return self.reason not in FINISHED or self.is_settled(gap)

    def claiming(self, claim: float) -> "State":
        return replace(self, claims=(*self.claims, claim))


def solve_globally(
    problem: cp.Problem,
    solver: str,
    limits: Limits,
    start: bool,
    progress: Callable[[float | None, float], None] | None,
    started: float,
) -> Report:
    """Search, write the best point into the variables, and report in the problem's own sign."""
    sign, state = sign_of(problem), State()

    def show(value: float, bound: float) -> None:
        value = min(value, state.incumbent.value)
        if progress:
            progress(sign * value if value < np.inf else None, sign * float(min(value, max(bound, state.bound))))

    with np.errstate(all="ignore"):
        lifting, program = lift(problem)
        _warn_of_domains(program)
        guess = lifting.read(len(program.cost)) if start else None
        try:
            if (box := propagate(program)) is None:
                state = state.claiming(np.inf)
            else:
                checker, watched = Checker(problem, lifting, program, box), replace(limits, progress=progress and show)
                for state in _search(checker, solver, watched, guess):  # noqa: B007
                    pass
        except KeyboardInterrupt:
            state = replace(state, reason="interrupted")
        except ValueError:
            lifting.clear()
            raise

    incumbent, (status, stopped_by) = state.incumbent, _status(state, limits.gap)
    bound, objective = -sign * np.inf if status == "unbounded" else sign * float(state.bound), None
    if incumbent.z is not None and status != "unbounded":
        lifting.write(incumbent.z)
        objective = sign * incumbent.value
    rounds = tuple(
        (sign * value if value < np.inf else None, sign * float(min(level, state.bound)))
        for value, level in state.rounds
    )
    size = state.size if any(state.size) else (len(program.cost), int(program.integer.sum()), len(program.floor))
    return Report(
        status, objective, bound, stopped_by, solver, rounds, perf_counter() - started, *size, incumbent.gap_unit
    )


def _status(state: State, gap: float) -> tuple[str, str]:
    """The status, and what stopped the search."""
    if state.reason in ("interrupted", "unbounded"):
        return state.reason, "proof" if state.reason == "unbounded" else state.reason
    if state.bound == np.inf:
        return "infeasible", "proof"
    if state.incumbent.is_within(gap, state.bound):
        return "optimal", "proof" if state.bound == state.incumbent.value else "gap"
    reason = "precision_limit" if state.reason in FINISHED else state.reason
    return "no_solution" if state.incumbent.z is None else reason, reason


def _search(checker: Checker, solver: str, limits: Limits, guess: np.ndarray | None) -> Iterator[State]:
    """Yield all that is known after each step."""
    program = checker.program
    if has_ray(program, checker.box):
        yield _unbounded_if_feasible(checker, solver, limits)
        return
    state = State(claims=(_least_objective(program, checker.box),))
    if guess is not None and not np.isnan(guess).all():
        yield (state := replace(state, incumbent=polish(checker, guess, limits.deadline)))
    soon = perf_counter() + limits.seconds / 4
    yield (state := replace(state, incumbent=best(state.incumbent, multistart(checker, checker.box, soon))))
    if state.is_settled(limits.gap):
        yield replace(state, rounds=((state.incumbent.value, state.bound),))
        return
    if solver == "SCIP":
        for state in _by_spatial_branching(checker, state, limits):  # noqa: B020
            yield state
    if not state.is_over(limits.gap):
        for state in _by_refinement(checker, state, solver, limits):  # noqa: B020
            yield state
    if not state.is_over(limits.gap) and state.incumbent.z is not None:
        gap_unit = max(state.incumbent.gap_unit, checker.smallest_term)  # for an optimum too near 0
        yield replace(state, incumbent=replace(state.incumbent, gap_unit=gap_unit))


def _unbounded_if_feasible(checker: Checker, solver: str, limits: Limits) -> State:
    program = replace(checker.program, offset=0.0, cost=0 * checker.program.cost)
    problem = cp.Problem(cp.Minimize(0), checker.problem.constraints)
    *_, last = _search(replace(checker, problem=problem, program=program), solver, replace(limits, progress=None), None)
    if last.incumbent.z is not None:
        return State(reason="unbounded")
    return State(claims=(np.inf,) if last.bound == np.inf else (), reason=last.reason)


def _by_spatial_branching(checker: Checker, state: State, limits: Limits) -> Iterator[State]:
    """One run of SCIP is the rule. Another follows where the gap stays open, or to confirm ``infeasible``."""
    is_doubted = False
    for magnified in SCIP_RUNS:
        program = checker.program.no_worse_than(state.cutoff)
        box = propagate(program, checker.box) or checker.box
        if not suits_scip(checker.program, box):
            box = Refinement("SCIP").tighten(program, box, state.incumbent, limits)
        if not suits_scip(checker.program, box):
            return
        if (spatial := Spatial(checker.program, box, state.incumbent, magnified)).overflows:
            return
        run = spatial.run(limits, is_strict=is_doubted)
        is_unconfirmed = run.reason == "infeasible" and not is_doubted
        state = _after(checker, replace(state, size=spatial.size), run, limits, is_unconfirmed)
        is_doubted = is_doubted or state.has_erred or run.reason in ("infeasible", "precision_limit")
        yield state
        if state.is_over(limits.gap):
            return


def _by_refinement(checker: Checker, state: State, solver: str, limits: Limits) -> Iterator[State]:
    """Each round tightens the box, solves the relaxation and refines its grid."""
    refinement, box, is_doubted = Refinement(solver), checker.box, False
    while True:
        program, before = checker.program.no_worse_than(state.cutoff), state
        box = refinement.tighten(program, propagate(program, box) or box, state.incumbent, limits)
        run = refinement.run(checker.program, box, state.incumbent, state.bound, replace(limits, strict=is_doubted))
        is_unconfirmed = run.reason in ("infeasible", "precision_limit") and not is_doubted
        state = _after(checker, replace(state, size=refinement.size), run, limits, is_unconfirmed)
        yield state
        limits.show(state.incumbent.value, state.bound)
        is_new = state.incumbent.value < before.incumbent.value - limits.gap * state.incumbent.worth
        is_newly_doubted = not is_doubted and (is_unconfirmed or state.has_erred)
        is_doubted = is_doubted or is_newly_doubted
        if state.is_over(limits.gap):
            return
        if refinement.is_stalled and not is_new and not is_newly_doubted:
            if run.reason == "unbounded" and np.isinf(box.size).any():
                raise RangeError.of_first(checker.program, box)
            return


def _after(checker: Checker, state: State, run: Run, limits: Limits, is_unconfirmed: bool) -> State:
    """Record a run on a box that holds every solution better than the cutoff."""
    claim = -np.inf if is_unconfirmed else min(state.cutoff, np.inf if run.reason == "infeasible" else run.bound)
    incumbent = state.incumbent
    if run.x is not None:
        incumbent = _better(checker, incumbent, run.x, claim, limits)
    reason = "precision_limit" if run.reason == "unbounded" else run.reason
    reason = "time_limit" if reason in FINISHED and not limits.seconds else reason
    state = replace(state.claiming(claim), incumbent=incumbent, reason=reason)
    return replace(state, rounds=(*state.rounds, (incumbent.value, state.bound)))


def _better(checker: Checker, incumbent: Incumbent, z: np.ndarray, claim: float, limits: Limits) -> Incumbent:
    """Prefer a polished point. The solver's own may owe its value to the tolerance, and counts if that is little."""
    raw = checker.check(z)
    polished = polish(checker, z, max(limits.deadline, perf_counter() + 0.2))
    incumbent = best(incumbent, polished)
    is_flattered = polished.z is not None and polished.value - raw.value > 10 * limits.gap * raw.worth
    return incumbent if is_flattered or incumbent.is_within(limits.gap, claim) else best(incumbent, raw)


def _least_objective(program: Program, box: Box) -> float:
    """A bound that needs no solver: every term at its least."""
    terms = np.r_[program.offset, times((program.cost, program.cost), (box.lower, box.upper))[0]]
    return float(terms.sum() - 4 * EPSILON * abs(terms).sum())


def _warn_of_domains(program: Program) -> None:
    """x**3 is defined for x ≥ 0 only, which few expect."""
    box = propagate(program.with_only(~program.is_domain)) if program.is_domain.any() else None
    if box is None:
        return
    limited = set(program.rows[program.is_domain].indices)
    for block in program.nonlinear:
        if isinstance(block, Curves) and block.function.exponent % 1 == 0:
            for w, j in zip(block.result, block.args[0], strict=True):
                atom = program.origins[w]
                if (
                    j in limited
                    and box.lower[j] < -1e-9
                    and isinstance(atom, cp.Power)
                    and block.function.exponent != 2
                ):
                    message = (
                        f"CVXPY defines {brief(atom)} only where its argument is not negative, and so it is solved."
                    )
                    warnings.warn(f"{message} For either sign, write x * x**2, or 1 / x.", stacklevel=4)
                    return
