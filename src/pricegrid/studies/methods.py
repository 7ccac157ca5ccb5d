"""Studies of the method: exact against local, and the grid's resolution."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.solving import options_of, solve
from pricegrid.local.big_m import SOLVERS, solve_big_m
from pricegrid.local.paper_model import check_features
from pricegrid.local.slsqp import NoPlanError, solve_local
from pricegrid.model import checks
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, figures, plan_columns, solve_again, study


def compare(
    case: Case,
    starts: int = 10,
    seed: int = 0,
    *,
    big_m: Sequence[str] = (),
    time_limit: float = 60,
    jobs: int | None = None,
    **options: Any,
) -> Study:
    """Set the exact plans beside local ones, all judged by the evaluator. A row for each method.

    ``shortfall`` is how far a plan's objective lies below the best in the table. ``bound`` is what the
    method itself proved: for the grid, about that grid.

    Args:
        starts, seed: for SLSQP, which runs once from one start and once from all.
        big_m: the solvers, ``"SCIP"`` and ``"Bonmin"``, to run the paper's own model on. Each is likely
            to use all its time.
        time_limit: seconds for each exact and big-M solve.
        options: for ``solve``.
    """
    options["time_limit"] = checks.number(time_limit, "time_limit", least=0)
    grid = options_of(case, **options).grid
    free = options | {"grid": "adaptive", "tick": None, "supply_grid": None}
    tasks: dict[str, tuple] = {f"exact, {grid.words}": (solve, options)} if all(grid.sizes) else {}
    tasks["exact, at any price"] = solve, free
    for count in (1, checks.whole(starts, "starts", least=1)):
        tasks[f"SLSQP, {count} start{'s' * (count > 1)}"] = solve_local, {"starts": count, "seed": seed}
    for name in [big_m] if isinstance(big_m, str) else big_m:
        solver = checks.choice(name, "big_m", SOLVERS)
        check_features(case)
        tasks[f"big-M on {solver}"] = solve_big_m, {"solver": solver, "time_limit": time_limit}
    rows = each(_method, [(case, name, *task) for name, task in tasks.items()], jobs, "compare")
    table = study("compare", rows)
    best = table["objective"].max()
    table.insert(3, "shortfall", best - table["objective"])
    table.insert(4, "shortfall_percent", 100 * table["shortfall"] / max(1, abs(best)))
    return table


def _method(case: Case, name: str, method: Any, options: dict[str, Any]) -> dict[str, Any]:
    try:
        result = method(case, **options)
    except NoPlanError:
        return {"method": name, "status": "no_solution", "objective": np.nan, "bound": np.nan, "seconds": np.nan}
    plan, bound = getattr(result, "plan", result), getattr(result, "bound", np.inf)
    return {
        "method": name,
        "status": getattr(result, "status", "local"),
        "objective": plan.objective if plan else np.nan,
        "bound": bound if np.isfinite(bound) else np.nan,
        "seconds": result.seconds,
        **(plan_columns(plan) if plan else {}),
    }


def grid_sensitivity(
    case: Case,
    grids: Sequence[Any] = (3, 11, 101, 1001),
    *,
    encoding: str | Sequence[str] = "auto",
    screen: bool | Sequence[bool] = True,
    jobs: int | None = None,
    **options: Any,
) -> Study:
    """Solve on each grid, with each encoding, and with screening on, off or both.

    ``most_lost`` is the most that the grid can be costing: the study's lowest ``continuous_bound`` less the
    row's objective. ``seconds`` leaves out the reduction, which all rows share.
    """
    encodings = [encoding] if isinstance(encoding, str) else encoding
    settings = [
        options | {"grid": grid, "encoding": method, "screen": on}
        for grid, method, on in product(grids, encodings, [screen] if isinstance(screen, bool) else screen)
    ]
    for setting in settings:
        options_of(case, **setting)
    reduced = Reduced.of(case)
    results = each(solve_again, [(reduced, setting) for setting in settings], jobs, "grids")
    ceiling = min(result.continuous_bound for result in results)
    rows = [
        {name: setting[name] for name in ("grid", "encoding", "screen")}
        | figures(result, "status", "objective", "bound", "continuous_bound")
        | {"most_lost": max(ceiling - result.objective, 0), "levels": result.levels}
        | {f"model_{name}": size for name, size in result.model._asdict().items()}
        | {"seconds": result.seconds, **plan_columns(result)}
        for setting, result in zip(settings, results, strict=True)
    ]
    return study("grid_sensitivity", rows, currency=case.market.currency)
