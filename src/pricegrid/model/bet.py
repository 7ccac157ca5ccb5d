"""How much of the expected profit is there only because the scenarios differ from the quotes."""

from collections.abc import Mapping

import numpy as np

from pricegrid.model.case import Case
from pricegrid.model.figures import Ticket
from pricegrid.model.plan import Plan, shares
from pricegrid.model.trades import delivery_matrix


def bet_of(case: Case, plan: Plan, tickets: Mapping[str, Ticket], open_position: np.ndarray) -> float:
    """Each quoted purchase gains its energy × (the scenarios' mean − the mean that its quote implies).

    ``open_position`` is (periods,): what is held less what customers need. It gains the smallest such difference
    by period that explains those of the plain swaps.
    """
    quotes = case.agreement.quotes
    excess = np.array([quote.after - quote.target for quote in quotes])
    energy = {name: ticket.energy for name, ticket in tickets.items()}
    for part, a, forward in zip(case.parts, shares(case, plan), plan.forward, strict=True):
        energy[part.name] = a * forward * len(part.periods)
    swaps = {each.name: each for each in (*case.parts, *(t for t in case.trades if not (t.option or t.shape)))}  # type: ignore[attr-defined]
    plain = np.array([quote.name in swaps for quote in quotes], bool)
    delivers = delivery_matrix([swaps[quote.name] for quote in quotes if quote.name in swaps], len(open_position))
    means = delivers / delivers.sum(axis=1, keepdims=True)
    by_period = np.linalg.lstsq(means @ means.T, excess[plain], rcond=1e-10)[0] @ means
    return float(excess @ [energy[quote.name] for quote in quotes] + by_period @ open_position)
