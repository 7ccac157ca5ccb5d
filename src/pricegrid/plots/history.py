"""The figures of studies that replay a history."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pricegrid.plots.style import COLOURS, GREY, legend, money


def backtest(ax: Axes, table: pd.DataFrame) -> None:
    for colour, marker, (strategy, rows) in zip(COLOURS, "os^v", table.groupby("strategy", sort=False), strict=False):
        ax.plot(rows["month"], rows["profit"], marker=marker, markersize=4, color=colour, label=strategy)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="Month", ylabel="Settled profit (money)")
    money(ax.yaxis)
    legend(ax, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1)
