"""A quoted customer with its periods summed out. The sums of several sites add up to those of their group."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.case import offtake
from pricegrid.case.case import Case
from pricegrid.case.offtake import Offtake
from pricegrid.case.signed import Portfolio
from pricegrid.desk.deal import Deal
from pricegrid.errors import InputError
from pricegrid.history.meter import Origins, past_hours
from pricegrid.model import checks, risk
from pricegrid.model.scenarios import Drawn, Scenarios

IN_CACHE = 40_000  # numbers in one pass, for speed only


@dataclass(frozen=True, eq=False)
class Site:
    """A load, negative for exports. A meter's is kept by past hour, as a table by scenario is large."""

    drawn: Drawn
    is_meter: bool

    @classmethod
    def of(cls, load: Any, scenarios: Scenarios, origins: Origins | None, place: str) -> "Site":
        if is_meter(load) and origins:
            drawn = past_hours(load, origins, place)
            is_export = load.attrs.get("flow") == "export" and drawn.load.sum() > 0
            return cls(replace(drawn, load=-drawn.load) if is_export else drawn, True)
        shape = scenarios.spot.shape
        wanted = f"a meter's Series from read_load, or {shape[0]} scenarios × {shape[1]} periods"
        if (values := checks.array(load, place, wanted)).shape not in (shape, shape[1:]):
            raise InputError(f"{place}: the shape is {values.shape}. Give {wanted}.")
        return cls(Drawn(np.broadcast_to(values, shape)), False)

    def table(self, origins: Origins | None, rows: slice = slice(None)) -> np.ndarray:
        """(rows, periods)."""
        return (
            self.drawn.load.take(origins.at[rows], mode="wrap") if self.is_meter and origins else self.drawn.load[rows]
        )


def is_meter(load: Any) -> bool:
    return isinstance(load, pd.Series) and isinstance(load.index, pd.DatetimeIndex)


@dataclass(frozen=True, eq=False)
class Sums:
    """Over the term. Energy is negative for exports.

    Attributes:
        mean, at_spot: (periods,), E[load] and E[spot·load].
        highest: (periods,), the most that is exposed to the spot price in any scenario.
        energy: (scenarios, rates).
        cost: (scenarios,), Σ (cost + (1 + losses − index)·spot)·load.
        standing, demand, network: (scenarios,), the two charges that are earned, and those that are paid.
        natural: what it adds to the natural hedge in each position of the steady charge.
    """

    mean: np.ndarray
    at_spot: np.ndarray
    highest: np.ndarray
    energy: np.ndarray
    cost: np.ndarray
    standing: np.ndarray
    demand: np.ndarray
    network: np.ndarray
    natural: np.ndarray

    @classmethod
    def total(cls, several: Sequence["Sums"], times: float = 1) -> "Sums":
        return cls(*(times * np.sum([getattr(one, field.name) for one in several], axis=0) for field in fields(cls)))

    def profit(self, rates: np.ndarray) -> np.ndarray:
        """(scenarios,), with no hedge."""
        return self.energy @ rates + self.standing + self.demand - self.network - self.cost


@dataclass(frozen=True, eq=False)
class Customer:
    """One site or a group of them, taken so many ``times``."""

    sites: tuple[Site, ...]
    deal: Deal
    sums: Sums
    origins: Origins | None
    times: float = 1

    @classmethod
    def of(
        cls, site: Site, deal: Deal, book: Case, origins: Origins | None, moves: Sequence[np.ndarray], place: str
    ) -> "Customer":
        """``moves`` are those of the steady charge's ``Scale``."""
        sums = _sums(site, deal, book, origins, moves)
        if abs(sums.mean.sum()) <= 1e-9 * abs(sums.mean).sum():
            raise InputError(
                f"{place}: its expected load is 0, so it has no price per MWh. Check the column that was read, and "
                "the term."
            )
        if sums.mean.sum() < 0:
            sums = _sums(site, deal := deal.for_exports(), book, origins, moves)
        return cls((site,), deal, sums, origins)

    @classmethod
    def group(cls, several: Sequence["Customer"]) -> "Customer":
        """Each site keeps its own standing charge and its own highest hour."""
        sites = tuple(site for each in several for site in each.sites)
        return replace(several[0], sites=sites, sums=Sums.total([each.sums for each in several]))

    def repeated(self, times: float) -> "Customer":
        return replace(self, sums=Sums.total([self.sums], times), times=self.times * times)

    def portfolio(self, rates: np.ndarray) -> Portfolio:
        """As a signed contract with its own meter."""
        deal, sums, ones = self.deal, self.sums, np.ones(len(self.sums.cost))
        load = self.times * self._table()
        offtakes, bills, charges, network = [], [], sums.standing + sums.demand, sums.network
        terms = np.c_[deal.serving.cost, deal.serving.losses]
        for cost, losses in np.unique(terms[deal.term > 0], axis=0):
            periods = np.flatnonzero(deal.term * (terms == (cost, losses)).all(axis=1))
            whole, price = np.ones(len(periods)), rates[deal.rate[periods]]
            used, export, share, indexed, feed_in = load, None, whole, deal.index * whole, 0 * whole
            if deal.sign < 0:
                used, export = np.broadcast_to(0.0, load.shape), -load
                share, indexed, feed_in = (1 - deal.index) * whole, 0 * whole, price
            series = used, export, share, indexed, feed_in
            offtakes.append(Offtake(periods, *series, cost, losses, ones, charges, network, whole > 0))
            bills.append(price)
            charges = network = 0 * ones  # they are due once
        return Portfolio("quoted", "", len(self.sites), tuple(offtakes), tuple(bills), 0.0)

    def _table(self) -> np.ndarray:
        """(scenarios, periods). Meters are added up by past hour first, so that a group needs only one table."""
        sites = [site for site in self.sites if not site.is_meter]
        if meters := [site.drawn.load for site in self.sites if site.is_meter]:
            sites.append(Site(Drawn(reduce(np.add, meters)), True))
        return reduce(np.add, (site.table(self.origins) for site in sites))


def _sums(site: Site, deal: Deal, book: Case, origins: Origins | None, moves: Sequence[np.ndarray]) -> Sums:
    """In one pass over the scenarios, a few at a time."""
    scenarios, exposed, serving = book.scenarios, deal.exposed, deal.serving
    count, periods = scenarios.spot.shape
    weights, served = np.c_[deal.in_rate, deal.term * serving.cost], np.empty((count, len(deal.rates) + 1))
    (mean, at_spot, highest), moved, bought = np.zeros((3, periods)), np.zeros((len(moves), periods)), np.empty(count)
    has_supplier = any(part.max_forward for part in book.parts)
    for rows in risk.chunks(count, periods, IN_CACHE):
        load, probability = site.table(origins, rows), scenarios.probability[rows]
        paid = scenarios.spot[rows] * load
        served[rows], bought[rows] = load @ weights, paid @ exposed
        mean += probability @ load
        at_spot += probability @ paid
        for total, move in zip(moved, moves, strict=True):
            total += np.einsum("st,st->t", move[rows], load)
        if has_supplier:
            highest = np.maximum(highest, load.max(axis=0))

    has_peaks = deal.demand_charge or any(rates.any() for _, rates in serving.demand)
    load, everywhere = site.table(origins) if has_peaks else np.empty((count, 0)), np.arange(periods)

    def charged(daily: Any, by_kw: Any, among: np.ndarray = everywhere) -> np.ndarray:
        return offtake.charged(deal.term * daily, deal.term * by_kw, among, everywhere, load, scenarios)

    return Sums(
        mean=deal.term * mean,
        at_spot=deal.term * at_spot,
        highest=exposed * highest,
        energy=served[:, :-1],
        cost=served[:, -1] + bought,
        standing=charged(deal.standing_charge, 0),
        demand=charged(0, deal.demand_charge),
        network=sum((charged(0, rates, among) for among, rates in serving.demand), charged(serving.standing, 0)),
        natural=book.steady.scale.natural(exposed * moved) if book.steady else np.zeros(0),
    )
