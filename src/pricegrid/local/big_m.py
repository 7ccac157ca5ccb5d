"""The paper's own model, handed to SCIP or Bonmin."""

from dataclasses import dataclass
from time import perf_counter

from pricegrid import limits
from pricegrid.exact.reduction import Reduced
from pricegrid.local import bonmin
from pricegrid.local.paper_model import PaperModel
from pricegrid.model import checks
from pricegrid.model.case import Case
from pricegrid.model.evaluation import evaluate_plan
from pricegrid.model.results import Evaluation
from reformulations.solving import backends
from reformulations.solving.compiler import compile_problem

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
    compiled = compile_problem(model.problem, model.factors)
    form = compiled.form
    if solver == "SCIP":
        options = {"presolving/maxrestarts": -1}
        run = backends.run_scip(
            *backends.scip_model(form), backends.Limits(gap, perf_counter() + time_limit, options=options)
        )
    else:
        run = bonmin.run(form, time_limit)
    if run.reason == "interrupted":
        raise KeyboardInterrupt
    plan = None
    if run.x is not None:
        compiled.write(run.x)
        plan = evaluate_plan(case, model.plan())
    status = {"proof": "optimal", "gap": "optimal"}.get(run.reason, run.reason) if plan else "no_solution"
    return BigMResult(plan, -run.bound * model.unit, status, perf_counter() - started)
