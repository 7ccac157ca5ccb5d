"""Time a quote and a tender against a year's book, and write the table in docs/tenders.md.

It needs the market data of books.py, and takes about four minutes. The meters are invented.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np
import pandas as pd

import books
import harness
import pricegrid as pg

METERS = 200


def meters(case: pg.Case) -> dict[str, pd.Series]:
    """The history's last year, each about 0.02% of the market's load, with its own daily shape and noise."""
    load, rng = case.scenarios.source.history.loads[""].iloc[-8760:], np.random.default_rng(0)
    hour = load.index.tz_convert("Australia/Brisbane").hour.to_numpy()
    shapes = 1 + 0.5 * np.cos((hour - rng.uniform(8, 20, (METERS, 1))) * np.pi / 12)
    return {f"meter {k}": load / 5000 * shape * rng.gamma(25, 1 / 25, len(load)) for k, shape in enumerate(shapes)}


def book(floor: bool, lots: bool, steady: bool) -> pg.Case:
    case = books.full()
    products = {name: replace(each, lot=each.lot if lots else None) for name, each in case.products.items()}
    risk = replace(case.risk if floor else books.TAIL, steady=steady)
    return replace(case, scenarios=books.sampled(), market=pg.Market(calibrate=False), products=products, risk=risk)


def measure(floor: bool, lots: bool, steady: bool) -> list[str]:
    """By the clock. CPU time would count the idle spinning of BLAS threads."""
    case, seconds = book(floor, lots, steady), []
    loads = meters(case)
    pg.quote(pg.summer_week(), np.ones(168))  # so that no time below holds an import

    def timed(work, *arguments):
        started = perf_counter()
        result = work(case, *arguments)
        seconds.append(perf_counter() - started)
        return result

    plan = timed(pg.solve)
    offer, table = timed(pg.quote, loads["meter 0"], plan), timed(pg.quote, loads, plan)
    if any(table["refused"]) or not table.attrs["groups"]:
        raise RuntimeError(f"a quote was refused:\n{table.to_string()}")
    solving, one, tender = seconds
    further, excess = (tender - one) / (METERS - 1), round(table["price"][0] - offer.price, 3) + 0.0
    times = [*(f"{each:.1f} s" for each in seconds), f"{further:.2f} s", f"{further / solving:.2f}"]
    return [*times, f"{excess:.3f}", f"{harness.peak_gigabytes():.1f}"]


KINDS = {
    "Any volumes": (False, False, False),
    "With `steady`": (False, False, True),
    "With a floor on CVaR that binds": (True, False, False),
    "In lots": (False, True, False),
}


def main() -> None:
    times = ["Solve", "One quote", f"{METERS} sites and their group", "Each further meter", "÷ solve"]
    rows = [["Book", *times, "Price in the tender − alone", "Peak GB"]]
    for name, kind in KINDS.items():
        rows.append([name, *(harness.alone(measure, *kind, timeout=600) or ["over 600 s in all", *"------"])])
        print(*rows[-1], sep=" | ", flush=True)
    harness.publish("quote", f"{harness.markdown(rows)}\n\n{harness.machine('pyscipopt', 'highspy')}", "tenders.md")


if __name__ == "__main__":
    main()
