"""From scenarios and quotes to new prices and odds.

A price is its negative part, its ordinary part, and a spike on top. The negative part stays. Then:

1. The quotes say what spikes are worth. Their odds change to that; where that is not enough, they shrink.
2. Ordinary prices are scaled to meet every swap. What no sane factor can do is added.
3. The odds change once more to meet the options. As that moves the swaps, steps 2 and 3 take turns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import filterfalse

import numpy as np

from pricegrid.model.calibration import odds as tilting
from pricegrid.model.calibration.swaps import Swaps
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade, settlement

SPIKE = 4  # the part of a price above so many times the median positive price is a spike
SAMPLE = 500_000  # about so many prices, of whole scenarios, give that median
GIVE = 0.85  # under a low quote, ordinary prices fall to this share before spikes lose more than their part
LEAST_SPIKES = 0.15  # of a quote: spikes that had a larger share of the mean keep this much
OPTION_ROUNDS, SETTLED = 12, 5e-5  # the turns end when the odds move by less than this in all
FACTORS = 0.05, 20  # the least and the most by which ordinary prices are scaled


@dataclass(frozen=True, eq=False)
class Move:
    """New scenarios, the mean factor on the ordinary prices of each period, and the largest amount added to one."""

    scenarios: Scenarios
    factor: np.ndarray
    added: float


def moved(scenarios: Scenarios, targets: Sequence[Trade], views: Sequence[Trade]) -> Move:
    """Give each of ``targets`` and ``views`` its ``price`` as its mean. Views are met whatever the others say."""
    linear, options = [*filter(is_linear, targets)], [*filterfalse(is_linear, targets)]
    swaps_under = partial(Swaps, linear, views, scenarios)
    negative, ordinary, spikes = _parts(scenarios.spot)
    start, spikes = _with_spikes_weighed(negative, ordinary, spikes, scenarios.probability, swaps_under)
    fixed = np.add(negative, spikes, out=negative)
    swaps = swaps_under(start)
    move = _meeting(swaps, fixed, ordinary, scenarios)
    allowed = np.zeros(len(options))
    for _ in range(OPTION_ROUNDS if options else 0):
        odds, allowed = tilting.for_options(start, _excess(options, move, ordinary, swaps.covers), allowed)
        if abs(odds - move.scenarios.probability).sum() < SETTLED:
            break
        move = _meeting(swaps_under(odds), fixed, ordinary, scenarios)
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


def _with_spikes_weighed(
    negative: np.ndarray, ordinary: np.ndarray, spikes: np.ndarray, odds: np.ndarray, swaps_under: Callable[..., Swaps]
) -> tuple[np.ndarray, np.ndarray]:
    """The new odds, and the spikes as far as the swaps leave room for them under those odds."""
    swaps = swaps_under(odds)
    means = [swaps.means(part) for part in (negative, ordinary, spikes)]
    room = (swaps.targets(np.sum(means, axis=0)) - means[0]).clip(min=0)
    wanted = _worth_of_spikes(room, *means[1:])
    if (is_open := room > 0).any():
        hours = np.count_nonzero(swaps.weights[is_open], axis=1)
        shares = swaps.by_scenario(spikes)[:, is_open].clip(min=0) / room[is_open]
        odds = tilting.for_spikes(odds, shares, wanted[is_open] / room[is_open], hours / hours.sum())
        swaps = swaps_under(odds)
    return odds, spikes * swaps.factor(spikes, (wanted - swaps.means(spikes)).clip(max=0), 0, 1)


def _worth_of_spikes(room: np.ndarray, ordinary: np.ndarray, spikes: np.ndarray) -> np.ndarray:
    """What spikes should add to each mean, if with the ordinary prices they are to make ``room``."""
    in_proportion = np.divide(room * spikes, ordinary + spikes, out=np.zeros_like(room), where=spikes > 0)
    return np.minimum(in_proportion, np.maximum(room - GIVE * ordinary, LEAST_SPIKES * room))


def _meeting(swaps: Swaps, fixed: np.ndarray, ordinary: np.ndarray, scenarios: Scenarios) -> Move:
    """The scenarios under the swaps' odds, at the prices ``fixed`` + factor·``ordinary`` + what is still lacking."""
    factor = swaps.factor(ordinary, swaps.prices - swaps.means(fixed) - swaps.means(ordinary), *FACTORS)
    spot = factor * ordinary
    spot += fixed
    shift = swaps.shift(swaps.prices - swaps.means(spot))
    if (added := float(abs(shift).max())) > 1e-10 * abs(swaps.prices).max(initial=0):
        spot += shift
    spot.flags.writeable = False  # so that Scenarios need not copy it
    return Move(replace(scenarios, spot=spot, probability=swaps.odds), swaps.expected(factor), added)


def _excess(options: Sequence[Trade], move: Move, ordinary: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """(scenarios, options): what each pays beyond its price, allowing for the scaling that will follow new odds.

    Where swaps hold the mean price, that scaling takes back any change in it, and with it delta times as much from
    the option.
    """
    scenarios, odds = move.scenarios, move.scenarios.probability
    both = [*options, *(replace(option, option=None) for option in options)]
    values, energy = settlement(both, scenarios)
    bumped = replace(scenarios, spot=scenarios.spot + 0.01 * move.factor * ordinary)
    option_gain, swap_gain = np.split(odds @ (settlement(both, bumped)[0] - values), 2)
    delta = np.divide(option_gain, swap_gain, out=np.zeros(len(options)), where=swap_gain != 0)
    delta *= [covered[option.periods].mean() for option in options]
    paid, underlying = np.split(values, 2, axis=1)
    cost = energy[:, : len(options)] * [option.price for option in options]
    return paid - cost - delta * (underlying - odds @ underlying)
