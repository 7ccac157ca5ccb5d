"""The figures of scenarios, and of the studies that replay a history."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, NullFormatter, SymmetricalLogLocator

from pricegrid.case.case import Case
from pricegrid.model.risk import quantiles
from pricegrid.plots.style import BLUE, COLOURS, GREY, RED, legend, money, plain, prepared

ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "columnspacing": 1}
BY_DAY, BY_WEEK = 24 * 7, 24 * 100  # periods, above which the fan shows means


def fan(case: Case, ax: Axes | None = None) -> Axes:
    """The spot price over the horizon, by the scenarios' probabilities: its bands, median and mean.

    A horizon of over a week shows each day's mean, and one of over 100 days each week's.
    """
    ax, scenarios = prepared(ax), case.scenarios
    x, spot, step = np.arange(len(scenarios.block)) + 1, scenarios.spot, "Spot price"
    if scenarios.time is None:
        ax.set_xlabel("Period")
    else:
        order = np.argsort(scenarios.time, kind="stable")
        x, spot = scenarios.time[order], spot[:, order]
        if len(x) > BY_DAY:
            days, step = (7, "Weekly mean spot price") if len(x) > BY_WEEK else (1, "Daily mean spot price")
            elapsed = (x.astype("datetime64[D]") - x[0].astype("datetime64[D]")).astype(int)
            steps = (elapsed // days).clip(max=max((elapsed[-1] + 1) // days - 1, 0))  # odd days join the last week
            _, starts, lengths = np.unique(steps, return_index=True, return_counts=True)
            x, spot = x[starts], np.add.reduceat(spot, starts, axis=1) / lengths
        _dates(ax)
        ax.margins(x=0)  # or a tick past the horizon's end names the next month
    bands, mean = quantiles(spot, scenarios.probability), scenarios.probability @ spot
    _bands(ax, x, bands)
    ax.plot(x, mean, color=RED, linewidth=1, linestyle="--", marker="o" if len(x) == 1 else None, label="Mean")
    _price_axis(ax, f"{step} ({plain(case.market.currency or 'money')}/MWh)", bands["p50"])
    legend(ax, ncols=4, **ABOVE)
    return ax


def check(ax: Axes, table: pd.DataFrame, method: str | None = None) -> None:
    """Each month's forecast against what happened. ``method`` is by default the history's own."""
    rows = table[table["method"] == (method or table["method"].iloc[0])]
    rows = rows.set_index(pd.PeriodIndex(rows["month"], freq="M"))
    rows = rows.reindex(pd.period_range(rows.index[0], rows.index[-1]))  # a skipped month shows as a gap
    x, actual = rows.index.to_timestamp().to_numpy(), rows["actual"]
    outside = (actual < rows["p05"]) | (actual > rows["p95"])
    _bands(ax, x, rows)
    ax.plot(x, actual.mask(outside), "o", color="black", markersize=2.5, label="Happened")
    ax.plot(x, actual.where(outside), "D", color=RED, markersize=3.5, label="Outside")
    _dates(ax)
    _price_axis(ax, f"Cost of supply ({_currency(table)}/MWh)", rows["p50"].dropna())
    legend(ax, ncols=5, **ABOVE)


def backtest(ax: Axes, table: pd.DataFrame) -> None:
    size = 4 if table["month"].nunique() <= 36 else 2
    for colour, marker, (strategy, rows) in zip(COLOURS, "os^vD", table.groupby("strategy", sort=False), strict=False):
        style: dict[str, Any] = {"marker": marker, "markersize": size, "linewidth": size / 3, "color": colour}
        ax.plot(
            rows["month"], rows["profit"], label=strategy, zorder=2 + (strategy == table["strategy"].iloc[0]), **style
        )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="Month", ylabel=f"Settled profit ({_currency(table)})")
    money(ax.yaxis)
    legend(ax, ncols=4 if table["strategy"].nunique() <= 4 else 3, **ABOVE)


def _currency(table: pd.DataFrame) -> str:
    return plain(table.attrs.get("currency") or "money")


def _bands(ax: Axes, x: np.ndarray, bands: Mapping[str, Any]) -> None:
    for low, high, colour, label in (("p05", "p95", "#d3e6f4", "90%"), ("p25", "p75", "#9cc7e4", "50%")):
        ax.fill_between(x, bands[low], bands[high], color=colour, linewidth=12 * (len(x) == 1), label=label)
    ax.plot(x, bands["p50"], color=BLUE, linewidth=1, label="Median")


def _dates(ax: Axes) -> None:
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _price_axis(ax: Axes, label: str, medians: np.ndarray) -> None:
    """Where a storm would flatten all else, the axis turns logarithmic above the usual price."""
    usual = np.median(abs(medians))
    if 0 < 8 * usual < ax.dataLim.y1:
        linear = 10 ** np.floor(np.log10(usual))
        ax.set_yscale("symlog", linthresh=linear, linscale=0.4)
        ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear, subs=(1, 3)))
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.autoscale_view()
        ax.yaxis.set_major_formatter("{x:,.10g}")
        label += ", log scale"
    else:
        money(ax.yaxis)
    ax.set_ylabel(label)
