"""Terms checked and tied to periods: the offers to customers, and the products on sale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar
from pricegrid.model.checks import Curve
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Fee, Product

EPSILON = 1e-6  # MWh: a deviation must pass its band by more than this for a jumping fee to be due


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
class Offer:
    """One price for one class of customers in one block, with that block's own forward purchase."""

    name: str
    customers: str
    block: str
    periods: np.ndarray
    price: tuple[float, float]
    acceptance: Curve
    supply_price: tuple[float, float]
    supplier_acceptance: Curve
    has_supplier: bool
    max_forward: float
    mean_load: np.ndarray
    benchmark: np.ndarray
    charges: tuple[Charge, ...]

    def share(self, price: ArrayLike, supply_price: ArrayLike) -> np.ndarray:
        """The paper's A_customer(p) · A_supplier(q)."""
        return self.acceptance(price) * self.supplier_acceptance(supply_price)

    @property
    def negotiated(self) -> bool:
        return self.supply_price[0] < self.supply_price[1]


@dataclass(frozen=True, eq=False)
class Contract:
    """A traded product. ``lot`` is 0 if any volume can be bought; otherwise ``cap`` is whole lots."""

    name: str
    periods: np.ndarray
    price: float
    cap: float
    lot: float


def offer(terms: Block, place: str, customers: str, block: str, scenarios: Scenarios) -> Offer:
    periods = np.flatnonzero(scenarios.block == block)
    load = scenarios.loads[customers][:, periods[0] : periods[-1] + 1]
    mean_load = (scenarios.probability @ load)[periods - periods[0]]
    supplier_acceptance = checks.shares(terms.supplier_acceptance, f"{place}.supplier_acceptance")
    if terms.max_forward is not None:
        cap = checks.number(terms.max_forward, f"{place}.max_forward", least=0)
    else:
        cap = 0 if terms.supply_price is None else load.max(axis=0, initial=0)[periods - periods[0]].max()
    if terms.supply_price is None and (cap > 0 or len(supplier_acceptance.x) > 1):
        raise InputError(f"{place}.supply_price: missing, yet the block has a supplier's terms. Add it.")
    fees = (1, terms.overuse, f"{place}.overuse"), (-1, terms.underuse, f"{place}.underuse")
    return Offer(
        name=f"{customers}/{block}" if customers else block,
        customers=customers,
        block=block,
        periods=periods,
        price=checks.interval(terms.price, f"{place}.price"),
        acceptance=checks.shares(terms.acceptance, f"{place}.acceptance"),
        supply_price=checks.interval(0 if terms.supply_price is None else terms.supply_price, f"{place}.supply_price"),
        supplier_acceptance=supplier_acceptance,
        has_supplier=terms.supply_price is not None,
        max_forward=float(cap),
        mean_load=mean_load,
        benchmark=_benchmark(terms.benchmark, f"{place}.benchmark", mean_load, scenarios.block == block),
        charges=tuple(_charge(sign, fee, where) for sign, fee, where in fees if fee is not None),
    )


def contract(name: str, terms: Product, scenarios: Scenarios) -> Contract:
    place = f"products.{name}"
    cap, lot = checks.number(terms.cap, f"{place}.cap", least=0), 0.0
    if terms.lot is not None:
        lot = checks.number(terms.lot, f"{place}.lot", least=1e-6)
        if 0 < cap < lot:
            raise InputError(f"{place}.lot: one lot of {lot:g} is above the cap of {cap:g}. Raise the cap.")
        cap = float(np.floor(cap / lot + 1e-9)) * lot
    periods = np.flatnonzero(delivery(terms, place, scenarios))
    if not len(periods):
        raise InputError(f"{place}: it delivers in no period of the horizon. Widen it, or remove it.")
    return Contract(name, periods, checks.number(terms.price, f"{place}.price"), cap, lot)


def delivery(terms: Product, place: str, scenarios: Scenarios) -> np.ndarray:
    numbers = np.arange(len(scenarios.block)) + 1
    chosen = numbers > 0
    if terms.blocks is not None:
        names = terms.blocks if isinstance(terms.blocks, list | tuple) else [terms.blocks]
        known = list(dict.fromkeys(scenarios.block.tolist()))
        wanted = [name if name in known else checks.choice(name, f"{place}.blocks", known) for name in names]
        chosen &= np.isin(scenarios.block, wanted)
    if terms.periods is not None:
        periods = checks.array(terms.periods, f"{place}.periods", "a list of period numbers")
        for stray in np.setdiff1d(periods, numbers):
            raise InputError(f"{place}.periods: there is no period {stray:g}. Count from 1 to {numbers[-1]}.")
        chosen &= np.isin(numbers, periods)
    if (calendar := Calendar(terms.days, terms.hours, terms.months)) != Calendar():
        if scenarios.time is None:
            raise InputError(
                f"{place}: days, hours and months need the time of each period, and these scenarios have "
                "none. Select by blocks or periods, or give the scenarios a time."
            )
        chosen &= calendar.covers(scenarios.time, place)
    return chosen


def _benchmark(value: Any, place: str, mean_load: np.ndarray, in_block: np.ndarray) -> np.ndarray:
    if isinstance(value, str):
        checks.choice(value, place, ["mean"])
        return mean_load
    values = checks.array(value, place, 'a number, one a period, or "mean"')
    if values.shape == in_block.shape:
        return values[in_block]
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
