"""The search: relax, take the tangent, rule out, solve, polish, and again with finer cells until the gap is closed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricegrid.exact.cells import cover, grouped, is_wide
from pricegrid.exact.improve import choice_key, climb, on_grid, try_prices
from pricegrid.exact.integer import Run, Show, solve_cells
from pricegrid.exact.polish import Candidate, polish
from pricegrid.exact.program import Solution
from pricegrid.exact.reach import moderated, prove_ceilings
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.refine import split_loose, split_near
from pricegrid.exact.regions import can_divide, divide
from pricegrid.exact.relaxation import tighten
from pricegrid.exact.screening import FEW_CELLS, rule_out, score
from pricegrid.exact.state import State, Task, money_unit
from pricegrid.model.results import ModelSize

MANY_LEVELS = 300  # more survivors than this are grouped, and ungrouped only where the solver looks


def all_cells(reduced: Reduced, task: Task) -> tuple[np.ndarray, ...]:
    return tuple(
        cover(sale, axes, not task.screens) for sale, axes in zip(reduced.case.sales, task.grid.axes, strict=True)
    )


def first_plan(reduced: Reduced, task: Task, cells: tuple[np.ndarray, ...]) -> Candidate | None:
    """The best plan at the prices that would be best if risk did not count. Those may not allow the limits."""
    near = moderated(reduced)
    prices = score(near, task.grid, cells, reduced.measure.neutral, reduced.turnover / 4000).best_prices
    price, supply = on_grid(reduced, task.grid, *prices)
    return polish(near, price, supply, money_unit(reduced), None)


def begin(reduced: Reduced, task: Task, cells: tuple[np.ndarray, ...], first: Candidate) -> State:
    """A state with a plan and a finite bound, whatever the time limit."""
    state = State(task, reduced, cells, first, first.tangent)
    if moderated(reduced) is reduced:
        state = replace(state, tried=frozenset([choice_key(reduced, first.price, first.supply)]))
    else:
        state = try_prices(prove_ceilings(state), first.price, first.supply)
    state, _ = rule_out(state, reduced.measure.neutral, np.inf)
    return state


def rounds(state: State, show: Show | None = None) -> Iterator[Run]:
    """Yield what is known after screening, and after each run of the solver."""
    screens = state.task.screens
    state = tighten(state) if screens else state
    yield Run(state, ModelSize())
    if screens and can_divide(state):
        yield Run(state := divide(state), ModelSize())
    if screens and state.size > MANY_LEVELS:
        state = replace(state, cells=tuple(map(grouped, state.cells, state.task.grid.axes)))
    levels_only = not any(is_wide(cells).any() for cells in state.cells)
    # A choice among few levels goes to the solver even if the gap is closed: it settles near ties.
    is_small_choice = len(state.cells) < state.size <= FEW_CELLS
    confirm = levels_only and (is_small_choice or not screens) and state.objective < state.task.enough
    if not levels_only and not state.is_closed:
        state, _ = _refined(state, None)
    while state.task.seconds_left > 0 and (confirm or not state.is_closed):
        before, confirm = state.objective, False
        run = solve_cells(state, show)
        yield run
        if run.state.is_closed or run.solution is None or run.was_interrupted:
            return
        state, was_split = _refined(run.state, run.solution)
        if not (was_split or run.was_loose or state.objective > before):
            break
    yield Run(state, ModelSize())


def _refined(state: State, solution: Solution | None) -> tuple[State, bool]:
    """Split cells, and rule out what the finer ones allow. Also say whether any were split."""
    finer = split_loose(split_near(state, solution) if solution else state)
    was_split = finer.size > state.size
    if state.task.screens:
        finer = climb(finer)
        finer, _ = rule_out(finer, finer.tightest)
    return finer, was_split
