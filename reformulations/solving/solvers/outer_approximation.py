"""Outer approximation: a convex MIQP as a MILP, with each square replaced by tangents below it."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reformulations.solving.form import Form
from reformulations.solving.solvers import clarabel, highs
from reformulations.solving.solvers.run import Limits, Run

FAN = np.r_[0, 4.0 ** np.arange(6), -(4.0 ** np.arange(6))]  # speed: the first tangents, in steps from the relaxation
NEARBY = np.array([0, 1, -1, 8, -8])  # speed: those around an incumbent
FAR = 1e6, 1e9, 1e12  # speed: those that end a false ray
FINEST_GAP = 1e-7  # speed: the least gap that sets the step
VISIBLE = 1e-8  # proof: HiGHS drops smaller entries, so such a tangent is left to s ≥ 0


class OuterApproximation:
    """Runs HiGHS on the tangents gathered so far. Tangents lie below squares, so every bound is valid."""

    def __init__(self, form: Form, limits: Limits) -> None:
        self.form, self.squared = form, np.flatnonzero(form.squares)
        self.root = np.sqrt(form.squares[self.squared])
        self.master = replace(form, squares=0 * form.squares).with_columns(len(self.root), cost=1, lower=0)
        relaxed = clarabel.run(form, limits.seconds).x
        self.centre = np.zeros(len(form.cost)) if relaxed is None else relaxed
        # Between tangents this far apart, the squares together are underestimated by about the gap.
        self.step = np.sqrt(max(limits.gap, FINEST_GAP) * max(1, abs(form.objective(self.centre))) / len(self.root))
        self.cut(self.centre, self.step * FAN)

    def cut(self, x: np.ndarray, offsets: np.ndarray) -> None:
        """Add s ≥ 2·u₀·u − u₀² for each square u², at u₀ = its value in x plus each offset."""
        at = (self.root * x[self.squared] + offsets[:, None]).ravel()
        row, square = np.arange(len(at)), np.tile(np.arange(len(self.root)), len(offsets))
        entries = np.r_[np.ones(len(at)), -2 * at * self.root[square]]
        columns = np.r_[len(self.form.cost) + square, self.squared[square]]
        cuts = sp.csr_array((entries, (np.r_[row, row], columns)), shape=(len(at), len(self.master.cost)))
        useful = abs(2 * at * self.root[square]) > VISIBLE
        self.master = self.master.with_rows(cuts[useful], -(at[useful] ** 2), np.full(useful.sum(), np.inf))

    def run(self, limits: Limits, best: np.ndarray | None) -> Run:
        start = None if best is None else np.r_[best, (self.root * best[self.squared]) ** 2]
        if best is not None and not np.isnan(best).any():
            self.cut(best, self.step * NEARBY)
        for distance in FAR:
            run = highs.run(self.master, limits, start)
            if run.reason != "unbounded" or self._has_ray(limits):
                break
            self.cut(self.centre, self.step * np.array([distance, -distance]))
        else:
            return Run("precision_limit")
        if run.x is None:
            return run
        self.cut(run.x, np.zeros(1))
        return replace(run, x=run.x[: len(self.form.cost)])

    def _has_ray(self, limits: Limits) -> bool:
        """Is the MIQP itself unbounded, or infeasible? Along a ray of descent no square can change."""
        linear = replace(self.form, squares=0 * self.form.squares)
        anywhere = highs.run(linear.without_objective(), limits).unless_interrupted().x
        if anywhere is None:
            return True
        along = highs.run(linear.fixing(self.form.squares > 0, anywhere), limits)
        return along.unless_interrupted().reason == "unbounded"
