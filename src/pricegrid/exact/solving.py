"""``solve``: from a case to a plan with its proof."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.errors import InputError
from pricegrid.exact.grid import Grid, make_grid
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.screening import Screen
from pricegrid.exact.search import Search
from pricegrid.model import checks
from pricegrid.model.case import Case
from pricegrid.model.evaluation import evaluate_plan
from pricegrid.model.results import Result

Levels = int | Mapping[str, ArrayLike]
SMALLEST_GAP = 1e-9
ENCODINGS = ("one_hot", "incremental", "log", "zigzag", "integer_zigzag", "auto")
COARSE = 200  # levels in a block, below which the grid's own tangents say little about other prices


def solve(
    case: Case,
    grid: Levels | str | None = None,
    *,
    tick: float | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    solver: str = "SCIP",
    encoding: str = "auto",
    screen: bool = True,
    supply_grid: Levels | None = None,
) -> Result:
    """Find the best prices and purchases, and prove it.

    Args:
        grid: a number of evenly spaced levels, ends included; {block: prices}; or ``"adaptive"`` for any
            real price. By default, every multiple of ``tick`` in each range.
        tick: the step between prices, 0.01 by default.
        gap: stop at (bound − objective) / max(1, |objective|) ≤ gap. Below 1e-9 it counts as 1e-9.
        time_limit: seconds for the search. A first plan and its bounds are always completed.
        solver: ``SCIP`` or ``HIGHS``.
        encoding: a method of ``reformulations.sos1``.
        screen: False gives the whole grid to the solver. It is slower and reaches the same optimum.
        supply_grid: the levels of supply prices that are given as a range. By default they follow
            ``grid`` or ``tick``.
    """
    started = perf_counter()
    options = Options.of(
        case,
        grid,
        tick=tick,
        gap=gap,
        time_limit=time_limit,
        solver=solver,
        encoding=encoding,
        screen=screen,
        supply_grid=supply_grid,
    )
    return solve_reduced(Reduced.of(case), options, started)


@dataclass(frozen=True)
class Options:
    """The arguments of ``solve``, checked."""

    grid: Grid
    gap: float
    time_limit: float
    solver: str
    encoding: str
    screen: bool

    @classmethod
    def of(cls, case: Case, *arguments: Any, **keywords: Any) -> "Options":
        """Take what ``solve`` takes. The names and defaults are those of its signature."""
        if not isinstance(case, Case):
            raise InputError(f"case: this is a {type(case).__name__}. Give a Case; read_case reads a file.")
        call = signature(solve).bind(case, *arguments, **keywords)
        call.apply_defaults()
        given, seconds = call.arguments, call.arguments["time_limit"]
        return cls(
            make_grid(case, given["grid"], given["tick"], given["supply_grid"]),
            max(checks.number(given["gap"], "gap", least=0), SMALLEST_GAP),
            np.inf if seconds in (None, np.inf) else checks.number(seconds, "time_limit", least=0),
            checks.choice(given["solver"], "solver", ("SCIP", "HIGHS")),
            checks.choice(given["encoding"], "encoding", ENCODINGS),
            bool(given["screen"]),
        )


def solve_reduced(reduced: Reduced, options: Options, started: float) -> Result:
    grid = options.grid
    screen = Screen(reduced, grid, options.gap, started + options.time_limit, options.screen)
    search = Search(screen, options.solver, options.encoding, started)
    search.run()
    timed_out = screen.seconds_left <= 0
    anywhere = search.bound if grid.is_free else _continuous_bound(reduced, screen, grid)

    evaluation = evaluate_plan(reduced.case, screen.best.plan)
    objective, bound = evaluation.objective, min(search.bound, anywhere)
    rounding = 1e-7 * max(abs(objective), reduced.turnover)
    if not (abs(objective - screen.objective) <= rounding and objective <= bound + rounding):
        raise RuntimeError(
            f"The evaluator ({objective!r}) contradicts the search ({screen.objective!r}, bound {bound!r}), "
            "so nothing is certified. This is a fault in pricegrid: please report it with the case."
        )
    bound = float(max(bound, objective))
    gap = (bound - objective) / max(1, abs(objective))
    return Result(
        **vars(evaluation),
        status="optimal" if gap <= options.gap else "time_limit" if timed_out else "precision_limit",
        bound=bound,
        gap=gap,
        continuous_bound=float(max(anywhere, bound)),
        grid=grid.words,
        levels=sum(grid.sizes) if all(grid.sizes) else 0,
        solver=options.solver,
        model=search.model,
        seconds=perf_counter() - started,
        rounds=tuple(search.rounds),
    )


def _continuous_bound(reduced: Reduced, screen: Screen, grid: Grid) -> float:
    """A tangent bound over all real prices."""
    wide = Screen(reduced, make_grid(reduced.case, "adaptive"), max(screen.gap, 1e-6), screen.deadline)
    wide.best = screen.best
    wide.rein_in()
    wide.scan(screen.sharpest)
    if screen.sharpest is not screen.best.tangent and not wide.finished:
        wide.scan(screen.best.tangent)
    if (min(grid.sizes) < COARSE or not screen.active) and not wide.finished:
        wide.tighten()
    return wide.bound
