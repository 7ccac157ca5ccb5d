"""A plan and the simple hedges on fresh scenarios, drawn in batches so that memory stays flat."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.model import risk
from pricegrid.results.fresh import Errors, Fresh, Gain, SimpleHedge
from pricegrid.results.hedges import simple_hedges
from pricegrid.results.plan import Plan
from pricegrid.results.profit import exposures, money_by_scenario

BATCHES, BATCH = 4, 500
GROUPS = 20  # that the jackknife leaves out in turn
STREAM = 2**62  # the first seed
CVAR, OBJECTIVE = map(Errors._fields.index, ("cvar", "objective"))


@limits.within_memory
def fresh_risk(case: Case, plan: Plan) -> Fresh | None:
    """None if the case's scenarios have no source."""
    if case.scenarios.source is None:
        return None
    hedges = dict(simple_hedges(case, plan))
    batches = [(_outcomes(each, [plan, *hedges.values()]), each.scenarios.probability) for each in _batches(case)]
    outcomes, probability = (np.concatenate(each, axis=-1) for each in zip(*batches, strict=True))
    probability /= probability.sum()

    group = np.arange(len(probability)) % GROUPS
    samples = [probability, *(probability * (group != left_out) for left_out in range(GROUPS))]
    table = np.array([[_figures(case, *own, each / each.sum()) for own in outcomes] for each in samples])
    figures, gains = table[0].tolist(), table[:, :1] - table
    errors, gain_errors = (np.sqrt(GROUPS - 1) * each[1:].std(axis=0) for each in (table, gains))
    compared = {
        name: SimpleHedge._make(
            [*figures[i], *(Gain(float(gains[0, i, k]), float(gain_errors[i, k])) for k in (OBJECTIVE, CVAR))]
        )
        for i, name in enumerate(hedges, 1)
    }
    return Fresh._make([*figures[0], Errors(*errors[0].tolist()), compared, outcomes[0, 0], probability, 1.0, 0])


def _batches(case: Case) -> Iterator[Case]:
    assert case.scenarios.source is not None
    for batch in range(BATCHES):
        yield case.facing(case.scenarios.source(BATCH, STREAM + batch))


def _outcomes(case: Case, plans: list[Plan]) -> np.ndarray:
    """(plans, 2, scenarios): the profit, and the risk of the open position if the measure reads that."""
    outcomes = np.zeros((len(plans), 2, len(case.scenarios)))
    for own, plan in zip(outcomes, plans, strict=True):
        own[0] = money_by_scenario(case, plan).sum(axis=(0, 1))
        if case.measure.reads_position:
            own[1] = exposures(case, plan).sum(axis=0)
    return outcomes


def _figures(case: Case, profit: np.ndarray, exposure: np.ndarray, probability: np.ndarray) -> list[float]:
    """In the order of ``Errors``."""
    mean, measure = probability @ profit, replace(case.measure, probability=probability)
    tail = risk.value_at_risk(profit, probability, measure.level), risk.cvar(profit, probability, measure.level)
    objective = measure.value(SimpleNamespace(mean=mean, profit=profit)) - measure.weight * probability @ exposure
    return [mean, risk.variance(profit, probability) ** 0.5, *tail, probability @ (profit < 0), objective]
