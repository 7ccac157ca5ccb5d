"""From yesterday's value of the book to today's."""

from datetime import date

import numpy as np
from matplotlib.axes import Axes

from pricegrid.plots.style import BLUE, GREY, RED, in_money, money, prepared
from pricegrid.results import display
from pricegrid.results.change import Change

MARGIN = 0.15  # of the levels' range, above and below


def waterfall(change: Change, ax: Axes | None = None) -> Axes:
    """A bar for each step. The two values are lines, as a day's steps would vanish beside bars from zero."""
    ax, steps = prepared(ax), np.array([*change.steps.values()])
    levels, x = change.before + np.r_[0, steps.cumsum()], np.arange(len(steps) + 2)
    ax.use_sticky_edges = False
    ax.bar(x[1:-1], steps, 0.6, levels[:-1], color=np.where(steps < 0, RED, BLUE).tolist())
    ax.hlines(levels, x[:-1] - 0.3, x[1:] + 0.3, color=GREY, linewidth=0.7)
    ax.hlines(levels[[0, -1]], x[[0, -1]] - 0.3, x[[0, -1]] + 0.3, color="black", linewidth=3)
    tops = [levels[0], *np.maximum(levels[:-1], levels[1:]), levels[-1]]
    texts = [display.money(change.before), *("+" * int(step > 0) + display.money(step) for step in steps)]
    texts.append(display.money(change.after))
    size = "small" if max(map(len, texts)) <= 10 else "x-small"
    for at, top, text in zip(x, tops, texts, strict=True):
        place = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "fontsize": size}
        ax.annotate(text.replace("-", "−"), (at, top), **place)  # type: ignore[arg-type]
    first, last = (
        end if end.isalpha() else date.fromisoformat(end).strftime("%d %b\n%Y").lstrip("0") for end in change.ends()
    )
    ax.set_xticks(x, [first, *map(str.capitalize, change.steps), last], fontsize="small")
    ax.set(ylabel=in_money("The book's value", change.currency), xlim=(-0.7, x[-1] + 0.7))
    ax.margins(y=MARGIN)
    ax.grid(False, axis="x")
    money(ax.yaxis)
    return ax
