"""From a point that is nearly a solution to one that passes the checks. Nothing here claims a bound."""

from time import perf_counter

import numpy as np

from reformulations.solving import backends
from reformulations.solving.checking import Judge, Solution, better
from reformulations.solving.form import Form
from reformulations.solving.runs import Limits
from reformulations.solving.scaling import View, view_of

EXACT = 1e-10


def solution_near(judge: Judge, x: np.ndarray, seconds: float, is_optimal: bool = False) -> Solution:
    """The best solution with the discrete choices of x.

    A solver's own point may owe its value to tolerances, so it counts only if exact or as a last resort.
    """
    exact = judge.solution(x, EXACT)
    if exact.x is not None and is_optimal and judge.form.is_linear:
        return exact
    found = better(exact, _polished(judge, judge.form.choosing(judge.form.snap(x)), max(seconds, 1)))
    return found if found.x is not None else judge.solution(x)


def from_relaxation(judge: Judge, limits: Limits) -> Solution:
    """A first solution: solve the relaxation, keep each curve on the piece where its x lies, and solve again."""
    compiled = judge.compiled
    if (x := _continuous(judge.view, limits.seconds)) is None:
        return Solution()
    compiled.write(x)
    fixed = np.zeros(len(x), bool)
    for selector in compiled.selectors:
        columns = compiled.columns(selector)
        x[columns], fixed[columns] = selector.spell(selector.locate()), True  # type: ignore[misc]
    return _polished(judge, judge.form.fixing(fixed, x.round()).relaxed(), limits.seconds)


def _polished(judge: Judge, form: Form, seconds: float) -> Solution:
    """Solve a continuous form. If the point fails its check, solve again in a small box around it, magnified."""
    deadline = perf_counter() + seconds
    for _ in range(3):
        view = view_of(form, forgiving=False)
        x = _continuous(view, deadline - perf_counter())
        if x is None and (x := _continuous(view_of(form), deadline - perf_counter(), careful=False)) is None:
            break
        if (found := judge.solution(x)).x is not None:
            return found
        x, radius = x.clip(form.lower, form.upper), 1e-5 * view.size + 1e-15 * abs(x)
        form = form.within(x - radius, x + radius)
    return Solution()


def _continuous(view: View, seconds: float, careful: bool = True) -> np.ndarray | None:
    """Solve without integers, free of the slack that branch and bound allows itself."""
    form = view.form.relaxed()
    if not form.is_linear:
        z = backends.continuous(form, max(seconds, 0))
    else:
        limits = Limits(0, perf_counter() + seconds, careful=careful, options={"presolve": "on" if careful else "off"})
        z = backends.highs(form, limits).unless_interrupted().x
    return None if z is None else view.x(z)
