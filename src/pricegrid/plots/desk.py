"""The figures of the desk's tables, each under its table's name."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pricegrid.plots.style import BLUE, COLOURS, GREY, ORANGE, legend, money, plain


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


def acceptance(ax: Axes, fit: Any) -> None:
    """A fitted curve in its band, over the shares that were won."""
    (prices, low), (_, high) = np.transpose(fit.low), np.transpose(fit.high)
    ax.fill_between(prices, low, high, color=BLUE, alpha=0.18, linewidth=0, label=f"{100 * fit.level:g}% band")
    ax.plot(*np.transpose(fit.observed), "o", color=GREY, markersize=3, clip_on=False, label="Quotes, pooled")
    ax.plot(*np.transpose(fit.points), color=BLUE, label="Fitted")
    market = "" if fit.market_price is None else f", with the market at {fit.market_price:,.2f}"
    ax.set(xlabel=f"Price (money/MWh){market}", ylim=(0, 1))
    ax.set_ylabel(f"Share of the {'volume' if fit.by_volume else 'quotes'} won")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)


def across_band(ax: Axes, table: pd.DataFrame) -> None:
    """What the plan for the fitted curve earns under each curve, beside the best plan for that curve."""
    ax.plot(table["curve"], table["objective"], "o", color=GREY, markersize=9, fillstyle="none", label="Solved for it")
    ax.plot(table["curve"], table["fitted_plan"], "o", color=BLUE, markersize=5, label="Solved for the fitted curve")
    ax.set(xlabel="The true curve", ylabel=plain(f"Objective ({table.attrs.get('currency') or 'money'})"))
    money(ax.yaxis)
    legend(ax)


def quotes(ax: Axes, table: pd.DataFrame) -> None:
    """What each part adds to the price of energy, for each meter that has a price."""
    table = table[table["refused"] == ""]
    ax.use_sticky_edges = False
    ax.axvline(table["energy"].iloc[0], color="black", linewidth=0.8)
    rows, parts = np.arange(len(table)), table[["shape", "volume", "losses", "cost", "risk"]]
    if len((more := table.filter(["network", "charges", "margin"])).columns):
        parts = parts.assign(**{", ".join(more): more.sum(axis=1)})
    up, down = parts.clip(lower=0).cumsum(axis=1), parts.clip(upper=0).cumsum(axis=1)
    starts = up.where(parts > 0, down) - parts
    for name, colour in zip(parts, COLOURS, strict=False):
        ax.barh(rows, parts[name], 0.6, table["energy"] + starts[name], color=colour, label=name.capitalize())
    ax.plot(table["price"], rows, "D", color="black", markersize=4, label="Price")
    ax.set_yticks(rows, [*map(plain, table["meter"])], fontsize="small")
    unit = f"{table.attrs.get('currency') or 'money'}/MWh"
    ax.set(xlabel=plain(f"From the base price of energy to the quote ({unit})"), ylim=(len(table) - 0.4, -0.6))
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, columnspacing=1, handlelength=1)
