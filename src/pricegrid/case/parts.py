"""The parts of what is sold: one class of customers in one block, with its costs, fees and forward purchase."""

from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.blocks import Slot
from pricegrid.errors import InputError
from pricegrid.model import checks, risk
from pricegrid.model.checks import Curve
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Fee, Tariff

EPSILON = 1e-6  # MWh: a deviation must pass its band by more than this for a jumping fee to be due
STEEPEST = 30.0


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
        price, acceptance: its own, or else its tariff's.
        mean_load, benchmark: (periods,), for the whole load on offer.
        uptake: (scenarios,), the factor u on the customers won.
        needed: (periods,), the energy that the whole load is expected to need, losses included.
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
    cost: float
    losses: float
    uptake: np.ndarray
    needed: np.ndarray

    def share(self, price: ArrayLike, supply_price: ArrayLike) -> np.ndarray:
        """The paper's A_customer(p) · A_supplier(q). In a tariff, p is the average price."""
        return self.acceptance(price) * self.supplier_acceptance(supply_price)

    @property
    def negotiated(self) -> bool:
        return self.supply_price[0] < self.supply_price[1]


def part(slot: Slot, scenarios: Scenarios, tariff: Tariff | None, tariff_place: str) -> Part:
    """``tariff`` is the one that the block belongs to, if any."""
    terms, place, periods = slot.terms, slot.place, slot.periods
    _check_pricing(terms, place, tariff_place if tariff else None)

    def stated(name: str, by_tariff: bool) -> tuple[Any, str]:
        return (
            (getattr(tariff, name), f"{tariff_place}.{name}")
            if by_tariff
            else (getattr(terms, name), f"{place}.{name}")
        )

    load, own = scenarios.loads[slot.customers][:, periods[0] : periods[-1] + 1], periods - periods[0]
    mean_load = (scenarios.probability @ load)[own]
    supplier_acceptance = checks.shares(terms.supplier_acceptance, f"{place}.supplier_acceptance")
    if terms.max_forward is not None:
        cap = checks.number(terms.max_forward, f"{place}.max_forward", least=0)
    else:
        cap = 0 if terms.supply_price is None else load.max(axis=0, initial=0)[own].max()
    if terms.supply_price is None and (cap > 0 or len(supplier_acceptance.x) > 1):
        raise InputError(f"{place}.supply_price: missing, yet the block has a supplier's terms. Add it.")
    losses = checks.fraction(terms.losses, f"{place}.losses")
    error = stated("acceptance_error", tariff is not None and tariff.acceptance_error is not None)
    uptake = uptake_factors(*error, slot.customers, scenarios.probability)
    served = mean_load if (uptake == 1).all() else (scenarios.probability * uptake @ load)[own]
    fees = (1, terms.overuse, f"{place}.overuse"), (-1, terms.underuse, f"{place}.underuse")
    return Part(
        name=slot.name,
        customers=slot.customers,
        block=slot.block,
        periods=periods,
        terms=terms,
        price=checks.interval(*stated("price", terms.price is None)),
        acceptance=checks.shares(*stated("acceptance", tariff is not None)),
        supply_price=checks.interval(0 if terms.supply_price is None else terms.supply_price, f"{place}.supply_price"),
        supplier_acceptance=supplier_acceptance,
        has_supplier=terms.supply_price is not None,
        max_forward=float(cap),
        mean_load=mean_load,
        benchmark=_benchmark(terms.benchmark, f"{place}.benchmark", mean_load, periods, len(scenarios.block)),
        charges=tuple(_charge(sign, fee, where) for sign, fee, where in fees if fee is not None),
        cost=checks.number(terms.cost, f"{place}.cost"),
        losses=losses,
        uptake=uptake,
        needed=(1 + losses) * served,
    )


def _check_pricing(terms: Block, place: str, tariff: str | None) -> None:
    """A block is priced by itself or by its tariff, never by both or neither."""
    if tariff is None:
        for name in (name for name in ("price", "acceptance") if getattr(terms, name) is None):
            raise InputError(f"{place}.{name}: this key is missing. Add it, or put the block in a tariff.")
    elif terms.acceptance is not None:
        raise InputError(f"{place}.acceptance: customers accept {tariff} as a whole. Remove the block's own.")
    elif (checks.shares(terms.supplier_acceptance, f"{place}.supplier_acceptance").y != 1).any():
        raise InputError(f"{place}.supplier_acceptance: a block in {tariff} has none of its own. Remove it.")
    elif terms.supply_price is not None and np.ptp(checks.interval(terms.supply_price, f"{place}.supply_price")):
        raise InputError(f"{place}.supply_price: in {tariff} the lowest would always win. Give one price.")


def _benchmark(value: Any, place: str, mean_load: np.ndarray, periods: np.ndarray, horizon: int) -> np.ndarray:
    if isinstance(value, str):
        checks.choice(value, place, ["mean"])
        return mean_load
    values = checks.array(value, place, 'a number, one a period, or "mean"')
    if values.shape == (horizon,):
        return values[periods]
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
