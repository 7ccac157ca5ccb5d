"""A first plan that keeps the limits, or the reason why there is none.

If the obvious prices allow none, the same search first minimises the breach of the hedge ratio, and then maximises
CVaR. Each stops as soon as its limit is met. If it ends short of that, its optimum is the best that can be reached.
"""

from dataclasses import replace

import numpy as np

from pricegrid.errors import InputError
from pricegrid.exact import policy
from pricegrid.exact.measures import CVaR
from pricegrid.exact.polish import Candidate, polish
from pricegrid.exact.reach import moderated
from pricegrid.exact.reduction import PlanOutcome, Reduced
from pricegrid.exact.search import begin, first_plan, rounds
from pricegrid.exact.state import SMALLEST_GAP, State, Task, money_unit
from pricegrid.model import position
from pricegrid.model.figures import by_month

Cells = tuple[np.ndarray, ...]


class InfeasibleError(InputError):
    """No plan was found within the limits. ``is_proven``: the grid has none."""

    def __init__(self, message: str, is_proven: bool = False) -> None:
        super().__init__(message)
        self.is_proven = is_proven


def feasible_plan(reduced: Reduced, task: Task, cells: Cells) -> Candidate:
    if found := first_plan(reduced, task, cells):
        return found
    probability, level, floor = reduced.measure.probability, reduced.measure.level, reduced.policy.floor
    safest = replace(reduced, measure=CVaR(probability, level, 1), policy=replace(reduced.policy, floor=None))
    found = first_plan(safest, task, cells) or _revalued(_within_hedge_ratio(reduced, task, cells), safest)
    if floor is not None and not reduced.policy.admits(found.outcome):
        state = _search(safest, replace(task, enough=floor), cells, found)
        if not reduced.policy.admits(state.best.outcome):
            raise InfeasibleError(_floor_message(state, floor, bool(reduced.policy.ratios)), _is_proven(state, floor))
        found = state.best
    return _revalued(found, reduced)


def _search(reduced: Reduced, task: Task, cells: Cells, first: Candidate) -> State:
    """Search for a plan worth ``task.enough``. While that lies inside the gap, search again with a smaller gap."""
    while True:
        *_, last = rounds(begin(reduced, task, cells, first))
        if last.was_interrupted:
            raise KeyboardInterrupt
        state = last.state
        is_undecided = state.objective < task.enough <= state.bound
        if not (is_undecided and state.is_closed and task.gap > SMALLEST_GAP and task.seconds_left > 0):
            return state
        shortfall = (task.enough - state.objective) / max(1, abs(state.objective))
        task, first = replace(task, gap=max(shortfall / 4, SMALLEST_GAP)), state.best


def _revalued(found: Candidate, reduced: Reduced) -> Candidate:
    """The same plan under another objective, or a better one at its prices."""
    outcome = PlanOutcome(reduced, found.plan)
    objective = float(reduced.measure.value(outcome))
    same = replace(found, outcome=outcome, objective=objective, tangent=reduced.measure.neutral)
    polished = polish(moderated(reduced), found.price, found.supply, money_unit(reduced), None)
    return polished if polished and polished.objective >= same.objective else same


def _within_hedge_ratio(reduced: Reduced, task: Task, cells: Cells) -> Candidate:
    rows, size = reduced.policy.rows, reduced.turnover
    breach = policy.Breach(reduced.measure.probability, reduced.measure.level, size, rows)
    free = replace(reduced, measure=breach, policy=replace(reduced.policy, floor=None, ratios=None))
    first = first_plan(free, task, cells)
    assert first is not None  # without limits, every price allows a plan
    task = replace(task, gap=max(task.gap, 1e-4), enough=-policy.ROUNDING * size)
    state = _search(free, task, cells, first)
    if state.objective >= task.enough:
        return state.best

    case, worst = reduced.case, (rows @ state.best.outcome.amounts).argmax() % (len(rows) // 2)
    month = by_month(position.by_month_and_block(case, position.by_period(case, state.best.plan)))[worst]
    reached = f"{month.after / month.needed:.1%}" if month.needed else f"{month.after:,.0f} MWh against no load"
    low, high = np.asarray(case.risk.hedge_ratio)
    raise InfeasibleError(
        f"risk.hedge_ratio: {_verdict(state, task.enough)} between {low:.1%} and {high:.1%} in every month. The "
        f"nearest has {reached} in {month.month.replace('horizon', 'the horizon')}. Widen the range, or allow more "
        "to be bought or sold there.",
        _is_proven(state, task.enough),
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
        return f"there is no plan {state.task.grid.words}"
    return "no plan was found" + " within the time limit" * (state.task.seconds_left <= 0)
