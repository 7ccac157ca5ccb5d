"""The matrix Q of the paper's risk term: E[xᵀΣx] = zᵀQz.

The open position x is a sum of the amounts in z, each times a profile over periods and scenarios. z holds the share of
every sale (profile: −load, with losses), the forward volume of every part, then the volume of every trade.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from pricegrid.case.case import Case
from pricegrid.exact.reduced.layout import Layout
from pricegrid.model.risk import banded_covariance, chunks
from pricegrid.model.trades import delivery_matrix


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A profile that differs by scenario, ``factor[s] · table[s, t]`` in ``periods``. It belongs to z[owner]."""

    owner: int
    periods: np.ndarray
    table: np.ndarray
    factor: np.ndarray


def exposure_matrix(case: Case, layout: Layout) -> np.ndarray:
    """Expected profiles give every entry but those between two uncertain profiles, which need second moments."""
    scenarios, covariance, uncertain = case.scenarios, case.risk.covariance, _uncertain(case, layout)
    certain = [part.max_forward > 0 for part in case.parts] + [(t.low or t.high) and not t.shape for t in case.trades]
    profiles = np.zeros((layout.size, len(scenarios.block)))
    profiles[layout.volumes] = delivery_matrix([*case.parts, *case.trades], len(scenarios.block))
    profiles[layout.volumes] *= np.array(certain, bool)[:, None]
    owns = np.zeros((len(profiles), len(uncertain)))
    for i, each in enumerate(uncertain):
        profiles[each.owner, each.periods] += (scenarios.probability * each.factor @ each.table)[each.periods]
        owns[each.owner, i] = 1

    if isinstance(covariance, str) and covariance == "full":
        root = scenarios.spot - scenarios.probability @ scenarios.spot
        root *= np.sqrt(scenarios.probability)[:, None]  # Σ = rootᵀ·root
        projected = profiles @ root.T
        matrix = projected @ projected.T
        if len(root) <= root.shape[1]:
            moments = _by_scenarios(uncertain, scenarios.probability, root)
        else:
            moments = _by_periods(uncertain, scenarios.probability, root.T @ root)
    else:
        sigma: Any = covariance
        if isinstance(covariance, str):
            sigma = banded_covariance(scenarios.spot, scenarios.probability, covariance)
        matrix, moments = profiles @ sigma @ profiles.T, _by_periods(uncertain, scenarios.probability, sigma)
    matrix = np.where(np.outer(owns.any(axis=1), owns.any(axis=1)), owns @ moments @ owns.T, matrix)
    return (matrix + matrix.T) / 2


def _uncertain(case: Case, layout: Layout) -> list[Uncertain]:
    scenarios, found = case.scenarios, []
    for i, sale in enumerate(case.sales):
        for part in sale.parts:
            found.append(Uncertain(i, part.periods, scenarios.loads[part.customers], -(1 + part.losses) * part.uptake))
    for j, trade in enumerate(case.trades, start=layout.trades.start):
        if trade.shape:
            table = scenarios.shapes[trade.shape]
            if trade.settle == "average":
                table = np.broadcast_to(table[:, trade.periods].mean(axis=1, keepdims=True), table.shape)
            found.append(Uncertain(j, trade.periods, table, np.ones(len(table))))
    return found


def _by_scenarios(profiles: Sequence[Uncertain], probability: np.ndarray, root: np.ndarray) -> np.ndarray:
    """E[x_iᵀ Σ x_j] for all profiles, from the scenarios × scenarios products x_i·rootᵀ."""
    spans = {each.periods.tobytes(): each.periods for each in profiles}
    roots = {key: root.take(periods, axis=1) for key, periods in spans.items()}
    result = np.zeros((len(profiles), len(profiles)))
    for rows in chunks(len(root), len(root) * len(profiles), values=6_000_000):
        products = np.empty((len(profiles), len(probability[rows]), len(root)))
        for each, out in zip(profiles, products, strict=True):
            weight = (np.sqrt(probability[rows]) * each.factor[rows])[:, None]
            np.matmul(weight * each.table[rows].take(each.periods, axis=1), roots[each.periods.tobytes()].T, out=out)
        flat = products.reshape(len(profiles), -1)
        result += flat @ flat.T
    return result


def _by_periods(profiles: Sequence[Uncertain], probability: np.ndarray, sigma: np.ndarray | sp.csr_array) -> np.ndarray:
    """The same, as Σ times the second moments, entry by entry. Profiles cut from one table share that product."""
    periods = sigma.shape[0]
    sources: dict[tuple, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
    for i, each in enumerate(profiles):
        relative = each.factor / each.factor[0]
        source = each.table, relative, np.zeros((len(profiles), periods))
        sources.setdefault((id(each.table), relative.tobytes()), source)[2][i, each.periods] = each.factor[0]
    result = np.zeros((len(profiles), len(profiles)))
    for (left, one, in_left), (right, other, in_right) in product(sources.values(), repeat=2):
        weight = probability * one * other
        if sp.issparse(sigma):
            pairs = {0: (left, right), 1: (left[:, :-1], right[:, 1:]), -1: (left[:, 1:], right[:, :-1])}
            for lag, pair in pairs.items():
                if sigma.diagonal(lag).any():
                    band = sigma.diagonal(lag) * np.einsum("s,st,st->t", weight, *pair)
                    result += in_left @ sp.diags_array(band, offsets=lag) @ in_right.T
        else:
            for rows in chunks(periods, max(left.shape)):
                moments = left[:, rows].T * weight @ right
                result += in_left[:, rows] @ (sigma[rows] * moments) @ in_right.T
    return result
