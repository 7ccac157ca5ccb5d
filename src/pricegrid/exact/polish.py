"""Polish: the best volumes at fixed prices. No bound rests on these solves."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.cells import point
from pricegrid.exact.curvature import curved
from pricegrid.exact.outcome import worst_scenarios
from pricegrid.exact.program import Program, Solution, build
from pricegrid.exact.reduction import PlanOutcome, Reduced
from pricegrid.exact.tangent import Tangent
from pricegrid.model.plan import Plan

ACCURACY = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
SIMPLEX = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9, "presolve": "off"}
LARGE_TABLE = 120  # dense rows and columns: past this, the simplex method is many times quicker than an interior point
FLOOR_MARGIN = 1e-7  # in units: aiming this far above a floor keeps the solver's rounding from breaking it


@dataclass(frozen=True)
class Candidate:
    """A plan within the limits, its objective, and a tangent near it. ``price`` and ``supply`` are by sale.

    ``watched`` are the worst scenarios where the tangent touches. Rounding lots can move the plan far from there.
    """

    price: np.ndarray
    supply: np.ndarray
    outcome: PlanOutcome
    objective: float
    tangent: Tangent
    watched: np.ndarray | None

    @property
    def plan(self) -> Plan:
        return self.outcome.plan


def solve_continuous(problem: cp.Problem, seconds: float = np.inf) -> bool:
    """Say whether a solver gave values. Clarabel's own scaling helps as a rule, and fails on far-off caps."""
    attempts: list[tuple[str, Mapping[str, object]]]
    attempts = [(cp.CLARABEL, ACCURACY | {"equilibrate_enable": scales}) for scales in (True, False)]
    tables = [each.value for each in problem.constants() if isinstance(each.value, np.ndarray) and each.ndim == 2]
    if any(min(table.shape) > LARGE_TABLE for table in tables) and problem.objective.expr.is_affine():
        attempts.insert(0, (cp.HIGHS, SIMPLEX))
    for solver, settings in attempts:
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(cp.SolverError):
            problem.solve(solver, warm_start=False, ignore_dpp=True, time_limit=max(seconds, 0.0), **settings)
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return True
    return False


def polish(
    reduced: Reduced,
    price: np.ndarray,
    supply: np.ndarray,
    unit: float,
    watched: np.ndarray | None,
    proposal: Solution | None = None,
) -> Candidate | None:
    """The best plan found at these prices that keeps the limits, if there is one.

    Lots, and the choice between buying and selling, are those of the ``proposal``, or else rounded from the best
    continuous volumes.
    """
    discrete = (reduced.lots > 0) | reduced.needs_side
    relaxed = None
    if proposal is None and discrete.any() and (relaxed := _solved(reduced, price, supply, unit, watched)):
        proposal, watched = relaxed.solution(), _worst(relaxed)
    fixed = reduced if proposal is None else _with_discrete_choices(reduced, proposal.volumes)
    program = _solved(fixed, price, supply, unit, watched)
    plans = [] if program is None else [*_plans(reduced, price, supply, program.solution())]
    if proposal is not None:
        plans += _plans(reduced, price, supply, proposal)
    if not plans:
        plans += _corners(reduced, price, supply)

    outcomes = [each for plan in plans if reduced.policy.admits(each := PlanOutcome(reduced, plan))]
    if not outcomes:
        return None
    values = np.array([reduced.measure.value(outcome) for outcome in outcomes])
    # For a negligible price, prefer a plan that is clear of the floor, and then one that comes earlier.
    merit = values + 100 * FLOOR_MARGIN * unit * np.array([reduced.policy.admits(o, clearly=True) for o in outcomes])
    first_good = int(np.argmax(merit >= merit.max() - 1e-9 * unit))
    tangent = reduced.measure.neutral
    if touched := relaxed or program:
        tangent, watched = curved(reduced, touched.goal.tangent(), price, touched.model.amounts.value), _worst(touched)
    return Candidate(price, supply, outcomes[first_good], float(values[first_good]), tangent, watched)


def _worst(program: Program) -> np.ndarray | None:
    """With fewer rows than products, a model would profit by shifting losses into the scenarios that have none."""
    if not program.reduced.has_tail:
        return None
    profit, products = program.model.profit.value, len(program.reduced.case.products)
    return worst_scenarios(profit, program.reduced.most_odds) | (profit.argsort().argsort() < products)


def _solved(
    reduced: Reduced, price: np.ndarray, supply: np.ndarray, unit: float, watched: np.ndarray | None
) -> Program | None:
    """Solve at fixed prices, adding rows to the tail until none is missed."""
    if reduced.policy.floor is not None:
        reduced = replace(reduced, policy=replace(reduced.policy, margin=FLOOR_MARGIN * unit))
    while True:
        program = build(reduced, [*map(point, reduced.case.sales, price, supply)], unit, watched)
        if not solve_continuous(program.problem):
            return None
        if watched is None or not program.missed().any():
            return program
        watched = watched | program.missed() | _worst(program)


def _with_discrete_choices(reduced: Reduced, volumes: np.ndarray) -> Reduced:
    low, high, volumes = reduced.low.copy(), reduced.high.copy(), reduced.case.purchasable(volumes)
    in_lots, side = reduced.lots > 0, reduced.needs_side
    low[reduced.trades] = np.where(in_lots, volumes, np.where(side & (volumes >= 0), 0, low[reduced.trades]))
    high[reduced.trades] = np.where(in_lots, volumes, np.where(side & (volumes < 0), 0, high[reduced.trades]))
    return replace(reduced, low=low, high=high)


def _plans(reduced: Reduced, price: np.ndarray, supply: np.ndarray, solution: Solution) -> Iterator[Plan]:
    """The solution as a plan: first with volumes moved onto any bound that they nearly touch, then as it is.

    An interior-point method stops just short of a bound.
    """
    low, high = _stated_range(reduced)
    sales, size = reduced.case.sales, reduced.typical_volume
    forward = (
        solution.forward
        * np.array([s.share(p, q) > 0 for s, p, q in zip(sales, price, supply, strict=True)])[reduced.owner]
    )
    exact = np.r_[forward, reduced.case.purchasable(solution.volumes)].clip(low, high)
    tidy = np.where(abs(exact) <= 1e-6 * np.minimum(size.min(), high - low), 0, exact)
    for end in (low, high):
        tidy = np.where(abs(exact - end) <= 1e-6 * abs(end), end, tidy)
    groups = solution.groups
    for end in ("low", "high"):
        ends = [getattr(sale.split, end) for sale in sales]
        groups = [np.where(abs(t - e) <= 1e-6 * abs(e), e, t) for t, e in zip(groups, ends, strict=True)]
    yield _plan(reduced, price, supply, tidy, groups)
    yield _plan(reduced, price, supply, exact, solution.groups)


def _corners(reduced: Reduced, price: np.ndarray, supply: np.ndarray) -> Iterator[Plan]:
    """Without a solver: trade nothing, or all that gains on average. If risk has no weight, that is the optimum."""
    (low, high), flat = _stated_range(reduced), [None] * len(price)
    nothing = _plan(reduced, price, supply, np.clip(0, low, high), flat)
    buying, selling = reduced.gains(reduced.measure.neutral, nothing.supply)
    yield nothing
    yield _plan(reduced, price, supply, np.where(buying > 0, high, np.where(selling > 0, low, 0)).clip(low, high), flat)


def _stated_range(reduced: Reduced) -> np.ndarray:
    """(2, parts + trades): the case's own range of each forward load, then of each trade."""
    return np.transpose([*((0, cap) for cap in reduced.caps), *((t.low, t.high) for t in reduced.case.trades)])


def _plan(reduced: Reduced, price: np.ndarray, supply: np.ndarray, volumes: np.ndarray, groups: list) -> Plan:
    sales = reduced.case.sales
    prices = reduced.by_part([sale.split.prices(p, t) for sale, p, t in zip(sales, price, groups, strict=True)])
    supplies = reduced.by_part([sale.supply_prices(q) for sale, q in zip(sales, supply, strict=True)])
    return Plan(prices, supplies, *np.split(volumes, [len(reduced.caps)]))
