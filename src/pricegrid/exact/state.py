"""What the search knows. Every step takes a ``State`` and returns a new one."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from pricegrid.exact.cells import distinct, point
from pricegrid.exact.grid import Grid
from pricegrid.exact.polish import Candidate
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.tangent import Tangent

SMALLEST_GAP = 1e-9


@dataclass(frozen=True, eq=False)
class Task:
    """What is asked. The search ends at the ``gap``, at the ``deadline``, or with a plan worth ``enough``."""

    grid: Grid
    gap: float
    deadline: float  # on the clock of perf_counter
    solver: str
    encoding: str
    screens: bool = True
    enough: float = np.inf

    @property
    def seconds_left(self) -> float:
        return self.deadline - perf_counter()

    def status(self, gap: float, interrupted: bool) -> str:
        if gap <= self.gap:
            return "optimal"
        return "interrupted" if interrupted else "time_limit" if self.seconds_left <= 0 else "precision_limit"


@dataclass(frozen=True, eq=False)
class State:
    """The invariant: a plan on the grid that keeps the limits lies in ``cells``, with its volumes between
    ``reduced.low`` and ``reduced.high``, or else it is worth at most ``dropped`` or the ``best`` plan.

    Attributes:
        tangent_bound, tightest: the lowest bound that a tangent gave, and that tangent.
        claims: the solver's bounds.
        tried: the choices that were polished already.
        missed: scenarios that a solver's model lacked, and that later ones get.
        splits_lots: whether a solution had whole totals and fractions of lots.
        elsewhere: if ``cells`` are only one region of the grid, the objective of a plan in another.
    """

    task: Task
    reduced: Reduced
    cells: tuple[np.ndarray, ...]
    best: Candidate
    tightest: Tangent
    tangent_bound: float = np.inf
    dropped: float = -np.inf
    claims: tuple[float, ...] = ()
    tried: frozenset[bytes] = frozenset()
    missed: np.ndarray | bool = False
    splits_lots: bool = False
    elsewhere: float = -np.inf

    @property
    def objective(self) -> float:
        return self.best.objective

    @property
    def to_beat(self) -> float:
        return max(self.objective, self.elsewhere)

    @property
    def bound(self) -> float:
        """The lowest bound. Once a known plan refutes one of the solver's claims, none of them counts."""
        if any(map(self.refutes, self.claims)):
            return self.tangent_bound
        return min([self.tangent_bound, *self.claims])

    def refutes(self, claim: float) -> bool:
        return claim < self.objective - self.rounding

    @property
    def rounding(self) -> float:
        """How far a solver's tolerances may move a bound, in money."""
        return 1e-7 * max(abs(self.objective), self.unit)

    @property
    def tolerance(self) -> float:
        """The gap, in money."""
        return self.task.gap * max(1, abs(self.to_beat))

    @property
    def is_closed(self) -> bool:
        return self.bound - self.to_beat <= self.tolerance or self.objective >= self.task.enough

    @property
    def is_finished(self) -> bool:
        return self.is_closed or self.task.seconds_left <= 0

    @property
    def unit(self) -> float:
        return money_unit(self.reduced, self.objective)

    @property
    def size(self) -> int:
        return sum(map(len, self.cells))

    @property
    def watched(self) -> np.ndarray | None:
        """The scenarios that get a row in a model's tail: the best plan's worst, and those that were missed."""
        return None if self.best.watched is None else self.best.watched | self.missed

    def with_best(self, cells: list[np.ndarray] | tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """Add the best plan's own cells. Then no sale is left without one, and a model has a feasible point."""
        points = map(point, self.reduced.case.sales, self.best.price, self.best.supply)
        return tuple(distinct(np.r_[own, best]) for own, best in zip(cells, points, strict=True))


def money_unit(reduced: Reduced, objective: float = -np.inf) -> float:
    """Money per unit in a model. An objective near 1,000 keeps solvers' absolute tolerances harmless."""
    return max(objective, reduced.turnover / 100, min(abs(objective), reduced.turnover)) / 1000
