"""What comes back: a plan with its value, and what is proven about it."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from pricegrid.results import display, terminal
from pricegrid.results.records import Figures

NO_GAP = 1e-6  # the default. A larger gap is named beside the word "proven"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Figures):
    """A plan and what it earns. It prints as tables, and ``Figures`` lists its attributes."""

    def verdict(self) -> list[str]:
        """What is proven about this plan, in sentences."""
        return []

    def standing(self) -> str:
        """In a few words, how far the plan can be called the best."""
        return "A given plan, not optimised"

    def __repr__(self) -> str:
        return display.text(terminal.parts(self, self.verdict()))

    def _repr_html_(self) -> str:
        return display.html(terminal.parts(self, self.verdict()))


class Round(NamedTuple):
    """The search after screening, or after a run of the solver: ``levels`` counts the cells still open."""

    levels: int
    prices: dict[str, float]
    objective: float
    bound: float
    seconds: float


class ModelSize(NamedTuple):
    """The largest mixed-integer model that the solver was given."""

    levels: int = 0
    variables: int = 0
    integers: int = 0
    constraints: int = 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Evaluation):
    """The best plan found, with its proof.

    Attributes:
        status: ``optimal`` (the gap was reached), ``time_limit``, ``interrupted``, or ``precision_limit``
            (floating point allows no proof of so small a gap). The bounds hold in every case.
        bound: no plan on the grid beats it.
        gap: (bound − objective) / max(1, |objective|).
        continuous_bound: no plan at any prices in the ranges beats it.
        grid: the prices that were allowed, in words. ``levels`` counts them; it is 0 for ``adaptive``.
    """

    status: str
    bound: float
    gap: float
    continuous_bound: float
    grid: str
    levels: int
    solver: str
    model: ModelSize
    seconds: float
    rounds: tuple[Round, ...]

    def verdict(self) -> list[str]:
        opening = {
            "optimal": "Optimal",
            "time_limit": "Stopped at the time limit, not proven optimal",
            "interrupted": "Interrupted, not proven optimal",
            "precision_limit": "Stopped at the limit of numerical precision, not proven optimal",
        }[self.status]
        bound, anywhere, room = (
            _up(value, self.currency)
            for value in (self.bound, self.continuous_bound, self.continuous_bound - self.objective)
        )
        plans = f"no plan {self.grid}" if self.prices else "no plan"
        lines = [f"{opening}: {plans} has an objective above {bound} (gap {self.gap:.1e})."]
        if self.levels and self.prices:
            lines.append(f"At any prices in the ranges, none is above {anywhere}: at most {room} more than this plan.")
        return lines

    def standing(self) -> str:
        if self.status != "optimal":
            return "Not proven optimal"
        within = display.percent(ceil(1e5 * self.gap) / 1e5)
        return "Proven optimal" if self.gap <= NO_GAP else f"Proven within {within}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalResult(Evaluation):
    """The best plan of a local search. ``starts`` holds the objective that each start reached."""

    starts: tuple[float, ...]
    seconds: float

    def verdict(self) -> list[str]:
        return [f"A local solution, the best of {len(self.starts)} start(s). Nothing is proven about it."]

    def standing(self) -> str:
        return "A local solution, not proven"


def _up(bound: float, currency: str | None) -> str:
    """A bound is rounded up, so that it still holds as printed."""
    return f"{np.ceil(round(100 * bound, 4)) / 100 + 0.0:,.2f} {currency or ''}".rstrip()
