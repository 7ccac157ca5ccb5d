"""Seeded models in awkward units, and their optima in exact rational arithmetic.

A model's data are floats, and its truth is that of exactly those floats. Units and shifts run from 1e-9 to 1e12.
"""

import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import reformulations as rf
from reformulations.graphs import ALL_METHODS, METHODS, SENSES
from reformulations.sos import ALL_ENCODINGS, ENCODINGS

ROUNDING = Fraction(1, 2**49)  # eight units in the last place
exact = np.vectorize(Fraction, otypes=[object])


class Model(NamedTuple):
    """``optimum(slack)`` gives (value, size of its terms) or None. With slack 1, rows may be missed by rounding."""

    problem: cp.Problem
    optimum: Callable
    least_term: float


def units(rng, count):
    """One unit for all, or one each. Some are round and some are not."""
    exponents = rng.integers(-9, 13, count if rng.random() < 0.6 else 1) * (rng.random() < 0.85)
    return np.resize(10.0**exponents * rng.choice([1, 1, rng.uniform(0.3, 1)]), count)


def shifts(rng, unit):
    """Half are 0. None is over 1e12 units, beyond which floats cannot tell a curve's points apart."""
    shift = np.minimum(10.0 ** rng.integers(-9, 13, len(unit)), 1e12 * unit) * rng.choice([1, 1, -1], len(unit))
    return shift * (rng.random(len(unit)) < 0.7) * (rng.random() < 0.7)


def curves(rng, solver):
    """Two or three curves that share one row. Some have jumps, a far point, or a switch."""
    count = rng.integers(2, 4)
    x_unit, y_unit = units(rng, count), units(rng, count)
    x_shift, y_shift = shifts(rng, x_unit), shifts(rng, y_unit)
    a = rng.choice([1, 1, -1], count) / (x_unit if rng.random() < 0.5 else 1)
    c = 1 / y_unit * units(rng, 1) if rng.random() < 0.3 else np.ones(count)
    functions = []
    for i in range(count):
        xs = np.sort(rng.choice(14, rng.integers(2, 7), replace=False)).astype(float)
        if rng.random() < 0.15:
            xs[-1] = 10.0 ** rng.integers(3, 10)
        xs = np.sort(np.r_[xs, xs[rng.random(len(xs)) < 0.1]])
        functions.append(
            rf.PiecewiseLinear(x_shift[i] + x_unit[i] * xs, y_shift[i] + y_unit[i] * rng.integers(0, 10, len(xs)))
        )
    on = cp.Variable(count, boolean=True) if rng.random() < 0.2 else None
    place = rng.uniform(-1, 14, count) if rng.random() < 0.5 else rng.integers(0, 14, count)
    total, sense = float(a @ (x_shift + x_unit * place)), rng.choice(["==", "==", "<=", ">="])
    offset = -float(c @ y_shift) if rng.random() < 0.5 else 0.0
    method = rng.choice([*(ALL_METHODS if solver == "SCIP" else METHODS), "auto"])
    x = cp.Variable(count)
    y, constraints = rf.piecewise(x, functions, method, sense=rng.choice(["==", "==", ">="]), active=on)
    problem = cp.Problem(cp.Minimize(c @ y + offset), [*constraints, SENSES[sense](a @ x, total)])

    def optimum(slack):
        """At an optimum, all curves but one are at one of their points."""
        found = []
        points = [
            [*zip(exact(f.x * 1.0) * Fraction(a[i]), exact(f.y) * Fraction(c[i]), strict=True)]
            for i, f in enumerate(functions)
        ]
        off = [] if on is None else [(Fraction(0), Fraction(0))]
        for free in range(count):
            pieces = [pair for pair in itertools.pairwise(points[free]) if pair[0][0] != pair[1][0]]
            pieces += [(point, point) for point in points[free] + off]
            for others in itertools.product(*(each + off for i, each in enumerate(points) if i != free)):
                left = Fraction(total) - sum(u for u, _ in others)
                room = slack * ROUNDING * (abs(Fraction(total)) + sum(abs(u) for u, _ in others))
                room += slack * Fraction(1e-11 * abs(a) @ (14 * x_unit))
                for (u0, v0), (u1, v1) in pieces:
                    low = min(u0, u1) if sense == "<=" else max(min(u0, u1), left - room)
                    high = max(u0, u1) if sense == ">=" else min(max(u0, u1), left + room)
                    for u in (low, high) if low <= high else ():
                        terms = [
                            v0 + (v1 - v0) * (u - u0) / ((u1 - u0) or 1),
                            *(v for _, v in others),
                            Fraction(offset),
                        ]
                        found.append((sum(terms), sum(map(abs, terms))))
        return min(found, default=None)

    return Model(problem, optimum, 9 * (c * y_unit).min())


def rows(rng, solver):
    """Two continuous variables and two integers, in rows with a unit each. Bounds are tight, loose or rows."""
    unit, row_unit, money = units(rng, 2), units(rng, 4), units(rng, 1)[0]
    shift = shifts(rng, unit)
    a = rng.integers(-5, 6, (4, 2)) * row_unit[:, None] / unit
    b = rng.integers(-5, 6, (4, 2)) * row_unit[:, None]
    side = (rng.integers(-5, 25, 4) + rng.random(4) * (rng.random() < 0.5)) * row_unit + a @ shift
    diamond = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / unit
    a, b, side = np.r_[a, diamond], np.r_[b, np.zeros((4, 2))], np.r_[side, 10 + diamond @ shift]
    c, d = rng.integers(-5, 6, 2) * money / unit, rng.integers(-5, 6, 2) * money
    offset = -float(c @ shift) if rng.random() < 0.5 else 0.0
    reach = rng.choice([11, 11, 1e4, 1e9, np.inf]) * unit
    x, n = cp.Variable(2, bounds=[shift - reach, shift + reach]), cp.Variable(2, integer=True, bounds=[0, 2])
    problem = cp.Problem(cp.Minimize(c @ x + d @ n + offset), [a @ x + b @ n <= side])

    def optimum(slack):
        """Every vertex is where two rows meet."""
        found, normals = [], exact(a)
        room = slack * (
            ROUNDING * exact(abs(side) + abs(a) @ abs(shift)) + exact(1e-11 * abs(np.c_[a * unit, b]).max(axis=1))
        )
        for whole in itertools.product(range(3), repeat=2):
            right = exact(side) + room - exact(b) @ whole
            for i, j in itertools.combinations(range(len(a)), 2):
                (p, q), (r, s) = normals[i], normals[j]
                if determinant := p * s - q * r:
                    u, v = (right[i] * s - q * right[j]) / determinant, (p * right[j] - right[i] * r) / determinant
                    if all(e * u + f * v <= limit for (e, f), limit in zip(normals, right, strict=True)):
                        terms = [*exact(c) * (u, v), *exact(d) * whole, Fraction(offset)]
                        found.append((sum(terms), sum(map(abs, terms))))
        return min(found, default=None)

    return Model(problem, optimum, 10 * money)


def squares(rng, solver):
    """Least squares over two integers and one continuous variable."""
    unit, root = units(rng, 1), np.sqrt(units(rng, 1)[0])
    shift = shifts(rng, unit).clip(-1e6 * unit, 1e6 * unit)[0]
    a, b = rng.integers(1, 6, 4) * rng.choice([1, -1], 4) * root / unit, rng.integers(-5, 6, (4, 2)) * root
    target = rng.normal(0, 8, 4) * root + a * shift
    x, n = cp.Variable(), cp.Variable(2, integer=True, bounds=[-2, 2])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(a * x + b @ n - target)))

    def optimum(slack):
        misses = (exact(target) - exact(b) @ whole for whole in itertools.product(range(-2, 3), repeat=2))
        least = min(miss @ miss - (exact(a) @ miss) ** 2 / (exact(a) @ exact(a)) for miss in misses)
        return least, least

    return Model(problem, optimum, root**2)


def choices(rng, solver):
    """An absolute value, a maximum and an either over two variables. Their big-Ms come from tight or far bounds."""
    unit, money = units(rng, 1), units(rng, 3)
    shift = shifts(rng, unit)[0]
    low, below, above, high = shift + unit[0] * np.sort(rng.choice(14, 4, replace=False))
    target, floor, cap = shift + unit[0] * rng.uniform(0, 14, 3)
    c, reach = rng.integers(-5, 6, 3) * money / unit, rng.choice([0, 0, 1e3, 1e9]) * unit[0]
    offset = -float(c[1:].sum() * shift) if rng.random() < 0.5 else 0.0
    x = cp.Variable(2, bounds=[low - reach, high + reach])
    distance, top = rf.absolute(x[0] - target), rf.maximum(x[0], x[1], floor)
    sides = rf.either([x[0] <= below], [x[0] >= above, x[1] <= cap])
    if rng.random() < 0.3:
        on = cp.Variable(boolean=True)
        cases = [(1 - on, x[0] <= below), (on, x[0] >= above), (on, x[1] <= cap)]
        sides = rf.Formulation(on, [row for case in cases for row in rf.implies(*case)])
    rules = [x >= low, x <= high, *distance.constraints, *top.constraints, *sides.constraints]
    problem = cp.Problem(cp.Minimize(c @ cp.hstack([distance.value, top.value, x[1]]) + offset), rules)

    def optimum(slack):
        """At an optimum, each variable is at one of the model's constants."""
        found, marks = [], np.clip([low, below, above, high, target, floor, cap], low, high)
        for u, v in itertools.product(marks, repeat=2):
            if u <= below or (u >= above and v <= cap):
                parts = abs(Fraction(u) - Fraction(target)), Fraction(max(u, v, floor)), Fraction(v)
                terms = [*exact(c) * parts, Fraction(offset)]
                found.append((sum(terms), sum(map(abs, terms)) + abs(Fraction(c[0] * target))))
        return min(found)

    return Model(problem, optimum, 10 * money.min())


def surface(rng, solver):
    """The lowest point of a surface at a given x. Some grids have a far line."""
    unit = units(rng, 3)
    shift = shifts(rng, unit)
    xs, ys = (np.sort(rng.choice(14, rng.integers(2, 6), replace=False)).astype(float) for _ in range(2))
    at = shift[0] + unit[0] * rng.uniform(xs[0], xs[-1])
    if rng.random() < 0.15:
        xs[-1] = 10.0 ** rng.integers(3, 10)
    xs, ys = shift[0] + unit[0] * xs, shift[1] + unit[1] * ys
    heights, offset = shift[2] + unit[2] * rng.integers(0, 10, (len(xs), len(ys))), -shift[2] * (rng.random() < 0.5)
    x, method = cp.Variable(), rng.choice([*(ALL_ENCODINGS if solver == "SCIP" else ENCODINGS)])
    z, constraints = rf.surface(x, cp.Variable(), xs, ys, heights, method)

    def optimum(slack):
        """It is where the line crosses an edge of a triangle."""
        room, found = slack * (ROUNDING * abs(Fraction(at)) + Fraction(1e-10 * unit[0])), []
        grid, h = exact(xs), exact(heights)
        for i, j, k in itertools.product(range(len(xs) - 1), range(len(ys)), range(len(ys))):
            is_edge = j == k or (abs(j - k) == 1 and (i + j) % 2 == 0)
            left, right = max(grid[i], Fraction(at) - room), min(grid[i + 1], Fraction(at) + room)
            for u in (left, right) if is_edge and left <= right else ():
                height = h[i, j] + (h[i + 1, k] - h[i, j]) * (u - grid[i]) / (grid[i + 1] - grid[i])
                found.append((height + Fraction(offset), abs(height) + abs(Fraction(offset))))
        return min(found)

    return Model(cp.Problem(cp.Minimize(z + offset), [*constraints, x == at]), optimum, 9 * unit[2])


FAMILIES = (curves, curves, curves, rows, curves, choices, rows, squares, curves, surface)


def judge(seed):
    """Solve the model of a seed. Return its true status, the report, and what is wrong with the report or None."""
    rng, solver = np.random.default_rng(seed), ("SCIP", "HIGHS")[seed % 2]
    model = FAMILIES[seed // 2 % len(FAMILIES)](rng, solver)
    report = rf.solve(model.problem, solver, time_limit=60)
    strict = model.optimum(0)
    return "optimal" if strict else "infeasible", report, _fault(model, report, strict)


def _fault(model, report, strict):
    def tolerance(value, terms):
        gap_unit = 1 if max(terms, model.least_term) >= 0.1 else max(terms, model.least_term)
        return 1e-6 * max(abs(value), gap_unit) + ROUNDING * terms

    if report.status == "unbounded":
        return "called unbounded"
    if strict:
        highest = strict[0] + tolerance(*strict)
        if max([report.bound, *(bound for _, bound in report.rounds)]) > highest:
            return f"a bound is above the optimum, {float(strict[0])}"
        if report.status == "optimal" and report.objective > highest:
            return f"called optimal, but {float(strict[0])} is possible"
    if report.objective is not None and not (strict and report.objective >= strict[0] - tolerance(*strict)):
        loose = model.optimum(1)
        if not loose or report.objective < loose[0] - tolerance(*loose):
            return f"the objective is below the optimum, {loose and float(loose[0])}"
    return None
