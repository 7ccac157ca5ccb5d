"""How a plan moves across the confidence band of a fitted acceptance curve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.sales import Sale
from pricegrid.errors import InputError, listing
from pricegrid.exact.solving import solve
from pricegrid.model import checks
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.inputs import Points
from pricegrid.results.plan import plan_of, shares
from pricegrid.results.results import Evaluation
from pricegrid.studies.study import Study, figures, plan_columns, study


def plans_across(case: Case, curves: Mapping[str, Points], names: str | Sequence[str] | None, options: dict) -> Study:
    """``curves`` has one that is called ``fitted``."""
    sales = _named(checks.instance(case, Case, "case"), names)
    cases = {label: _accepting(case, sales, points) for label, points in curves.items()}
    results = {label: solve(each, **options) for label, each in cases.items()}
    (lowest, _), *_, (highest, _) = curves["fitted"]
    rows, warnings = [], []
    for label, result in results.items():
        kept = _with_the_same_trades(cases[label], results["fitted"]).objective
        row: dict[str, Any] = {"curve": label, **plan_columns(result)}
        for sale in sales:
            price = (result.prices | result.tariffs)[sale.name]
            row[f"acceptance {sale.name}"] = share = result.acceptance[sale.parts[0].name]
            if share and not lowest <= price <= highest:
                warnings.append(
                    f"{sale.name}: with the {label} curve the price is {price:,.2f}, outside the prices ever quoted, "
                    f"{lowest:,.2f} to {highest:,.2f}. The curve is only taken to be flat there. Narrow the range."
                )
        row |= figures(result, "expected_profit", "cvar", "objective", "status")
        rows.append(row | {"fitted_plan": kept, "gives_up": result.objective - kept})
    about = {"warnings": warnings, "sales": [sale.name for sale in sales], "currency": case.market.currency}
    return study("across_band", rows, plots="desk", **about)


def _named(case: Case, names: str | Sequence[str] | None) -> list[Sale]:
    """A block's or a class's name stands for all of its sales outside tariffs."""
    if not (sales := [sale for sale in case.sales if sale.is_priced]):
        raise InputError("case: it has nothing to price. Give a block or a tariff a price and an acceptance.")
    if not names:
        if len(sales) > 1:
            raise InputError(f"case: it sells {listing(s.name for s in sales)}. Name those that the curve is for.")
        return sales
    called = {s: [s.name] if s.is_tariff else [s.name, s.parts[0].block, s.parts[0].customers] for s in sales}
    known = dict.fromkeys(name for each in called.values() for name in each if name)
    wanted = {checks.choice(name, "name", known) for name in ([names] if isinstance(names, str) else names)}
    return [sale for sale in sales if wanted.intersection(called[sale])]


def _accepting(case: Case, sales: list[Sale], points: Points) -> Case:
    blocks, tariffs = case.blocks_by_part(), dict(case.tariffs)
    for sale in sales:
        terms: dict[str, Any] = tariffs if sale.is_tariff else blocks
        terms[sale.name] = replace(terms[sale.name], acceptance=points, price=sale.stated, reference=None)
    return replace(case, blocks=blocks, tariffs=tariffs)


def _with_the_same_trades(case: Case, result: Evaluation) -> Evaluation:
    """The volume a·L is bought before anyone has accepted, so it is the volume that stays, and not L."""
    plan = plan_of(case, result)
    share, volume = shares(case, plan), np.array([*result.volume.values()])
    return evaluate_plan(case, replace(plan, forward=np.divide(volume, share, out=0 * volume, where=share > 0)))
