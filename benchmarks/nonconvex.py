"""``rf.solve(nonconvex=True)``: on published problems, on random trees, and against PySCIPOpt by hand.

python benchmarks/nonconvex.py published
python benchmarks/nonconvex.py by-hand
python benchmarks/nonconvex.py trees [FIRST_SEED LAST_SEED [SCIP HIGHS grid]]
"""

import sys
from collections import Counter, defaultdict
from itertools import combinations
from time import process_time

import cvxpy as cp
import numpy as np
import pyscipopt
from pyscipopt import quicksum

import reformulations as rf
from harness import ROOT, machine, markdown, publish

sys.path.insert(0, str(ROOT / "tests"))
from nonconvex_trees import trial
from published_problems import PROBLEMS, between, least, most

GAP = 1e-6


def published() -> None:
    """SCIP must prove each optimum to 1e-6. HiGHS gets a gap of 1e-4 and 30 s, and must be honest where it stops."""
    kinds = defaultdict(Counter)
    for name, (build, optimum, kind) in PROBLEMS.items():
        kinds[kind]["problems"] += 1
        for solver, gap, seconds in (("SCIP", GAP, 120), ("HIGHS", 1e-4, 30)):
            problem, started = build(), process_time()
            report = rf.solve(problem, solver, gap, seconds, nonconvex=True)
            spent, sign = process_time() - started, 1 if isinstance(problem.objective, cp.Minimize) else -1
            print(f"{name:26} {solver:6} {report.status:11} gap {report.gap:.1e} {spent:5.1f} s", flush=True)
            slack = 1e-6 * max(abs(optimum), 1)
            assert sign * (report.bound - optimum) <= slack, report
            assert report.objective is None or sign * (report.objective - optimum) >= -slack, report
            if report.status == "optimal":
                kinds[kind][solver] += 1
                kinds[kind][solver, "slowest"] = max(kinds[kind][solver, "slowest"], spent)
    head = ["Kind", "Problems", "Proven on SCIP", "Slowest, s", "Proven on HiGHS", "Slowest, s"]
    rows = [
        [kind, str(n["problems"]), *(x for s in ("SCIP", "HIGHS") for x in (str(n[s]), f"{n[s, 'slowest']:.1f}"))]
        for kind, n in kinds.items()
    ]
    publish("published", markdown([head, *rows]), "nonconvex.md")


def minimise(model, expression):
    above = model.addVar(lb=None, obj=1)
    model.addCons(expression <= above)


def box_qp(model, random, n=40):
    matrix, cost = random.integers(-50, 51, (n, n)) * (random.random((n, n)) < 0.4), random.integers(-100, 101, n)
    matrix = np.triu(matrix) + np.triu(matrix, 1).T
    v, x = [model.addVar(ub=1) for _ in range(n)], between(0, 1, n)
    minimise(model, quicksum(matrix[i, j] * v[i] * v[j] for i, j in np.argwhere(matrix)) + quicksum(cost * v))
    return least(x @ matrix @ x + cost @ x)


def concave_qp(model, random, n=60):
    rows, weights, centre = random.integers(1, 20, (10, n)), random.integers(1, 10, n), random.uniform(0.3, 0.7, n)
    v, x, sides = [model.addVar(ub=1) for _ in range(n)], between(0, 1, n), rows.sum(axis=1) * 0.3
    for row, side in zip(rows, sides, strict=True):
        model.addCons(quicksum(row * v) <= side)
    minimise(model, -quicksum(w * (u - c) ** 2 for w, u, c in zip(weights, v, centre, strict=True)))
    return least(-weights @ (x - centre) ** 2, rows @ x <= sides)


def points_apart(model, random, n=6):
    v, d = [[model.addVar(ub=1) for _ in range(2)] for _ in range(n)], model.addVar(obj=-1)
    for p, q in combinations(v, 2):
        model.addCons((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 >= d)
    for k in range(n - 1):
        model.addCons(v[k][0] <= v[k + 1][0])
    x, t, (i, j) = between(0, 1, (n, 2)), cp.Variable(nonneg=True), np.triu_indices(n, 1)
    return most(t, cp.sum((x[i] - x[j]) ** 2, axis=1) >= t, cp.diff(x[:, 0]) >= 0)


def bilinear(model, random, n=14):
    matrix, rows = random.integers(-9, 10, (n, n)), random.integers(1, 10, (2, 5, n))
    u, v = ([model.addVar(ub=1) for _ in range(n)] for _ in range(2))
    for block, side in zip(rows, (u, v), strict=True):
        for row in block:
            model.addCons(quicksum(row * side) <= row.sum() / 2)
    minimise(model, quicksum(matrix[i, j] * u[i] * v[j] for i, j in np.argwhere(matrix)))
    x, y = between(0, 1, n), between(0, 1, n)
    return least(x @ (matrix @ y), *(block @ z <= block.sum(axis=1) / 2 for block, z in zip(rows, (x, y), strict=True)))


def economies_of_scale(model, random, plants=12, markets=24):
    cost, demand = random.uniform(1, 9, (plants, markets)), random.integers(5, 20, markets)
    v = np.array([[model.addVar(obj=c) for c in row] for row in cost])
    made = [model.addVar(ub=70) for _ in v]
    for row, total in zip(v, made, strict=True):
        model.addCons(quicksum(row) == total)
    for column, need in zip(v.T, demand, strict=True):
        model.addCons(quicksum(column) == need)
    minimise(model, quicksum(40 * total**0.6 for total in made))
    x = cp.Variable(cost.shape, nonneg=True)
    output = cp.sum(x, axis=1)
    return least(cp.sum(cp.multiply(cost, x)) + 40 * cp.sum(output**0.6), output <= 70, cp.sum(x, axis=0) == demand)


def sum_of_ratios(model, random, n=8, ratios=4):
    top, bottom, rows = (random.uniform(0.1, 1, (ratios, n)) for _ in range(3))
    v, x = [model.addVar(ub=2) for _ in range(n)], between(0, 2, n)
    for row in rows:
        model.addCons(quicksum(row * v) >= 2)
    minimise(model, sum(quicksum(a * v) / (quicksum(b * v) + 1) for a, b in zip(top, bottom, strict=True)))
    return least(cp.sum(top @ x / (bottom @ x + 1)), rows @ x >= 2)


def timed(pair, seed):
    """The CPU seconds by hand and by ``rf.solve``, building included. Both must prove the same optimum."""
    model, started = pyscipopt.Model(), process_time()
    model.hideOutput()
    model.setParam("limits/gap", GAP)
    problem = pair(model, np.random.default_rng(seed))
    model.optimize()
    theirs, started = process_time() - started, process_time()
    report = rf.solve(problem, "SCIP", GAP, nonconvex=True)
    assert report.status == "optimal" and np.isclose(abs(report.objective), abs(model.getObjVal()), 1e-4), report
    return theirs, process_time() - started


def by_hand() -> None:
    """Each kind of model is drawn with one seed after another, until those by hand have taken four seconds."""
    rows = []
    for pair in (box_qp, concave_qp, points_apart, bilinear, economies_of_scale, sum_of_ratios):
        times = []
        while sum(theirs for theirs, _ in times) < 4:
            times.append(timed(pair, seed=len(times)))
        theirs, ours = np.mean(times, axis=0)
        cells = str(len(times)), f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}"
        rows.append([pair.__name__.replace("_", " ").replace("qp", "QP"), *cells])
        print(rows[-1], np.round(times, 1).tolist(), flush=True)
    table = markdown([["Model", "Seeds", "By hand, s", "`rf.solve`, s", "Ratio"], *rows])
    publish("by-hand", f"{table}\n\n{machine('cvxpy', 'pyscipopt', 'highspy')}", "nonconvex.md")


def trees(first: str = "1000", last: str = "6000", *solvers: str) -> None:
    """The seeds take turns among the solvers."""
    solvers, counts = solvers or ("SCIP", "HIGHS"), Counter()
    for seed in range(int(first), int(last)):
        solver = solvers[seed % len(solvers)]
        status, faults = trial(seed, solver, time_limit=30)
        counts.update([(solver, status), *((solver, f"FALSE {fault}") for fault in faults)])
        if faults or (seed + 1) % 100 == 0:
            print(seed, faults, sorted(counts.items()), flush=True)


if __name__ == "__main__":
    {"published": published, "by-hand": by_hand, "trees": trees}[sys.argv[1]](*sys.argv[2:])
