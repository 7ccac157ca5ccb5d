"""Do the scenarios tell the truth? Draw them for each past month from what came before, and compare."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.errors import InputError, inside
from pricegrid.history.draws import TooLittleHistoryError
from pricegrid.history.history import METHODS, History, Sampler
from pricegrid.history.widening import hedged_profit, sums
from pricegrid.model import checks, risk
from pricegrid.model.scenarios import Scenarios
from pricegrid.studies.replay import Hindsight, history_of, months_from
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, study

LEAST_KNOWN = 0.95  # of a month's hours. It is then judged on those alone
LEVEL = 0.95  # of the value at risk that is checked


def check_scenarios(
    case: Case | History,
    start: str | None = None,
    end: str | None = None,
    *,
    months: int = 1,
    wait: int = 0,
    years: float | None = None,
    scenarios: int = 500,
    seed: int = 0,
    jobs: int | None = None,
) -> Study:
    """Forecast the cost of supply, Σ spot·load / Σ load, for each past month, and score the forecasts.

    A row for each month and method, the history's own first: the ``actual`` cost, the quantiles ``p05`` to
    ``p95``, the ``rank`` of the actual cost among the scenarios from 0 to 1, and the ``crps``. Columns that
    start with ``energy`` say the same of the mean load. No quotes are used.

    ``hedged_actual`` is the profit a MWh of one who charged the expected cost and bought the price-weighted load at
    the scenarios' mean. ``hedged_drawn`` is its 95% value at risk in the scenarios, and ``hedged_stated`` the same
    after that month's ``widening``, as ``result.fresh`` would have stated it.

    ``attrs["summary"]`` gives each method's share of months inside the bands and below those two, and its mean CRPS.
    ``attrs["skipped"]`` lists the months that lack hours, or history before them.

    Args:
        case: a case that was built from a history, or the ``History`` itself.
        start, end: the first and the last month, like ``"2024-03"``. By default all but the first year,
            or all but the first third of a history of under three years.
        months: the length of each delivery; 3 checks the quarter that starts in each month.
        wait: the days from the forecast to the delivery's start.
        years: the most history that a forecast may use.
    """
    past = Hindsight(history_of(case, "check"), wait, years)
    if checks.whole(months, "months", least=1) > 120:
        raise InputError(f"months: {months} is too long. Give the length of one delivery, such as 3 for a quarter.")
    first, last = _span(past, months)
    starts = months_from(min(first, last) if start is None else start, last if end is None else end)
    scored = each(_Check(past, months, scenarios, seed).month, [(month,) for month in starts], jobs, "months")
    if not any(scored):
        raise InputError(
            f"check: no month from {starts[0]} to {starts[-1]} has both its own hours and two weeks of history "
            "before them. Choose other months, or give more history."
        )
    table = pd.DataFrame([row for rows in scored for row in rows])
    skipped = [str(month) for month, rows in zip(starts, scored, strict=True) if not rows]
    summary = {method: _summary(rows) for method, rows in table.groupby("method", sort=False)}
    currency = case.market.currency if isinstance(case, Case) else None
    return study("check", table, summary=summary, skipped=skipped, currency=currency, plots="history")


def _span(past: Hindsight, months: int) -> tuple[pd.Period, pd.Period]:
    """The first and the last month to check by default."""
    history = past.history
    shared = history.spot.index[np.isfinite(history.table(history.spot.index)).all(axis=0)]
    if not len(shared):
        raise InputError("check: prices and loads share no hour. Give both for the same dates.")
    clock, day = shared.tz_convert(history.zone).tz_localize(None), pd.Timedelta(days=1)
    first, last = clock.min(), clock.max()
    learning = min(365 * day, (last - first) / 3)
    return (first + learning + (past.wait - 1) * day).to_period("M") + 1, (last + day).to_period("M") - months


@dataclass(frozen=True)
class _Check:
    past: Hindsight
    months: int
    count: int
    seed: int

    def month(self, month: pd.Period) -> list[dict[str, Any]]:
        """A row for each method, or none. The other method is left out where it alone cannot be drawn."""
        hours = self.past.hours(month, self.months)
        history = replace(self.past.known_before(hours), blocks={"all": None})
        real = self.past.history.table(hours)[: 1 + len(history.loads)]
        known = np.isfinite(real).all(axis=0)
        if known.mean() < LEAST_KNOWN:
            return []
        actual = _cost_and_energy(real[0, known], real[1:, known].sum(axis=0))
        rows = []
        for method in dict.fromkeys([history.method, *METHODS]):
            rival = history if method == history.method else replace(history, method=method, country=None, days_off=())
            source = Sampler(rival, hours)
            with inside(f"check of {month}"):
                try:
                    drawn = source(self.count, self.seed)
                except TooLittleHistoryError:
                    break
            forecast = _cost_and_energy(drawn.spot[:, known], np.sum([*drawn.loads.values()], axis=0)[:, known])
            cost, energy = (_scores(x, drawn.probability, y) for x, y in zip(forecast, actual, strict=True))
            row = {"month": str(month), "method": method} | cost | {f"energy_{k}": v for k, v in energy.items()}
            rows.append(row | _hedged(drawn, real, known, source.widening().factor))
        return rows


def _hedged(drawn: Scenarios, real: np.ndarray, known: np.ndarray, widening: float) -> dict[str, float]:
    """What a flat hedge left open in the ``known`` hours. Loads count by their size."""
    forecast = sums(drawn.spot[:, known], np.sum([abs(load[:, known]) for load in drawn.loads.values()], axis=0))
    outcome, energy = sums(real[0, known], abs(real[1:, known]).sum(axis=0)), forecast[1].mean() or 1
    profit = hedged_profit(forecast, forecast) / energy
    stated = risk.widened(profit[None], drawn.probability, forecast[:2], widening)[0]
    return {
        "hedged_actual": float(hedged_profit(outcome, forecast) / energy),
        "hedged_drawn": risk.value_at_risk(profit, drawn.probability, LEVEL),
        "hedged_stated": risk.value_at_risk(stated, drawn.probability, LEVEL),
        "widening": widening,
    }


def _cost_and_energy(spot: np.ndarray, load: np.ndarray) -> tuple[Any, Any]:
    """Loads count by their size, so that hours of export cannot cancel those of import."""
    weights = abs(load) + ~load.any(axis=-1, keepdims=True)
    return np.average(spot, axis=-1, weights=weights), load.mean(axis=-1)


def _scores(outcomes: np.ndarray, probability: np.ndarray, actual: float) -> dict[str, Any]:
    rank = probability @ (1 + np.sign(actual - outcomes)) / 2
    scores = {"rank": rank, "crps": risk.crps(outcomes, probability, actual)}
    return {"actual": actual} | risk.quantiles(outcomes, probability) | scores


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    actual = rows["actual"]
    shares = {
        "inside_90": actual.between(rows["p05"], rows["p95"]),
        "inside_50": actual.between(rows["p25"], rows["p75"]),
        "above_95": actual > rows["p95"],
        "crps": rows["crps"],
        "energy_inside_90": rows["energy_actual"].between(rows["energy_p05"], rows["energy_p95"]),
        "energy_crps": rows["energy_crps"],
        "hedged_below_drawn": rows["hedged_actual"] < rows["hedged_drawn"],
        "hedged_below_stated": rows["hedged_actual"] < rows["hedged_stated"],
        "widening": rows["widening"],
    }
    return {"months": len(rows)} | {name: float(values.mean()) for name, values in shares.items()}
