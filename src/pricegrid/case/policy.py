"""The limits of a risk policy on what is bought, and the one check of how a plan stands to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.parts import Part
from pricegrid.case.positions import Positions
from pricegrid.case.signed import SignedBook
from pricegrid.model import delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Risk
from pricegrid.model.trades import Trade

SPANS = ("month", "quarter", "year", "horizon")
ROUNDING = 1e-9  # of a limit's size, as none can be met to the last bit. The proof rests on it.
BINDING = 1e-6  # of its size: a plan this near to a limit is said to be at it
MET, AT_THE_LIMIT, BROKEN = "met", "at the limit", "BROKEN"


class Limit(NamedTuple):
    """How a plan stands to one limit: ``met``, ``at the limit`` or ``BROKEN``.

    Attributes:
        key: its key under ``risk``: ``hedge_ratio``, ``never_short`` or ``max_premium``.
        where: such as ``2025-07`` or ``2025-Q3 peak``.
        value: what is bought, in expected MWh; for ``max_premium``, the premiums that the plan pays.
        needed: the expected MWh that the customers need there.
        low, high: the limit: ratios of ``value`` to ``needed`` for ``hedge_ratio``, and else bounds on ``value``.
    """

    key: str
    where: str
    value: float
    needed: float
    low: float | None
    high: float | None
    standing: str


@dataclass(frozen=True, eq=False)
class Energy:
    """Expected MWh in named groups of the periods that remain. ``size`` is each one's load, or a stand-in for it."""

    names: list[str]
    positions: Positions
    size: np.ndarray
    group: np.ndarray  # of each period

    def summed(self, values: np.ndarray) -> np.ndarray:
        """By group, of ``values`` by period that are 0 where it is delivered."""
        return np.bincount(self.group, values)[: len(self.names)]

    @classmethod
    def of(
        cls,
        scenarios: Scenarios,
        parts: Sequence[Part],
        book: SignedBook,
        trades: Sequence[Trade],
        by: str | Sequence[str],
        caps: bool,
    ) -> "Energy":
        """Options have no linear position and are left out, but for calls if ``caps`` count."""
        by = [by] if isinstance(by, str) else by
        labels = delivery.labels(scenarios, next((span for span in by if span in SPANS), "month"))
        if "block" in by:
            labels = np.char.add(np.char.add(labels, " "), scenarios.block)
        names = np.unique(labels[is_open := ~scenarios.delivered])
        group = np.searchsorted(names, labels)
        shapes = {name: scenarios.probability @ shape for name, shape in scenarios.shapes.items()}

        def summed(periods: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
            kept = is_open[periods]
            return np.bincount(group[periods[kept]], None if values is None else values[kept], len(names))

        traded = np.zeros((len(names), len(trades)))
        for j, trade in enumerate(trades):
            if not trade.option or (caps and trade.option == "call"):
                traded[:, j] = summed(trade.periods, shapes[trade.shape][trade.periods] if trade.shape else None)
        needed = np.transpose([summed(part.periods, part.needed) for part in parts])
        signed = np.tile(summed(np.arange(len(group)), book.needed(scenarios))[:, None], book.size)
        on_offer = abs(np.c_[needed, signed]).sum(axis=1)
        size = np.where(on_offer > 0, on_offer, on_offer.max() or 1)
        positions = Positions(needed, signed, np.transpose([summed(p.periods) for p in parts]), traded)
        return cls(names.tolist(), positions, size, group)


@dataclass(frozen=True, eq=False)
class Limits:
    """A case's limits on volumes. One that it does not set is None.

    Attributes:
        ratio: where the hedge ratio is held.
        long: where what is bought must not be negative.
        premium: (trades,), what buying one unit of each new option costs.
    """

    risk: Risk
    ratio: Energy | None
    long: Energy | None
    premium: np.ndarray

    @classmethod
    def of(
        cls, risk: Risk, scenarios: Scenarios, parts: Sequence[Part], book: SignedBook, trades: Sequence[Trade]
    ) -> "Limits":
        has_ratio, premium = risk.hedge_ratio is not None, np.zeros(len(trades))
        for j, trade in enumerate(trades if risk.max_premium is not None else ()):
            if trade.option and not trade.held:
                shape = scenarios.shapes[trade.shape][:, trade.periods] if trade.shape else None
                energy = len(trade.periods) if shape is None else scenarios.probability @ shape.sum(axis=1)
                premium[j] = max(trade.price * energy, 0)
        ratio = Energy.of(scenarios, parts, book, trades, risk.hedge_by, risk.count_caps) if has_ratio else None
        long = Energy.of(scenarios, parts, book, trades, ("month", "block"), False) if risk.never_short else None
        return cls(risk, ratio, long, premium)

    def standings(self, share: np.ndarray, forward: np.ndarray, volumes: np.ndarray) -> tuple[Limit, ...]:
        found: list[Limit] = []
        if self.ratio:
            needed, bought = self.ratio.positions.at(share, forward, volumes)
            found += ratio_limits(self.ratio.names, needed, bought, self.ratio.size, self.risk.hedge_ratio)
        if self.long:
            needed, bought = self.long.positions.at(share, forward, volumes)
            rows = zip(self.long.names, bought.tolist(), needed.tolist(), self.long.size, strict=True)
            found += [Limit("never_short", at, v, need, 0.0, None, standing(v / size)) for at, v, need, size in rows]
        if (budget := self.risk.max_premium) is not None:
            paid = float(self.premium @ np.maximum(volumes, 0))
            room = (budget - paid) / max(budget, 1)
            found.append(Limit("max_premium", delivery.WHOLE_HORIZON, paid, 0.0, None, budget, standing(room)))
        return tuple(found)


def ratio_limits(names: Sequence[str], needed: Any, bought: Any, size: Any, ends: Any) -> list[Limit]:
    """The standing of each named group to the hedge ratio. One with no load is at no limit by buying nothing."""
    room = headroom(needed, bought, *ends).min(axis=0) / size
    room = np.where((np.asarray(needed) == 0) & (room >= -ROUNDING), np.inf, room)
    return [
        Limit("hedge_ratio", name, float(value), float(need), ends[0], ends[1], standing(own))
        for name, value, need, own in zip(names, bought, needed, room, strict=True)
    ]


def standing(room: float) -> str:
    """``room`` is the distance to a limit as a share of its size, and negative beyond it."""
    return BROKEN if room < -ROUNDING else AT_THE_LIMIT if room <= BINDING else MET


def headroom(needed: ArrayLike, bought: ArrayLike, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """(2, ...): how far what is bought lies above the least, and below the most, that a hedge ratio allows.

    Where customers export, ``needed`` is negative, and the highest ratio gives the least to buy.
    """
    ends = np.multiply(low, needed), np.multiply(high, needed)
    return np.array([bought - np.minimum(*ends), np.maximum(*ends) - bought])
