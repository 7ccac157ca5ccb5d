"""What the search knows. Every step takes a ``State`` and returns a new one."""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from pricegrid.exact.bounds.tightening import tightened
from pricegrid.exact.master.cells import distinct, is_wide, point
from pricegrid.exact.master.grid import Grid
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.incumbent import Incumbent
from pricegrid.results.plan import Plan

# The proof rests on these.
SMALLEST_GAP = 1e-9
SOLVER_ROUNDING = 1e-7  # of the objective: a solver's dual bound this far below the incumbent is still believed


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of ``solve``, checked. The search ends at the ``gap``, in time, or with a plan worth ``enough``."""

    grid: Grid
    gap: float
    time_limit: float
    solver: str
    encoding: str
    screen: bool
    enough: float = np.inf
    cutoff: float = -np.inf  # the objective of a plan outside this problem: no worse one is of interest
    known: Plan | None = None  # a plan to start from, if the obvious prices allow none
    started: float = field(default_factory=perf_counter)

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds

    def status(self, gap: float, interrupted: bool) -> str:
        if gap <= self.gap:
            return "optimal"
        return "interrupted" if interrupted else "time_limit" if self.seconds_left <= 0 else "precision_limit"


@dataclass(frozen=True, eq=False)
class State:
    """The invariant: a plan on the grid that keeps the limits lies in ``cells``, with its volumes between
    ``reduced.low`` and ``reduced.high``, or else it is worth at most ``dropped`` or the ``best`` plan.

    Attributes:
        lagrangian_bound, tightest: the lowest bound that a Lagrangian gave, and that Lagrangian.
        enumerated: the lowest bound that the enumeration gave.
        dual_bounds: the solver's dual bounds.
        tried: the choices that were polished already.
        violated: scenarios that a solver's model lacked, and that later ones get.
        splits_lots: whether a solution had whole totals and fractions of lots.
        has_loose_leaves: whether the enumeration bounds single plans so poorly that a wider beam is of no use.
        elsewhere: if ``cells`` are only one region of the grid, the objective of a plan in another.
    """

    options: Options
    reduced: Reduced
    cells: tuple[np.ndarray, ...]
    incumbent: Incumbent
    tightest: Lagrangian
    lagrangian_bound: float = np.inf
    enumerated: float = np.inf
    dropped: float = -np.inf
    dual_bounds: tuple[float, ...] = ()
    tried: frozenset[bytes] = frozenset()
    violated: np.ndarray | bool = False
    splits_lots: bool = False
    has_loose_leaves: bool = False
    elsewhere: float = -np.inf

    @property
    def objective(self) -> float:
        return self.incumbent.objective

    @property
    def to_beat(self) -> float:
        return max(self.objective, self.elsewhere)

    @property
    def bound(self) -> float:
        """The lowest bound. Once a known plan refutes one of the solver's dual bounds, none of them counts."""
        if any(map(self.refutes, self.dual_bounds)):
            return min(self.lagrangian_bound, self.enumerated)
        return min([self.lagrangian_bound, self.enumerated, *self.dual_bounds])

    def refutes(self, dual_bound: float) -> bool:
        return dual_bound < self.objective - self.rounding

    @property
    def rounding(self) -> float:
        """How far a solver's tolerances may move a bound, in money."""
        return SOLVER_ROUNDING * max(abs(self.objective), self.unit)

    @property
    def tolerance(self) -> float:
        """The gap, in money."""
        return self.options.gap * max(1, abs(self.to_beat))

    @property
    def to_prune(self) -> float:
        """A node whose bound is no higher is within the gap, with some to spare."""
        return self.to_beat + 0.9 * self.tolerance

    @property
    def is_closed(self) -> bool:
        return self.bound - self.to_beat <= self.tolerance or self.objective >= self.options.enough

    @property
    def is_finished(self) -> bool:
        return self.is_closed or self.options.seconds_left <= 0

    @property
    def is_allowed(self) -> bool:
        """False if the incumbent keeps only the convex hull of a hedge ratio."""
        return self.reduced.policy.allows(self.incumbent.outcome)

    @property
    def unit(self) -> float:
        return money_unit(self.reduced, self.objective)

    @property
    def size(self) -> int:
        return sum(map(len, self.cells))

    @property
    def has_wide_cells(self) -> bool:
        return any(is_wide(cells).any() for cells in self.cells)

    @property
    def active(self) -> np.ndarray | None:
        """The scenarios that get a row in a model's tail: the incumbent's worst, and those that were violated."""
        return None if self.incumbent.active is None else self.incumbent.active | self.violated

    def with_tight_bounds(self) -> "State":
        return replace(self, reduced=tightened(self.reduced, self.options.grid, self.cells, self.objective, self.unit))

    def with_incumbent(self, cells: list[np.ndarray] | tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """Add the incumbent's own cells. Then no sale is left without one, and a model has a feasible point."""
        points = map(point, self.reduced.case.sales, self.incumbent.price, self.incumbent.supply)
        return tuple(distinct(np.r_[own, best]) for own, best in zip(cells, points, strict=True))


def money_unit(reduced: Reduced, objective: float = -np.inf) -> float:
    """Money per unit in a model. An objective near 1,000 keeps solvers' absolute tolerances harmless."""
    return max(objective, reduced.turnover / 100, min(abs(objective), reduced.turnover)) / 1000
