"""Solve the master problem: the mixed-integer model on the cells that are left.

Every plan that is not yet fixed out lies in the model, and the model values it at least as highly as it deserves. So
the solver's bound, or else the most that a dropped cell was worth, holds for the whole grid.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

import reformulations as rf
from pricegrid.exact.bounds.tightening import narrowed
from pricegrid.exact.master.cells import is_wide
from pricegrid.exact.master.program import Program, Solution, build
from pricegrid.exact.reduced.lots import Lots
from pricegrid.exact.search.heuristics import try_solution
from pricegrid.exact.search.state import State
from pricegrid.results.results import ModelSize

# For speed only. These models have few, dense rows: general cuts, sub-MIP heuristics and propagation only slow them.
OPTIONS: dict[str, dict[str, object]] = {
    "SCIP": {f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "zerohalf", "rlt")}
    | {f"heuristics/{name}/freq": -1 for name in ("alns", "rens", "rins", "crossover", "undercover", "feaspump")}
    | {"conflict/enable": False, "constraints/linear/propfreq": 0},
    "HIGHS": {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False},
}

LEAST_ROOM = 0.1  # in units, below the incumbent: ranges that are narrower still stall a solver
COARSE_GAP = 1 / 50  # of the gap that is left, to which a model on wide cells is solved

Show = Callable[[float, float], None]  # takes an objective and a bound


@dataclass(frozen=True)
class Run:
    """What one run of the solver left. ``was_loose``: its model lacked rows or integers that the next one gets."""

    state: State
    size: ModelSize = field(default_factory=ModelSize)
    solution: Solution | None = None
    was_loose: bool = False
    was_interrupted: bool = False


def solve_cells(state: State, show: Show | None = None) -> Run:
    options, lots = state.options, state.reduced.whole
    whole = np.r_[lots.first, lots.rest] if state.splits_lots else lots.first
    cells, near = state.with_incumbent(state.cells), state.incumbent.outcome
    reduced, within = narrowed(
        state.reduced, options.grid, cells, state.tightest, state.objective - LEAST_ROOM * state.unit
    )
    program = build(reduced, cells, state.unit, state.active, options.encoding, whole, near, within)
    report = _run(state, program, program.problem, show if state.is_allowed else None)

    dual_bound = report.bound * program.model.unit if program.is_well_scaled else np.inf
    # The best plan is in the model, so a dual bound below it is false, whatever the dropped cells are worth.
    state = replace(
        state,
        dual_bounds=(*state.dual_bounds, -np.inf if state.refutes(dual_bound) else max(dual_bound, state.dropped)),
    )
    size = ModelSize(len(program.choices.cells), report.variables, report.integers, report.constraints)
    if report.objective is None:
        return Run(state, size, was_interrupted=report.status == "interrupted")
    solution, violated = program.solution(), program.violated()
    is_split = not lots.are_whole(solution.volumes)
    state = try_solution(state, _in_whole_lots(state, solution, lots) if is_split else solution, is_whole=True)
    state = replace(state, violated=state.violated | violated, splits_lots=state.splits_lots or is_split)
    return Run(state, size, solution, is_split or bool(violated.any()), report.status == "interrupted")


def _run(state: State, program: Program, problem: cp.Problem, show: Show | None = None) -> rf.Report:
    options, unit = state.options, program.model.unit

    def progress(_: float | None, bound: float) -> None:
        if show:
            show(state.objective, min(state.bound, max(bound * unit, state.dropped, state.objective)))

    # Wide cells overvalue a plan, so there is no use in solving their model much more finely than the gap that is left.
    enough = (state.bound - state.objective) * COARSE_GAP if is_wide(program.choices.cells).any() else 0
    gap = max(state.tolerance / 2, enough) / max(unit, abs(state.objective))
    settings = {"options": OPTIONS[options.solver], "progress": progress if show else None}
    try:
        return rf.solve(problem, options.solver, gap, max(options.seconds_left, 0), **settings)  # type: ignore[arg-type]
    except KeyboardInterrupt as stop:
        if not hasattr(stop, "report"):
            raise
        return stop.report


def _in_whole_lots(state: State, solution: Solution, lots: Lots) -> Solution:
    """The best way to make up the solution's totals from whole lots of each product, if there is one."""
    program = build(state.reduced, list(solution.cells[:, None]), state.unit, state.active, whole=lots.rest)
    totals = lots.first @ program.model.amounts[state.reduced.layout.trades] == (lots.first @ solution.volumes).round()
    report = _run(state, program, cp.Problem(program.problem.objective, [*program.problem.constraints, totals]))
    if report.status == "interrupted":
        raise KeyboardInterrupt
    return solution if report.objective is None else replace(solution, volumes=program.solution().volumes)
