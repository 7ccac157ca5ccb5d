"""One run of SCIP."""

import ctypes
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np
import pyscipopt
import scipy.sparse as sp
from pyscipopt.scip import Expr, ExprCons, Term

from reformulations.solving.form import Form
from reformulations.solving.solvers import clarabel
from reformulations.solving.solvers.interrupts import run_interruptibly
from reformulations.solving.solvers.run import Limits, Run

FAINT = 1e-3  # proof: a ray that moves a member of a cone by less, beside its top, may owe that to tolerances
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
SETTINGS = {  # speed, but for the last two
    "misc/catchctrlc": False,
    "nlp/disable": True,  # Ipopt's heuristics cost more than they find; the caller polishes
    "constraints/nonlinear/tightenlpfeastol": False,  # its LP solver cannot follow, and prints that
    "nlhdlr/soc/mincutefficacy": 1e-9,  # above the tolerance, it branches on a cone where it should cut
    "heuristics/completesol/maxunknownrate": 1,
    # With these two on, SCIP 10 has returned an infeasible point as optimal on an SOS1 model.
    "presolving/maxrestarts": 0,
    "presolving/dualsparsify/maxrounds": 0,
}


def run(form: Form, limits: Limits, start: np.ndarray | None = None) -> Run:
    """Solve a form. NaN in ``start`` leaves a value to the solver."""
    if form.cones:
        relaxed = clarabel.run(form, limits.seconds)
        if relaxed.reason == "unbounded" and (ray := _along_ray(form, limits)):
            return ray
        form = form if relaxed.duals is None else _with_tangents(form, relaxed.duals[len(form.floor) :])
        start = relaxed.x if start is None and not form.integer.any() else start
    model, x = _model(form)
    if start is not None:
        values = np.r_[start, (form.squares * start**2)[form.squares > 0]]
        solution = model.createPartialSol() if np.isnan(values).any() else model.createSol()
        for j in np.flatnonzero(~np.isnan(values)):
            model.setSolVal(solution, x[j], values[j])
        model.addSol(solution)
    outcome = run_model(model, x[: len(form.cost)], limits)
    if form.cones and outcome.reason == "unbounded" and form.cost.any():
        return _along_ray(form, limits) or Run("precision_limit")
    return outcome


def run_model(model: pyscipopt.Model, x: list[pyscipopt.Variable], limits: Limits) -> Run:
    """Solve a model that is built, and return the values of ``x``."""
    model.hideOutput(not limits.verbose)
    _configure(model, limits)
    try:
        interrupted = _optimize(model, limits)
    except Exception as error:  # PySCIPOpt raises a bare Exception when SCIP gives up
        if not any(words in str(error) for words in ("LP solver", "branching depth", "invalid result code")):
            raise
        return Run("precision_limit")
    best = model.getBestSol() if model.getNSols() else None
    bound = model.getDualbound()
    return Run(
        "interrupted" if interrupted else REASONS[model.getStatus()],
        None if best is None else np.array([model.getSolVal(best, variable) for variable in x]),
        bound if abs(bound) < model.infinity() else -np.inf,
    )


def write(form: Form, path: Path, maximise: bool, columns: list[str], rows: list[str]) -> None:
    model, _ = _model(form, columns, rows)
    if maximise:
        model.setObjective(-model.getObjective() - form.offset, "maximize")
    model.writeProblem(str(path), verbose=False)


def _along_ray(form: Form, limits: Limits) -> Run | None:
    """SCIP follows a ray inside a cone for ever, or sees a false one. Ask Clarabel for one from any solution."""
    anywhere = run(form.without_objective(), replace(limits, progress=None))
    if anywhere.x is None:
        return Run(anywhere.reason)
    x = form.snap(anywhere.x)
    form, members = form.choosing(x).fixing(form.upper - form.lower < np.inf, x), np.concatenate(form.cones)
    tops = np.repeat([cone[0] for cone in form.cones], [len(cone) for cone in form.cones])
    while (ray := clarabel.run(form, limits.seconds)).reason == "unbounded" and ray.last is not None:
        # A parabola passes for a ray far out. A true ray does not need the members that it hardly moves.
        is_faint = (abs(ray.last[members]) < FAINT * ray.last[tops]) & (form.lower < form.upper)[members]
        if not is_faint.any():
            return Run("unbounded")
        form = form.fixing(np.isin(np.arange(len(x)), members[is_faint]), x)
    return None


def _with_tangents(form: Form, duals: np.ndarray) -> Form:
    """Add d·u ≤ t for each cone, with d from its duals, so that the first LP is as tight as the relaxation.

    Every d with ‖d‖ ≤ 1 is valid, however wrong the duals are.
    """
    lengths = np.array([len(cone) for cone in form.cones])
    row, tops = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - lengths
    d = -duals
    d[tops] = 0
    d /= np.sqrt(np.bincount(row, d**2))[row] + np.finfo(float).tiny
    d[tops] = -1
    tangents = sp.csr_array((d, (row, np.concatenate(form.cones))), (len(lengths), len(form.cost)))
    return form.with_rows(tangents, np.full(len(lengths), -np.inf), np.zeros(len(lengths)))


def _model(
    form: Form, column_names: list[str] | None = None, row_names: list[str] | None = None
) -> tuple[pyscipopt.Model, list[pyscipopt.Variable]]:
    """The model and its variables: the form's columns, then one above each square."""
    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(column_names or repeat(""), form.integer, form.lower, form.upper, form.cost, strict=False)
    x = [model.addVar(name, "I" if whole else "C", lb, ub, cost) for name, whole, lb, ub, cost in columns]
    model.addObjoffset(form.offset)
    terms = [Term(variable) for variable in x]
    starts, values = form.rows.indptr, form.rows.data.tolist()
    entries = [terms[j] for j in form.rows.indices]
    rows = zip(row_names or repeat(""), starts, starts[1:], form.floor, form.ceiling, strict=False)
    for name, start, end, floor, ceiling in rows:
        row = Expr(dict(zip(entries[start:end], values[start:end], strict=True)))
        model.addCons(ExprCons(row, max(floor, -model.infinity()), min(ceiling, model.infinity())), name)
    for j in np.flatnonzero(form.squares):
        x.append(model.addVar(f"square({j})", obj=1))
        model.addCons(form.squares[j] * x[j] * x[j] <= x[-1], f"square({j})")
    for top, *rest in form.cones:
        # SCIP sees a cone only in this shape. Under a root, or with its columns substituted, it branches without end.
        model.chgVarLb(x[top], max(form.lower[top], 0))
        model.addCons(pyscipopt.quicksum(x[j] * x[j] for j in rest) <= x[top] * x[top], f"cone({top})")
        for j in (top, *rest):
            model.markDoNotAggrVar(x[j])
            model.markDoNotMultaggrVar(x[j])
    for members, width in form.sets:
        add = model.addConsSOS1 if width == 1 else model.addConsSOS2
        add([x[j] for j in members], list(range(len(members))), f"sos({members[0]})")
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
    if limits.strict:
        ours["misc/usesymmetry"] = 0  # on a cone that is not presolved, SCIP 10 has crashed in looking for symmetry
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
    return run_interruptibly(model.optimizeNogil, lambda: _interrupt(model), lambda: limits.show(*latest))


def _interrupt(model: pyscipopt.Model) -> None:
    """SCIP heeds ``interruptSolve`` only between LPs, and one can take minutes. PySCIPOpt lacks ``SCIPinterruptLP``."""
    model.interruptSolve()
    with suppress(AttributeError, OSError):  # where the library does not show its symbols
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        scip = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(give_ownership=False), b"scip")
        ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP(ctypes.c_void_p(scip), 1)
