"""A price or load series as it was read. A wrong unit shows on the left, and a wrong zone on the right."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pricegrid.plots.style import BLUE, RED, legend, money, plain, prepared


def overview(series: Mapping[str, pd.Series]) -> Figure:
    """A row for each kind, ``spot`` or ``load``: every hour, and the average day."""
    figure = Figure(figsize=(10, 3.4 * len(series)), layout="constrained")
    rows = figure.subplots(len(series), 2, width_ratios=(5, 2), squeeze=False)
    for (kind, values), (left, right) in zip(series.items(), rows, strict=True):
        label = f"Price ({values.attrs.get('unit') or 'money/MWh'})"
        if kind == "load":
            values, label = (values * 1000, "Energy (kWh)") if values.abs().max() < 1 else (values, "Energy (MWh)")
        hours(prepared(left), values)
        average_day(prepared(right), values)
        left.set_ylabel(plain(label))
        left.set_title(plain(values.name), loc="left")
    return figure


def hours(ax: Axes, series: pd.Series) -> None:
    local = series.index.tz_localize(None)
    width, marker = 0.6 if len(series) > 500 else 1.2, "." if len(series) < 50 else ""
    ax.plot(local, series, color=BLUE, linewidth=width, marker=marker)
    if series.hasnans:
        holes = local[series.isna()]
        ax.plot(holes, [0.02] * len(holes), "|", color=RED, transform=ax.get_xaxis_transform(), label="Missing hours")
        legend(ax, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    ax.set_xlabel(f"{local[0]:%Y-%m-%d} to {local[-1]:%Y-%m-%d}")
    money(ax.yaxis)


def average_day(ax: Axes, series: pd.Series) -> None:
    by_hour = series.groupby(series.index.hour)
    mean = by_hour.mean()
    ax.fill_between(mean.index, by_hour.quantile(0.1), by_hour.quantile(0.9), color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(mean.index, mean, color=BLUE)
    ax.set(xticks=range(0, 24, 6), xlim=(0, 23), xlabel=plain(f"Hour in {series.index.tz}"))
    ax.set_title("Mean day, and 10% to 90%", loc="left")
    money(ax.yaxis)
