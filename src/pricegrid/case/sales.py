"""What is sold: one price decision over some periods. A lone block and a tariff are both values of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.blocks import Slot
from pricegrid.case.offers import members_of
from pricegrid.case.parts import Part, Setting, part
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import checks
from pricegrid.model.checks import Curve


@dataclass(frozen=True, eq=False)
class Split:
    """The blocks' prices are ``direction @ t``, where ``weight @ t`` is the average price and low ≤ t ≤ high.

    Each entry of t belongs to a *group*: one block that is free within its range, or all the blocks that keep
    fixed proportions. A block that is sold alone is a single group, and its t is its price.

    Attributes:
        direction: (blocks, groups).
        weight, low, high: (groups,). The weights are positive and sum to 1.
    """

    direction: np.ndarray
    weight: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def is_free(self) -> bool:
        """Whether the average price leaves a choice."""
        return len(self.weight) > 1

    @property
    def belongs(self) -> np.ndarray:
        """(blocks, groups). A block whose proportion is 0 is in the last group."""
        own = self.direction != 0
        own[~own.any(axis=1), -1] = True
        return own

    def prices(self, average: float, near: np.ndarray | None = None) -> np.ndarray:
        """The blocks' prices with this average. t starts at ``near``, by default flat, and moves as far as it must."""
        if not self.is_free:
            return self.direction[:, 0] * average
        t = np.clip(average if near is None else near, self.low, self.high)
        missing = average - self.weight @ t
        room = (self.high if missing > 0 else self.low) - t
        if near is not None and abs(missing) < abs(self.weight @ (inside := room * (self.low < t) * (t < self.high))):
            room = inside  # a price that sits at an end of its range stays there
        if self.weight @ room:
            t = np.clip(t + room * missing / (self.weight @ room), self.low, self.high)
        return self.direction @ t

    def ceiling(self, worth: np.ndarray, average: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The line c + λ·P that lies above max worth·t for every average P, and touches it at each ``average``.

        This is a fractional knapsack: groups rise from low to high in the order of worth / weight, and λ is that
        ratio for the group that is rising. For any λ, worth·t = λ·P + (worth − λ·weight)·t, which is highest at
        an end of each range.
        """
        rate = worth / self.weight
        order = np.argsort(-rate)
        filled = self.weight @ self.low + np.cumsum((self.weight * (self.high - self.low))[order])
        rising = order[np.searchsorted(filled[:-1], average)]
        rest = (rate - rate[:, None]) * self.weight  # a row for each choice of λ
        return np.maximum(rest * self.low, rest * self.high).sum(axis=1)[rising], rate[rising]


@dataclass(frozen=True, eq=False)
class Sale:
    """Parts that customers accept or refuse together, at the average price P = ``weights`` · the parts' prices.

    Attributes:
        members: where its parts stand in ``case.parts``.
        stated: the range of P as it was given. ``price`` is as much of it as the parts' own ranges allow.
    """

    name: str
    parts: tuple[Part, ...]
    members: np.ndarray
    stated: tuple[float, float]
    price: tuple[float, float]
    weights: np.ndarray
    split: Split
    is_tariff: bool = False

    @property
    def is_priced(self) -> bool:
        return self.parts[0].is_priced

    @property
    def acceptance(self) -> Curve:
        return self.parts[0].acceptance

    @property
    def supply_price(self) -> tuple[float, float]:
        """The range of q. Only a sale of one part has a choice here."""
        return self.parts[0].supply_price

    @property
    def supplier_acceptance(self) -> Curve:
        return self.parts[0].supplier_acceptance

    def share(self, price: ArrayLike, supply_price: ArrayLike) -> np.ndarray:
        return self.parts[0].share(price, supply_price)

    def supply_prices(self, choice: ArrayLike) -> np.ndarray:
        """(..., parts): each part's supply price, when q is ``choice``."""
        return np.clip(np.asarray(choice)[..., None], *np.transpose([each.supply_price for each in self.parts]))

    def groups(self, prices: np.ndarray) -> np.ndarray:
        """The split's t from the prices of all of the case's parts: each group's own average."""
        return (self.weights * prices[self.members]) @ self.split.belongs / self.split.weight

    def average(self, prices: np.ndarray) -> float:
        """P from the prices of all of the case's parts. The last digits of the sum are noise, and are dropped."""
        own = prices[self.members]
        return float(own[0] if (own == own[0]).all() else f"{self.weights @ own:.14g}")


def sales_of(setting: Setting) -> tuple[tuple[Part, ...], tuple[Sale, ...]]:
    """A part for each offer, and the sales in the order of their first parts."""
    offers = setting.offers
    parts = tuple(part(offer, setting) for offer in offers)
    sales = [_alone(each, i) for i, each in enumerate(parts) if offers[i].tariff is None]
    for name in setting.tariffs:
        if len(members := np.flatnonzero([offer.tariff == name for offer in offers])):
            sales.append(_tariff(name, setting, tuple(parts[i] for i in members), members))
    return parts, tuple(sorted(sales, key=lambda sale: sale.members[0]))


def _alone(only: Part, index: int) -> Sale:
    split = Split(np.ones((1, 1)), np.ones(1), *np.array([only.price]).T)
    return Sale(only.name, (only,), np.array([index]), only.price, only.price, np.ones(1), split)


def _tariff(name: str, setting: Setting, parts: tuple[Part, ...], members: np.ndarray) -> Sale:
    place, terms, slots = f"tariffs.{name}", setting.tariffs[name], [setting.offers[i].slot for i in members]
    stated, live = setting.curve(setting.offers[members[0]])[1], {slot.aliases[1] for slot in slots}
    gone = [slot for slot in members_of(name, terms, setting.slots).values() if slot.name not in live]
    weights = np.array([each.mean_load.sum() for each in parts])
    if terms.weights is not None:
        weights = _by_part(terms.weights, f"{place}.weights", slots, gone)
    for each in np.array(parts)[weights <= 0]:
        raise InputError(f"{place}: {each.name} has no positive load to weigh its price by. Give weights above 0.")
    weights = weights / weights.sum()

    free = np.array([each.terms.price is not None for each in parts])
    direction, ends = np.eye(len(parts))[:, free], np.array([each.price for each in parts])[free]
    ratio = np.ones((~free).sum())
    if terms.ratio is not None:
        ratio = _by_part(terms.ratio, f"{place}.ratio", [*np.array(slots)[~free]], gone)
    if len(ratio):
        if not ratio.any():
            raise InputError(f"{place}.ratio: all are 0. Give the proportions of the prices, like 1.6 and 1.")
        column, own = np.zeros(len(parts)), weights[~free]
        column[~free] = 1 if np.ptp(ratio) == 0 else ratio * own.sum() / (own @ ratio)
        # This group has no range of its own: it makes up what the free blocks leave of the average.
        implied = (np.array(stated) - weights[free] @ ends[:, ::-1]) / own.sum() if free.any() else stated
        direction, ends = np.c_[direction, column], np.r_[ends, [implied]]
    split = Split(direction, weights @ direction, *ends.T)

    lowest, highest = (float(f"{end:.14g}") for end in split.weight @ ends) if free.all() else stated
    if highest < stated[0] or lowest > stated[1]:
        raise InputError(
            f"{place}.price: its blocks' own ranges allow an average from {lowest:g} to {highest:g} only. "
            "Widen them, or move this range."
        )
    return Sale(name, parts, members, stated, (max(lowest, stated[0]), min(highest, stated[1])), weights, split, True)


def _by_part(table: Any, place: str, parts: Sequence[Slot], gone: Sequence[Slot]) -> np.ndarray:
    """A number for each part, under the most specific of its names. Those that are ``gone`` may still be named."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: give a number for each block by name, like {{ peak = 1.6, offpeak = 1 }}.")
    known = {name for each in (*parts, *gone) for name in each.aliases}
    for name in table.keys() - known:
        remedy = suggestion(name, known) if known else "Remove one or the other."
        raise InputError(f"{place}: {name!r} is no block of this tariff, or has a price range of its own. {remedy}")
    keys = [next((name for name in each.aliases if name in table), None) for each in parts]
    if missing := [each.name for each, key in zip(parts, keys, strict=True) if key is None]:
        raise InputError(f"{place}: there is no value for {listing(missing)}. Give one for each.")
    return np.array([checks.number(table[key], f"{place}.{key}", least=0) for key in keys])
