"""Seeded random nonconvex models in odd units, and their judge: NumPy on a dense grid.

Each expression is built twice, for CVXPY and as its values at given points. NaN marks a point outside a domain.
"""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import special

import reformulations as rf
from reformulations.nonconvex.relaxation import RangeError

POINTS = {1: 20001, 2: 301, 3: 45}  # along each axis, by the number of variables


def nonnegative(x):
    return np.where(x >= 0, x, np.nan)


def positive(x):
    return np.where(x > 0, x, np.nan)


UNARY = [
    (cp.abs, abs),
    (cp.pos, lambda x: np.maximum(x, 0)),
    (cp.square, np.square),
    (lambda x: x**4 / 4, lambda x: x**4 / 4),
    (lambda x: x * x**2, lambda x: x**3),
    (lambda x: (x + 1) ** 3, lambda x: nonnegative(x + 1) ** 3),
    (lambda x: cp.sqrt(x + 1), lambda x: np.sqrt(x + 1)),
    (lambda x: cp.abs(x) ** 0.7, lambda x: abs(x) ** 0.7),
    (lambda x: cp.inv_pos(cp.abs(x) + 0.3), lambda x: 1 / (abs(x) + 0.3)),
    (lambda x: cp.exp(x / 2), lambda x: np.exp(x / 2)),
    (lambda x: cp.exp(-(x**2)), lambda x: np.exp(-(x**2))),
    (lambda x: cp.log(x**2 + 0.2), lambda x: np.log(x**2 + 0.2)),
    (lambda x: cp.entr(x + 1), lambda x: special.entr(nonnegative(x + 1))),
    (lambda x: cp.logistic(3 * x), lambda x: np.logaddexp(0, 3 * x)),
    (lambda x: cp.nlp.sin(3 * x), lambda x: np.sin(3 * x)),
    (lambda x: cp.nlp.cos(2 * x), lambda x: np.cos(2 * x)),
    (cp.nlp.tanh, np.tanh),
    (lambda x: cp.log(x + 2), lambda x: np.log(positive(x + 2))),
    (lambda x: cp.huber(x, 0.5), lambda x: 2 * special.huber(0.5, x)),
]
BINARY = [
    *[(lambda x, y: x * y, np.multiply)] * 5,
    *[(lambda x, y: x + y, np.add), (lambda x, y: x - y, np.subtract)] * 2,
    (lambda x, y: x / (y**2 + 0.5), lambda x, y: x / (y**2 + 0.5)),
    (lambda x, y: x / (-0.2 - cp.abs(y)), lambda x, y: x / (-0.2 - abs(y))),
    (lambda x, y: x / (y + 2), lambda x, y: x / np.where(abs(y + 2) > 1e-12, y + 2, np.nan)),
    (cp.maximum, np.maximum),
    (cp.minimum, np.minimum),
    (lambda x, y: cp.norm(cp.hstack([x, y])), np.hypot),
    (lambda x, y: cp.norm(cp.hstack([x, y]), "inf"), lambda x, y: np.maximum(abs(x), abs(y))),
    (lambda x, y: cp.log_sum_exp(cp.hstack([x, y])), np.logaddexp),
    (lambda x, y: cp.geo_mean(cp.hstack([x + 2, y + 2])), lambda x, y: np.sqrt(x + 2) * np.sqrt(y + 2)),
    (lambda x, y: cp.quad_over_lin(x, cp.abs(y) + 1), lambda x, y: x**2 / (abs(y) + 1)),
]


class Tree(NamedTuple):
    expression: cp.Expression
    at: object  # from the variables' values to its own


def tree(random, leaves, depth):
    if depth == 0:
        inner = leaves[random.integers(len(leaves))]
    else:
        table, count = (UNARY, 1) if random.random() < 0.45 else (BINARY, 2)
        atom, function = table[random.integers(len(table))]
        args = [tree(random, leaves, depth - 1 if k == 0 else random.integers(depth)) for k in range(count)]
        inner = Tree(atom(*(x.expression for x in args)), lambda z: function(*(x.at(z) for x in args)))
    if random.random() < 0.5:
        return inner
    a, b = random.choice([-1, 1]) * round(random.uniform(0.3, 1.5), 2), round(random.uniform(-1, 1), 1)
    return Tree(a * inner.expression + b, lambda z: a * inner.at(z) + b)


def odd_unit(random):
    return 1.0 if random.random() < 0.3 else 10 ** random.uniform(-6, 6)


class Case:
    """``least`` is the best value on the grid, in the sign of a minimisation. It is infinite if no point fits."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        count, self.is_open = random.integers(1, 4), False
        self.variables, self.constraints, self.rows, axes, leaves = [], [], [], [], []
        for k in range(count):
            leaf, axis = self._variable(random, k, POINTS[count])
            leaves.append(leaf)
            axes.append(axis)
        grid = [axis.ravel() for axis in np.meshgrid(*axes)]
        if random.random() < 0.3:  # an equation, which gives one more variable its value
            side, unit, y = tree(random, leaves, random.integers(1, 3)), odd_unit(random), cp.Variable()
            self.variables.append(y)
            self.constraints.append(y == unit * side.expression)
            self.rows.append(lambda z: abs(z[count] / unit - side.at(z)))
            leaves.append(Tree(y / unit, lambda z: z[count] / unit))
            grid.append(unit * side.at(grid))
        fits = np.isfinite(grid[-1])
        for _ in range(random.integers(3)):
            fits &= self._inequality(random, tree(random, leaves, random.integers(1, 3)), grid) <= -1e-9
        self.goal = tree(random, leaves, random.integers(1, 4))
        self.unit, self.sign = odd_unit(random), random.choice([-1, 1])
        values = self.sign * self.goal.at(grid)
        self.least = values[fits & np.isfinite(values)].min(initial=np.inf)
        sense = cp.Minimize if self.sign > 0 else cp.Maximize
        self.problem = cp.Problem(sense(self.unit * self.goal.expression), self.constraints)

    def _variable(self, random, k, points):
        kind = random.choice(["continuous", "integer", "boolean"], p=[0.7, 0.2, 0.1])
        low = round(random.uniform(-3, 1), 1)
        unit, shift, axis = 1, 0, np.linspace(low, low + round(random.uniform(0.5, 4), 1), points)
        if kind == "continuous":
            unit = odd_unit(random)
            shift = unit * random.choice([0, 0, 0, 7, -300, 1e4])
        else:
            axis = np.arange(2.0) if kind == "boolean" else np.floor(low) + np.arange(random.integers(2, 6))
        axis, attributes = shift + unit * axis, {} if kind == "continuous" else {kind: True}
        end = np.inf if kind == "continuous" and random.random() < 0.04 else axis[-1]
        self.is_open |= end == np.inf
        if random.random() < 0.5 and kind != "boolean":
            x = cp.Variable(bounds=[axis[0], end], **attributes)
        else:
            x = cp.Variable(**attributes)
            self.constraints += [x >= axis[0], x <= end][: 1 + (end < np.inf)]
        self.variables.append(x)
        self.rows.append(lambda z: max(axis[0] - z[k], z[k] - end, 0 if kind == "continuous" else z[k] % 1) / unit)
        return Tree((x - shift) / unit, lambda z: (z[k] - shift) / unit), axis

    def _inequality(self, random, side, grid):
        """Most cut the box somewhere, and a few leave nothing of it."""
        sign, unit = random.choice([-1, 1]), odd_unit(random)
        values = sign * side.at(grid)
        known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        level = np.quantile(known, random.uniform(0.05, 0.9)) + 1e-3 if random.random() < 0.93 else known.min() - 0.05
        self.constraints.append(unit * sign * side.expression <= unit * level)
        self.rows.append(lambda z: (sign * side.at(z) - level) / max(abs(level), 1))
        return values - level

    def faults(self, report):
        """What is false in a report, given the values that it left in the variables."""
        bound, slack = self.sign * report.bound / self.unit, 2e-6 * max(abs(self.least), 1)
        faults = ["infeasible"] * bool(report.status == "infeasible" and self.least < np.inf)
        faults += ["unbounded"] * bool(report.status == "unbounded" and not self.is_open)
        faults += ["bound"] * bool(bound > self.least + slack)
        if report.objective is not None:
            value = self.sign * report.objective / self.unit
            z = [np.float64(np.nan if x.value is None else x.value) for x in self.variables]
            used = [row for k, row in enumerate(self.rows) if k >= len(z) or not np.isnan(z[k])]
            faults += ["point"] * any(row(z) > 1e-5 for row in used)
            faults += ["value"] * bool(abs(self.sign * self.goal.at(z) - value) > 1e-6 * max(abs(value), 1))
            faults += ["optimal"] * bool(report.status == "optimal" and value > self.least + 2 * slack)
        return faults


def trial(seed, solver, time_limit=10):
    """The status, and the faults. The solver ``grid`` stands for ``rf.reformulate`` on four pieces."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        case = Case(seed)
        try:
            if solver != "grid":
                report = rf.solve(case.problem, solver, time_limit=time_limit, nonconvex=True)
                return report.status, case.faults(report)
            relaxed = rf.reformulate(case.problem, grid=4)
        except RangeError:  # a pole, or a variable without a bound
            return "no finite range", []
        report = rf.solve(relaxed, time_limit=time_limit, nonconvex=case.problem.is_dcp())
        return report.status, [fault for fault in case.faults(report) if fault in ("infeasible", "bound")]
