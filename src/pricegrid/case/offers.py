"""What is on offer: the part of each slot that is not delivered, not signed, and within its tariff's dates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pricegrid.case.blocks import FROM, Slot
from pricegrid.case.signed import SignedBook
from pricegrid.errors import InputError, listing
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Instrument, Tariff


@dataclass(frozen=True, eq=False)
class Offer:
    """A ``slot`` cut to what can still be decided. ``share`` is (its periods,), the part of the class on offer.

    One that is not ``is_priced`` sells nothing. It stays, as its supplier can still hedge what is signed.
    """

    slot: Slot
    tariff: str | None
    share: np.ndarray
    is_priced: bool


def offers_of(
    slots: Sequence[Slot],
    blocks: Mapping[str, Block],
    tariffs: Mapping[str, Tariff],
    book: SignedBook,
    has_signed: bool,
    scenarios: Scenarios,
) -> list[Offer]:
    """In the order of the keys of ``blocks``."""
    days = {name: term_of(name, terms, scenarios) for name, terms in tariffs.items()}
    members = {name: members_of(name, terms, slots) for name, terms in tariffs.items()}
    offers = []
    for slot in (each.remaining(scenarios) for each in slots):
        periods, share, terms = slot.periods, book.on_offer(slot.customers), slot.terms
        owned = {name: periods[days[name][periods]] for name in tariffs if slot.name in members[name]}
        for one, other in combinations(owned, 2):
            if np.isin(owned[one], owned[other]).any():
                raise InputError(
                    f"tariffs.{other}.blocks: {slot.name} is in tariffs.{one} too. Keep it in one tariff, give them "
                    "dates that do not overlap, or give each a class of its own."
                )
        live = {name: own for name, own in owned.items() if share[own].any()}
        for name, own in live.items():
            piece = replace(slot, periods=own)
            if len(live) > 1:
                label = f"{slot.name}{FROM}{np.asarray(scenarios.time, 'datetime64[D]')[days[name]].min()}"
                key = label if label in blocks else slot.key
                piece = replace(piece, name=label, key=key, terms=blocks.get(label, terms))
            offers.append(Offer(piece, name, share[own], True))
        if len(periods) and not live:
            by_itself = terms.acceptance is not None or not (owned or (has_signed and terms.price is None))
            is_priced = bool(by_itself and share[periods].any())
            offers.append(Offer(slot, None, share[periods] * is_priced, is_priced))
    order = {key: position for position, key in enumerate(blocks)}
    return sorted(offers, key=lambda offer: order[offer.slot.key])


def members_of(name: str, terms: Tariff, slots: Sequence[Slot]) -> dict[str, Slot]:
    """The slots that a tariff names, whatever its dates."""
    known = list(dict.fromkeys(alias for slot in slots for alias in slot.aliases))
    place, given = f"tariffs.{name}.blocks", known if terms.blocks is None else terms.blocks
    names = given if isinstance(given, list | tuple) else [given]
    wanted = {each if each in known else checks.choice(each, place, known) for each in names}
    if not wanted:
        raise InputError(f"{place}: there are none. Name some, or leave the key out for all blocks.")
    wider = wanted - {slot.name for slot in slots}  # a slot's own name means no other
    return {slot.name: slot for slot in slots if slot.name in wanted or wider & {*slot.aliases}}


def notes(offers: Sequence[Offer], tariffs: Mapping[str, Tariff], scenarios: Scenarios) -> Iterator[str]:
    if not any(offer.is_priced for offer in offers):
        yield "There is nothing to price, so this is a hedging problem: the plan only chooses trades."
    elif idle := listing(offer.slot.name for offer in offers if not offer.is_priced):
        yield f"These blocks offer nothing, as they are signed, have no price, or lie outside a tariff: {idle}."
    if spent := listing(name for name in tariffs if all(offer.tariff != name for offer in offers)):
        yield f"These tariffs have nothing left to offer, as their load is signed or delivered: {spent}."
    terms = {name: Instrument(start=each.start, end=each.end) for name, each in tariffs.items()}
    if cut := listing(name for name in terms if delivery.reaches_past(terms[name], name, scenarios)):
        yield f"These tariffs reach past the horizon, and count only inside it: {cut}."


def term_of(name: str, terms: Tariff, scenarios: Scenarios) -> np.ndarray:
    """(periods,): whether each lies within the tariff's dates."""
    inside = delivery.delivers(Instrument(start=terms.start, end=terms.end), f"tariffs.{name}", scenarios)
    if not inside.any():
        days = "{} to {}".format(*delivery.horizon_of(scenarios))
        raise InputError(f"tariffs.{name}: its dates lie outside the horizon, {days}. Correct them, or remove it.")
    return inside
