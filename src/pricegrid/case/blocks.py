"""Which block's terms hold for which class of customers, in which periods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block

FROM = " from "  # joins a slot's name to a day, where fixed terms follow one another in it


@dataclass(frozen=True, eq=False)
class Slot:
    """One class in one block, or in one month of it. Its ``terms`` are those under ``key`` in the case's blocks.

    ``whole`` stays all of its periods when ``periods`` is cut to those on offer.
    """

    name: str
    customers: str
    block: str
    periods: np.ndarray
    key: str
    terms: Block
    whole: np.ndarray

    @property
    def place(self) -> str:
        return f"blocks.{self.key}"

    @property
    def aliases(self) -> list[str]:
        """What a tariff may call it, from the most specific name to the least."""
        wider = [f"{self.customers}/{self.block}", self.block, self.customers] if self.customers else [self.block]
        return [self.name, self.name.partition(FROM)[0], *wider]

    def remaining(self, scenarios: Scenarios) -> "Slot":
        return replace(self, periods=self.periods[~scenarios.delivered[self.periods]])


def slots_of(blocks: Mapping[str, Block], scenarios: Scenarios) -> list[Slot]:
    """Every slot, in the order of the keys of ``blocks``."""
    names = list(dict.fromkeys(scenarios.block.tolist()))
    slots = [slot for each in scenarios.loads for block in names for slot in _slots(blocks, each, block, scenarios)]
    overridden = {f"{slot.customers}/{slot.block}" for slot in slots}
    overridden |= {key for key in blocks if FROM in key and any(slot.name == key.partition(FROM)[0] for slot in slots)}
    for key in blocks.keys() - {*(slot.key for slot in slots), *names, *overridden}:
        raise InputError(f"blocks.{key}: no period is in this block. Remove it, or give it periods.")
    order = {key: position for position, key in enumerate(blocks)}
    return sorted(slots, key=lambda slot: order[slot.key])


def _slots(blocks: Mapping[str, Block], customers: str, block: str, scenarios: Scenarios) -> Iterator[Slot]:
    """The most specific key wins: ``class/block 2025-07``, then ``class/block``, then ``block``."""
    own, periods = f"{customers}/{block}" if customers else block, np.flatnonzero(scenarios.block == block)
    dated = (key for key, terms in blocks.items() if terms.each is not None and key.rpartition(" ")[0] == own)
    key = own if own in blocks else block if block in blocks else next(dated, "")
    if key not in blocks:
        raise InputError(
            f"blocks.{own}: the scenarios have periods in this block, and it has no terms. "
            f"Add them, or correct the name. There are terms for: {listing(blocks) or 'no block'}."
        )
    if blocks[key].each is None:
        for name in (name for name, value in vars(blocks[key]).items() if isinstance(value, Mapping)):
            raise InputError(f'blocks.{key}.{name}: this is a table. Give one value, or add each = "month".')
        yield Slot(own, customers, block, periods, key, blocks[key], periods)
        return
    each = checks.choice(blocks[key].each, f"blocks.{key}.each", ("month", "quarter", "year"))
    if scenarios.time is None:
        raise InputError(f"blocks.{key}.each: this needs the time of each period. Give the scenarios a time.")
    labels = delivery.labels(scenarios, each)[periods]
    for label in np.unique(labels):
        name = f"{own} {label}"
        source = name if name in blocks else key
        own_periods, terms = periods[labels == label], _during(blocks[source], source, label)
        yield Slot(name, customers, block, own_periods, source, terms, own_periods)


def _during(terms: Block, key: str, label: str) -> Block:
    """The terms with each table by date replaced by its narrowest entry that covers ``label``."""
    first, last = delivery.span(label, label)
    chosen = {}
    for name, table in vars(terms).items():
        if isinstance(table, Mapping):
            spans = {when: delivery.span(when, f"blocks.{key}.{name}") for when in table}
            lengths = {when: end - start for when, (start, end) in spans.items() if start <= first and last <= end}
            if not lengths:
                raise InputError(f"blocks.{key}.{name}: there is no value for {label}. Add it.")
            chosen[name] = table[min(lengths, key=lengths.__getitem__)]
    return replace(terms, **chosen)
