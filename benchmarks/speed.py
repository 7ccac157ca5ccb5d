"""Measure the solver and the readers, and write the tables in docs/benchmarks.md. It takes about five minutes.

The two rows for market files need PRICEGRID_MARKET_DATA, as the tests do.
"""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import pricegrid as pg
from harness import ROOT, alone, machine, markdown, peak_gigabytes, publish, timed
from pricegrid.local.big_m import solve_big_m
from workloads import TAIL, week_with_cvar, week_with_ranges, year

CASES = {
    "week": pg.summer_week,
    "week, cvar": week_with_cvar,
    "week, ranges": week_with_ranges,
    "year": year,
    "year, cvar": lambda: year(risk=TAIL),
    "kinks": lambda: pg.read_case(ROOT / "tests/cases/many-kinks/case.toml"),
    "kinks, full": lambda: replace(CASES["kinks"](), risk=pg.Risk(weight=1e-4)),
    "kinks, cvar": lambda: replace(CASES["kinks"](), risk=TAIL),
}
MARKET_FILES = {
    "ERCOT's workbook of 131,400 prices": ("ercot/rpt*.xlsx", {"node": "LZ_HOUSTON"}),
    "a year of 5-minute prices from AEMO": ("aemo/*/*.csv", {}),
}


def solving(name: str, options: dict) -> tuple[float, float, float]:
    """Seconds for a proven solve, seconds for the floor, and the peak memory of the whole process."""
    case = CASES[name]()
    seconds, result = timed(lambda: pg.solve(case, **options))
    if result.status != "optimal":
        raise RuntimeError(f"{name} ended with {result.status}")
    memory, scenarios = peak_gigabytes(), case.scenarios
    return seconds, timed(lambda: (np.sort(scenarios.load, axis=None), scenarios.spot @ scenarios.load.T))[0], memory


def big_m(solver: str, ours: float, gap: float) -> str:
    case = pg.summer_week()
    best, found = pg.solve(case, "adaptive").objective, solve_big_m(case, solver, 1000 * ours, gap)
    if found.status == "optimal":
        return f"proven in {found.seconds:.0f} s: {found.seconds / ours:.0f} times"
    plan = f"a plan {max(1 - found.plan.objective / best, 0):.2%} short" if found.plan else "no plan"
    bound = f"a bound {found.bound / best - 1:.1%} above the optimum" if np.isfinite(found.bound) else "no bound"
    return f"stopped after {found.seconds:.0f} s with {plan} and {bound}"


def reading(pattern: str, options: dict) -> float:
    return timed(lambda: pg.read_spot(Path(os.environ["PRICEGRID_MARKET_DATA"], pattern), **options))[0]


def growing(scenarios: int, periods: int, tick: float) -> tuple[float, int]:
    case = year(scenarios, periods)
    seconds = timed(lambda: pg.solve(case, tick=tick), repeats=3)[0]
    tracemalloc.start()
    pg.solve(case, tick=tick)
    return seconds, tracemalloc.get_traced_memory()[1]


def speeds() -> Iterator[list[str]]:
    yield ["Work", "Measured"]
    ours = alone(solving, "week", {})[0]
    yield ["The published week", f"{ours:.3f} s"]
    for work, solver, gap in (
        ("Its big-M model on SCIP, to 1%", "SCIP", 0.01),
        ("The same, to 1e-6", "SCIP", 1e-6),
        ("Its big-M model on Bonmin", "Bonmin", 0.01),
    ):
        yield [work, alone(big_m, solver, ours, gap) or "stopped"]
    for encoding in ("one_hot", "log"):
        whole = alone(solving, "week", {"screen": False, "encoding": encoding})[0]
        yield [f"The week with `screen=False`, `{encoding}`", f"{whole:.2f} s: {whole / ours:.0f} times"]
    seconds, floor, memory = alone(solving, "year", {})
    measured = f"{seconds:.2f} s: {seconds / floor:.1f} times the floor of {floor:.2f} s; {memory:.2f} GB"
    yield ["The year, full covariance", measured]
    for work, name, options in (
        ("The year at any price (`adaptive`)", "year", {"grid": "adaptive"}),
        ("The year, CVaR", "year, cvar", {}),
        ("The week, CVaR, 1,000 scenarios", "week, cvar", {}),
        ("The week, variance, with both supply prices as ranges", "week, ranges", {}),
    ):
        seconds, _, memory = alone(solving, name, options)
        yield [work, f"{seconds:.2f} s; {memory:.2f} GB"]
    diagonal = alone(solving, "kinks", {})[0]
    yield ["`many-kinks` (24 blocks, diagonal covariance)", f"{diagonal:.2f} s"]
    for work, name in (("The same with full covariance", "kinks, full"), ("The same with CVaR", "kinks, cvar")):
        seconds = alone(solving, name, {})[0]
        yield [work, f"{seconds:.2f} s: {seconds / diagonal:.1f} times"]
    for work, source in MARKET_FILES.items() if "PRICEGRID_MARKET_DATA" in os.environ else ():
        yield [f"Read {work}", f"{alone(reading, *source):.2f} s"]
    command = [sys.executable, "-m", "pricegrid", "--help"]
    yield ["`pricegrid --help`", f"{timed(lambda: subprocess.check_output(command))[0]:.2f} s"]


def growth() -> Iterator[list[str]]:
    yield ["Ten times the", "From", "To", "Time grows", "Memory grows"]
    whole = alone(growing, 1000, 8760, 0.01)
    for what, ends, small, large in (
        ("scenarios", ("100", "1,000"), alone(growing, 100, 8760, 0.01), whole),
        ("periods", ("876", "8,760"), alone(growing, 1000, 876, 0.01), whole),
        ("levels", ("48,024", "480,024"), whole, alone(growing, 1000, 8760, 0.001)),
    ):
        yield [what, *ends, *(f"{after / before:.1f} times" for before, after in zip(small, large, strict=True))]


if __name__ == "__main__":
    publish("speed", f"{markdown([*speeds()])}\n\n{machine('cvxpy', 'pyscipopt', 'casadi', 'numpy')}")
    publish("growth", markdown([*growth()]))
