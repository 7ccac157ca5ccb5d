"""Bonmin, through casadi. It overruns its own time limit, so it runs in a process that can be stopped."""

import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse as sp

from pricegrid.errors import InputError
from reformulations.solving.backends import Run
from reformulations.solving.form import Form

GRACE = 10  # seconds beyond the limit, to start up and to hand back a plan


def run(form: Form, seconds: float) -> Run:
    if find_spec("casadi") is None:
        raise InputError('big_m: Bonmin comes with casadi, which is not installed. Install the extra "bonmin".')
    with TemporaryDirectory() as folder:
        task, answer = Path(folder, "task"), Path(folder, "answer")
        task.write_bytes(pickle.dumps((form, seconds)))
        try:
            command = [sys.executable, "-m", __name__, str(task), str(answer)]
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=seconds + GRACE, check=False)
        except subprocess.TimeoutExpired:
            return Run("time_limit")
        if not answer.exists():
            raise RuntimeError(f"Bonmin failed: {done.stderr.decode(errors='replace')[-500:]}")
        return Run(*pickle.loads(answer.read_bytes()))


def _solve(form: Form, seconds: float) -> tuple[str, np.ndarray | None]:
    import casadi

    x = casadi.MX.sym("x", len(form.cost))
    u, v, w = np.array(form.products).T.tolist()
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
    return reason, point if abs(float(found["f"])) < 1e40 and form.holds(form.snap(point), 1e-4) else None


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(_solve(*pickle.loads(Path(sys.argv[1]).read_bytes()))))
