"""The incumbent, and the polish that finds one: the best volumes at fixed prices. No bound rests on these solves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from pricegrid.case.policy import ROUNDING
from pricegrid.exact.bounds.curvature import curved
from pricegrid.exact.master.cells import point
from pricegrid.exact.master.continuous import solve_continuous
from pricegrid.exact.master.program import Program, Solution, build
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.model import risk
from pricegrid.results.plan import Plan

# For speed and tidiness only: every plan is checked and valued afterwards.
FEW_PRODUCTS = 100  # with more, rounded totals can seldom be made up
RETRIES = 3  # of a rounding that breaks the floor
SNAP = 1e-6  # a value this near to an end of its range, relatively, is moved onto it
TIE = 1e-9  # in units
FLOOR_MARGIN = 1e-7  # in units: aiming this far above a floor keeps the solver's rounding from breaking it


@dataclass(frozen=True)
class Incumbent:
    """A plan within the limits, its objective, and a Lagrangian near it. ``price`` and ``supply`` are by sale.

    ``active`` are the worst scenarios where the Lagrangian touches. Rounding lots can move the plan far from there.
    """

    price: np.ndarray
    supply: np.ndarray
    outcome: PlanOutcome
    objective: float
    lagrangian: Lagrangian
    active: np.ndarray | None

    @property
    def plan(self) -> Plan:
        return self.outcome.plan


def polish(
    reduced: Reduced,
    price: np.ndarray,
    supply: np.ndarray,
    unit: float,
    active: np.ndarray | None,
    proposal: Solution | None = None,
    cutoff: float = -np.inf,
) -> Incumbent | None:
    """The best plan found at these prices that keeps the limits, if there is one.

    Lots, and the choice between buying and selling, are those of the ``proposal``, or else rounded from the best
    continuous volumes. If even those fall short of the ``cutoff``, there is no plan of interest.
    """
    discrete = (reduced.lots > 0) | reduced.needs_side
    lagrangian = None
    is_relaxed = proposal is None and discrete.any()
    if is_relaxed and (relaxed := _solved(reduced, price, supply, unit, active)):
        if relaxed.problem.value * unit < cutoff:
            return None
        lagrangian, active = _lagrangian(relaxed, price), _worst(relaxed)
        proposal = _rounded(reduced, relaxed, price, supply, active)
    fixed = reduced if proposal is None else _with_discrete_choices(reduced, proposal.volumes)
    is_new = not is_relaxed or (proposal is not None and _has_choice(fixed))
    program = _solved(fixed, price, supply, unit, active) if is_new else None
    plans = [] if program is None else [*_plans(reduced, price, supply, program.solution())]
    if proposal is not None:
        plans += _plans(reduced, price, supply, proposal)
    if not plans:
        plans += _corners(reduced, price, supply)

    outcomes = [each for plan in plans if reduced.policy.admits(each := PlanOutcome(reduced, plan))]
    if not outcomes:
        return None
    values = np.array([reduced.objective.value(outcome) for outcome in outcomes])
    # For a negligible price, prefer a plan that is clear of the floor, and then one that comes earlier.
    merit = values + 100 * FLOOR_MARGIN * unit * np.array([reduced.policy.admits(o, clearly=True) for o in outcomes])
    first_good = int(np.argmax(merit >= merit.max() - TIE * unit))
    if lagrangian is None and program:
        lagrangian, active = _lagrangian(program, price), _worst(program)
    lagrangian = lagrangian or reduced.objective.neutral
    return Incumbent(price, supply, outcomes[first_good], float(values[first_good]), lagrangian, active)


def _has_choice(reduced: Reduced) -> bool:
    """Whether anything is left to choose at fixed prices."""
    is_open = (reduced.low < reduced.high)[reduced.layout.trades].any() or reduced.caps.any()
    return bool(is_open or any(sale.split.is_free for sale in reduced.case.sales))


def _lagrangian(program: Program, price: np.ndarray) -> Lagrangian:
    return curved(program.reduced, program.goal.lagrangian(), price, program.model.amounts.value)


def _rounded(
    reduced: Reduced, relaxed: Program, price: np.ndarray, supply: np.ndarray, active: np.ndarray | None
) -> Solution:
    """Rounding lowers CVaR. Where that breaks a floor, aim above it by twice the shortfall, and round again."""
    policy, margin, proposal = reduced.policy, 0.0, _with_whole_totals(relaxed, price, supply)
    for _ in range(RETRIES * (policy.floor is not None and reduced.lots.any())):
        profit = PlanOutcome(reduced, next(_plans(reduced, price, supply, proposal))).profit
        if (shortfall := (policy.floor or 0) - risk.cvar(profit, policy.probability, policy.level)) <= 0:
            break
        aiming = replace(reduced, policy=replace(policy, margin=(margin := margin + 2 * shortfall)))
        if (again := _solved(aiming, price, supply, relaxed.model.unit, active)) is None:
            break
        proposal = _with_whole_totals(again, price, supply)
    return proposal


def _with_whole_totals(relaxed: Program, price: np.ndarray, supply: np.ndarray) -> Solution:
    """Where products overlap, rounding each one moves an atom by several lots. So round the atoms' totals first."""
    solution, reduced, lots = relaxed.solution(), relaxed.reduced, relaxed.reduced.whole
    if not 0 < len(lots.rest) <= FEW_PRODUCTS:
        return solution
    near = build(reduced, [*map(point, reduced.case.sales, price, supply)], relaxed.model.unit, _worst(relaxed))
    totals, unrounded = (lots.first @ each.model.amounts[reduced.layout.trades] for each in (near, relaxed))
    rounded = cp.Problem(near.problem.objective, [*near.problem.constraints, totals == unrounded.value.round()])
    return near.solution() if solve_continuous(rounded) else solution


def _worst(program: Program) -> np.ndarray | None:
    """With fewer rows than products, a model would profit by shifting losses into the scenarios that have none."""
    if not program.reduced.has_tail:
        return None
    profit, products = (
        program.model.profit.value,
        len(program.reduced.case.products) * (not program.reduced.case.steady),
    )
    return worst_scenarios(profit, program.reduced.tail_caps) | (profit.argsort().argsort() < products)


def _solved(
    reduced: Reduced, price: np.ndarray, supply: np.ndarray, unit: float, active: np.ndarray | None
) -> Program | None:
    """Solve at fixed prices, adding rows to the tail until none is violated."""
    if reduced.policy.floor is not None:
        reduced = replace(reduced, policy=replace(reduced.policy, margin=reduced.policy.margin + FLOOR_MARGIN * unit))
    if active is None and reduced.has_tail and reduced.case.steady:  # a plain model would need many rounds
        unhedged = PlanOutcome(reduced, next(_corners(reduced, price, supply))).profit
        active = worst_scenarios(unhedged, reduced.tail_caps) | worst_scenarios(-unhedged, reduced.tail_caps)
    while True:
        program = build(reduced, [*map(point, reduced.case.sales, price, supply)], unit, active)
        if not solve_continuous(program.problem):
            return None
        if active is None or not program.violated().any():
            return program
        active = active | program.violated() | _worst(program)


def _purchasable(reduced: Reduced, volumes: np.ndarray) -> np.ndarray:
    """In whole lots. If the nearest ones break the budget for premiums, options are rounded down."""
    nearest, policy, lots = reduced.case.purchasable(volumes), reduced.policy, reduced.lots
    if policy.unspent(reduced.layout.vector(trades=nearest)) >= -ROUNDING:
        return nearest
    is_over = (policy.premium[reduced.layout.trades] > 0) & (nearest > np.maximum(volumes, 0) + SNAP * lots)
    return nearest - lots * is_over


def with_lots(reduced: Reduced, volumes: np.ndarray) -> Reduced:
    """With the products in lots fixed at these volumes."""
    in_lots, at = reduced.layout.vector(trades=reduced.lots) > 0, reduced.layout.vector(trades=volumes)
    return replace(reduced, low=np.where(in_lots, at, reduced.low), high=np.where(in_lots, at, reduced.high))


def _with_discrete_choices(reduced: Reduced, volumes: np.ndarray) -> Reduced:
    volumes, vector = _purchasable(reduced, volumes), reduced.layout.vector
    buys, sells = (vector(trades=reduced.needs_side & side) > 0 for side in (volumes >= 0, volumes < 0))
    sided = replace(reduced, low=np.where(buys, 0, reduced.low), high=np.where(sells, 0, reduced.high))
    return with_lots(sided, volumes)


def _plans(reduced: Reduced, price: np.ndarray, supply: np.ndarray, solution: Solution) -> Iterator[Plan]:
    """The solution as a plan: first with volumes moved onto any bound that they nearly touch, then as it is.

    An interior-point method stops just short of a bound.
    """
    low, high = _stated_range(reduced)
    sales, size = reduced.case.sales, reduced.typical[reduced.layout.volumes]
    forward = (
        solution.forward
        * np.array([s.share(p, q) > 0 for s, p, q in zip(sales, price, supply, strict=True)])[reduced.owner]
    )
    exact = reduced.layout.vector(0, forward, _purchasable(reduced, solution.volumes)).clip(low, high)
    tidy = np.where(abs(exact) <= SNAP * np.minimum(size.min(), high - low), 0, exact)
    for end in (low, high):
        tidy = np.where(abs(exact - end) <= SNAP * abs(end), end, tidy)
    groups = solution.groups
    for end in ("low", "high"):
        ends = [getattr(sale.split, end) for sale in sales]
        groups = [np.where(abs(t - e) <= SNAP * abs(e), e, t) for t, e in zip(groups, ends, strict=True)]
    yield _plan(reduced, price, supply, tidy, groups)
    yield _plan(reduced, price, supply, exact, solution.groups)


def _corners(reduced: Reduced, price: np.ndarray, supply: np.ndarray) -> Iterator[Plan]:
    """Without a solver: trade nothing, or all that gains on average. If risk has no weight, that is the optimum."""
    (low, high), flat = _stated_range(reduced), [None] * len(price)
    nothing = _plan(reduced, price, supply, np.clip(0, low, high), flat)
    buying, selling = reduced.gains(reduced.objective.neutral, nothing.supply)
    yield nothing
    yield _plan(reduced, price, supply, np.where(buying > 0, high, np.where(selling > 0, low, 0)).clip(low, high), flat)


def _stated_range(reduced: Reduced) -> np.ndarray:
    """The case's own range of each forward load and each trade, laid out as the amounts are."""
    trades, vector = reduced.case.trades, reduced.layout.vector
    return np.array([vector(trades=[t.low for t in trades]), vector(0, reduced.caps, [t.high for t in trades])])


def _plan(reduced: Reduced, price: np.ndarray, supply: np.ndarray, volumes: np.ndarray, groups: list) -> Plan:
    sales = reduced.case.sales
    prices = reduced.by_part([sale.split.prices(p, t) for sale, p, t in zip(sales, price, groups, strict=True)])
    supplies = reduced.by_part([sale.supply_prices(q) for sale, q in zip(sales, supply, strict=True)])
    return Plan(prices, supplies, volumes[reduced.layout.forwards], volumes[reduced.layout.trades])
