"""Which of a result's tables a terminal and a notebook show, and which of their columns."""

from pricegrid.results.display import Part
from pricegrid.results.records import Figures
from pricegrid.results.tables import earnings, orders, sentences
from pricegrid.results.tables.exhibit import Exhibit

FEW = 8  # trades, up to which each has a row of its own in every table
TICKET = "Product", "Held trade", "Kind", "Side", "MW", "MWh", "Price", "Expected value"


def parts(plan: Figures, verdict: list[str]) -> list[Part]:
    few = max(len(plan.products), len(plan.held)) <= FEW
    terms = earnings.terms(plan, by_kind=not few).without("Expected profit")
    every: list[Exhibit | list[str]] = [
        orders.tariffs(plan),
        orders.offers(plan).only("Block", "Action", "Price", "Acceptance", "Hedge ratio"),
        orders.trades(plan, idle=few).only(*TICKET),
        orders.held(plan).only(*TICKET),
        [f"Money is in {plan.currency}, and prices are per MWh." if plan.currency else "Prices are per MWh."],
        orders.months(plan).only("Month", "Needed", "Bought before", "Bought after", "Ratio before", "Ratio after")
        if plan.held or plan.hedge_limits
        else [],
        terms.renamed(Source=f"Expected, {plan.currency}" if plan.currency else "Expected"),
        earnings.tail(plan).labelled(After="With the plan", Before="With no new trade"),
        earnings.quotes(plan) if plan.calibrated else [],
        [*verdict, *sentences.limit_lines(plan), *sentences.bet_lines(plan)],
        [*(f"Warning: {text}" for text in plan.warnings), *plan.notes],
    ]
    return [part.text() if isinstance(part, Exhibit) else part for part in every if part]
