"""The no-trade band, as a disjunction: either nothing in the band is traded, or the charge for rebalancing is due.

Each side is an ordinary problem. Every plan lies on one of them, so the higher of their bounds holds for all.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.steady import Steady
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.disjunctions import Interrupted, concluded
from pricegrid.exact.search.feasibility import InfeasibleError
from pricegrid.exact.search.master_solve import Show
from pricegrid.exact.search.state import Options
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import plan_of
from pricegrid.results.results import Result
from pricegrid.results.tables.sentences import IN_THE_BAND

Solve = Callable[[Reduced, Options, Show | None], Result]

FIRST_SHARE = 0.8  # of a time limit, for the side without trades. It starts again if the other leaves any time.


def over_band(reduced: Reduced, steady: Steady, options: Options, solve: Solve, progress: Show | None) -> Result:
    """The side without trades comes first. It is quick as a rule, and its optimum often cuts off the other at its root.

    Its bound says nothing of the other side, so ``progress`` starts with that.
    """
    case, trades, no_band = reduced.case, reduced.layout.trades, np.zeros(len(steady.in_band), bool)
    in_band = np.asarray(reduced.objective.in_band)[trades]
    shut = reduced.varied(_without_trades(case, replace(steady, in_band=no_band), steady.in_band))
    low, high = (
        np.r_[end[: trades.start], end[trades] * ~in_band, end[trades.stop :]] for end in (reduced.low, reduced.high)
    )
    still = replace(shut, low=low, high=high)
    moving = reduced.varied(_with(case, steady=replace(steady, in_band=no_band, constant=steady.rebalancing)))

    results: dict[Reduced, Result] = {}
    interrupted, slack, charge = False, 0.0, case.risk.weight * steady.rebalancing

    def show(objective: float, bound: float) -> None:
        if kept := results.get(still):
            objective, bound = max(objective, kept.objective), max(bound, kept.bound)
        if progress:
            progress(objective, bound + slack)

    turns = [(moving, 1.0), (still, FIRST_SHARE)]
    while turns and not (moving in results and (interrupted or options.seconds_left <= 0)):
        side, share = turns.pop()
        own = replace(
            options,
            time_limit=0 if interrupted else share * options.time_limit,
            cutoff=max((each.objective for each in results.values()), default=options.cutoff),
            known=plan_of(case, results[still]) if still in results else options.known,
        )
        try:
            result = solve(side, own, show if progress and side is moving and not interrupted else None)
        except Interrupted as stop:
            result, interrupted = stop.result, True
        except KeyboardInterrupt:
            if interrupted or not results:
                raise
            turns, interrupted = [(side, 1.0)], True  # the first side's plan still needs a bound on this one
            continue
        except InfeasibleError as error:
            if side is moving:
                raise
            # If this side is undecided, the other bounds it too, once that has its charge back.
            result, slack = None, 0 if error.is_proven else charge
        if result:
            results[side] = _merged(result, results[side]) if side in results else result
        if still in results:
            slack = 0
        if share < 1 and own.seconds_left <= 0:
            turns.insert(0, (side, 1.0))

    best = max((results[side] for side in (still, moving) if side in results), key=lambda each: each.objective)
    found = evaluate_plan(case, plan_of(case, best))
    bound = max(found.objective, *(each.bound + slack for each in results.values()))
    # A side with no plan on the grid may have one off it.
    anywhere = max(bound, *(each.continuous_bound + charge * (still not in results) for each in results.values()))
    notes = (*found.notes, *[IN_THE_BAND] * (best is results.get(still)))
    return concluded(best.changed(**vars(found)).changed(notes=notes), bound, anywhere, options, interrupted)


def _merged(new: Result, old: Result) -> Result:
    """Two solves of one side: the better plan, with the lower bound."""
    return max(new, old, key=lambda each: each.objective).changed(bound=min(new.bound, old.bound))


def _without_trades(case: Case, steady: Steady, in_band: np.ndarray) -> Case:
    """The case with nothing on offer in the band."""
    is_shut = iter(in_band)
    parts = tuple(replace(part, max_forward=0.0) if next(is_shut) else part for part in case.parts)
    trades = tuple(replace(trade, low=0.0, high=0.0) if next(is_shut) else trade for trade in case.trades)
    sales = tuple(replace(sale, parts=tuple(parts[i] for i in sale.members)) for sale in case.sales)
    return _with(case, steady=steady, parts=parts, trades=trades, sales=sales)


def _with(case: Case, **fields: Any) -> Case:
    """Unlike ``replace``, this does not build the case again, which would give it another charge."""
    changed = copy(case)
    vars(changed).update(fields)
    return changed
