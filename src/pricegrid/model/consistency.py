"""The checks of a case that span its parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.model import checks
from pricegrid.model.parts import Part
from pricegrid.model.sales import Sale
from pricegrid.model.terms import Risk
from pricegrid.model.trades import Trade

MEASURES = ("exposure", "variance", "cvar")
COVARIANCES = ("full", "tridiagonal", "diagonal")


def check_names(parts: Sequence[Part], sales: Sequence[Sale], trades: Sequence[Trade]) -> None:
    """Results are keyed by name, and a grid or a plan can name a tariff in place of its blocks."""
    taken = dict.fromkeys((part.name for part in parts), "block")
    for sale in sales:
        if sale.is_tariff and sale.name in taken and [part.name for part in sale.parts] != [sale.name]:
            raise InputError(f"tariffs.{sale.name}: a block has this name too. Rename the tariff.")
    for trade in trades:
        section, kind = ("held", "trade") if trade.held else ("products", "product")
        if trade.name in taken:
            raise InputError(f"{section}.{trade.name}: a {taken[trade.name]} has this name too. Rename the {kind}.")
        taken[trade.name] = kind


def check_hedges(parts: Sequence[Part], trades: Sequence[Trade], risk: Risk) -> None:
    """A forgotten ``supply_price`` must not pass as a decision to buy everything at the spot price."""
    supplied = {part.block for part in parts if part.has_supplier}
    covered = np.unique(np.concatenate([[], *(trade.periods for trade in trades)]))
    for part in parts:
        if part.block not in supplied and part.terms.max_forward is None and not np.isin(part.periods, covered).any():
            raise InputError(
                f"blocks.{part.name}.supply_price: missing, and no product covers this block. "
                "Add it, or set max_forward = 0 to buy everything at the spot price."
            )
    for trade in trades if risk.measure == "exposure" else ():
        if trade.option:
            raise InputError(
                f"{'held' if trade.held else 'products'}.{trade.name}: an option has no linear position, so the "
                'measure "exposure" cannot weigh it. Set risk.measure to "cvar" or "variance".'
            )


def checked_risk(risk: Risk, periods: int) -> Risk:
    measure = checks.choice(risk.measure, "risk.measure", MEASURES)
    weight, level = checks.number(risk.weight, "risk.weight", least=0), checks.number(risk.level, "risk.level")
    if measure == "cvar" and weight > 1:
        raise InputError(f"risk.weight: {weight:g} is above 1. For cvar, give the tail's share, from 0 to 1.")
    if not 0 < level < 1:
        raise InputError(f"risk.level: {level:g} is not strictly between 0 and 1. For 95%, write 0.95.")
    floor = None if risk.min_cvar is None else checks.number(risk.min_cvar, "risk.min_cvar")
    band = None if risk.hedge_ratio is None else checks.interval(risk.hedge_ratio, "risk.hedge_ratio")
    if band and band[0] > 10:
        raise InputError(f"risk.hedge_ratio: {band[0]:g} is no ratio. For {band[0]:g}%, write {band[0] / 100:g}.")
    return Risk(measure, weight, _covariance(risk.covariance, periods), level, min_cvar=floor, hedge_ratio=band)


def _covariance(given: Any, periods: int) -> Any:
    if isinstance(given, str):
        return checks.choice(given, "risk.covariance", COVARIANCES)
    wanted = f"a symmetric matrix of {periods} × {periods} periods"
    matrix = checks.array(given, "risk.covariance", wanted)
    if matrix.shape != (periods, periods) or abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError(f"risk.covariance: give {wanted}, or one of {listing(COVARIANCES)}.")
    return matrix
