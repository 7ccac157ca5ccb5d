"""The continuous relaxation: let each sale mix its choices, solve that, and take the Lagrangian there.

Of all Lagrangians, this one has the lowest total. It is found by column generation: the relaxation is solved on a few
choices, and those that score best under its Lagrangian join them. Every Lagrangian on the way is a bound in its own
right.
"""

from dataclasses import replace

import numpy as np

from pricegrid.exact.master.cells import distinct
from pricegrid.exact.master.continuous import solve_continuous
from pricegrid.exact.master.program import Solution, build
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.heuristics import local_search, try_prices, try_solution
from pricegrid.exact.search.state import State

MOST_ROUNDS = 40  # for speed only


def solve_root(state: State) -> State:
    """Improve the plan and the bound as far as that goes without integer variables."""
    state = local_search(state)
    if state.is_finished:
        return state
    state, solution = relax(state)
    state = local_search(try_solution(state, solution, is_whole=False) if solution else state)
    return state if state.is_finished else fix_cells(state, state.tightest)[0]


def bound_root(state: State) -> State:
    """The same bound with one polish, for a search that finds its own plans."""
    state, solution = relax(state)
    state = try_prices(state, solution.price, solution.supply) if solution else state
    return fix_cells(state, state.tightest)[0]


def relax(state: State) -> tuple[State, Solution | None]:
    state, priced = fix_cells(state, state.tightest, np.inf)
    columns, solution, violated_before = (
        state.with_incumbent([peak.choices for peak in priced.peaks]),
        None,
        state.violated,
    )
    for _ in range(MOST_ROUNDS):
        program = build(state.reduced, columns, state.unit, state.active)
        if state.options.seconds_left <= 0 or not solve_continuous(program.problem, state.options.seconds_left):
            break
        solution, lagrangian, violated = program.solution(), program.goal.lagrangian(), program.violated()
        value = program.problem.value * program.model.unit
        state = replace(state, violated=state.violated | violated)
        state, priced = fix_cells(state, lagrangian.flat(), (state.bound - value) / 100)
        if lagrangian.curvature is not None:
            state, _ = fix_cells(state, lagrangian, (state.bound - value) / 100)
        columns = tuple(distinct(np.r_[own, peak.choices]) for own, peak in zip(columns, priced.peaks, strict=True))
        is_solved = state.bound - value <= state.tolerance / 3 or sum(map(len, columns)) == len(program.choices.cells)
        if is_solved and not violated.any():
            break
    return replace(state, violated=violated_before), solution
