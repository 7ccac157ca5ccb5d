"""What a block's price does to the objective."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.solving import solve
from pricegrid.results.plan import Plan, plan_of
from pricegrid.results.results import Evaluation
from pricegrid.studies.study import Study, study

POINTS, MOST_JUMPS = 300, 60


def profit_curve(case: Case, result: Evaluation | None = None) -> Study:
    """Each block's expected profit, and the whole objective, as that block's price alone moves.

    All other prices, the forward loads L and the products stay as in ``result``, by default the optimum.
    ``jump`` marks the last price before a fee is lost (up to 60 a fee: the largest), and ``chosen`` the plan.
    ``allowed`` says whether the case's limits hold. A tariff counts as one block, at its average price.
    ``plot(block=...)`` draws one block.
    """
    if not any(sale.is_priced for sale in case.sales):
        raise InputError(
            "profit_curve: the case has nothing to price. Give a block or a tariff a price and an acceptance."
        )
    reduced = Reduced.of(case)
    outcome = PlanOutcome(reduced, plan_of(case, result or solve(case)))
    curves = pd.concat([_curve(outcome, i) for i, sale in enumerate(case.sales) if sale.is_priced], ignore_index=True)
    return study("profit_curve", curves, currency=case.market.currency)


def _curve(outcome: PlanOutcome, i: int) -> pd.DataFrame:
    reduced, plan, ledger = outcome.reduced, outcome.plan, outcome.reduced.ledgers[i]
    sale, (before, after) = ledger.sale, _jumps(ledger)
    even = np.linspace(*sale.price, POINTS)
    price = np.unique(np.r_[even, sale.acceptance.x.clip(*sale.price), before, after, outcome.average[i]])
    share, chosen = sale.share(price, plan.supply[sale.members[0]]), price == outcome.average[i]
    profit = share * _margin(ledger, plan, price, chosen)
    total = outcome.profit[:, None] + profit - profit[:, chosen]
    amounts = np.tile(outcome.amounts, (len(price), 1))
    amounts[:, reduced.layout.own[i]] = np.outer(share, np.r_[1, plan.forward[sale.members]])
    outcomes = [
        SimpleNamespace(mean=ledger.probability @ p, amounts=z, profit=p) for p, z in zip(total.T, amounts, strict=True)
    ]
    return pd.DataFrame(
        {
            "block": sale.name,
            "price": price,
            "acceptance": share,
            "block_profit": ledger.probability @ profit,
            "objective": [*map(reduced.objective.value, outcomes)],
            "allowed": [*map(reduced.policy.allows, outcomes)],
            "jump": np.isin(price, before),
            "chosen": chosen,
        }
    )


def _margin(ledger: Ledger, plan: Plan, average: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The sale's profit at full acceptance, (scenarios, average prices). A tariff keeps near the plan's own split."""
    sale, own = ledger.sale, ledger.sale.members
    near = sale.groups(plan.price)
    prices = np.transpose([sale.split.prices(price, near) for price in average])
    prices[:, chosen] = plan.price[own, None]
    hedge = (ledger.spot - plan.supply[own] * ledger.periods) @ plan.forward[own]
    return ledger.load @ prices + (hedge - ledger.cost)[:, None] + sum(t.over_prices(average) for t in ledger.fees)


def _jumps(ledger: Ledger) -> np.ndarray:
    """(2, jumps): the prices just before and just after."""
    sides = [np.empty((2, 0))]
    for table in ledger.fees:
        if not table.charge.continuous:
            size, which = np.unique(table.size, return_inverse=True)
            largest = np.argsort(-size * np.bincount(which, ledger.probability[table.scenario]))[:MOST_JUMPS]
            sides.append(np.array(table.around_jump(size[largest], *ledger.sale.price)))
    return np.concatenate(sides, axis=1)
