"""A first plan that keeps the limits, or the reason why there is none.

If the obvious prices allow none, the same search first minimises the breach of the hedge ratio, and then maximises
CVaR. Each stops as soon as its limit is met. If it ends short of that, its optimum is the best that can be reached.
"""

from dataclasses import replace

import numpy as np

from pricegrid.errors import InputError
from pricegrid.exact.bounds.tightening import with_trial_caps
from pricegrid.exact.reduced import policy
from pricegrid.exact.reduced.objective import Objective
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.incumbent import Incumbent, polish
from pricegrid.exact.search.rounds import begin, first_plan, rounds
from pricegrid.exact.search.state import SMALLEST_GAP, Options, State, money_unit
from pricegrid.model.measures import CVaR, Measure
from pricegrid.results import position
from pricegrid.results.records import by_month

BREACH_GAP = 1e-4  # for speed only: it shrinks while it hides whether the limit can be kept

Cells = tuple[np.ndarray, ...]


class InfeasibleError(InputError):
    """No plan was found within the limits. ``is_proven``: the grid has none."""

    def __init__(self, message: str, is_proven: bool = False) -> None:
        super().__init__(message)
        self.is_proven = is_proven


def feasible_plan(reduced: Reduced, options: Options, cells: Cells) -> Incumbent:
    if found := first_plan(reduced, options, cells):
        return found
    floor, tail = reduced.policy.floor, Objective(CVaR(reduced.probability, reduced.policy.level, 1))
    safest = replace(reduced, objective=tail, policy=replace(reduced.policy, floor=None))
    found = first_plan(safest, options, cells) or _revalued(_within_hedge_ratio(reduced, options, cells), safest)
    if floor is not None and not reduced.policy.admits(found.outcome):
        state = _search(safest, replace(options, enough=floor), cells, found)
        if not reduced.policy.admits(state.incumbent.outcome):
            raise InfeasibleError(_floor_message(state, floor, bool(reduced.policy.ratios)), _is_proven(state, floor))
        found = state.incumbent
    return _revalued(found, reduced)


def _search(reduced: Reduced, options: Options, cells: Cells, first: Incumbent) -> State:
    """Search for a plan worth ``options.enough``. While that lies inside the gap, search again with a smaller gap."""
    while True:
        *_, last = rounds(begin(reduced, options, cells, first))
        if last.was_interrupted:
            raise KeyboardInterrupt
        state = last.state
        is_undecided = state.objective < options.enough <= state.bound
        if not (is_undecided and state.is_closed and options.gap > SMALLEST_GAP and options.seconds_left > 0):
            return state
        shortfall = (options.enough - state.objective) / max(1, abs(state.objective))
        options, first = replace(options, gap=max(shortfall / 4, SMALLEST_GAP)), state.incumbent


def _revalued(found: Incumbent, reduced: Reduced) -> Incumbent:
    """The same plan under another objective, or a better one at its prices."""
    outcome = PlanOutcome(reduced, found.plan)
    objective = reduced.objective.value(outcome)
    same = replace(found, outcome=outcome, objective=objective, lagrangian=reduced.objective.neutral)
    polished = polish(with_trial_caps(reduced), found.price, found.supply, money_unit(reduced), None)
    return polished if polished and polished.objective >= same.objective else same


def _within_hedge_ratio(reduced: Reduced, options: Options, cells: Cells) -> Incumbent:
    rows, size = reduced.policy.rows, reduced.turnover
    breach = policy.Breach(Measure(reduced.probability, reduced.policy.level, size), rows=rows)
    free = replace(reduced, objective=breach, policy=replace(reduced.policy, floor=None, ratios=None))
    first = first_plan(free, options, cells)
    assert first is not None  # without limits, every price allows a plan
    options = replace(options, gap=max(options.gap, BREACH_GAP), enough=-policy.ROUNDING * size)
    state = _search(free, options, cells, first)
    if state.objective >= options.enough:
        return state.incumbent

    case, worst = reduced.case, (rows @ state.incumbent.outcome.amounts).argmax() % (len(rows) // 2)
    month = by_month(position.by_month_and_block(case, position.by_period(case, state.incumbent.plan)))[worst]
    reached = f"{month.after / month.needed:.1%}" if month.needed else f"{month.after:,.0f} MWh against no load"
    low, high = np.asarray(case.risk.hedge_ratio)
    raise InfeasibleError(
        f"risk.hedge_ratio: {_verdict(state, options.enough)} between {low:.1%} and {high:.1%} in every month. The "
        f"nearest has {reached} in {month.month.replace('horizon', 'the horizon')}. Widen the range, or allow more "
        "to be bought or sold there.",
        _is_proven(state, options.enough),
    )


def _floor_message(state: State, floor: float, has_ratio: bool) -> str:
    also = " that keeps risk.hedge_ratio" if has_ratio else ""
    reached = f"The best that can be reached is {np.floor(100 * state.objective) / 100:,.2f}"
    if state.bound - state.objective > max(0.01, 1e-6 * abs(state.objective)):
        reached = f"The best found is {state.objective:,.2f}, and none is above {state.bound:,.2f}"
    return (
        f"risk.min_cvar: {_verdict(state, floor)} with a CVaR of {floor:,.2f} or more{also}. "
        f"{reached}. Lower the floor, or add products that cover the tail."
    )


def _is_proven(state: State, needed: float) -> bool:
    return state.bound < needed - state.rounding


def _verdict(state: State, needed: float) -> str:
    if _is_proven(state, needed):
        return f"there is no plan {state.options.grid.words}"
    return "no plan was found" + " within the time limit" * (state.options.seconds_left <= 0)
