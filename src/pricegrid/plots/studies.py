"""The figure of each study, under the study's name."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pricegrid.errors import InputError, suggestion
from pricegrid.plots.style import ABOVE, BLUE, COLOURS, GREY, RED, in_money, label, legend, money, plain
from pricegrid.results import display


def compare(ax: Axes, table: pd.DataFrame) -> None:
    percent = table["shortfall_percent"]
    colours = np.where(table["method"].str.startswith("exact"), BLUE, RED)
    bars = ax.barh(table["method"], percent.fillna(0), color=colours)
    ax.bar_label(bars, ["no plan" if np.isnan(value) else f"{value:.4f}%" for value in percent], padding=4)
    ax.invert_yaxis()
    ax.set(xlabel="Shortfall from the best objective (%)", xlim=(0, 1.3 * max(percent.max(), 0.01)))


def grid_sensitivity(ax: Axes, table: pd.DataFrame, column: str = "most_lost") -> None:
    """``most_lost``, or another column such as ``seconds``, against the number of levels."""
    _check(column, table.columns, "column")
    groups = table[table["levels"] > 0].groupby(["encoding", "screen"], sort=False)
    for k, ((encoding, screen), rows) in enumerate(groups):
        colour = COLOURS[list(table["encoding"].unique()).index(encoding) % len(COLOURS)]
        name = f"{encoding}, {'screened' if screen else 'whole grid'}"
        ax.plot(rows["levels"], rows[column], "o-" if screen else "s--", color=colour, label=name, zorder=3 + k)
    names = {"most_lost": _in_money("Most that the grid can lose", table), "seconds": "Time (s)"}
    ax.set(xscale="log", xlabel="Price levels, all blocks together", ylabel=names.get(column) or _label(column, table))
    if column in names and (table[column] > 0).any():
        ax.set_yscale("log")
    if len(groups) > 1:
        legend(ax)


def supply_sweep(ax: Axes, table: pd.DataFrame, column: str = "objective") -> None:
    _check(column, table.columns, "column")
    first, *others = table.attrs["swept"]
    groups = list(table.groupby(others)) if others else [((), table)]
    for shade, (prices, rows) in zip(np.linspace(0.15, 0.85, len(groups)), groups, strict=True):
        name = ", ".join(f"{price:g}" for price in prices)
        ax.plot(rows[first], rows[column], "o-", markersize=4, color=colormaps["viridis"](shade), label=name)
    ax.set(xlabel=_label(first, table), ylabel=_label(column, table))
    money(ax.yaxis)
    if others:
        legend(
            ax,
            title=plain("\n".join(others).replace("supply_price ", "Supply,\n")),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )


def frontier(ax: Axes, table: pd.DataFrame) -> None:
    tail, rows = table.attrs["measure"] == "cvar", table.sort_values("weight")
    x, y = rows["risk" if tail else "std"], rows["expected_profit"]
    ax.plot(x, y, "o-", color=BLUE, markersize=5)
    ax.margins(0.12)
    places = np.c_[x / (np.ptp(x) or 1), y / (np.ptp(y) or 1)]
    last = np.full(2, np.inf)
    for place, weight, *point in zip(places, rows["weight"], x, y, strict=True):
        if (abs(place - last) > [0.14, 0.07]).any():
            ax.annotate(f"{weight:g}", tuple(point), (6, -11), textcoords="offset points", fontsize="small", color=GREY)
            last = place
    name = "Expected profit − CVaR" if tail else "Standard deviation of profit"
    ax.set(xlabel=f"{_in_money(name, table)}; labels give the risk weight", ylabel=_in_money("Expected profit", table))
    money(ax.xaxis)
    money(ax.yaxis)


def scenario_study(ax: Axes, table: pd.DataFrame) -> None:
    _over_draws(ax, table, "objective", "Optimal objective")


def stochastic_value(ax: Axes, table: pd.DataFrame) -> None:
    _over_draws(ax, table, "value", "Value of the stochastic solution")


def _over_draws(ax: Axes, table: pd.DataFrame, column: str, name: str) -> None:
    ax.plot(table["scenarios"], table[column], "o", color=GREY, alpha=0.5, markersize=4, label="One draw")
    ax.plot(table.groupby("scenarios")[column].mean(), "o-", color=BLUE, label="Mean")
    ax.set(xlabel="Scenarios", ylabel=_in_money(name, table))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    money(ax.yaxis)
    legend(ax)


def profit_curve(ax: Axes, table: pd.DataFrame, block: str | None = None) -> None:
    block = table["block"].iloc[0] if block is None else block
    _check(block, table["block"].unique(), "block")
    rows = table[table["block"] == block]
    jumps, chosen = rows[rows["jump"]], rows[rows["chosen"]]
    allowed = rows["allowed"] | rows["chosen"]
    ax.plot(rows["price"], rows["objective"].where(allowed), color=BLUE, label="Objective")
    if not allowed.all():
        ax.plot(rows["price"], rows["objective"], color=BLUE, linestyle=":", label="A limit is broken")
    ax.plot(rows["price"], rows["block_profit"], color=GREY, linestyle="--", linewidth=1, label="Its own mean profit")
    if len(jumps):
        ax.plot(jumps["price"], jumps["objective"], "|", color=BLUE, alpha=0.6, markersize=7, label="A fee jumps")
    ax.plot(
        chosen["price"], chosen["objective"], "o", color=RED, label=f"Plan: {display.price(chosen['price'].iloc[0])}"
    )
    ax.set(xlabel=_label(f"price {block}", table), ylabel=_in_money("Value", table))
    low, high = ax.get_ylim()
    top = max(rows["objective"].max(), rows["block_profit"].max())
    if low < -top < 0:  # deep losses at the far end would flatten the part that matters
        ax.set_ylim(-top, min(high, 1.1 * top))
    money(ax.yaxis)
    legend(ax, ncols=2, **ABOVE)


def out_of_sample(ax: Axes, table: pd.DataFrame) -> None:
    rows = table[table["figure"].isin(["objective", "expected_profit", "value_at_risk", "cvar"])]
    names, reach = (
        ["Objective", "Expected profit", "VaR", "CVaR"],
        [rows["fresh"] - rows["low"], rows["high"] - rows["fresh"]],
    )
    interval = f"Fresh, with its {100 * table.attrs['confidence']:g}% interval"
    ax.errorbar(rows["fresh"], names, xerr=reach, fmt="o", color=BLUE, capsize=4, label=interval)
    ax.plot(rows["in_sample"], names, "x", color=RED, label="In sample")
    ax.set(xlabel=_in_money("Value", table), ylim=(3.5, -0.5))
    money(ax.xaxis)
    legend(ax, ncols=2, **ABOVE)


def _in_money(what: str, table: pd.DataFrame) -> str:
    return in_money(what, table.attrs.get("currency"))


def _label(column: str, table: pd.DataFrame) -> str:
    return label(column, table.attrs.get("currency"))


def _check(name: str, known: pd.Index | np.ndarray, what: str) -> None:
    if name not in known:
        raise InputError(f"{what}: there is no {name!r}. {suggestion(name, known)}")
