"""New probabilities for the same scenarios, as close to the old as will do: q ∝ p·exp(features·λ)."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

MISS = 0.1  # to miss the spikes' value by this share of the quotes is as bad as to halve the effective scenarios
LEAST_KEPT = 0.2  # of the effective scenarios, however far an option's quote lies from the history
LEAST_ODDS = 1e-6  # of its old probability, so that no scenario becomes impossible
STRONGEST_PULL = 64.0  # the bound on an option's multiplier, which falls until enough scenarios are kept


def effective(odds: np.ndarray) -> float:
    """As many equally likely scenarios would estimate a mean as well (Kish)."""
    return float(odds.sum() ** 2 / (odds @ odds))


def for_spikes(odds: np.ndarray, spikes: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Trade a miss of the ``wanted`` mean of ``spikes`` against a change of the odds.

    The features are logarithms, so a storm's odds fall as a power of its size and do not vanish.

    Args:
        spikes: (scenarios, quotes), what spikes add to each quote's mean price, as a share of the quote.
        weights: (quotes,), which sum to 1.
    """
    features = np.log1p(spikes)

    def loss(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        ratio = _ratio(odds, features @ multipliers)
        new = odds * ratio
        relative = 1 + new @ spikes - wanted
        miss = np.log(relative) / MISS
        slope = 2 * spikes @ (weights * miss / MISS / relative) + 2 * ratio
        return weights @ miss**2 + new @ ratio, features.T @ (new * (slope - new @ slope))

    best = minimize(loss, np.zeros(len(wanted)), jac=True, method="L-BFGS-B", bounds=[(-2, 2)] * len(wanted))
    return _tilted(odds, features @ best.x) if best.x.any() else odds


def for_options(odds: np.ndarray, excess: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The odds of least relative entropy under which each column of ``excess`` (scenarios, options) has mean 0.

    The dual is min log E[exp(excess·λ)]. ``pulls`` bound each λ. One is lowered to let go of a quote that the
    scenarios cannot carry, and all are returned with the odds.
    """
    spread = np.sqrt(odds @ (excess - odds @ excess) ** 2)
    varies = spread > 1e-9 * abs(excess).max(axis=0)
    features = np.divide(excess, spread, out=np.zeros(excess.shape), where=varies)
    settings = {"jac": True, "method": "L-BFGS-B", "options": {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 200}}

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        exponent = features @ multipliers
        return logsumexp(exponent, b=odds), odds * _ratio(odds, exponent) @ features

    for _ in range(25 * len(pulls)):
        best = minimize(dual, np.zeros(len(pulls)), bounds=np.c_[-pulls, pulls], **settings).x
        new = _tilted(odds, features @ best)
        if effective(new) >= LEAST_KEPT * effective(odds):
            return new, pulls
        strain = abs(best) * (abs(new @ features) + 1e-3 * abs(odds @ features))  # first of those that are not met
        pulls = np.where(strain >= strain.max() / 2, abs(best) * 0.7, pulls)
    return odds, pulls


def _ratio(odds: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """q / p."""
    return np.exp(np.where(odds > 0, exponent - logsumexp(exponent, b=odds), 0))


def _tilted(odds: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    new = odds * np.maximum(_ratio(odds, exponent), LEAST_ODDS)
    return new / new.sum()
