"""What an analyst should know about a plan before acting on it."""

from collections.abc import Iterator

import numpy as np

from pricegrid.model.case import Case
from pricegrid.model.legs import Offer
from pricegrid.model.plan import Plan

FAR = 0.02  # a forward price this far from the expected spot price, relatively, makes a bet worth naming


def warnings(case: Case, plan: Plan, share: np.ndarray) -> Iterator[str]:
    mean_spot = case.scenarios.probability @ case.scenarios.spot
    for offer, a, p, q, forward in zip(case.offers, share, plan.price, plan.supply, plan.forward, strict=True):
        inside = offer.price[0] <= p <= offer.price[1] and offer.supply_price[0] <= q <= offer.supply_price[1]
        if not inside or not 0 <= forward <= offer.max_forward:
            yield f"{offer.name}: the plan is outside the case's price range or forward cap."
        elif a > 0 and offer.max_forward > 0:
            others = sum(plan.forward[i] for i, o in enumerate(case.offers) if o.block == offer.block)
            hedged = others > 0 or any(
                volume > 0 and np.isin(contract.periods, offer.periods).any()
                for contract, volume in zip(case.contracts, plan.products, strict=True)
            )
            spot = mean_spot[offer.periods].mean()
            yield from _bet(offer.name, forward == offer.max_forward, not hedged, q, spot)
        yield from _slips(offer)
    if case.risk.level < 0.5:
        yield f"risk.level is {case.risk.level:g}, so the tail is most of all outcomes. For the worst 5%, write 0.95."
    if case.risk.measure != "cvar" and case.risk.weight > 0 and 0 < share.max() < 0.01:
        yield "The plan wins under 1% of the load in every block. Check risk.weight: it is in 1/money, and often tiny."
    for contract, volume in zip(case.contracts, plan.products, strict=True):
        spot = mean_spot[contract.periods].mean()
        yield from _bet(contract.name, 0 < contract.cap == volume, False, contract.price, spot)


def _slips(offer: Offer) -> Iterator[str]:
    curve = offer.acceptance
    if offer.mean_load.sum() < 0:
        yield f"{offer.name}: the expected load is negative. Check its sign."
    if len(curve.x) > 1 and (offer.price[1] < curve.x[0] or offer.price[0] > curve.x[-1]):
        yield f"{offer.name}: the price range lies wholly outside the acceptance curve's points. Check their units."
    if curve.y[-1] > curve.y[0]:
        yield f"{offer.name}: acceptance rises with the price. Check that its points give the share who accept."


def _bet(name: str, at_cap: bool, unhedged: bool, price: float, spot: float) -> Iterator[str]:
    margin = FAR * max(abs(price), abs(spot))
    remedy = "Check both prices, or raise the risk weight."
    if at_cap and price < spot - margin:
        yield (
            f"{name}: the plan speculates. It buys forward up to the cap because the price, {price:,.2f}, "
            f"is below the expected spot price, {spot:,.2f}. {remedy}"
        )
    if unhedged and price > spot + margin:
        yield (
            f"{name}: the plan speculates. It buys nothing forward because the supply price, {price:,.2f}, "
            f"is above the expected spot price, {spot:,.2f}. {remedy}"
        )
