"""One customer's price, its parts, and how they print."""

from dataclasses import dataclass

import numpy as np

from pricegrid.desk.signing import Customer
from pricegrid.model.scenarios import Scenarios
from pricegrid.results import display
from pricegrid.results.build_up import energy_parts

PARTS = {
    "energy": "Energy, at the base price",
    "shape": "Shape: when it is used",
    "volume": "Volume: how it moves with prices",
    "losses": "Losses",
    "cost": "Cost to serve",
    "risk": "Risk, and the cost of hedging it",
}


@dataclass(frozen=True, eq=False, repr=False)
class Offer:
    """Prices are money per MWh. They hold no margin.

    Attributes:
        price: the flat price at which signing leaves the book's objective unchanged.
        break_even: the flat price at which the customer's expected profit is 0, with no hedge.
        parts: ``energy``, ``shape``, ``volume``, ``losses``, ``cost`` and ``risk``. They add up to ``price``.
        mwh: the expected load over the horizon.
        filled: the share of the hours behind the scenarios for which the meter has no reading.
    """

    price: float
    break_even: float
    parts: dict[str, float]
    mwh: float
    filled: float
    currency: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return display.text(self._parts())

    def _repr_html_(self) -> str:
        return display.html(self._parts())

    def _parts(self) -> list[display.Part]:
        *costs, risk = ((PARTS[name], value) for name, value in self.parts.items())
        lines = [*costs, ("Break-even price", self.break_even), risk, ("Indifference price", self.price)]
        rows = [[label, f"{round(value, 2) + 0.0:,.2f}", display.money(value * self.mwh)] for label, value in lines]
        unit = self.currency or "Money"
        table = [[f"For {display.money(self.mwh)} MWh", f"{unit} per MWh", f"{unit} in all"], *rows]
        meaning = "At the indifference price the book is as well off as without this customer. Add your margin to it."
        return [table, [meaning, *(f"Warning: {text}" for text in self.warnings), *self.notes]]


def costs(customer: Customer, scenarios: Scenarios) -> dict[str, float]:
    """The parts of the break-even price, E[Σ ((1 + losses)·spot + cost)·load] / E[Σ load]."""
    probability = scenarios.probability
    load, spot = probability @ customer.load, probability @ scenarios.spot
    bill = np.einsum("s,st,st->t", probability, scenarios.spot, customer.load)
    energy = energy_parts(spot, ~scenarios.delivered, slice(None), load, bill.sum() / load.sum())
    parts = *energy, customer.losses @ bill / load.sum(), customer.cost @ load / load.sum()
    return dict(zip(PARTS, map(float, parts), strict=False))
