"""What stands beside the tables, in words."""

from pricegrid.results.display import amount, percent
from pricegrid.results.records import Figures, by_month

SMALL_BET = 1e-3  # of the expected profit
NOT_OPTIMISED = "This plan was given, not optimised. Nothing is proven about it."


def limit_lines(plan: Figures) -> list[str]:
    """Each limit, and whether the plan stands at it."""
    return [*floor_lines(plan), *hedge_lines(plan)]


def floor_lines(plan: Figures) -> list[str]:
    if plan.min_cvar is None:
        return []
    binds = abs(plan.cvar - plan.min_cvar) <= 1e-5 * max(abs(plan.min_cvar), abs(plan.expected_profit))
    state = ", and it binds" if binds else ", and the plan breaks it" if plan.cvar < plan.min_cvar else ""
    return [f"The floor on CVaR is {amount(plan.min_cvar, plan.currency)}{state}."]


def hedge_lines(plan: Figures) -> list[str]:
    if not plan.hedge_limits:
        return []
    low, high = plan.hedge_limits
    ratios = {m.month: m.after / m.needed for m in by_month(plan.position) if m.needed}
    at_an_end = [month for month, ratio in ratios.items() if min(abs(ratio - low), abs(ratio - high)) < 1e-5]
    months = "every month" if len(at_an_end) == len(ratios) else ", ".join(at_an_end)
    where = f" It binds in {months}." if at_an_end else ""
    return [f"The hedge ratio must lie between {percent(low)} and {percent(high)} in each month.{where}"]


def bet_lines(plan: Figures) -> list[str]:
    if plan.calibrated or abs(plan.bet) <= SMALL_BET * abs(plan.expected_profit):
        return []
    bet = amount(abs(plan.bet), plan.currency)
    if plan.bet < 0:
        return [f"The scenarios are not calibrated. At the quotes' level, the plan would earn {bet} more."]
    return [f"The scenarios are not calibrated: {bet} of the expected profit is a bet against the quotes."]
