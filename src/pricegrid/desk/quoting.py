"""``quote``: the price for one more customer, against the book."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.desk.indifference import indifference
from pricegrid.desk.offer import Offer, costs
from pricegrid.desk.signing import Customer, Signing, serving_terms, with_prices_held
from pricegrid.errors import InputError, listing
from pricegrid.exact.solving import options_of, solve
from pricegrid.files.plan_file import read_plan
from pricegrid.history.meter import Origins, draw_meter
from pricegrid.model import checks
from pricegrid.model.scenarios import Drawn
from pricegrid.results.results import Evaluation, Result
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, study
from pricegrid.tables.disk import PathLike

GAP = 1e-8  # of each solve of the hedge: a price is a small difference of two large objectives
SMALLEST = 1e-4  # of the book's load. A smaller customer would be lost in that gap, and is priced in a group
DOUBT = 1e-4  # of the usual price. Gaps that could move a price by more get a warning
COLUMNS = ("mwh", "energy", "shape", "volume", "losses", "cost", "break_even", "risk", "price", "filled")


def quote(
    case: Case,
    load: Any,
    plan: Evaluation | PathLike | None = None,
    *,
    like: str | None = None,
    cost: float | None = None,
    losses: float | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Any:
    """Find the flat price at which one more customer leaves the book's objective unchanged.

    The book's prices are held, and its hedge is solved again, within its caps, lots and limits.

    Args:
        load: MWh. A meter's Series, as ``read_load`` gives it; or scenarios × periods; or one value a period.
            For several customers, a dict of these by name, as ``read_meters`` gives it.
        plan: a result or a plan's file, whose prices are held. Without it the case is solved first.
        like: the class whose cost to serve and losses apply. ``cost`` and ``losses`` override the case's.
        jobs: processes for several customers.
        options: as in ``solve``. The hedge is solved with the same ``solver`` and ``time_limit``.

    Returns:
        An ``Offer``. For several customers, a ``Study`` with a row for each, priced as if it alone signed. One that
        cannot be priced has the reason in ``refused``. ``attrs["offers"]`` holds the others' offers by name.
    """
    options_of(case, **options)
    terms = serving_terms(case, like, cost, losses)
    origins = cache(lambda: Origins.of(case.scenarios))

    def book() -> Quoter:
        decided = read_plan(solve(case, **options) if plan is None else plan, case)[0]
        return Quoter.of(with_prices_held(case, decided), terms, options)

    if isinstance(load, pd.DataFrame) and isinstance(load.index, pd.DatetimeIndex):
        load = dict(load.items())
    if not isinstance(load, Mapping):
        drawn = _drawn(load, case, origins, "load")  # bad input is refused before any solve
        return book().offer(drawn, "load")
    if not load:
        raise InputError("load: there are no customers in it. Give at least one.")
    shared, past = book(), origins() if any(map(_is_meter, load.values())) else None
    offers = each(_offer_or_reason, [(shared, past, str(name), one) for name, one in load.items()], jobs, "quote")
    return _table(dict(zip(map(str, load), offers, strict=True)), case)


@dataclass(frozen=True, eq=False)
class Quoter:
    """What all quotes share: the case with its prices held, its best hedge, and the terms of ``serving_terms``."""

    case: Case
    before: Result
    terms: tuple[np.ndarray, np.ndarray, list[str]]
    options: dict[str, Any]

    @classmethod
    def of(cls, case: Case, terms: tuple[np.ndarray, np.ndarray, list[str]], options: dict[str, Any]) -> "Quoter":
        kept: dict[str, Any] = {"grid": "adaptive", "gap": GAP}  # so that a held price need not be on a tick
        kept |= {name: options[name] for name in ("solver", "time_limit") if name in options}
        try:
            return cls(case, solve(case, **kept), terms, kept)
        except InputError as error:
            raise InputError(
                "plan: at its prices the book breaks a limit even without a new customer. Solve the case again, and "
                f"give that plan. With its prices held, {error}"
            ) from None

    def offer(self, drawn: Drawn, place: str) -> Offer:
        scenarios, before, (cost, losses, warnings) = self.case.scenarios, self.before, self.terms
        if scenarios.delivered.any():
            said = f"It is quoted from {scenarios.as_of} on, as the days before are delivered."
            drawn = replace(drawn, load=drawn.load * ~scenarios.delivered, notes=(*drawn.notes, said))
        if not drawn.load.any():
            raise InputError(f"{place}: it has no load in the hours that remain. Check its dates.")
        mean_load = scenarios.probability @ drawn.load
        served = sum(before.acceptance.get(part.name, 0) * abs(part.mean_load).sum() for part in self.case.parts)
        served += sum(abs(each.energy) for each in before.signed.values())
        group = max(1, SMALLEST * served / (scenarios.probability @ abs(drawn.load).sum(axis=1)))
        customer = Customer(drawn.load if group == 1 else group * drawn.load, cost, losses)
        parts = costs(customer, scenarios)
        break_even, usual = sum(parts.values()), float(scenarios.probability @ abs(scenarios.spot).mean(axis=1)) or 1

        signing = Signing.of(self.case, before, customer, break_even)
        try:
            price, doubt = indifference(
                lambda price: solve(signing.at(price), **self.options),
                before,
                customer.load.sum(axis=1),
                break_even,
                usual,
            )
        except InputError as error:
            raise InputError(f"{place}: with this customer, {error}") from None

        warnings, notes = [*drawn.warnings, *warnings], [*drawn.notes]
        if doubt > DOUBT * usual:
            warnings.append(f"The hedge is not proven best, which could move the price by about {doubt:.2g}.")
        if mean_load.sum() < 0:
            warnings.append("The expected load is negative, so the price is the most that you could pay for it.")
        if abs(mean_load).sum() > served > 0:
            warnings.append("This customer is larger than all of the book's together. Check that its unit is MWh.")
        if group > 1:
            notes.append(
                f"It is under {SMALLEST:.2%} of the book's load, so it is priced as one of a group that large."
            )
        return Offer(
            price=price,
            break_even=break_even,
            parts=parts | {"risk": price - break_even},
            mwh=float(mean_load.sum()),
            filled=drawn.filled,
            currency=self.case.market.currency,
            warnings=(*warnings, *scenarios.warnings),
            notes=tuple(notes),
        )


def _is_meter(load: Any) -> bool:
    return isinstance(load, pd.Series) and isinstance(load.index, pd.DatetimeIndex)


def _drawn(load: Any, case: Case, origins: Callable[[], Any], place: str) -> Drawn:
    shape = case.scenarios.spot.shape
    if _is_meter(load):
        drawn = draw_meter(load, origins(), place)
    else:
        wanted = f"a meter's Series from read_load, or {shape[0]} scenarios × {shape[1]} periods"
        if (values := checks.array(load, place, wanted)).shape not in (shape, shape[1:]):
            raise InputError(f"{place}: the shape is {values.shape}. Give {wanted}.")
        drawn = Drawn(values if values.ndim == 2 else np.tile(values, (shape[0], 1)))
    mean = case.scenarios.probability @ drawn.load
    if abs(mean.sum()) <= 1e-9 * abs(mean).sum():
        raise InputError(
            f"{place}: its expected load is 0, so it has no price per MWh. Check the column that was read."
        )
    return drawn


def _offer_or_reason(book: Quoter, origins: Origins | None, name: str, load: Any) -> Offer | str:
    try:
        return book.offer(_drawn(load, book.case, lambda: origins, name), name)
    except InputError as error:
        return str(error)


def _table(found: dict[str, Offer | str], case: Case) -> Study:
    offers = {name: offer for name, offer in found.items() if isinstance(offer, Offer)}
    if not offers:
        raise InputError(f"load: no customer can be priced. {listing(found.values(), 3)}")
    rows = []
    for name, offer in found.items():
        row = {"meter": name, **dict.fromkeys(COLUMNS, np.nan), "refused": "", "warnings": ""}
        if isinstance(offer, str):
            rows.append(row | {"refused": offer})
        else:
            figures = vars(offer) | offer.parts
            rows.append(row | {key: figures[key] for key in COLUMNS} | {"warnings": " ".join(offer.warnings)})
    return study("quotes", rows, plots="desk", offers=offers, currency=case.market.currency)
