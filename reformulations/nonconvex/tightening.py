"""Linear programs on the relaxation: tighter ranges (optimisation-based bound tightening), and rays."""

from time import perf_counter

import highspy
import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex.program import Locks, Program
from reformulations.nonconvex.ranges import EPSILON, propagate
from reformulations.nonconvex.relaxation import Grid, Relaxation
from reformulations.nonconvex.terms import Box

HULL_PIECES = 24  # speed: between the points whose convex hull bounds several functions of one column
PRIMAL_SIMPLEX = 4  # which keeps a feasible basis when only the cost changes


class LinearProgram:
    """Rows and bounds in HiGHS, to be minimised for one cost after another."""

    def __init__(self, rows: sp.csr_array, floor: np.ndarray, ceiling: np.ndarray, box: Box) -> None:
        self.rows, self.floor, self.ceiling, self.box = rows, floor, ceiling, box
        self._transposed = sp.csr_array(rows.T)
        self._highs, width = highspy.Highs(), rows.shape[1]
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.passModel(
            width, len(floor), rows.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0, np.zeros(width),
            *box, floor, ceiling, rows.indptr, rows.indices, rows.data, np.zeros(width, np.int32),
        )  # fmt: skip

    def minimiser(self, cost: np.ndarray, deadline: float = np.inf) -> np.ndarray | None:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(deadline - perf_counter(), 0))
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._highs.run()
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        is_solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if is_solved else None

    def proven(self, cost: np.ndarray) -> float:
        """The bound that the latest duals prove, however inexact they are (Neumaier and Shcherbina).

        Only on a column without a bound is a reduced cost within the solver's tolerance taken for 0.
        """
        dual = np.array(self._highs.getSolution().row_dual)
        side = np.where(dual > 0, self.floor, self.ceiling)
        dual, side = np.where(np.isfinite(side), [dual, side], 0)
        reduced = cost - self._transposed @ dual
        end = np.where(reduced > 0, *self.box)
        terms = np.r_[dual * side, np.where(np.isinf(end) & (abs(reduced) < 1e-11), 0, reduced * end)]
        return float(terms.sum() - 1e-9 - 64 * EPSILON * abs(terms).sum())


def tightened(
    program: Program, box: Box, columns: np.ndarray, grid: Grid, typical: np.ndarray | None, deadline: float
) -> Box | None:
    """Minimise and maximise each of some columns over the linear relaxation, and then propagate."""
    everything = Locks(*np.ones((2, len(program.cost)), bool))
    hull = Grid(tangents=grid.tangents)
    for j in program.curved:
        hull.breakpoints[j] = [*np.linspace(box.lower[j], box.upper[j], HULL_PIECES + 1)[1:-1]]
    relaxation = Relaxation(program, box, everything, hull, is_linear=True)
    scaled, box = relaxation.milp.scaled(typical), box.copy()
    lp = LinearProgram(scaled.rows, scaled.floor, scaled.ceiling, scaled.box)
    is_reached = np.zeros((2, len(scaled.unit)), bool)
    for j in columns:
        for end, sign in enumerate((1, -1)):
            if is_reached[end, j] or perf_counter() > deadline:
                continue
            cost = sign * np.eye(1, len(scaled.unit), j)[0]
            if (y := lp.minimiser(cost, deadline)) is not None:
                is_reached |= abs(y - np.array(scaled.box)) < 1e-4
                limit = scaled.centre[j] + sign * scaled.unit[j] * lp.proven(cost)
                box[end][j] = sign * np.fmax(sign * box[end][j], sign * limit - 4 * EPSILON * abs(limit))
    return propagate(program, box)


def has_ray(program: Program, box: Box) -> bool:
    """Can every solution be improved without end, along a direction that changes no nonlinear term?"""
    rows, floor, ceiling = program.linear
    lower, upper = -1.0 * np.isinf(box.lower), 1.0 * np.isinf(box.upper)
    held = [members for members, _ in program.sets] + [np.r_[b.result, b.args.ravel()] for b in program.nonlinear]
    for columns in held:
        lower[columns] = upper[columns] = 0
    if not (np.minimum(program.cost * lower, program.cost * upper) < 0).any():
        return False
    rows = sp.csr_array(rows @ sp.diags_array(1.0 * (lower < upper)))
    rows = sp.csr_array(sp.diags_array(1 / abs(rows).sum(axis=1).clip(1e-300)) @ rows)
    floor, ceiling = np.where(np.isfinite(floor), 0, -np.inf), np.where(np.isfinite(ceiling), 0, np.inf)
    cost = program.cost * (lower < upper)
    ray = LinearProgram(rows, floor, ceiling, Box(lower, upper)).minimiser(cost / abs(cost).max())
    if ray is None:
        return False
    ray = ray.clip(lower, upper)
    change, rounding = rows @ ray, 1e-13 * (abs(rows) @ abs(ray))
    is_feasible = (change >= floor - rounding).all() and (change <= ceiling + rounding).all()
    return bool(is_feasible and cost @ ray < -1e-9 * abs(cost) @ abs(ray))
