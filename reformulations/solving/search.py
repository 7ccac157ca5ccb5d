"""Branch and bound around the solver: solve the node with the lowest bound, solve it again strictly, then branch.

On a well-scaled model the first solve ends it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from reformulations.solving.branching import Node, branch
from reformulations.solving.feasibility import Checker, Solution, better
from reformulations.solving.node_solve import NodeResult, solve_node
from reformulations.solving.polishing import from_relaxation, solution_near
from reformulations.solving.presolve.scaling import Scaled, scale_form
from reformulations.solving.presolve.tightening import least_objective, no_worse_than
from reformulations.solving.solvers.run import GAPS, Limits

LARGE = 10_000  # speed: variables, from which solvers can take minutes to find any solution of a piecewise model
MOST_NODES = 100  # speed
BRANCHING_SECONDS = 10  # speed: branching gets this long, and twice the time spent before it
FIRST_GAP, LATER_GAP = 1 / 2, 1 / 8  # speed: the part of the gap that the solver is asked for
CUTOFF_MARGIN = 1e-3  # speed: how far above the incumbent a node is cut off, relative to it
FINER_OBJECTIVE, FINER_COLUMN = 2**6, 2**4  # speed: units this much finer than the root's merit another solve
LOOSE = 2**4  # speed: a column whose range is this many times its size is centred on the last point
FINISHED = ("proof", "gap", "infeasible", "unbounded", "precision_limit")  # every other reason is a limit


@dataclass(frozen=True)
class State:
    """What is known of a minimisation, and why the latest run stopped.

    ``solver_failed`` says that the solver has failed on this model, or given a bound that a solution refutes.
    """

    nodes: tuple[Node, ...]
    incumbent: Solution = Solution()  # noqa: RUF009
    reason: str = "precision_limit"
    rounds: tuple[tuple[float, float], ...] = ()
    solver_failed: bool = False

    @property
    def bound(self) -> float:
        """Every solution lies in some node, so none beats the lowest of their bounds."""
        return min(self.incumbent.value, *(node.bound(self.incumbent) for node in self.nodes))

    def replacing(self, old: Node, *new: Node) -> "State":
        return replace(self, nodes=(*(node for node in self.nodes if node is not old), *new))


def search(checker: Checker, solver: str, limits: Limits, guess: np.ndarray | None) -> Iterator[State]:
    """Yield all that is known after each step. ``limits.gap`` is the gap to prove."""
    state, began, deadline = State((Node(checker.form),)), perf_counter(), np.inf
    incumbent, hint = _warm_start(checker, guess, limits)
    yield (state := replace(state, incumbent=incumbent))
    if checker.compiled.selectors and len(checker.form.cost) >= LARGE:
        yield (state := replace(state, incumbent=better(incumbent, from_relaxation(checker, limits))))
    while node := _next_node(state, limits.gap, checker.scaled.has_large_big_m):
        if node.is_exhausted:
            parts = branch(node, checker)
            if not parts or len(state.nodes) >= MOST_NODES or perf_counter() > deadline:
                return
            deadline = min(deadline, perf_counter() + BRANCHING_SECONDS + 2 * (perf_counter() - began))
            state = state.replacing(node, *parts)
            continue
        for state in _process(checker, state, node, solver, limits, hint):  # noqa: B020
            yield state
        has_own_gap = state.reason == "gap" and node.solves and any(name in limits.options for name in GAPS)
        if state.reason not in FINISHED or state.reason == "unbounded" or has_own_gap:
            return
        hint = None


def _warm_start(checker: Checker, guess: np.ndarray | None, limits: Limits) -> tuple[Solution, np.ndarray | None]:
    """Complete a guess that makes every discrete choice. Return any other as a hint for the solver."""
    form = checker.form
    if guess is None or np.isnan(guess).all():
        return Solution(), None
    chosen = np.concatenate([np.flatnonzero(form.integer), *(each.columns for each in form.sets)])
    if np.isnan(guess[chosen]).any():
        return Solution(), np.where(form.integer, guess.round(), guess)
    return solution_near(checker, np.nan_to_num(guess), limits.seconds), None


def _next_node(state: State, gap: float, has_large_big_m: bool) -> Node | None:
    """The node with the lowest bound, unless even that is close enough. A large big-M always gets two solves."""
    node = min(state.nodes, key=lambda node: node.bound(state.incumbent))
    bound = node.bound(state.incumbent)
    is_close = state.incumbent.is_within(gap, bound + state.incumbent.rounding)
    is_settled = bound == np.inf or (is_close and not (has_large_big_m and len(state.nodes) == node.solves == 1))
    return None if is_settled else node


def _process(
    checker: Checker, state: State, node: Node, solver: str, limits: Limits, hint: np.ndarray | None
) -> Iterator[State]:
    """Run the solver on a node. Once bound tightening has no more to give, the last solve is a strict one.

    So is every solve after a failure: a presolve that was wrong about a model tends to be wrong about it again.
    """
    root, (scaled, cutoff) = checker.scaled, _tightened(checker, state, node)
    is_finer = scaled.objective_unit * FINER_OBJECTIVE < root.objective_unit
    is_finer |= bool((scaled.unit * FINER_COLUMN < root.unit).any())
    is_last = node.solves > (len(state.nodes) == 1 and (is_finer or root.has_large_big_m))
    seen = node.with_bounds(min(cutoff, least_objective(checker.form, scaled.box)))
    seen = replace(seen, solves=node.solves + 1, is_exhausted=is_last)
    if scaled.box.is_empty and state.rounds:
        yield state.replacing(node, replace(seen.with_bounds(cutoff), is_exhausted=True))
        return
    gap = limits.gap * (LATER_GAP if node.solves else FIRST_GAP)
    limits = replace(limits, gap=gap, strict=is_last or state.solver_failed)
    for result in solve_node(checker, scaled, solver, limits, state.incumbent, hint):
        point = seen.point if result.point is None and result.incumbent.x is not None else result.point
        seen = replace(seen.with_bounds(min(cutoff, result.bound)), point=point)
        state, node = _after(state.replacing(node, seen), result, scaled), seen
        yield state


def _tightened(checker: Checker, state: State, node: Node) -> tuple[Scaled, float]:
    """The node's solutions up to an objective cutoff, scaled, and that cutoff.

    The narrower ranges magnify what matters. All other solutions are worse than the cutoff, so the lower of
    the cutoff and the solver's bound holds for the node.
    """
    incumbent = state.incumbent
    if not state.rounds:
        return checker.scaled, np.inf
    known = node.point if incumbent.x is None else incumbent.x
    is_loose = checker.scaled.box.upper - checker.scaled.box.lower > LOOSE * checker.scaled.size
    around = None if known is None else np.where(is_loose, known, np.nan)
    if incumbent.x is None:
        return scale_form(node.form, np.inf, around, to_the_bounds=node.solves > 0 and known is None), np.inf
    cutoff = incumbent.value + CUTOFF_MARGIN * incumbent.magnitude + 4 * incumbent.rounding
    return scale_form(no_worse_than(node.form, cutoff), incumbent.magnitude, around), cutoff


def _after(state: State, result: NodeResult, scaled: Scaled) -> State:
    """Record a run. A ray proves nothing if scaling has dropped a bound that might end it."""
    is_doubtful = result.reason == "unbounded" and not scaled.keeps_ends
    is_refuted = any(node.bound(result.incumbent) < max(node.dual_bounds, default=-np.inf) for node in state.nodes)
    state = replace(state, solver_failed=state.solver_failed or is_refuted or result.reason == "precision_limit")
    state = replace(state, incumbent=result.incumbent, reason="precision_limit" if is_doubtful else result.reason)
    return replace(state, rounds=(*state.rounds, (state.incumbent.value, state.bound)))
