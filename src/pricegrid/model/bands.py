"""Figures of a forecast that is given as outcomes with probabilities."""

import numpy as np

BANDS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


def quantiles(outcomes: np.ndarray, probability: np.ndarray) -> dict[str, np.ndarray]:
    """The quantiles in ``BANDS``, over the first axis."""
    values = np.quantile(outcomes, [*BANDS.values()], axis=0, weights=probability, method="inverted_cdf")
    return dict(zip(BANDS, values, strict=True))


def crps(outcomes: np.ndarray, probability: np.ndarray, actual: float) -> float:
    """The continuous ranked probability score, E|X − actual| − ½·E|X − X′|, in the outcomes' unit. Lower is better."""
    order = np.argsort(outcomes)
    outcomes, probability = outcomes[order], probability[order]
    below_less_above = 2 * probability.cumsum() - probability - 1
    return float(probability @ abs(outcomes - actual) - probability @ (below_less_above * outcomes))
