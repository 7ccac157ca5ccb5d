"""New probabilities for the same scenarios, as close to the old as will do."""

import numpy as np
from scipy.optimize import minimize

MISS = 0.1  # to miss the spikes' value by this share of the quotes is as bad as to halve the effective scenarios
LEAST_KEPT = 0.2  # of the effective scenarios, however far an option's quote lies from the history
ROOMY = 0.6  # a quote that is let go gives way until this share is kept, as the others need room
LEAST_RATIO = 1e-6  # of its old probability, so that no scenario becomes impossible
STRONGEST_PULL = 64.0  # the bound on an option's multiplier, which falls until enough scenarios are kept


def effective(probability: np.ndarray) -> float:
    """As many equally likely scenarios would estimate a mean as well (Kish)."""
    return float(probability.sum() ** 2 / (probability @ probability))


def for_spikes(probability: np.ndarray, spikes: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Trade a miss of the ``wanted`` mean of ``spikes`` against a change of the probabilities.

    q ∝ p·exp(features·λ). The features are logarithms, so a storm's probabilities fall as a power of its size.

    Args:
        spikes: (scenarios, quotes), what spikes add to each quote's mean price, as a share of the quote.
        weights: (quotes,), which sum to 1.
    """
    features = np.log1p(spikes)

    def loss(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        ratio = _ratio(probability, features @ multipliers)
        new = probability * ratio
        relative = 1 + new @ spikes - wanted
        miss = np.log(relative) / MISS
        slope = 2 * spikes @ (weights * miss / MISS / relative) + 2 * ratio
        return weights @ miss**2 + new @ ratio, features.T @ (new * (slope - new @ slope))

    best = minimize(loss, np.zeros(len(wanted)), jac=True, method="L-BFGS-B", bounds=[(-2, 2)] * len(wanted))
    return _changed(probability, _ratio(probability, features @ best.x)) if best.x.any() else probability


def for_options(probability: np.ndarray, excess: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest probabilities under which each column of ``excess`` (scenarios, options) has the mean 0.

    A quote that the scenarios cannot carry is let go: its pull, a bound on its multiplier, falls until enough
    scenarios are kept. The pulls are returned with the probabilities, for the next turn.
    """
    spread = np.sqrt(probability @ (excess - probability @ excess) ** 2)
    varies = spread > 1e-9 * abs(excess).max(axis=0)
    features = np.divide(excess, spread, out=np.zeros(excess.shape), where=varies)
    kept_before = 1.0
    for _ in range(25 * len(pulls)):
        new, multipliers = _balanced(probability, features, pulls)
        kept = effective(new) / effective(probability)
        if kept >= ROOMY or LEAST_KEPT <= kept <= 1.02 * kept_before:
            return new, pulls
        strain = abs(multipliers) * (abs(new @ features) + 1e-3 * abs(probability @ features))  # first of those not met
        pulls, kept_before = np.where(strain >= strain.max() / 2, abs(multipliers) * 0.7, pulls), kept
    return probability, 0 * pulls


def _balanced(probability: np.ndarray, features: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """q = p·ψ(μ + features·λ), under which the features have mean 0 as far as |λ| ≤ ``pulls`` allows. Also λ.

    ψ(x) is exp(x) below 0 and 1 + x above, so probabilities rise in proportion to a payoff, and the single worst
    scenario does not take them all. With Ψ′ = ψ, the multipliers minimise the convex E[Ψ(μ + features·λ)] − μ.
    """
    columns = np.c_[np.ones(len(probability)), features]

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        x = columns @ multipliers
        falling, rising = np.exp(x.clip(max=0)), x.clip(min=0)
        value, slope = probability @ (falling + rising + rising**2 / 2), (probability * (falling + rising)) @ columns
        return value - multipliers[0], np.r_[slope[0] - 1, slope[1:]]

    bounds, settings = [(None, None), *np.c_[-pulls, pulls]], {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 200}
    best = minimize(dual, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options=settings).x
    x = columns @ best
    return _changed(probability, np.exp(x.clip(max=0)) + x.clip(min=0)), best[1:]


def _ratio(probability: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """q / p, for q ∝ p·exp(exponent)."""
    ratio = np.exp((exponent - exponent[probability > 0].max()).clip(max=0))
    return ratio / (probability @ ratio)


def _changed(probability: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    new = probability * np.maximum(ratio, LEAST_RATIO)
    return new / new.sum()
