"""``review``: a saved or hand-written plan on today's case, beside the best plan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.exact.solving import options_of, solve
from pricegrid.files.plan_file import read_plan
from pricegrid.model import checks
from pricegrid.results import display, terminal
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.results import Evaluation, Result
from pricegrid.tables.disk import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """A ``plan`` on today's case, and the ``best`` one. That is None if no plan keeps the case's limits."""

    plan: Evaluation
    best: Result | None

    @property
    def gives_up(self) -> float | None:
        """The best objective less the plan's. It can be negative for a plan off the grid, or past a limit."""
        return None if self.best is None else self.best.objective - self.plan.objective

    def __repr__(self) -> str:
        return display.text(self._parts())

    def _repr_html_(self) -> str:
        return display.html(self._parts())

    def _parts(self) -> list[display.Part]:
        return [*terminal.parts(self.plan, []), *comparison(self)]


def comparison(review: Review) -> list[display.Part]:
    """The plan beside the best one, if there is one."""
    if review.best is None:
        return []
    table = [["In sample", "This plan", "Best plan", "Difference"], *_differences(review.plan, review.best)]
    return [table, [_verdict(review.plan, review.best), *review.best.verdict()]]


def review(case: Case, plan: Evaluation | PathLike, **options: Any) -> Review:
    """Value a plan on this case's scenarios and quotes, and say what it gives up against the optimum.

    Those of the plan's trades that the book does not hold yet count as still to be placed, at this case's prices.

    Args:
        plan: a result, or a file: one that ``save_result`` wrote, or JSON, TOML or a table written by hand.
        options: as in ``solve``.
    """
    options_of(case, **options)  # after this, a solve can only refuse the case's limits
    today = valued(case, plan)
    try:
        return Review(today, solve(case, **options))
    except InputError as error:
        return Review(replace(today, warnings=(*today.warnings, f"There is no best plan to compare. {error}")), None)


def valued(case: Case, plan: Evaluation | PathLike) -> Evaluation:
    decisions, notes, warnings = read_plan(plan, checks.instance(case, Case, "case"))
    evaluation = evaluate_plan(case, decisions)
    return replace(evaluation, notes=(*notes, *evaluation.notes), warnings=(*warnings, *evaluation.warnings))


def _differences(plan: Evaluation, best: Evaluation) -> Iterator[list[str]]:
    """The decisions that differ, and then the outcomes."""

    def decisions(each: Evaluation) -> dict[str, float]:
        kinds = {"Price": each.tariffs | each.prices, "Supply price": each.supply_prices}
        kinds["Volume"] = each.volume | each.products
        return {f"{kind}, {name}": value for kind, values in kinds.items() for name, value in values.items()}

    for (label, own), other in zip(decisions(plan).items(), decisions(best).values(), strict=True):
        if round(other - own, 2):
            yield [label, f"{own:,.2f}", f"{other:,.2f}", f"{other - own:+,.2f}"]
    outcomes = {"Expected profit": "expected_profit", f"CVaR {100 * plan.level:g}%": "cvar", "Objective": "objective"}
    for label, name in outcomes.items():
        own, other = getattr(plan, name), getattr(best, name)
        yield [label, display.money(own), display.money(other), "+" * (other > own) + display.money(other - own)]


def _verdict(plan: Evaluation, best: Result) -> str:
    lost = best.objective - plan.objective
    amount, rival = display.amount(abs(lost), plan.currency), "the best plan" + " found" * (best.status != "optimal")
    if abs(lost) <= max(0.005, 1e-9 * abs(best.objective)):
        return f"This plan gives up nothing against {rival}."
    if lost > 0:
        share = f" ({lost / best.objective:.2%})" if best.objective > 0 else ""
        return f"This plan gives up {amount}{share} of the objective against {rival}."
    if plan.objective <= best.bound:
        return f"This plan is {amount} better than the one that was found, which is within the solve's gap."
    return f"This plan scores {amount} above {rival}, because it is off the price grid, or past a range or a limit."
