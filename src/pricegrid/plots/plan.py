"""Plots of one plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pricegrid.model.case import Case
from pricegrid.model.plan import plan_of
from pricegrid.model.position import by_period
from pricegrid.model.results import Evaluation, Result
from pricegrid.model.summary import TERM_NAMES
from pricegrid.plots.style import BLUE, GREEN, GREY, RED, legend, money, prepared


def distribution(result: Evaluation, ax: Axes | None = None) -> Axes:
    """The profit over scenarios, with its mean and its tail."""
    ax = prepared(ax)
    bins = int(np.clip(1.5 * np.sqrt(len(result.profits)), 5, 40))
    low, high = result.profits.min(), result.profits.max()
    margin = 1e-6 * max(1, abs(low))
    span = low - margin, high + margin
    ax.hist(result.profits, bins, range=span, weights=result.probability, color="#9cc7e4", edgecolor="white")
    level = f"{100 * result.level:g}%"
    ax.axvline(result.expected_profit, color=BLUE, label="Expected")
    ax.axvline(result.value_at_risk, color=RED, linestyle=":", label=f"VaR {level}")
    ax.axvline(result.cvar, color=RED, linestyle="--", label=f"CVaR {level}")
    ax.set(xlabel="Profit (money)", ylabel="Probability")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(6))
    money(ax.xaxis)
    legend(ax, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def terms(result: Evaluation, ax: Axes | None = None) -> Axes:
    """From revenue to the objective, term by term."""
    ax = prepared(ax)
    rows = list(result.terms.values())
    kinds = [kind for kind in TERM_NAMES if kind in rows[0]._fields]
    steps = np.array([sum(getattr(row, kind) for row in rows) for kind in kinds])
    names = [*(TERM_NAMES[kind] for kind in kinds), "Objective"]
    colours = [*np.where(steps >= 0, GREEN, RED), BLUE]
    ax.barh(names, np.r_[steps, result.objective], left=np.r_[0, steps.cumsum()[:-1], 0], color=colours)
    ax.use_sticky_edges = False
    ax.invert_yaxis()
    ax.set_xlabel("Expected value (money)")
    money(ax.xaxis)
    return ax


def position(case: Case, result: Evaluation, ax: Axes | None = None) -> Axes:
    """The volume bought against the load served. A horizon of over ten days is folded into its mean week."""
    ax, plan, scenarios = prepared(ax), plan_of(case, result), case.scenarios
    expected, _, bought = by_period(case, plan)
    served = np.zeros(scenarios.spot.shape)
    for part in case.parts:
        factor = result.acceptance[part.name] * (1 + part.losses) * part.uptake
        served[:, part.periods] += factor[:, None] * scenarios.loads[part.customers][:, part.periods]
    band = np.quantile(served, [0.05, 0.95], axis=0, weights=scenarios.probability, method="inverted_cdf")
    lines, x = np.array([*band, expected, bought]), np.arange(len(bought)) + 1
    ax.set_xlabel("Period")
    if scenarios.time is not None and len(x) > 240:
        hour = (scenarios.time.astype("datetime64[h]").astype(int) + 72) % 168
        x, slot, counts = np.unique(hour, return_inverse=True, return_counts=True)
        lines = np.array([np.bincount(slot, line) / counts for line in lines])
        ax.set_xticks(np.arange(0, 168, 24), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        ax.set_xlabel("Hour of the week, averaged over the horizon")
    ax.fill_between(x, lines[0], lines[1], step="mid", color="#dddddd", linewidth=0, label="Load, 5% to 95%")
    ax.step(x, lines[2], where="mid", color=GREY, linewidth=1, label="Expected")
    ax.step(x, lines[3], where="mid", color=BLUE, label="Bought")
    ax.set_ylabel("MWh a period")
    legend(ax, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1)
    return ax


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The bound and the best plan after screening (round 0) and after each run of the solver."""
    ax = prepared(ax)
    ax.plot([each.bound for each in result.rounds], "v-", color=RED, label="Proven bound")
    ax.plot([each.objective for each in result.rounds], "o-", color=BLUE, label="Best plan")
    ticks = [f"{k}\n{each.levels:,} cells" for k, each in enumerate(result.rounds)]
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(xlabel="Round", ylabel="Objective (money)")
    money(ax.yaxis)
    legend(ax)
    return ax
