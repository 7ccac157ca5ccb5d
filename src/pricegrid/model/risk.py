"""Risk figures as plain NumPy functions. ``profit`` and ``probability`` have shape (scenarios,)."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

BANDS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
IN_CACHE = 100_000  # numbers in one pass: few enough to stay in the processor's cache


def variance(profit: np.ndarray, probability: np.ndarray) -> float:
    return float(probability @ (profit - probability @ profit) ** 2)


def tail_weights(profit: np.ndarray, probability: np.ndarray, level: float) -> np.ndarray:
    """Each scenario's probability within the worst 1 − level. The one on the edge counts in part."""
    order = np.argsort(profit)
    weights = np.empty(len(profit))
    weights[order] = np.diff(np.minimum(np.cumsum(probability[order]) / (1 - level), 1), prepend=0)
    return weights


def cvar(profit: np.ndarray, probability: np.ndarray, level: float) -> float:
    """The mean profit in the worst 1 − level of probability."""
    return float(tail_weights(profit, probability, level) @ profit)


def value_at_risk(profit: np.ndarray, probability: np.ndarray, level: float) -> float:
    """The highest profit in the worst 1 − level of probability."""
    return float(profit[tail_weights(profit, probability, level) > 1e-9].max())


def widened(profits: np.ndarray, probability: np.ndarray, drivers: np.ndarray, factor: float) -> np.ndarray:
    """Each row of ``profits``, with ``factor`` times the residual of its regression on the rows of ``drivers``.

    Its mean stays, and so does all that the drivers explain.
    """
    centred, features = (each - (each @ probability)[:, None] for each in (profits, drivers))
    spread, root = np.sqrt(features**2 @ probability), np.sqrt(probability)
    varies = spread > 1e-9 * abs(drivers).max(axis=1)
    features = features[varies] / spread[varies, None]
    slopes = np.linalg.lstsq((root * features).T, (root * centred).T, rcond=1e-8)[0]
    return profits + (factor - 1) * (centred - slopes.T @ features)


def banded_covariance(spot: np.ndarray, probability: np.ndarray, kind: str) -> sp.csr_array:
    """The ``diagonal`` or ``tridiagonal`` part of the covariance of spot prices, (periods, periods)."""
    centred = spot - probability @ spot
    matrix = sp.diags_array(np.einsum("s,st,st->t", probability, centred, centred), format="csr")
    if kind == "diagonal" or spot.shape[1] == 1:
        return matrix
    beside = np.einsum("s,st,st->t", probability, centred[:, :-1], centred[:, 1:])
    return matrix + sp.diags_array([beside, beside], offsets=[-1, 1], format="csr")


def times_covariance(
    spot: np.ndarray, probability: np.ndarray, covariance: ArrayLike
) -> Callable[[np.ndarray], np.ndarray]:
    """Return x ↦ x·Σ for rows x over periods. Σ is formed only where it is smaller than ``spot``."""
    if not isinstance(covariance, str):
        return lambda x: x @ np.asarray(covariance)
    if covariance != "full":
        banded = banded_covariance(spot, probability, covariance)
        return lambda x: x @ banded
    centred = spot - probability @ spot
    if spot.shape[1] > len(spot):
        return lambda x: (x @ centred.T * probability) @ centred
    full = centred.T * probability @ centred
    return lambda x: x @ full


def chunks(rows: int, width: int, values: int = 3_000_000) -> Iterator[slice]:
    """Slices over ``rows`` that each hold about ``values`` numbers, to bound the memory of a pass."""
    step = max(1, values // width)
    return (slice(start, start + step) for start in range(0, rows, step))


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
