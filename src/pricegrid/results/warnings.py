"""What an analyst should know about a plan before acting on it."""

from collections.abc import Iterator

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.policy import BROKEN, Limit
from pricegrid.case.sales import Sale
from pricegrid.errors import listing
from pricegrid.model.scenarios import HistorySource
from pricegrid.results.plan import Plan, shares
from pricegrid.results.records import Figures

FAR = 0.02  # a forward price this far from the expected spot price, relatively, makes a bet worth naming
FEW_VOLUMES, MANY_VOLUMES = 4, 12  # so many can fit the noise of scenarios drawn from history, and of any others
UNEVEN = 0.25  # between the highest and the lowest cover of a month's block


def warnings(case: Case, plan: Plan) -> Iterator[str]:
    share, mean_spot = shares(case, plan), case.scenarios.probability @ case.scenarios.spot
    hedged = np.zeros(len(mean_spot), bool)
    for part, forward in zip(case.parts, plan.forward, strict=True):
        hedged[part.periods] |= forward > 0
    for trade, volume in zip(case.trades, plan.volumes, strict=True):
        hedged[trade.periods] |= volume > 0
    for sale in case.sales:
        allowed = _is_allowed(sale, plan)
        if not allowed:
            what = "price ranges, proportions or forward caps" if sale.is_tariff else "price range or forward cap"
            yield f"{sale.name}: the plan is outside the case's {what}."
        for i, part in zip(sale.members, sale.parts, strict=True):
            if allowed and share[i] > 0 and part.max_forward > 0:
                at_cap, unhedged = plan.forward[i] == part.max_forward, not hedged[part.periods].any()
                yield from _bet(part.name, at_cap, unhedged, plan.supply[i], mean_spot[part.periods].mean())
            if part.mean_load.sum() < 0:
                yield f"{part.name}: the expected load is negative. Check its sign."
        yield from _curve_warnings(sale, sale.average(plan.price))
    if case.risk.level < 0.5:
        yield f"risk.level is {case.risk.level:g}, so the tail is most of all outcomes. For the worst 5%, write 0.95."
    if (
        not case.measure.reads_tail
        and case.risk.weight > 0
        and 0 < share[[part.is_priced for part in case.parts]].max(initial=0) < 0.01
    ):
        yield "The plan wins under 1% of the load in every block. Check risk.weight: it is in 1/money, and often tiny."
    if case.risk.steady and not case.risk.weight:
        yield 'risk.steady has no effect while risk.weight is 0. Give a weight, such as 0.5 with measure = "cvar".'
    yield from _trade_warnings(case, plan)


def broken_limits(case: Case, cvar: float, standings: tuple[Limit, ...]) -> Iterator[str]:
    """A solve returns no such plan. A plan that was given, or made for other scenarios, may be one."""
    if case.risk.min_cvar is not None and cvar < case.risk.min_cvar and not np.isclose(cvar, case.risk.min_cvar, 1e-10):
        yield f"The plan breaks risk.min_cvar: its CVaR is {cvar:,.2f}, and the floor {case.risk.min_cvar:,.2f}."
    broken = [limit for limit in standings if limit.standing == BROKEN]
    if ratios := [limit for limit in broken if limit.key == "hedge_ratio"]:
        ends, places = f"{ratios[0].low:.0%} to {ratios[0].high:.0%}", listing(limit.where for limit in ratios)
        yield f"The plan breaks risk.hedge_ratio, {ends}, in: {places}."
    if places := listing(limit.where for limit in broken if limit.key == "never_short"):
        yield f"The plan breaks risk.never_short: it has sold more than it has bought in: {places}."
    for limit in (limit for limit in broken if limit.key == "max_premium"):
        yield f"The plan breaks risk.max_premium: it pays {limit.value:,.2f}, and the budget is {limit.high:,.2f}."


def of_noise(case: Case, plan: Figures) -> Iterator[str]:
    """For an optimum without ``steady``: many volumes were fitted to a sample, and their cover is uneven."""
    volumes = sum(trade.low < trade.high for trade in case.trades) + sum(part.max_forward > 0 for part in case.parts)
    is_fitted = case.risk.weight > 0 or case.risk.min_cvar is not None
    many = FEW_VOLUMES if isinstance(case.scenarios.source, HistorySource) else MANY_VOLUMES
    cells = [row for row in plan.position if row.needed > 0]
    if case.steady or not is_fitted or volumes < many or not any(row.after != row.before for row in cells):
        return
    least, *_, most = sorted(cells * 2, key=lambda row: row.after / row.needed)
    if most.after / most.needed - least.after / least.needed > UNEVEN:
        ends = (f"{row.after / row.needed:.0%} of {row.month} {row.block}" for row in (least, most))
        yield (
            f"The hedge looks like noise: it covers {' and '.join(ends)}. Another seed may give other trades. Set "
            f"risk.steady = true{', and a risk.weight above 0' * (not case.risk.weight)}."
        )


def _is_allowed(sale: Sale, plan: Plan) -> bool:
    own, split, t = plan.price[sale.members], sale.split, sale.groups(plan.price)
    slack = 1e-6 * abs(own).max() * sale.is_tariff
    inside = [sale.price[0] - slack <= sale.average(plan.price) <= sale.price[1] + slack]
    inside += [*(abs(split.direction @ t.clip(split.low, split.high) - own) <= slack)]
    for i, part in zip(sale.members, sale.parts, strict=True):
        inside += [
            part.supply_price[0] <= plan.supply[i] <= part.supply_price[1],
            0 <= plan.forward[i] <= part.max_forward,
        ]
    return all(inside)


def _trade_warnings(case: Case, plan: Plan) -> Iterator[str]:
    worth = {quote.name: quote.after for quote in case.agreement.quotes}
    for trade, volume, nearest in zip(case.contracts, plan.volumes, case.purchasable(plan.volumes), strict=False):
        what = "payoff" if trade.option or trade.shape else "spot price"
        if not np.isclose(volume, nearest, rtol=1e-9, atol=1e-9):
            yield f"{trade.name}: the plan is outside the product's caps or lots."
        yield from _bet(trade.name, 0 < trade.high == volume, False, trade.price, worth[trade.name], what)
        if 0 > trade.low == volume and trade.bid - worth[trade.name] > FAR * max(
            abs(trade.bid), abs(worth[trade.name])
        ):
            yield (
                f"{trade.name}: the plan speculates. It sells up to the cap because the bid, {trade.bid:,.2f}, is "
                f"above the expected {what}, {worth[trade.name]:,.2f}. Check both prices, or raise the risk weight."
            )


def _curve_warnings(sale: Sale, price: float) -> Iterator[str]:
    curve = sale.acceptance
    if len(curve.x) > 1 and (sale.price[1] < curve.x[0] or sale.price[0] > curve.x[-1]):
        yield f"{sale.name}: the price range lies wholly outside the acceptance curve's points. Check their units."
    elif len(curve.x) > 1 and round(price - curve.x[-1], 6) > 0 and curve.y[-1] > 0:
        yield (
            f"{sale.name}: the price, {price:,.2f}, lies outside the acceptance curve, which ends at "
            f"{curve.x[-1]:,.2f}. It is only assumed that {curve.y[-1]:.1%} still accept. Narrow the price range."
        )
    if curve.y[-1] > curve.y[0]:
        yield f"{sale.name}: acceptance rises with the price. Check that its points give the share who accept."


def _bet(name: str, at_cap: bool, unhedged: bool, price: float, spot: float, what: str = "spot price") -> Iterator[str]:
    margin = FAR * max(abs(price), abs(spot))
    remedy = "Check both prices, or raise the risk weight."
    if at_cap and price < spot - margin:
        yield (
            f"{name}: the plan speculates. It buys forward up to the cap because the price, {price:,.2f}, "
            f"is below the expected {what}, {spot:,.2f}. {remedy}"
        )
    if unhedged and price > spot + margin:
        yield (
            f"{name}: the plan speculates. It buys nothing forward because the supply price, {price:,.2f}, "
            f"is above the expected spot price, {spot:,.2f}. {remedy}"
        )
