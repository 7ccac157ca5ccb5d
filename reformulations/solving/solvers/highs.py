"""One run of HiGHS, on a linear form."""

from dataclasses import replace
from pathlib import Path
from threading import Event
from time import perf_counter

import highspy
import numpy as np
import scipy.sparse as sp

from reformulations.solving.form import Form
from reformulations.solving.solvers.interrupts import run_interruptibly
from reformulations.solving.solvers.run import Limits, Run

COMPLETION_NODES = 500  # speed: spent on completing a partial start
CLOSED = 1e-12  # a gap that counts as none, in ``stopped_by`` only

# Any other status is a failure of the solver, after which its bound means nothing.
REASONS = {
    "kOptimal": "proof",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",  # also for limits on leaves, on stalling and on solutions
    "kObjectiveBound": "objective_limit",
    "kObjectiveTarget": "objective_limit",
    "kIterationLimit": "iteration_limit",
    "kMemoryLimit": "memory_limit",
}


def run(form: Form, limits: Limits, start: np.ndarray | None = None) -> Run:
    """Solve a linear form. NaN in ``start`` leaves a value to the solver."""
    if start is not None and np.isnan(start).any():
        # HiGHS completes a start in the same way. Done here, the attempt's bound cannot pass for the model's.
        known = form.integer & ~np.isnan(start)
        attempt = replace(limits, nodes=COMPLETION_NODES, deadline=perf_counter() + limits.seconds / 2, progress=None)
        completed = run(form.fixing(known, start), attempt) if known.any() else Run("infeasible")
        if completed.reason == "interrupted":
            return Run("interrupted", completed.x)
        start = completed.x
    model = highspy.Highs()
    model.silent()
    _configure(model, limits)
    if not _load(model, form):
        return Run("precision_limit")
    if start is not None:
        model.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    interrupted = _optimize(model, limits)
    outcome = _outcome(model, form, limits)
    return replace(outcome, reason="interrupted") if interrupted else outcome


def write(form: Form, path: Path, maximise: bool, columns: list[str], rows: list[str]) -> None:
    """Write a form without cones or ordered sets."""
    model, sign = highspy.Highs(), -1 if maximise else 1
    model.silent()
    model.setOptionValue("small_matrix_value", 1e-12)
    model.setOptionValue("large_matrix_value", np.inf)
    if not _load(model, replace(form, cost=sign * form.cost, offset=sign * form.offset)):
        raise ValueError("A coefficient is below 1e-12, and would be lost in the file. Change its unit, or make it 0.")
    if form.squares.any():
        squares = sp.diags_array(2.0 * sign * form.squares, format="csc")
        model.passHessian(len(columns), squares.nnz, 1, squares.indptr, squares.indices, squares.data)
    model.changeObjectiveSense(highspy.ObjSense(sign))
    for rename, names in ((model.passColName, columns), (model.passRowName, rows)):
        for i, name in enumerate(names):
            rename(i, name)
    model.writeModel(str(path))


def _load(model: highspy.Highs, form: Form) -> bool:
    """Pass the linear part of a form, and say whether HiGHS took every entry."""
    rows = form.rows
    loaded = model.passModel(
        len(form.cost), len(form.floor), rows.nnz, int(highspy.MatrixFormat.kRowwise), 1, form.offset,
        form.cost, form.lower, form.upper, form.floor, form.ceiling,
        rows.indptr, rows.indices, rows.data, form.integer.astype(np.int32),
    )  # fmt: skip
    return loaded != highspy.HighsStatus.kError and model.getNumNz() >= np.count_nonzero(rows.data)


def _configure(model: highspy.Highs, limits: Limits) -> None:
    ours = {
        "output_flag": limits.verbose,
        "mip_rel_gap": limits.gap,
        "mip_abs_gap": limits.gap * limits.gap_unit,
        "time_limit": limits.seconds,
        "mip_max_nodes": min(limits.nodes or highspy.kHighsIInf, highspy.kHighsIInf),
        "mip_feasibility_tolerance": limits.tolerance,
        "primal_feasibility_tolerance": limits.tolerance,
        "presolve": "off" if limits.strict else "choose",
    }
    for name, value in {**ours, **limits.options}.items():
        is_count = model.getOptionType(name)[1] == highspy.HighsOptionType.kInt
        whole = int(value) if is_count and isinstance(value, float) and value.is_integer() else value
        if model.setOptionValue(name, whole) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS has no option {name!r} that takes {value!r}.")


def _optimize(model: highspy.Highs, limits: Limits) -> bool:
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
    if limits.progress:
        model.cbMipInterrupt.subscribe(note)
    return run_interruptibly(work, stopping.set, lambda: limits.show(*latest))


def _outcome(model: highspy.Highs, form: Form, limits: Limits) -> Run:
    status, info = model.getModelStatus().name, model.getInfo()
    reason = "interrupted" if status == "kInterrupt" else REASONS.get(status, "precision_limit")
    x = np.array(model.getSolution().col_value) if info.primal_solution_status == 2 else None
    if not form.integer.any():
        if reason != "proof":
            return Run(reason, x)
        return Run(reason, x, info.objective_function_value, -np.array(model.getSolution().row_dual))
    bound = info.mip_dual_bound if info.valid and reason != "precision_limit" else -np.inf
    cutoff = model.getOptionValue("objective_bound")[1]
    if cutoff < np.inf and (reason == "infeasible" or bound > cutoff):  # only what beats the cutoff was searched
        return Run("objective_limit", x, cutoff)
    if reason == "proof" and info.mip_gap > CLOSED:
        reason = "gap"
    node_limit = model.getOptionValue("mip_max_nodes")[1]
    if reason == "node_limit" and "mip_max_improving_sols" in limits.options and info.mip_node_count < node_limit:
        reason = "solution_limit"
    return Run(reason, x, bound)
