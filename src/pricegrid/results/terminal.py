"""What a terminal and a notebook show of a result: first what to do, on one screen, and then the rest."""

from pricegrid.results.display import Part, Table
from pricegrid.results.records import Figures
from pricegrid.results.tables import book, earnings, orders, risks, sentences
from pricegrid.results.tables.exhibit import Exhibit

FEW = 8  # trades, up to which each has a row of its own in every table
SCREEN = 26  # rows of one table, past which the first screen counts the others: a year of base and peak fits
TICKET = "Product", "Held trade", "Kind", "Side", "MW", "MWh", "Price", "Premium", "Expected value", "Adds to CVaR"
OFFER = "Block", "Action", "Price", "Unrounded", *(rate.title for rate in orders.RATES), "Acceptance"
MONTH = (
    "Month",
    "Signed load",
    "Expected new load",
    "Needed",
    "Bought before",
    "Bought after",
    "Ratio before",
    "Ratio after",
)


def brief(plan: Figures, verdict: list[str]) -> list[Part]:
    """The risk in a sentence, the orders, and all that should be read before they are placed."""
    trades = orders.trades(plan).only(*TICKET)
    said = [
        *sentences.band_lines(plan),
        *sentences.delivery_lines(plan),
        *sentences.cash_lines(plan),
        *sentences.gain_lines(plan),
        *sentences.limit_lines(plan),
    ]
    return _parts(
        [*sentences.risk_lines(plan), *sentences.book_lines(plan)],
        _cut(_offers(plan)),
        _cut(trades.without("Expected value")) or ["There is no trade to place."],
        [*said, *sentences.bet_lines(plan), *verdict[:1], *sentences.tick_lines(plan)],
        [f"Warning: {text}" for text in plan.warnings],
    )


def parts(plan: Figures, verdict: list[str]) -> list[Part]:
    """All of it."""
    few = max(len(plan.products), len(plan.held)) <= FEW
    terms = earnings.terms(plan, by_kind=not few).without(*earnings.charges(plan), "Objective")
    return _parts(
        [*sentences.risk_lines(plan), *sentences.book_lines(plan)],
        orders.tariffs(plan),
        _offers(plan),
        orders.trades(plan, idle=few).only(*TICKET),
        orders.held(plan).only(*TICKET),
        [sentences.units(plan), sentences.ADDS_TO_CVAR] if plan.effects else [sentences.units(plan)],
        risks.cash(plan),
        book.value(plan),
        book.signed(plan),
        risks.fresh(plan).without("Standard deviation", "The plan's gain", "Its error", "More than luck"),
        [*sentences.gain_lines(plan), *sentences.widening_lines(plan)],
        orders.months(plan).only(*MONTH) if plan.held or plan.signed or plan.hedge_limits else [],
        orders.limits(plan, every=False),
        orders.peaks(plan),
        terms.renamed(Source=f"Expected, {plan.currency}" if plan.currency else "Expected"),
        risks.fitted(plan).labelled(After="With the plan", Before="With no new trade").without("Standard deviation"),
        earnings.quotes(plan) if plan.calibrated else [],
        [*sentences.objective_lines(plan), *verdict, *sentences.tick_lines(plan)],
        [*sentences.limit_lines(plan), *sentences.bet_lines(plan)],
        [*(f"Warning: {text}" for text in plan.warnings), *plan.notes],
    )


def _offers(plan: Figures) -> Exhibit:
    """With their days in place of the hedge ratio, if a tariff has a fixed term."""
    dated = ("First day", "Last day") if orders.has_fixed_term(plan) else ("Hedge ratio",)
    return orders.offers(plan).only(*OFFER, *dated)


def _parts(*every: Exhibit | Part) -> list[Part]:
    return [part.text() if isinstance(part, Exhibit) else part for part in every if part]


def _cut(table: Exhibit) -> Table:
    header, *rows = table.text()
    if len(rows) > SCREEN:
        rows[SCREEN - 1 :] = [[f"and {len(rows) - SCREEN + 1:,} more", *[""] * (len(header) - 1)]]
    return [header, *rows] if rows else []
