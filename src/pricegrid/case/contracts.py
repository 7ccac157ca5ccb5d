"""Signed contracts, checked and laid side by side, so that thousands are summed at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from operator import attrgetter
from types import NoneType
from typing import Any

import numpy as np

from pricegrid.case import offtake
from pricegrid.errors import InputError, listing
from pricegrid.model import checks, delivery, risk
from pricegrid.model.scenarios import HistorySource, Scenarios
from pricegrid.model.terms import Signed

DAYS_IN_YEAR = 365
LOADS = ("share", "annual_mwh", "load")


@dataclass(frozen=True, eq=False)
class Contracts:
    """Each array is (contracts,), and NaN where a term is left to its default.

    Attributes:
        class_: the position of each one's class in ``scenarios.loads``.
        first, last: days since 1970.
        is_metered: whether it has a ``load`` of its own.
    """

    names: list[str]
    terms: list[Signed]
    class_: np.ndarray
    first: np.ndarray
    last: np.ndarray
    is_metered: np.ndarray
    share: np.ndarray
    annual_mwh: np.ndarray
    price: np.ndarray
    index: np.ndarray
    churn: np.ndarray
    customers: np.ndarray
    standing_charge: np.ndarray
    demand_charge: np.ndarray
    export_price: np.ndarray

    @classmethod
    def of(cls, signed: Mapping[str, Signed], rows: Mapping[str, str], scenarios: Scenarios) -> "Contracts":
        """``rows`` says where in a table each stands, for the errors."""
        names, terms = [*signed], [*signed.values()]

        def place(i: int) -> str:
            return f"{rows[names[i]]}, " if names[i] in rows else f"signed.{names[i]}."

        def column(key: str, check: Callable[[Any, str], float], default: float | None = np.nan) -> np.ndarray:
            given = [*map(attrgetter(key), terms)]
            if (
                key not in ("class_", "start", "end")
                and (values := _numbers(given, check, default is not None)) is not None
            ):
                return values
            known: dict[Any, float] = {} if default is None else {None: default}
            values = np.empty(len(terms))
            for i, value in enumerate(given):
                alike = value if isinstance(value, date | str | None) else id(value)
                if alike not in known:
                    known[alike] = check(value, place(i) + key.rstrip("_"))
                values[i] = known[alike]
            return values

        def refuse(faulty: np.ndarray, key: str, text: Callable[[Signed], str]) -> None:
            for i in np.flatnonzero(faulty)[:1]:
                raise InputError(f"{place(i)}{key}: {text(terms[i])}")

        size, rate = partial(checks.number, least=0), partial(offtake.rate, scenarios=scenarios)
        first, last = (
            column(key, lambda value, where: checks.day(value, where).astype(int), end.astype(int))
            for key, end in zip(("start", "end"), delivery.FOREVER, strict=True)
        )
        table = cls(
            names,
            terms,
            column("class_", partial(_class, known=[*scenarios.loads]), None).astype(int),
            first,
            last,
            np.array([each.load is not None for each in terms], bool),
            column("share", checks.share),
            column("annual_mwh", size),
            column("price", checks.number, None),
            column("index", checks.share, None),
            column("churn", checks.fraction, None),
            column("customers", size),
            column("standing_charge", rate, None),
            column("demand_charge", rate, None),
            column("export_price", checks.number),
        )
        refuse(last < first, "end", lambda t: f"{t.end} is before the start, {t.start}. Give the last delivery day.")
        ways = np.sum([np.isfinite(table.share), np.isfinite(table.annual_mwh), table.is_metered], axis=0)
        given = lambda t: " and ".join(key for key in LOADS if getattr(t, key) is not None)  # noqa: E731
        refuse(ways > 1, "load", lambda t: f"{given(t)} each give its load. Keep one.")
        has_export = np.array([each.export is not None for each in terms], bool)
        text = "only a contract with a load of its own has exports of its own. Give them to its class."
        refuse(has_export & ~table.is_metered, "export", lambda _: text)
        if scenarios.time is None:
            timed = {"start": first > delivery.FOREVER[0].astype(int), "end": last < delivery.FOREVER[1].astype(int)}
            for key, used in (timed | {"churn": table.churn > 0, "annual_mwh": table.annual_mwh >= 0}).items():
                refuse(used, key, lambda _: "this needs the time of each period. Give the scenarios a time.")
        return table

    def summed(self, chosen: np.ndarray, values: np.ndarray, scenarios: Scenarios) -> np.ndarray:
        """(k, periods): ``values`` (k, chosen) summed over the contracts in force, less those who have left.

        After d days from ``as_of``, or from the horizon's start without one, (1 − churn)^(d / 365) are still there.
        """
        time = np.zeros(len(scenarios.block), "datetime64[D]") if scenarios.time is None else scenarios.time
        days, day = np.unique(time.astype("datetime64[D]").astype(int), return_inverse=True)
        today = days[0] if scenarios.as_of is None else np.datetime64(scenarios.as_of).astype(int)
        years, total = (days - today).clip(min=0) / DAYS_IN_YEAR, np.zeros((len(values), len(days)))
        for some in risk.chunks(len(chosen), len(days), values=200_000):
            own = chosen[some, None]
            staying = np.exp(np.log1p(-self.churn[own]) * years) if self.churn[own].any() else 1.0
            total += values[:, some] @ (((self.first[own] <= days) & (days <= self.last[own])) * staying)
        return total[:, day]

    def within(self, scenarios: Scenarios) -> np.ndarray:
        """(contracts,): whether each delivers in the horizon."""
        first, last = (day.astype(int) for day in delivery.horizon_of(scenarios))
        return (self.first <= last) & (first <= self.last)


def class_mwh(given: Any, scenarios: Scenarios) -> dict[str, float]:
    """A year's MWh of each class's whole load, of which a contract's ``annual_mwh`` is a share.

    By default it is the history's last year before the horizon. Without a history, it is the horizon's mean load for
    365 days.
    """
    known, place = [*scenarios.loads], "book.class_mwh"
    if not isinstance(given, Mapping | None) and len(known) > 1:
        raise InputError(f"{place}: there are several classes. Give a number for each by name: {listing(known)}.")
    table = {} if given is None else given if isinstance(given, Mapping) else {known[0]: given}
    sizes = {checks.choice(name, place, known): checks.number(mwh, f"{place}.{name}") for name, mwh in table.items()}
    if len(sizes) == len(known):
        return sizes
    past = scenarios.source.mean_loads() if isinstance(scenarios.source, HistorySource) else {}
    for name, load in scenarios.loads.items():
        power = past.get(name) or (scenarios.probability @ load).mean() / delivery.period_hours(scenarios.time)
        sizes.setdefault(name, float(24 * DAYS_IN_YEAR * power))
    return sizes


def _numbers(given: list[Any], check: Callable[[Any, str], float], may_lack: bool) -> np.ndarray | None:
    """Plain numbers all at once, as a range holds for all if it holds for the extremes. None if any may be faulty."""
    if not {*map(type, given)} <= {float, int, np.float64, *[NoneType] * may_lack}:
        return None
    try:
        values = np.array(given, float)
        if len(stated := values[~np.isnan(values)]) + given.count(None) < len(given):
            return None
        for end in (stated.min(), stated.max()) if len(stated) else ():
            check(end, "")
    except (InputError, OverflowError):
        return None
    return values


def _class(value: Any, place: str, known: list[str]) -> int:
    if value is None and len(known) > 1:
        raise InputError(f"{place}: this is missing, and the case has several classes. Name one of: {listing(known)}.")
    if value and known == [""]:
        raise InputError(f"{place}: the case has no customer classes, so none is called {value!r}. Leave it out.")
    return 0 if value is None else known.index(value if value in known else checks.choice(str(value), place, known))
