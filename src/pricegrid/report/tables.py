"""The report's tables: the workbook's, cut to the width of a page, and the stresses.

What matters most stands first, as a phone shows only that without scrolling.
"""

from pricegrid.files.exhibits import earnings, orders
from pricegrid.files.exhibits import exhibit as form
from pricegrid.files.exhibits.exhibit import Column, Exhibit, exhibit
from pricegrid.results.records import Figures
from pricegrid.results.terminal import PRICE_PARTS
from pricegrid.studies.study import Study

RATIOS = "Ratio before", "Ratio after", "Policy"


def of(plan: Figures, stresses: Study) -> dict[str, Exhibit]:
    return {
        "prices": _prices(plan),
        "trades": orders.trades(plan),
        "months": orders.months(plan).only("Month", *RATIOS, "Needed", "Bought before", "Bought after", "Open after"),
        "held": orders.held(plan),
        "build_up": earnings.build_up(plan).only("Block", "Price", *PRICE_PARTS, "Expected sales"),
        "tail": earnings.tail(plan),
        "terms": _terms(plan),
        "stresses": _stresses(plan, stresses),
        "quotes": earnings.quotes(plan),
    }


def _prices(plan: Figures) -> Exhibit:
    """Without the columns that would say the same in every row, or repeat the price."""
    all_offered = all(plan.acceptance.values())
    flat = all(plan.prices[block] == plan.tariffs[name] for name, own in plan.tariff_blocks.items() for block in own)
    table = orders.prices(plan)
    days = ["First day", "Last day"] * (len({*map(tuple, table.only("First day", "Last day").rows)}) == 1)
    return table.without(*["Action"] * all_offered, *["Tariff's average"] * flat, *days)


def _terms(plan: Figures) -> Exhibit:
    """A row for each term of the objective, and a column for each kind of source."""
    wide = earnings.terms(plan, by_kind=True)
    sources, *terms = zip(*wide.rows, strict=True)
    columns = [Column("Expected"), *(Column(source, form.MONEY) for source in sources)]
    table = exhibit(wide.title, columns, ([c.title, *term] for c, term in zip(wide.columns[1:], terms, strict=True)))
    return table.only("Expected", "Total", *sources[:-1] if len(sources) > 2 else [])


def _stresses(plan: Figures, table: Study) -> Exhibit:
    today = {"held": "Held today"} if plan.held else {}
    titles = {"plan": "Plan", "change": "Change", **today, "unhedged": "No hedge", "plan_cvar": "CVaR, plan"}
    titles["held_cvar"] = "CVaR, held today" if plan.held else "CVaR, no hedge"
    columns = [Column("Stress"), *(Column(title, form.MONEY) for title in titles.values())]
    return exhibit("Stresses", columns, table[["stress", *titles]].to_numpy().tolist())
