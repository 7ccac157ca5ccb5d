"""Local search, with the discrete choices held. It finds points and proves nothing."""

import warnings
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import minimize

from reformulations.nonconvex.incumbents import POLISHED, Checker, Incumbent, best
from reformulations.nonconvex.program import Program, finite
from reformulations.nonconvex.ranges import propagate
from reformulations.nonconvex.terms import Box
from reformulations.nonconvex.tightening import LinearProgram

# Only the speed rests on these.
SAMPLES, STARTS, ITERATIONS, LINEAR_STEPS = 256, 3, 60, 8
DENSE_VARIABLES, DENSE_ENTRIES = 150, 2_000_000  # the most that SLSQP is given


def multistart(checker: Checker, box: Box, deadline: float) -> Incumbent:
    """Polish the most promising of some random points. The seed is fixed."""
    program, random = checker.program, np.random.default_rng(0)
    shape = len(program.cost), int(np.clip(DENSE_ENTRIES // max(len(program.cost), 1), 1, SAMPLES))
    reach = 10 ** random.uniform(-1, 3, shape[1]) * np.maximum(abs(np.clip(0, *box)), 1)[:, None]
    is_wide = ~np.isfinite(box.size)[:, None] | (np.arange(shape[1]) % 4 == 0)
    centre, reach = np.clip(0, *box)[:, None], np.where(is_wide, reach, np.inf)
    low, high = np.maximum(box.lower[:, None], centre - reach), np.minimum(box.upper[:, None], centre + reach)
    points = low + (high - low) * random.uniform(-0.05, 1.05, shape).clip(0, 1)
    points = program.completed(np.where(program.integer[:, None], points.round(), points))
    values = (program.rows @ points).T
    excess = np.nan_to_num(np.maximum(program.floor - values, values - program.ceiling).clip(0), nan=np.inf)
    missed = (excess / np.median(excess, axis=0).clip(1e-12)).sum(axis=1)
    used = program.cost != 0
    order = np.lexsort((program.cost[used] @ points[used], missed))
    count = STARTS if program.is_variable.sum() <= 30 else 1
    return best(Incumbent(), *(polish(checker, points[:, k], deadline) for k in order[:count]))


def polish(checker: Checker, z: np.ndarray, deadline: float) -> Incumbent:
    """A point near z, or a local optimum from it, that meets the rows to rounding."""
    program, z = checker.program, checker.snapped(np.where(np.isfinite(z), z, 0))
    held = program.integer | checker.unused(z)
    box: Box | None = checker.box
    if held.any():
        at = np.where(program.integer, z, 0)
        box = propagate(program, Box(np.where(held, at, checker.box.lower), np.where(held, at, checker.box.upper)))
    if box is None or perf_counter() > deadline:
        return checker.check(z, POLISHED)
    z = program.completed(np.clip(z, *box))
    found = checker.check(z, POLISHED)
    free = np.flatnonzero(program.is_variable & (box.upper - box.lower > 1e-12 * np.minimum(box.size, 1e20)))
    if 0 < len(free) <= DENSE_VARIABLES and len(free) * (len(z) + len(program.floor)) <= DENSE_ENTRIES:
        descended = _restored(checker, _descend(program, box, z, free, deadline), box, deadline)
        if descended.z is not None:
            return best(found, descended)
    found = found if found.z is not None else _restored(checker, z, box, deadline)
    return _by_linear_steps(checker, found, box, deadline) if len(free) else found


def _units(box: Box, z: np.ndarray) -> np.ndarray:
    return np.fmin(box.upper - box.lower, np.where(np.isfinite(box.size), 100, 1) * np.fmax(abs(z), 1))


def _descend(program: Program, box: Box, z: np.ndarray, free: np.ndarray, deadline: float) -> np.ndarray:
    """SLSQP on the free variables, with the objective and each row scaled to a gradient of 1."""
    unit, start = _units(box, z)[free], z[free]
    has_floor, has_ceiling = program.binding(program.natural(box))
    is_equal = program.floor == program.ceiling
    kinds = is_equal & (has_floor | has_ceiling), has_floor & ~is_equal, has_ceiling & ~is_equal
    rows = [sp.csr_array(program.cost[None]), program.rows[kinds[0]], program.rows[kinds[1]], -program.rows[kinds[2]]]
    matrix = sp.vstack(rows, format="csr")
    side = np.r_[0, program.floor[kinds[0]], program.floor[kinds[1]], -program.ceiling[kinds[2]]]

    @lru_cache(1)
    def point(y: bytes) -> np.ndarray:
        moved = z.copy()
        moved[free] = start + unit * np.frombuffer(y)
        return program.completed(moved)

    @lru_cache(1)
    def slopes(y: bytes) -> np.ndarray:
        return finite(matrix @ program.jacobian(point(y), free)) * unit

    origin = np.zeros(len(free))
    first = slopes(origin.tobytes())
    scale = np.maximum(np.linalg.norm(first, axis=1), 1e-3 * (abs(matrix) @ abs(finite(z))))
    scale[scale == 0] = 1
    equations = 1 + np.arange(kinds[0].sum())
    inequalities = np.arange(1 + len(equations), len(side))
    if len(equations):  # SLSQP fails on dependent equations
        triangle, order = scipy.linalg.qr((first / scale[:, None])[equations].T, mode="r", pivoting=True)
        equations = equations[order[: (abs(triangle.diagonal()) > 1e-9).sum()]]

    def functions(k: np.ndarray | int) -> dict[str, object]:
        return {
            "fun": lambda y: finite((matrix @ point(y.tobytes()) - side) / scale)[k],
            "jac": lambda y: np.ascontiguousarray((slopes(y.tobytes()).T / scale).T[k]),
        }

    def stop(_: np.ndarray) -> None:
        if perf_counter() > deadline:
            raise StopIteration

    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            x0=origin,
            **functions(0),
            method="SLSQP",
            bounds=np.transpose((np.array(box.at(free)) - start) / unit),
            constraints=[{"type": t, **functions(k)} for t, k in (("eq", equations), ("ineq", inequalities)) if len(k)],
            options={"maxiter": ITERATIONS, "ftol": 1e-14},
            callback=stop,
        )
    ends = (np.array(box.at(free)) - start) / unit
    y = np.nan_to_num(result.x)
    reached = z.copy()
    reached[free] = np.select(abs(y - ends) < 1e-13, box.at(free), start + unit * y)
    return program.completed(reached)


def _by_linear_steps(checker: Checker, found: Incumbent, box: Box, deadline: float) -> Incumbent:
    """Sequential linear programming, where SLSQP is too slow or has failed. A bad step shrinks the trust region."""
    program, radius = checker.program, 0.5
    for _ in range(LINEAR_STEPS):
        if found.z is None or perf_counter() > deadline:
            break
        rows, low, high, unit, room = _linear_model(program, box, found.z, margin=0)
        trusted = Box(*np.where(program.is_variable, room.clip(-radius, radius), room))
        cost = program.cost * unit
        lp = LinearProgram(rows, np.minimum(low, 0), np.maximum(high, 0), trusted)
        step = lp.minimiser(cost / (abs(cost).max() or 1), deadline)
        if step is None or cost @ step > -1e-7 * found.worth:
            break
        moved = _restored(checker, found.z + unit * step, box, deadline)
        found, radius = (moved, radius) if moved.value < found.value else (found, radius / 4)
    return found


def _restored(checker: Checker, z: np.ndarray, box: Box, deadline: float) -> Incumbent:
    """Newton's method on the rows: each step is the shortest that meets their linearisation.

    It aims just inside an atom's domain, where rounding cannot turn a root into NaN.
    """
    for attempt in range(8):
        z = checker.snapped(z)
        found = checker.check(z, POLISHED)
        if found.z is not None or perf_counter() > deadline or not np.isfinite(z).all():
            return found
        rows, low, high, unit, room = _linear_model(checker.program, box, z, margin=1e-15 * 4**attempt)
        distance = np.r_[low, -high, 0].max()
        if not 0 < distance < 1e6:
            break
        both_ways = Box(np.zeros(2 * len(z)), np.r_[room[1], -room[0]].clip(0) / distance)
        lp = LinearProgram(sp.hstack([rows, -rows], format="csr"), low / distance, high / distance, both_ways)
        if (step := lp.minimiser(np.tile(1.0 * checker.program.is_variable, 2), deadline)) is None:
            break
        z = z + (step[: len(z)] - step[len(z) :]) * unit * distance
    return Incumbent()


def _linear_model(program: Program, box: Box, z: np.ndarray, margin: float) -> tuple[Any, ...]:
    """For a step from z: scaled rows, their floors and ceilings, each column's unit, and its room down and up."""
    unit = np.where(program.is_variable, _units(box, z), np.fmax(_units(box, z), abs(z)).clip(1e-12))
    rows = sp.vstack([program.linear[0], *_linearised(program, z)], format="csr") @ sp.diags_array(unit)
    value, inwards = program.rows @ z, margin * program.is_domain * (abs(program.rows) @ unit)
    scale, sides = abs(rows).max(axis=1).toarray().ravel(), np.zeros((2, rows.shape[0]))
    sides[:, : len(value)] = program.floor + inwards - value, program.ceiling - inwards - value
    room = np.where(program.is_variable, (np.array(box) - z) / unit, [[-np.inf], [np.inf]])
    is_live = scale > 0
    rows = sp.csr_array(sp.diags_array(1 / scale[is_live]) @ sp.csr_array(rows)[is_live])
    return rows, *(sides[:, is_live] / scale[is_live]), unit, np.where(unit > 0, room, 0)


def _linearised(program: Program, z: np.ndarray) -> list[sp.coo_array]:
    """For each nonlinear term, a row that is 0 along its tangent."""
    rows = []
    for block in program.nonlinear:
        columns = np.array([block.result, *block.args])
        factors = np.array([-np.ones(len(block.result)), *finite(block.partials(z))])
        row = np.broadcast_to(np.arange(len(block.result)), columns.shape)
        rows.append(sp.coo_array((factors.ravel(), (row.ravel(), columns.ravel())), (len(block.result), len(z))))
    return rows
