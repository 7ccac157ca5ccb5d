"""From a point that is nearly a solution to one that passes the checks. Nothing here dual_bounds a bound."""

from time import perf_counter

import numpy as np

from reformulations.solving.feasibility import Checker, Solution, better
from reformulations.solving.form import Form
from reformulations.solving.presolve.scaling import Scaled, scale_form
from reformulations.solving.solvers import clarabel, highs
from reformulations.solving.solvers.run import Limits

EXACT = 1e-10  # speed: a point that meets its rows this well needs no polish
REFINEMENTS, RADIUS, LEAST_RADIUS = 3, 1e-5, 1e-15  # speed: how often to solve, and in what part of a size or a value


def solution_near(checker: Checker, x: np.ndarray, seconds: float, is_optimal: bool = False) -> Solution:
    """The best solution with the discrete choices of x.

    A solver's own point may owe its value to tolerances, so it counts only if exact or as a last resort.
    """
    exact = checker.solution(x, EXACT)
    if exact.x is not None and is_optimal and checker.form.is_linear:
        return exact
    found = better(exact, _polished(checker, checker.form.choosing(checker.form.snap(x)), max(seconds, 1)))
    return found if found.x is not None else checker.solution(x)


def from_relaxation(checker: Checker, limits: Limits) -> Solution:
    """A first solution: solve the relaxation, keep each curve on the piece where its x lies, and solve again."""
    compiled = checker.compiled
    if (x := _continuous(checker.scaled, limits.seconds)) is None:
        return Solution()
    compiled.write(x)
    fixed = np.zeros(len(x), bool)
    for selector in compiled.selectors:
        columns = compiled.columns(selector)
        x[columns], fixed[columns] = selector.spell(selector.locate()), True  # type: ignore[misc]
    return _polished(checker, checker.form.fixing(fixed, x.round()).relaxed(), limits.seconds)


def _polished(checker: Checker, form: Form, seconds: float) -> Solution:
    """Solve a continuous form. If the point fails its check, solve again in a small box around it, magnified."""
    deadline = perf_counter() + seconds
    for _ in range(REFINEMENTS):
        scaled = scale_form(form, allow_rounding=False)
        x = _continuous(scaled, deadline - perf_counter())
        if x is None and (x := _continuous(scale_form(form), deadline - perf_counter(), strict=False)) is None:
            break
        if (found := checker.solution(x)).x is not None:
            return found
        x, radius = x.clip(form.lower, form.upper), RADIUS * scaled.size + LEAST_RADIUS * abs(x)
        form = form.within(x - radius, x + radius)
    return Solution()


def _continuous(scaled: Scaled, seconds: float, strict: bool = True) -> np.ndarray | None:
    """Solve without integers, free of the slack that branch and bound allows itself."""
    form = scaled.form.relaxed()
    if not form.is_linear:
        z = clarabel.run(form, max(seconds, 0)).x
    else:
        limits = Limits(0, perf_counter() + seconds, strict=strict, options={"presolve": "on" if strict else "off"})
        z = highs.run(form, limits).unless_interrupted().x
    return None if z is None else scaled.x(z)
