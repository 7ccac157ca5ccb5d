"""Solve a model that has no integers. No bound rests on its accuracy: any duals give a valid Lagrangian bound."""

import warnings
from collections.abc import Mapping
from contextlib import suppress

import cvxpy as cp
import numpy as np

# For speed only.
ACCURACY = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
FACTORS = {"direct_solve_method": "qdldl"}  # the threaded one is up to three times slower here, and more on a busy core
SIMPLEX = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9, "presolve": "off"}
LARGE_TABLE = 120  # dense rows and columns: past this, the simplex method is many times quicker than an interior point


def solve_continuous(problem: cp.Problem, seconds: float = np.inf) -> bool:
    """Say whether a solver gave values. Clarabel's own scaling helps as a rule, and fails on far-off caps."""
    attempts: list[tuple[str, Mapping[str, object]]]
    attempts = [(cp.CLARABEL, ACCURACY | FACTORS | {"equilibrate_enable": scales}) for scales in (True, False)]
    tables = [each.value for each in problem.constants() if isinstance(each.value, np.ndarray) and each.ndim == 2]
    if any(min(table.shape) > LARGE_TABLE for table in tables) and problem.objective.expr.is_affine():
        attempts.insert(0, (cp.HIGHS, SIMPLEX))
    for solver, settings in attempts:
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(cp.SolverError):
            problem.solve(solver, warm_start=False, ignore_dpp=True, time_limit=max(seconds, 0.0), **settings)
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return True
    return False
