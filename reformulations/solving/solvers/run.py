"""What goes into one run of a solver, and what comes out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

TOLERANCE, STRICT_TOLERANCE = 1e-7, 1e-9  # speed: the solver's own. Every point is checked afterwards.
FOREVER = 1e9  # seconds, for a solver that takes no infinite limit

# Options that are in the objective's units, and so are scaled with it.
OBJECTIVE_LEVELS = ("objective_bound", "objective_target", "limits/primal", "limits/dual")
OBJECTIVE_DISTANCES = ("mip_abs_gap", "limits/absgap")
# proof: the most that each of these options may be. Beyond it, a solver's bound is not the model's.
LOOSEST = {"solve_relaxation": False, "small_matrix_value": 1e-9, "numerics/epsilon": 1e-9} | dict.fromkeys(
    ("dual_feasibility_tolerance", "optimality_tolerance", "kkt_tolerance", "ipm_optimality_tolerance",
     "pdlp_optimality_tolerance", "numerics/dualfeastol", "numerics/sumepsilon"), 1e-6,
)  # fmt: skip
INFINITIES = ("infinite_cost", "infinite_bound", "numerics/infinity")  # proof: these may not be lowered at all
GAPS = ("mip_rel_gap", "limits/gap", *OBJECTIVE_DISTANCES)


@dataclass(frozen=True)
class Limits:
    """A run ends when objective − bound ≤ gap·max(|objective|, gap_unit), or at a limit."""

    gap: float
    deadline: float  # on the clock of perf_counter
    nodes: int | None = None
    strict: bool = False  # no presolve and the tightest tolerance, for when an answer failed its check
    options: Mapping[str, object] = field(default_factory=dict)
    progress: Callable[[float, float], None] | None = None  # is shown a running solver's objective and bound
    gap_unit: float = 1.0
    verbose: bool = False

    def show(self, objective: float, bound: float) -> None:
        if self.progress:
            self.progress(objective, bound)

    @property
    def tolerance(self) -> float:
        return STRICT_TOLERANCE if self.strict else TOLERANCE

    @property
    def seconds(self) -> float:
        return min(max(self.deadline - perf_counter(), 0), FOREVER)


@dataclass(frozen=True)
class Run:
    """Why the solver stopped (a ``Report.stopped_by``, ``infeasible`` or ``unbounded``), and with what.

    ``unbounded`` includes "infeasible or unbounded"; the caller settles which. A continuous form has
    ``duals``: one for each row, above 0 where its ceiling binds, and then one for each column of each cone.
    Where Clarabel ends, solved or not, is ``last``. If the form is unbounded, that is a ray.
    """

    reason: str
    x: np.ndarray | None = None
    bound: float = -np.inf
    duals: np.ndarray | None = None
    last: np.ndarray | None = None

    def unless_interrupted(self) -> "Run":
        """For a run whose result is of no use once Ctrl-C has stopped it."""
        if self.reason == "interrupted":
            raise KeyboardInterrupt
        return self
