"""One customer's price, its parts, and how they print."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from pricegrid.case.contracts import DAYS_IN_YEAR
from pricegrid.desk.customer import Customer
from pricegrid.results import display
from pricegrid.results.build_up import energy_parts

PARTS = {
    "energy": "Energy, at the base price",
    "shape": "Shape: when it is used",
    "volume": "Volume: how it moves with prices",
    "losses": "Losses",
    "cost": "Cost to serve",
    "network": "Standing and demand costs",
    "charges": "Standing and demand charges",
    "risk": "Risk, and the cost of hedging it",
    "margin": "Margin",
}
OPTIONAL = ("network", "charges", "margin")  # an offer has these only if they are not 0


@dataclass(frozen=True)
class Contract:
    """All that the customer is told. Prices are rounded to two decimals, and money is for the whole term.

    Attributes:
        rates, mwh: by name, each rate and the energy that is expected at it. Exports are negative.
        hours: those of each block that has a rate, on the local clock.
        indexed, standing, demand: what the index and the two charges are expected to come to.
    """

    start: str | None
    end: str | None
    rates: dict[str, float]
    mwh: dict[str, float]
    hours: dict[str, str]
    index: float
    standing_charge: float
    demand_charge: float
    indexed: float
    standing: float
    demand: float

    @property
    def fixed(self) -> float:
        """What the rates are expected to come to."""
        return sum(rate * self.mwh[name] for name, rate in self.rates.items())

    @property
    def bill(self) -> float:
        return self.fixed + self.indexed + self.standing + self.demand

    @property
    def years(self) -> float | None:
        """Whole years from the start, and then days over 365."""
        if not (self.start and self.end):
            return None
        first, after = date.fromisoformat(self.start), np.datetime64(self.end) + 1
        months = np.datetime64(first, "M") + 12 * np.arange(date.fromisoformat(self.end).year - first.year + 2)
        past = (anniversaries := months.astype("datetime64[D]") + first.day - 1)[anniversaries <= after]
        return float(len(past) - 1 + (after - past[-1]).astype(int) / DAYS_IN_YEAR)


@dataclass(frozen=True, eq=False, repr=False)
class Offer:
    """Prices are money per MWh. With an index they are the fixed part, on top of its share of the spot price.

    Attributes:
        price: the price at which signing leaves the book's objective unchanged, plus the margin. For exports, it is the
            most that can be paid, less the margin.
        rates: by name, those of the structure. ``price`` is their mean by expected load.
        break_even: the price at which the customer's expected profit is 0, with no hedge.
        parts: ``energy``, ``shape``, ``volume``, ``losses``, ``cost`` and ``risk``; and ``network``, ``charges`` and
            ``margin`` if there are any. They add up to ``price``.
        mwh: the expected load over the term, negative for exports.
        filled: the share of the hours behind the scenarios for which the meter has no reading.
        contract: what the customer is told.
    """

    price: float
    break_even: float
    parts: dict[str, float]
    mwh: float
    filled: float
    currency: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    rates: dict[str, float] = field(kw_only=True)
    contract: Contract = field(kw_only=True)

    @property
    def bill(self) -> float:
        """What the customer is expected to pay over the term."""
        return self.contract.bill

    @property
    def annual_bill(self) -> float | None:
        """The same for each year of the term. None if the scenarios have no time."""
        return self.bill / years if (years := self.contract.years) else None

    def __repr__(self) -> str:
        return display.text(self._parts())

    def _repr_html_(self) -> str:
        return display.html(self._parts())

    def _parts(self) -> list[display.Part]:
        is_export, margin, unit = self.mwh < 0, self.parts.get("margin", 0), self.currency or "Money"
        lines = [(PARTS[name], value) for name, value in self.parts.items() if name not in ("risk", "margin")]
        lines = [line for line in lines if line[1] or not is_export]
        lines += [("Break-even price", self.break_even), (PARTS["risk"], self.parts["risk"])]
        lines += [("The most to pay" if is_export else "Indifference price", self.price - margin)]
        lines += [(PARTS["margin"], margin), ("Quoted price", self.price)] * bool(margin)
        rows = [[label, cents(value), display.money(value * abs(self.mwh))] for label, value in lines]
        head = f"For {display.money(abs(self.mwh))} MWh{' of exports' * is_export}"
        tables: list[display.Part] = [[[head, f"{unit} per MWh", f"{unit} in all"], *rows]]
        if len(self.rates) > 1:
            each = (
                [name, cents(rate), display.money(abs(self.contract.mwh[name]))] for name, rate in self.rates.items()
            )
            tables.append([["Rate", f"{unit} per MWh", "MWh"], *each])
        said = ["At the indifference price the book is as well off as without this customer."]
        if is_export:
            said = ["Paying the most leaves the book as well off as without these exports."]
        elif not margin:
            said[0] += " Add your margin to it."
        if index := self.contract.index:
            said.append(
                f"Prices are the fixed part. {display.percent(index)} of each period's spot price comes on top."
            )
        if (annual := self.annual_bill) is not None:
            said.append(
                f"From {self.contract.start} to {self.contract.end}, the expected {'payment' if is_export else 'bill'} "
                f"is {display.amount(abs(self.bill), self.currency)}, or {display.money(abs(annual))} a year."
            )
        return [*tables, [*said, *(f"Warning: {text}" for text in self.warnings), *self.notes]]


def cents(price: float) -> str:
    return f"{round(price, 2) + 0.0:,.2f}"


def costs(customer: Customer, probability: np.ndarray, mean_spot: np.ndarray) -> dict[str, float]:
    """The parts of the break-even price. Energy, shape and volume count for the share that is not passed through."""
    deal, sums = customer.deal, customer.sums
    mwh = sums.mean.sum()
    energy = energy_parts(mean_spot, deal.term > 0, slice(None), sums.mean, sums.at_spot.sum() / mwh)
    totals = [deal.serving.losses @ sums.at_spot, deal.serving.cost @ sums.mean, probability @ sums.network]
    parts = np.r_[
        (1 - deal.index) * np.array(energy), np.r_[totals, -probability @ (sums.standing + sums.demand)] / mwh
    ]
    return dict(zip(PARTS, (parts + 0.0).tolist(), strict=False))


def costs_by_rate(customer: Customer, probability: np.ndarray, mean_spot: np.ndarray) -> np.ndarray:
    """(rates,): what a MWh costs in each one's own hours, plus one amount that makes them break even together.

    Hours in which the site uses nothing count as a flat load, so that a rate is right if it comes to use them.
    """
    deal, sums = customer.deal, customer.sums
    is_idle = (abs(sums.mean) @ deal.in_rate == 0)[deal.rate]
    size = np.where(is_idle, 1, abs(sums.mean))
    at_spot = np.where(is_idle, mean_spot, np.sign(sums.mean) * sums.at_spot)
    own = (deal.exposed * at_spot + deal.serving.cost * size) @ deal.in_rate / (size @ deal.in_rate)
    return own - probability @ sums.profit(own) / sums.mean.sum()


def contract(customer: Customer, rates: np.ndarray, probability: np.ndarray) -> Contract:
    deal, sums = customer.deal, customer.sums
    return Contract(
        str(deal.start) if deal.start else None,
        str(deal.end) if deal.end else None,
        dict(zip(deal.rates, (rates.round(2) + 0.0).tolist(), strict=True)),
        dict(zip(deal.rates, (probability @ sums.energy).tolist(), strict=True)),
        deal.hours,
        deal.index,
        deal.standing_charge,
        deal.demand_charge,
        *map(float, (deal.index * sums.at_spot.sum(), probability @ sums.standing, probability @ sums.demand)),
    )
