"""The terms of a case, as a user states them. ``Case`` checks them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pricegrid.model.calendar import Spans

Numbers = float | Sequence[Any] | np.ndarray  # one number, a list of them, or a list of points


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
        price: the range (lowest, highest) of the customer price p.
        acceptance: points (p, share of the customers who accept).
        supply_price: the forward price q, or a range to choose it from. Leave it out for a block that
            is hedged by products alone.
        supplier_acceptance: a share, or points (q, share).
        max_forward: the cap on the forward load L, MWh a period. By default the block's highest load.
        expected_spot: shift the block's spot prices, all by the same amount, to this mean.
        benchmark: the load that fees are measured from: a number, one a period, or ``"mean"``.
        overuse, underuse: the fees above and below the benchmark.
    """

    price: Numbers
    acceptance: Numbers
    supply_price: Numbers | None = None
    _: KW_ONLY
    supplier_acceptance: Numbers = 1.0
    max_forward: float | None = None
    expected_spot: float | None = None
    benchmark: Numbers | str = "mean"
    overuse: Fee | None = None
    underuse: Fee | None = None


@dataclass(frozen=True)
class Product:
    """A firm volume in every period of a set, at a quoted price.

    The set is the periods that match every selector given; with none it is the whole horizon (base load).

    Args:
        price: money per MWh.
        cap: the most that can be bought, MWh a period.
        lot: buy whole multiples of this only.
        blocks: names of blocks.
        periods: period numbers, counted from 1.
        days, hours, months: as in ``Calendar``.
    """

    price: float
    cap: float
    lot: float | None = None
    _: KW_ONLY
    blocks: str | Sequence[str] | None = None
    periods: Numbers | None = None
    days: Spans = None
    hours: Spans = None
    months: Spans = None


@dataclass(frozen=True)
class Risk:
    """The objective is expected profit − ``weight`` · risk.

    Args:
        measure: ``exposure``, the paper's E[xᵀΣx] of the open position x; ``variance`` of profit; or
            ``cvar``, for which risk is expected profit − CVaR and the weight lies between 0 and 1.
        weight: the paper's N.
        covariance: Σ for ``exposure``: ``full``, ``tridiagonal``, ``diagonal`` or (periods, periods).
        level: VaR and CVaR look at the worst 1 − level of probability.
    """

    measure: str = "exposure"
    weight: float = 0.0
    covariance: Numbers | str = "full"
    level: float = 0.95
