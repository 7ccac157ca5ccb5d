"""What is bought against what is needed, in expected MWh. Options stand apart, against the peak load.

Nothing is open in the delivered periods, so they are left out.
"""

import numpy as np

from pricegrid.case.case import Case
from pricegrid.model import delivery
from pricegrid.results.plan import Plan, shares
from pricegrid.results.records import Peak, Position, SignedPosition


def by_period(case: Case, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy that signed and won customers need, the volume held before the plan, and the volume with the plan."""
    scenarios = case.scenarios
    needed, (held, new) = case.signed_book.needed(scenarios), np.zeros((2, len(scenarios.block)))
    for part, a, forward in zip(case.parts, shares(case, plan), plan.forward, strict=True):
        needed[part.periods] += a * part.needed
        new[part.periods] += a * forward
    shapes = {name: scenarios.probability @ shape for name, shape in scenarios.shapes.items()}
    for trade, volume in zip(case.trades, plan.volumes, strict=True):
        if not trade.option:
            shape = shapes[trade.shape][trade.periods] if trade.shape else 1
            (held if trade.held else new)[trade.periods] += volume * shape
    held[scenarios.delivered] = 0
    return needed, held, held + new


def by_month_and_block(case: Case, energy: tuple[np.ndarray, ...]) -> tuple[Position | SignedPosition, ...]:
    """Sum what ``by_period`` gave."""
    scenarios, is_open = case.scenarios, ~case.scenarios.delivered
    kind = SignedPosition if case.signed else Position
    energy = (*energy, case.signed_book.needed(scenarios)) if case.signed else energy
    months, month = np.unique(delivery.labels(scenarios)[is_open], return_inverse=True)
    blocks = list(dict.fromkeys([*(part.block for part in case.parts), *np.unique(scenarios.block).tolist()]))
    block = (scenarios.block[is_open, None] == blocks).argmax(axis=1)
    cells, cell = np.unique(month * len(blocks) + block, return_inverse=True)
    sums = np.transpose([np.bincount(cell, each[is_open]) for each in energy]).tolist()
    names = [(str(months[at // len(blocks)]), blocks[at % len(blocks)]) for at in cells]
    return tuple(kind(*name, *row) for name, row in zip(names, sums, strict=True))


def served(case: Case, plan: Plan) -> np.ndarray:
    """(scenarios, periods): the energy that signed and won customers need."""
    needed = np.zeros(case.scenarios.spot.shape)
    won = zip(shares(case, plan), (part.offtake for part in case.parts), strict=True)
    for share, offtake in [*won, *((1, each) for each in case.signed_book.offtakes)]:
        for profile in offtake.exposed:
            needed[:, profile.periods] += share * profile.values()
    return needed


def caps(case: Case, plan: Plan) -> np.ndarray:
    """(2, periods): the volume of the calls that are held, and that with the plan."""
    scenarios = case.scenarios
    volumes = np.zeros((2, len(scenarios.block)))
    for trade, volume in zip(case.trades, plan.volumes, strict=True):
        if trade.option == "call" and volume:
            shape = (scenarios.probability @ scenarios.shapes[trade.shape])[trade.periods] if trade.shape else 1
            volumes[int(not trade.held) :, trade.periods] += volume * shape
    return volumes


def peaks(case: Case, plan: Plan, bought: np.ndarray) -> tuple[Peak, ...]:
    """For the periods that remain, and empty if the plan has no call. ``bought`` is the last of ``by_period``."""
    if not (calls := caps(case, plan)).any():
        return ()
    needed, labels, probability = served(case, plan), delivery.labels(case.scenarios), case.scenarios.probability
    expected, rows = probability @ needed, []
    for month in np.unique(labels[remaining := ~case.scenarios.delivered]):
        own = np.flatnonzero(remaining & (labels == month))
        highest, at = needed.take(own, axis=1).max(axis=1), own[expected[own].argmax()]
        high = np.quantile(highest, case.risk.level, weights=probability, method="inverted_cdf")
        rows.append(Peak(str(month), *map(float, [probability @ highest, high, bought[at], *calls[:, at]])))
    return tuple(rows)
