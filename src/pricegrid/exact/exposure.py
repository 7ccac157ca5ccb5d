"""The matrix Q of the paper's risk term: E[xᵀΣx] = zᵀQz.

The open position x is a sum of legs, each a decision in z times a profile over periods and scenarios.
z holds the share of every offer (profile: −load), the volume of every offer, then that of every product.
"""

from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from pricegrid.errors import InputError
from pricegrid.model.case import Case
from pricegrid.model.risk import banded_covariance, chunks

ROUNDING = 1e-11  # of an eigenvalue, once Q has a unit diagonal


def exposure_matrix(case: Case) -> np.ndarray:
    scenarios, covariance, offers = case.scenarios, case.risk.covariance, len(case.offers)
    profiles = np.zeros((2 * offers + len(case.contracts), len(scenarios.block)))
    for i, offer in enumerate(case.offers):
        profiles[i, offer.periods] = -offer.mean_load
        profiles[offers + i, offer.periods] = offer.max_forward > 0
    for j, contract in enumerate(case.contracts):
        profiles[2 * offers + j, contract.periods] = contract.cap > 0

    # Expected profiles are enough wherever one of the two legs is the same in every scenario.
    if isinstance(covariance, str) and covariance == "full":
        root = scenarios.spot - scenarios.probability @ scenarios.spot
        root *= np.sqrt(scenarios.probability)[:, None]  # Σ = rootᵀ·root
        projected = profiles @ root.T
        matrix = projected @ projected.T
        loads = _by_scenarios(case, root) if len(root) <= root.shape[1] else _by_periods(case, root.T @ root)
    else:
        sigma: Any = covariance
        if isinstance(covariance, str):
            sigma = banded_covariance(scenarios.spot, scenarios.probability, covariance)
        matrix = profiles @ sigma @ profiles.T
        loads = _by_periods(case, sigma)
    matrix[:offers, :offers] = loads
    return (matrix + matrix.T) / 2


def _by_scenarios(case: Case, root: np.ndarray) -> np.ndarray:
    """E[load_iᵀ Σ load_j] for all offers, from the scenarios × scenarios products load_i·rootᵀ."""
    scenarios, offers = case.scenarios, case.offers
    roots = {offer.block: root.take(offer.periods, axis=1) for offer in offers}
    result = np.zeros((len(offers), len(offers)))
    for rows in chunks(len(root), len(root) * len(offers), values=6_000_000):
        weight = np.sqrt(scenarios.probability[rows])[:, None]
        products = np.empty((len(offers), len(weight), len(root)))
        for offer, out in zip(offers, products, strict=True):
            load = scenarios.loads[offer.customers][rows].take(offer.periods, axis=1)
            np.matmul(weight * load, roots[offer.block].T, out=out)
        flat = products.reshape(len(offers), -1)
        result += flat @ flat.T
    return result


def _by_periods(case: Case, sigma: np.ndarray | sp.csr_array) -> np.ndarray:
    """The same, as Σ times the loads' second moments, entry by entry, summed over each pair of offers."""
    loads, probability, periods = case.scenarios.loads, case.scenarios.probability, sigma.shape[0]
    member = {customers: np.zeros((len(case.offers), periods)) for customers in loads}
    for i, offer in enumerate(case.offers):
        member[offer.customers][i, offer.periods] = 1
    result = np.zeros((len(case.offers), len(case.offers)))
    for one, other in product(loads, repeat=2):
        left, right = loads[one], loads[other]
        if sp.issparse(sigma):
            pairs = {0: (left, right), 1: (left[:, :-1], right[:, 1:]), -1: (left[:, 1:], right[:, :-1])}
            for lag, pair in pairs.items():
                if sigma.diagonal(lag).any():
                    band = sigma.diagonal(lag) * np.einsum("s,st,st->t", probability, *pair)
                    result += member[one] @ sp.diags_array(band, offsets=lag) @ member[other].T
        else:
            for rows in chunks(periods, max(left.shape)):
                moments = left[:, rows].T * probability @ right
                result += member[one][:, rows] @ (sigma[rows] * moments) @ member[other].T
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


def own_curvature(matrix: np.ndarray, offers: int) -> np.ndarray:
    """Return D, (offers, 2, 2): the largest multiple of each offer's own part of Q such that Q − D ⪰ 0.

    The risk then lies above its tangent by at least a term for each offer, which makes screening sharper.
    If the blocks' risks are independent, D is all of Q.
    """
    own = np.c_[np.arange(offers), offers + np.arange(offers)]
    index = own[:, :, None], own[:, None, :]
    scaled = _unit_diagonal(matrix, np.sqrt(abs(matrix.diagonal())))
    blocks = np.zeros_like(scaled)
    blocks[index] = scaled[index]
    low, high, multiple = 0.0, 1.0, 1.0
    while high - low > 0.01:
        if np.linalg.eigvalsh(scaled - multiple * blocks)[0] >= -1e-14:
            low = multiple
        else:
            high = multiple
        multiple = (low + high) / 2
    return low * matrix[index]


def _unit_diagonal(matrix: np.ndarray, size: np.ndarray) -> np.ndarray:
    divisor = np.where(size > 0, size, 1)
    return matrix / divisor / divisor[:, None]
