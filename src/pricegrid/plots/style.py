"""The look that all plots share."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#666666"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, GREY)
LONGEST = 32  # characters of a name in an axis label
SIZE = (6.4, 3.8)
ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "columnspacing": 1}  # a legend's place
UNITS = {"price": "{}/MWh", "supply_price": "{}/MWh", "forward": "MWh a period", "volume": "MWh a period"}


def prepared(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def plain(text: object) -> str:
    """A user's name as a label, with no dollar sign taken for mathematics."""
    return str(text).replace("$", r"\$")


def in_money(what: str, currency: str | None, unit: str = "{}") -> str:
    """An axis label such as ``Profit (EUR)``. ``{}`` in ``unit`` is the currency."""
    return plain(f"{what} ({unit.format(currency or 'money')})")


def label(column: str, currency: str | None = None) -> str:
    """An axis label with its unit, for a column such as ``price peak``."""
    kind, _, name = column.partition(" ")
    name = name if len(name) <= LONGEST else f"{name[: LONGEST // 2]}…{name[-LONGEST // 2 :]}"
    return in_money(f"{kind.replace('_', ' ').capitalize()}{', ' * bool(name)}{name}", currency, UNITS.get(kind, "{}"))


def money(axis: Any) -> None:
    """Write ticks as 250k or 1.5M, with as many digits as tell them apart."""

    def short(value: float, _: int) -> str:
        largest = max(map(abs, axis.get_view_interval()))
        size, suffix = next(
            (s, x) for s, x in ((1e9, "B"), (1e6, "M"), (1e3, "k"), (1, "")) if largest >= 2 * s or s == 1
        )
        return f"{round(value / size, 9):,.9g}{suffix * bool(value)}".replace("-", "−")

    axis.set_major_formatter(FuncFormatter(short))


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"frameon": False, "fontsize": "small", "title_fontsize": "small"} | options)


def drawn(draw: Callable[..., None], ax: Axes | None, *data: Any, **options: Any) -> Axes:
    ax = prepared(ax)
    draw(ax, *data, **options)
    return ax
