"""The value of a plan: its profit by scenario, its risk, and all that a result says about it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.case.signed import SIGNED
from pricegrid.model import risk
from pricegrid.model.measures import MEASURES
from pricegrid.model.trades import delivery_matrix
from pricegrid.results import position, warnings
from pricegrid.results.build_up import build_up
from pricegrid.results.effects import effects
from pricegrid.results.inputs import inputs_of
from pricegrid.results.marks import marks_of
from pricegrid.results.out_of_sample import fresh_risk
from pricegrid.results.plan import Plan, Values, plan_of, shares, stated_plan
from pricegrid.results.profit import (
    SETTLEMENT,
    SUPPLY,
    exposures,
    money_by_scenario,
    realised,
    signed_money,
)
from pricegrid.results.records import CostedTerms, Customers, Terms, Ticket
from pricegrid.results.results import Evaluation

AnyResult = TypeVar("AnyResult", bound=Evaluation)


def evaluate(
    case: Case,
    prices: Values | None = None,
    forward: Values | None = None,
    *,
    supply_prices: Values | None = None,
    products: Values | None = None,
) -> Evaluation:
    """Price any plan, with no solver. Each argument is a dict by name, or a list in the case's order.

    Args:
        prices: the customer price p of every block on offer. A tariff's average may stand for its blocks' prices.
        forward: the forward load L of every block that has a supplier, before acceptance. None buys nothing.
        supply_prices: q, needed for the blocks that give it as a range.
        products: the volume of every product, MWh a period. Negative sells, and None trades nothing.
    """
    return evaluate_plan(case, stated_plan(case, prices, forward, supply_prices, products))


@limits.within_memory
def evaluate_plan(case: Case, plan: Plan) -> Evaluation:
    probability, level, share = case.scenarios.probability, case.risk.level, shares(case, plan)
    money = money_by_scenario(case, plan)
    profit = money.sum(axis=(0, 1))
    mean, cvar = float(probability @ profit), risk.cvar(profit, probability, level)
    steady = case.steady.contributions(share, plan.forward, plan.volumes) if case.steady else np.zeros(1)
    risks, expected = _risks(case, plan, money.sum(axis=1)) + steady, money @ probability
    standings = case.policy.standings(share, plan.forward, plan.volumes)
    energy = position.by_period(case, plan)
    table = position.by_month_and_block(case, energy)
    tickets = _tickets(case, plan, expected[len(case.parts) :][: len(case.trades)])
    of_signed, of_held = realised(case)
    parts, sale_terms = build_up(case, plan, expected)
    excess = _excess(case)
    curve = (probability @ case.scenarios.spot - excess) * (1 + case.market.premium) * ~case.scenarios.delivered
    ratio: Any = case.risk.hedge_ratio

    def per_block(values: np.ndarray, priced: bool = False) -> dict[str, float]:
        return {
            part.name: value
            for part, value in zip(case.parts, values.tolist(), strict=True)
            if part.is_priced or not priced
        }

    return Evaluation(
        prices=per_block(plan.price, priced=True),
        forward=per_block(plan.forward),
        acceptance=per_block(share, priced=True),
        volume=per_block(share * plan.forward),
        supply_prices={p.name: float(q) for p, q in zip(case.parts, plan.supply, strict=True) if p.has_supplier},
        products={name: tickets[name].volume for name in case.products},
        hedge_ratio={part.name: _ratio(energy[2][part.periods], energy[0][part.periods]) for part in case.parts},
        objective=mean - case.risk.weight * float(risks.sum()),
        expected_profit=mean,
        risk=float(risks.sum()),
        measure=case.risk.measure,
        weight=case.risk.weight,
        level=level,
        std=risk.variance(profit, probability) ** 0.5,
        value_at_risk=risk.value_at_risk(profit, probability, level),
        cvar=cvar,
        chance_of_loss=float(probability @ (profit < 0)),
        terms=_terms(case, expected, -case.risk.weight * risks),
        profits=profit,
        probability=probability,
        warnings=(
            *warnings.warnings(case, plan),
            *warnings.broken_limits(case, cvar, standings),
            *case.warnings,
            *case.scenarios.warnings,
        ),
        notes=(*case.notes, *case.scenarios.notes),
        tariffs={sale.name: sale.average(plan.price) for sale in case.sales if sale.is_tariff},
        tariff_blocks={sale.name: [part.name for part in sale.parts] for sale in case.sales if sale.is_tariff},
        trades={name: tickets[name] for name in case.products},
        held={name: tickets[name] for name in case.held},
        position=table,
        quotes=case.agreement.quotes,
        calibrated=case.agreement.calibrated,
        bet=_bet(case, plan, tickets) + float(excess @ (energy[1] - energy[0])),
        min_cvar=case.risk.min_cvar,
        hedge_limits=ratio,
        limits=standings,
        steady_charge=float(steady.sum()) if case.steady else None,
        currency=case.market.currency,
        profits_before=_before(case, plan, share, money),
        build_up=parts,
        sale_terms=sale_terms,
        effects=effects(case, plan, tickets, money.sum(axis=1), curve),
        curve_fall=case.risk.curve_fall,
        peaks=position.peaks(case, plan, energy[2]),
        inputs=inputs_of(case),
        marks=marks_of(case),
        as_of=str(case.scenarios.as_of) if case.scenarios.as_of else None,
        realised=float(of_signed.sum() + of_held.sum()),
        book_value=float(expected[len(case.parts) + len(case.products) :].sum()),
        signed=_signed(case, of_signed),
        fresh=partial(fresh_risk, case, plan) if case.risk.steady else None,  # type: ignore[arg-type]
    )


def with_fresh(case: Case, result: AnyResult) -> AnyResult:
    """The result with its ``fresh`` figures, whether the case is steady or not."""
    return result if result.fresh else replace(result, fresh=fresh_risk(case, plan_of(case, result)))


def _risks(case: Case, plan: Plan, profits: np.ndarray) -> np.ndarray:
    """The Euler contribution of each part and trade to the risk, given their profits by scenario. They add up to it."""
    measure = MEASURES[case.risk.measure](case.scenarios.probability, case.risk.level, case.risk.weight)
    return exposures(case, plan) @ measure.probability if measure.reads_position else measure.contributions(profits)


def _terms(case: Case, expected: np.ndarray, charges: np.ndarray) -> dict[str, Terms | CostedTerms]:
    """A block that neither offers nor buys anything has no row."""
    names = [
        *(part.name for part in case.parts),
        *(trade.name for trade in case.trades),
        *[SIGNED] * case.signed_book.size,
    ]
    table = np.insert(expected, CostedTerms._fields.index("risk"), charges, axis=1) + 0.0
    offtakes = [*(part.offtake for part in case.parts), *case.signed_book.offtakes]
    kind = CostedTerms if any(each.cost or each.losses or each.network.any() for each in offtakes) else Terms
    idle = {
        part.name
        for part, row in zip(case.parts, table, strict=False)
        if not (part.is_priced or part.has_supplier or row.any())
    }
    return {
        name: kind(*row[: len(kind._fields)])
        for name, row in zip(names, table.tolist(), strict=True)
        if name not in idle
    }


def _signed(case: Case, delivered: np.ndarray) -> dict[str, Customers]:
    probability, result = case.scenarios.probability, {}
    values = signed_money(case).sum(axis=1) @ probability
    for portfolio, value, done in zip(case.signed_book.portfolios, values.tolist(), delivered.tolist(), strict=True):
        pairs = zip(portfolio.offtakes, portfolio.bills, strict=True)
        billed = sum(replace(each.served, weight=bill).expected(probability).sum() for each, bill in pairs)
        energy = float(sum(each.served.expected(probability).sum() for each in portfolio.offtakes))
        name = portfolio.name + " (own meter)" * (portfolio.name in result)
        result[name] = Customers(portfolio.contracts, energy, float(billed / energy) if energy else 0.0, value, done)
    return result


def _tickets(case: Case, plan: Plan, expected: np.ndarray) -> dict[str, Ticket]:
    scenarios, tickets = case.scenarios, {}
    shapes = {name: scenarios.probability @ shape for name, shape in scenarios.shapes.items()}
    for trade, volume, money in zip(case.trades, (plan.volumes + 0.0).tolist(), expected, strict=True):
        energy = float(shapes[trade.shape][trade.periods].sum()) if trade.shape else len(trade.periods)
        price, value = trade.bid if volume < 0 else trade.price, float(money[SUPPLY] + money[SETTLEMENT])
        tickets[trade.name] = Ticket(trade.kind, volume, volume * energy, price, value)
    return tickets


def _before(case: Case, plan: Plan, share: np.ndarray, money: np.ndarray) -> np.ndarray:
    """The profit of all customers and the held trades, less the payoff a·L·Σ_t (spot − q) of each forward purchase."""
    bought = np.zeros(len(case.scenarios.block))
    for part, volume in zip(case.parts, share * plan.forward, strict=True):
        bought[part.periods] += volume
    blocks, held = money[: len(case.parts)], money[len(case.parts) + len(case.products) :]
    forwards = case.scenarios.spot @ bought + blocks[:, SUPPLY].sum(axis=0)
    return blocks.sum(axis=(0, 1)) - forwards + held.sum(axis=(0, 1))


def _ratio(bought: np.ndarray, needed: np.ndarray) -> float | None:
    return float(bought.sum() / needed.sum()) if needed.sum() > 0 else None


def _bet(case: Case, plan: Plan, tickets: Mapping[str, Ticket]) -> float:
    """Each quoted purchase gains its energy × (the scenarios' mean − the mean that its quote implies)."""
    energy = {name: ticket.energy for name, ticket in tickets.items()}
    for part, a, forward in zip(case.parts, shares(case, plan), plan.forward, strict=True):
        energy[part.name] = a * forward * len(part.periods)
    return float(sum((quote.after - quote.target) * energy[quote.name] for quote in case.agreement.quotes))


def _excess(case: Case) -> np.ndarray:
    """(periods,): the smallest excess of the scenarios' mean over the market that explains the plain swaps' quotes."""
    swaps = {each.name: each for each in (*case.parts, *(t for t in case.trades if not (t.option or t.shape)))}  # type: ignore[attr-defined]
    quotes = [quote for quote in case.agreement.quotes if quote.name in swaps]
    delivers = delivery_matrix([swaps[quote.name] for quote in quotes], len(case.scenarios.block))
    means = delivers / delivers.sum(axis=1, keepdims=True)
    return np.linalg.lstsq(means @ means.T, [quote.after - quote.target for quote in quotes], rcond=1e-10)[0] @ means
