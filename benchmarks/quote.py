"""Time a meter's quote against a year's book, and write the table in docs/desk.md.

It needs the market data of books.py, and takes about two minutes. The meters are invented.
"""

from dataclasses import replace
from time import process_time

import numpy as np
import pandas as pd

import books
import harness
import pricegrid as pg

METERS = 5


def meters(case: pg.Case) -> dict[str, pd.Series]:
    """The history's last year, each about 0.1% of the market's load, with its own daily shape and noise."""
    load, rng = case.scenarios.source.history.loads[""].iloc[-8760:], np.random.default_rng(0)
    hour = load.index.tz_convert("Australia/Brisbane").hour.to_numpy()
    shapes = 1 + 0.5 * np.cos((hour - rng.uniform(8, 20, (METERS, 1))) * np.pi / 12)
    return {f"meter {k}": load / 1000 * shape * rng.gamma(25, 1 / 25, len(load)) for k, shape in enumerate(shapes)}


def book(floor: bool, lots: bool) -> pg.Case:
    case = books.full()
    products = {name: replace(each, lot=each.lot if lots else None) for name, each in case.products.items()}
    risk = case.risk if floor else books.TAIL
    return replace(case, scenarios=books.sampled(), market=pg.Market(calibrate=False), products=products, risk=risk)


def measure(floor: bool, lots: bool) -> list[str]:
    """CPU seconds, which a busy machine changes little."""
    case, seconds = book(floor, lots), []
    loads = meters(case)
    pg.quote(pg.summer_week(), np.ones(168))  # so that no time below holds an import

    def timed(work, *arguments):
        started = process_time()
        result = work(case, *arguments)
        seconds.append(process_time() - started)
        return result

    plan = timed(pg.solve)
    offer, table = timed(pg.quote, loads["meter 0"], plan), timed(pg.quote, loads, plan)
    if any(table["refused"]) or any("not proven" in text for text in table["warnings"]):
        raise RuntimeError(f"a quote was refused, or is not proven:\n{table.to_string()}")
    np.testing.assert_allclose(table["price"][0], offer.price, rtol=1e-6)
    solving, one, several = seconds
    times = solving, one, (several - one) / (METERS - 1)
    return [*(f"{each:.1f} s" for each in times), f"{one / solving:.1f}", f"{harness.peak_gigabytes():.1f}"]


def main() -> None:
    rows = [["Book", "Solve", "One quote", "Each further meter", "Quote ÷ solve", "Peak GB"]]
    kinds = {"Any volumes": (False, False), "With a floor on CVaR that binds": (True, False), "In lots": (False, True)}
    for name, kind in kinds.items():
        rows.append([name, *(harness.alone(measure, *kind, timeout=600) or ["over 600 s in all", *"----"])])
        print(*rows[-1], sep=" | ", flush=True)
    harness.publish("quote", f"{harness.markdown(rows)}\n\n{harness.machine('pyscipopt', 'highspy')}", "desk.md")


if __name__ == "__main__":
    main()
