"""What a solve found and what it proved."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Report:
    """The outcome of ``solve``, in the problem's own sign and with its constant included.

    Attributes:
        status: ``optimal`` (the gap was reached); the limit in ``stopped_by`` (there is a solution, and that is
            why the gap is open); ``no_solution`` (stopped before one was found); ``infeasible``; ``unbounded``;
            ``interrupted`` (only on a ``KeyboardInterrupt``).
        objective: the value of a solution that passed the constraints, or None.
        bound: no solution is better. Infinite when nothing is known.
        stopped_by: ``proof`` (the search ended), ``gap``, ``interrupted``, ``time_limit``, ``node_limit`` or
            ``precision_limit`` (the solver's tolerances allow no more). The solver's own options can also
            give ``solution_limit``, ``objective_limit``, ``iteration_limit`` and ``memory_limit``.
        rounds: (objective, bound) after each run of the solver. Every one of these bounds is valid.
        seconds: all time spent.
        variables, integers, constraints: the size of the compiled model.
        gap_unit: 1, or the size of the objective's terms where together they are below 0.1.
    """

    status: str
    objective: float | None
    bound: float
    stopped_by: str
    solver: str
    rounds: tuple[tuple[float | None, float], ...] = ()
    seconds: float = 0.0
    variables: int = 0
    integers: int = 0
    constraints: int = 0
    gap_unit: float = 1.0

    @property
    def gap(self) -> float:
        """|bound − objective| / max(gap_unit, |objective|). Infinite without a solution."""
        if self.objective is None:
            return inf
        return abs(self.bound - self.objective) / max(self.gap_unit, abs(self.objective))
