"""The matrix Q of the paper's risk term: E[xᵀΣx] = zᵀQz.

The open position x is a sum of the amounts in z, each times a profile over periods and scenarios. z holds the share of
every sale (profile: minus its exposed load), the forward volume of every part, the volume of every trade, and a 1
for the signed customers.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from pricegrid.case.case import Case
from pricegrid.case.offtake import Profile
from pricegrid.exact.reduced.layout import Layout
from pricegrid.model.risk import banded_covariance, chunks
from pricegrid.model.trades import delivery_matrix


def exposure_matrix(case: Case, layout: Layout) -> np.ndarray:
    """Expected profiles give every entry but those between two uncertain profiles, which need second moments."""
    scenarios, covariance, (owners, uncertain) = (
        case.scenarios,
        case.risk.covariance,
        zip(*_uncertain(case, layout), strict=True),
    )
    certain = [part.max_forward > 0 for part in case.parts] + [(t.low or t.high) and not t.shape for t in case.trades]
    profiles = np.zeros((layout.size, len(scenarios.block)))
    profiles[layout.volumes] = delivery_matrix([*case.parts, *case.trades], len(scenarios.block))
    profiles[layout.volumes] *= np.array(certain, bool)[:, None]
    owns = np.zeros((len(profiles), len(uncertain)))
    for i, (owner, each) in enumerate(zip(owners, uncertain, strict=True)):
        profiles[owner, each.periods] += each.expected(scenarios.probability)
        owns[owner, i] = 1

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


def _uncertain(case: Case, layout: Layout) -> list[tuple[int, Profile]]:
    """Each profile that differs by scenario, with its owner's place in z."""
    scenarios = case.scenarios
    offtakes = [(i, part.offtake) for i, sale in enumerate(case.sales) for part in sale.parts]
    offtakes += [(layout.signed.start, each) for each in case.signed_book.offtakes]
    found = [(i, replace(each, weight=-each.weight)) for i, offtake in offtakes for each in offtake.exposed]
    for j, trade in enumerate(case.trades, start=layout.trades.start):
        if trade.shape:
            table = scenarios.shapes[trade.shape]
            if trade.settle == "average":
                table = np.broadcast_to(table[:, trade.periods].mean(axis=1, keepdims=True), table.shape)
            found.append((j, Profile(trade.periods, table, np.ones(len(trade.periods)), np.ones(len(table)))))
    return found


def _by_scenarios(profiles: Sequence[Profile], probability: np.ndarray, root: np.ndarray) -> np.ndarray:
    """E[x_iᵀ Σ x_j] for all profiles, from the scenarios × scenarios products x_i·rootᵀ."""
    spans = {each.periods.tobytes(): each.periods for each in profiles}
    roots = {key: root.take(periods, axis=1) for key, periods in spans.items()}
    result = np.zeros((len(profiles), len(profiles)))
    for rows in chunks(len(root), len(root) * len(profiles), values=6_000_000):
        products = np.empty((len(profiles), len(probability[rows]), len(root)))
        for each, out in zip(profiles, products, strict=True):
            np.matmul(each.values(rows), roots[each.periods.tobytes()].T, out=out)
            out *= np.sqrt(probability[rows])[:, None]
        flat = products.reshape(len(profiles), -1)
        result += flat @ flat.T
    return result


def _by_periods(profiles: Sequence[Profile], probability: np.ndarray, sigma: np.ndarray | sp.csr_array) -> np.ndarray:
    """The same, as Σ times the second moments, entry by entry. Profiles cut from one table share that product."""
    periods = sigma.shape[0]
    sources: dict[tuple, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
    for i, each in enumerate(profiles):
        relative = each.factor / each.factor[0]
        source = each.table, relative, np.zeros((len(profiles), periods))
        sources.setdefault((id(each.table), relative.tobytes()), source)[2][i, each.periods] = (
            each.factor[0] * each.weight
        )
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
