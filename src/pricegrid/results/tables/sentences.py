"""What stands beside the tables, in words."""

from itertools import groupby

from pricegrid.case.policy import AT_THE_LIMIT
from pricegrid.model.delivery import WHOLE_HORIZON
from pricegrid.results.display import amount, percent
from pricegrid.results.records import Figures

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
    lines = []
    for key, group in groupby(plan.limits, lambda limit: limit.key):
        first, *_ = limits = [*group]
        binding = [limit.where for limit in limits if limit.standing == AT_THE_LIMIT]
        where = f" It binds in {'all' if len(binding) == len(limits) > 1 else ', '.join(binding)}." * bool(binding)
        if key == "hedge_ratio":
            ends = f"{percent(first.low or 0)} and {percent(first.high or 0)}"
            lines.append(f"The hedge ratio must lie between {ends} {_span(first.where)}.{where}")
        elif key == "never_short":
            lines.append(f"No block of any month may be net sold.{where}")
        else:
            budget, paid = (amount(money or 0, plan.currency) for money in (first.high, first.value))
            lines.append(f"The budget for premiums is {budget}, and the plan pays {paid}.")
    return lines


def _span(where: str) -> str:
    """In words, from the name of one of its groups, such as ``2025-Q3 peak``."""
    when, _, block = where.partition(" ")
    span = (
        "the horizon"
        if when == WHOLE_HORIZON
        else f"each {'quarter' if 'Q' in when else 'month' if '-' in when else 'year'}"
    )
    return f"in each block of {span}" if block else f"in {span}"


def bet_lines(plan: Figures) -> list[str]:
    if plan.calibrated or abs(plan.bet) <= SMALL_BET * abs(plan.expected_profit):
        return []
    bet = amount(abs(plan.bet), plan.currency)
    if plan.bet < 0:
        return [f"The scenarios are not calibrated. At the quotes' level, the plan would earn {bet} more."]
    return [f"The scenarios are not calibrated: {bet} of the expected profit is a bet against the quotes."]
