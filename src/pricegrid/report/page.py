"""One self-contained page for a reader who was not at the solve, and who is to sign the plan."""

from dataclasses import fields, replace
from datetime import date
from functools import cache
from importlib import metadata
from typing import Any

import jinja2
import numpy as np

from pricegrid import __version__
from pricegrid.case.case import Case
from pricegrid.desk.stresses import stress
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.report import pictures, tables
from pricegrid.results import display, records
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import plan_of
from pricegrid.results.results import Evaluation, Result
from pricegrid.results.tables import earnings, exhibit, sentences, terms
from pricegrid.tables import disk

PACKAGES = ("cvxpy", "pyscipopt", "highspy", "numpy")


def write_report(case: Case, result: Evaluation, path: disk.PathLike, *, source: str = "") -> None:
    """Write the plan, its risks and its proof as an HTML page that works offline. ``source`` names the case."""
    result = _completed(checks.instance(case, Case, "case"), result)
    stresses = stress(case, result)
    page = template("page.html").render(
        result=result,
        source=source,
        before=_before(result),
        tables=tables.of(result, stresses),
        inputs=terms.inputs(result),
        stress_notes=stresses.attrs["notes"],
        pictures=pictures.of(case, result, stresses),
        curves=pictures.curves(case, result),
        versions=", ".join([f"pricegrid {__version__}", *(f"{name} {metadata.version(name)}" for name in PACKAGES)]),
        today=date.today(),
    )
    disk.write_text(path, page)


@cache
def template(name: str) -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # that takes longer than it saves
    )
    pages.globals |= {"display": display, "sentences": sentences, "earnings": earnings, "exhibit": exhibit}
    return pages.get_template(name)


def _before(result: Evaluation) -> dict[str, Any]:
    """The headline figures with no new trade, on the same scenarios as the plan's."""
    if result.fresh:
        return result.fresh.hedges["no hedge"]._asdict()
    own = records.spread(result, np.asarray(result.profits_before))
    return own._asdict() | {"expected_profit": own.expected}


def _completed(case: Case, result: Evaluation) -> Evaluation:
    """The result's proof, with the figures and warnings of its plan in this case. A saved result may lack some."""
    fresh = evaluate_plan(case, plan_of(case, result))
    if not np.isclose(fresh.objective, result.objective, rtol=1e-8, atol=1e-6):
        raise InputError("result: this plan has another value in this case. Give the case that it came from.")
    if isinstance(result, Result) and result.inputs and _choices(result) != _choices(fresh):
        raise InputError("result: its proof is for other ranges, quotes or limits. Give the case that it came from.")
    own: dict[str, Any] = {
        field.name: getattr(fresh, field.name) for field in fields(fresh) if field.name not in ("fresh", "rounded")
    }
    own["fresh"] = result.fresh or fresh.fresh
    own |= {name: tuple(dict.fromkeys(getattr(result, name) + own[name])) for name in ("warnings", "notes")}
    return replace(result, **own)


def _choices(plan: Evaluation) -> tuple:
    """What a proof rests on that need not change the plan's own value."""
    limits = [(each.key, each.where, each.low, each.high) for each in plan.limits]
    return plan.min_cvar, plan.hedge_limits, limits, plan.inputs and (plan.inputs.sales, plan.inputs.products)
