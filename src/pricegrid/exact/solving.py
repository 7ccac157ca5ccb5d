"""``solve``: from a case to a plan with its proof."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.exact.master.grid import make_grid
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.column_generation import solve_root
from pricegrid.exact.search.disjunctions import Interrupted, over_disjunctions
from pricegrid.exact.search.feasibility import feasible_plan
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.master_solve import Show
from pricegrid.exact.search.no_trade import over_band
from pricegrid.exact.search.rounds import all_cells, begin, rounds
from pricegrid.exact.search.state import SMALLEST_GAP, Options, State
from pricegrid.model import checks
from pricegrid.results import warnings
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.results import ModelSize, Result, Round
from pricegrid.results.ticks import with_ticks

Levels = int | Mapping[str, ArrayLike]
ENCODINGS = ("one_hot", "incremental", "log", "zigzag", "integer_zigzag", "auto")
AGREEMENT = 1e-7  # the proof rests on it: evaluator and search must agree to this share of the turnover

# For speed only.
CONTINUOUS_GAP = 1e-6
COARSE = 200  # levels in a block, below which the grid's own Lagrangians say little about other prices


@limits.within_memory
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
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Find the best prices and purchases, and prove it.

    Args:
        grid: a number of evenly spaced levels, ends included; {block or tariff: prices}; or ``"adaptive"`` for any
            real price. By default, every multiple of ``tick`` in each range.
        tick: the step between prices, 0.01 by default.
        gap: stop at (bound − objective) / max(1, |objective|) ≤ gap. Below 1e-9 it counts as 1e-9.
        time_limit: seconds for the search. A first plan and its bounds are always completed.
        solver: ``SCIP`` or ``HIGHS``.
        encoding: a method of ``reformulations.sos1``.
        screen: False gives the whole grid to the solver. It is slower and reaches the same optimum.
        supply_grid: the levels of supply prices that are given as a range. By default they follow
            ``grid`` or ``tick``.
        progress: called now and then with the best objective and the bound so far.

    Raises:
        InputError: also if no plan keeps the case's limits. It names the limit and the best that can be reached.
        KeyboardInterrupt: after Ctrl-C. If a plan was found by then, the exception's ``result`` holds it.
    """
    settings: dict[str, Any] = {"tick": tick, "gap": gap, "time_limit": time_limit, "solver": solver}
    options = options_of(case, grid, **settings, encoding=encoding, screen=screen, supply_grid=supply_grid)
    result = solve_reduced(Reduced.of(case), options, progress)
    return with_ticks(case, result, tick) if grid is None else result


def options_of(case: Case, *arguments: Any, **keywords: Any) -> Options:
    """Check what ``solve`` takes, and start the clock. The names and defaults are those of its signature."""
    if not isinstance(case, Case):
        raise InputError(f"case: this is a {type(case).__name__}. Give a Case; read_case reads a file.")
    call = signature(solve).bind(case, *arguments, **keywords)
    call.apply_defaults()
    given, seconds = call.arguments, call.arguments["time_limit"]
    return Options(
        make_grid(case, given["grid"], given["tick"], given["supply_grid"]),
        max(checks.number(given["gap"], "gap", least=0), SMALLEST_GAP),
        np.inf if seconds in (None, np.inf) else checks.number(seconds, "time_limit", least=0),
        checks.choice(given["solver"], "solver", ("SCIP", "HIGHS")),
        checks.choice(given["encoding"], "encoding", ENCODINGS),
        bool(given["screen"]),
    )


def solve_reduced(reduced: Reduced, options: Options, progress: Show | None = None) -> Result:
    if (steady := reduced.case.steady) and steady.in_band.any():
        result = over_band(reduced, steady, options, _over_signs, progress)
    else:
        result = _over_signs(reduced, options, progress)
    return result.changed(warnings=(*warnings.of_noise(reduced.case, result), *result.warnings))


def _over_signs(reduced: Reduced, options: Options, progress: Show | None) -> Result:
    """Only the root shows its progress: a branch's bound does not hold for the others."""
    if reduced.policy.ratios is None:
        return _solved(reduced, options, progress)
    return over_disjunctions(reduced, options, lambda at: _solved(at, options, progress if at is reduced else None))


def _solved(reduced: Reduced, options: Options, progress: Show | None) -> Result:
    cells = all_cells(reduced, options)
    state = replace(begin(reduced, options, cells, feasible_plan(reduced, options, cells)), elsewhere=options.cutoff)
    history: list[Round] = []
    size, interrupted = ModelSize(), False
    try:
        for run in rounds(state, progress):
            state, size, interrupted = run.state, max(size, run.size), run.was_interrupted
            if (
                not history
                or run.size.levels
                or (state.objective, max(state.bound, state.objective)) != history[-1][2:4]
            ):
                history.append(_round(state))
            if progress and state.is_allowed:
                progress(*history[-1][2:4])
    except KeyboardInterrupt:
        interrupted = True
    if interrupted:
        state = replace(state, options=replace(options, time_limit=0))
    result = _certified(reduced, state, interrupted, size, tuple(history) or (_round(state),))
    if interrupted:
        raise Interrupted(result)
    return result


def _round(state: State) -> Round:
    prices = {part.name: float(p) for part, p in zip(state.reduced.case.parts, state.incumbent.plan.price, strict=True)}
    return Round(state.size, prices, state.objective, float(max(state.bound, state.objective)), state.options.seconds)


def _certified(
    reduced: Reduced, state: State, interrupted: bool, size: ModelSize, history: tuple[Round, ...]
) -> Result:
    """The result, once the evaluator has agreed with the search."""
    options, grid = state.options, state.options.grid
    anywhere = state.bound if grid.is_free else _continuous_bound(reduced, state)
    evaluation = evaluate_plan(reduced.case, state.incumbent.plan)
    objective, bound = evaluation.objective, min(state.bound, anywhere)
    rounding = AGREEMENT * max(abs(objective), reduced.turnover)
    if not (abs(objective - state.objective) <= rounding and objective <= bound + rounding):
        raise RuntimeError(
            f"The evaluator ({objective!r}) contradicts the search ({state.objective!r}, bound {bound!r}), "
            "so nothing is certified. This is a fault in pricegrid: please report it with the case."
        )
    bound = float(max(bound, objective))
    gap = (bound - objective) / max(1, abs(objective))
    return Result(
        **vars(evaluation),
        status=options.status(gap, interrupted),
        bound=bound,
        gap=gap,
        continuous_bound=float(max(anywhere, bound)),
        grid=grid.words,
        levels=sum(grid.sizes) if all(grid.sizes) else 0,
        solver=options.solver,
        model=size,
        seconds=options.seconds,
        rounds=history,
    )


def _continuous_bound(reduced: Reduced, state: State) -> float:
    """A Lagrangian bound over all real prices. A Lagrangian holds for every plan, on the grid or off it."""
    options = replace(
        state.options, grid=make_grid(reduced.case, "adaptive"), gap=max(state.options.gap, CONTINUOUS_GAP), screen=True
    )
    wide = State(options, reduced, all_cells(reduced, options), state.incumbent, state.tightest).with_tight_bounds()
    tolerance = (state.lagrangian_bound - state.objective) / 20
    wide, _ = fix_cells(wide, state.tightest, tolerance)
    if state.tightest is not state.incumbent.lagrangian and not wide.is_finished:
        wide, _ = fix_cells(wide, state.incumbent.lagrangian, tolerance)
    if (min(state.options.grid.sizes) < COARSE or not state.options.screen) and not wide.is_finished:
        wide = solve_root(wide)
    return wide.bound
