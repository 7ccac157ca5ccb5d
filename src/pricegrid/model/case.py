"""A whole problem, checked once when it is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import checks, legs
from pricegrid.model.legs import Contract, Offer
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Product, Risk

MEASURES = ("exposure", "variance", "cvar")
COVARIANCES = ("full", "tridiagonal", "diagonal")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Scenarios, the terms of each block, the attitude to risk, and the products on sale.

    With customer classes, the key ``"class/block"`` gives one class's terms in a block, and the plain
    ``"block"`` serves every class that has none of its own. Results are then keyed ``"class/block"``.

    ``scenarios`` holds the spot prices after any ``expected_spot`` shift. To vary a case, use
    ``dataclasses.replace``.
    """

    scenarios: Scenarios
    blocks: Mapping[str, Block]
    risk: Risk = field(default_factory=Risk)
    products: Mapping[str, Product] = field(default_factory=dict)
    offers: tuple[Offer, ...] = field(init=False)
    contracts: tuple[Contract, ...] = field(init=False)

    def __post_init__(self) -> None:
        scenarios = _expect(self.scenarios, Scenarios, "scenarios")
        blocks, products = _named(self.blocks, Block, "blocks"), _named(self.products, Product, "products")
        keys = _match(blocks, scenarios)
        limits.check(len(keys) + len(products), limits.BLOCKS, "blocks: blocks and products", "Merge some.")
        offers = tuple(legs.offer(blocks[key], f"blocks.{key}", *pair, scenarios) for pair, key in keys.items())
        contracts = tuple(legs.contract(name, terms, scenarios) for name, terms in products.items())
        _check_hedges(offers, [blocks[key] for key in keys.values()], contracts)
        vars(self).update(
            scenarios=_shifted(scenarios, blocks, keys),
            blocks=blocks,
            risk=_risk(_expect(self.risk, Risk, "risk"), len(scenarios.block)),
            products=products,
            offers=offers,
            contracts=contracts,
        )

    def terms(self, offer: Offer) -> Block:
        return self.blocks.get(offer.name) or self.blocks[offer.block]

    def purchasable(self, volumes: np.ndarray) -> np.ndarray:
        """The nearest volumes of the products that respect their caps and lots."""
        pairs = zip(self.contracts, volumes, strict=True)
        return np.array([np.clip(round(v / c.lot) * c.lot if c.lot else v, 0, c.cap) for c, v in pairs], float)

    def changed(self, name: str, **terms: Any) -> "Case":
        """This case with other terms in one block, as in ``case.changed("peak", supply_price=35)``."""
        offers = {offer.name: self.terms(offer) for offer in self.offers}
        if name not in offers:
            raise InputError(f"block: there is no {name!r}. {suggestion(name, offers)}")
        return replace(self, blocks=offers | {name: replace(offers[name], **terms)})

    def facing(self, scenarios: Scenarios, shift: bool = True) -> "Case":
        """The same contracts under other scenarios: benchmarks and caps stay as this case fixed them."""
        blocks = {}
        for offer in self.offers:
            terms = replace(self.terms(offer), benchmark=offer.benchmark, max_forward=offer.max_forward)
            blocks[offer.name] = terms if shift else replace(terms, expected_spot=None)
        return replace(self, scenarios=scenarios, blocks=blocks)

    def __repr__(self) -> str:
        names = listing(leg.name for leg in (*self.offers, *self.contracts))  # type: ignore[attr-defined]
        size = f"{len(self.scenarios)} scenarios × {len(self.scenarios.block)} periods"
        return f"<Case: {names}; {size}; {self.risk.measure} with weight {self.risk.weight:g}>"


def _expect(value: Any, kind: type, place: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{place}: this is a {type(value).__name__}. Give a pricegrid.{kind.__name__}.")
    return value


def _named(values: Any, kind: type, place: str) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: give a dict from each name to its pricegrid.{kind.__name__}.")
    return {str(name): _expect(value, kind, f"{place}.{name}") for name, value in values.items()}


def _match(blocks: dict[str, Block], scenarios: Scenarios) -> dict[tuple[str, str], str]:
    """The key in ``blocks`` for each pair of a class and a block, in the order of the keys."""
    names, keys = list(dict.fromkeys(scenarios.block.tolist())), {}
    for customers in scenarios.loads:
        for block in names:
            own = f"{customers}/{block}" if customers else block
            if own not in blocks and block not in blocks:
                raise InputError(
                    f"blocks.{own}: the scenarios have periods in this block, and it has no terms. "
                    f"Add them, or correct the name. There are terms for: {listing(blocks) or 'no block'}."
                )
            keys[customers, block] = own if own in blocks else block
    for key in blocks.keys() - {*keys.values(), *names}:
        raise InputError(f"blocks.{key}: no period is in this block. Remove it, or give it periods.")
    order = {key: position for position, key in enumerate(blocks)}
    return dict(sorted(keys.items(), key=lambda item: order[item[1]]))


def _check_hedges(offers: tuple[Offer, ...], terms: list[Block], contracts: tuple[Contract, ...]) -> None:
    """A forgotten ``supply_price`` must not pass as a decision to buy everything at the spot price."""
    supplied = {offer.block for offer in offers if offer.has_supplier}
    covered = np.concatenate([[], *(contract.periods for contract in contracts)])
    for offer, given in zip(offers, terms, strict=True):
        if any(contract.name == offer.name for contract in contracts):
            raise InputError(f"products.{offer.name}: a block has this name too. Rename the product.")
        if offer.block not in supplied and given.max_forward is None and not np.isin(offer.periods, covered).any():
            raise InputError(
                f"blocks.{offer.name}.supply_price: missing, and no product covers this block. "
                "Add it, or set max_forward = 0 to buy everything at the spot price."
            )


def _shifted(scenarios: Scenarios, blocks: dict[str, Block], keys: dict[tuple[str, str], str]) -> Scenarios:
    """Add a constant to each block's spot prices. Unlike a factor, that is sound for negative prices."""
    targets: dict[str, float] = {}
    for (_, block), key in keys.items():
        if blocks[key].expected_spot is not None:
            place = f"blocks.{key}.expected_spot"
            target = checks.number(blocks[key].expected_spot, place)
            if targets.setdefault(block, target) != target:
                raise InputError(f"{place}: another class has {targets[block]:g}. All face one spot price.")
    mean, shift = scenarios.probability @ scenarios.spot, np.zeros(len(scenarios.block))
    for block, target in targets.items():
        shift[scenarios.block == block] = target - mean[scenarios.block == block].mean()
    return replace(scenarios, spot=scenarios.spot + shift) if abs(shift).max() > 1e-10 else scenarios


def _risk(risk: Risk, periods: int) -> Risk:
    measure = checks.choice(risk.measure, "risk.measure", MEASURES)
    weight, level = checks.number(risk.weight, "risk.weight", least=0), checks.number(risk.level, "risk.level")
    if measure == "cvar" and weight > 1:
        raise InputError(f"risk.weight: {weight:g} is above 1. For cvar, give the tail's share, from 0 to 1.")
    if not 0 < level < 1:
        raise InputError(f"risk.level: {level:g} is not strictly between 0 and 1. For 95%, write 0.95.")
    if isinstance(risk.covariance, str):
        return Risk(measure, weight, checks.choice(risk.covariance, "risk.covariance", COVARIANCES), level)
    wanted = f"a symmetric matrix of {periods} × {periods} periods"
    matrix = checks.array(risk.covariance, "risk.covariance", wanted)
    if matrix.shape != (periods, periods) or abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError(f"risk.covariance: give {wanted}, or one of {listing(COVARIANCES)}.")
    return Risk(measure, weight, matrix, level)
