"""The same transport problem with concave costs in reformulations, Pyomo and linopy, all on HiGHS.

python benchmarks/transport.py            against the other libraries
python benchmarks/transport.py methods    our methods against each other, which decides "auto"
python benchmarks/transport.py rough      the same on curves that bend both ways
python benchmarks/transport.py native     SCIP's own SOS2 against our methods on SCIP

Each rewrites its table in docs/reformulations.md.
"""

import logging
import sys
from time import perf_counter
from typing import NamedTuple

import highspy
import numpy as np

from harness import alone, machine, markdown, publish

GAP = 1e-4
SIZES = ((5, 5, 9), (10, 10, 17), (25, 40, 33))  # sources, sinks, points on each curve
CONCAVE = ((5, 5, 5), (5, 5, 9), (4, 4, 33), (3, 3, 257), (10, 10, 17))
ROUGH = ((4, 4, 9, True), (3, 3, 33, True), (3, 3, 129, True))
BOTH = ((5, 5, 9), (3, 3, 257), (10, 10, 17), (4, 4, 9, True), (3, 3, 129, True))
PAGE = "reformulations.md"


class Problem(NamedTuple):
    supply: np.ndarray
    demand: np.ndarray
    x: np.ndarray  # (sources, sinks, points), as is y
    y: np.ndarray


class Timing(NamedTuple):
    to_solver: float
    total: float
    gap: float
    objective: float


def problem(sources: int, sinks: int, points: int, rough: bool = False, *, seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    supply, demand = (100 * rng.dirichlet(np.full(n, 5)) for n in (sources, sinks))
    x = np.minimum.outer(supply, demand)[..., None] * np.linspace(0, 1, points)
    slopes = -np.sort(-rng.random((sources, sinks, points - 1)))
    if rough:
        slopes = rng.normal(0.5, 1, slopes.shape)
    return Problem(supply, demand, x, np.insert(np.cumsum(slopes * np.diff(x), axis=2), 0, 0, axis=2))


def with_reformulations(data: Problem, method: str, seconds: float, solver: str = "HIGHS") -> tuple[float, float]:
    """The gap and the objective. The solver is given the same gap as the other libraries give it."""
    import cvxpy as cp

    import reformulations as rf

    flow = cp.Variable(data.x.shape[:2])
    curves = [[*map(rf.PiecewiseLinear, xs, ys)] for xs, ys in zip(data.x, data.y, strict=True)]
    cost, constraints = rf.piecewise(flow, curves, method)
    constraints += [flow.sum(axis=1) == data.supply, flow.sum(axis=0) == data.demand]
    model = cp.Problem(cp.Minimize(cost.sum()), constraints)
    report = rf.solve(model, solver, GAP, seconds, options={"mip_rel_gap" if solver == "HIGHS" else "limits/gap": GAP})
    return report.gap, report.objective


def with_pyomo(data: Problem, method: str, seconds: float) -> None:
    import pyomo.environ as pyo

    model, (sources, sinks) = pyo.ConcreteModel(), map(range, data.x.shape[:2])
    model.flow = pyo.Var(sources, sinks, bounds=lambda _, i, j: (0, data.x[i, j, -1]))
    model.cost = pyo.Var(sources, sinks)
    xs, ys = ({arc: values[arc].tolist() for arc in model.flow} for values in (data.x, data.y))
    model.curves = pyo.Piecewise(
        sources,
        sinks,
        model.cost,
        model.flow,
        pw_pts=xs,
        f_rule=ys,
        pw_constr_type="EQ",
        pw_repn=method,
        warning_tol=-1.0,
    )
    model.supply = pyo.Constraint(sources, rule=lambda m, i: sum(m.flow[i, j] for j in sinks) == data.supply[i])
    model.demand = pyo.Constraint(sinks, rule=lambda m, j: sum(m.flow[i, j] for i in sources) == data.demand[j])
    model.objective = pyo.Objective(expr=pyo.quicksum(model.cost.values()))
    pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"time_limit": seconds, "mip_rel_gap": GAP})


def with_linopy(data: Problem, method: str, seconds: float) -> None:
    import linopy
    import xarray as xr

    model, coords = linopy.Model(), {"source": range(len(data.supply)), "sink": range(len(data.demand))}
    xs, ys = (xr.DataArray(values, coords | {"_breakpoint": range(values.shape[2])}) for values in (data.x, data.y))
    flow = model.add_variables(0, xr.DataArray(data.x[..., -1], coords), name="flow")
    cost = model.add_variables(coords=flow.coords, name="cost")
    model.add_piecewise_formulation((flow, xs), (cost, ys), method=method)
    model.add_constraints(flow.sum("sink") == xr.DataArray(data.supply, {"source": coords["source"]}))
    model.add_constraints(flow.sum("source") == xr.DataArray(data.demand, {"sink": coords["sink"]}))
    model.add_objective(cost.sum())
    model.solve("highs", io_api="direct", time_limit=float(seconds), mip_rel_gap=GAP, output_flag=False)


def measure(library: str, method: str, size: tuple, seed: int, seconds: float, *solver: str) -> Timing:
    """Time one library. The others' outcomes are read from HiGHS itself. A tiny solve first pays for the imports."""
    logging.disable(logging.WARNING)
    build, runs = globals()[f"with_{library}"], []
    for name in ("run", "startSolve"):

        def spy(self: highspy.Highs, original=getattr(highspy.Highs, name)):  # noqa: B008
            runs.append((perf_counter(), self))
            return original(self)

        setattr(highspy.Highs, name, spy)
    build(problem(2, 2, 5, seed=0), method, seconds, *solver)
    runs.clear()
    data, started = problem(*size, seed=seed), perf_counter()
    reported = build(data, method, seconds, *solver)
    total = perf_counter() - started
    if reported is None:
        info = runs[0][1].getInfo()
        reported = info.mip_gap, info.objective_function_value
    return Timing(runs[0][0] - started if runs else np.nan, total, *reported)


def outcome(timings: list[Timing | None]) -> str:
    """The mean time if every run was proven, or else the mean gap."""
    gaps = [timing.gap if timing else np.inf for timing in timings]
    if max(gaps) <= GAP * 1.001:
        return f"{np.mean([timing.total for timing in timings]):.2f} s"
    return f"gap {np.mean(gaps):.2%}" if np.isfinite(gaps).all() else "no plan"


def name_of(size: tuple) -> str:
    return f"{size[0] * size[1]:,} × {size[2]}" + (", rough" if size[3:] else "")


def libraries(seconds: float = 30) -> None:
    entrants = [("reformulations", "auto"), ("linopy", "auto"), ("pyomo", "INC"), ("pyomo", "LOG")]
    rows = [["Curves × points", "Library", "Reaches HiGHS", "Times ours", "Proof, or gap at the limit"]]
    for size in SIZES:
        seeds = range(3)
        runs = {each: [alone(measure, *each, size, seed, seconds, timeout=200) for seed in seeds] for each in entrants}
        for same_problem in zip(*runs.values(), strict=True):
            proven = [timing.objective for timing in same_problem if timing and timing.gap <= GAP]
            if proven and np.ptp(proven) > 2 * GAP * max(proven):
                raise SystemExit(f"The libraries disagree on {size}: {proven}")
        reach = {each: np.median([timing.to_solver for timing in runs[each] if timing]) for each in entrants}
        for each, time in reach.items():
            ratio = f"{time / reach[entrants[0]]:.1f}"
            rows.append([name_of(size), "{} `{}`".format(*each), f"{time:.3f} s", ratio, outcome(runs[each])])
    publish("libraries", f"{markdown(rows)}\n\n{machine('highspy', 'cvxpy', 'pyomo', 'linopy')}", PAGE)


def methods(name: str, seconds: float = 15) -> None:
    from reformulations.graphs import METHODS

    solver, compared, sizes = {
        "methods": ("HIGHS", METHODS, CONCAVE),
        "rough": ("HIGHS", METHODS, ROUGH),
        "native": ("SCIP", ("native", "multiple_choice", "incremental", "log"), BOTH),
    }[name]
    rows = [["Method", *map(name_of, sizes)]]
    for method in compared:
        runs = ([alone(measure, "reformulations", method, s, k, seconds, solver) for k in (10, 11)] for s in sizes)
        rows.append([f"`{method}`", *map(outcome, runs)])
    publish(name, markdown(rows), PAGE)


if __name__ == "__main__":
    methods(sys.argv[1]) if sys.argv[1:] else libraries()
