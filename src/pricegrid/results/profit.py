"""Profit and open position by scenario, straight from the paper's equation (5) and its extensions.

This shares no algebra with the reduction in ``pricegrid.exact``, so that each checks the other.
"""

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.parts import Part
from pricegrid.model import risk
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade
from pricegrid.results.plan import Plan, averages, shares

REVENUE, SUPPLY, FEES, SETTLEMENT, COST, LOSSES = range(6)
IN_CACHE = 200_000  # numbers in one pass: few enough to stay in the processor's cache


def money_by_scenario(case: Case, plan: Plan) -> np.ndarray:
    """(parts and then trades, the six kinds of money, scenarios).

    A part earns  u·a·Σ_t ((p − cost)·load + fee − (1 + losses)·spot·load) + a·L·Σ_t (spot − q),
    and a trade   v·Σ_t shape·(f(spot) − price), at the bid if v is negative.
    """
    scenarios, share, average = case.scenarios, shares(case, plan), averages(case, plan)
    money = np.zeros((len(case.parts) + len(case.trades), 6, len(scenarios)))
    for i, part in enumerate(case.parts):
        for rows in risk.chunks(len(scenarios), len(part.periods), IN_CACHE):
            spot = scenarios.spot[rows].take(part.periods, axis=1)
            load = scenarios.loads[part.customers][rows].take(part.periods, axis=1)
            won, bought = share[i] * part.uptake[rows], share[i] * plan.forward[i]
            served, at_spot = won * load.sum(axis=1), won * np.vecdot(spot, load)
            money[i, REVENUE, rows] = plan.price[i] * served
            money[i, SUPPLY, rows] = -plan.supply[i] * bought * len(part.periods)
            money[i, FEES, rows] = won * _fees(part, average[i], load)
            money[i, SETTLEMENT, rows] = bought * spot.sum(axis=1) - at_spot
            money[i, COST, rows] = -part.cost * served
            money[i, LOSSES, rows] = -part.losses * at_spot
    delivered: dict[tuple, np.ndarray] = {}  # a book holds the same contract many times over
    for out, trade, volume in zip(money[len(case.parts) :], case.trades, plan.volumes, strict=True):
        if volume:
            if (contract := (trade.underlying, trade.periods.tobytes())) not in delivered:
                chunks = risk.chunks(len(scenarios), len(trade.periods), IN_CACHE)
                delivered[contract] = np.hstack([_delivered(trade, scenarios, rows) for rows in chunks])
            energy, paid = delivered[contract]
            out[SUPPLY] = -volume * (trade.price if volume > 0 else trade.bid) * energy
            out[SETTLEMENT] = volume * paid
    return money


def exposures(case: Case, plan: Plan) -> np.ndarray:
    """(parts and then trades, scenarios): each one's share x_iᵀΣx in the risk of the open position x = Σ x_i."""
    scenarios, share = case.scenarios, shares(case, plan)
    times_sigma = risk.times_covariance(scenarios.spot, scenarios.probability, case.risk.covariance)
    result = np.zeros((len(case.parts) + len(case.trades), len(scenarios)))
    for rows in risk.chunks(*scenarios.spot.shape):
        open_position, own = np.zeros(scenarios.spot[rows].shape), []
        for part, a, forward in zip(case.parts, share, plan.forward, strict=True):
            load = scenarios.loads[part.customers][rows].take(part.periods, axis=1)
            own.append((part.periods, a * (forward - (1 + part.losses) * part.uptake[rows, None] * load)))
        for trade, volume in zip(case.trades, plan.volumes, strict=True):
            shape = scenarios.shapes[trade.shape][rows].take(trade.periods, axis=1) if trade.shape else 1
            x = np.broadcast_to(volume * shape, (len(open_position), len(trade.periods)))
            averaged = trade.settle == "average"
            own.append((trade.periods, np.broadcast_to(x.mean(axis=1, keepdims=True), x.shape) if averaged else x))
        for periods, x in own:
            open_position[:, periods] += x
        pull = times_sigma(open_position)
        result[:, rows] = [np.vecdot(pull.take(periods, axis=1), x) for periods, x in own]
    return result


def energy_parts(
    mean_spot: np.ndarray, term: np.ndarray, periods: np.ndarray | slice, mean_load: np.ndarray, paid: float
) -> tuple[float, float, float]:
    """Base energy, shape and volume, which add up to ``paid`` = E[Σ spot·load] / E[Σ load].

    Base energy is the price of a flat load in all hours of the ``term``. ``mean_load`` is that of ``periods`` alone.
    """
    base, shaped = float(mean_spot[term].mean()), float(mean_spot[periods] @ mean_load / mean_load.sum())
    return base, shaped - base, paid - shaped


def _fees(part: Part, price: float, load: np.ndarray) -> np.ndarray:
    total = np.zeros(len(load))
    for charge in part.charges:
        deviation = load - part.benchmark if charge.sign > 0 else part.benchmark - load
        charged = deviation - charge.band(price) if charge.continuous else deviation
        total += charge.rate * np.vecdot(charged, deviation > charge.threshold(price))
    return total


def _delivered(trade: Trade, scenarios: Scenarios, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Σ_t shape and Σ_t shape·f(spot)."""
    spot = scenarios.spot[rows].take(trade.periods, axis=1)
    if trade.settle == "average":
        spot = np.broadcast_to(spot.mean(axis=1, keepdims=True), spot.shape)
    if trade.option:
        spot = np.maximum(spot - trade.strike if trade.option == "call" else trade.strike - spot, 0)
    if trade.shape is None:
        return np.full(len(spot), len(trade.periods)), spot.sum(axis=1)
    shape = scenarios.shapes[trade.shape][rows].take(trade.periods, axis=1)
    return shape.sum(axis=1), np.vecdot(shape, spot)
