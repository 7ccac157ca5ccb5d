"""The terms of a case, as a user states them. ``Case`` checks them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any

import numpy as np

from pricegrid.model.calendar import Spans

Numbers = float | Sequence[Any] | np.ndarray  # one number, a list of them, or a list of points
Dated = Numbers | Mapping[str, Numbers]  # the same, or such a value for each month, quarter or year


@dataclass(frozen=True)
class Fee:
    """A charge on load that strays from the benchmark by more than ``band``.

    Args:
        band: MWh a period; a number, or points (customer price, band) that do not narrow.
        rate: money per MWh.
        continuous: charge only the part beyond the band. The paper charges the whole deviation.
    """

    band: Numbers
    rate: float
    continuous: bool = False


@dataclass(frozen=True)
class Block:
    """The terms for the periods that share one customer price. Prices are money per MWh.

    Args:
        price: the range (lowest, highest) of the customer price p. In a tariff it may be left out.
        acceptance: points (p, share of the customers who accept). A block in a tariff has none.
        supply_price: the forward price q, or a range to choose it from. Leave it out for a block that
            is hedged by products alone.
        supplier_acceptance: a share, or points (q, share).
        max_forward: the cap on the forward load L, MWh a period. By default the block's highest load.
        expected_spot: your own view of the block's mean spot price. The scenarios are moved to it.
        benchmark: the load that fees are measured from: a number, one a period, or ``"mean"``.
        overuse, underuse: the fees above and below the benchmark.
        cost: what it costs to serve a MWh: network, levies, service.
        losses: the share of the load that must be bought on top of it.
        acceptance_error: the standard deviation of the customers won, as a share of those expected.
        each: ``month``, ``quarter`` or ``year``, for a price in each. Any term can then be a dict such as
            ``{"2025-07": 58, "2025-08": 61}``.
        index: the share of the spot price that is passed through, on top of p.
        reference: the price from which ``acceptance`` counts its distances: a number, a product's name for its mid
            price, or ``"market"`` for the expected spot price. ``price`` may then be left out, to follow the curve.
        standing_charge, standing_cost: money a day for each of the ``customers``: earned, and paid to the network.
        demand_charge, demand_cost: the same for each kW of a month's highest hour. Blocks of a class that have the
            same rate share one highest hour.
        customers: how many stand behind the class's whole load.
        export, export_price: the MWh that the whole class feeds in, and what it is paid for them. ``export`` is a
            meter's readings, the name of one of the scenarios' shapes, or numbers by period.

    In a case with signed customers, a block with no ``price`` and no ``acceptance`` offers nothing.
    """

    price: Dated | None = None
    acceptance: Dated | None = None
    supply_price: Dated | None = None
    _: KW_ONLY
    supplier_acceptance: Dated = 1.0
    max_forward: Dated | None = None
    expected_spot: Dated | None = None
    benchmark: Dated | str = "mean"
    overuse: Fee | None = None
    underuse: Fee | None = None
    cost: Dated = 0.0
    losses: Dated = 0.0
    acceptance_error: Dated = 0.0
    each: str | None = None
    index: Dated = 0.0
    reference: Dated | str | None = None
    standing_charge: Dated = 0.0
    standing_cost: Dated = 0.0
    demand_charge: Dated = 0.0
    demand_cost: Dated = 0.0
    customers: Dated | None = None
    export: Any = None
    export_price: Dated | None = None


@dataclass(frozen=True)
class Tariff:
    """Blocks that customers accept or refuse as one. Acceptance and fee bands read their average price.

    A block with a ``price`` range of its own is free within it. The others keep the proportions in ``ratio``.

    Args:
        price: the range of the average price.
        acceptance: points (average price, share of the customers who accept).
        blocks: their names; by default all.
        ratio: {block: number}. By default the price is flat.
        weights: {block: its part in the average}. By default, its expected load.
        start, end: the first and the last day of a fixed term. Outside it, the tariff offers nothing.
        reference: as in ``Block``.
        acceptance_error, index, standing_charge, demand_charge, export_price: as in ``Block``, for all of its blocks.
    """

    price: Numbers | None = None
    acceptance: Numbers | None = None
    _: KW_ONLY
    blocks: str | Sequence[str] | None = None
    ratio: Mapping[str, float] | None = None
    weights: Mapping[str, float] | None = None
    acceptance_error: float | None = None
    start: date | str | None = None
    end: date | str | None = None
    index: float | None = None
    reference: float | str | None = None
    standing_charge: float | None = None
    demand_charge: float | None = None
    export_price: float | None = None


@dataclass(frozen=True)
class Signed:
    """A customer who has signed. Its class's blocks say what serving it costs; their fees do not apply to it.

    Args:
        price: the fixed part p, money per MWh.
        start, end: the first and the last day. By default, the horizon's.
        share, annual_mwh, load: its load, as one of the three: a share of its class, by default all of it; a year's
            MWh in its class's shape; or a meter's readings, or MWh by period, which come on top of the class.
        class_: needed if there are several.
        churn: the share that leaves in a year, from ``as_of`` on.
        index, standing_charge, demand_charge: as in ``Block``. The highest hour is sought among all hours.
        customers: how many pay the standing charge. By default one; or with ``share``, that share of the class's.
        export: beside a ``load`` of its own. Without one, it has its share of the class's exports.
        export_price: by default that of its class's blocks.
    """

    price: float
    start: date | str | None = None
    end: date | str | None = None
    _: KW_ONLY
    share: float | None = None
    annual_mwh: float | None = None
    load: Any = None
    class_: str | None = None
    churn: float = 0.0
    index: float = 0.0
    standing_charge: float = 0.0
    demand_charge: float = 0.0
    customers: float | None = None
    export: Any = None
    export_price: float | None = None


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """What a product or a held trade pays, and when: in the periods that match every selector given.

    Args:
        blocks: names of blocks.
        periods: period numbers, counted from 1.
        days, hours, months: as in ``Calendar``.
        start, end: the first and the last day; or, as datetimes, the local moments at which it starts and stops.
        delivery: in their place, a month, quarter or year: ``"2025-07"``, ``"2025-Q3"``, ``"2026"``.
        option, strike: ``call`` or ``put``. Without them it is a swap.
        settle: an option reads the spot price of each ``period``, or their ``average``.
        shape: the name of one of the scenarios' shapes, which multiplies the volume.
    """

    blocks: str | Sequence[str] | None = None
    periods: Numbers | None = None
    days: Spans = None
    hours: Spans = None
    months: Spans = None
    start: date | str | None = None
    end: date | str | None = None
    delivery: str | int | None = None
    option: str | None = None
    strike: float | None = None
    settle: str = "period"
    shape: str | None = None


@dataclass(frozen=True)
class Product(Instrument):
    """A quote that can be traded. It also takes the keywords of ``Instrument``, such as ``delivery``.

    Args:
        price: what buying costs, money per MWh. For an option it is the premium.
        buy: the most that can be bought, MWh a period. ``cap`` is its older name.
        sell: the most that can be sold.
        bid: what selling earns; by default ``price``.
        lot: trade whole multiples of this only.
    """

    price: float
    cap: float | None = None
    lot: float | None = None
    _: KW_ONLY
    buy: float | None = None
    sell: float = 0.0
    bid: float | None = None


@dataclass(frozen=True)
class Held(Instrument):
    """A trade that is already done. It also takes the keywords of ``Instrument``, such as ``delivery``.

    Args:
        price: what it was traded at, money per MWh.
        volume: MWh a period; negative if sold.
    """

    price: float
    volume: float


@dataclass(frozen=True)
class Risk:
    """The objective is expected profit − ``weight`` · risk.

    Args:
        measure: ``exposure``, the paper's E[xᵀΣx] of the open position x; ``variance`` of profit; or
            ``cvar``, for which risk is expected profit − CVaR and the weight lies between 0 and 1.
        weight: the paper's N.
        covariance: Σ for ``exposure``: ``full``, ``tridiagonal``, ``diagonal`` or (periods, periods).
        level: VaR and CVaR look at the worst 1 − level of probability.
        min_cvar: a floor on the CVaR of profit.
        steady: charge for the risk that the scenarios do not show, so that the trades do not follow their noise.
        no_trade_band: with ``steady``, leave a hedged book alone unless new trades gain more than noise would.
        hedge_ratio: (lowest, highest), for what is bought over the load that is expected.
        hedge_by: where it is held: in each ``month``, ``quarter`` or ``year``, or over the ``horizon``. Add ``block``
            to hold it in each block too, as in ``("quarter", "block")``.
        count_caps: whether calls count in the hedge ratio, at their full volume.
        never_short: sell no more than is bought, in any block of any month.
        max_premium: the most that the plan may pay for new options.
        curve_fall: results show the margin call on futures if the curve falls by this share. No plan depends on it.
    """

    measure: str = "exposure"
    weight: float = 0.0
    covariance: Numbers | str = "full"
    level: float = 0.95
    _: KW_ONLY
    min_cvar: float | None = None
    steady: bool = False
    no_trade_band: bool = True
    hedge_ratio: Numbers | None = None
    hedge_by: str | Sequence[str] = "month"
    count_caps: bool = False
    never_short: bool = False
    max_premium: float | None = None
    curve_fall: float = 0.3
