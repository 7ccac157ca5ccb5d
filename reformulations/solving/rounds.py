"""The search: look at the region with the lowest bound, look again with care, split it, until the gap is proven.

On a well-scaled model the first look ends it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from reformulations.solving import backends
from reformulations.solving.checking import Judge, Solution, better
from reformulations.solving.looks import Finding, look
from reformulations.solving.polishing import from_relaxation, solution_near
from reformulations.solving.ranges import least_objective, no_worse_than
from reformulations.solving.regions import Region, split
from reformulations.solving.runs import Limits
from reformulations.solving.scaling import View, view_of

LARGE = 10_000  # variables, from which solvers can take minutes to find any solution of a piecewise model
MOST_REGIONS = 100
FINISHED = ("proof", "gap", "infeasible", "unbounded", "precision_limit")  # every other reason is a limit


@dataclass(frozen=True)
class State:
    """What is known of a minimisation, and why the latest run stopped.

    ``has_erred`` says that the solver has failed on this model, or made a claim that a solution refutes.
    """

    regions: tuple[Region, ...]
    best: Solution = Solution()  # noqa: RUF009
    reason: str = "precision_limit"
    rounds: tuple[tuple[float, float], ...] = ()
    has_erred: bool = False

    @property
    def bound(self) -> float:
        """Every solution lies in some region, so none beats the lowest of their bounds."""
        return min(self.best.value, *(region.bound(self.best) for region in self.regions))

    def replacing(self, old: Region, *new: Region) -> "State":
        return replace(self, regions=(*(region for region in self.regions if region is not old), *new))


def search(judge: Judge, solver: str, limits: Limits, guess: np.ndarray | None) -> Iterator[State]:
    """Yield all that is known after each step. ``limits.gap`` is the gap to prove."""
    state, began, patience = State((Region(judge.form),)), perf_counter(), np.inf
    best, hint = _adopt(judge, guess, limits)
    yield (state := replace(state, best=best))
    if judge.compiled.selectors and len(judge.form.cost) >= LARGE:
        yield (state := replace(state, best=better(best, from_relaxation(judge, limits))))
    while region := _next_region(state, limits.gap, judge.view.is_delicate):
        if region.is_spent:
            parts = split(region, judge)
            if not parts or len(state.regions) >= MOST_REGIONS or perf_counter() > patience:
                return
            patience = min(patience, perf_counter() + 10 + 2 * (perf_counter() - began))
            state = state.replacing(region, *parts)
            continue
        for state in _examine(judge, state, region, solver, limits, hint):  # noqa: B020
            yield state
        has_own_gap = state.reason == "gap" and region.looks and any(name in limits.options for name in backends.GAPS)
        if state.reason not in FINISHED or state.reason == "unbounded" or has_own_gap:
            return
        hint = None


def _adopt(judge: Judge, guess: np.ndarray | None, limits: Limits) -> tuple[Solution, np.ndarray | None]:
    """Complete a guess that makes every discrete choice. Return any other as a hint for the solver."""
    form = judge.form
    if guess is None or np.isnan(guess).all():
        return Solution(), None
    chosen = np.concatenate([np.flatnonzero(form.integer), *(each.columns for each in form.sets)])
    if np.isnan(guess[chosen]).any():
        return Solution(), np.where(form.integer, guess.round(), guess)
    return solution_near(judge, np.nan_to_num(guess), limits.seconds), None


def _next_region(state: State, gap: float, is_delicate: bool) -> Region | None:
    """The region with the lowest bound, unless even that is close enough. A delicate model always gets two looks."""
    region = min(state.regions, key=lambda region: region.bound(state.best))
    bound = region.bound(state.best)
    is_close = state.best.is_within(gap, bound + state.best.rounding)
    is_settled = bound == np.inf or (is_close and not (is_delicate and len(state.regions) == region.looks == 1))
    return None if is_settled else region


def _examine(
    judge: Judge, state: State, region: Region, solver: str, limits: Limits, hint: np.ndarray | None
) -> Iterator[State]:
    """Run the solver on a region. Once narrowing has no more to give, the last look is a careful one.

    So is every look after an error: a presolve that was wrong about a model tends to be wrong about it again.
    """
    view, cutoff = _narrowed(judge, state, region)
    is_magnified = view.money * 2**6 < judge.view.money or (view.unit * 2**4 < judge.view.unit).any()
    is_last = region.looks > (len(state.regions) == 1 and (is_magnified or judge.view.is_delicate))
    seen = region.claiming(min(cutoff, least_objective(judge.form, view.box)))
    seen = replace(seen, looks=region.looks + 1, is_spent=is_last)
    if view.box.is_empty and state.rounds:
        yield state.replacing(region, replace(seen.claiming(cutoff), is_spent=True))
        return
    careful = replace(limits, gap=limits.gap / (8 if region.looks else 2), careful=is_last or state.has_erred)
    for finding in look(judge, view, solver, careful, state.best, hint):
        point = seen.point if finding.point is None and finding.best.x is not None else finding.point
        seen = replace(seen.claiming(min(cutoff, finding.claim)), point=point)
        state, region = _after(state.replacing(region, seen), finding, view), seen
        yield state


def _narrowed(judge: Judge, state: State, region: Region) -> tuple[View, float]:
    """A view of the region's solutions that are worth a cutoff or less, and that cutoff.

    The narrower ranges magnify what matters. All other solutions are worse than the cutoff, so the lower of
    the cutoff and the view's bound holds for the region.
    """
    best = state.best
    if not state.rounds:
        return judge.view, np.inf
    known = region.point if best.x is None else best.x
    is_loose = judge.view.box.upper - judge.view.box.lower > 2**4 * judge.view.size
    around = None if known is None else np.where(is_loose, known, np.nan)
    if best.x is None:
        return view_of(region.form, np.inf, around, to_the_bounds=region.looks > 0 and known is None), np.inf
    cutoff = best.value + 1e-3 * best.worth + 4 * best.rounding
    return view_of(no_worse_than(region.form, cutoff), best.worth, around), cutoff


def _after(state: State, finding: Finding, view: View) -> State:
    """Record a run. A ray proves nothing if the view has lost a bound that might end it."""
    is_doubtful = finding.reason == "unbounded" and not view.keeps_ends
    is_refuted = any(region.bound(finding.best) < max(region.claims, default=-np.inf) for region in state.regions)
    state = replace(state, has_erred=state.has_erred or is_refuted or finding.reason == "precision_limit")
    state = replace(state, best=finding.best, reason="precision_limit" if is_doubtful else finding.reason)
    return replace(state, rounds=(*state.rounds, (state.best.value, state.bound)))
