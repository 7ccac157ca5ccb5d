"""The continuous solves: the relaxation, and the best volumes at fixed prices. No bound rests on them."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.cells import point
from pricegrid.exact.measures import Tangent
from pricegrid.exact.program import Program
from pricegrid.exact.reduction import Reduced
from pricegrid.model.checks import Curve
from pricegrid.model.plan import Plan

ACCURACY = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@dataclass(frozen=True)
class Candidate:
    """A feasible plan, its objective, and the tangent there."""

    plan: Plan
    objective: float
    tangent: Tangent


def solve_continuous(program: Program, seconds: float = np.inf) -> bool:
    """Solve with Clarabel, and say whether that gave values."""
    for equilibrate in (True, False):  # its own scaling helps as a rule, and fails on far-off caps
        settings = ACCURACY | {"time_limit": max(seconds, 0), "equilibrate_enable": equilibrate}
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(cp.SolverError):
            program.problem.solve(cp.CLARABEL, warm_start=False, ignore_dpp=True, **settings)
            if program.problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return True
    return False


def polish(
    reduced: Reduced, price: np.ndarray, supply: np.ndarray, unit: float, lots: np.ndarray | None = None
) -> Candidate:
    """The best plan at these prices. Products sold in lots are rounded from ``lots``, or from their best."""
    offers, in_lots = reduced.case.offers, reduced.lots > 0
    if lots is not None:
        lots = reduced.case.purchasable(lots)
        lots -= reduced.lots * (lots > reduced.caps * (1 + 1e-9))
    program = Program(reduced, [*map(point, offers, price, supply)], unit, lots=lots)
    if not solve_continuous(program):
        # Take the better corner: no volumes, or all that gains on average. Without risk, that is the optimum.
        gain = reduced.gains(Tangent(0, reduced.measure.probability), supply)
        corners = [Plan(price, supply, *np.split(reduced.stated_caps * buy, [len(offers)])) for buy in (0, gain > 0)]
        plan = max(corners, key=reduced.objective)
        return Candidate(plan, reduced.objective(plan), Tangent(0, reduced.measure.probability))
    products = program.products.value
    if in_lots.any():
        if lots is None:
            return polish(reduced, price, supply, unit, products)
        products = np.where(in_lots, lots, products)

    share, caps = program.share.value, reduced.stated_caps
    forward = np.divide(program.volume.value, share, out=np.zeros(len(share)), where=share > 0)
    volumes = np.r_[forward, products].clip(0, caps)
    # An interior-point method stops just short of a bound. Go the rest of the way if that costs nothing.
    near = 1e-6 * np.minimum(reduced.typical_load.min(), caps)
    snapped = np.where(volumes <= near, 0, np.where(volumes >= caps * (1 - 1e-6), caps, volumes))
    plan, tidy = (Plan(price, supply, *np.split(each, [len(offers)])) for each in (volumes, snapped))
    objective = reduced.objective(plan)
    if (value := reduced.objective(tidy)) >= objective - 1e-9 * unit:
        plan, objective = tidy, value
    return Candidate(plan, objective, program.objective.tangent())


def overhedged(reduced: Reduced, loose: np.ndarray, unit: float) -> Iterator[Tangent]:
    """Tangents at plans with too much of each ``loose`` volume, found by paying a falling bonus for it."""
    offers, typical = reduced.case.offers, reduced.typical_volume
    price = [_likeliest(offer.acceptance, offer.price) for offer in offers]
    supply = [_likeliest(offer.supplier_acceptance, offer.supply_price) for offer in offers]
    discount = [(q - offer.supply_price[0]) * len(offer.periods) for offer, q in zip(offers, supply, strict=True)]
    program = Program(replace(reduced, reach=1e4 * typical), [*map(point, offers, price, supply)], unit)
    plain, volumes = program.problem, program.legs[len(offers) :]
    for size in (1e-1, 1e-2, 1e-3, 1e-4):
        bonus = loose * (size * reduced.turnover / len(typical) / typical + np.r_[discount, 0 * reduced.lots])
        program.problem = cp.Problem(cp.Maximize(plain.objective.expr + bonus / unit @ volumes), plain.constraints)
        if solve_continuous(program):
            yield replace(program.objective.tangent(), curvature=None)


def _likeliest(acceptance: Curve, ends: tuple[float, float]) -> float:
    prices = np.r_[ends, acceptance.x.clip(*ends)]
    return prices[acceptance(prices).argmax()]
