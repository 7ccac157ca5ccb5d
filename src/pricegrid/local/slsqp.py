"""A local search on the objective, as a practitioner would write it."""

from dataclasses import replace
from time import perf_counter

import numpy as np
from scipy.optimize import minimize

from pricegrid.exact.reduction import Reduced
from pricegrid.model import checks
from pricegrid.model.case import Case
from pricegrid.model.evaluation import evaluate_plan
from pricegrid.model.plan import Plan
from pricegrid.model.results import LocalResult


def solve_local(case: Case, starts: int = 1, seed: int = 0) -> LocalResult:
    """Run SLSQP from random points and keep the best plan. It claims no bound.

    Prices are any real numbers in their ranges. Products sold in lots are rounded at the end.
    """
    started = perf_counter()
    checks.whole(starts, "starts", least=1)
    rng = np.random.default_rng(checks.whole(seed, "seed", least=0))
    reduced, offers = Reduced.of(case), case.offers
    ranges = [o.price for o in offers] + [o.supply_price for o in offers] + [(0, o.max_forward) for o in offers]
    low, high = np.array(ranges + [(0, cap) for cap in reduced.caps], dtype=float).T
    # A unit step is a whole price range, or twice the typical load however generous the cap.
    scale = np.minimum(high - low, np.r_[np.full(2 * len(offers), np.inf), 2 * reduced.typical_volume])
    free = scale > 0

    def plan(x: np.ndarray) -> Plan:
        values = low.copy()
        values[free] += x * scale[free]
        return Plan(*np.split(values.clip(low, high), np.arange(1, 4) * len(offers)))

    def descend(x: np.ndarray) -> Plan:
        if free.any():
            x = minimize(
                lambda x: -10 * reduced.objective(plan(x)) / reduced.turnover,
                x,
                method="SLSQP",
                bounds=[(0, most) for most in (high - low)[free] / scale[free]],
                options={"ftol": 1e-9, "maxiter": 200},
            ).x
        return replace(plan(x), products=case.purchasable(plan(x).products))

    plans = [descend(x) for x in rng.random((starts, free.sum()))]
    reached = [reduced.objective(each) for each in plans]
    best = evaluate_plan(case, plans[int(np.argmax(reached))])
    return LocalResult(**vars(best), starts=tuple(reached), seconds=perf_counter() - started)
