"""Relax: let each sale mix its choices, solve that, and take the tangent there.

Of all tangents, this one has the lowest total. It is found by column generation: the relaxation is solved on a few
choices, and those that score best under its tangent join them. Every tangent on the way is a bound in its own right.
"""

from dataclasses import replace

import numpy as np

from pricegrid.exact.cells import distinct
from pricegrid.exact.improve import climb, try_solution
from pricegrid.exact.polish import solve_continuous
from pricegrid.exact.program import Solution, build
from pricegrid.exact.screening import rule_out
from pricegrid.exact.state import State

MOST_ROUNDS = 40


def tighten(state: State) -> State:
    """Improve the plan and the bound as far as that goes without integer variables."""
    state = climb(state)
    if state.is_finished:
        return state
    state, solution = relax(state)
    state = climb(try_solution(state, solution, is_whole=False) if solution else state)
    return state if state.is_finished else rule_out(state, state.tightest)[0]


def relax(state: State) -> tuple[State, Solution | None]:
    state, scored = rule_out(state, state.tightest, np.inf)
    columns, solution, missed_before = state.with_best([peak.choices for peak in scored.peaks]), None, state.missed
    for _ in range(MOST_ROUNDS):
        program = build(state.reduced, columns, state.unit, state.watched)
        if state.task.seconds_left <= 0 or not solve_continuous(program.problem, state.task.seconds_left):
            break
        solution, tangent, missed = program.solution(), program.goal.tangent(), program.missed()
        value = program.problem.value * program.model.unit
        state = replace(state, missed=state.missed | missed)
        state, scored = rule_out(state, tangent.flat(), (state.bound - value) / 100)
        if tangent.curvature is not None:
            state, _ = rule_out(state, tangent, (state.bound - value) / 100)
        columns = tuple(distinct(np.r_[own, peak.choices]) for own, peak in zip(columns, scored.peaks, strict=True))
        is_solved = state.bound - value <= state.tolerance / 3 or sum(map(len, columns)) == len(program.choices.cells)
        if is_solved and not missed.any():
            break
    return replace(state, missed=missed_before), solution
