"""What the plan earns, what it risks, and what is proven about it."""

import numpy as np

from pricegrid.files.exhibits import exhibit as form
from pricegrid.files.exhibits.exhibit import Cell, Column, Exhibit, Fact, exhibit
from pricegrid.model import risk
from pricegrid.model.figures import Figures
from pricegrid.model.results import Evaluation, LocalResult, Result
from pricegrid.model.summary import TERM_NAMES

NOT_OPTIMISED = "This plan was given, not optimised. Nothing is proven about it."
PRICE_PARTS = ("Base energy", "Shape", "Volume", "Losses", "Cost to serve", "Fees", "Margin")


def build_up(plan: Figures) -> Exhibit:
    """Each block's price in its parts, then those of each tariff and of all blocks, weighted by their sales."""
    groups = [(name, [name]) for name in plan.build_up]
    groups += [(f"Tariff {name}", blocks) for name, blocks in plan.tariff_blocks.items()]
    if len(plan.build_up) > max(map(len, plan.tariff_blocks.values()), default=1):
        groups.append(("All blocks", [*plan.build_up]))
    rows = []
    for title, members in groups:
        own = np.reshape([plan.build_up[name] for name in members if name in plan.build_up], (-1, 1 + len(PRICE_PARTS)))
        if sold := float(own[:, 0].sum()):
            parts = np.average(own[:, 1:], axis=0, weights=own[:, 0]).tolist()
            rows.append([title, sold, *parts, sum(parts)])
    optional = ("Losses", "Cost to serve", "Fees")
    columns = [Column(title, form.MEAN_PRICE, title in optional) for title in (*PRICE_PARTS, "Price")]
    return exhibit("Build-up", [Column("Block"), Column("Expected sales", form.ENERGY), *columns], rows)


def terms(plan: Figures, by_kind: bool = False) -> Exhibit:
    """The terms of the objective for each block and trade, or for each of the three kinds, and then their total."""
    kinds = {"Customers and their supply": plan.prices, "New trades": plan.products, "Held trades": plan.held}
    groups = [(title, [*own]) for title, own in kinds.items() if own] if by_kind else [(n, [n]) for n in plan.terms]
    rows = []
    for title, members in [*groups, ("Total", [*plan.terms])]:
        *money, charge = (sum(getattr(plan.terms[member], term) for member in members) for term in TERM_NAMES)
        rows.append([title, *money, sum(money), charge, sum(money) + charge])
    *earned, charged = TERM_NAMES.values()
    columns = [Column(title, form.MONEY, optional=True) for title in earned]
    columns += [Column(title, form.MONEY) for title in ("Expected profit", charged, "Objective")]
    return exhibit("Profit", [Column("Source"), *columns], rows)


def tail(plan: Figures) -> Exhibit:
    """The spread of profit before the plan's trades and after them, at the same customer prices."""
    level = f"{100 * plan.level:g}%"
    names = ["Expected profit", "Standard deviation", f"VaR {level}", f"CVaR {level}", "Worst scenario"]
    figures = [*(Column(name, form.MONEY) for name in names), Column("Chance of a loss", form.SHARE)]
    sides = {"After": _spread(plan, plan.profits)}
    if plan.profits_before is not None:
        before = _spread(plan, plan.profits_before)
        sides = {"Before": before, **sides, "Change": sides["After"] - before}
    rows = [
        [figure.heading(plan.currency), *(Cell(float(side[i]), figure.form) for side in sides.values())]
        for i, figure in enumerate(figures)
    ]
    return exhibit("Risk", [Column("Figure"), *(Column(title, form.NUMBER) for title in sides)], rows)


def _spread(plan: Figures, profit: np.ndarray) -> np.ndarray:
    odds = plan.probability
    worst_share = risk.value_at_risk(profit, odds, plan.level), risk.cvar(profit, odds, plan.level)
    deviation = risk.variance(profit, odds) ** 0.5
    return np.array([odds @ profit, deviation, *worst_share, profit.min(), odds @ (profit < 0)])


def scenarios(plan: Figures) -> Exhibit:
    count = len(plan.profits)
    before = [None] * count if plan.profits_before is None else plan.profits_before.tolist()
    columns = [Column("Scenario", form.COUNT), Column("Probability", form.SHARE._replace(spreadsheet="0.000%"))]
    columns += [Column("Profit before", form.MONEY, True), Column("Profit after", form.MONEY)]
    rows = zip(range(1, count + 1), plan.probability.tolist(), before, plan.profits.tolist(), strict=True)
    return exhibit("Scenarios", columns, rows)


def quotes(plan: Figures) -> Exhibit:
    titles = "Mid price", "Implied mean", "Mean as drawn", "Mean as solved", "Difference"
    rows = [[q.name, q.price, q.target, q.before, q.after, q.after - q.target] for q in plan.quotes]
    return exhibit("Quotes", [Column("Quote"), *(Column(title, form.MEAN_PRICE) for title in titles)], rows)


def standing(result: Evaluation) -> str:
    """In a few words, how far the plan can be called the best."""
    if isinstance(result, Result):
        return "Proven optimal" if result.status == "optimal" else "Not proven optimal"
    return "A local solution, not proven" if isinstance(result, LocalResult) else "A given plan, not optimised"


def verdict(result: Evaluation) -> list[str]:
    return result.verdict() or [NOT_OPTIMISED]


def headline(result: Evaluation) -> list[Fact]:
    return [
        ("Standing", standing(result), form.TEXT),
        ("Expected profit", result.expected_profit, form.MONEY),
        (f"CVaR {100 * result.level:g}%", result.cvar, form.MONEY),
        ("Chance of a loss", result.chance_of_loss, form.SHARE),
        ("Objective", result.objective, form.MONEY),
        ("Bound", getattr(result, "bound", None), form.MONEY),
        ("Bound at any prices", getattr(result, "continuous_bound", None), form.MONEY),
        ("Gap", getattr(result, "gap", None), form.NUMBER._replace(spreadsheet="0.0E+00")),
        ("Solver", getattr(result, "solver", None), form.TEXT),
    ]
