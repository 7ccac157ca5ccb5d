"""What a case adds to a table's meaning: which hours are peak, how long a period is, its clock and its currency."""

import re
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.blotters.hints import Hints
from pricegrid.blotters.units import currency_in
from pricegrid.blotters.words import Glossary, squeezed
from pricegrid.errors import InputError, listing
from pricegrid.model import delivery
from pricegrid.model.calendar import assign_blocks, weekday
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Instrument

WEEKS = {"5": "mon-fri", "6": "mon-sat", "7": None, "2": "sat-sun"}  # the days of 5x16 and its like
LONGEST = 40 * 366  # days, of a delivery whose hours are counted


@dataclass(frozen=True, eq=False)
class Setting:
    """Without ``scenarios``, a table is read by itself: periods are hours, and any profile is a block."""

    scenarios: Scenarios | None = None
    label: str | None = None  # of the currency

    @cached_property
    def blocks(self) -> list[str]:
        return [] if self.scenarios is None else [*dict.fromkeys(self.scenarios.block.tolist())]

    @property
    def shapes(self) -> list[str]:
        return [] if self.scenarios is None else [*self.scenarios.shapes]

    @cached_property
    def period_hours(self) -> float:
        return delivery.period_hours(None if self.scenarios is None else self.scenarios.time)

    @cached_property
    def horizon(self) -> tuple[date, date] | None:
        if self.scenarios is None or self.scenarios.time is None:
            return None
        first, last = np.array(delivery.horizon_of(self.scenarios)).tolist()
        return first, last

    @property
    def zone(self) -> tzinfo | None:
        return getattr(getattr(self._source, "hours", None), "tz", None)

    @cached_property
    def currency(self) -> str | None:
        """The case's, or else that of its spot prices."""
        spot = getattr(getattr(self._source, "history", None), "spot", None)
        return currency_in(self.label or getattr(spot, "attrs", {}).get("unit") or "")

    @property
    def _source(self) -> Any:
        return None if self.scenarios is None else self.scenarios.source

    def own(self, name: str, first: str = "blocks") -> dict[str, Any] | None:
        """The selector of the case's block or shape of this name."""
        kinds = {"blocks": self.blocks, "shape": self.shapes}
        for same in (str, str.casefold, squeezed):
            for kind in sorted(kinds, key=lambda kind: kind != first):
                for known in (known for known in kinds[kind] if same(known) == same(name) != ""):
                    return {kind: [known] if kind == "blocks" else known}
        return None

    def selectors(self, profile: str, hints: Hints, first: str = "blocks") -> dict[str, Any]:
        """The keys of an ``Instrument`` that deliver a profile such as ``peak`` or ``5x16``."""
        if profile == "base":
            return {}
        if self.scenarios is None:
            return {first: [profile] if first == "blocks" else profile}
        if blocks := self._called(profile):
            return {"blocks": blocks}
        peak = self._called("peak")
        if profile == "offpeak" and peak and len(peak) < len(self.blocks):
            return {"blocks": [block for block in self.blocks if block not in peak]}
        if (grid := re.fullmatch(r"([2567])x(\d+)", squeezed(profile))) and (hours := self._peak_hours(int(grid[2]))):
            return {"hours": hours} | ({"days": WEEKS[grid[1]]} if WEEKS[grid[1]] else {})
        if own := self.own(profile, first):
            return own
        raise InputError(
            f"profile: the case has no block or shape for {profile!r}; it has {listing([*self.blocks, *self.shapes])}. "
            f"Say which of them, or which hours, are meant, as in {hints.ask('words', 'mon-fri 08:00-20:00', profile)}."
        )

    def periods_in(self, terms: Instrument) -> float | None:
        """How many periods it delivers in, within the horizon and beyond. None if the case cannot tell."""
        if terms.shape is not None:
            return None
        first, last = np.array(delivery.days_of(terms, "delivery")).tolist()
        is_open = (first, last) == (date.min, date.max)
        if self.scenarios is None and (terms.blocks or is_open):
            return None
        if self.scenarios is not None and (is_open or not delivery.reaches_past(terms, "delivery", self.scenarios)):
            return float(delivery.delivers(terms, "delivery", self.scenarios).sum())
        calendars = getattr(self._source, "calendars", None)
        if (last - first).days > LONGEST or terms.periods is not None or (terms.blocks and not calendars):
            return None
        step = pd.Timedelta(hours=min(self.period_hours, 1))
        time = pd.date_range(first, last + timedelta(1), freq=step, tz=self.zone, inclusive="left").tz_localize(None)
        chosen = delivery.by_the_clock(terms, "delivery", time.to_numpy())
        if terms.blocks and calendars:
            chosen &= np.isin(assign_blocks(time.to_numpy(), calendars), terms.blocks)
        return float(chosen.sum() * min(1 / self.period_hours, 1))

    def _called(self, profile: str) -> list[str]:
        return [block for block, meant in self._profiles.items() if meant == profile]

    @cached_property
    def _profiles(self) -> dict[str, str | None]:
        """The profile in each block's name: ``On-Peak`` and ``winter_peak`` are both peak."""
        phrases = {block: Glossary({}).read(block.replace("_", " ")) for block in self.blocks}
        return {block: None if phrase.rest else phrase.says.get("profile") for block, phrase in phrases.items()}

    def _peak_hours(self, count: int) -> str | None:
        """Markets differ in the hours of 5x16, so they are those of the case's peak, if it has so many."""
        if self.scenarios is None or (time := self.scenarios.time) is None:
            return None
        is_peak = np.isin(self.scenarios.block, self._called("peak")) & (weekday(time) < 5)
        hours = np.unique(time[is_peak].astype("datetime64[h]").astype(int) % 24)
        if not len(hours) or np.ptp(hours) + 1 != len(hours) or count not in (len(hours), 24 - len(hours)):
            return None
        first, last = (hours[0], hours[-1] + 1) if count == len(hours) else (hours[-1] + 1, hours[0])
        return f"{first:02}:00-{last:02}:00"
