"""From scenarios and quotes to new prices and probabilities.

A price is its negative part, its ordinary part, and a spike on top. The negative part stays. Then:

1. The quotes say what spikes are worth. Their probabilities change to that; where that is not enough, they shrink.
2. Ordinary prices are scaled to meet every swap. What no sane factor can do is added.
3. Under a dear call, spikes grow.
4. The probabilities change once more to meet the options. As that moves the swaps, steps 2 and 4 take turns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import filterfalse

import numpy as np

from pricegrid.calibration import reweighting
from pricegrid.calibration.options import deltas, excess, spike_growth
from pricegrid.calibration.swaps import Swaps
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade

SPIKE = 4  # the part of a price above so many times the median positive price is a spike
SAMPLE = 500_000  # about so many prices, of whole scenarios, give that median
GIVE = 0.85  # under a low quote, ordinary prices fall to this share before spikes lose more than their part
LEAST_SPIKES = 0.15  # of a quote: spikes that had a larger share of the mean keep this much
OPTION_ROUNDS, SETTLED = 20, 1e-4  # the turns end when each option that can be met is within this share
FACTORS = 0.05, 20  # the least and the most by which ordinary prices are scaled


@dataclass(frozen=True, eq=False)
class Move:
    """New scenarios, and what was done to their prices.

    Attributes:
        factor, spike_factor: (periods,), the mean factor on ordinary prices, and on spikes.
        added: the largest amount that was added to a price.
    """

    scenarios: Scenarios
    factor: np.ndarray
    spike_factor: np.ndarray
    added: float


def moved(scenarios: Scenarios, targets: Sequence[Trade], views: Sequence[Trade]) -> Move:
    """Give each of ``targets`` and ``views`` its ``price`` as its mean. Views are met whatever the others say."""
    linear, options = [*filter(is_linear, targets)], [*filterfalse(is_linear, targets)]
    swaps_under = partial(Swaps, linear, views, scenarios)
    negative, ordinary, spikes = _parts(scenarios.spot)
    start, shrinkage = _spikes_weighed(negative, ordinary, spikes, scenarios.probability, swaps_under)
    swaps = swaps_under(start)
    move = _meeting(swaps, negative + shrinkage * spikes, ordinary, scenarios, swaps.expected(shrinkage))
    if not options:
        return move

    growth = spike_growth(options, move.scenarios)
    fixed = negative + np.minimum(growth * shrinkage * spikes, spikes.max())
    meeting = partial(_meeting, fixed=fixed, ordinary=ordinary, like=scenarios, spike_factor=growth * move.spike_factor)
    move = meeting(swaps)
    delta = deltas(options, move.scenarios, move.factor * ordinary, swaps.covers)
    pulls, pursued = np.full(len(options), reweighting.STRONGEST_PULL), np.ones(len(options), bool)
    for _ in range(OPTION_ROUNDS):
        gains = excess(options, move.scenarios, delta)
        if (abs(move.scenarios.probability @ gains)[pursued] < SETTLED).all():
            break
        probability, pulls = reweighting.for_options(start, gains, pulls)
        pursued = abs(probability @ gains) < SETTLED
        move = meeting(swaps_under(probability))
    return move


def is_linear(trade: Trade) -> bool:
    """Whether it pays each period's own spot price."""
    return trade.option is None and (trade.shape is None or trade.settle == "period")


def _parts(spot: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sample = spot[:: max(1, spot.size // SAMPLE)]
    positive = sample[sample > 0]
    spikes_from = SPIKE * np.median(positive, overwrite_input=True) if positive.size else 0
    spikes = spot - spikes_from
    return spot.clip(max=0), spot.clip(0, spikes_from), spikes.clip(min=0, out=spikes)


def _spikes_weighed(
    negative: np.ndarray,
    ordinary: np.ndarray,
    spikes: np.ndarray,
    probability: np.ndarray,
    swaps_under: Callable[..., Swaps],
) -> tuple[np.ndarray, np.ndarray]:
    """The new probabilities, and the factor on spikes that leaves them no more than their worth under them."""
    swaps = swaps_under(probability)
    means = [swaps.means(part) for part in (negative, ordinary, spikes)]
    room = (swaps.targets(np.sum(means, axis=0)) - means[0]).clip(min=0)
    wanted = _worth_of_spikes(room, *means[1:])
    if (is_open := room > 0).any():
        hours = np.count_nonzero(swaps.weights[is_open], axis=1)
        shares = swaps.by_scenario(spikes)[:, is_open].clip(min=0) / room[is_open]
        probability = reweighting.for_spikes(probability, shares, wanted[is_open] / room[is_open], hours / hours.sum())
        swaps = swaps_under(probability)
    return probability, swaps.factor(spikes, (wanted - swaps.means(spikes)).clip(max=0), 0, 1)


def _worth_of_spikes(room: np.ndarray, ordinary: np.ndarray, spikes: np.ndarray) -> np.ndarray:
    """What spikes should add to each mean, if with the ordinary prices they are to make ``room``."""
    in_proportion = np.divide(room * spikes, ordinary + spikes, out=np.zeros_like(room), where=spikes > 0)
    return np.minimum(in_proportion, np.maximum(room - GIVE * ordinary, LEAST_SPIKES * room))


def _meeting(swaps: Swaps, fixed: np.ndarray, ordinary: np.ndarray, like: Scenarios, spike_factor: np.ndarray) -> Move:
    """Under the swaps' probabilities, the prices ``fixed`` + factor·``ordinary`` + what is still lacking."""
    factor = swaps.factor(ordinary, swaps.prices - swaps.means(fixed) - swaps.means(ordinary), *FACTORS)
    spot = factor * ordinary
    spot += fixed
    shift = swaps.shift(swaps.prices - swaps.means(spot))
    if (added := float(abs(shift).max())) > 1e-10 * abs(swaps.prices).max(initial=0):
        spot += shift
    spot.flags.writeable = False  # so that Scenarios need not copy it
    return Move(replace(like, spot=spot, probability=swaps.probability), swaps.expected(factor), spike_factor, added)
