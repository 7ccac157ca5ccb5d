"""The search: relax, fix cells by reduced cost, solve the master problem, and refine until the gap is closed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.bounds.tightening import with_trial_caps
from pricegrid.exact.master.cells import cover, grouped
from pricegrid.exact.master.program import Solution
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.branching import branch, can_branch, settle_prices
from pricegrid.exact.search.column_generation import bound_root, solve_root
from pricegrid.exact.search.enumeration import can_enumerate, enumerate_lots
from pricegrid.exact.search.fixing import FEW_CELLS, fix_cells
from pricegrid.exact.search.heuristics import choice_key, local_search, on_grid, try_prices
from pricegrid.exact.search.incumbent import Incumbent, polish
from pricegrid.exact.search.master_solve import Run, Show, solve_cells
from pricegrid.exact.search.refinement import split_loose, split_near
from pricegrid.exact.search.state import Options, State, money_unit

# For speed only.
MANY_LEVELS = 300  # more survivors than this are grouped, and ungrouped only where the solver looks
FIRST_TOLERANCE = 1 / 4000  # of the turnover


def all_cells(reduced: Reduced, options: Options) -> tuple[np.ndarray, ...]:
    return tuple(
        cover(sale, axes, not options.screen) for sale, axes in zip(reduced.case.sales, options.grid.axes, strict=True)
    )


def first_plan(reduced: Reduced, options: Options, cells: tuple[np.ndarray, ...]) -> Incumbent | None:
    """The best plan at the prices that would be best if risk did not count. Those may not allow the limits."""
    near = with_trial_caps(reduced)
    prices = score(near, options.grid, cells, reduced.objective.neutral, FIRST_TOLERANCE * reduced.turnover).best_prices
    price, supply = on_grid(reduced, options.grid, *prices)
    return polish(near, price, supply, money_unit(reduced), None)


def begin(reduced: Reduced, options: Options, cells: tuple[np.ndarray, ...], first: Incumbent) -> State:
    """A state with a plan and a finite bound, whatever the time limit."""
    state = State(options, reduced, cells, first, first.lagrangian)
    if with_trial_caps(reduced) is reduced:
        state = replace(state, tried=frozenset([choice_key(reduced, first.price, first.supply)]))
    else:
        state = try_prices(state.with_tight_bounds(), first.price, first.supply)
    state, _ = fix_cells(state, reduced.objective.neutral, np.inf)
    return state


def rounds(state: State, show: Show | None = None) -> Iterator[Run]:
    """Yield what is known after fixing, and after each run of the solver."""
    if state.options.screen:
        yield Run(state := (bound_root if can_enumerate(state) else solve_root)(state))
        if can_branch(state):
            yield Run(state := branch(state))
        if can_enumerate(state):
            for after_pass in enumerate_lots(state):
                yield Run(state := after_pass)
            if state.is_closed:
                return
        if state.reduced.lots.any():
            state = settle_prices(state)
        if state.size > MANY_LEVELS:
            state = replace(state, cells=tuple(map(grouped, state.cells, state.options.grid.axes)))
    else:
        yield Run(state)
    confirm = _wants_confirming(state)
    if state.has_wide_cells and not state.is_closed:
        state, _ = _refined(state, None)
    while state.options.seconds_left > 0 and (confirm or not state.is_closed):
        before, confirm = state.objective, False
        run = solve_cells(state, show)
        yield run
        if run.state.is_closed or run.solution is None or run.was_interrupted:
            return
        state, was_split = _refined(run.state, run.solution)
        if not (was_split or run.was_loose or state.objective > before):
            break
    yield Run(state)


def _wants_confirming(state: State) -> bool:
    """A choice among few levels goes to the solver even if the gap is closed: it settles near ties."""
    is_small = len(state.cells) < state.size <= FEW_CELLS or not state.options.screen
    return is_small and not state.has_wide_cells and state.elsewhere <= state.objective < state.options.enough


def _refined(state: State, solution: Solution | None) -> tuple[State, bool]:
    """Split cells, and drop what the finer ones allow. Also say whether any were split."""
    finer = split_loose(split_near(state, solution) if solution else state)
    was_split = finer.size > state.size
    if state.options.screen:
        finer = local_search(finer)
        finer, _ = fix_cells(finer, finer.tightest)
    return finer, was_split
