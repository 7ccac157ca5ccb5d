"""A proof by a MILP solver: tighten the ranges, solve the relaxation, and refine the grid where it was wrong."""

from dataclasses import replace
from time import perf_counter

import cvxpy as cp
import numpy as np

from reformulations.nonconvex.incumbents import Incumbent
from reformulations.nonconvex.program import Locks, Program
from reformulations.nonconvex.relaxation import Grid, Relaxation
from reformulations.nonconvex.terms import Box, Convex, Maxima
from reformulations.nonconvex.tightening import tightened
from reformulations.solving.compile.compiler import compile_complete
from reformulations.solving.solvers import highs, scip
from reformulations.solving.solvers.run import Limits, Run

LEAK = 1e-9  # proof: of the objective's range over the box, taken off every bound for the solver's tolerances
FIRST_PIECES = 4  # speed: for a column that several functions take
TIGHTENINGS = 8  # speed: the most passes before one round
HIGHS_SETTINGS = {  # speed: the bound is what counts, and the local search finds the solutions
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_allow_cut_separation_at_nodes": False,
}
SETTINGS = {"HIGHS": HIGHS_SETTINGS, "SCIP": {}}


class Refinement:
    """A grid that each round makes finer."""

    def __init__(self, solver: str) -> None:
        self.solver = solver
        self.grid = Grid()
        self.is_stalled = False
        self.size = 0, 0, 0
        self._point: np.ndarray | None = None
        self._is_refined, self._seconds = True, 0.5

    def tighten(self, program: Program, box: Box, incumbent: Incumbent, limits: Limits) -> Box:
        """Tighten for as long as it pays, and for little longer than the last round took."""
        deadline = min(limits.deadline, perf_counter() + 2 * self._seconds)
        columns = nonconvex_arguments(program, box, program.locks(box))
        if incumbent.z is not None:
            self._touch(program, incumbent.z)
        for _ in range(TIGHTENINGS if len(columns) else 0):
            is_open = np.isinf(box.size[columns])
            ordered, until = (
                columns[np.argsort(~is_open, kind="stable")],
                limits.deadline if is_open.any() else deadline,
            )
            before, box = box, tightened(program, box, ordered, self.grid, self._typical(incumbent), until) or box
            old, new = (each.upper[columns] - each.lower[columns] for each in (before, box))
            gain = np.where(old > 1e-6 * before.size[columns], 1 - new / old, 0)
            gain[is_open] = np.isfinite(new[is_open])
            if perf_counter() > deadline or np.nan_to_num(gain).mean() < 0.05:
                break
        return box

    def run(self, program: Program, box: Box, incumbent: Incumbent, bound: float, limits: Limits) -> Run:
        """Solve the relaxation, to a fraction of the gap that is still open, and refine it."""
        began, locks = perf_counter(), program.locks(box)
        for j in program.curved:
            if not any(box.lower[j] < point < box.upper[j] for point in self.grid.breakpoints[j]):
                self.grid.breakpoints[j] += [*np.linspace(box.lower[j], box.upper[j], FIRST_PIECES + 1)[1:-1]]
        relaxation = Relaxation(program, box, locks, self.grid)
        scaled = relaxation.milp.scaled(self._typical(incumbent))
        centre, unit = scaled.centre[: len(program.cost)], scaled.unit[: len(program.cost)]
        cost = program.cost * unit * (scaled.box.lower < scaled.box.upper)[: len(unit)]
        money = min(abs(cost).max(initial=0) or 1, max(incumbent.worth, 1e-4 * abs(cost).max(initial=0)))
        money, offset = money / 2**6, program.offset + program.cost @ centre

        y, constraints = scaled.in_cvxpy()
        compiled = compile_complete(cp.Problem(cp.Minimize(cost / money @ y[: len(cost)]), constraints))
        form = replace(compiled.form, offset=offset / money)
        is_exact = not any(step.gridded for step in relaxation.steps)
        still_open = 0 if is_exact else min(np.nan_to_num((incumbent.value - bound) / incumbent.worth, nan=1), 0.1)
        own = replace(
            limits,
            gap=max(limits.gap / 4, still_open / 50 if self._is_refined else 0),
            gap_unit=incumbent.gap_unit / money if incumbent.z is not None else 1e-3,
            options={**SETTINGS[self.solver], **limits.options},
            progress=limits.progress and (lambda _, level: limits.show(np.inf, level * money)),
        )
        run = (highs if self.solver == "HIGHS" else scip).run(form, own)
        self.size = len(form.cost) - 1, int(form.integer.sum()), len(form.floor) - 1
        self._seconds = max(perf_counter() - began, 0.1)
        proven = run.bound * money - LEAK * abs(cost).sum()
        if run.x is None:
            self.is_stalled = run.reason != "unbounded" or not self._reach_further(program, box, locks)
            return Run(run.reason, None, proven)
        self._point = z = np.clip(centre + unit * run.x[compiled.columns(y)[: len(cost)]], *box)
        self._is_refined = self._refine(relaxation, z, unit)
        self.is_stalled = not self._is_refined and own.gap <= limits.gap / 4
        return Run(run.reason, z, proven)

    def _typical(self, incumbent: Incumbent) -> np.ndarray | None:
        return self._point if incumbent.z is None else incumbent.z

    def _touch(self, program: Program, z: np.ndarray) -> None:
        """Lay tangents at a solution. In a convex model they prove a local optimum to be global."""
        for block in program.nonlinear:
            if hasattr(block, "function"):
                for w, point in zip(block.result, z[block.args[isinstance(block, Convex) :]].T, strict=True):
                    if not any((point == known).all() for known in self.grid.tangents[w]):
                        self.grid.tangents[w].append(point)

    def _reach_further(self, program: Program, box: Box, locks: Locks) -> bool:
        """Tangents near 0 may not hold a convex term with an infinite range. Lay some further out."""
        reach = 100 * max((abs(point).max() for points in self.grid.tangents.values() for point in points), default=1)
        for sign in (-1, 1):
            self._touch(program, np.clip(np.full(len(program.cost), sign * max(reach, 100)), *box))
        return bool(self.grid.tangents) and reach < 1e9

    def _refine(self, relaxation: Relaxation, z: np.ndarray, unit: np.ndarray) -> bool:
        """Add a tangent or breakpoints for the terms that z misses most. Say whether anything was added."""
        program, box, locks = relaxation.program, relaxation.box, relaxation.locks
        true = program.completed(z)
        change, rows = (true - z) * (locks.below | locks.above), program.rows @ true
        if program.cost @ change <= 0 and ((program.floor <= rows) & (rows <= program.ceiling)).all():
            return False
        gridded = {step.column: step.gridded for step in relaxation.steps}
        missed, is_refined = {}, False
        for block in program.nonlinear:
            if isinstance(block, Maxima):
                continue
            values, curvatures = block.value(z), block.curvature(box)
            points = z[block.args[isinstance(block, Convex) :]].T
            if isinstance(block, Convex):
                values = np.array([block.function.tangent(point)[0] for point in points])
            errors = np.nan_to_num((values - z[block.result]) / unit[block.result], nan=1, posinf=1, neginf=-1)
            for w, error, curvature, point in zip(block.result, errors, curvatures, points, strict=True):
                if abs(error) < 1e-10 or not (locks.below[w] if error > 0 else locks.above[w]):
                    continue
                if error * curvature > 0 or isinstance(block, Convex):
                    is_refined |= self._add_tangent(w, point, unit[block.args[-len(point) :, block.result == w]])
                else:
                    missed[w] = abs(error)
        worst = max(missed.values(), default=0)
        for j in {j for w, error in missed.items() if error > 1e-2 * worst for j in gridded.get(w, ())}:
            is_refined |= self._split(j, relaxation.breakpoints(j), z[j], unit[j])
        return is_refined

    def _add_tangent(self, w: int, point: np.ndarray, unit: np.ndarray) -> bool:
        known = self.grid.tangents[w]
        if any((abs(point - each) <= 1e-9 * unit.ravel()).all() for each in known):
            if len(point) > 1 or len(known) > 200:
                return False
            others = [each for each in known if abs(each - point) > 1e-9 * unit.ravel()]  # its slope was infinite
            nearest = min(others, key=lambda each: abs(each - point), default=point + unit.ravel() / 50)
            if abs(nearest - point) < 1e-7 * unit.ravel():
                return False
            point = point + (nearest - point) / 16
        known.append(point)
        return True

    def _split(self, j: int, points: np.ndarray, at: float, unit: float) -> bool:
        """Break a piece at a point. Near an end, break it further in as well, so that it always shrinks."""
        k = int(np.clip(np.searchsorted(points, at), 1, len(points) - 1))
        low, high = points[k - 1 : k + 1]
        if high - low < 1e-8 * unit:
            return False
        share = (at - low) / (high - low)
        shares = {float(np.clip(share, 0.125, 0.875)), *([share] if 1e-3 < share < 1 - 1e-3 else [])}
        self.grid.breakpoints[j] += [low + each * (high - low) for each in shares]
        return True


def nonconvex_arguments(program: Program, box: Box, locks: Locks) -> np.ndarray:
    """The columns on whose ranges the relaxation rests: the arguments of terms that are locked on a nonconvex side."""
    marks = np.zeros(len(program.cost), bool)
    for block in program.nonlinear:
        if not isinstance(block, Convex):
            is_nonconvex = locks.side(block.result, -block.curvature(box))
            marks[getattr(block, "triple", block.args)[: len(block.args), is_nonconvex]] = True
    for members, _ in program.sets:
        marks[members] = True
    return np.flatnonzero(marks & (box.lower < box.upper) & ~(program.whole & (box.upper - box.lower <= 1)))
