"""One self-contained page for a reader who was not at the solve."""

import base64
import io
import warnings
from collections.abc import Callable
from datetime import date
from functools import partial
from importlib import metadata, resources

import jinja2
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricegrid import plots
from pricegrid.errors import InputError
from pricegrid.model import display, summary
from pricegrid.model.case import Case
from pricegrid.model.checks import Curve
from pricegrid.model.evaluation import evaluate_plan
from pricegrid.model.plan import plan_of
from pricegrid.model.results import Evaluation
from pricegrid.studies.profit_curve import profit_curve
from pricegrid.tables import disk

PACKAGES = ("pricegrid", "cvxpy", "pyscipopt", "highspy", "numpy")


def write_report(case: Case, result: Evaluation, path: disk.PathLike, *, source: str = "") -> None:
    """Write the plan, its proof and its risks as an HTML page that works offline. ``source`` names the case."""
    if not np.isclose(evaluate_plan(case, plan_of(case, result)).objective, result.objective, rtol=1e-8, atol=1e-6):
        raise InputError("result: this plan has another value in this case. Give the case that it came from.")
    curves, time = profit_curve(case, result), case.scenarios.time
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = pages.from_string(resources.files("pricegrid.report").joinpath("page.html").read_text("utf-8")).render(
        case=case,
        result=result,
        source=source,
        display=display,
        summary=summary,
        delivery=None if time is None else [str(day.astype("datetime64[D]")) for day in (time.min(), time.max())],
        terms=_picture(partial(plots.terms, result)),
        distribution=_picture(partial(plots.distribution, result)),
        position=_picture(partial(plots.position, case, result)),
        curves={name: _picture(partial(curves.plot, block=name)) for name in curves["block"].unique()},
        inputs=_inputs(case),
        versions=", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES),
        today=date.today(),
    )
    disk.write_text(path, page)


def _picture(draw: Callable[[Axes], object]) -> str:
    """An SVG image as a data address. Its labels stay text, so the browser supplies any missing glyph."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pricegrid"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure(figsize=(4.8, 3.1), layout="constrained")
        draw(figure.subplots())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _inputs(case: Case) -> dict[str, dict[str, str]]:
    """The terms of each block and product, in words."""

    def span(ends: tuple[float, float]) -> str:
        return " to ".join(dict.fromkeys(map(display.price, ends)))

    def points(curve: Curve, form: str) -> str:
        if len(curve.x) == 1:
            return format(curve.y[0], form)
        return "; ".join(f"{y:{form}} at {x:g}" for x, y in zip(curve.x, curve.y, strict=True))

    mean_spot, result = case.scenarios.probability @ case.scenarios.spot, {}
    for offer in case.offers:
        rows = {"Periods": f"{len(offer.periods):,}", "Price range": span(offer.price)}
        rows["Acceptance"] = points(offer.acceptance, ".1%")
        rows["Expected spot price"] = f"{mean_spot[offer.periods].mean():,.2f}"
        rows["Mean load on offer"] = f"{offer.mean_load.mean():,.2f} MWh"
        if offer.has_supplier:
            rows["Supply price"] = span(offer.supply_price)
            rows["Supplier's acceptance"] = points(offer.supplier_acceptance, ".1%")
            rows["Cap on the forward load"] = f"{offer.max_forward:,.2f} MWh"
        for charge in offer.charges:
            rows["Mean benchmark"] = f"{offer.benchmark.mean():,.2f} MWh"
            rows["Overuse fee" if charge.sign > 0 else "Underuse fee"] = (
                f"{charge.rate:g} on the {'excess' if charge.continuous else 'whole deviation'}, "
                f"past a band of {points(charge.band, 'g')}"
            )
        result[offer.name] = rows
    for contract in case.contracts:
        rows = {"Periods": f"{len(contract.periods):,}", "Price": display.price(contract.price)}
        rows["Cap"] = f"{contract.cap:g} MWh" + (f", in lots of {contract.lot:g}" if contract.lot else "")
        result[contract.name] = rows
    return result
