"""What all studies share: the table that draws itself, and its columns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.solving import options_of, solve_reduced
from pricegrid.results.results import Evaluation, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study(pd.DataFrame):
    """A pandas DataFrame whose ``plot`` draws the study's own figure."""

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on ``ax``, or on a new figure, and return the axes."""
        from pricegrid.plots import style

        figures = import_module(f"pricegrid.plots.{self.attrs.get('plots', 'studies')}")
        return style.drawn(getattr(figures, self.attrs["study"]), ax, self, **options)


def study(name: str, rows: Any, **about: Any) -> Study:
    """``name`` is that of a function in ``plots.studies``, or in the module ``about["plots"]`` beside it."""
    table = Study(rows)
    table.attrs = {"study": name, **about}
    return table


def solve_again(reduced: Reduced, options: dict[str, Any]) -> Result:
    """``solve`` on a reduction that is already there."""
    return solve_reduced(reduced, options_of(reduced.case, **options))


def plan_columns(plan: Evaluation) -> dict[str, float]:
    """The decisions, as columns such as ``price peak``. A block that is not offered has no price."""
    prices = {name: price if plan.acceptance[name] else np.nan for name, price in plan.prices.items()}
    kinds = {"price": prices | plan.tariffs, "forward": plan.forward, "volume": plan.volume | plan.products}
    kinds["supply_price"] = plan.supply_prices
    return {f"{kind} {name}": value for kind, values in kinds.items() for name, value in values.items()}


def figures(result: Evaluation, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}
