"""What to do: the prices to offer, the trades to place, and the position that they leave."""

from typing import Any

import numpy as np

from pricegrid.case.policy import MET, Limit
from pricegrid.model.delivery import WHOLE_HORIZON
from pricegrid.results.display import percent
from pricegrid.results.records import Figures, Peak, Position, SignedPosition, Ticket, by_month, placed
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Cell, Column, Exhibit, day, exhibit

SUPPLY = "block's supply"
LIMITS = {"hedge_ratio": ("Hedge ratio", form.SHARE), "never_short": ("Net bought", form.ENERGY)}
LIMITS["max_premium"] = "Premiums", form.MONEY
RATES = [
    Column("Plus spot", form.SHARE, True),
    Column("Standing charge", form.PRICE._replace(unit="{}/day"), True),
    Column("Demand charge", form.PRICE._replace(unit="{}/kW a month"), True),
    Column("Export price", form.PRICE, True),
]
WHEN = [Column("First day", form.DAY, True), Column("Last day", form.DAY, True), Column("Hours", optional=True)]


def prices(plan: Figures) -> Exhibit:
    """A row for each block. One that is not offered has no price, so that nobody quotes it."""
    tariff_of = {block: tariff for tariff, blocks in plan.tariff_blocks.items() for block in blocks}
    rows = []
    for name, share in plan.acceptance.items():
        tariff, sold = tariff_of.get(name), plan.build_up[name].sold if name in plan.build_up else None
        # What fee bands read is shown whole: rounded, it can lie on the other side of a fee's jump.
        price = Cell(plan.prices[name], form.EXACT_PRICE if tariff is None else form.PRICE)
        in_ticks = plan.rounded and plan.rounded.prices[name]
        offer = ["offer", in_ticks, price] if share else ["do not offer", None, None]
        average = plan.tariffs[tariff] if tariff is not None and share else None
        rates = [rate or None for rate in plan.sale_terms[name][:4]] if name in plan.sale_terms else [None] * 4
        rows.append([name, *offer, *rates, share, tariff, average, *when(plan, name), sold, plan.hedge_ratio[name]])
    columns = [
        Column("Block"),
        Column("Action"),
        Column("In whole ticks", form.EXACT_PRICE, True),
        Column("Price", form.PRICE),
        *RATES,
        Column("Acceptance", form.SHARE),
        Column("Tariff", optional=True),
        Column("Tariff's average", form.EXACT_PRICE, True),
        *WHEN,
        Column("Expected sales", form.ENERGY, True),
        Column("Hedge ratio", form.SHARE),
    ]
    return exhibit("Prices", columns, rows)


def offers(plan: Figures) -> Exhibit:
    """``prices``, without the columns that would say the same in every row, or repeat the price.

    If prices were rounded, the one to offer is called the price.
    """
    all_offered = all(plan.acceptance.values())
    flat = all(plan.prices[block] == plan.tariffs[name] for name, own in plan.tariff_blocks.items() for block in own)
    table = prices(plan).renamed(**{"In whole ticks": "Price", "Price": "Unrounded"} if plan.rounded else {})
    same_days = len({*map(tuple, table.only("First day", "Last day").rows)}) == 1
    days = ["First day", "Last day"] * (same_days and not has_fixed_term(plan))
    return table.without(*["Action"] * all_offered, *["Tariff's average"] * flat, *days)


def has_fixed_term(plan: Figures) -> bool:
    """Whether a tariff leaves out some of the days that remain."""
    if not (plan.inputs and (horizon := plan.inputs.horizon).first_day):
        return False
    terms = ([plan.inputs.deliveries[block] for block in blocks] for blocks in plan.tariff_blocks.values())
    spans = {(min(str(each.first_day) for each in own), max(str(each.last_day) for each in own)) for own in terms}
    return bool(spans - {(max(horizon.first_day, plan.as_of or ""), horizon.last_day)})


def tariffs(plan: Figures) -> Exhibit:
    rows = [[name, plan.tariffs[name], plan.acceptance[own[0]]] for name, own in plan.tariff_blocks.items()]
    columns = [Column("Tariff"), Column("Average price", form.EXACT_PRICE), Column("Acceptance", form.SHARE)]
    return Exhibit("Tariffs", columns, rows)


def tickets(plan: Figures) -> dict[str, Any]:
    """All that is to be bought or sold: each block's purchase from its supplier, and the products.

    A result that was saved without its inputs gives a plain tuple, with None for what it lacks.
    """
    every: dict[str, Any] = {name: _supply(plan, name) for name in plan.supply_prices}
    every |= {name: plan.trades.get(name, (None, volume, None, None, None)) for name, volume in plan.products.items()}
    return {name: every[name] for name in placed(plan)}


def trades(plan: Figures, idle: bool = False) -> Exhibit:
    """``idle`` adds the products that are not traded."""
    rows = {name: t._replace(volume=0, energy=0, value=0) for name, t in plan.trades.items() if idle}
    return _tickets(plan, "Trades", "Product", ("buy", "sell"), rows | tickets(plan))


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
        premium, call, _, tail = plan.effects[name] if volume and name in plan.effects else [None] * 4
        rows.append(
            [name, side, *size, price, kind, *when(plan, name), value, by_period, premium or None, call or None, tail]
        )
    columns = [Column(noun), Column("Side"), Column("MW", form.POWER), Column("MWh", form.ENERGY)]
    columns += [Column("Price", form.PRICE), Column("Kind"), *WHEN, Column("Expected value", form.MONEY)]
    columns += [Column("MWh a period", form.POWER._replace(unit=""), True)]
    columns += [Column(title, form.MONEY, True) for title in ("Premium", "Margin call", "Adds to CVaR")]
    return exhibit(title, columns, rows)


def power(plan: Figures, volume: Any) -> Any:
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
    Column("Signed load", form.ENERGY, True),
    Column("Expected new load", form.ENERGY, True),
]


def position(plan: Figures) -> Exhibit:
    rows = [[_month(row), row.block, *_position(row)] for row in plan.position]
    return exhibit("Position", [Column("Month", form.MONTH), Column("Block"), *POSITION], rows)


def months(plan: Figures) -> Exhibit:
    """The position of each month, against the policy if there is one."""
    columns = [Column("Month", form.MONTH), *POSITION]
    rows = [[_month(row), *_position(row)] for row in by_month(plan.position)]
    if ratios := monthly_limits(plan):
        columns += [Column("Lowest allowed", form.SHARE), Column("Highest allowed", form.SHARE), Column("Policy")]
        rows = [[*row, limit.low, limit.high, limit.standing] for row, limit in zip(rows, ratios, strict=True)]
    return exhibit("Months", columns, rows)


def monthly_limits(plan: Figures) -> list[Limit]:
    """The limits on the hedge ratio, if they hold each month's position: not by quarter or block, and with no caps."""
    ratios, every = [limit for limit in plan.limits if limit.key == "hedge_ratio"], by_month(plan.position)
    same = [limit.where for limit in ratios] == [month.month for month in every]
    return ratios if same and np.allclose([limit.value for limit in ratios], [month.after for month in every]) else []


def limits(plan: Figures, every: bool = True) -> Exhibit:
    """Each limit on what is bought, and how the plan stands to it. A hedge ratio is None where nothing is needed.

    Without ``every``, the blocks that are safely not short are left out, but for the nearest one.
    """
    rows, nearest = [], min((each.value for each in plan.limits if each.key == "never_short"), default=None)
    for limit in plan.limits:
        if not every and (limit.key, limit.standing) == ("never_short", MET) and limit.value != nearest:
            continue
        title, unit = LIMITS[limit.key]
        value = limit.value if unit != form.SHARE else limit.value / limit.needed if limit.needed else None
        figures = (Cell(figure, unit) for figure in (value, limit.low, limit.high))
        rows.append([Column(title, unit).heading(plan.currency), limit.where, *figures, limit.standing])
    columns = [Column(title, form.NUMBER) for title in ("The plan", "Lowest allowed", "Highest allowed")]
    return Exhibit("Limits", [Column("Limit"), Column("Where"), *columns, Column("Policy")], rows)


def peaks(plan: Figures) -> Exhibit:
    """Each month's peak load in MW, against the swaps and the caps that cover it."""
    rows = []
    for month in plan.peaks:
        load, high, swaps, _, caps = sizes = [power(plan, volume) for volume in month[1:]]
        rows.append([_month(month), *sizes, swaps + caps - high, (swaps + caps) / load if load > 0 else None])
    titles = "Peak load", f"Peak at {percent(plan.level)}", "Swaps", "Caps before", "Caps after"
    columns = [Column(title, form.ENERGY._replace(unit="MW")) for title in (*titles, f"Open at {percent(plan.level)}")]
    return Exhibit("Caps", [Column("Month", form.MONTH), *columns, Column("Peak covered", form.SHARE)], rows)


def _month(row: Position | SignedPosition | Peak) -> Any:
    return row.month if row.month == WHOLE_HORIZON else day(f"{row.month}-01")


def _position(row: Position | SignedPosition) -> list[float | None]:
    """The cells under ``POSITION``. An open position is negative where it is short."""
    ratios = [bought / row.needed if row.needed else None for bought in (row.before, row.after)]
    loads = [row.signed, round(row.expected, 6)] if isinstance(row, SignedPosition) else [None, None]
    return [row.needed, row.before, row.after, row.before - row.needed, row.after - row.needed, *ratios, *loads]
