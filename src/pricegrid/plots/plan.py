"""Plots of one plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.plots.style import ABOVE, BLUE, GREEN, GREY, ORANGE, RED, in_money, legend, money, prepared
from pricegrid.results.display import percent
from pricegrid.results.plan import plan_of
from pricegrid.results.position import by_period, caps, served
from pricegrid.results.records import by_month
from pricegrid.results.results import Evaluation, Result
from pricegrid.results.tables.earnings import PASSED_THROUGH, PRICE_PARTS, TERM_NAMES, charges, price_parts
from pricegrid.results.tables.orders import monthly_limits, power

MONTH_LABELS = 6
PALE = "#9cc7e4"
FAR = 0.002  # of the probability. The outer bars hold what lies further out, or one storm would flatten a histogram


def distribution(result: Evaluation, ax: Axes | None = None) -> Axes:
    """The profit over scenarios, with its mean and its tail. They are the fresh ones if the result has those.

    The two outer bars also hold the rarest outcomes beyond them.
    """
    ax, own = prepared(ax), result.fresh or result
    bins = int(np.clip(1.5 * np.sqrt(len(own.profits)), 5, 40))
    low, high = np.quantile(own.profits, [FAR, 1 - FAR], weights=own.probability, method="inverted_cdf")
    low, margin = min(low, own.cvar), 1e-6 * max(1, abs(low))
    shown = own.profits.clip(low, high)
    ax.stairs(*np.histogram(shown, bins, (low - margin, high + margin), weights=own.probability), fill=True, color=PALE)
    level = percent(result.level)
    ax.axvline(own.expected_profit, color=BLUE, label="Expected")
    ax.axvline(own.value_at_risk, color=RED, linestyle=":", label=f"VaR {level}")
    ax.axvline(own.cvar, color=RED, linestyle="--", label=f"CVaR {level}")
    what = "Profit on fresh scenarios" if result.fresh else "Profit in sample"
    ax.set(xlabel=in_money(what, result.currency), ylabel="Probability")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(6))
    money(ax.xaxis)
    legend(ax, ncols=3, **ABOVE)
    return ax


def tail(result: Evaluation, ax: Axes | None = None) -> Axes:
    """Profit from the worst scenario to the best, before the plan's trades and after. CVaR is the shaded mean."""
    ax = prepared(ax)
    for name, profits, colour in (("Before", result.profits_before, ORANGE), ("After", result.profits, BLUE)):
        if profits is not None:
            order = profits.argsort()
            edges = np.r_[0, result.probability[order].cumsum()]
            ax.stairs(profits[order], edges, baseline=None, color=colour, linewidth=1.5, label=name)
    ax.axvspan(0, 1 - result.level, color=RED, alpha=0.12, linewidth=0, label=f"Worst {percent(1 - result.level)}")
    ax.set(
        xlabel="Outcomes, from the worst to the best",
        ylabel=in_money("Profit in sample", result.currency),
        xlim=(-0.01, 1),
    )
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    money(ax.yaxis)
    legend(ax, ncols=3, **ABOVE)
    return ax


def terms(result: Evaluation, ax: Axes | None = None) -> Axes:
    """From revenue to the objective, term by term."""
    ax = prepared(ax)
    rows = list(result.terms.values())
    kinds = [kind for kind in TERM_NAMES if kind in rows[0]._fields]
    steps = {TERM_NAMES[kind]: sum(getattr(row, kind) for row in rows) for kind in kinds}
    steps |= {title: charge for title, charge in charges(result).items() if charge}
    _waterfall(ax, steps, "Objective", [GREEN if step >= 0 else RED for step in steps.values()])
    ax.set_xlabel(in_money("Expected value", result.currency))
    return ax


def build_up(result: Evaluation, ax: Axes | None = None) -> Axes:
    """From the base price of energy to the customers' price, over all blocks and weighted by their sales."""
    if not (mean := price_parts(result, result.prices)):
        raise InputError("result: it sells nothing, or was saved without its build-up. Solve the case again.")
    ax = prepared(ax)
    steps = {name: mean[name] for name in PRICE_PARTS if mean[name] or name == "Margin"}
    total = "Fixed price" if mean[PASSED_THROUGH] else "Price"
    bars = _waterfall(ax, steps, total, [GREY] * (len(steps) - 1) + [GREEN if mean["Margin"] >= 0 else RED])
    ax.bar_label(bars, [f"{round(bar.get_width(), 2) + 0.0:,.2f}" for bar in bars], padding=4, fontsize="small")
    ax.margins(x=0.16)
    ax.set_xlim(left=0 if ax.dataLim.x0 >= 0 else None)
    ax.set_xlabel(in_money("Mean over all sales", result.currency, "{}/MWh"))
    return ax


def _waterfall(ax: Axes, steps: dict[str, float], total: str, colours: list[str]) -> BarContainer:
    """Each bar starts where the one above ends. The last is their sum."""
    ends = np.cumsum([*steps.values()])
    bars = ax.barh([*steps, total], [*steps.values(), ends[-1]], left=np.r_[0, ends[:-1], 0], color=[*colours, BLUE])
    ax.use_sticky_edges = False
    ax.invert_yaxis()
    money(ax.xaxis)
    return bars


def hedge(result: Evaluation, ax: Axes | None = None) -> Axes:
    """Each month's hedge ratio before the plan's trades and after, against ``risk.hedge_ratio`` if that holds it."""
    if not (months := by_month(result.position)):
        raise InputError("result: it was saved without its position. Solve the case again.")
    ax, x = prepared(ax), np.arange(len(months))
    needed, before, after = np.transpose([month[2:5] for month in months])
    needed = np.where(needed > 0, needed, np.nan)
    ax.bar(x - 0.2, before / needed, 0.4, color=ORANGE, label="Before")
    ax.bar(x + 0.2, after / needed, 0.4, color=BLUE, label="After")
    if result.hedge_limits and monthly_limits(result):
        ax.axhspan(*result.hedge_limits, color=GREEN, alpha=0.2, linewidth=0.8, zorder=0.6, label="Policy")
    ax.axhline(1, color=GREY, linewidth=0.8)
    step, room = -(-len(x) // MONTH_LABELS), max(0.6, 2 - len(x) / 2)
    ax.set_xticks(x[::step], [month.month for month in months[::step]], fontsize="small")
    ax.set(ylabel="Bought, over what is needed", xlim=(-room, x[-1] + room))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, ncols=3, **ABOVE)
    return ax


def position(case: Case, result: Evaluation, ax: Axes | None = None) -> Axes:
    """The volume bought against the load served. A horizon of over ten days is folded into its mean week."""
    ax, plan, scenarios = prepared(ax), plan_of(case, result), case.scenarios
    expected, _, bought = by_period(case, plan)
    band = _band(served(case, plan), scenarios.probability)
    calls = caps(case, plan)[1]
    is_open = ~scenarios.delivered
    lines = power(result, np.array([*band, expected, bought, bought + calls])[:, is_open])
    x = np.flatnonzero(is_open) + 1
    ax.set_xlabel("Period")
    if scenarios.time is not None and np.ptp(scenarios.time[is_open]) >= np.timedelta64(10, "D"):
        hour = (scenarios.time[is_open].astype("datetime64[h]").astype(int) + 72) % 168
        x, slot, counts = np.unique(hour, return_inverse=True, return_counts=True)
        lines = np.array([np.bincount(slot, line) / counts for line in lines])
        ax.set_xticks(np.arange(0, 168, 24), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        ax.set_xlabel("Hour of the week, averaged over the horizon")
    ax.fill_between(x, lines[0], lines[1], step="mid", color="#dddddd", linewidth=0, label="Load, 5–95%")
    ax.step(x, lines[2], where="mid", color=GREY, linewidth=1, label="Expected")
    ax.step(x, lines[3], where="mid", color=BLUE, label="Bought")
    if calls.any():
        ax.step(x, lines[4], where="mid", color=GREEN, linewidth=1, label="With caps")
    ax.set_ylabel("MW")
    legend(ax, ncols=4, handlelength=1.2, **ABOVE)
    return ax


def _band(values: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """(2, periods): the quantiles at 5% and 95%. With weights, ``np.quantile`` would loop over the periods."""
    order = values.T.argsort()
    below, periods = probability[order].cumsum(axis=1), np.arange(len(order))
    return np.array([values[order[periods, (below >= share).argmax(axis=1)], periods] for share in (0.05, 0.95)])


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The bound and the best plan after screening (round 0) and after each run of the solver."""
    ax = prepared(ax)
    ax.plot([each.bound for each in result.rounds], "v-", color=RED, label="Proven bound")
    ax.plot([each.objective for each in result.rounds], "o-", color=BLUE, label="Best plan")
    ticks = [f"{k}\n{each.levels:,} cells" for k, each in enumerate(result.rounds)]
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(xlabel="Round", ylabel=in_money("Objective", result.currency))
    money(ax.yaxis)
    legend(ax)
    return ax
