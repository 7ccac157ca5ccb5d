"""What the plan earns, and what its prices are made of."""

import hashlib
import json

from pricegrid.results.records import Figures, blended
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

TERM_NAMES = {"revenue": "Revenue", "supply": "Supply", "fees": "Fees", "settlement": "Settlement"}
TERM_NAMES |= {"cost": "Cost to serve", "losses": "Losses"}
PRICE_PARTS = ("Base energy", "Shape", "Volume", "Losses", "Cost to serve", "Fees", "Margin")  # as in BuildUp


def build_up(plan: Figures) -> Exhibit:
    """Each block's price in its parts, then those of each tariff and of all blocks, weighted by their sales."""
    groups = [(name, [name]) for name in plan.build_up]
    groups += [(f"Tariff {name}", blocks) for name, blocks in plan.tariff_blocks.items()]
    if len(plan.build_up) > max(map(len, plan.tariff_blocks.values()), default=1):
        groups.append(("All blocks", [*plan.build_up]))
    means = [(title, blended(plan, members)) for title, members in groups]
    rows = [[title, *mean, sum(mean[1:])] for title, mean in means if mean is not None]
    optional = ("Losses", "Cost to serve", "Fees")
    columns = [Column(title, form.MEAN_PRICE, title in optional) for title in (*PRICE_PARTS, "Price")]
    return exhibit("Build-up", [Column("Block"), Column("Expected sales", form.ENERGY), *columns], rows)


def terms(plan: Figures, by_kind: bool = False) -> Exhibit:
    """Expected profit for each block and trade, or for each of the three kinds. Risk is charged on the total alone."""
    customers = "Customers and their supply" if plan.supply_prices else "Customers"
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
