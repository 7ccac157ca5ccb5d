"""The continuous solves: the relaxation, and the best volumes at fixed prices. No bound rests on them."""

import warnings
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.cells import point
from pricegrid.exact.measures import Tangent
from pricegrid.exact.program import Program
from pricegrid.exact.reduction import Reduced
from pricegrid.model.evaluation import Plan

ACCURACY = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@dataclass(frozen=True)
class Candidate:
    """A feasible plan, its objective, and the tangent there."""

    plan: Plan
    objective: float
    tangent: Tangent


def solve_continuous(program: Program, seconds: float = np.inf) -> bool:
    """Solve with Clarabel, and say whether that gave values."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "may be inaccurate" does no harm
        try:
            program.problem.solve(cp.CLARABEL, time_limit=max(seconds, 0), ignore_dpp=True, **ACCURACY)
        except cp.SolverError:
            return False
    return program.problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def polish(
    reduced: Reduced, price: np.ndarray, supply: np.ndarray, unit: float, lots: np.ndarray | None = None
) -> Candidate:
    """The best plan at these prices. Products sold in lots are rounded from ``lots``, or from their best."""
    offers, in_lots = reduced.case.offers, reduced.lots > 0
    if lots is not None:
        lots = reduced.case.purchasable(lots)
    program = Program(reduced, [*map(point, offers, price, supply)], unit, lots=lots)
    if not solve_continuous(program):
        plan = Plan(price, supply, 0 * price, 0 * reduced.caps)
        return Candidate(plan, reduced.objective(plan), Tangent(0, reduced.measure.probability))
    products = program.products.value
    if in_lots.any():
        if lots is None:
            return polish(reduced, price, supply, unit, products)
        products = np.where(in_lots, lots, products)

    share, caps = program.share.value, np.array([offer.max_forward for offer in offers])
    forward = np.divide(program.volume.value, share, out=np.zeros(len(share)), where=share > 0)
    plan = Plan(price, supply, forward.clip(0, caps), products.clip(0, reduced.caps))
    objective = reduced.objective(plan)
    # An interior-point method stops just short of a bound. Go the rest of the way if that costs nothing.
    typical = reduced.typical_load
    tidy = replace(plan, forward=_snap(forward, caps, typical), products=_snap(products, reduced.caps, typical.min()))
    if (value := reduced.objective(tidy)) >= objective - 1e-9 * unit:
        plan, objective = tidy, value
    return Candidate(plan, objective, program.objective.tangent())


def _snap(volume: np.ndarray, cap: np.ndarray, typical: np.ndarray) -> np.ndarray:
    near = 1e-6 * np.minimum(typical, cap)
    return np.where(volume <= near, 0, np.where(volume >= cap - near, cap, volume))
