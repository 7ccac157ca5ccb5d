"""Branch and bound on the sign of a net load, where a hedge ratio is a disjunction.

The root takes the convex hull of each limit, and as a rule its optimum keeps them all. If it breaks one, the two
cones of that limit are solved apart. Every plan lies in a leaf, so the highest of the leaves' bounds holds for all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.exact.search.feasibility import InfeasibleError
from pricegrid.exact.search.state import Options
from pricegrid.results.plan import plan_of
from pricegrid.results.results import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. ``result`` is the best plan so far, with bounds that hold."""

    def __init__(self, result: Result) -> None:
        super().__init__("The best plan so far is this exception's result: in a notebook, sys.last_value.result.")
        self.result = result


def over_disjunctions(root: Reduced, options: Options, solve: Callable[[Reduced], Result]) -> Result:
    """Depth first, so that a plan comes soon. ``solve`` gives the optimum of one node."""
    nodes, bounds, interrupted = [(root, np.inf)], [], False
    solved: list[Result] = []
    best: Result | None = None
    refusals: list[InfeasibleError] = []
    while nodes and not interrupted and not (best and options.seconds_left <= 0):
        node, ceiling = nodes.pop()
        if best and ceiling - best.objective <= options.gap * max(1, abs(best.objective)):
            bounds.append(ceiling)
            continue
        try:
            result = solve(node)
        except InfeasibleError as error:
            refusals.append(error)
            bounds += [] if error.is_proven else [ceiling]
            continue
        except KeyboardInterrupt as stop:
            interrupted = True
            if not isinstance(stop, Interrupted):
                bounds.append(ceiling)
                continue
            result = stop.result
        solved.append(result)
        amounts, ceiling = PlanOutcome(node, plan_of(node.case, result)).amounts, min(ceiling, result.bound)
        if branches := node.policy.ratios and node.policy.ratios.branches(amounts):
            nodes += [(replace(node, policy=replace(node.policy, ratios=each)), ceiling) for each in branches]
        else:
            bounds.append(ceiling)
            best = result if best is None or result.objective > best.objective else best
    if best is None:
        raise KeyboardInterrupt if interrupted else min(refusals, key=lambda error: error.is_proven)

    bound = max(best.objective, *bounds, *(ceiling for _, ceiling in nodes))
    anywhere = bound if options.grid.is_free else max(solved[0].continuous_bound, bound)
    return concluded(best, bound, anywhere, options, interrupted)


def concluded(best: Result, bound: float, anywhere: float, options: Options, interrupted: bool) -> Result:
    """The best branch's result, with the bounds that hold for all branches, in its rounds too."""
    gap = (bound - best.objective) / max(1, abs(best.objective))
    rounds = tuple(each._replace(bound=max(each.bound, bound)) for each in best.rounds)
    result = best.changed(bound=bound, gap=gap, continuous_bound=anywhere, rounds=rounds)
    result = result.changed(status=options.status(gap, interrupted), seconds=options.seconds)
    if interrupted:
        raise Interrupted(result)
    return result
