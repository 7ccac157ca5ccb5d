"""The numbers that describe a plan."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from pricegrid.calibration.quotes import Quote
from pricegrid.case.policy import Limit
from pricegrid.model import risk
from pricegrid.results.fresh import Fresh, WhenRead
from pricegrid.results.inputs import Inputs
from pricegrid.results.marks import Marks

DUST = 1e-6  # of the largest volume: what a solver leaves in place of 0


class Terms(NamedTuple):
    """The paper's five terms for a block or a product, in expectation. They add up to the objective."""

    revenue: float
    supply: float
    fees: float
    settlement: float
    risk: float

    @property
    def cost(self) -> float:
        return 0.0

    @property
    def losses(self) -> float:
        return 0.0


class CostedTerms(NamedTuple):
    """The terms in a case that has costs to serve or losses: the paper's five, then those two."""

    revenue: float
    supply: float
    fees: float
    settlement: float
    risk: float
    cost: float
    losses: float


class Ticket(NamedTuple):
    """A product or held trade in a plan. Volume (MWh a period) and energy (expected MWh) are negative if sold.

    ``price`` is the one that it trades at, and ``value`` its expected payoff after that price.
    """

    kind: str
    volume: float
    energy: float
    price: float
    value: float


class Effect(NamedTuple):
    """What a trade asks in cash, and what it does to the tail. All are money, and cash that comes in is negative.

    Attributes:
        premium: an option's price times its energy.
        margin_call: what a future loses if the curve falls by ``risk.curve_fall``. Plain swaps count as futures.
        payable: the price times the energy that is still to be delivered, for all but options.
        cvar: the plan's CVaR less its CVaR without this one trade. These do not add up over trades.
    """

    premium: float
    margin_call: float
    payable: float
    cvar: float


class Peak(NamedTuple):
    """A month's highest need in one period, and what covers the period of the highest expected need. All are MWh.

    ``load`` is the mean of that highest need over the scenarios, and ``high_load`` its quantile at ``risk.level``.
    ``swaps`` is all that is bought with the plan but options, and the caps are the calls.
    """

    month: str
    load: float
    high_load: float
    swaps: float
    caps_before: float
    caps_after: float


class Rounded(NamedTuple):
    """Each block's price in whole ticks, and the objective at those prices with the same trades. It has no proof."""

    tick: float
    prices: dict[str, float]
    objective: float
    keeps_limits: bool


class Position(NamedTuple):
    """Expected MWh in one month of one block: what the customers need, and what is bought before and with the plan."""

    month: str
    block: str
    needed: float
    before: float
    after: float

    @property
    def signed(self) -> float:
        return 0.0

    @property
    def expected(self) -> float:
        return self.needed


class SignedPosition(NamedTuple):
    """The position in a case that has signed customers. ``needed`` is ``signed`` plus ``expected``."""

    month: str
    block: str
    needed: float
    before: float
    after: float
    signed: float

    @property
    def expected(self) -> float:
        """What the customers need whom the plan's prices are expected to win."""
        return self.needed - self.signed


class Customers(NamedTuple):
    """The signed contracts of one class, or one that has its own meter, over the whole horizon.

    ``energy`` is the expected MWh billed, and ``price`` their mean fixed price. ``value`` is the expected profit with
    all energy bought at the spot price, of which ``realised`` is delivered.
    """

    contracts: int
    energy: float
    price: float
    value: float
    realised: float


class BuildUp(NamedTuple):
    """A block's expected sales in MWh, and then the parts of its price, in money per MWh sold. They add up to it.

    ``base`` is the mean spot price of all hours. ``shape`` is what the expected load costs beyond that, and
    ``volume`` what the covariance of load and price adds. ``fees`` is negative, as they lower the price that is needed.
    ``margin`` is the rest, before any trade's gain or loss. With an index, the price is its fixed part, and the first
    three count only for the share that is not passed through. ``cost`` includes the network's standing and demand
    costs, and ``fees`` the standing and demand charges and the gain on exports.
    """

    sold: float
    base: float
    shape: float
    volume: float
    losses: float
    cost: float
    fees: float
    margin: float


class SaleTerms(NamedTuple):
    """A block's terms beside its price, and then what they come to in money per MWh sold.

    ``spot_share`` is its ``index``, and ``passed_through`` what customers pay for that on top.
    ``charges`` and ``exports`` are those parts of
    ``BuildUp.fees``, and negative like it.
    """

    spot_share: float
    standing_charge: float
    demand_charge: float
    export_price: float
    passed_through: float
    charges: float
    exports: float


class Spread(NamedTuple):
    """How profit varies over the scenarios."""

    expected: float
    std: float
    value_at_risk: float
    cvar: float
    worst: float
    chance_of_loss: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Figures:
    """A plan and what it earns. Dicts are keyed by the name of the block or the product.

    Attributes:
        prices, supply_prices: p and q, money per MWh. A block that offers nothing has no price and no acceptance.
        forward: L, MWh a period if every customer accepted.
        acceptance: the market share a. At 0 the block is not offered.
        volume: a·L, the MWh a period to contract.
        products: the MWh a period to buy of each product; negative to sell.
        hedge_ratio: all that is bought for the block's periods, over the energy that they are expected to need.
        objective: ``expected_profit − weight · risk``, with risk in the ``measure``'s own unit.
        value_at_risk, cvar: the highest and the mean profit in the worst 1 − ``level`` of probability.
        profits, probability: (scenarios,).
        tariffs, tariff_blocks: the average price of each tariff, and the names of its blocks.
        trades, held: a ``Ticket`` for each product, and for each held trade.
        position: by month and block, of the periods that are not delivered.
        as_of: the day of the decision, as ISO text, or None.
        realised: the part of the expected profit that is delivered. ``remaining`` is the rest.
        book_value: the expected profit of the signed customers and the held trades alone, realised and remaining.
        signed: the signed ``Customers`` by class. In ``terms`` they are one row, ``signed``.
        quotes, calibrated: each quote beside the scenarios' mean, and whether they were moved to the quotes.
        bet: the part of the expected profit that is there only because the scenarios differ from the quotes.
        min_cvar, hedge_limits, currency: the case's ``risk.min_cvar``, ``risk.hedge_ratio`` and ``market.currency``.
        limits: how the plan stands to each limit on what is bought.
        steady_charge: the part of ``risk`` that is the charge of ``risk.steady``; None without it.
        profits_before: (scenarios,), the profit at the same prices with the held trades alone.
        build_up: the parts of the price of each block that sells anything.
        sale_terms: the index, charges and export price of each of those blocks that has any.
        effects, curve_fall: an ``Effect`` for each trade that has a volume, and the fall behind its margin call.
        peaks: a ``Peak`` for each month, if the plan holds or trades a call.
        rounded: the prices in whole ticks, if those of a solve are not.
        inputs: the case in brief.
        marks: the book and its value by day, from which ``explain`` can start.
        fresh: a ``Fresh``, the risk on scenarios that the plan was not fitted to. It is there with ``risk.steady``
            if scenarios can be drawn, and is worked out when it is first read.
    """

    prices: dict[str, float]
    forward: dict[str, float]
    acceptance: dict[str, float]
    volume: dict[str, float]
    supply_prices: dict[str, float]
    products: dict[str, float]
    hedge_ratio: dict[str, float | None]
    objective: float
    expected_profit: float
    risk: float
    measure: str
    weight: float
    level: float
    std: float
    value_at_risk: float
    cvar: float
    chance_of_loss: float
    terms: dict[str, Terms | CostedTerms]
    profits: np.ndarray
    probability: np.ndarray
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    tariffs: dict[str, float] = field(default_factory=dict)
    tariff_blocks: dict[str, list[str]] = field(default_factory=dict)
    trades: dict[str, Ticket] = field(default_factory=dict)
    held: dict[str, Ticket] = field(default_factory=dict)
    position: tuple[Position | SignedPosition, ...] = ()
    quotes: tuple[Quote, ...] = ()
    calibrated: bool = False
    bet: float = 0.0
    min_cvar: float | None = None
    hedge_limits: tuple[float, float] | None = None
    limits: tuple[Limit, ...] = ()
    steady_charge: float | None = None
    currency: str | None = None
    profits_before: np.ndarray | None = None
    build_up: dict[str, BuildUp] = field(default_factory=dict)
    sale_terms: dict[str, SaleTerms] = field(default_factory=dict)
    effects: dict[str, Effect] = field(default_factory=dict)
    curve_fall: float | None = None
    peaks: tuple[Peak, ...] = ()
    rounded: Rounded | None = None
    inputs: Inputs | None = None
    as_of: str | None = None
    realised: float = 0.0
    book_value: float | None = None
    signed: dict[str, Customers] = field(default_factory=dict)
    marks: Marks | None = None
    fresh: Fresh | None = WhenRead()  # type: ignore[assignment]  # noqa: RUF009 (a descriptor)

    def changed(self, **fields: Any) -> Self:
        """As ``dataclasses.replace``, but the fresh figures are not worked out for it."""
        return type(self)(**vars(self) | fields)

    @property
    def remaining(self) -> float:
        return self.expected_profit - self.realised

    def __getstate__(self) -> dict[str, Any]:
        """What is pickled or saved holds the fresh figures, and not the case that they come from."""
        return vars(self) | {"fresh": self.fresh}


def by_month(position: tuple[Position | SignedPosition, ...]) -> list[Position | SignedPosition]:
    """The blocks of each month, summed."""
    months: dict[str, np.ndarray] = {}
    for row in position:
        months[row.month] = months.get(row.month, 0) + np.array(row[2:])
    return [type(position[0])(month, "all", *sums.tolist()) for month, sums in months.items()]


def placed(plan: Figures) -> dict[str, float]:
    """The volume of each block's forward purchase and of each product, where there is a trade to place."""
    volumes = plan.volume | plan.products
    dust = DUST * max([1, *map(abs, volumes.values())])
    return {name: volume for name, volume in volumes.items() if abs(volume) > dust}


def spread(plan: Figures, profits: np.ndarray) -> Spread:
    """``profits`` is the plan's ``profits`` or its ``profits_before``."""
    probability = plan.probability
    tail = risk.value_at_risk(profits, probability, plan.level), risk.cvar(profits, probability, plan.level)
    figures = (
        probability @ profits,
        risk.variance(profits, probability) ** 0.5,
        *tail,
        profits.min(),
        probability @ (profits < 0),
    )
    return Spread(*map(float, figures))
