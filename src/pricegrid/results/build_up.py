"""What each block's price is made of."""

from dataclasses import replace

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.offers import term_of
from pricegrid.results.inputs import stated
from pricegrid.results.plan import Plan, shares
from pricegrid.results.profit import FEES
from pricegrid.results.records import BuildUp, SaleTerms

RATES = "index", "standing_charge", "demand_charge", "export_price"


def build_up(case: Case, plan: Plan, expected: np.ndarray) -> tuple[dict[str, BuildUp], dict[str, SaleTerms]]:
    """For each block that sells anything; and its other terms of sale, if it has any.

    Args:
        expected: (parts first, the six kinds of money), over the scenarios.
    """
    probability, prices, parts, terms = case.scenarios.probability, case.scenarios.spot, {}, {}
    mean_spot, is_open = probability @ prices, ~case.scenarios.delivered
    sale_of = {part.name: sale for sale in case.sales for part in sale.parts}
    for part, a, price, money in zip(case.parts, shares(case, plan), plan.price, expected, strict=False):
        sale, offtake, load = sale_of[part.name], part.offtake, part.offtake.served.expected(probability)
        if not (sold := a * load.sum()):
            continue
        tariff = case.tariffs[sale.name] if sale.is_tariff else None
        term = is_open & term_of(sale.name, tariff, case.scenarios) if tariff else is_open
        energy = offtake.served.expected(probability, prices).sum() / load.sum()  # E[Σ spot·load] / E[Σ load]
        kept, won, exported = 1 - offtake.indexed.sum() / offtake.share.sum(), a * probability * offtake.uptake, 0
        if offtake.export is not None:
            exports = replace(offtake.served, table=offtake.export)
            paid = replace(exports, weight=offtake.feed_in).expected(probability)
            exported = a * (exports.expected(probability, prices) - paid).sum() / sold
        charged = won @ offtake.charges / sold
        costs = [kept * each for each in energy_parts(mean_spot, term, part.periods, load, energy)]
        costs += [
            part.losses * energy,
            part.cost + won @ offtake.network / sold,
            -money[FEES] / sold - charged - exported,
        ]
        parts[part.name] = BuildUp(*(float(value) + 0.0 for value in [sold, *costs, price - sum(costs)]))
        other = [*(stated(name, part, tariff) or 0 for name in RATES), (1 - kept) * energy, -charged, -exported]
        if any(other):
            terms[part.name] = SaleTerms(*(float(value) + 0.0 for value in other))
    return parts, terms


def energy_parts(
    mean_spot: np.ndarray, term: np.ndarray, periods: np.ndarray | slice, mean_load: np.ndarray, paid: float
) -> tuple[float, float, float]:
    """Base energy, shape and volume, which add up to ``paid`` = E[Σ spot·load] / E[Σ load].

    Base energy is the price of a flat load in all hours of the ``term``. ``mean_load`` is that of ``periods`` alone.
    """
    base, shaped = float(mean_spot[term].mean()), float(mean_spot[periods] @ mean_load / mean_load.sum())
    return base, shaped - base, paid - shaped
