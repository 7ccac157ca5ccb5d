"""The paper's own model, handed to SCIP or Bonmin."""

from dataclasses import dataclass
from time import perf_counter

import reformulations as rf
from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.local import bonmin
from pricegrid.local.bilinear import Bilinear, run_scip
from pricegrid.local.paper_model import PaperModel
from pricegrid.model import checks
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.results import Evaluation

SOLVERS = ("SCIP", "Bonmin")


@dataclass(frozen=True)
class BigMResult:
    """``plan`` is None if none was found. Bonmin is a local solver here, so its ``bound`` is infinite."""

    plan: Evaluation | None
    bound: float
    status: str
    seconds: float


def solve_big_m(case: Case, solver: str, time_limit: float, gap: float = 1e-6) -> BigMResult:
    started, solver = perf_counter(), checks.choice(solver, "big_m", SOLVERS)
    binaries = 3 * case.scenarios.spot.size * len(case.scenarios.loads)
    limits.check(binaries, limits.BIG_M_BINARIES, "big_m: its binaries", "Compare on fewer scenarios.")
    model = PaperModel(Reduced.of(case))
    compiled = rf.compile_problem(model.problem)
    problem = Bilinear(compiled.form, compiled.columns(model.factors))
    answer = run_scip(problem, time_limit, gap) if solver == "SCIP" else bonmin.run(problem, time_limit)
    plan = None
    if answer.x is not None:
        compiled.write(answer.x)
        plan = evaluate_plan(case, model.plan())
    status = answer.status if plan else "no_solution"
    return BigMResult(plan, -answer.bound * model.unit, status, perf_counter() - started)
