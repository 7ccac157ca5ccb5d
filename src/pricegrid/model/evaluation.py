"""The value of a plan, straight from the paper's equation (5).

This shares no algebra with the reduction in ``pricegrid.exact``, so that each checks the other.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import advice, checks, risk
from pricegrid.model.case import Case
from pricegrid.model.figures import Terms
from pricegrid.model.legs import Offer
from pricegrid.model.plan import Plan
from pricegrid.model.results import Evaluation

Values = Mapping[str, float] | Sequence[float] | np.ndarray


def evaluate(
    case: Case,
    prices: Values,
    forward: Values | None = None,
    *,
    supply_prices: Values | None = None,
    products: Values | None = None,
) -> Evaluation:
    """Price any plan, with no solver. Each argument is a dict by name, or a list in the case's order.

    Args:
        prices: the customer price p of every block.
        forward: the forward load L of every block that has a supplier, before acceptance. None buys nothing.
        supply_prices: q, needed for the blocks that give it as a range.
        products: the volume of every product, MWh a period. None buys nothing.
    """
    return evaluate_plan(case, _plan(case, prices, forward, supply_prices, products))


def plan_of(case: Case, result: Evaluation) -> Plan:
    if not isinstance(result, Evaluation):
        raise InputError(f"result: this is a {type(result).__name__}. Give what solve or evaluate returned.")
    return _plan(case, result.prices, result.forward, result.supply_prices, result.products)


def _plan(case: Case, prices: Any, forward: Any, supply_prices: Any, products: Any) -> Plan:
    offers = case.offers
    loads = {o.name: None if o.has_supplier and forward is not None else 0.0 for o in offers}
    plan = Plan(
        _values(prices, "prices", dict.fromkeys(o.name for o in offers)),
        _values(supply_prices, "supply_prices", {o.name: None if o.negotiated else o.supply_price[0] for o in offers}),
        _values(forward, "forward", loads),
        _values(products, "products", {c.name: 0.0 if products is None else None for c in case.contracts}),
    )
    for offer, load in zip(offers, plan.forward, strict=True):
        if load and not offer.has_supplier:
            raise InputError(f"forward.{offer.name}: this block has no supply_price to buy at. Give 0.")
    return plan


def evaluate_plan(case: Case, plan: Plan) -> Evaluation:
    probability, level = case.scenarios.probability, case.risk.level
    share = np.array([o.share(p, q) for o, p, q in zip(case.offers, plan.price, plan.supply, strict=True)])
    money, exposure = _settle(case, plan, share)
    by_leg = money.sum(axis=1)
    profit = by_leg.sum(axis=0)
    mean = float(probability @ profit)
    # Each leg's marginal part in the risk. The parts add up to the whole.
    risks = {
        "exposure": exposure @ probability,
        "variance": (by_leg - (by_leg @ probability)[:, None]) @ (probability * (profit - mean)),
        "cvar": by_leg @ (probability - risk.tail_weights(profit, probability, level)),
    }[case.risk.measure]
    blocks, products = [o.name for o in case.offers], [c.name for c in case.contracts]
    terms = np.c_[money @ probability, -case.risk.weight * risks] + 0.0

    def per_block(values: np.ndarray) -> dict[str, float]:
        return dict(zip(blocks, values.tolist(), strict=True))

    return Evaluation(
        prices=per_block(plan.price),
        forward=per_block(plan.forward),
        acceptance=per_block(share),
        volume=per_block(share * plan.forward),
        supply_prices={o.name: float(q) for o, q in zip(case.offers, plan.supply, strict=True) if o.has_supplier},
        products=dict(zip(products, plan.products.tolist(), strict=True)),
        hedge_ratio=_hedge_ratios(case, plan, share),
        objective=mean - case.risk.weight * float(risks.sum()),
        expected_profit=mean,
        risk=float(risks.sum()),
        measure=case.risk.measure,
        weight=case.risk.weight,
        level=level,
        std=risk.variance(profit, probability) ** 0.5,
        value_at_risk=risk.value_at_risk(profit, probability, level),
        cvar=risk.cvar(profit, probability, level),
        chance_of_loss=float(probability @ (profit < 0)),
        terms={name: Terms(*row) for name, row in zip(blocks + products, terms.tolist(), strict=True)},
        profits=profit,
        probability=probability,
        warnings=(*advice.warnings(case, plan, share), *case.scenarios.warnings),
        notes=case.scenarios.notes,
    )


def position(case: Case, plan: Plan, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volume bought and the expected load served, MWh in each period."""
    bought, served = np.zeros((2, len(case.scenarios.block)))
    for offer, a, forward in zip(case.offers, share, plan.forward, strict=True):
        bought[offer.periods] += a * forward
        served[offer.periods] += a * offer.mean_load
    for contract, volume in zip(case.contracts, plan.products, strict=True):
        bought[contract.periods] += volume
    return bought, served


def _settle(case: Case, plan: Plan, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each offer and then each product: the four money terms (legs, 4, scenarios), and its part in xᵀΣx."""
    scenarios, count = case.scenarios, len(case.offers) + len(case.contracts)
    money, exposure = np.zeros((count, 4, len(scenarios))), np.zeros((count, len(scenarios)))
    times_sigma = None
    if case.risk.measure == "exposure":
        times_sigma = risk.times_covariance(scenarios.spot, scenarios.probability, case.risk.covariance)
    for rows in risk.chunks(*scenarios.spot.shape):
        spot, legs = scenarios.spot[rows], []
        for i, offer in enumerate(case.offers):
            a, p, q, forward = share[i], plan.price[i], plan.supply[i], plan.forward[i]
            load = scenarios.loads[offer.customers][rows].take(offer.periods, axis=1)
            money[i, 0, rows] = a * p * load.sum(axis=1)
            money[i, 1, rows] = -a * q * forward * len(offer.periods)
            money[i, 2, rows] = a * _fees(offer, p, load)
            legs.append((offer.periods, a * (forward - load)))
        for contract, volume in zip(case.contracts, plan.products, strict=True):
            money[len(legs), 1, rows] = -contract.price * volume * len(contract.periods)
            legs.append((contract.periods, np.broadcast_to(volume, (len(spot), len(contract.periods)))))

        open_position = np.zeros(spot.shape)
        for i, (periods, x) in enumerate(legs):
            money[i, 3, rows] = np.vecdot(spot.take(periods, axis=1), x)
            open_position[:, periods] += x
        if times_sigma:
            pull = times_sigma(open_position)
            exposure[:, rows] = [np.vecdot(pull.take(periods, axis=1), x) for periods, x in legs]
    return money, exposure


def _fees(offer: Offer, price: float, load: np.ndarray) -> np.ndarray:
    total = np.zeros(len(load))
    for charge in offer.charges:
        deviation = charge.sign * (load - offer.benchmark)
        charged = deviation - charge.band(price) if charge.continuous else deviation
        total += charge.rate * np.vecdot(charged, deviation > charge.threshold(price))
    return total


def _hedge_ratios(case: Case, plan: Plan, share: np.ndarray) -> dict[str, float | None]:
    bought, served = position(case, plan, share)
    totals = {o.name: (bought[o.periods].sum(), served[o.periods].sum()) for o in case.offers}
    return {name: float(hedge / load) if load > 0 else None for name, (hedge, load) in totals.items()}


def _values(given: Any, place: str, defaults: Mapping[str, float | None]) -> np.ndarray:
    """The numbers in the order of ``defaults``, where None marks a name that must be given."""
    if given is None or hasattr(given, "items"):
        named = {} if given is None else dict(given.items())
    elif np.shape(given) == (len(defaults),):
        named = dict(zip(defaults, given, strict=True))
    else:
        raise InputError(f"{place}: give a dict with a number for each of: {listing(defaults)}.")
    for name in named.keys() - defaults.keys():
        raise InputError(f"{place}: the case has no {name!r}. {suggestion(name, defaults)}")
    if missing := [name for name, default in defaults.items() if default is None and name not in named]:
        raise InputError(f"{place}: there is no value for {listing(missing)}. Give one for each.")
    return np.array([checks.number(named.get(name, d), f"{place}.{name}") for name, d in defaults.items()])
