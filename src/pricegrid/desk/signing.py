"""The book with its prices held, as a case in which only the hedge is left to choose, and with one more customer."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pricegrid.case.blocks import FROM
from pricegrid.case.case import Case
from pricegrid.case.signed import Portfolio
from pricegrid.results.plan import Plan, averages, shares

AT_CAP = 1 - 1e-6


def with_prices_held(case: Case, plan: Plan) -> Case:
    """Every part is sold by itself at one price, with the share and the fee bands that this price gave it.

    One of a tariff gets a tariff of its own, which keeps the dates and the other terms. There is no no-trade band,
    whose fixed charge would fall on whichever customer tips the book out of it.
    """
    owner = {part.name: case.tariffs[sale.name] for sale in case.sales if sale.is_tariff for part in sale.parts}
    blocks, tariffs = {key: replace(terms, expected_spot=None) for key, terms in case.blocks_by_part().items()}, {}
    decided = zip(case.parts, plan.price, plan.supply, averages(case, plan), shares(case, plan), strict=True)
    for part, price, supply_price, average, share in decided:
        terms, bands = blocks[part.name], {charge.sign: float(charge.band(average)) for charge in part.charges}
        terms = replace(terms, supply_price=supply_price if part.has_supplier else None, price=None, acceptance=None)
        if part.is_priced:
            overuse, underuse = (f and replace(f, band=bands[s]) for s, f in ((1, terms.overuse), (-1, terms.underuse)))
            terms = replace(terms, supplier_acceptance=1, overuse=overuse, underuse=underuse, reference=None)
            sold: dict[str, Any] = {"price": price, "acceptance": share, "reference": None}
            if part.name in owner:
                slot = part.name.partition(FROM)[0]
                tariffs[part.name] = replace(owner[part.name], **sold, blocks=[slot], ratio=None, weights={slot: 1})
            else:
                terms = replace(terms, **sold)
        elif not case.signed:  # it lies outside its tariff's dates
            terms = replace(terms, price=0, acceptance=0, max_forward=part.max_forward)
        blocks[part.name] = terms
    market, risk = replace(case.market, calibrate=False), replace(case.risk, no_trade_band=False)
    return replace(case, blocks=blocks, tariffs=tariffs, market=market, risk=risk)


def growing_caps(book: Case, plan: Plan) -> np.ndarray:
    """(parts,): whether its cap grows by a new customer's highest load. One that was left to its default does.

    One that the book already fills stays: what more room would earn there is not the customer's doing.
    """
    each = zip(book.parts, shares(book, plan), plan.forward, strict=True)
    return np.array([p.terms.max_forward is None and a > 0 and load < AT_CAP * p.max_forward for p, a, load in each])


def with_customer(book: Case, customer: Portfolio, room: np.ndarray) -> Case:
    """With one more signed meter, and each part's cap raised by its ``room``.

    It joins as a ``Portfolio``, since a ``Signed`` has neither costs of its own nor a rate for each block.
    """
    pairs = zip(book.parts, room, strict=True)
    caps = {part.name: replace(part.terms, max_forward=part.max_forward + more) for part, more in pairs if more}
    case = replace(book, blocks={**book.blocks, **caps}) if caps else copy(book)
    signed = replace(case.signed_book, portfolios=(*case.signed_book.portfolios, customer))
    for cached in ("steady", "policy"):
        vars(case).pop(cached, None)
    vars(case).update(signed_book=signed)
    return case
