"""The reduced problem near its optimum, as a small dense program whose nodes have a bound in closed form.

For the step δ from a plan to any other within the limits, and for any dual weights μ of the tail and multipliers y,

    objective ≤ constant + gain·δ − δᵀ·curvature·δ + μ·(tail + tail_gain·δ) + Σ_rows y·(its side − row·δ).

A sale's money is not affine in its share. It is overestimated by a concave parabola through one of its levels, which a
*correction* makes exact once the level is chosen. That needs a measure that never prefers less profit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.case.policy import ROUNDING
from pricegrid.exact.master.cells import PRICE, SUPPLY, is_wide
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.model.measures import CVaR, Exposure, Measure


@dataclass(frozen=True, eq=False)
class Levels:
    """A sale's prices by rising share, and the ``correction`` of each: to the constant, and then to the tail."""

    price: np.ndarray
    share: np.ndarray
    correction: np.ndarray


@dataclass(frozen=True, eq=False)
class Rows:
    """low ≤ ``matrix``·δ ≤ high, or else each unit beyond costs ``penalty``."""

    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray
    penalty: np.ndarray


@dataclass(frozen=True, eq=False)
class Dense:
    """The terms of the formula above. δ is the amounts less ``origin``, and lies from ``low`` to ``high``.

    The dual weights lie from 0 to ``caps`` and sum to 1. ``weights`` are good ones to start from. The tail's term is at
    least ``floor``, so any multiple of its excess may be added too.
    """

    origin: np.ndarray
    low: np.ndarray
    high: np.ndarray
    constant: float
    gain: np.ndarray
    curvature: np.ndarray
    tail: np.ndarray
    tail_gain: np.ndarray
    caps: np.ndarray
    weights: np.ndarray
    floor: float | None
    rows: Rows
    levels: tuple[Levels, ...]


def is_dense(reduced: Reduced, cells: Sequence[np.ndarray]) -> bool:
    """Whether each sale chooses among single prices, and the objective is made of a mean, a tail and a quadratic."""
    choose = any(each.split.is_free or np.ptp(each.supply_price) for each in reduced.case.sales)
    is_known = type(reduced.objective.measure) in (Measure, Exposure, CVaR) and bool((reduced.spread >= 0).all())
    return is_known and not choose and not any(is_wide(own).any() for own in cells)


def dense(
    reduced: Reduced,
    cells: Sequence[np.ndarray],
    lagrangian: Lagrangian,
    near: np.ndarray,
    active: np.ndarray,
    slack: float,
) -> Dense:
    """Around the volumes ``near``, with the ``active`` scenarios in the tail.

    A floor on CVaR keeps the Lagrangian's multiplier. A sale's parabola may lie ``slack`` above its levels.
    """
    layout, objective, policy, probability = reduced.layout, reduced.objective, reduced.policy, reduced.probability
    weight, multiplier = objective.measure.weight, 0 if policy.floor is None else max(lagrangian.weights.sum() - 1, 0)
    on_mean = 1 - weight * objective.measure.reads_tail
    on_tail = 1 - on_mean + multiplier

    def columns(money: np.ndarray) -> np.ndarray:
        """From (scenarios, ...) to the mean, and then the tail's scenarios."""
        return np.concatenate([(probability @ money)[None], money[active]])

    scale = np.r_[on_mean, np.full(active.sum(), on_tail)]
    weights = np.r_[on_mean, (lagrangian.weights - on_mean * probability)[active].clip(min=0)]
    slopes = np.zeros(layout.size) if lagrangian.slope is None else lagrangian.slope
    fits = [
        _parabola(ledger, own[:, PRICE, 0], own[0, SUPPLY, 0], columns, weights, slope, slack)
        for ledger, own, slope in zip(reduced.ledgers, cells, slopes[layout.shares], strict=True)
    ]
    levels, share, at_origin, by_share, bend = zip(*fits, strict=True)
    most = np.array([each.share[-1] for each in levels])
    low, high = (
        reduced.low.copy(),
        np.minimum(reduced.high, layout.vector(most, most[reduced.owner] * reduced.caps, np.inf, 1)),
    )
    low[layout.shares] = [each.share[0] for each in levels]
    origin = near.clip(low, high)
    origin[layout.shares] = share

    supply = np.array([part.supply_price[0] for part in reduced.case.parts])
    money = np.zeros((len(scale), layout.size))
    money[:, layout.forwards], money[:, layout.trades] = (
        columns(reduced.spot - supply * reduced.periods),
        columns(reduced.payoff),
    )
    money[:, layout.signed] = columns(reduced.signed)
    is_fixed, spread = (low == high)[layout.trades], columns(reduced.spread)
    start = sum(at_origin) + money @ origin - spread @ (np.maximum(-origin[layout.trades], 0) * is_fixed)
    money[:, layout.shares] = np.transpose(by_share)

    charge = weight * objective.quadratic.matrix if objective.quadratic else np.zeros((layout.size,) * 2)
    constant = -weight * objective.constant - multiplier * (policy.floor or 0) - origin @ charge @ origin
    least_spread = layout.vector(trades=(on_mean + on_tail) * spread.min(axis=0) * ~is_fixed)
    return Dense(
        origin,
        low - origin,
        high - origin,
        constant + on_mean * start[0],
        on_mean * money[0] - 2 * charge @ origin,
        charge + np.diag(layout.vector((on_mean + on_tail) * np.array(bend))),
        on_tail * start[1:],
        on_tail * money[1:],
        reduced.tail_caps[active],
        weights[1:] / (on_tail or 1),
        on_tail * policy.floor if policy.floor is not None and on_tail else None,
        _rows(reduced, origin, low, high, least_spread),
        tuple(
            Levels(each.price, each.share - a, scale * each.correction) for each, a in zip(levels, share, strict=True)
        ),
    )


def _parabola(
    ledger: Ledger,
    prices: np.ndarray,
    supply: float,
    columns: Callable,
    weights: np.ndarray,
    slope: float,
    slack: float,
) -> tuple[Levels, float, np.ndarray, np.ndarray, float]:
    """The sale's levels, and a⁰, α, β and k such that its money is at most α + β·δ − k·δ² at each share a⁰ + δ.

    a⁰ is that of the Lagrangian's best level, and β agrees with its ``slope``. Both only make the bound tight: α is
    raised until the parabola lies above every level in every column.
    """
    shares = ledger.sale.share(prices, supply)
    prices, shares = prices[order := np.argsort(shares)], shares[order]
    load, fees = columns(ledger.group_load[:, 0]), sum(columns(each.over_prices(prices)) for each in ledger.fees)
    money = (shares * (np.outer(load, prices) - columns(ledger.cost)[:, None] + fees)).T
    score = money @ weights - slope * shares
    step, best = shares - shares[score.argmax()], money[score.argmax()]
    by_share, bend, share_of_load = np.zeros(len(load)), 0.0, load / (weights @ load or 1)
    if step.any():
        by_share = step @ (money - best) / (step @ step)
        by_share += (slope - weights @ by_share) * share_of_load
        bend = max(share_of_load.min(), 0) * ((score.max() - score + slack)[step != 0] / step[step != 0] ** 2).min()
    above = money - np.outer(step, by_share) + bend * step[:, None] ** 2
    return Levels(prices, shares, above - above.max(axis=0)), shares[score.argmax()], above.max(axis=0), by_share, bend


def _rows(reduced: Reduced, origin: np.ndarray, low: np.ndarray, high: np.ndarray, spread: np.ndarray) -> Rows:
    """The ranges, the limits, and the spread as a penalty on sales. Sold options relax the budget."""
    policy, each = reduced.policy, np.eye(len(origin))
    free, sells = low < high, (spread > 0) & (low < 0)
    limits = np.r_[policy.rows, policy.premium[None][: int(policy.premium.any())]]
    sides = np.r_[np.zeros(len(policy.rows)), policy.budget][: len(limits)] + ROUNDING
    matrix, never = np.r_[each[free], limits, each[sells]], np.full(free.sum() + len(limits), np.inf)
    lowest = np.r_[low[free], np.full(len(limits), -np.inf), np.zeros(sells.sum())]
    highest = np.r_[high[free], sides, np.full(sells.sum(), np.inf)]
    return Rows(matrix, lowest - matrix @ origin, highest - matrix @ origin, np.r_[never, spread[sells]])
