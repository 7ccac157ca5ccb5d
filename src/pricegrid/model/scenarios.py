"""What may happen: load and spot price in each scenario and period."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar

Source = Callable[[int, int], "Scenarios"]


class Widening(NamedTuple):
    """The factor by which scenarios understate what a hedge leaves open, and the past months that measured it."""

    factor: float
    months: int


@dataclass(frozen=True, eq=False)
class Drawn:
    """A customer's load, (scenarios, periods), what to say about it, and the share of it that like days filled."""

    load: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    filled: float = 0.0


class HistorySource(ABC):
    """A ``source`` that draws from a market's history. ``seed`` is that of the scenarios which hold it."""

    seed: int

    @abstractmethod
    def __call__(self, count: int, seed: int) -> "Scenarios": ...

    @property
    @abstractmethod
    def calibrate(self) -> bool:
        """Whether a case moves these scenarios to its quotes, unless its ``Market`` says otherwise."""

    @property
    @abstractmethod
    def calendars(self) -> Mapping[str, Calendar | None]:
        """The hours of each block."""

    @abstractmethod
    def for_tail(self) -> "HistorySource":
        """A source of the same distribution, which shows a tail more precisely by unequal probabilities."""

    @abstractmethod
    def digests(self, day: date) -> list[str]:
        """Of the history before that day: one of its prices, one of its loads and shapes, and one of its settings."""

    @abstractmethod
    def widening(self) -> Widening:
        """How wrong such scenarios have been, in the history that is known before the decision."""

    @abstractmethod
    def drew(self, scenarios: "Scenarios") -> bool:
        """Whether they still have the size that it gave them."""

    @abstractmethod
    def mean_loads(self) -> Mapping[str, float]:
        """Each class's mean MW over the history's last year before the horizon."""

    @abstractmethod
    def meters(self, readings: Mapping[str, Any], scenarios: "Scenarios") -> Mapping[str, Drawn]:
        """Each meter's load in these scenarios. The keys are the places that errors name."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Scenarios as they were ``drawn``, and the ``spot`` prices and ``probability`` that calibration gave them.

    ``targets`` holds all else that the outcome depends on. ``means`` is each quote's mean payoff, before and after.
    """

    drawn: "Scenarios"
    spot: np.ndarray
    probability: np.ndarray
    targets: tuple
    means: tuple[np.ndarray, np.ndarray]

    def gave(self, scenarios: "Scenarios") -> bool:
        """Whether their prices and probabilities are still those that it gave."""
        pairs = (self.spot, scenarios.spot), (self.probability, scenarios.probability)
        return all(then is now or np.array_equal(then, now) for then, now in pairs)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenarios:
    """Joint outcomes of load and spot price.

    Args:
        load: (scenarios, periods), MWh of the whole market on offer; or {customer class: such an array}.
        spot: (scenarios, periods), money per MWh.
        block: (periods,), the name of each period's block.
        probability: (scenarios,). Equal if left out.
        time: (periods,), each period's start on the local clock. Products by days, hours or months need it.
        shapes: {name: (scenarios, periods)}, profiles such as the output of a unit of wind or solar.
        as_of: the morning of the decision. Periods before it are delivered, and the same in every scenario.
        source: ``source(count, seed)`` draws more scenarios of the same kind, for studies.
        notes, warnings: what a result should say about where these scenarios came from.
        calibration: set by a case that moves them to its quotes, so that no later move adds to that one.
        meters: set by a case whose terms bring series of their own.
    """

    load: Any
    spot: np.ndarray
    block: np.ndarray
    probability: np.ndarray
    time: np.ndarray | None
    shapes: dict[str, np.ndarray]
    as_of: date | None
    source: Source | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    calibration: Calibration | None
    meters: dict[str, np.ndarray]

    @limits.within_memory
    def __init__(
        self,
        load: ArrayLike | Mapping[str, ArrayLike],
        spot: ArrayLike,
        block: ArrayLike,
        probability: ArrayLike | None = None,
        *,
        time: ArrayLike | None = None,
        shapes: Mapping[str, ArrayLike] | None = None,
        as_of: date | str | None = None,
        source: Source | None = None,
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        calibration: Calibration | None = None,
        meters: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not isinstance(shapes := {} if shapes is None else shapes, Mapping):
            raise InputError("scenarios.shapes: give a dict from each name to a table of scenarios × periods.")
        others = [*(load.values() if isinstance(load, Mapping) else [load]), *shapes.values()]
        if isinstance(spot, np.ndarray):
            check_size(spot.size * (len(others) + len(meters or ())))
        for each in others:
            _check_labels(each, spot)
        prices = _table(spot, "spot")
        loads: Any
        if isinstance(load, Mapping) and load:
            loads = {str(name): _table(values, f"load.{name}", prices) for name, values in load.items()}
        else:
            loads = _table(load, "load", prices)
        count, periods = prices.shape
        vars(self).update(
            load=loads,
            spot=prices,
            block=_names(block, periods),
            probability=_probability(probability, count),
            time=None if time is None else _local_time(time, periods),
            shapes={str(name): _table(values, f"shapes.{name}", prices) for name, values in shapes.items()},
            as_of=None if as_of is None else checks.day(as_of, "horizon.as_of").item(),
            source=source,
            notes=tuple(notes),
            warnings=tuple(warnings),
            calibration=calibration,
            meters={key: _table(values, "meters", prices) for key, values in (meters or {}).items()},
        )
        if as_of is not None:
            _check_delivered(self)

    @cached_property
    def delivered(self) -> np.ndarray:
        """(periods,): whether each lies before ``as_of``."""
        if self.as_of is None or self.time is None:
            return np.zeros(len(self.block), bool)
        return self.time < np.datetime64(self.as_of)

    def remaining(self) -> "Scenarios":
        """The periods that are not yet delivered."""
        if not self.delivered.any():
            return self
        kept = ~self.delivered
        when: dict[str, Any] = {"block": self.block[kept], "time": np.asarray(self.time)[kept], "source": None}
        return self.map(lambda values: values[:, kept], self.probability, **when, calibration=None)

    @property
    def loads(self) -> dict[str, np.ndarray]:
        """The load of each customer class. Without classes, the one key is the empty name."""
        return self.load if isinstance(self.load, dict) else {"": self.load}

    def as_drawn(self) -> "Scenarios":
        """Without their calibration. Prices or probabilities that someone has changed since are theirs, and stay."""
        if self.calibration is None:
            return self
        drawn = self.calibration.drawn
        own = drawn if self.calibration.gave(self) else self
        notes: dict[str, Any] = {"notes": drawn.notes, "warnings": drawn.warnings}
        return replace(self, spot=own.spot, probability=own.probability, **notes, calibration=None)

    def map(
        self, change: Callable[[np.ndarray], np.ndarray], probability: ArrayLike | None, **more: Any
    ) -> "Scenarios":
        """Apply ``change`` to the spot prices and to every load, shape and meter."""
        loads = {name: change(values) for name, values in self.loads.items()}
        shapes = {name: change(values) for name, values in self.shapes.items()}
        changed: dict[str, Any] = {"load": loads.get("", loads), "spot": change(self.spot), "shapes": shapes}
        changed["meters"] = {key: change(values) for key, values in self.meters.items()}
        return replace(self, **changed | more, probability=probability)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.spot)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)} × {len(self.block)} periods in {len(set(self.block))} blocks>"


def check_size(values: float) -> None:
    remedy = "Use fewer scenarios or a shorter horizon."
    limits.check(values, limits.SCENARIO_VALUES, "scenarios: scenarios × periods", remedy)


def check_as_of(as_of: date, last: date) -> None:
    if as_of > last:
        raise InputError(
            f"horizon.as_of: {as_of} is past the horizon, which ends on {last}, so nothing is left to decide. "
            "Correct the date, or move horizon.end."
        )


def _check_delivered(scenarios: Scenarios) -> None:
    if scenarios.time is None or scenarios.as_of is None:
        raise InputError("horizon.as_of: this needs the time of each period. Give the scenarios a time.")
    check_as_of(scenarios.as_of, scenarios.time.max().item().date())
    count = len(np.trim_zeros(scenarios.delivered, "b"))
    tables = {"spot": scenarios.spot} | {f"load {name}".strip(): load for name, load in scenarios.loads.items()}
    tables |= {f"shape {name}": shape for name, shape in scenarios.shapes.items()}
    for name, table in [*tables.items(), *(("meter", values) for values in scenarios.meters.values())]:
        past = table[:, :count]
        differs = scenarios.delivered[:count] & (np.ptp(past, axis=0) > 1e-9 * abs(past[0]))
        for when in scenarios.time[:count][differs][:1]:
            raise InputError(
                f"horizon.as_of: {when} is delivered, yet its {name} differs between the scenarios. "
                "Give every scenario what happened, or an earlier as_of."
            )


def _table(value: Any, name: str, like: np.ndarray | None = None) -> np.ndarray:
    table = checks.array(value, f"scenarios.{name}", "a table of scenarios × periods")
    if table.ndim != 2 or not table.size:
        raise InputError(f"scenarios.{name}: the shape is {table.shape}. Give a table of scenarios × periods.")
    if like is not None and table.shape != like.shape:
        raise InputError(
            f"scenarios.{name}: the shape is {table.shape} and that of spot is {like.shape}. "
            "Give both as scenarios × periods."
        )
    return table


def _check_labels(load: Any, spot: Any) -> None:
    """Tables are paired by position, so DataFrames with the same labels in another order are a slip."""
    for axis in ("index", "columns") if hasattr(load, "columns") and hasattr(spot, "columns") else ():
        ours, theirs = list(getattr(load, axis)), list(getattr(spot, axis))
        if ours != theirs and set(ours) == set(theirs):
            raise InputError(f"scenarios.load: its {axis} and those of spot are in different orders. Sort both alike.")


def _names(block: Any, periods: int) -> np.ndarray:
    given = np.array(block, dtype=object)
    if given.shape != (periods,):
        raise InputError(f"scenarios.block: {given.size} names for {periods} periods. Give one a period.")
    names = given.astype(str)
    if (blank := np.isin(names, ["", "None", "nan", "<NA>"])).any():
        raise InputError(f"scenarios.block: period {blank.argmax() + 1} is in no block. Name its block.")
    names.flags.writeable = False
    return names


def _probability(value: Any, count: int) -> np.ndarray:
    place = "scenarios.probability"
    probability = checks.array(np.full(count, 1 / count) if value is None else value, place, "one a scenario")
    if probability.shape != (count,):
        raise InputError(f"{place}: {probability.size} values for {count} scenarios. Give one a scenario.")
    if (probability < 0).any():
        raise InputError(f"{place}: scenario {probability.argmin() + 1} has {probability.min():g}. Give 0 or more.")
    if abs(probability.sum() - 1) > 1e-5:
        raise InputError(f"{place}: these sum to {probability.sum():.8g}, not 1. Divide each by that sum.")
    # What is left is rounding, as in 0.333333 three times.
    return (
        probability if abs(probability.sum() - 1) < 1e-12 else checks.array(probability / probability.sum(), place, "")
    )


def _local_time(time: Any, periods: int) -> np.ndarray:
    wall_clock = time.tz_localize(None) if getattr(time, "tz", None) else time
    try:
        stamps = np.array(wall_clock, dtype="datetime64[m]")
    except (TypeError, ValueError):
        stamps = np.array([], dtype="datetime64[m]")
    if stamps.shape != (periods,) or np.isnat(stamps).any():
        raise InputError(f"scenarios.time: give a date and time for each of the {periods} periods.")
    return stamps
