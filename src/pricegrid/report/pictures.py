"""The report's charts, as SVG images inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from pricegrid import plots
from pricegrid.case.case import Case
from pricegrid.results.results import Evaluation
from pricegrid.results.tables.earnings import price_parts
from pricegrid.studies.profit_curve import profit_curve
from pricegrid.studies.study import Study

WIDTH, HEIGHT = 4.8, 3.1  # inches: two fit side by side on a page, and one on a phone
MOST_CURVES = 3
STYLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "pricegrid", "figure.autolayout": False}
STYLE |= {"figure.constrained_layout.use": False, "xtick.bottom": False, "ytick.left": False}


def of(case: Case, result: Evaluation, stresses: Study) -> dict[str, str]:
    charts = [plots.hedge, plots.tail, plots.distribution, *[plots.build_up] * bool(price_parts(result, result.prices))]
    return {chart.__name__: picture(partial(chart, result)) for chart in charts} | {
        "position": picture(partial(plots.position, case, result)),
        "fan": picture(partial(plots.fan, case)),
        "stress": picture(partial(stresses.plot, cvar=True), height=1 + 0.16 * len(stresses)),
    }


def curves(case: Case, result: Evaluation) -> dict[str, str]:
    """Profit against price, for the tariffs and lone blocks that earn the most revenue."""
    if not (sales := [sale for sale in case.sales if sale.is_priced]):
        return {}
    revenue = {sale.name: sum(result.terms[part.name].revenue for part in sale.parts) for sale in sales}
    largest, table = sorted(revenue, key=lambda name: -revenue[name])[:MOST_CURVES], profit_curve(case, result)
    return {name: picture(partial(table.plot, block=name)) for name in revenue if name in largest}


def picture(draw: Callable[[Axes], object], height: float = HEIGHT, width: float = WIDTH) -> str:
    """An SVG image as a data address. Its labels stay text, so the browser supplies any missing glyph."""
    svg = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Tight layout")
        figure = FigureCanvasSVG(Figure(figsize=(width, height), dpi=72)).figure
        draw(figure.subplots())
        TightLayoutEngine(pad=0.3).execute(figure)  # as the figure's own engine, it would have all drawn twice
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
