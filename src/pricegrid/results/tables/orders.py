"""What to do: the prices to offer, the trades to place, and the position that they leave."""

from typing import Any

from pricegrid.model.delivery import WHOLE_HORIZON
from pricegrid.results.records import Figures, Position, Ticket, by_month, placed
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Cell, Column, Exhibit, day, exhibit

SUPPLY = "block's supply"
RATIO_ROUNDING = 1e-5
WHEN = [Column("First day", form.DAY, True), Column("Last day", form.DAY, True), Column("Hours", optional=True)]


def prices(plan: Figures) -> Exhibit:
    """A row for each block. One that is not offered has no price, so that nobody quotes it."""
    tariff_of = {block: tariff for tariff, blocks in plan.tariff_blocks.items() for block in blocks}
    rows = []
    for name, share in plan.acceptance.items():
        tariff, sold = tariff_of.get(name), plan.build_up[name].sold if name in plan.build_up else None
        # What fee bands read is shown whole: rounded, it can lie on the other side of a fee's jump.
        price = Cell(plan.prices[name], form.EXACT_PRICE if tariff is None else form.PRICE)
        offer = ["offer", price] if share else ["do not offer", None]
        average = plan.tariffs[tariff] if tariff is not None and share else None
        rows.append([name, *offer, share, tariff, average, *when(plan, name), sold, plan.hedge_ratio[name]])
    columns = [
        Column("Block"),
        Column("Action"),
        Column("Price", form.PRICE),
        Column("Acceptance", form.SHARE),
        Column("Tariff", optional=True),
        Column("Tariff's average", form.EXACT_PRICE, True),
        *WHEN,
        Column("Expected sales", form.ENERGY, True),
        Column("Hedge ratio", form.SHARE),
    ]
    return exhibit("Prices", columns, rows)


def offers(plan: Figures) -> Exhibit:
    """``prices``, without the columns that would say the same in every row, or repeat the price."""
    all_offered = all(plan.acceptance.values())
    flat = all(plan.prices[block] == plan.tariffs[name] for name, own in plan.tariff_blocks.items() for block in own)
    table = prices(plan)
    days = ["First day", "Last day"] * (len({*map(tuple, table.only("First day", "Last day").rows)}) == 1)
    return table.without(*["Action"] * all_offered, *["Tariff's average"] * flat, *days)


def tariffs(plan: Figures) -> Exhibit:
    rows = [[name, plan.tariffs[name], plan.acceptance[own[0]]] for name, own in plan.tariff_blocks.items()]
    columns = [Column("Tariff"), Column("Average price", form.EXACT_PRICE), Column("Acceptance", form.SHARE)]
    return Exhibit("Tariffs", columns, rows)


def trades(plan: Figures, idle: bool = False) -> Exhibit:
    """All that is to be bought or sold: the products, and each block's purchase from its supplier.

    ``idle`` adds the products that are not traded.
    """
    tickets: dict[str, Any] = {name: _supply(plan, name) for name in plan.supply_prices}
    tickets |= {name: plan.trades.get(name, (None, volume, None, None, None)) for name, volume in plan.products.items()}
    rows = {name: t._replace(volume=0, energy=0, value=0) for name, t in plan.trades.items() if idle}
    return _tickets(plan, "Trades", "Product", ("buy", "sell"), rows | {name: tickets[name] for name in placed(plan)})


def held(plan: Figures) -> Exhibit:
    return _tickets(plan, "Held", "Held trade", ("bought", "sold"), {n: t for n, t in plan.held.items() if t.volume})


def _supply(plan: Figures, name: str) -> tuple:
    """A block's forward purchase, with the fields of a ``Ticket``."""
    volume, price = plan.volume[name], plan.supply_prices[name]
    if plan.inputs is None:
        return SUPPLY, volume, -plan.terms[name].supply / price if price else None, price, None
    energy = volume * plan.inputs.deliveries[name].periods
    return Ticket(SUPPLY, volume, energy, price, energy * (plan.inputs.blocks[name].spot - price))


def _tickets(plan: Figures, title: str, noun: str, sides: tuple[str, str], tickets: dict[str, Any]) -> Exhibit:
    rows = []
    for name, (kind, volume, energy, price, value) in tickets.items():
        size = [power(plan, abs(volume)), None if energy is None else abs(energy)]
        side, by_period = sides[int(volume < 0)] if volume else None, abs(volume) if size[0] != abs(volume) else None
        rows.append([name, side, *size, price, kind, *when(plan, name), value, by_period])
    columns = [Column(noun), Column("Side"), Column("MW", form.POWER), Column("MWh", form.ENERGY)]
    columns += [Column("Price", form.PRICE), Column("Kind"), *WHEN, Column("Expected value", form.MONEY)]
    return exhibit(title, [*columns, Column("MWh a period", form.POWER._replace(unit=""), True)], rows)


def power(plan: Figures, volume: float) -> float:
    """MW from MWh a period."""
    return volume / plan.inputs.period_hours if plan.inputs else volume


def when(plan: Figures, name: str) -> list[Any]:
    """The cells under ``WHEN``."""
    if plan.inputs is None:
        return [None] * len(WHEN)
    delivery = plan.inputs.deliveries[name]
    return [day(delivery.first_day), day(delivery.last_day), delivery.hours]


POSITION = [
    Column("Needed", form.ENERGY),
    Column("Bought before", form.ENERGY),
    Column("Bought after", form.ENERGY),
    Column("Open before", form.ENERGY),
    Column("Open after", form.ENERGY),
    Column("Ratio before", form.SHARE),
    Column("Ratio after", form.SHARE),
]


def position(plan: Figures) -> Exhibit:
    rows = [[_month(row), row.block, *_position(row)] for row in plan.position]
    return exhibit("Position", [Column("Month", form.MONTH), Column("Block"), *POSITION], rows)


def months(plan: Figures) -> Exhibit:
    """The position of each month, against the policy if there is one."""
    columns = [Column("Month", form.MONTH), *POSITION]
    rows = [[_month(row), *_position(row)] for row in by_month(plan.position)]
    limits = [limit for limit in plan.limits if limit.key == "hedge_ratio"]
    if [limit.where for limit in limits] == [row.month for row in by_month(plan.position)]:
        columns += [Column("Lowest allowed", form.SHARE), Column("Highest allowed", form.SHARE), Column("Policy")]
        rows = [[*row, limit.low, limit.high, limit.standing] for row, limit in zip(rows, limits, strict=True)]
    return exhibit("Months", columns, rows)


def _month(row: Position) -> Any:
    return row.month if row.month == WHOLE_HORIZON else day(f"{row.month}-01")


def _position(row: Position) -> list[float | None]:
    """The cells under ``POSITION``. An open position is negative where it is short."""
    ratios = [bought / row.needed if row.needed else None for bought in (row.before, row.after)]
    return [row.needed, row.before, row.after, row.before - row.needed, row.after - row.needed, *ratios]
