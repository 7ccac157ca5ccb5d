"""The book that the plan starts from: its signed customers, and what is realised and what remains."""

from pricegrid.results.records import Figures
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit


def value(plan: Figures) -> Exhibit:
    """Expected profit in sample: the book's value, and what the plan adds. Empty with no date and nobody signed."""
    if plan.book_value is None or not (plan.as_of or plan.signed):
        return Exhibit("Book", [], [])
    done, signed = sum(each.realised for each in plan.signed.values()), sum(each.value for each in plan.signed.values())
    own = {"Signed customers, at spot prices": (done, signed)} if plan.signed else {}
    own |= {"Held trades": (plan.realised - done, plan.book_value - signed)} if plan.held else {}
    own["The book's value"] = plan.realised, plan.book_value
    own["New customers and trades" if plan.prices else "New trades"] = 0, plan.expected_profit - plan.book_value
    own["With the plan"] = plan.realised, plan.expected_profit
    rows = [[name, realised, total - realised, total] for name, (realised, total) in own.items()]
    columns = [Column("In sample"), *(Column(title, form.MONEY) for title in ("Realised", "Remaining", "Total"))]
    return Exhibit("Book", columns, rows).without(*() if plan.as_of else ("Realised", "Remaining"))


def signed(plan: Figures) -> Exhibit:
    """A row for each class's contracts, and for each contract with a meter of its own. All is for the whole horizon."""
    columns = [Column("Signed"), Column("Contracts", form.COUNT), Column("MWh", form.ENERGY)]
    columns += [Column("Mean fixed price", form.MEAN_PRICE), Column("Value at spot prices", form.MONEY)]
    rows = [[name or "all", *customers] for name, customers in plan.signed.items()]
    return exhibit("Signed", [*columns, Column("Of which realised", form.MONEY, True)], rows)
