"""The terms on which a customer is quoted: its days, its rates' structure, its charges, and what serving it costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from pricegrid.case import offtake
from pricegrid.case.blocks import slots_of
from pricegrid.case.case import Case
from pricegrid.case.offtake import Costs
from pricegrid.errors import InputError
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import HistorySource, Scenarios
from pricegrid.results.inputs import block_hours

SPANS = ("year", "quarter", "month")
STRUCTURES = ("flat", "block", *SPANS, "indexed")
FLAT = "flat"  # the name of the one rate


@dataclass(frozen=True, eq=False)
class Serving:
    """What serving one site costs in each period.

    ``demand`` pairs the periods among which a month's highest hour is sought with the rate on it in each period.
    """

    cost: np.ndarray
    losses: np.ndarray
    standing: np.ndarray
    demand: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, case: Case, like: str | None, cost: Any, losses: Any, standing_cost: Any, demand_cost: Any
    ) -> "Serving":
        """What is not given is that of the class ``like``, or else the classes' mean by load."""
        scenarios, classes = case.scenarios, [*case.scenarios.loads]
        if like is not None and classes == [""]:
            raise InputError(f"like: the case has no customer classes, so none is called {like!r}. Leave it out.")
        chosen = classes if like is None else [checks.choice(like, "like", classes)]
        sizes = 1e-12 + np.array([abs(scenarios.probability @ scenarios.loads[name]).sum() for name in chosen])
        slots, everywhere = slots_of(case.blocks, scenarios), np.arange(len(scenarios.block))
        terms = np.zeros((len(chosen), 4, len(everywhere)))
        windows: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        for slot in (slot for slot in slots if slot.customers in chosen):
            own, i = Costs.of(slot, slots, scenarios), chosen.index(slot.customers)
            terms[i][:, slot.periods] = [[own.cost], [own.losses], [own.standing_cost], [own.demand_cost]]
            if own.demand_cost:
                _, rates = windows.setdefault(own.window.tobytes(), (own.window, np.zeros(len(everywhere))))
                rates[slot.periods] += own.demand_cost * sizes[i] / sizes.sum()
        if cost is not None:
            terms[:, 0] = checks.number(cost, "cost")
        if losses is not None:
            terms[:, 1] = checks.fraction(losses, "losses")
        if standing_cost is not None:
            terms[:, 2] = offtake.rate(standing_cost, "standing_cost", scenarios)
        if demand_cost is not None:
            terms[:, 3] = offtake.rate(demand_cost, "demand_cost", scenarios)
            windows = {b"": (everywhere, terms[0, 3])}
        differ = bool((terms != terms[0]).any())
        mean = np.average(terms, axis=0, weights=sizes) if differ else terms[0]
        said = "The classes differ in cost or losses, and their mean by load is used. Name one as like."
        return cls(mean[0], mean[1], mean[2], tuple(windows.values()), (said,) * differ)


@dataclass(frozen=True, eq=False)
class Deal:
    """All terms but the fixed price.

    Attributes:
        term: (periods,), 1 where it delivers and else 0.
        start, end: its first and last day, if the scenarios have a time.
        rates, rate: the names of its rates, and (periods,) which of them applies.
        hours: those of each block that has a rate, in words, if a calendar states them.
        sign: 1 if the customer pays for what it uses, and −1 if it is paid for exports.
    """

    term: np.ndarray
    start: date | None
    end: date | None
    rates: list[str]
    rate: np.ndarray
    hours: dict[str, str]
    index: float
    margin: float
    standing_charge: float
    demand_charge: float
    serving: Serving
    notes: tuple[str, ...]
    sign: int = 1

    @classmethod
    def of(
        cls,
        scenarios: Scenarios,
        serving: Serving,
        *,
        start: Any,
        end: Any,
        structure: str | Sequence[str],
        index: float | None,
        margin: float,
        standing_charge: float,
        demand_charge: float,
    ) -> "Deal":
        given: Any = structure if isinstance(structure, list | tuple) else [structure]
        words = {checks.choice(word, "structure", STRUCTURES) for word in given}
        if len(words & {*SPANS}) > 1 or (FLAT in words and words - {FLAT, "indexed"}):
            raise InputError(f"structure: {' and '.join(given)} exclude each other. Keep one, or add block to a span.")
        term, first, last = _term(scenarios, start, end)
        labels = [*_labels(scenarios, words)] or [np.full(len(term), FLAT)]
        names = labels[0] if len(labels) == 1 else np.char.add(np.char.add(labels[0], " "), labels[1])
        rates, rate = np.unique(names[term], return_inverse=True)
        at = np.zeros(len(term), int)
        at[term] = rate
        calendars = (
            source.calendars if isinstance(source := scenarios.source, HistorySource) and "block" in words else {}
        )
        is_cut = scenarios.delivered.any() and first == scenarios.as_of and str(start) != str(first)
        return cls(
            term.astype(float),
            first,
            last,
            rates.tolist(),
            at,
            {name: block_hours(name, calendars) for name in calendars if name in scenarios.block[term]},
            float("indexed" in words) if index is None else checks.share(index, "index"),
            checks.number(margin, "margin"),
            offtake.rate(standing_charge, "standing_charge", scenarios),
            offtake.rate(demand_charge, "demand_charge", scenarios),
            serving,
            (f"It is quoted from {first} on, as the days before are delivered.",) * bool(is_cut),
        )

    def for_exports(self) -> "Deal":
        """Exports have no cost to serve, no losses, and no charges."""
        free = Serving(*np.zeros((3, len(self.term))))
        notes = (*self.notes, "Exports bear no cost to serve, no losses, and no standing or demand charge.")
        return replace(self, serving=free, standing_charge=0.0, demand_charge=0.0, notes=notes, sign=-1)

    @property
    def exposed(self) -> np.ndarray:
        """(periods,): the share of the load that is bought at the spot price and not passed on."""
        return self.term * (1 + self.serving.losses - self.index)

    @property
    def in_rate(self) -> np.ndarray:
        """(periods, rates): 1 where a rate applies."""
        return self.term[:, None] * (self.rate[:, None] == np.arange(len(self.rates)))


def _term(scenarios: Scenarios, start: Any, end: Any) -> tuple[np.ndarray, date | None, date | None]:
    """(periods,): whether each is within the dates and still to be delivered; and the first and the last such day."""
    given = {key: checks.day(day, key) for key, day in (("start", start), ("end", end)) if day is not None}
    if scenarios.time is None:
        for key in given:
            raise InputError(f"{key}: a term needs the time of each period. Give the scenarios a time.")
        return ~scenarios.delivered, None, None
    days, (opens, closes) = scenarios.time.astype("datetime64[D]"), delivery.horizon_of(scenarios)
    for key in (key for key, day in given.items() if not opens <= day <= closes):
        raise InputError(
            f"{key}: {given[key]} lies outside the horizon, {opens} to {closes}, and days without scenarios have no "
            "price. Correct it, or lengthen the horizon."
        )
    first, last = given.get("start", opens), given.get("end", closes)
    if last < first:
        raise InputError(f"end: {last} is before the start, {first}. Give the last delivery day.")
    if not (term := (first <= days) & (days <= last) & ~scenarios.delivered).any():
        raise InputError(f"end: no period from {first} to {last} is still to be delivered. Give a later day.")
    return term, days[term].min().item(), days[term].max().item()


def _labels(scenarios: Scenarios, words: set[str]) -> Iterator[np.ndarray]:
    for span in words & {*SPANS}:
        if scenarios.time is None:
            raise InputError(f"structure: a rate by {span} needs the time of each period. Give the scenarios a time.")
        yield delivery.labels(scenarios, span)
    if "block" in words:
        yield scenarios.block
