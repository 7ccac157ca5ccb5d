"""A plan and the simple hedges on fresh scenarios, which are drawn in batches so that memory stays flat."""

from dataclasses import replace
from math import ceil
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from pricegrid import limits
from pricegrid.case import meters
from pricegrid.case.case import Case
from pricegrid.model import delivery, risk
from pricegrid.model.scenarios import HistorySource, Scenarios, Source, Widening
from pricegrid.model.trades import settlement
from pricegrid.results.fresh import Errors, Fresh, Gain, SimpleHedge
from pricegrid.results.hedges import simple_hedges
from pricegrid.results.plan import Plan
from pricegrid.results.profit import exposures, money_by_scenario

IN_TAIL, MOST = 100, 20_000  # so many scenarios are drawn into the tail, as far as so many in all allow
BATCH_VALUES = 2_250_000  # scenarios × periods × loads in a batch, unless the case's own scenarios are more
LEAST_BATCH = 500  # or the case's own count, as calibration needs enough scenarios to weigh
SHORT = 1_100  # periods: so short a horizon has a heavier tail and costs less, and gets twice the scenarios
GROUPS = 20  # that the jackknife leaves out in turn
UNLIKE = 8  # standard errors between two means, beyond which a source is not that of the case's scenarios
CVAR, OBJECTIVE = map(Errors._fields.index, ("cvar", "objective"))


class Sample(NamedTuple):
    """What is kept of fresh scenarios, which are the last axis of each array.

    Attributes:
        profit, exposure: a row a plan. The latter is the risk of the open position, if the measure reads that.
        drivers: a row for each thing whose effect on profit is not widened.
    """

    probability: np.ndarray
    profit: np.ndarray
    exposure: np.ndarray
    drivers: np.ndarray


@limits.within_memory
def fresh_risk(case: Case, plan: Plan) -> Fresh | None:
    """None if the case's scenarios have no source, or were changed after they came from it."""
    if (source := case.scenarios.source) is None:
        return None
    source = source.for_tail() if isinstance(source, HistorySource) else source
    hedges, batches = dict(simple_hedges(case, plan)), []
    for count, seed in _draws(case, source):
        if (batch := _batch(case, source(count, seed), [plan, *hedges.values()])) is None:
            return None
        batches.append(batch)
    sample = Sample(*(np.concatenate(each, axis=-1) for each in zip(*batches, strict=True)))
    probability = sample.probability / sample.probability.sum()
    widening = source.widening() if isinstance(source, HistorySource) else Widening(1.0, 0)
    profits = risk.widened(sample.profit, probability, sample.drivers, widening.factor)

    table = _jackknife(case, profits, sample.exposure, probability)
    figures, gains = table[0].tolist(), table[:, :1] - table
    errors, gain_errors = (np.sqrt(GROUPS - 1) * each[1:].std(axis=0) for each in (table, gains))
    compared = {
        name: SimpleHedge._make(
            [*figures[i], *(Gain(float(gains[0, i, k]), float(gain_errors[i, k])) for k in (OBJECTIVE, CVAR))]
        )
        for i, name in enumerate(hedges, 1)
    }
    return Fresh._make([*figures[0], Errors(*errors[0].tolist()), compared, profits[0], probability, *widening])


def _draws(case: Case, source: Source) -> list[tuple[int, int]]:
    """The count and the seed of each batch.

    A history's seeds lie above its own, and far from any that a user would type. Another source's own seed is not
    known, and it may take no more than 32 bits.
    """
    own, periods = case.scenarios.spot.shape
    in_tail = IN_TAIL * (2 if periods <= SHORT else 1)
    total = min(MOST, max(own, round(in_tail / min(1 - case.risk.level, 0.05))))
    width = periods * (len(case.scenarios.loads) + len(case.scenarios.meters))
    batches = ceil(total / max(min(own, LEAST_BATCH), BATCH_VALUES // width))
    first = 2**48 + int(source.seed) * MOST if isinstance(source, HistorySource) else 2**31 - 2 * MOST
    return [(ceil(total / batches), first + batch) for batch in range(batches)]


def _batch(case: Case, drawn: Scenarios, plans: list[Plan]) -> Sample | None:
    if not _same_layout(case.scenarios, drawn) or any(meters.stranded(case.blocks, case.signed, drawn)):
        return None
    fresh = case.facing(drawn)
    if not _same_kind(case.scenarios, fresh.scenarios):
        return None
    profit = np.array([money_by_scenario(fresh, plan).sum(axis=(0, 1)) for plan in plans])
    exposure = [exposures(fresh, plan).sum(axis=0) for plan in plans] if case.measure.reads_position else 0 * profit
    return Sample(fresh.scenarios.probability, profit, np.array(exposure), _drivers(fresh, plans))


def _same_layout(own: Scenarios, drawn: Scenarios) -> bool:
    same_series = own.loads.keys() == drawn.loads.keys() and own.shapes.keys() <= drawn.shapes.keys()
    return same_series and own.as_of == drawn.as_of and np.array_equal(own.block, drawn.block)


def _same_kind(own: Scenarios, drawn: Scenarios) -> bool:
    """Whether both may come from one distribution. Scenarios that were scaled or stressed still name their source."""

    def moments(scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        tables = [scenarios.loads[name] for name in own.loads] + [scenarios.shapes[name] for name in own.shapes]
        totals = np.array([table.sum(axis=1) for table in (scenarios.spot, *tables)])
        mean = totals @ scenarios.probability
        return mean, (totals - mean[:, None]) ** 2 @ scenarios.probability

    (mean, variance), (other, other_variance) = moments(own), moments(drawn)
    error = np.sqrt(np.maximum(variance, other_variance) * sum(s.probability @ s.probability for s in (own, drawn)))
    return bool((abs(mean - other) <= UNLIKE * error + 1e-9 * abs(mean)).all())


def _drivers(case: Case, plans: list[Plan]) -> np.ndarray:
    """(drivers, scenarios): the price of each month and block, the volumes sold, and what the options pay.

    The scenarios' spread of these is already measured on the history, or set by the user or the quotes.
    """
    scenarios = case.scenarios
    atom = np.unique(np.char.add(delivery.labels(scenarios), scenarios.block), return_inverse=True)[1]
    rows = [*(scenarios.spot @ (atom[:, None] == np.arange(atom.max() + 1))).T]
    rows += [load.sum(axis=1) for load in scenarios.loads.values()]
    rows += [sum((load.sum(axis=1) for load in scenarios.meters.values()), np.zeros(len(scenarios)))]  # may be hundreds
    rows += {part.customers: part.uptake for part in case.parts}.values()
    options = [j for j, trade in enumerate(case.trades) if trade.option and any(plan.volumes[j] for plan in plans)]
    paid = settlement([case.trades[j] for j in options], scenarios)[0]
    return np.array([*rows, *(paid @ plan.volumes[options] for plan in plans)])


def _jackknife(case: Case, profits: np.ndarray, exposure: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """(1 + groups, plans, figures): on all the scenarios, and then without each group. Figures are as in ``Errors``."""
    table, measure = np.empty((1 + GROUPS, len(profits), len(Errors._fields))), case.measure
    for i, order in enumerate(np.argsort(profits)):  # sorted once, they are quick to sort again
        profit, charge = profits[i, order], measure.weight * exposure[i, order]
        for k, left_out in enumerate(range(-1, GROUPS)):
            kept = probability[order] * (order % GROUPS != left_out)
            kept /= kept.sum()
            mean = kept @ profit
            tail = risk.value_at_risk(profit, kept, measure.level), risk.cvar(profit, kept, measure.level)
            objective = replace(measure, probability=kept).value(SimpleNamespace(mean=mean, profit=profit))
            table[k, i] = (
                mean,
                risk.variance(profit, kept) ** 0.5,
                *tail,
                kept @ (profit < 0),
                objective - kept @ charge,
            )
    return table
