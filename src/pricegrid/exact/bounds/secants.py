"""The secant relaxation at given levels, as a linear program. It only serves to find multipliers.

Between whole totals, each square of the charge is replaced by its secant. HiGHS is called directly, since a node takes
a few pivots from its parent's basis.

    rows      the totals; the tail's groups; the limits; the floor
    columns   the secants' segments; lots bought; lots sold; the value at risk; shortfalls; a breach of each row
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from pricegrid.exact.bounds.dense import Multipliers
from pricegrid.exact.bounds.totals import Totals

# For speed only.
CORNERS = np.array([-9, -3, -2, -1, 0, 1, 2, 3, 9])  # the totals at which secants meet, from the centre
MONEY = 1e-6  # of the turnover: the program's unit
BREACH = 1e3  # the highest multiplier: in squares of a unit, in turnovers for a limit, and on the floor


class Vertex(NamedTuple):
    """The program's optimum, and the ``basis`` that others may start from."""

    counts: np.ndarray
    tangent: np.ndarray
    multipliers: Multipliers
    basis: Any


class Secants:
    """They are exact within three units of the ``centre``, which is a value of root·z."""

    def __init__(self, totals: Totals, centre: np.ndarray) -> None:
        dense, (low, high), (limits, sides) = totals.dense, totals.counts, totals.dense.limits
        self.totals, self.centre, self.unit = totals, centre / totals.unit, MONEY * dense.reduced.turnover
        self.squares = totals.unit**2 / self.unit
        self.signs = np.c_[np.eye(len(low)), -np.eye(len(low))][:, np.r_[high > 0, low < 0]]
        self.money, self.limits = self._money_of(totals.fixed), sides - limits @ totals.fixed
        self.floor = -np.array([] if (floor := dense.reduced.policy.floor) is None else [floor]) / self.unit
        self.solver = highspy.Highs()
        self.solver.silent()
        self.solver.setOptionValue("presolve", "off")
        self.solver.passModel(self._program())

    def solve(self, choice: np.ndarray, ends: np.ndarray, basis: Any = None) -> Vertex | None:
        """At a level for each sale, and with the totals within these ``ends``."""
        totals, dense, solver = self.totals, self.totals.dense, self.solver
        need, shares, (limits, _) = totals.needs(choice[None])[0], totals.shares(choice[None])[0], dense.limits
        corners = ((need + self.centre).round()[:, None] + CORNERS).clip(*ends[..., None])
        slopes = self.squares[:, None] * (corners[:, 1:] + corners[:, :-1] - 2 * need[:, None])
        solver.changeColsCost(slopes.size, np.arange(slopes.size), slopes.ravel())
        solver.changeColsBounds(slopes.size, np.arange(slopes.size), np.zeros(slopes.size), np.diff(corners).ravel())
        money = self.money + sum(each.money[:, level] for each, level in zip(dense.levels, choice, strict=True))
        sides = np.r_[money[1:] / self.unit, (self.limits - limits[:, : len(shares)] @ shares) / MONEY, self.floor]
        low, high = np.r_[corners[:, 0], np.full(len(sides), -np.inf)], np.r_[corners[:, 0], sides]
        solver.changeRowsBounds(len(low), np.arange(len(low)), low, high)
        if basis is not None:
            solver.setBasis(basis)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None

        solution = solver.getSolution()
        on_totals, rest = np.split(-np.array(solution.row_dual), [len(need)])
        tail, on_limits, floor = np.split(rest.clip(min=0)[None], np.cumsum([len(dense.caps), len(limits)]), axis=1)
        weight, counts = dense.on_tail + floor.sum(), np.zeros((1, dense.steps.shape[1]))
        multipliers = Multipliers(tail / (weight or 1), floor.sum(axis=1), on_limits * self.unit / MONEY, counts)
        lots = self.signs @ solution.col_value[slopes.size : slopes.size + self.signs.shape[1]]
        return Vertex(lots, on_totals * self.unit / (2 * totals.unit), multipliers, solver.getBasis())

    def _money_of(self, amounts: np.ndarray) -> np.ndarray:
        dense = self.totals.dense
        return dense.money @ amounts + dense.spread @ amounts[dense.reduced.layout.trades].clip(max=0)

    def _program(self) -> Any:
        """Without the segments' costs and lengths, and the rows' sides: each node has its own."""
        totals, dense = self.totals, self.totals.dense
        groups, size, traded = len(dense.caps), len(totals.unit), dense.lots @ self.signs
        money, less_cvar = self._money_of(traded) / self.unit, np.r_[-bool(groups), dense.caps]
        blocks = [
            [-sp.kron(sp.eye(size), np.ones((1, len(CORNERS) - 1))), totals.matrix @ self.signs, None],
            [None, -money[1:], np.c_[np.ones(groups), -np.eye(groups)]],
            [None, dense.limits[0] @ traded / MONEY, None],
            [None, None, less_cvar[None][: len(self.floor)]],
        ]
        each = sp.eye_array((matrix := sp.block_array(blocks)).shape[0], format="csc")
        matrix = sp.hstack([matrix, each[:, :size], -each[:, :size], -each[:, size + groups :]], format="csc")
        breach = BREACH * np.r_[self.squares, self.squares, np.ones(len(self.limits) + len(self.floor))]
        segments, rest = np.zeros(size * (len(CORNERS) - 1)), np.zeros(groups + len(breach))
        fewest, most = np.sort(totals.counts @ self.signs, axis=0).clip(min=0)

        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_ = np.r_[segments, (dense.on_tail - 1) * money[0], dense.on_tail * less_cvar, breach]
        program.col_lower_ = np.r_[segments, fewest, -np.inf, rest]
        program.col_upper_ = np.r_[segments, most, np.inf, rest + np.inf]
        program.row_lower_ = program.row_upper_ = np.zeros(matrix.shape[0])
        program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
        program.a_matrix_.value_ = matrix.data
        return program
