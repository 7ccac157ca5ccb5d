"""The record of a plan's risk on scenarios that it was not fitted to. ``results/out_of_sample`` works it out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

LUCK = 2.1  # a gain of so many standard errors is more than luck: Student's 95% interval, for the jackknife's groups


class Errors(NamedTuple):
    """The standard error of each figure, from the luck of the draw alone."""

    expected_profit: float
    std: float
    value_at_risk: float
    cvar: float
    chance_of_loss: float
    objective: float


class Gain(NamedTuple):
    """How much better the plan does than another on the same scenarios, and the standard error of that."""

    value: float
    error: float

    @property
    def is_beyond_luck(self) -> bool:
        """Whether it differs from 0, either way, by more than the luck of the draw."""
        return abs(self.value) > LUCK * self.error


class SimpleHedge(NamedTuple):
    """A simple hedge at the plan's prices and with the held trades, and what the plan gains over it."""

    expected_profit: float
    std: float
    value_at_risk: float
    cvar: float
    chance_of_loss: float
    objective: float
    objective_gain: Gain
    cvar_gain: Gain


class Fresh(NamedTuple):
    """A plan's risk as best it can be told: on scenarios that it was not fitted to.

    Attributes:
        objective: expected profit less the weighted risk measure, without the charge of ``risk.steady``.
        hedges: ``no hedge``, ``expected volume`` and ``price-weighted``.
        profits, probability: (fresh scenarios,), from which the figures come.
        widening: the factor that these profits carry on what a hedge leaves open, such as shape and load in spikes,
            as the history's scenarios have understated that. It is 1 for scenarios from another source.
        months: how many past months that factor was measured on. With few, it is mostly a default.
    """

    expected_profit: float
    std: float
    value_at_risk: float
    cvar: float
    chance_of_loss: float
    objective: float
    errors: Errors
    hedges: dict[str, SimpleHedge]
    profits: np.ndarray
    probability: np.ndarray
    widening: float = 1.0
    months: int = 0

    def __repr__(self) -> str:
        figures = (f"{name}={getattr(self, name):.6g} ± {error:.2g}" for name, error in self.errors._asdict().items())
        return f"<Fresh: {len(self.profits):,} scenarios; {', '.join(figures)}>"


class WhenRead:
    """The field ``fresh`` of a result. Given a function, it calls that when it is first read.

    So a study that solves hundreds of times pays nothing for it.
    """

    def __get__(self, result: Any, owner: type | None = None) -> Fresh | None:
        if result is None:
            return None  # the field's default
        if callable(stored := vars(result).get("fresh")):
            stored = vars(result)["fresh"] = stored()
        return stored

    def __set__(self, result: Any, value: Fresh | Callable[[], Fresh | None] | None) -> None:
        vars(result)["fresh"] = value
