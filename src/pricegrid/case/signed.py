"""Signed customers: sales with acceptance 1 and nothing to choose. They are summed by class."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricegrid.case import meters, offtake
from pricegrid.case.blocks import Slot
from pricegrid.case.contracts import Contracts, class_mwh
from pricegrid.case.offtake import Costs, Offtake
from pricegrid.errors import InputError, listing
from pricegrid.model import checks
from pricegrid.model.scenarios import Scenarios

SIGNED = "signed"  # of their row in a result's terms
ROUNDING = 1e-9  # of a class: shares that add up to within this of 1 leave nothing on offer


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The contracts that share one load: those in a class's shape, or one with its own meter.

    Attributes:
        offtakes: one for each block of the class.
        bills: for each of them (its periods,), Σ share·price over the contracts.
        accrued: the standing and demand charges of the delivered periods, less those that are paid.
    """

    name: str
    customers: str
    contracts: int
    offtakes: tuple[Offtake, ...]
    bills: tuple[np.ndarray, ...]
    accrued: float


@dataclass(frozen=True, eq=False)
class SignedBook:
    """All signed customers.

    Attributes:
        taken: for each class (periods,), the share of its load that is signed.
        class_mwh: what ``annual_mwh`` was measured against; None if no contract has one.
    """

    portfolios: tuple[Portfolio, ...]
    taken: dict[str, np.ndarray]
    class_mwh: dict[str, float] | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, contracts: Contracts, stated_mwh: Any, slots: Sequence[Slot], scenarios: Scenarios) -> "SignedBook":
        is_needed = stated_mwh is not None or np.isfinite(contracts.annual_mwh).any()
        sizes = class_mwh(stated_mwh, scenarios) if is_needed else None
        share, within = _shares(contracts, sizes or {}, scenarios), contracts.within(scenarios)
        portfolios, taken = [], {}
        for position, name in enumerate(scenarios.loads):
            own = within & (contracts.class_ == position)
            shaped = np.flatnonzero(own & ~contracts.is_metered)
            stated = np.isnan(contracts.annual_mwh[shaped])
            taken[name], by_share = contracts.summed(shaped, share[shaped] * [stated | True, stated], scenarios)
            _check_total(by_share, name, contracts, shaped[stated], scenarios)
            groups = [(name or "all", shaped)] * bool(len(shaped))
            groups += [(contracts.names[i], np.array([i])) for i in np.flatnonzero(own & contracts.is_metered)]
            blocks = [(s, Costs.of(s, slots, scenarios)) for s in slots if groups and s.customers == name]
            portfolios += [_portfolio(*group, contracts, share, blocks, scenarios) for group in groups]
        left = [name for name, counts in zip(contracts.names, within, strict=True) if not counts]
        notes = (f"These signed contracts deliver outside the horizon, and are left out: {listing(left, 5)}.",)
        return cls(tuple(portfolios), taken, sizes, notes * bool(left))

    @property
    def size(self) -> int:
        """Its rows in a result's terms, and its places among a model's amounts: 1, or 0 if nobody has signed."""
        return int(bool(self.portfolios))

    @property
    def offtakes(self) -> Iterator[Offtake]:
        return (each for portfolio in self.portfolios for each in portfolio.offtakes)

    def on_offer(self, customers: str) -> np.ndarray:
        """(periods,): the share of a class that is not signed."""
        rest = 1 - self.taken[customers]
        return np.where(rest > ROUNDING, rest, 0)

    def mean_load(self, scenarios: Scenarios) -> np.ndarray:
        """(periods,): the expected load that is billed."""
        total = np.zeros(len(scenarios.block))
        for each in self.offtakes:
            total[each.periods] += each.served.expected(scenarios.probability)
        return total

    def needed(self, scenarios: Scenarios, times: np.ndarray | None = None) -> np.ndarray:
        """(periods,): ``Offtake.needed`` for all of them."""
        total = np.zeros(len(scenarios.block))
        for each in self.offtakes:
            total[each.periods] += each.needed(scenarios, times)
        return total


def _shares(contracts: Contracts, yearly: Mapping[str, float], scenarios: Scenarios) -> np.ndarray:
    """(contracts,): each one's share of its class's load, or 1 of its own."""
    share, by_energy = np.nan_to_num(contracts.share, nan=1), np.isfinite(contracts.annual_mwh)
    sizes = np.array([yearly.get(name, 0) for name in scenarios.loads])[contracts.class_]
    for i in np.flatnonzero(by_energy & (sizes <= 0))[:1]:
        raise InputError(
            f"signed.{contracts.names[i]}.annual_mwh: its class has no positive load to give it a shape. Give a share."
        )
    return np.divide(contracts.annual_mwh, sizes, out=share, where=by_energy)


def _check_total(total: np.ndarray, name: str, contracts: Contracts, chosen: np.ndarray, scenarios: Scenarios) -> None:
    if (most := total.max()) <= 1 + 1e-6:
        return
    when = ""
    if scenarios.time is not None:
        day = scenarios.time[total.argmax()].astype("datetime64[D]")
        when, number = f" on {day}", day.astype(int)
        chosen = chosen[(contracts.first[chosen] <= number) & (number <= contracts.last[chosen])]
    raise InputError(
        f"signed: the shares of {f'the class {name}' if name else 'the load'} add up to {most:.6g}{when}, and at most "
        f"1 can be signed: {listing((contracts.names[i] for i in chosen), 5)}. Lower them, or correct their dates. "
        "A contract with no share, annual_mwh or load takes all of it."
    )


def _portfolio(
    name: str,
    chosen: np.ndarray,
    contracts: Contracts,
    shares: np.ndarray,
    blocks: Sequence[tuple[Slot, Costs]],
    scenarios: Scenarios,
) -> Portfolio:
    terms, place, share = contracts.terms[chosen[0]], f"signed.{contracts.names[chosen[0]]}", shares[chosen]
    metered, customers = terms.load is not None, blocks[0][0].customers
    load = meters.table(terms.load, f"{place}.load", scenarios) if metered else scenarios.loads[customers]
    own_export = meters.exports(terms.export, f"{place}.export", scenarios)

    # One given by its share has that share of the class's customers. Any other is one customer.
    by_share = np.isnan(contracts.customers[chosen]) & np.isnan(contracts.annual_mwh[chosen]) & (not metered)
    heads = np.array([np.nan_to_num(contracts.customers[chosen], nan=1) * ~by_share, share * by_share])
    price, index, demand, feed_in = (
        getattr(contracts, key)[chosen] for key in ("price", "index", "demand_charge", "export_price")
    )
    by_load = share * [share * 0 + 1, price, index, demand, np.nan_to_num(feed_in), np.isnan(feed_in)]
    sums = contracts.summed(chosen, np.r_[by_load, heads, heads * contracts.standing_charge[chosen]], scenarios)

    offtakes, bills, accrued, everywhere = [], [], 0.0, np.arange(len(scenarios.block))
    for slot, costs in blocks:
        periods = slot.periods
        served, bill, indexed, demand, feed_in, unpriced, sites, of_class, daily, daily_by_share = sums[:, periods]
        if not served.any():
            continue
        export = own_export if metered else costs.export
        if export is not None and unpriced.any():
            if slot.terms.export_price is None:
                first = contracts.names[chosen[np.isnan(contracts.export_price[chosen])][0]]
                raise InputError(
                    f"signed.{first}.export_price: missing, and the customer exports. Add it, here or in {slot.place}."
                )
            feed_in = feed_in + unpriced * checks.number(slot.terms.export_price, f"{slot.place}.export_price")
        count = offtake.counted(
            costs.customers, daily_by_share.max() + costs.standing_cost * of_class.max(), slot.place
        )
        rates = [
            (daily + count * daily_by_share, demand, everywhere),
            (costs.standing_cost * (sites + count * of_class), costs.demand_cost * served, costs.window),
        ]
        done = scenarios.delivered[periods]
        charges, network = (offtake.charged(*each, periods, load, scenarios) for each in rates)
        earned, paid = (offtake.charged(*each, periods, load, scenarios, so_far=True)[0] for each in rates)
        accrued += earned - paid
        same = costs.cost, costs.losses, np.ones(len(scenarios))
        offtakes.append(Offtake(periods, load, export, served, indexed, feed_in, *same, charges, network, ~done))
        bills.append(bill)
    return Portfolio(name, customers, len(chosen), tuple(offtakes), tuple(bills), float(accrued))
