"""The book with its prices held, as a case in which only the hedge is left to choose, and with one more customer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricegrid.case.blocks import FROM, slots_of
from pricegrid.case.book import Book
from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.model import checks, delivery
from pricegrid.model.terms import Block
from pricegrid.results.plan import Plan, averages, shares
from pricegrid.results.results import Evaluation

AT_CAP = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Customer:
    """``load`` is (scenarios, periods). ``cost`` and ``losses`` are (periods,), and equal within a block's month."""

    load: np.ndarray
    cost: np.ndarray
    losses: np.ndarray


def serving_terms(
    case: Case, like: str | None, cost: float | None, losses: float | None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The cost and the losses in each period, and warnings. They are those of the class ``like``, unless given."""
    classes = [*case.scenarios.loads]
    if like is not None and classes == [""]:
        raise InputError(f"like: the case has no customer classes, so none is called {like!r}. Leave it out.")
    chosen = classes if like is None else [checks.choice(like, "like", classes)]
    terms, sizes = np.zeros((len(chosen), 2, len(case.scenarios.block))), np.full(len(chosen), 1e-12)
    for slot in (slot for slot in slots_of(case.blocks, case.scenarios) if slot.customers in chosen):
        terms[chosen.index(slot.customers)][:, slot.periods] = [[slot.terms.cost], [slot.terms.losses]]
    sizes += [abs(case.scenarios.probability @ case.scenarios.loads[name]).sum() for name in chosen]
    if cost is not None:
        terms[:, 0] = checks.number(cost, "cost")
    if losses is not None:
        terms[:, 1] = checks.fraction(losses, "losses")
    if (terms == terms[0]).all():
        return terms[0, 0], terms[0, 1], []
    mean = np.average(terms, axis=0, weights=sizes)
    return mean[0], mean[1], ["The classes differ in cost or losses, and their mean by load is used. Name one as like."]


def with_prices_held(case: Case, plan: Plan) -> Case:
    """Every part is sold by itself at one price, with the share and the fee bands that this price gave it.

    One of a tariff gets a tariff of its own, which keeps the dates and the other terms.
    """
    owner = {part.name: case.tariffs[sale.name] for sale in case.sales if sale.is_tariff for part in sale.parts}
    blocks, tariffs = {key: replace(terms, expected_spot=None) for key, terms in case.blocks_by_part().items()}, {}
    decided = zip(case.parts, plan.price, plan.supply, averages(case, plan), shares(case, plan), strict=True)
    for part, price, supply_price, average, share in decided:
        terms, bands = blocks[part.name], {charge.sign: float(charge.band(average)) for charge in part.charges}
        terms = replace(terms, supply_price=supply_price if part.has_supplier else None, price=None, acceptance=None)
        if part.is_priced:
            overuse, underuse = (f and replace(f, band=bands[s]) for s, f in ((1, terms.overuse), (-1, terms.underuse)))
            terms = replace(terms, supplier_acceptance=1, overuse=overuse, underuse=underuse, reference=None)
            sold: dict[str, Any] = {"price": price, "acceptance": share, "reference": None}
            if part.name in owner:
                slot = part.name.partition(FROM)[0]
                tariffs[part.name] = replace(owner[part.name], **sold, blocks=[slot], ratio=None, weights={slot: 1})
            else:
                terms = replace(terms, **sold)
        elif not case.signed:  # it lies outside its tariff's dates
            terms = replace(terms, price=0, acceptance=0, max_forward=part.max_forward)
        blocks[part.name] = terms
    return replace(case, blocks=blocks, tariffs=tariffs, market=replace(case.market, calibrate=False))


@dataclass(frozen=True, eq=False)
class Signing:
    """The book with the customer as one more class, whose blocks are those in ``own``."""

    case: Case
    own: tuple[str, ...]

    @classmethod
    def of(cls, book: Case, before: Evaluation, customer: Customer, price: float) -> "Signing":
        """``book`` is as ``with_prices_held`` gives it, and ``before`` is its best plan."""
        scenarios, name = book.scenarios, "quoted"
        taken = [*scenarios.loads, *book.blocks, *book.products, *book.held]
        while any(each.startswith(name) for each in taken):
            name += "'"
        months, own = delivery.labels(scenarios), {}
        for block in dict.fromkeys(scenarios.block.tolist()):
            inside = scenarios.block == block
            terms = customer.cost[inside], customer.losses[inside]
            monthly = np.ptp(terms, axis=1).any()
            labels, first = np.unique(months[inside], return_index=True)
            cost, losses = (dict(zip(labels, each[first], strict=True)) if monthly else each[0] for each in terms)
            own[f"{name}/{block}"] = Block(
                price, 1, max_forward=0, cost=cost, losses=losses, each="month" if monthly else None
            )
        blocks = _with_room(book, before, customer) | own
        joined = replace(scenarios, load=scenarios.loads | {name: customer.load})
        only = next(iter(scenarios.loads))
        signed = {key: replace(terms, class_=terms.class_ or only) for key, terms in book.signed.items()}
        sizes = Book(class_mwh=book.signed_book.class_mwh)
        return cls(replace(book, scenarios=joined, blocks=blocks, signed=signed, book=sizes), tuple(own))

    def at(self, price: float) -> Case:
        if self.case.blocks[self.own[0]].price == price:
            return self.case
        priced = {name: replace(self.case.blocks[name], price=price) for name in self.own}
        return replace(self.case, blocks={**self.case.blocks, **priced})


def _with_room(book: Case, before: Evaluation, customer: Customer) -> dict[str, Block]:
    """A cap that was left to its default, the highest load, grows by the customer's.

    One that the book already fills stays: what more room would earn there is not the customer's doing.
    """
    blocks, highest = dict(book.blocks), (1 + customer.losses) * customer.load.max(axis=0, initial=0)
    for part in book.parts:
        share, has_room = before.acceptance.get(part.name, 1), before.forward[part.name] < AT_CAP * part.max_forward
        if part.terms.max_forward is None and share and has_room:
            blocks[part.name] = replace(part.terms, max_forward=part.max_forward + highest[part.periods].max() / share)
    return blocks
