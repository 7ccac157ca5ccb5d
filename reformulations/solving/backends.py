"""One run of SCIP, HiGHS or Clarabel on a ``Form``. All use of the solvers' own interfaces is here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from threading import Event
from time import perf_counter

import clarabel
import highspy
import numpy as np
import pyscipopt
import scipy.sparse as sp
from pyscipopt.scip import Expr, ExprCons, Term

from reformulations.solving.attending import attend
from reformulations.solving.form import Form


@dataclass(frozen=True)
class Limits:
    gap: float
    deadline: float  # on the clock of perf_counter
    nodes: int | None = None
    careful: bool = False  # no presolve and the tightest tolerance, for when an answer failed its check
    options: Mapping[str, object] = field(default_factory=dict)
    watch: Callable[[float, float], None] | None = None  # is shown a running solver's objective and bound

    @property
    def tolerance(self) -> float:
        return 1e-9 if self.careful else 1e-7

    @property
    def seconds(self) -> float:
        return min(max(self.deadline - perf_counter(), 0), 1e9)


@dataclass(frozen=True)
class Run:
    """Why the solver stopped (a ``Report.stopped_by``, ``infeasible`` or ``unbounded``), and with what.

    ``unbounded`` includes "infeasible or unbounded"; the caller settles which.
    """

    reason: str
    x: np.ndarray | None = None
    bound: float = -np.inf


def scip_model(form: Form) -> tuple[pyscipopt.Model, list[pyscipopt.Variable]]:
    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(form.integer, form.lower, form.upper, form.cost, strict=True)
    x = [model.addVar(vtype="I" if whole else "C", lb=lb, ub=ub, obj=cost) for whole, lb, ub, cost in columns]
    model.addObjoffset(form.offset)
    terms = [Term(variable) for variable in x]
    starts, values = form.rows.indptr, form.rows.data.tolist()
    entries = [terms[j] for j in form.rows.indices]
    for start, end, floor, ceiling in zip(starts[:-1], starts[1:], form.floor, form.ceiling, strict=True):
        row = Expr(dict(zip(entries[start:end], values[start:end], strict=True)))
        model.addCons(ExprCons(row, max(floor, -model.infinity()), min(ceiling, model.infinity())))
    for j in np.flatnonzero(form.squares):
        model.addCons(form.squares[j] * x[j] * x[j] <= model.addVar(obj=1))
    for top, *rest in form.cones:
        model.addCons(pyscipopt.sqrt(pyscipopt.quicksum(x[j] * x[j] for j in rest)) <= x[top])
    for u, v, w in form.products:
        model.addCons(x[u] * x[v] == x[w])
    return model, x


def run_scip(model: pyscipopt.Model, x: list[pyscipopt.Variable], limits: Limits) -> Run:
    model.setParams(
        {
            "limits/gap": limits.gap,
            "limits/absgap": limits.gap,
            "limits/time": limits.seconds,
            "limits/totalnodes": limits.nodes or -1,
            "misc/catchctrlc": False,
            "numerics/feastol": limits.tolerance,
            "presolving/maxrounds": 0 if limits.careful else -1,
            # With these two on, SCIP 10 has returned an infeasible point as optimal on an SOS1 model.
            "presolving/maxrestarts": 0,
            "presolving/dualsparsify/maxrounds": 0,
        }
    )
    for name, value in limits.options.items():
        try:
            model.setParam(name, value)
        except KeyError:
            raise ValueError(f"SCIP has no parameter {name!r}.") from None
    latest = [np.inf, -np.inf]

    def note(*_: object) -> None:
        ends = model.getPrimalbound(), model.getDualbound()
        latest[:] = (end if abs(end) < model.infinity() else np.sign(end) * np.inf for end in ends)

    if limits.watch:
        model.attachEventHandlerCallback(note, [pyscipopt.SCIP_EVENTTYPE.GAPUPDATED])
    try:
        interrupted = attend(model.optimizeNogil, model.interruptSolve, lambda: limits.watch and limits.watch(*latest))
    except Exception as error:  # PySCIPOpt raises a bare Exception when the LP solver gives up
        if "LP solver" not in str(error):
            raise
        return Run("precision_limit")
    status = model.getStatus()
    reasons = {"optimal": "proof", "gaplimit": "gap", "timelimit": "time_limit", "inforunbd": "unbounded"}
    reasons |= {"totalnodelimit": "node_limit", "infeasible": "infeasible", "unbounded": "unbounded"}
    best = model.getBestSol() if model.getNSols() else None
    bound = model.getDualbound()
    return Run(
        "interrupted" if interrupted else reasons.get(status, "precision_limit"),
        None if best is None else np.array([model.getSolVal(best, variable) for variable in x]),
        bound if abs(bound) < model.infinity() else -np.inf,
    )


def scip(form: Form, limits: Limits, start: np.ndarray | None = None) -> Run:
    model, x = scip_model(form)
    model.setParam("nlp/disable", True)  # Ipopt's heuristics cost more than they find; the caller polishes
    if start is not None:
        known = np.flatnonzero(~np.isnan(start))
        whole = len(known) == model.getNVars()
        solution = model.createSol() if whole else model.createPartialSol()
        model.setParam("heuristics/completesol/maxunknownrate", 1)
        for j in known:
            model.setSolVal(solution, x[j], start[j])
        model.addSol(solution)
    return run_scip(model, x, limits)


def highs(form: Form, limits: Limits, start: np.ndarray | None = None) -> Run:
    """Solve a linear form."""
    if start is not None and np.isnan(start).any():
        # HiGHS completes a start in the same way. Done here, the attempt's bound cannot pass for the model's.
        known = form.integer & ~np.isnan(start)
        attempt = replace(limits, nodes=500, deadline=perf_counter() + limits.seconds / 2, watch=None)
        completed = highs(form.fixing(known, start), attempt) if known.any() else Run("infeasible")
        if completed.reason == "interrupted":
            return Run("interrupted", completed.x)
        start = completed.x
    model, rows = highspy.Highs(), form.rows
    model.silent()
    loaded = model.passModel(
        len(form.cost), len(form.floor), rows.nnz, int(highspy.MatrixFormat.kRowwise), 1, form.offset,
        form.cost, form.lower, form.upper, form.floor, form.ceiling,
        rows.indptr, rows.indices, rows.data, form.integer.astype(np.int32),
    )  # fmt: skip
    if loaded == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model: a coefficient is beyond 1e15. Rescale it.")
    options = {
        "mip_rel_gap": limits.gap,
        "mip_abs_gap": limits.gap,
        "time_limit": limits.seconds,
        "mip_max_nodes": limits.nodes or highspy.kHighsIInf,
        "mip_feasibility_tolerance": limits.tolerance,
        "primal_feasibility_tolerance": limits.tolerance,
        "presolve": "off" if limits.careful else "choose",
    }
    for name, value in {**options, **limits.options}.items():
        if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS has no option {name!r} that takes {value!r}.")
    if start is not None:
        model.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    interrupted = _run_highs(model, limits)

    reasons = {"kOptimal": "proof", "kTimeLimit": "time_limit", "kSolutionLimit": "node_limit"}
    reasons |= {"kInfeasible": "infeasible", "kUnbounded": "unbounded", "kUnboundedOrInfeasible": "unbounded"}
    reason, info = reasons.get(model.getModelStatus().name, "precision_limit"), model.getInfo()
    x = np.array(model.getSolution().col_value) if info.primal_solution_status == 2 else None
    reason = "interrupted" if interrupted else reason
    if not form.integer.any():
        return Run(reason, x, info.objective_function_value if reason == "proof" else -np.inf)
    if reason == "proof" and info.mip_gap > 1e-12:
        reason = "gap"
    return Run(reason, x, info.mip_dual_bound if info.valid and reason != "precision_limit" else -np.inf)


def _run_highs(model: highspy.Highs, limits: Limits) -> bool:
    """Run, and say whether Ctrl-C stopped the run."""
    latest, stopping = [np.inf, -np.inf], Event()

    def obey(event: highspy.HighsCallbackEvent) -> None:
        event.interrupt(stopping.is_set())

    def note(event: highspy.HighsCallbackEvent) -> None:
        latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound

    def work() -> None:
        model.run()
        model.resetThreadScheduler(False)  # this thread's workers, which would block its end on Windows

    for moment in (model.cbSimplexInterrupt, model.cbIpmInterrupt, model.cbMipInterrupt):
        moment.subscribe(obey)
    if limits.watch:
        model.cbMipInterrupt.subscribe(note)
    return attend(work, stopping.set, lambda: limits.watch and limits.watch(*latest))


def continuous(form: Form, seconds: float) -> np.ndarray | None:
    """Solve without integrality, by Clarabel's interior point. The caller checks what comes back."""
    free = form.lower < form.upper
    x = np.where(free, 0, form.lower)
    if not free.any():
        return x
    identity = sp.eye_array(len(x), format="csr")
    rows = sp.vstack([form.rows, identity], format="csr")
    floor, ceiling = np.r_[form.floor, form.lower], np.r_[form.ceiling, form.upper]
    live = abs(rows) @ free > 0
    equal = live & (floor == ceiling)
    above, below = live & ~equal & np.isfinite(floor), live & ~equal & np.isfinite(ceiling)
    matrix = sp.vstack([rows[equal], rows[below], -rows[above], *(-identity[c] for c in form.cones)], "csc")
    right = np.r_[floor[equal], ceiling[below], -floor[above], np.zeros(sum(map(len, form.cones)))]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in form.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    quadratic = sp.diags_array(2 * form.squares[free], format="csc")
    problem = quadratic, form.cost[free], matrix[:, free], right - matrix @ x, cones, settings
    solution = clarabel.DefaultSolver(*problem).solve()
    x[free] = solution.x
    return x if "Solved" in str(solution.status) else None
