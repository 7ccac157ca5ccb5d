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

from pricegrid.errors import InputError
from pricegrid.model.case import Case
from pricegrid.model.risk import banded_covariance, chunks
from pricegrid.model.trades import delivery_matrix

ROUNDING = 1e-11  # of an eigenvalue, once Q has a unit diagonal


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A profile that differs by scenario, ``factor[s] · table[s, t]`` in ``periods``. It belongs to z[owner]."""

    owner: int
    periods: np.ndarray
    table: np.ndarray
    factor: np.ndarray


def exposure_matrix(case: Case) -> np.ndarray:
    """Expected profiles give every entry but those between two uncertain profiles, which need second moments."""
    scenarios, covariance, uncertain = case.scenarios, case.risk.covariance, _uncertain(case)
    certain = [part.max_forward > 0 for part in case.parts] + [(t.low or t.high) and not t.shape for t in case.trades]
    profiles = delivery_matrix([*case.parts, *case.trades], len(scenarios.block)) * np.array(certain, bool)[:, None]
    profiles = np.r_[np.zeros((len(case.sales), len(scenarios.block))), profiles]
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


def _uncertain(case: Case) -> list[Uncertain]:
    scenarios, found = case.scenarios, []
    for i, sale in enumerate(case.sales):
        for part in sale.parts:
            found.append(Uncertain(i, part.periods, scenarios.loads[part.customers], -(1 + part.losses) * part.uptake))
    for j, trade in enumerate(case.trades, start=len(case.sales) + len(case.parts)):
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


def factor(matrix: np.ndarray) -> np.ndarray:
    """Return R with RᵀR = Q. An indefinite Q is refused: clipping it would certify another problem."""
    size = np.sqrt(abs(matrix.diagonal()))
    values, vectors = np.linalg.eigh(_unit_diagonal(matrix, size))
    if values[0] < -ROUNDING * len(values):
        raise InputError(
            "risk.covariance: with this matrix some positions have a negative risk (it is indefinite), "
            'so no optimum can be proven. Use covariance = "full".'
        )
    kept = values > 1e-15 * len(values)
    return (vectors[:, kept] * np.sqrt(values[kept])).T * size


def own_curvature(matrix: np.ndarray, owned: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """Return each sale's own part O of Q, and the largest c ≤ 1 with Q − c·O ⪰ 0. ``owned`` are its places in z.

    The risk then lies above its tangent by at least a term for each sale, which makes screening sharper.
    If the sales' risks are independent, c is 1.
    """
    own = np.zeros(matrix.shape, bool)
    for places in owned:
        own[np.ix_(places, places)] = True
    scaled = _unit_diagonal(matrix, np.sqrt(abs(matrix.diagonal())))
    low, high, multiple = 0.0, 1.0, 1.0
    while high - low > 0.01:
        if np.linalg.eigvalsh(scaled - multiple * own * scaled)[0] >= -1e-14:
            low = multiple
        else:
            high = multiple
        multiple = (low + high) / 2
    return own * matrix, low


def _unit_diagonal(matrix: np.ndarray, size: np.ndarray) -> np.ndarray:
    divisor = np.where(size > 0, size, 1)
    return matrix / divisor / divisor[:, None]
