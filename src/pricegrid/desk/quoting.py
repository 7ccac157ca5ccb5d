"""``quote``: the price for one more customer, or for each site of a tender, against the book."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.desk.customer import Customer, Site, is_meter
from pricegrid.desk.deal import Deal, Serving
from pricegrid.desk.offer import OPTIONAL, Offer, contract, costs
from pricegrid.desk.quoter import SMALLEST, Priced, Quoter
from pricegrid.desk.signing import with_prices_held
from pricegrid.errors import InputError, listing
from pricegrid.exact.solving import options_of, solve
from pricegrid.files.plan_file import read_plan
from pricegrid.history.meter import Origins
from pricegrid.model import checks
from pricegrid.results.results import Evaluation
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, study
from pricegrid.tables.disk import PathLike

DOUBT = 1e-4  # of the usual price. Gaps that could move a price by more get a warning
FEW = 10  # sites. In a tender of no more, each gets its own best lots
NEAR = 1e-3  # of the usual price. Once solving a site's lots gains no more, smaller sites take the known lots
BATCH = 50  # sites that share one compiled model and one process
COLUMNS = ("mwh", "energy", "shape", "volume", "losses", "cost", "break_even", "risk", "price", "filled")
GROUPS = {1: "All sites", -1: "All exports"}
LOTS_HELD = "The lots are held to known ones, and not solved again. Others could only improve the customer's price."


def quote(
    case: Case,
    load: Any,
    plan: Evaluation | PathLike | None = None,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    margin: float = 0.0,
    structure: str | Sequence[str] = "flat",
    index: float | None = None,
    standing_charge: float = 0.0,
    demand_charge: float = 0.0,
    like: str | None = None,
    cost: float | None = None,
    losses: float | None = None,
    standing_cost: float | None = None,
    demand_cost: float | None = None,
    hold_lots: bool | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Any:
    """Find the rates at which one more customer leaves the book's objective unchanged, and add a margin.

    The book's prices are held, and its hedge is solved again, within its caps, lots and limits.

    Args:
        load: MWh. A meter's Series, as ``read_load`` gives it; or scenarios × periods; or one value a period.
            For several sites, a dict of these by name, as ``read_meters`` gives it. Exports are a meter that was
            read with ``flow="export"``, or a negative load.
        plan: a result or a plan's file, whose prices are held. Without it the case is solved first.
        start, end: the first and the last day of the term. By default, all that remains of the horizon.
        margin: money per MWh, added to each rate. It is taken off what exports are paid.
        structure: ``flat``; a rate for each ``block``, ``year``, ``quarter`` or ``month``; or ``indexed``.
            They combine, as in ``("year", "block")``.
        index: the share of the spot price that is passed through. By default 0, or 1 if the structure is ``indexed``.
        standing_charge, demand_charge: what each site pays a day, and for each kW of a month's highest hour.
        like: the class whose costs and losses apply.
        cost, losses, standing_cost, demand_cost: this customer's own, in place of the case's.
        hold_lots: keep the book's lots, which is quick, or solve them again for each site. By default, in a tender
            of more than ten, they are solved for the largest sites until that gains little over the lots found so far.
        jobs: processes for several sites.
        options: as in ``solve``. The lots are solved with the same ``solver`` and ``time_limit``.

    Returns:
        An ``Offer``. For several sites, a ``Study`` with a row for each, priced as if it alone signed. One that
        cannot be priced has the reason in ``refused``. ``attrs["offers"]`` holds the others' offers by name, and
        ``attrs["groups"]`` the offer for ``All sites`` together, and that for ``All exports``.
    """
    options_of(case, **options)
    serving = Serving.of(case, like, cost, losses, standing_cost, demand_cost)
    charges = {"standing_charge": standing_charge, "demand_charge": demand_charge}
    deal = Deal.of(
        case.scenarios, serving, start=start, end=end, structure=structure, index=index, margin=margin, **charges
    )
    hold_lots = None if hold_lots is None else checks.flag(hold_lots, "hold_lots")
    if isinstance(load, pd.DataFrame) and isinstance(load.index, pd.DatetimeIndex):
        load = dict(load.items())
    loads = {str(name): one for name, one in load.items()} if isinstance(load, Mapping) else {"load": load}
    if not loads:
        raise InputError("load: there are no customers in it. Give at least one.")
    origins = Origins.of(case.scenarios) if any(map(is_meter, loads.values())) else None
    if not isinstance(load, Mapping):  # bad input is refused before any solve
        loads["load"] = Site.of(load, case.scenarios, origins, "load")

    book = with_prices_held(case, read_plan(solve(case, **options) if plan is None else plan, case)[0])
    quoter, moves = Quoter.of(book, options), book.steady.scale.moves(book.scenarios) if book.steady else []
    holds, named = len(loads) > FEW if hold_lots is None else hold_lots, [*loads.items()]
    size = 1 if jobs and len(named) <= BATCH else BATCH
    tasks = [(quoter, deal, origins, moves, named[i : i + size], holds) for i in range(0, len(named), size)]
    found = dict(zip(loads, chain(*each(_quotes, tasks, jobs, "quote")), strict=True))
    if holds and hold_lots is None and quoter.has_lots:
        found |= _with_better_lots(quoter, found, origins)
    if isinstance(load, Mapping):
        return _table(found, dict(_groups(quoter, found, origins, bool(hold_lots))), case)
    if isinstance(only := found["load"], str):
        raise InputError(only)
    return only.offer


class Quoted(NamedTuple):
    customer: Customer
    offer: Offer


def _quotes(
    quoter: Quoter, deal: Deal, origins: Origins | None, moves: list[np.ndarray], loads: list[tuple], holds: bool
) -> list[Quoted | str]:
    """Each site's quote, or the reason that it has none."""
    quoter, book = replace(quoter), quoter.reduced.case  # with a model of its own, as others may run beside it
    found: list[Quoted | str] = []
    for name, load in loads:
        try:
            site = load if isinstance(load, Site) else Site.of(load, book.scenarios, origins, name)
            customer = Customer.of(site, deal, book, origins, moves, name)
            found.append(Quoted(replace(customer, origins=None), _offer(quoter, customer, holds, name)))
        except InputError as error:
            found.append(str(error))
    return found


def _with_better_lots(
    quoter: Quoter, found: Mapping[str, Quoted | str], origins: Origins | None
) -> Iterator[tuple[str, Quoted]]:
    """From the largest site down, since a smaller load of one shape gains less for each MWh from other lots."""
    priced, holds = {name: one.customer for name, one in found.items() if isinstance(one, Quoted)}, False
    for name in sorted(priced, key=lambda name: -abs(priced[name].sums.mean).sum()):
        customer = replace(priced[name], origins=origins)
        offer = known = _offer(quoter, customer, True, name)
        if not holds:
            offer = _offer(quoter, customer, False, name)
            holds = abs(offer.price - known.price) <= NEAR * quoter.usual
        yield name, Quoted(customer, offer)


def _groups(
    quoter: Quoter, found: Mapping[str, Quoted | str], origins: Origins | None, holds: bool
) -> Iterator[tuple[str, Offer | str]]:
    for sign, name in GROUPS.items():
        own = [one.customer for one in found.values() if isinstance(one, Quoted) and one.customer.deal.sign == sign]
        if len(own) > 1:
            try:
                yield name, _offer(quoter, replace(Customer.group(own), origins=origins), holds, name)
            except InputError as error:
                yield name, str(error)


def _offer(quoter: Quoter, customer: Customer, holds: bool, place: str) -> Offer:
    sized, case, deal, mean = quoter.sized(customer), quoter.reduced.case, customer.deal, customer.sums.mean
    if not mean.sum():
        raise InputError(f"{place}: its expected load is 0, so it has no price per MWh.")
    priced: Priced | None = quoter.with_known_lots(sized)
    notes = [LOTS_HELD] * bool(priced and holds and quoter.has_lots)
    try:
        if priced is None or (quoter.has_lots and not holds):
            priced = quoter.with_best_lots(sized, priced)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

    parts, rates = costs(customer, quoter.reduced.probability, quoter.mean_spot), priced.rates + deal.sign * deal.margin
    break_even, price = sum(parts.values()), float(mean @ rates[deal.rate] / mean.sum())
    parts |= {"risk": price - break_even - deal.sign * deal.margin, "margin": deal.sign * deal.margin}
    drawn = [site.drawn for site in customer.sites]
    own = drawn[0] if len(drawn) == 1 else None  # each site's own offer has its remarks
    if sized is not customer:
        notes.append(f"It is under {SMALLEST:.2%} of the book's load, so it is priced as one of a group that large.")
    return Offer(
        price=price,
        rates=dict(zip(deal.rates, rates.tolist(), strict=True)),
        break_even=break_even,
        parts={name: value for name, value in parts.items() if value or name not in OPTIONAL},
        mwh=float(mean.sum()),
        filled=float(np.mean([one.filled for one in drawn])),
        contract=contract(customer, rates, quoter.reduced.probability),
        currency=case.market.currency,
        warnings=(*(own.warnings if own else ()), *_warnings(quoter, customer, priced), *case.scenarios.warnings),
        notes=(*(own.notes if own else ()), *deal.notes, *notes),
    )


def _warnings(quoter: Quoter, customer: Customer, priced: Priced) -> Iterator[str]:
    deal, mean = customer.deal, customer.sums.mean
    yield from deal.serving.warnings
    if priced.error_bound > DOUBT * quoter.usual:
        yield f"The hedge is not proven best, which could move the price by about {priced.error_bound:.2g}."
    if deal.sign < 0:
        yield "The expected load is negative, so these are exports, and the price is what you could pay for them."
    if deal.sign < 0 and (mean > 0).any():
        yield "In some hours it uses more than it exports, and that has no cost to serve here. Quote each flow apart."
    if abs(mean).sum() > quoter.served > 0:
        yield "This customer is larger than all of the book's together. Check that its unit is MWh."


def _table(found: Mapping[str, Quoted | str], groups: Mapping[str, Offer | str], case: Case) -> Study:
    """The columns for the terms of a tender come last, so that the others keep their places."""
    offers = {name: one.offer for name, one in found.items() if isinstance(one, Quoted)}
    if not offers:
        raise InputError(f"load: no customer can be priced. {listing(found.values(), 3)}")
    rows = []
    for name, one in found.items():
        row = {"meter": name, **dict.fromkeys(COLUMNS, np.nan), "refused": "", "warnings": ""}
        if isinstance(one, str):
            rows.append(row | {"refused": one})
            continue
        offer, figures = one.offer, vars(one.offer) | one.offer.parts
        row |= {key: figures[key] for key in COLUMNS} | {"warnings": " ".join(offer.warnings)}
        row |= {key: figures.get(key, 0.0) for key in OPTIONAL if any(key in o.parts for o in offers.values())}
        row |= {f"rate {key}": rate for key, rate in offer.rates.items() if len(offer.rates) > 1}
        rows.append(row | {"bill": offer.bill, "annual_bill": offer.annual_bill})
    about = {"groups": {name: one for name, one in groups.items() if isinstance(one, Offer)}}
    refused = [one for one in groups.values() if isinstance(one, str)]
    return study("quotes", rows, plots="desk", offers=offers, **about, refused=refused, currency=case.market.currency)
