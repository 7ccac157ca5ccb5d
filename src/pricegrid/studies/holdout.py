"""A plan on scenarios that it has not seen."""

import numpy as np
from scipy import stats

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.scenarios import Scenarios
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import plan_of
from pricegrid.results.results import Evaluation
from pricegrid.studies.study import Study, figures, study

BATCHES = 10
FIGURES = ("objective", "expected_profit", "std", "value_at_risk", "cvar", "chance_of_loss")


def out_of_sample(
    case: Case, result: Evaluation, scenarios: int | Scenarios = 2000, *, seed: int = 0, confidence: float = 0.95
) -> Study:
    """Evaluate a plan on fresh scenarios. A row for each figure; ``luck`` is ``in_sample`` less ``fresh``.

    ``low`` and ``high`` bound the fresh figure, from its spread over ten batches (sectioning). Draws from
    a history reuse its weeks: they show the luck of the draw, and ``backtest`` that of the history.

    Args:
        scenarios: how many to draw from the case's source, or your own independent draws.
    """
    if not 0 < checks.number(confidence, "confidence") < 1:
        raise InputError(f"confidence: {confidence} is not strictly between 0 and 1. For 95%, write 0.95.")
    if not isinstance(scenarios, Scenarios):
        if case.scenarios.source is None:
            raise InputError(
                "scenarios: this case has a fixed table, so no fresh ones can be drawn. "
                "Give fresh Scenarios, or build the case from [history]."
            )
        own_stream = 2**40 + checks.whole(seed, "seed", least=0)  # never the seed of the case's own draws
        scenarios = case.scenarios.source(checks.whole(scenarios, "scenarios", least=1), own_stream)
    if (scenarios.probability > 0).sum() < 2 * BATCHES:
        raise InputError(f"scenarios: {len(scenarios)} are too few for an interval. Give at least {2 * BATCHES}.")
    plan, fresh = plan_of(case, result), case.facing(scenarios)

    def on(judge: Case) -> np.ndarray:
        return np.array([*figures(evaluate_plan(judge, plan), *FIGURES).values()])

    def batch(rows: np.ndarray) -> Case:
        probability = fresh.scenarios.probability[rows]
        return case.facing(
            fresh.scenarios.map(lambda values: values[rows], probability / probability.sum()), shift=False
        )

    seen, unseen = on(case), on(fresh)
    batches = np.array([on(batch(rows)) for rows in np.array_split(np.flatnonzero(scenarios.probability), BATCHES)])
    error = np.sqrt(((batches - unseen) ** 2).sum(axis=0) / (BATCHES - 1) / BATCHES)
    half = stats.t.ppf((1 + confidence) / 2, BATCHES - 1) * error
    least, most = np.array([-np.inf, -np.inf, 0, -np.inf, -np.inf, 0]), np.r_[np.full(5, np.inf), 1]
    columns = {"in_sample": seen, "fresh": unseen, "low": np.maximum(unseen - half, least)}
    columns |= {"high": np.minimum(unseen + half, most), "luck": seen - unseen}
    return study("out_of_sample", {"figure": FIGURES, **columns}, confidence=confidence, currency=case.market.currency)
