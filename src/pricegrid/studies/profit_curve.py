"""What a block's price does to the objective."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from pricegrid.exact.reduction import Ledger, PlanOutcome, Reduced
from pricegrid.exact.solving import solve
from pricegrid.model.case import Case
from pricegrid.model.evaluation import plan_of
from pricegrid.model.plan import Plan
from pricegrid.model.results import Evaluation
from pricegrid.studies.study import Study, study

POINTS, MOST_JUMPS = 300, 60


def profit_curve(case: Case, result: Evaluation | None = None) -> Study:
    """Each block's expected profit, and the whole objective, as that block's price alone moves.

    All other prices, the forward loads L and the products stay as in ``result``, by default the optimum.
    ``jump`` marks the last price before a fee is lost (up to 60 a fee: the largest), and ``chosen`` the plan.
    ``plot(block=...)`` draws one block.
    """
    reduced = Reduced.of(case)
    outcome = PlanOutcome(reduced, plan_of(case, result or solve(case)))
    return study("profit_curve", pd.concat([_curve(outcome, i) for i in range(len(case.offers))], ignore_index=True))


def _curve(outcome: PlanOutcome, i: int) -> pd.DataFrame:
    reduced, plan = outcome.reduced, outcome.plan
    ledger, offers = reduced.ledgers[i], len(reduced.ledgers)
    offer, (before, after) = ledger.offer, _jumps(ledger)
    even = np.linspace(*offer.price, POINTS)
    price = np.unique(np.r_[even, offer.acceptance.x.clip(*offer.price), before, after, plan.price[i]])
    share, chosen = offer.share(price, plan.supply[i]), price == plan.price[i]
    profit = share * _margin(ledger, plan, i, price)
    total = outcome.profit[:, None] + profit - profit[:, chosen]
    legs = np.tile(outcome.legs, (len(price), 1))
    legs[:, i], legs[:, offers + i] = share, share * plan.forward[i]
    outcomes = (
        SimpleNamespace(mean=ledger.probability @ p, legs=z, profit=p) for p, z in zip(total.T, legs, strict=True)
    )
    return pd.DataFrame(
        {
            "block": offer.name,
            "price": price,
            "acceptance": share,
            "block_profit": ledger.probability @ profit,
            "objective": [*map(reduced.measure.value, outcomes)],
            "jump": np.isin(price, before),
            "chosen": chosen,
        }
    )


def _margin(ledger: Ledger, plan: Plan, i: int, price: np.ndarray) -> np.ndarray:
    """The block's profit at full acceptance, (scenarios, prices)."""
    hedge = plan.forward[i] * (ledger.spot - plan.supply[i] * ledger.periods)
    return (
        np.outer(ledger.load, price) + (hedge - ledger.cost)[:, None] + sum(t.over_prices(price) for t in ledger.fees)
    )


def _jumps(ledger: Ledger) -> np.ndarray:
    """(2, jumps): the prices just before and just after."""
    sides = [np.empty((2, 0))]
    for table in ledger.fees:
        if not table.charge.continuous:
            size, which = np.unique(table.size, return_inverse=True)
            largest = np.argsort(-size * np.bincount(which, ledger.probability[table.scenario]))[:MOST_JUMPS]
            sides.append(np.array(table.around_jump(size[largest], *ledger.offer.price)))
    return np.concatenate(sides, axis=1)
