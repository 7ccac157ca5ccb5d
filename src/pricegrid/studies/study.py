"""What all studies share: the table that draws itself, and the way many solves are run."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from pricegrid.errors import InputError
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.solving import Options, solve_reduced
from pricegrid.results import Evaluation, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study(pd.DataFrame):
    """A pandas DataFrame whose ``plot`` draws the study's own figure."""

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on ``ax``, or on a new figure, and return the axes."""
        from pricegrid.plots import studies, style

        return style.drawn(getattr(studies, self.attrs["study"]), ax, self, **options)


def study(name: str, rows: Any, **about: Any) -> Study:
    """``name`` is that of a function in ``plots.studies``, and ``about`` is what that needs to know."""
    table = Study(rows)
    table.attrs = {"study": name, **about}
    return table


def each(work: Callable[..., Any], tasks: Sequence[tuple], jobs: int | None, name: str) -> list:
    """``work(*task)`` for every task, through joblib. Past two seconds, a bar on stderr shows progress."""
    if not tasks:
        raise InputError(f"{name}: there is nothing to study. Give at least one value.")
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs: {jobs!r} cannot be used. Give a number of processes, or -1 for one a core.")
    done = Parallel(n_jobs=jobs, return_as="generator")(delayed(work)(*task) for task in tasks)
    return list(tqdm(done, desc=name, total=len(tasks), delay=2, leave=False))


def solve_again(reduced: Reduced, options: dict[str, Any]) -> Result:
    """``solve`` on a reduction that is already there."""
    return solve_reduced(reduced, Options.of(reduced.case, **options), perf_counter())


def plan_columns(plan: Evaluation) -> dict[str, float]:
    """The decisions, as columns such as ``price peak``. A block that is not offered has no price."""
    prices = {name: price if plan.acceptance[name] else np.nan for name, price in plan.prices.items()}
    kinds = {"price": prices, "forward": plan.forward, "volume": plan.volume | plan.products}
    kinds["supply_price"] = plan.supply_prices
    return {f"{kind} {name}": value for kind, values in kinds.items() for name, value in values.items()}


def figures(result: Evaluation, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}
