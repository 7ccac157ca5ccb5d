"""The parts of what is sold: one class of customers in one block, with its costs, fees and forward purchase."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case import offtake
from pricegrid.case.blocks import Slot
from pricegrid.case.offers import Offer
from pricegrid.case.offtake import Costs, Offtake
from pricegrid.errors import InputError
from pricegrid.model import checks, risk
from pricegrid.model.checks import Curve
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Fee, Tariff

EPSILON = 1e-6  # MWh: a deviation must pass its band by more than this for a jumping fee to be due
STEEPEST = 30.0
ALWAYS = Curve(np.zeros(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Charge:
    """A fee on the deviation ``sign · (load − benchmark)``."""

    sign: int
    band: Curve
    rate: float
    continuous: bool

    def threshold(self, price: ArrayLike) -> np.ndarray:
        """The fee is due on deviations above this. Every code path decides ties with this one number."""
        return self.band(price) + (0 if self.continuous else EPSILON)


@dataclass(frozen=True, eq=False)
class Part:
    """A block's ``terms``, checked and tied to its periods.

    Attributes:
        price, acceptance: its own, or else its tariff's. Both are in prices, whatever the ``reference``.
        is_priced: if not, it has no load on offer, the price 0 and the acceptance 1, and only buys forward.
        offtake: the whole load on offer, and the terms on which it is served.
        mean_load: (periods,), of that load.
        benchmark: (periods,), for the whole class. Fees fall on the whole class, times the share of it that is won.
        needed: (periods,), the energy that is expected to be bought for it at the risk of the spot price.
    """

    name: str
    customers: str
    block: str
    periods: np.ndarray
    terms: Block
    price: tuple[float, float]
    acceptance: Curve
    supply_price: tuple[float, float]
    supplier_acceptance: Curve
    has_supplier: bool
    max_forward: float
    mean_load: np.ndarray
    benchmark: np.ndarray
    charges: tuple[Charge, ...]
    offtake: Offtake
    needed: np.ndarray
    is_priced: bool
    reference: float | None

    @property
    def cost(self) -> float:
        return self.offtake.cost

    @property
    def losses(self) -> float:
        return self.offtake.losses

    @property
    def uptake(self) -> np.ndarray:
        return self.offtake.uptake

    def share(self, price: ArrayLike, supply_price: ArrayLike) -> np.ndarray:
        """The paper's A_customer(p) · A_supplier(q). In a tariff, p is the average price."""
        return self.acceptance(price) * self.supplier_acceptance(supply_price)

    @property
    def negotiated(self) -> bool:
        return self.supply_price[0] < self.supply_price[1]


@dataclass(frozen=True, eq=False)
class Setting:
    """What a part is made in: all ``slots`` and ``offers`` of the case, and the mid price of each product."""

    scenarios: Scenarios
    slots: Sequence[Slot]
    offers: Sequence[Offer]
    tariffs: Mapping[str, Tariff]
    quotes: Mapping[str, float]

    def stated(self, offer: Offer, name: str) -> tuple[Any, str]:
        """A term and its place: the tariff's if that gives it, and else the block's."""
        if offer.tariff is not None and (value := getattr(self.tariffs[offer.tariff], name)) is not None:
            return value, f"tariffs.{offer.tariff}.{name}"
        return getattr(offer.slot.terms, name), f"{offer.slot.place}.{name}"

    def curve(self, offer: Offer) -> tuple[Curve, tuple[float, float], float | None]:
        """The acceptance of its sale in prices, the range of that sale's price, and its reference price."""
        terms: Any = offer.slot.terms if offer.tariff is None else self.tariffs[offer.tariff]
        place = offer.slot.place if offer.tariff is None else f"tariffs.{offer.tariff}"
        for name in ("price", "acceptance")[terms.reference is not None :]:
            if getattr(terms, name) is None:
                remedy = "Add it." if offer.tariff else "Add it, or put the block in a tariff."
                raise InputError(f"{place}.{name}: this key is missing. {remedy}")
        curve = checks.shares(terms.acceptance, f"{place}.acceptance")
        if terms.reference is None:
            return curve, checks.interval(terms.price, f"{place}.price"), None
        reference = self._reference(terms.reference, f"{place}.reference", offer)
        curve = Curve((curve.x + reference).round(10), curve.y)
        return (
            curve,
            checks.interval(curve.x[[0, -1]] if terms.price is None else terms.price, f"{place}.price"),
            reference,
        )

    def _reference(self, value: Any, place: str, offer: Offer) -> float:
        if not isinstance(value, str):
            return checks.number(value, place)
        name = value if value in self.quotes else checks.choice(value, place, ["market", *self.quotes])
        if name in self.quotes:
            return self.quotes[name]
        sold = [offer] if offer.tariff is None else [each for each in self.offers if each.tariff == offer.tariff]
        return float(self._mean_spot[np.unique(np.concatenate([each.slot.periods for each in sold]))].mean())

    @cached_property
    def _mean_spot(self) -> np.ndarray:
        return self.scenarios.probability @ self.scenarios.spot


def part(offer: Offer, setting: Setting) -> Part:
    slot, scenarios = offer.slot, setting.scenarios
    terms, place, periods = slot.terms, slot.place, slot.periods
    acceptance, price, reference = setting.curve(offer) if offer.is_priced else (ALWAYS, (0.0, 0.0), None)
    if offer.tariff is not None:
        _check_member(terms, place, f"tariffs.{offer.tariff}")
        price = price if terms.price is None else checks.interval(terms.price, f"{place}.price")

    load, own = scenarios.loads[slot.customers][:, periods[0] : periods[-1] + 1], periods - periods[0]
    class_load = (scenarios.probability @ load)[own]
    supplier_acceptance = checks.shares(terms.supplier_acceptance, f"{place}.supplier_acceptance")
    if terms.max_forward is not None:
        cap = checks.number(terms.max_forward, f"{place}.max_forward", least=0)
    else:
        cap = 0 if terms.supply_price is None else load.max(axis=0, initial=0)[own].max()
    if terms.supply_price is None and (cap > 0 or len(supplier_acceptance.x) > 1):
        raise InputError(f"{place}.supply_price: missing, yet the block has a supplier's terms. Add it.")
    fees, served = (
        [(1, terms.overuse, f"{place}.overuse"), (-1, terms.underuse, f"{place}.underuse")],
        _offtake(offer, setting),
    )
    return Part(
        name=slot.name,
        customers=slot.customers,
        block=slot.block,
        periods=periods,
        terms=terms,
        price=price,
        acceptance=acceptance,
        supply_price=checks.interval(0 if terms.supply_price is None else terms.supply_price, f"{place}.supply_price"),
        supplier_acceptance=supplier_acceptance,
        has_supplier=terms.supply_price is not None,
        max_forward=float(cap),
        mean_load=offer.share * class_load,
        benchmark=_benchmark(slot, class_load, len(scenarios.block)),
        charges=tuple(_charge(sign, fee, where) for sign, fee, where in fees if fee is not None and offer.is_priced),
        offtake=served,
        needed=served.needed(scenarios),
        is_priced=offer.is_priced,
        reference=reference,
    )


def _offtake(offer: Offer, setting: Setting) -> Offtake:
    slot, share, scenarios, stated = offer.slot, offer.share, setting.scenarios, partial(setting.stated, offer)
    costs, load = Costs.of(slot, setting.slots, scenarios), scenarios.loads[slot.customers]
    daily, by_kw = (offtake.rate(*stated(name), scenarios) for name in ("standing_charge", "demand_charge"))
    customers = share * offtake.counted(costs.customers, offer.is_priced * (daily + costs.standing_cost), slot.place)
    alike = [o.slot for o in setting.offers if by_kw and np.array_equal(setting.stated(o, "demand_charge")[0], by_kw)]
    rates = [
        (daily * customers, by_kw * share, offtake.window(slot, alike)),
        (costs.standing_cost * customers, costs.demand_cost * share, costs.window),
    ]
    charges, network = (offtake.charged(*each, slot.periods, load, scenarios) for each in rates)
    feed_in, place = stated("export_price")
    if feed_in is None and costs.export is not None and offer.is_priced:
        raise InputError(f"{place}: this key is missing, and the customers export. Give what they are paid, or 0.")
    return Offtake(
        periods=slot.periods,
        load=load,
        export=costs.export,
        share=share,
        indexed=share * checks.share(*stated("index")),
        feed_in=share * checks.number(0 if feed_in is None else feed_in, place),
        cost=costs.cost,
        losses=costs.losses,
        uptake=uptake_factors(*stated("acceptance_error"), slot.customers, scenarios.probability),
        charges=charges,
        network=network,
        is_open=np.ones(len(share), bool),
    )


def _check_member(terms: Block, place: str, tariff: str) -> None:
    """A block is priced by itself or by its tariff, never by both."""
    for name in (name for name in ("acceptance", "reference") if getattr(terms, name) is not None):
        raise InputError(f"{place}.{name}: customers accept {tariff} as a whole. Remove the block's own.")
    if (checks.shares(terms.supplier_acceptance, f"{place}.supplier_acceptance").y != 1).any():
        raise InputError(f"{place}.supplier_acceptance: a block in {tariff} has none of its own. Remove it.")
    if terms.supply_price is not None and np.ptp(checks.interval(terms.supply_price, f"{place}.supply_price")):
        raise InputError(f"{place}.supply_price: in {tariff} the lowest would always win. Give one price.")


def _benchmark(slot: Slot, mean_load: np.ndarray, horizon: int) -> np.ndarray:
    value, place = slot.terms.benchmark, f"{slot.place}.benchmark"
    if isinstance(value, str):
        checks.choice(value, place, ["mean"])
        return mean_load
    values = checks.array(value, place, 'a number, one a period, or "mean"')
    if values.shape == (horizon,):
        return values[slot.periods]
    if values.shape == slot.whole.shape:
        return values[np.isin(slot.whole, slot.periods)]
    if values.shape not in ((), mean_load.shape):
        raise InputError(
            f"{place}: {values.size} values for {len(mean_load)} periods. "
            "Give one number, or one for each period of the block or of the horizon."
        )
    return np.broadcast_to(values, mean_load.shape)


def _charge(sign: int, fee: Fee, place: str) -> Charge:
    if not isinstance(fee, Fee):
        raise InputError(f"{place}: {fee!r} is no fee. Give Fee(band=..., rate=...).")
    if not isinstance(fee.continuous, bool):
        raise InputError(f"{place}.continuous: {fee.continuous!r} cannot be used. Write true or false.")
    rate = checks.number(fee.rate, f"{place}.rate", least=0)
    return Charge(sign, checks.band(fee.band, f"{place}.band"), rate, fee.continuous)


def uptake_factors(error: Any, place: str, customers: str, probability: np.ndarray) -> np.ndarray:
    """(scenarios,): positive factors u with mean exactly 1 and standard deviation exactly ``error``.

    u is proportional to exp(k·ξ). ξ is a normal draw seeded by the class's name, so that all blocks of a class move
    together, and k gives the wanted spread. A single scenario is what happened, or a mean: there u is 1.
    """
    error = checks.fraction(error, place)
    if not error or (probability > 0).sum() == 1:
        return np.ones(len(probability))
    from scipy.optimize import brentq  # it takes longer to import than a small case takes to read

    draws = np.random.default_rng([crc32(customers.encode()), 1]).normal(size=len(probability))

    def factors(k: float) -> np.ndarray:
        raw = np.exp(k * (draws - draws.max()))
        return raw / (probability @ raw)

    def excess(k: float) -> float:
        return risk.variance(factors(k), probability) ** 0.5 - error

    if excess(STEEPEST) <= 0:
        raise InputError(f"{place}: {len(probability)} scenarios cannot show a spread of {error:g}. Use more.")
    return factors(brentq(excess, 0, STEEPEST, xtol=1e-15))
