"""What a result remembers of its case, so that it can be read without it. Days are ISO text, or None without a time."""

from typing import NamedTuple

Points = list[list[float]]


class Delivery(NamedTuple):
    """When a block or a trade delivers. ``hours`` is in words, such as ``mon-fri, 08:00-20:00``."""

    first_day: str | None
    last_day: str | None
    hours: str
    periods: int


class SaleInput(NamedTuple):
    """A tariff or a lone block: the range of its price, and the points (price, share who accept)."""

    lowest: float
    highest: float
    acceptance: Points


class BlockInput(NamedTuple):
    """A block's own terms. ``load`` is the expected MWh on offer, and ``spot`` the mean price of its periods.

    ``price`` is the range of a block that is free within its tariff. ``fees`` holds each fee's terms in words.
    """

    load: float
    spot: float
    cost: float
    losses: float
    acceptance_error: float
    price: list[float] | None
    supply_price: list[float] | None
    supplier_acceptance: Points
    max_forward: float
    fees: list[str]


class ProductInput(NamedTuple):
    """A product's two prices, and its limits in MWh a period."""

    price: float
    bid: float
    buy: float
    sell: float
    lot: float


class Inputs(NamedTuple):
    """The case in brief. ``deliveries`` has every block, product and held trade."""

    horizon: Delivery
    period_hours: float
    premium: float
    covariance: str
    deliveries: dict[str, Delivery]
    sales: dict[str, SaleInput]
    blocks: dict[str, BlockInput]
    products: dict[str, ProductInput]
