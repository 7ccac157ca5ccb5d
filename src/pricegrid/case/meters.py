"""Series that terms bring with them: a signed customer's own load, and exports.

Each is drawn once into ``scenarios.meters``, under a digest of its content. So whatever resamples or scales the
scenarios carries it along, and a changed series is never taken for the old one.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.scenarios import HistorySource, Scenarios
from pricegrid.model.terms import Block, Signed


def stated(blocks: Mapping[str, Block], signed: Mapping[str, Signed]) -> Iterator[tuple[str, Any]]:
    """Each series, with its place. The name of a shape is none."""
    every = [(f"blocks.{name}.export", terms.export) for name, terms in blocks.items() if terms.export is not None]
    for name, terms in signed.items():
        if terms.load is not None or terms.export is not None:
            every += [(f"signed.{name}.load", terms.load), (f"signed.{name}.export", terms.export)]
    return ((place, series) for place, series in every if not isinstance(series, str | None))


def joined(scenarios: Scenarios, wanted: Mapping[str, Any]) -> Scenarios:
    """The scenarios with these series, by their places, as their ``meters``."""
    places = {digest(series, place): place for place, series in wanted.items()}
    if places.keys() == scenarios.meters.keys():
        return scenarios
    values = scenarios.spot.size * (len(places) + len(scenarios.loads))
    limits.check(values, limits.SCENARIO_VALUES, "signed: meters × scenarios × periods", "Give most as annual_mwh.")
    new = {key: place for key, place in places.items() if key not in scenarios.meters}
    tables = {
        place: _laid_out(wanted[place], place, scenarios) for place in new.values() if not _is_past(wanted[place])
    }
    notes, warnings = [*scenarios.notes], [*scenarios.warnings]
    if past := {place: wanted[place] for place in new.values() if place not in tables}:
        if not isinstance(source := scenarios.source, HistorySource):
            raise InputError(
                f"{next(iter(past))}: a meter's readings need scenarios that are drawn from a [history]. Add one, or "
                "give the series as a class or a shape of the scenarios."
            )
        for place, drawn in source.meters(past, scenarios).items():
            tables[place] = drawn.load
            notes += [f"{place}: {text}" for text in drawn.notes]
            warnings += [f"{place}: {text}" for text in drawn.warnings]
    meters = {key: tables[new[key]] if key in new else scenarios.meters[key] for key in places}
    return replace(scenarios, meters=meters, notes=tuple(notes), warnings=tuple(warnings))


def stranded(blocks: Mapping[str, Block], signed: Mapping[str, Signed], scenarios: Scenarios) -> Iterator[str]:
    """The places of the tables by scenario that were made for other scenarios than these."""
    tables = ((place, series) for place, series in stated(blocks, signed) if np.ndim(series) == 2)
    return (place for place, series in tables if digest(series, place) not in scenarios.meters)


def table(series: Any, place: str, scenarios: Scenarios) -> np.ndarray:
    """(scenarios, periods), of a series that has been ``joined``, or of a shape by its name."""
    if not isinstance(series, str):
        return scenarios.meters[digest(series, place)]
    if not scenarios.shapes:
        raise InputError(f"{place}: {series!r} is no shape, as the scenarios have none. Give a series, or add it.")
    return scenarios.shapes[series if series in scenarios.shapes else checks.choice(series, place, scenarios.shapes)]


def exports(series: Any, place: str, scenarios: Scenarios) -> np.ndarray | None:
    if series is None:
        return None
    if (values := table(series, place, scenarios))[0].sum() < 0:
        raise InputError(f"{place}: these exports are negative. Give the MWh that are fed in as positive numbers.")
    return values


def digest(series: Any, place: str) -> str:
    if _is_past(series):
        parts = [np.asarray(series.index.as_unit("s").asi8), np.asarray(series)]
    else:
        parts = [checks.array(series, place, "a meter's readings, or MWh for each period")]
    return hashlib.sha256(b"".join(repr(each.shape).encode() + each.tobytes() for each in parts)).hexdigest()


def _is_past(series: Any) -> bool:
    """Whether it is a pandas Series over time."""
    return hasattr(getattr(series, "index", None), "tz") and np.ndim(series) == 1


def _laid_out(series: Any, place: str, scenarios: Scenarios) -> np.ndarray:
    values, (count, periods) = np.asarray(series, dtype=float), scenarios.spot.shape
    if values.shape not in ((), (periods,), (count, periods)):
        raise InputError(
            f"{place}: the shape is {values.shape}. Give one number, one for each of the {periods} periods, or a "
            f"table of {count} scenarios × periods."
        )
    return np.broadcast_to(values, (count, periods))
