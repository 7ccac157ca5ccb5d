"""A first plan that keeps the limits, or the reason why there is none.

If the obvious prices allow none, the same search first minimises the breach of the limits on volumes, and then
maximises CVaR. Each stops as soon as its limit is met. If it ends short of that, its optimum is the best that can be
reached.
"""

from dataclasses import replace

import numpy as np

from pricegrid.errors import InputError
from pricegrid.exact.bounds.tightening import with_trial_caps
from pricegrid.exact.reduced import policy
from pricegrid.exact.reduced.objective import Objective
from pricegrid.exact.reduced.outcome import worst_scenarios
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.incumbent import Incumbent, polish
from pricegrid.exact.search.rounds import begin, first_plan, rounds
from pricegrid.exact.search.state import SMALLEST_GAP, Options, State, money_unit
from pricegrid.model.measures import CVaR, Measure
from pricegrid.model.terms import Risk
from pricegrid.results.plan import shares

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
    if options.known and reduced.policy.admits(outcome := PlanOutcome(reduced, options.known)):
        supply = options.known.supply[[sale.members[0] for sale in reduced.case.sales]]
        return _revalued(Incumbent(outcome.average, supply, outcome, 0, reduced.objective.neutral, None), reduced)
    floor, tail = reduced.policy.floor, Objective(CVaR(reduced.probability, reduced.policy.level, 1))
    safest = replace(reduced, objective=tail, policy=replace(reduced.policy, floor=None))
    found = first_plan(safest, options, cells) or _revalued(_within_limits(reduced, options, cells), safest)
    if floor is not None and not reduced.policy.admits(found.outcome):
        state = _search(safest, replace(options, enough=floor), cells, found)
        if not reduced.policy.admits(state.incumbent.outcome):
            raise InfeasibleError(_floor_message(state, floor, reduced.case.risk), _is_proven(state, floor))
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
    objective, active = reduced.objective.value(outcome), found.active
    if active is None and reduced.has_tail:
        active = worst_scenarios(outcome.profit, reduced.tail_caps)
    same = Incumbent(found.price, found.supply, outcome, objective, reduced.objective.neutral, active)
    polished = polish(with_trial_caps(reduced), found.price, found.supply, money_unit(reduced), active)
    return polished if polished and polished.objective >= same.objective else same


def _within_limits(reduced: Reduced, options: Options, cells: Cells) -> Incumbent:
    rows, size = reduced.policy.rows, reduced.turnover
    breach = policy.Breach(Measure(reduced.probability, reduced.policy.level, size), rows=rows)
    free = replace(reduced, objective=breach, policy=reduced.policy.without_rows())
    first = first_plan(free, options, cells)
    assert first is not None  # without those limits, every price allows a plan
    options = replace(options, gap=max(options.gap, BREACH_GAP), enough=-policy.ROUNDING * size)
    state = _search(free, options, cells, first)
    if state.objective >= options.enough:
        return state.incumbent

    raise InfeasibleError(_volume_message(state, reduced, options.enough), _is_proven(state, options.enough))


def _volume_message(state: State, reduced: Reduced, enough: float) -> str:
    """Name the limit that the nearest plan breaks most."""
    case, plan, ratios = reduced.case, state.incumbent.plan, reduced.policy.ratios
    worst, count = (
        int((reduced.policy.rows @ state.incumbent.outcome.amounts).argmax()),
        len(ratios.low) if ratios else 0,
    )
    limit = case.policy.standings(shares(case, plan), plan.forward, plan.volumes)[worst - count * (worst >= count)]
    where, verdict = limit.where.replace("horizon", "the horizon"), _verdict(state, enough)
    if limit.key == "never_short":
        return (
            f"risk.never_short: {verdict} that sells no more than it buys in every block. The nearest has sold "
            f"{-limit.value:,.0f} MWh in {where}. Allow more to be bought there, or remove the limit."
        )
    by = [case.risk.hedge_by] if isinstance(case.risk.hedge_by, str) else case.risk.hedge_by
    reached = f"{limit.value / limit.needed:.1%}" if limit.needed else f"{limit.value:,.0f} MWh against no load"
    return (
        f"risk.hedge_ratio: {verdict} between {limit.low:.1%} and {limit.high:.1%} in every {' and '.join(by)}. The "
        f"nearest has {reached} in {where}. Widen the range, allow more to be bought or sold there, or hold the ratio "
        'over a longer span, as with hedge_by = "quarter".'
    )


def _floor_message(state: State, floor: float, terms: Risk) -> str:
    others = [key for key in ("hedge_ratio", "never_short", "max_premium") if getattr(terms, key) is not False]
    kept = " and ".join(f"risk.{key}" for key in others if getattr(terms, key) is not None)
    also = f" that keeps {kept}" if kept else ""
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
