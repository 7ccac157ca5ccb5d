"""What the plan earns, and what its prices are made of."""

import hashlib
import json
from collections.abc import Iterable

import numpy as np

from pricegrid.results.records import Figures
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

TERM_NAMES = {"revenue": "Revenue", "supply": "Supply", "fees": "Fees", "settlement": "Settlement"}
TERM_NAMES |= {"cost": "Cost to serve", "losses": "Losses"}
PRICE_PARTS = ("Base energy", "Shape", "Volume", "Losses", "Cost to serve", "Fees", "Charges", "Exports", "Margin")
PASSED_THROUGH = "Spot passed through"


def price_parts(plan: Figures, blocks: Iterable[str]) -> dict[str, float]:
    """These blocks' sales, and the parts of their price weighted by those. Empty if they sell nothing."""
    rows = []
    for name in (name for name in blocks if name in plan.build_up):
        sold, *costs, fees, margin = own = plan.build_up[name]
        passed, charged, exported = plan.sale_terms[name][-3:] if name in plan.sale_terms else (0, 0, 0)
        fees = round(fees - charged - exported, 12)
        rows.append([sold, *costs, fees, charged, exported, margin, sum(own[1:]), passed])
    if not (sold := sum(row[0] for row in rows)):
        return {}
    means = np.average(rows, axis=0, weights=[row[0] for row in rows])[1:].tolist()
    return {"Expected sales": sold} | dict(zip([*PRICE_PARTS, "Price", PASSED_THROUGH], means, strict=True))


def build_up(plan: Figures) -> Exhibit:
    """Each block's price in its parts, then those of each tariff and of all blocks, weighted by their sales."""
    groups = [(name, [name]) for name in plan.build_up]
    groups += [(f"Tariff {name}", blocks) for name, blocks in plan.tariff_blocks.items()]
    if len(plan.build_up) > max(map(len, plan.tariff_blocks.values()), default=1):
        groups.append(("All blocks", [*plan.build_up]))
    rows = [[title, *parts.values()] for title, members in groups if (parts := price_parts(plan, members))]
    always = "Base energy", "Shape", "Volume", "Margin", "Price"
    columns = [Column(title, form.MEAN_PRICE, title not in always) for title in (*PRICE_PARTS, "Price", PASSED_THROUGH)]
    return exhibit("Build-up", [Column("Block"), Column("Expected sales", form.ENERGY), *columns], rows)


def terms(plan: Figures, by_kind: bool = False) -> Exhibit:
    """Expected profit for each block and trade, or for each kind of them. Risk is charged on the total alone."""
    customers = ("New customers" if plan.signed else "Customers") + " and their supply" * bool(plan.supply_prices)
    customers = customers if plan.prices else "Supply"
    kinds = {
        customers: [name for name in plan.forward if name in plan.terms],
        "Products": [*plan.products],
        "Held trades": [*plan.held],
    }
    kinds["Signed customers"] = ["signed"] * bool(plan.signed)
    groups = [(title, own) for title, own in kinds.items() if own] if by_kind else [(n, [n]) for n in plan.terms]
    rows = []
    for title, members in [*groups, ("Total", [*plan.terms])]:
        money = [sum(getattr(plan.terms[member], term) for member in members) for term in TERM_NAMES]
        rows.append([title, *money, sum(money), None, None, None])
    rows[-1][-3:] = *charges(plan).values(), plan.objective
    columns = [Column(title, form.MONEY, optional=True) for title in TERM_NAMES.values()]
    columns += [Column("Expected profit", form.MONEY), *(Column(title, form.MONEY, True) for title in charges(plan))]
    columns += [Column("Objective", form.MONEY)]
    return exhibit("Profit", [Column("Source"), *columns], rows)


def charges(plan: Figures) -> dict[str, float]:
    """The steps from expected profit to the objective, in money: the risk measure's, and that of ``risk.steady``."""
    steady = plan.steady_charge or 0
    return {"Charge for risk": -plan.weight * (plan.risk - steady), "Steady charge": -plan.weight * steady}


def quotes(plan: Figures) -> Exhibit:
    titles = "Mid price", "Implied mean", "Mean as drawn", "Mean as solved", "Difference"
    rows = [[q.name, q.price, q.target, q.before, q.after, q.after - q.target] for q in plan.quotes]
    return exhibit("Quotes", [Column("Quote"), *(Column(title, form.MEAN_PRICE) for title in titles)], rows)


def reference(plan: Figures) -> str:
    """A digest of the plan's decisions, which ties a signed report to its workbook."""
    decisions = json.dumps([plan.prices, plan.supply_prices, plan.forward, plan.products], sort_keys=True)
    digest = hashlib.sha256(decisions.encode()).hexdigest().upper()
    return f"{digest[:4]}-{digest[4:8]}"
