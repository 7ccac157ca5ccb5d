"""A local search on the objective, as a practitioner would write it."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from scipy.optimize import minimize

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.exact.reduced.problem import PlanOutcome, Reduced
from pricegrid.model import checks, risk
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import Plan
from pricegrid.results.results import LocalResult

FLOOR_MARGIN = 1e-7  # of the turnover: SLSQP may end this far outside a constraint


class NoPlanError(InputError):
    """A local search found no plan within the limits. One may exist all the same."""


def solve_local(case: Case, starts: int = 1, seed: int = 0) -> LocalResult:
    """Run SLSQP from random points and keep the best plan. It claims no bound.

    Prices are any real numbers in their ranges. Products sold in lots are rounded at the end. A start that ends
    outside the case's limits does not count.
    """
    started = perf_counter()
    checks.whole(starts, "starts", least=1)
    rng = np.random.default_rng(checks.whole(seed, "seed", least=0))
    reduced = Reduced.of(case)
    box = _Box.of(reduced)
    ends = [_descend(box, box.start(x)) for x in rng.random((starts, (box.scale > 0).sum()))]
    plans = [plan for plan in ends if reduced.policy.allows(PlanOutcome(reduced, plan))]
    if not plans:
        raise NoPlanError(
            f"risk: none of {starts} start(s) of SLSQP ended within its limits. Give more starts, or use solve."
        )
    reached = [reduced.value(each) for each in plans]
    best = evaluate_plan(case, plans[int(np.argmax(reached))])
    return LocalResult(**vars(best), starts=tuple(reached), seconds=perf_counter() - started)


@dataclass(frozen=True)
class _Box:
    """The ranges of all decisions in one vector: prices, supply prices, forward loads, trades, then free splits.

    A step of ``scale`` is a whole price range, or twice the typical load however generous the cap.
    """

    reduced: Reduced
    low: np.ndarray
    high: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, reduced: Reduced) -> "_Box":
        case = reduced.case
        prices = [sale.price for sale in case.sales] + [part.supply_price for part in case.parts]
        volumes = [(0, cap) for cap in reduced.caps] + [(trade.low, trade.high) for trade in case.trades]
        splits = [ends for s in case.sales if s.split.is_free for ends in zip(s.split.low, s.split.high, strict=True)]
        low, high = np.array(prices + volumes + splits, dtype=float).T
        most = np.r_[
            np.full(len(prices), np.inf), 2 * reduced.typical[reduced.layout.volumes], np.full(len(splits), np.inf)
        ]
        return cls(reduced, low, high, np.minimum(high - low, most))

    @property
    def trades(self) -> slice:
        case = self.reduced.case
        return slice(first := len(case.sales) + 2 * len(case.parts), first + len(case.trades))

    def start(self, fractions: np.ndarray) -> np.ndarray:
        values = np.maximum(self.low, np.minimum(-self.scale / 2, self.high - self.scale))
        values[self.scale > 0] += fractions * self.scale[self.scale > 0]
        return values

    def plan(self, values: np.ndarray) -> Plan:
        case = self.reduced.case
        sizes = np.cumsum([len(case.sales), len(case.parts), len(case.parts), len(case.trades)])
        average, supply, forward, volumes, splits = np.split(values.clip(self.low, self.high), sizes)
        near = np.split(splits, np.cumsum([len(s.split.weight) * s.split.is_free for s in case.sales[:-1]], dtype=int))
        prices = [sale.split.prices(p, t) for sale, p, t in zip(case.sales, average, near, strict=True)]
        return Plan(self.reduced.by_part(prices), supply, forward, volumes)


def _descend(box: _Box, values: np.ndarray) -> Plan:
    """Run SLSQP and round the lots. Under limits, the other decisions then get a second run to make up for that."""
    reduced = box.reduced
    values = _slsqp(box, values)
    values[box.trades] = reduced.case.purchasable(values[box.trades])
    if reduced.lots.any() and reduced.policy.is_set:
        scale = box.scale.copy()
        scale[box.trades] *= reduced.lots == 0
        values = _slsqp(replace(box, scale=scale), values)
    return box.plan(values)


def _slsqp(box: _Box, start: np.ndarray) -> np.ndarray:
    reduced, policy, free = box.reduced, box.reduced.policy, box.scale > 0

    def values(x: np.ndarray) -> np.ndarray:
        result = start.copy()
        result[free] = box.low[free] + x * box.scale[free]
        return result

    def slack(x: np.ndarray) -> np.ndarray:
        outcome = PlanOutcome(reduced, box.plan(values(x)))
        ratios = policy.ratios.headroom(outcome.amounts).ravel() if policy.ratios else np.zeros(0)
        ratios = np.r_[ratios, -policy.net_sales @ outcome.amounts, policy.unspent(outcome.amounts)]
        if policy.floor is None:
            return ratios
        above = (risk.cvar(outcome.profit, policy.probability, policy.level) - policy.floor) / reduced.turnover
        return np.r_[ratios, above - FLOOR_MARGIN]

    if not free.any():
        return start
    found = minimize(
        lambda x: -10 * reduced.value(box.plan(values(x))) / reduced.turnover,
        (start - box.low)[free] / box.scale[free],
        method="SLSQP",
        bounds=[(0, most) for most in (box.high - box.low)[free] / box.scale[free]],
        constraints=[{"type": "ineq", "fun": slack}] if policy.is_set else [],
        options={"ftol": 1e-9, "maxiter": 200},
    )
    return values(found.x)
