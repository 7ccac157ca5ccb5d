"""The steady charge: for the risk that the scenarios do not show.

An *atom* is a set of periods in one month and one block, in which the same products deliver. The strikes of the options
on offer cut its spot price into *layers*. Each layer of each atom is taken to move by itself, too, in ways that the
scenarios have not seen. With x its open position, L its load and sd the standard deviation of its summed price,

    charge = STRENGTH · Σ sd · x² / L.

The sample's error in the worth of a volume is proportional to sd, so this holds every atom equally steady. Cutting an
atom in two leaves the sum about the same, so one strength serves any number of products.

x = 0 is the *natural hedge*. A load, a shape or a held option counts as the swap volume that pays as much more in the
scenarios where the layer is dear than in those where it is cheap. That is Wald's grouping estimator of a regression
slope, which a single storm cannot throw.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from pricegrid.case.atoms import Atoms, Moves
from pricegrid.case.offtake import Offtake
from pricegrid.case.parts import Part
from pricegrid.case.positions import Positions
from pricegrid.case.sales import Sale
from pricegrid.case.signed import SignedBook
from pricegrid.model.measures import Measure
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade, delivery_matrix

# These define the objective. docs/steady.md has their effect on six markets.
STRENGTH = 3.0  # for a tail of 5%. A thinner tail has fewer scenarios, and gets more by the square root.
USUAL_TAIL = 0.05
RESIDUAL = 0.1  # of Σ sd·L: about the standard deviation of a hedged book, which turns the charge into a variance
LEAST_SHARE = 0.1  # of a sale's highest acceptance; and of the horizon's mean load, for an atom with little of its own
REBALANCING = 0.035  # of Σ sd·L: more than a hedge gains by being fitted to another sample
SAME_DRAW = 0.25  # of that, with a date: the next morning then draws nearly the same sample
HEDGED, IN_LINE = (0.5, 2.0), 0.25  # the book's median cover, and how far from it an atom's may lie, to count as hedged


@dataclass(frozen=True, eq=False)
class Steady:
    """The charge Σ ``weight``·x² on the open ``positions`` x, in the unit of the risk measure.

    Where held trades hedge the book already, they have a no-trade band: any new volume in a part or trade that is
    ``in_band`` costs ``rebalancing`` once. ``constant`` is due in any case.
    """

    positions: Positions
    weight: np.ndarray
    in_band: np.ndarray
    rebalancing: float
    scale: "Scale"
    constant: float = 0.0

    def contributions(self, share: np.ndarray, forward: np.ndarray, volumes: np.ndarray) -> np.ndarray:
        """The Euler contribution of each part, each trade, and then the signed customers. They add up to the charge."""
        needed, bought = self.positions.at(share, forward, volumes)
        slope, own = self.weight * (bought - needed), self.positions
        charges = np.r_[share * (slope @ own.supplied * forward - slope @ own.needed), slope @ own.traded * volumes]
        placed = self.in_band & (np.r_[share * forward, volumes] != 0)
        charges += self.rebalancing * placed / max(placed.sum(), 1) + self.constant / len(charges)
        return np.r_[charges, -slope @ own.signed]


def steady_charge(
    scenarios: Scenarios,
    parts: Sequence[Part],
    sales: Sequence[Sale],
    book: SignedBook,
    trades: Sequence[Trade],
    measure: Measure,
    has_band: bool,
) -> Steady:
    on_offer = np.array([part.max_forward > 0 for part in parts] + [trade.low < trade.high for trade in trades], bool)
    volumes: list[Part | Trade] = [*parts, *trades]
    offered = [*compress(volumes, on_offer)]
    atoms, share = Atoms.of(scenarios, offered), _likely_shares(scenarios, parts, sales)
    signed, likely = np.zeros((2, len(scenarios.block)))
    for each in book.offtakes:
        signed[each.periods] += _retained(each) * each.served.expected(scenarios.probability)
    for part, a in zip(parts, share, strict=True):
        likely[part.periods] += a * _retained(part.offtake) * abs(part.mean_load)

    strikes = np.unique([t.strike for t in offered if isinstance(t, Trade) and t.option and t.settle == "period"])
    ends = [*pairwise([-np.inf, *strikes, np.inf])]
    layers = [_layer(scenarios, atoms, parts, book, trades, *each) for each in ends]
    rows = [*layers, *_residuals(scenarios, atoms, parts, book, trades)]
    sd, *tables = (np.concatenate(each) for each in zip(*rows, strict=True))
    scale = Scale(atoms, ends, sd.reshape(len(rows), -1), signed, likely, ~scenarios.delivered, measure)
    _, at_stake, unit = scale.sizes()
    hedged = _hedged(layers, share, trades) & has_band
    delivers = atoms.sum(delivery_matrix(volumes, len(scenarios.block)).T) > 0
    in_band = on_offer & ~delivers[~hedged & (at_stake > 0)].any(axis=0) & delivers[hedged].any(axis=0)
    rebalancing = REBALANCING * unit * at_stake[delivers[:, in_band].any(axis=1)].sum()
    rebalancing *= SAME_DRAW if scenarios.as_of else 1
    return Steady(Positions(*(table[sd > 0] for table in tables)), scale.weight(), in_band, float(rebalancing), scale)


def retained(index: np.ndarray | float, losses: np.ndarray | float) -> np.ndarray | float:
    """The share of a load that counts in L. Of what is passed through at the spot price, only the losses do."""
    return 1 - index * (1 - losses)


def _retained(offtake: Offtake) -> np.ndarray | float:
    return retained(offtake.indexed / np.where(offtake.share, offtake.share, 1), offtake.losses)


@dataclass(frozen=True, eq=False)
class Scale:
    """What sets the charge's weights, and how one more signed customer changes them and the natural hedge.

    Attributes:
        layers: the lowest and the highest price of each.
        sd: (layers and then residuals, atoms). Each that is above 0 has a position.
        signed, likely: (periods,), the ``retained`` load that has signed, and that is likely to.
    """

    atoms: Atoms
    layers: list[tuple[float, float]]
    sd: np.ndarray
    signed: np.ndarray
    likely: np.ndarray
    is_open: np.ndarray
    measure: Measure

    def sizes(self, more: np.ndarray | float = 0) -> tuple[np.ndarray, np.ndarray, float]:
        """Each atom's L and Σ sd·L, and the unit of the charge, with ``more`` signed load in each period."""
        load = abs(self.signed + more) + self.likely
        load = np.maximum(self.atoms.sum(load) / self.atoms.hours, LEAST_SHARE * load[self.is_open].mean() or 1)
        at_stake, measure = self.sd[: len(self.layers)].sum(axis=0) * load, self.measure
        unit = max(1, USUAL_TAIL / (1 - measure.level)) ** 0.5 if measure.reads_tail else RESIDUAL * at_stake.sum()
        return load, at_stake, unit

    def weight(self, more: np.ndarray | float = 0) -> np.ndarray:
        load, _, unit = self.sizes(more)
        return STRENGTH * unit * (self.sd / load)[self.sd > 0]

    def moves(self, scenarios: Scenarios) -> list[np.ndarray]:
        """For each layer (scenarios, periods): the swap volume that a MWh there adds to its atom's natural hedge."""
        found = (Moves(scenarios, self.atoms, *ends) for ends in self.layers)
        return [each.at(slice(None))[2] / each.unit[self.atoms.index] for each in found]

    def natural(self, moved: np.ndarray) -> np.ndarray:
        """(positions,), from (layers, periods): the products of ``moves`` and an exposed load, over all scenarios."""
        return np.pad(self.atoms.sum(moved.T).T, [(0, len(self.sd) - len(moved)), (0, 0)])[self.sd > 0]


Rows = tuple[np.ndarray, ...]  # sd for each atom, and its rows of ``Positions``


def _layer(
    scenarios: Scenarios,
    atoms: Atoms,
    parts: Sequence[Part],
    book: SignedBook,
    trades: Sequence[Trade],
    low: float,
    high: float,
) -> Rows:
    """The spot price between two strikes."""
    moves, offtakes = Moves(scenarios, atoms, low, high), [*(part.offtake for part in parts), *book.offtakes]
    loads = {id(each.table): each.table for offtake in offtakes for each in offtake.exposed}
    kinds = {_kind(trade): trade for trade in trades}
    means = {kind: moves.mean_of(t.pays) for kind, t in kinds.items() if t.option and t.settle == "period"}
    swap = np.zeros(len(atoms.index))  # by period: how much more a swap, each load and each kind pays where it is dear
    moved, gains = ({key: np.zeros(len(swap)) for key in keys} for keys in (loads, kinds))
    for rows in moves.chunks:
        price, side, move = moves.at(rows)
        swap += move.sum(axis=0)
        for key, table in loads.items():
            moved[key] += np.einsum("st,st->t", move, table[rows])
        for kind, trade in kinds.items():
            paid = side * (trade.pays(price) - means[kind]) if kind in means else move
            gains[kind] += (paid * scenarios.shapes[trade.shape][rows] if trade.shape else paid).sum(axis=0)
    gains = {kind: gains[kind] * _delta(trade, scenarios) for kind, trade in kinds.items()}

    def need(offtakes: Iterable[Offtake]) -> np.ndarray:
        """(atoms,): how much more their exposed load costs where the layer is dear."""
        result = np.zeros(len(swap))
        for each in (profile for offtake in offtakes for profile in offtake.exposed):
            result[each.periods] += each.weight * moved[id(each.table)][each.periods]
        return atoms.sum(result)

    needed, signed = (
        np.transpose([need([part.offtake]) for part in parts]),
        np.tile(need(book.offtakes)[:, None], book.size),
    )
    tables = (
        needed,
        signed,
        atoms.within(parts, [swap] * len(parts)),
        atoms.within(trades, [gains[_kind(t)] for t in trades]),
    )
    return moves.sd, *(table / moves.unit[:, None] for table in tables)


def _residuals(
    scenarios: Scenarios, atoms: Atoms, parts: Sequence[Part], book: SignedBook, trades: Sequence[Trade]
) -> Iterator[Rows]:
    """What a shape, or an option on the average, pays beyond any swap. That moves by itself too."""
    probability, nothing = scenarios.probability, np.zeros((len(atoms.hours), len(parts)))
    kinds = {_kind(t): t for t in trades if t.low < t.high and (t.shape or (t.option and t.settle == "average"))}
    for kind, trade in kinds.items():
        spot, shape = scenarios.spot, scenarios.shapes.get(trade.shape or "", np.ones((len(scenarios), 1)))
        paid = trade.pays(spot[:, trade.periods].mean(axis=1, keepdims=True) if trade.settle == "average" else spot)
        paid = np.broadcast_to(shape * (paid - (probability @ paid).mean()), spot.shape)
        own, swap = (each - probability @ each for each in (atoms.sum(paid.T).T, atoms.sum(spot.T).T))
        variance = probability @ swap**2
        rest = own - swap * (probability @ (own * swap)) / np.where(variance > 0, variance, 1)
        typical = float((probability @ abs(shape)).mean()) or 1
        volume = [np.full(len(atoms.index), typical * (_kind(each) == kind)) for each in trades]
        yield (
            np.sqrt(probability @ rest**2) / typical,
            nothing,
            nothing[:, : book.size],
            nothing,
            atoms.within(trades, volume) / atoms.hours[:, None],
        )


def _kind(trade: Trade) -> tuple:
    """Trades of one kind pay the same in a period in which both deliver."""
    return trade.underlying, trade.periods.tobytes() if trade.settle == "average" else None


def _delta(trade: Trade, scenarios: Scenarios) -> float:
    """An option on the average counts by its delta."""
    if not trade.option or trade.settle == "period":
        return 1.0
    in_the_money = trade.pays(scenarios.spot[:, trade.periods].mean(axis=1)) > 0
    return float(scenarios.probability @ in_the_money) * (1 if trade.option == "call" else -1)


def _likely_shares(scenarios: Scenarios, parts: Sequence[Part], sales: Sequence[Sale]) -> np.ndarray:
    """(parts,): the acceptance at the price with the best expected margin. It sets the charge's scale, not its zero."""
    mean_spot, shares = scenarios.probability @ scenarios.spot, np.zeros(len(parts))
    for sale in sales:
        energy = sum(part.mean_load.sum() for part in sale.parts)
        cost = sum(part.cost * part.mean_load.sum() + part.needed @ mean_spot[part.periods] for part in sale.parts)
        for each in (part.offtake for part in sale.parts):
            cost += scenarios.probability @ (each.network - each.charges)
            cost += 0 if each.export is None else (scenarios.probability @ each.export)[each.periods] @ each.feed_in
        prices = np.r_[np.linspace(*sale.price, 201), sale.acceptance.x.clip(*sale.price)]
        accepted = sale.acceptance(prices)
        best = max(accepted[np.argmax(accepted * (prices * energy - cost))], LEAST_SHARE * accepted.max())
        shares[sale.members] = best * sale.supplier_acceptance(sale.supply_price).max()
    return shares


def _hedged(layers: Sequence[Rows], share: np.ndarray, trades: Sequence[Trade]) -> np.ndarray:
    """(atoms,): whether held trades cover about as much of its natural hedge as of the others', and that is most."""
    held = np.array([trade.high * trade.held for trade in trades])
    natural, bought = np.sum(
        [
            (sd * (needed @ share + signed.sum(axis=1)), sd * (traded @ held))
            for sd, needed, signed, _, traded in layers
        ],
        axis=0,
    )
    cover = np.divide(bought, natural, out=np.zeros(len(natural)), where=natural != 0)
    covered = cover[(HEDGED[0] <= cover) & (cover <= HEDGED[1])]
    return abs(cover / np.median(covered) - 1) <= IN_LINE if len(covered) else np.zeros(len(cover), bool)
