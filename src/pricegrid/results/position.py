"""What is bought against what is needed, in expected MWh. An option has no linear position, and is left out."""

import numpy as np

from pricegrid.case.case import Case
from pricegrid.model import delivery
from pricegrid.results.plan import Plan, shares
from pricegrid.results.records import Position


def by_period(case: Case, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy that the customers won need, the volume held before the plan, and the volume with the plan."""
    scenarios = case.scenarios
    needed, held, new = np.zeros((3, len(scenarios.block)))
    for part, a, forward in zip(case.parts, shares(case, plan), plan.forward, strict=True):
        needed[part.periods] += a * part.needed
        new[part.periods] += a * forward
    shapes = {name: scenarios.probability @ shape for name, shape in scenarios.shapes.items()}
    for trade, volume in zip(case.trades, plan.volumes, strict=True):
        if not trade.option:
            shape = shapes[trade.shape][trade.periods] if trade.shape else 1
            (held if trade.held else new)[trade.periods] += volume * shape
    return needed, held, held + new


def by_month_and_block(case: Case, energy: tuple[np.ndarray, ...]) -> tuple[Position, ...]:
    """Sum what ``by_period`` gave."""
    months, month = np.unique(delivery.labels(case.scenarios), return_inverse=True)
    blocks = list(dict.fromkeys(part.block for part in case.parts))
    block = (case.scenarios.block[:, None] == blocks).argmax(axis=1)
    cells, cell = np.unique(month * len(blocks) + block, return_inverse=True)
    sums = np.transpose([np.bincount(cell, each) for each in energy]).tolist()
    names = [(str(months[at // len(blocks)]), blocks[at % len(blocks)]) for at in cells]
    return tuple(Position(*name, *row) for name, row in zip(names, sums, strict=True))
