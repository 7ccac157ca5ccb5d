"""What the quotes of options ask of the scenarios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade, delivery_matrix, settlement

BY_REWEIGHTING = 1.5  # a call may be worth so many times its mean payoff before spikes grow to meet it
MOST_GROWTH = 3


def spike_growth(options: Sequence[Trade], scenarios: Scenarios) -> np.ndarray:
    """(periods,): the factor on spikes under calls that are too dear to be met by the probabilities alone.

    Where calls overlap, it is the geometric mean of what each asks for.
    """
    calls = [option for option in options if option.option == "call" and option.settle == "period"]
    paid, energy = (scenarios.probability @ each for each in settlement(calls, scenarios))
    dearness = np.divide(energy * [call.price for call in calls], paid, out=np.ones(len(calls)), where=paid > 0)
    covers = delivery_matrix(calls, len(scenarios.block))
    return np.exp(np.log((dearness / BY_REWEIGHTING).clip(1, MOST_GROWTH)) @ covers / covers.sum(axis=0).clip(min=1))


def deltas(options: Sequence[Trade], scenarios: Scenarios, ordinary: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """What each option gains as ``ordinary`` prices rise, over what its swap gains; 0 in periods not ``covered``."""
    both, bumped = _with_swaps(options), replace(scenarios, spot=scenarios.spot + 0.01 * ordinary)
    gains = scenarios.probability @ (settlement(both, bumped)[0] - settlement(both, scenarios)[0])
    option_gain, swap_gain = np.split(gains, 2)
    delta = np.divide(option_gain, swap_gain, out=np.zeros(len(options)), where=swap_gain != 0)
    return delta * [covered[option.periods].mean() for option in options]


def excess(options: Sequence[Trade], scenarios: Scenarios, delta: np.ndarray) -> np.ndarray:
    """(scenarios, options): what each pays beyond its price, as a share of that, allowing for the next scaling.

    Where swaps hold the mean price, the scaling that follows new probabilities takes back any change in it, and with it
    ``delta`` times as much from the option.
    """
    probability, (values, energy) = scenarios.probability, settlement(_with_swaps(options), scenarios)
    paid, underlying = np.split(values, 2, axis=1)
    cost = energy[:, : len(options)] * [option.price for option in options]
    size = abs(probability @ cost)
    return (paid - cost - delta * (underlying - probability @ underlying)) / np.where(size > 0, size, 1)


def _with_swaps(options: Sequence[Trade]) -> list[Trade]:
    """The options, and then a swap on the periods of each."""
    return [*options, *(replace(option, option=None) for option in options)]
