"""The report's tables: the workbook's, cut to the width of a page, and the stresses.

What matters most stands first, as a phone shows only that without scrolling.
"""

from pricegrid.results.records import Figures
from pricegrid.results.tables import book, earnings, orders, risks
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit
from pricegrid.studies.study import Study

RATIOS = "Ratio before", "Ratio after", "Policy"
LOADS = "Signed load", "Expected new load"
TICKET: tuple[str, ...] = ("Product", "Held trade", "Side", "MW", "MWh", "Price", "Premium", "Expected value")
TICKET += ("Adds to CVaR", "Kind", "First day", "Last day", "Hours", "MWh a period")


def of(plan: Figures, stresses: Study) -> dict[str, Exhibit | None]:
    return {
        "prices": orders.offers(plan),
        "trades": orders.trades(plan).only(*TICKET),
        "book": book.value(plan),
        "signed": book.signed(plan),
        "cash": risks.cash(plan),
        "fresh": risks.fresh(plan).transposed("Figure", plan.currency) if plan.fresh else None,
        "limits": orders.limits(plan, every=False) if len(plan.limits) > len(orders.monthly_limits(plan)) else None,
        "peaks": orders.peaks(plan),
        "months": orders.months(plan).only(
            "Month", *RATIOS, *LOADS, "Needed", "Bought before", "Bought after", "Open after"
        ),
        "held": orders.held(plan).only(*TICKET),
        "build_up": earnings.build_up(plan).only(
            "Block", "Price", *earnings.PRICE_PARTS, earnings.PASSED_THROUGH, "Expected sales"
        ),
        "tail": risks.before_and_after(plan),
        "terms": _terms(plan),
        "stresses": _stresses(plan, stresses),
        "quotes": earnings.quotes(plan),
    }


def _terms(plan: Figures) -> Exhibit:
    """A row for each term of the objective, and a column for each kind of source."""
    table = earnings.terms(plan, by_kind=True).transposed("Expected", plan.currency)
    sources = [column.title for column in table.columns[1:-1]]
    return table.only("Expected", "Total", *sources if len(sources) > 1 else [])


def _stresses(plan: Figures, table: Study) -> Exhibit:
    today = {"held": "Held today"} if plan.held else {}
    titles = {"plan": "Plan", "change": "Change", **today, "unhedged": "No hedge", "plan_cvar": "CVaR, plan"}
    titles["held_cvar"] = "CVaR, held today" if plan.held else "CVaR, no hedge"
    columns = [Column("Stress"), *(Column(title, form.MONEY) for title in titles.values())]
    return exhibit("Stresses", columns, table[["stress", *titles]].to_numpy().tolist())
