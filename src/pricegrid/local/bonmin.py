"""Bonmin, through casadi. It overruns its own time limit, so it runs in a process that can be stopped."""

import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse as sp

import reformulations as rf
from pricegrid.errors import InputError
from pricegrid.local.bilinear import Answer, Bilinear

GRACE = 10  # seconds beyond the limit, to start up and to hand back a plan
LONGEST = 2e6  # seconds, or 23 days: the system cannot wait for more than 2³¹ milliseconds


def run(problem: Bilinear, seconds: float) -> Answer:
    if find_spec("casadi") is None:
        raise InputError('big_m: Bonmin comes with casadi, which is not installed. Install the extra "bonmin".')
    with TemporaryDirectory() as folder:
        task, answer = Path(folder, "task"), Path(folder, "answer")
        task.write_bytes(pickle.dumps((problem, min(seconds, 1e10))))
        timeout = seconds + GRACE if seconds < LONGEST else None
        try:
            command = [sys.executable, "-m", __name__, str(task), str(answer)]
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=timeout, check=False)
        except subprocess.TimeoutExpired:
            return Answer("time_limit")
        if not answer.exists():
            raise RuntimeError(f"Bonmin failed: {done.stderr.decode(errors='replace')[-500:]}")
        return Answer(*pickle.loads(answer.read_bytes()))


def _solve(problem: Bilinear, seconds: float) -> tuple[str, np.ndarray | None]:
    import casadi

    form = problem.form
    x = casadi.MX.sym("x", len(form.cost))
    u, v, w = problem.products.tolist()
    rows = casadi.vertcat(casadi.DM(sp.csc_matrix(form.rows)) @ x, x[u] * x[v] - x[w])
    squared = np.flatnonzero(form.squares).tolist()
    objective = casadi.dot(casadi.DM(form.cost), x)
    if squared:
        objective += casadi.dot(casadi.DM(form.squares[squared]), x[squared] ** 2)
    options = {"discrete": form.integer.tolist(), "bonmin": {"time_limit": seconds}, "calc_lam_p": False}
    solver = casadi.nlpsol("big_m", "bonmin", {"x": x, "f": objective, "g": rows}, options)
    start = (form.lower.clip(-1e3, None) + form.upper.clip(None, 1e3)) / 2
    start = np.where(np.isfinite(form.lower + form.upper), start, np.clip(0.5, form.lower, form.upper))
    floor, ceiling = (np.r_[side, np.zeros(len(w))] for side in (form.floor, form.ceiling))
    try:
        found = solver(x0=start, lbx=form.lower, ubx=form.upper, lbg=floor, ubg=ceiling)
    except RuntimeError:  # how casadi reports that Bonmin gave up
        return "no_solution", None
    point = np.array(found["x"]).ravel()
    reason = "local" if solver.stats()["return_status"] == "SUCCESS" else "time_limit"
    return reason, point if abs(float(found["f"])) < 1e40 and _meets_rows(form, point) else None


def _meets_rows(form: rf.Form, x: np.ndarray) -> bool:
    """Is this a plan at all, and not just where Bonmin stopped? The evaluator then gives its true value."""
    x = np.where(form.integer, x.round(), x).clip(form.lower, form.upper)
    value, slack = form.rows @ x, 1e-4 * np.maximum(1, abs(form.rows) @ abs(x * ~form.integer))
    return bool(((form.floor - slack <= value) & (value <= form.ceiling + slack)).all())


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(_solve(*pickle.loads(Path(sys.argv[1]).read_bytes()))))
