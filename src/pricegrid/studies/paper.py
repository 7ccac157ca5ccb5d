"""The paper's studies, Figures 3 to 8, for any case. Further keyword arguments go to ``solve``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.solving import solve
from pricegrid.model import checks
from pricegrid.model.measures import MEASURES
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import plan_of
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, figures, plan_columns, solve_again, study

COUNTS = (2, 4, 8, 12, 16, 20)


def supply_sweep(
    case: Case, supply_prices: Mapping[str, ArrayLike], *, jobs: int | None = None, **options: Any
) -> Study:
    """Figures 3 to 5: solve at every combination of these blocks' supply prices.

    ``plot(column=...)`` draws any column, such as ``"price peak"``, over the first block's supply price.
    """
    if not isinstance(supply_prices, Mapping) or not supply_prices:
        raise InputError('supply_prices: give a dict such as {"peak": [30, 33, 36]}.')
    axes = [checks.array(v, f"supply_prices.{name}", "a list of prices").ravel() for name, v in supply_prices.items()]
    cases = []
    for prices in product(*axes):
        cases.append(case)
        for name, price in zip(supply_prices, prices, strict=True):
            cases[-1] = cases[-1].changed(name, supply_price=price)
    reduced = Reduced.of(case)
    results = each(solve_again, [(reduced.varied(c), options) for c in cases], jobs, "supply_prices")
    swept = [f"supply_price {name}" for name in supply_prices]
    rows = [
        dict.fromkeys(swept) | figures(r, "status", "objective", "expected_profit", "risk") | plan_columns(r)
        for r in results
    ]
    return study("supply_sweep", rows, swept=swept, currency=case.market.currency)


def frontier(case: Case, weights: ArrayLike | None = None, *, jobs: int | None = None, **options: Any) -> Study:
    """Figure 8: expected profit against risk, as the weight of the case's measure grows.

    By default the weights run from 0 to 1 for ``cvar``. Otherwise they are 0 and six decades around the
    weight at which the risk-neutral plan's risk would cancel its profit.
    """
    reduced = Reduced.of(replace(case, risk=replace(case.risk, weight=case.risk.weight or 1)))

    def weighted(weight: float) -> Reduced:
        return reduced.varied(replace(case, risk=replace(case.risk, weight=weight)))

    if weights is None and MEASURES[case.risk.measure].reads_tail:
        weights = np.arange(11) / 10
    elif weights is None:
        neutral = solve_again(weighted(0), options)
        centre = np.round(np.log10(max(1, abs(neutral.expected_profit)) / max(1, neutral.risk)))
        weights = np.r_[0, np.outer(10 ** (centre + np.arange(-2, 4)), [1, 3]).ravel()]
    tasks = [(weighted(weight), options) for weight in checks.array(weights, "weights", "a list").ravel()]
    columns = (
        "weight",
        "status",
        "objective",
        "expected_profit",
        "risk",
        "std",
        "value_at_risk",
        "cvar",
        "chance_of_loss",
    )
    rows = [figures(result, *columns) | plan_columns(result) for result in each(solve_again, tasks, jobs, "weights")]
    return study("frontier", rows, measure=case.risk.measure, currency=case.market.currency)


def scenario_study(
    case: Case,
    counts: Sequence[int] = COUNTS,
    *,
    repeats: int = 5,
    seed: int = 0,
    jobs: int | None = None,
    **options: Any,
) -> Study:
    """Figure 6: the optimum against the number of scenarios, with ``repeats`` independent draws of each.

    Scenarios are drawn afresh if the case knows its source, and otherwise resampled from its own.
    """
    tasks = _draws(case, counts, repeats, seed, options)
    return study("scenario_study", each(_optimum, tasks, jobs, "counts"), currency=case.market.currency)


def stochastic_value(
    case: Case,
    counts: Sequence[int] | None = None,
    *,
    repeats: int = 5,
    seed: int = 0,
    jobs: int | None = None,
    **options: Any,
) -> Study:
    """Figure 7: what the scenarios are worth, against planning for the one mean scenario.

    That plan is made with Σ held at the full set's, and then evaluated on all scenarios. Without
    ``counts`` there is one row, for the case's own scenarios; with them, draws as in ``scenario_study``.
    """
    tasks = [(case, None, None, options)] if counts is None else _draws(case, counts, repeats, seed, options)
    return study("stochastic_value", each(_value, tasks, jobs, "counts"), currency=case.market.currency)


def _draws(case: Case, counts: Sequence[int], repeats: int, seed: int, options: dict[str, Any]) -> list[tuple]:
    seeds = [checks.whole(seed, "seed", least=0) + k for k in range(checks.whole(repeats, "repeats", least=1))]
    return [(case, checks.whole(count, "counts", least=1), each, options) for count in counts for each in seeds]


def _redrawn(case: Case, count: int, seed: int) -> Case:
    scenarios = case.scenarios
    if scenarios.source:
        return case.facing(scenarios.source(count, seed))
    rows = np.random.default_rng(seed).choice(len(scenarios), count, p=scenarios.probability)
    return case.facing(scenarios.map(lambda values: values[rows], None))


def _optimum(case: Case, count: int, seed: int, options: dict[str, Any]) -> dict[str, Any]:
    result = solve(_redrawn(case, count, seed), **options)
    return (
        {"scenarios": count, "seed": seed}
        | figures(result, "status", "objective", "expected_profit")
        | plan_columns(result)
    )


def _value(case: Case, count: int | None, seed: int, options: dict[str, Any]) -> dict[str, Any]:
    case = case if count is None else _redrawn(case, count, seed)
    scenarios, probability = case.scenarios, case.scenarios.probability
    if MEASURES[case.risk.measure].reads_position:
        # With the load at its mean, spot prices matter only through their mean and Σ. So Σ need not be formed.
        flat = scenarios.map(lambda values: np.broadcast_to(probability @ values, values.shape).copy(), probability)
        mean = replace(flat, spot=scenarios.spot)
    else:
        mean = scenarios.map(lambda values: (probability @ values)[None], None)
    stochastic, naive = solve(case, **options), solve(case.facing(mean), **options)
    on_all = evaluate_plan(case, plan_of(case, naive)).objective
    return {
        "scenarios": len(scenarios),
        "seed": seed,
        "status": stochastic.status if naive.status == "optimal" else naive.status,
        "objective": stochastic.objective,
        "mean_plan_objective": on_all,
        "value": stochastic.objective - on_all,
    }
