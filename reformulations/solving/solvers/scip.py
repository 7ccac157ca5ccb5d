"""One run of SCIP."""

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from reformulations.solving.form import Form
from reformulations.solving.solvers.interrupts import run_interruptibly
from reformulations.solving.solvers.run import Limits, Run

REASONS = {
    "optimal": "proof",
    "gaplimit": "gap",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "time_limit",
    "nodelimit": "node_limit",
    "totalnodelimit": "node_limit",
    "stallnodelimit": "node_limit",
    "sollimit": "solution_limit",
    "bestsollimit": "solution_limit",
    "primallimit": "objective_limit",
    "duallimit": "objective_limit",
    "restartlimit": "iteration_limit",
    "memlimit": "memory_limit",
    "userinterrupt": "interrupted",
    "unknown": "precision_limit",
}
SETTINGS = {
    "misc/catchctrlc": False,
    "nlp/disable": True,  # Ipopt's heuristics cost more than they find; the caller polishes
    "heuristics/completesol/maxunknownrate": 1,
    # With these two on, SCIP 10 has returned an infeasible point as optimal on an SOS1 model.
    "presolving/maxrestarts": 0,
    "presolving/dualsparsify/maxrounds": 0,
}


def run(form: Form, limits: Limits, start: np.ndarray | None = None) -> Run:
    """Solve a form. NaN in ``start`` leaves a value to the solver."""
    model, x = _model(form)
    _configure(model, limits)
    if start is not None:
        values = np.r_[start, (form.squares * start**2)[form.squares > 0]]
        solution = model.createPartialSol() if np.isnan(values).any() else model.createSol()
        for j in np.flatnonzero(~np.isnan(values)):
            model.setSolVal(solution, x[j], values[j])
        model.addSol(solution)
    try:
        interrupted = _optimize(model, limits)
    except Exception as error:  # PySCIPOpt raises a bare Exception when SCIP gives up
        if not any(words in str(error) for words in ("LP solver", "branching depth")):
            raise
        return Run("precision_limit")
    best = model.getBestSol() if model.getNSols() else None
    bound = model.getDualbound()
    return Run(
        "interrupted" if interrupted else REASONS[model.getStatus()],
        None if best is None else np.array([model.getSolVal(best, variable) for variable in x[: len(form.cost)]]),
        bound if abs(bound) < model.infinity() else -np.inf,
    )


def _model(form: Form) -> tuple[pyscipopt.Model, list[pyscipopt.Variable]]:
    """The model and its variables: the form's columns, then one above each square."""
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
        x.append(model.addVar(obj=1))
        model.addCons(form.squares[j] * x[j] * x[j] <= x[-1])
    for top, *rest in form.cones:
        # SCIP sees a cone only in this shape. Under a root, or with its columns substituted, it branches without end.
        model.chgVarLb(x[top], max(form.lower[top], 0))
        model.addCons(pyscipopt.quicksum(x[j] * x[j] for j in rest) <= x[top] * x[top])
        for j in (top, *rest):
            model.markDoNotAggrVar(x[j])
            model.markDoNotMultaggrVar(x[j])
    for members, width in form.sets:
        add = model.addConsSOS1 if width == 1 else model.addConsSOS2
        add([x[j] for j in members], list(range(len(members))))
    return model, x


def _configure(model: pyscipopt.Model, limits: Limits) -> None:
    ours = {
        "limits/gap": limits.gap,
        "limits/absgap": limits.gap * limits.gap_unit,
        "limits/time": limits.seconds,
        "limits/totalnodes": limits.nodes or -1,
        "numerics/feastol": limits.tolerance,
        "presolving/maxrounds": 0 if limits.strict else -1,
    }
    for name, value in {**SETTINGS, **ours, **limits.options}.items():
        try:
            model.setParam(name, value)
        except KeyError:
            raise ValueError(f"SCIP has no parameter {name!r}.") from None
        except (LookupError, OverflowError, TypeError, ValueError):
            raise ValueError(f"SCIP's parameter {name!r} does not take {value!r}.") from None


def _optimize(model: pyscipopt.Model, limits: Limits) -> bool:
    """Run, and say whether Ctrl-C stopped the run."""
    latest = [np.inf, -np.inf]

    def note(*_: object) -> None:
        ends = model.getPrimalbound(), model.getDualbound()
        latest[:] = (end if abs(end) < model.infinity() else np.sign(end) * np.inf for end in ends)

    if limits.progress:
        model.attachEventHandlerCallback(note, [pyscipopt.SCIP_EVENTTYPE.GAPUPDATED])
    return run_interruptibly(model.optimizeNogil, model.interruptSolve, lambda: limits.show(*latest))
