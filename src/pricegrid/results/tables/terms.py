"""What the plan rests on: the case's settings, and the terms of its sales, blocks and products."""

from pricegrid.results import display
from pricegrid.results.inputs import BlockInput, Inputs, Points
from pricegrid.results.records import Figures
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, day, exhibit, facts
from pricegrid.results.tables.orders import WHEN, power, when


def inputs(plan: Figures) -> list[Exhibit]:
    """A result that was saved without its inputs gives the settings alone."""
    if plan.inputs is None:
        return [_settings(plan)]
    every = [_settings(plan), _sales(plan.inputs), _blocks(plan.inputs), _contracts(plan, plan.inputs)]
    return [each for each in (*every, _products(plan, plan.inputs)) if each.rows]


def _settings(plan: Figures) -> Exhibit:
    case, (lowest, highest) = plan.inputs, plan.hedge_limits or (None, None)
    rows = [
        ("First delivery day", case and day(case.horizon.first_day), form.DAY),
        ("Last delivery day", case and day(case.horizon.last_day), form.DAY),
        ("As of", day(plan.as_of), form.DAY),
        ("Periods", case and case.horizon.periods, form.COUNT),
        ("Hours in a period", case and case.period_hours, form.NUMBER),
        ("Scenarios", len(plan.profits), form.COUNT),
        ("Currency", plan.currency, form.TEXT),
        ("Calibrated to the quotes", "yes" if plan.calibrated else "no", form.TEXT),
        ("Premium in the quotes", case.premium if case and case.premium else None, form.SHARE),
        ("Risk measure", plan.measure, form.TEXT),
        ("Covariance", case.covariance if case and plan.measure == "exposure" else None, form.TEXT),
        ("Risk weight", plan.weight, form.NUMBER),
        ("Steady", "no" if plan.steady_charge is None else "yes", form.TEXT),
        ("Level of VaR and CVaR", plan.level, form.SHARE),
        ("Floor on CVaR", plan.min_cvar, form.MONEY),
        ("Lowest hedge ratio", lowest, form.SHARE),
        ("Highest hedge ratio", highest, form.SHARE),
        ("Fall of the curve, for margin", plan.curve_fall, form.SHARE),
    ]
    return facts("Settings", rows, plan.currency)


def _sales(case: Inputs) -> Exhibit:
    columns = [Column("Tariff or block"), Column("Lowest price", form.PRICE), Column("Highest price", form.PRICE)]
    rows = [[name, sale.lowest, sale.highest, _shares(sale.acceptance)] for name, sale in case.sales.items()]
    return exhibit("What customers accept", [*columns, Column("Acceptance")], rows)


def _blocks(case: Inputs) -> Exhibit:
    columns = [
        Column("Block"),
        Column("Periods", form.COUNT),
        Column("Load on offer", form.ENERGY),
        Column("Expected spot", form.MEAN_PRICE),
        Column("Cost to serve", form.PRICE, True),
        Column("Losses", form.SHARE, True),
        Column("Acceptance error", form.SHARE, True),
        Column("Own price range", form.PRICE, True),
    ]
    rows = [
        [name, case.deliveries[name].periods, b.load, b.spot, b.cost, b.losses, b.acceptance_error, _span(b.price)]
        for name, b in case.blocks.items()
    ]
    return exhibit("Blocks", columns, rows)


def _contracts(plan: Figures, case: Inputs) -> Exhibit:
    def supply(block: BlockInput) -> list:
        if block.supply_price is None:
            return [None] * 3
        return [_span(block.supply_price), power(plan, block.max_forward), _shares(block.supplier_acceptance)]

    columns = [Column("Block"), Column("Supply price", form.PRICE, True), Column("Most forward", form.POWER, True)]
    columns += [Column("Supplier's acceptance", optional=True), Column("Fees", optional=True)]
    rows = [[name, *supply(b), " ".join(b.fees) or None] for name, b in case.blocks.items() if b.supply_price or b.fees]
    return exhibit("Suppliers, fees and other terms", columns, rows)


def _products(plan: Figures, case: Inputs) -> Exhibit:
    rows = []
    for name, product in case.products.items():
        limits = [power(plan, volume) or None for volume in (product.buy, product.sell, product.lot)]
        bid = product.bid if product.sell or product.bid != product.price else None
        rows.append([name, product.price, bid, *limits, plan.trades[name].kind, *when(plan, name)])
    columns = [Column("Product"), Column("Price", form.PRICE), Column("Bid", form.PRICE, True)]
    columns += [Column(title, form.POWER, True) for title in ("Most to buy", "Most to sell", "Lot")]
    return exhibit("Products", [*columns, Column("Kind"), *WHEN], rows)


def _span(ends: list[float] | None) -> float | str | None:
    if ends is None:
        return None
    return ends[0] if ends[0] == ends[1] else " to ".join(map(display.price, ends))


def _shares(points: Points) -> str:
    if len(points) == 1:
        return f"{points[0][1]:.1%}"
    return "; ".join(f"{share:.1%} at {price:g}" for price, share in points)
