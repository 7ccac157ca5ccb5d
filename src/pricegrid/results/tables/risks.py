"""What the plan risks: on fresh scenarios and beside the simple hedges, on its own scenarios, and in cash."""

import numpy as np

from pricegrid.results.display import percent
from pricegrid.results.fresh import Errors, Fresh, SimpleHedge
from pricegrid.results.records import Figures, placed, spread
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

HEDGES = {"price-weighted": "Price-weighted hedge", "expected volume": "Expected-volume hedge"}
HEDGES["no hedge"] = "No new trade"


def fresh(plan: Figures) -> Exhibit:
    """The plan with its sampling error, and then each simple hedge with what the plan gains over it."""

    def figures(of: Fresh | Errors | SimpleHedge) -> list[float]:
        return [of.expected_profit, of.std, of.value_at_risk, of.cvar, of.chance_of_loss, of.objective]

    rows: list[list] = []
    if own := plan.fresh:
        rows += [["The plan", *figures(own), *[None] * 3], ["Its sampling error", *figures(own.errors), *[None] * 3]]
        for hedge, title in ((own.hedges[name], title) for name, title in HEDGES.items() if name in own.hedges):
            gain = hedge.objective_gain
            rows.append([title, *figures(hedge), *gain, "yes" if gain.is_beyond_luck else "no"])
    money = [Column(title, form.MONEY) for title in ("Objective", "The plan's gain", "Its error")]
    columns = [column for column in _spread(plan) if column.title != "Worst scenario"]
    return Exhibit("Fresh risk", [Column("On fresh scenarios"), *columns, *money, Column("More than luck")], rows)


def fitted(plan: Figures) -> Exhibit:
    """Profit on the case's own scenarios, before the plan's trades and after them, at the same customer prices."""
    columns, after = [Column("In sample"), *_spread(plan)], spread(plan, plan.profits)
    if plan.profits_before is None:
        return Exhibit("Risk", columns, [["After", *after]])
    before = spread(plan, plan.profits_before)
    return Exhibit("Risk", columns, [["Before", *before], ["After", *after], ["Change", *np.subtract(after, before)]])


def before_and_after(plan: Figures) -> Exhibit:
    """``fitted``, with a row for each figure."""
    return fitted(plan).transposed("In sample", plan.currency)


def _spread(plan: Figures) -> list[Column]:
    """As in ``Spread``."""
    level = percent(plan.level)
    names = ["Expected profit", "Standard deviation", f"VaR {level}", f"CVaR {level}", "Worst scenario"]
    return [*(Column(name, form.MONEY) for name in names), Column("Chance of a loss", form.SHARE)]


def cash(plan: Figures) -> Exhibit:
    """What the trades commit, and what they may call for. Cash that comes in is negative."""
    if plan.curve_fall is None or not plan.effects:
        return Exhibit("Cash", [], [])
    sides = {"Trades to place": [*placed(plan)], "Held trades": [*plan.held], "Total": [*placed(plan), *plan.held]}
    rows = []
    for title, names in sides.items():
        effects = [plan.effects[name][:3] for name in names if name in plan.effects]
        rows.append([title, *np.reshape(effects, (-1, 3)).sum(axis=0)])
    titles = "Premiums", f"Margin call if the curve falls {percent(plan.curve_fall)}", "Energy at fixed prices"
    columns = [Column("Cash"), *(Column(title, form.MONEY) for title in titles)]
    return Exhibit("Cash", columns, rows if plan.held else rows[:1])


def scenarios(plan: Figures) -> Exhibit:
    count = len(plan.profits)
    before = [None] * count if plan.profits_before is None else plan.profits_before.tolist()
    columns = [Column("Scenario", form.COUNT), Column("Probability", form.SHARE._replace(spreadsheet="0.000%"))]
    columns += [Column("Profit before", form.MONEY, True), Column("Profit after", form.MONEY)]
    rows = zip(range(1, count + 1), plan.probability.tolist(), before, plan.profits.tolist(), strict=True)
    return exhibit("Scenarios", columns, rows)
