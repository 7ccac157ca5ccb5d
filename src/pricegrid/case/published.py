"""The summer week of Gabriel, Conejo, Plazas and Balakrishnan (2006)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pricegrid.case.case import Case
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.calendar import Calendar, assign_blocks
from pricegrid.model.scenarios import Scenarios, check_size
from pricegrid.model.terms import Block, Fee, Risk

# Indexed by (off-peak, peak), then by the state (high, medium, low).
LOAD = np.array(  # Table I: the lowest, likeliest and highest load, MWh
    [
        [[4849.6, 6164.6, 6954.1], [3818, 4344, 6842], [2952.1, 3843, 5001.3]],
        [[6425.6, 7770, 9273], [4913.5, 6634, 8053.9], [4304.5, 5414, 6484.1]],
    ]
)
SPOT = np.array(  # Table II: the mean and standard deviation of the price itself, $/MWh
    [[[32.18, 17.69], [16.26, 3.97], [14.52, 4.79]], [[97.33, 141.74], [30.48, 11.39], [11.49, 5.48]]]
)
WEEK = np.datetime64("2000-07-03T00") + np.arange(168)  # any summer Monday would do
PEAK = Calendar(days="mon-fri", hours="07:00-23:00")


def summer_week(scenarios: int = 20, seed: int = 0, *, odds: Sequence[float] = (0.25, 0.5, 0.25)) -> Case:
    """Draw the published case. The paper's own draws are not published, so figures match in shape only.

    Args:
        odds: the probabilities of the high, medium and low state, drawn each hour for load and price apart.
    """
    states = checks.array(odds, "odds", "three probabilities")
    if states.shape != (3,) or (states < 0).any() or abs(states.sum() - 1) > 1e-9:
        raise InputError(f"odds: {odds!r} cannot be used. Give three probabilities that sum to 1.")
    blocks = {
        "offpeak": _block(30, 20, [[0, 0.1], [30, 1]], benchmark=4344, widest_band=300),
        "peak": _block(50, 33, [[0, 0.2], [40, 1]], benchmark=6634, widest_band=500),
    }
    return Case(_draw(states, scenarios, seed), blocks, Risk(weight=1e-5, covariance="tridiagonal"))


def _block(top: float, supply_price: float, supplier: list[list[float]], benchmark: float, widest_band: float) -> Block:
    fee = Fee(band=[[20, 200], [top, widest_band]], rate=5)
    return Block(
        price=(20, top),
        acceptance=[[20, 1], [top, 0]],
        supply_price=supply_price,
        supplier_acceptance=supplier,
        max_forward=10_000,
        benchmark=benchmark,
        overuse=fee,
        underuse=fee,
    )


def _draw(probability: np.ndarray, count: int, seed: int) -> Scenarios:
    check_size(checks.whole(count, "scenarios", least=1) * len(WEEK))
    rng = np.random.default_rng(checks.whole(seed, "seed", least=0))
    block = assign_blocks(WEEK, {"peak": PEAK, "offpeak": None})
    peak = (block == "peak").astype(int)
    load_state, spot_state = rng.choice(3, (2, count, len(WEEK)), p=probability)
    load = rng.triangular(*np.moveaxis(LOAD[peak, load_state], -1, 0))
    mean, deviation = np.moveaxis(SPOT[peak, spot_state], -1, 0)
    log_variance = np.log1p((deviation / mean) ** 2)
    spot = rng.lognormal(np.log(mean) - log_variance / 2, np.sqrt(log_variance))
    return Scenarios(load, spot, block, time=WEEK, source=partial(_draw, probability))
