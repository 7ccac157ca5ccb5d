"""A convex model with some products of two columns, and SCIP's spatial branch and bound on it."""

from typing import NamedTuple

import numpy as np
import pyscipopt

import reformulations as rf


class Bilinear(NamedTuple):
    """``form``, with x[u]·x[v] = x[w] for each column (u, v, w) of ``products``."""

    form: rf.Form
    products: np.ndarray


class Answer(NamedTuple):
    """How a run ended, its best point, and its bound on the minimum."""

    status: str
    x: np.ndarray | None = None
    bound: float = -np.inf


def run_scip(problem: Bilinear, seconds: float, gap: float) -> Answer:
    form, model = problem.form, pyscipopt.Model()
    model.hideOutput()
    kinds, rows = np.where(form.integer, "I", "C").astype(object), form.rows.tolil()
    x = np.asarray(model.addMatrixVar(form.cost.shape, vtype=kinds, lb=form.lower, ub=form.upper))
    for columns, entries, floor, ceiling in zip(rows.rows, rows.data, form.floor, form.ceiling, strict=True):
        total = pyscipopt.quicksum(entry * x[j] for j, entry in zip(columns, entries, strict=True))
        model.addCons(total == ceiling if floor == ceiling else total <= ceiling)
    model.setObjective(pyscipopt.quicksum(form.cost * x) + form.offset)
    for j in np.flatnonzero(form.squares):
        model.addCons(form.squares[j] * x[j] ** 2 <= model.addVar(obj=1))
    for top, *rest in form.cones:
        model.addCons(pyscipopt.sqrt(pyscipopt.quicksum(x[rest] ** 2)) <= x[top])
    for u, v, w in x[problem.products.T]:
        model.addCons(u * v == w)
    model.setParams({"limits/gap": gap, "limits/absgap": gap, "limits/time": min(seconds, model.infinity())})
    # With dual sparsifying on, SCIP 10 has returned an infeasible point as optimal.
    model.setParams({"numerics/feastol": 1e-7, "presolving/dualsparsify/maxrounds": 0})
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises a bare Exception when the LP solver gives up
        if "LP solver" not in str(error):
            raise
        return Answer("precision_limit")
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    statuses = {"optimal": "optimal", "gaplimit": "optimal", "timelimit": "time_limit", "memlimit": "memory_limit"}
    point = np.array([model.getVal(each) for each in x]) if model.getNSols() else None
    bound = model.getDualbound() if abs(model.getDualbound()) < model.infinity() else -np.inf
    return Answer(statuses.get(model.getStatus(), "precision_limit"), point, bound)
