"""The figures of the desk's tables, each under its table's name."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pricegrid.plots.style import BLUE, GREY, ORANGE, legend, money, plain


def stress(ax: Axes, table: pd.DataFrame, cvar: bool = False) -> None:
    """The expected profit under each stress, or else its ``cvar``."""
    rows, suffix = np.arange(len(table)), "_cvar" * cvar
    shown = {"unhedged": ("No hedge", GREY, "x"), "held": ("Held today", ORANGE, "s"), "plan": ("Plan", BLUE, "o")}
    if table["held"].equals(table["unhedged"]):
        del shown["held"]
    for column, (name, colour, marker) in shown.items():
        ax.plot(table[column + suffix], rows, marker, color=colour, markersize=5, label=name)
    ax.axvline(table["plan" + suffix].iloc[0], color=BLUE, linewidth=0.8, linestyle=":")
    ax.set_yticks(rows, table["stress"], fontsize="small")
    what = "CVaR of profit" if cvar else "Expected profit"
    ax.set(xlabel=plain(f"{what} ({table.attrs.get('currency') or 'money'})"), ylim=(len(table) - 0.4, -0.6))
    money(ax.xaxis)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
