"""What each trade asks in cash, and what it does to the tail."""

import numpy as np

from pricegrid.case.case import Case
from pricegrid.model import risk
from pricegrid.results.plan import Plan, shares
from pricegrid.results.records import Effect, Ticket


def effects(
    case: Case, plan: Plan, tickets: dict[str, Ticket], profits: np.ndarray, curve: np.ndarray
) -> dict[str, Effect]:
    """For each purchase from a supplier, product and held trade that has a volume.

    Args:
        profits: (parts, trades and then any signed customers, scenarios).
        curve: (periods,), today's forward price. It is 0 for what is delivered.
    """
    scenarios, level, total = case.scenarios, case.risk.level, profits.sum(axis=0)
    whole = risk.cvar(total, scenarios.probability, level)

    def added(payoff: np.ndarray) -> float:
        return whole - risk.cvar(total - payoff, scenarios.probability, level)

    found = {}
    for part, volume, price in zip(case.parts, shares(case, plan) * plan.forward, plan.supply, strict=True):
        if volume:
            payoff = volume * (scenarios.spot.take(part.periods, axis=1).sum(axis=1) - price * len(part.periods))
            found[part.name] = Effect(0.0, 0.0, float(volume * price * len(part.periods)), added(payoff))
    for trade, payoff in zip(case.trades, profits[len(case.parts) :], strict=False):
        if (ticket := tickets[trade.name]).volume:
            premium = ticket.energy * ticket.price if trade.option else 0.0
            is_future = not (trade.option or trade.shape)
            call = ticket.volume * case.risk.curve_fall * abs(curve[trade.periods].sum()) if is_future else 0.0
            left = trade.periods[~scenarios.delivered[trade.periods]]
            energy = (scenarios.probability @ scenarios.shapes[trade.shape])[left].sum() if trade.shape else len(left)
            payable = 0 if trade.option else ticket.volume * ticket.price * energy
            found[trade.name] = Effect(premium, float(call), float(payable), added(payoff))
    return found
