"""What 10,000 signed contracts add to a year's solve, and the table in docs/book.md. The market is invented.

It takes about a minute, and fails if they add more than the limits below.
"""

import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import harness
import pricegrid as pg
from pricegrid.files.starter import writing

CONTRACTS = 10_000
MOST_SECONDS, MOST_MEGABYTES = 2, 200


def contracts(count: int) -> pd.DataFrame:
    """Together about half of the load. Each has its own size, price, dates and churn, and some have an index."""
    rng = np.random.default_rng(0)
    start = np.datetime64("2025-01-01") + rng.integers(600, size=count)
    index = rng.random(count) < 0.2
    columns = {
        "name": [f"C{number}" for number in range(count)],
        "annual_mwh": (rng.exponential(500_000 / count, count)).round(3),
        "price": np.where(index, rng.normal(14, 2, count), rng.normal(105, 6, count)).round(2),
        "index": 1 * index,
        "start": start,
        "end": start + rng.integers(365, 730, count),
        "churn": rng.uniform(0, 0.2, count).round(4),
        "standing_charge": rng.uniform(0.2, 1, count).round(2),
    }
    return pd.DataFrame(columns)


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds from the case file to a proven plan and its fresh risk, and the peak megabytes."""
    pg.solve(pg.summer_week())  # so that the time holds no import
    started = process_time()
    result = pg.solve(pg.read_case(path), gap=1e-4)
    if result.status != "optimal" or result.fresh is None:
        raise RuntimeError(f"{path} is not solved: {result.status}")
    return process_time() - started, 1000 * harness.peak_gigabytes()


def main() -> None:
    rows, figures = [["A year of 500 scenarios", "CPU seconds", "Peak MB"]], []
    with tempfile.TemporaryDirectory() as folder:
        table = writing.write_example(path := Path(folder, "case.toml"), writing.days_of("2026"))["contracts"]
        signed = path.read_text()
        contracts(CONTRACTS).to_csv(table, index=False)
        none = "".join(line for line in signed.splitlines(True) if not line.startswith("contracts"))
        for name, text in (("No signed contract", none), (f"{CONTRACTS:,} contracts", signed)):
            path.write_text(text)
            figures.append(np.min([harness.alone(measure, path) for _ in range(3)], axis=0))
            rows.append([name, f"{figures[-1][0]:.1f}", f"{figures[-1][1]:,.0f}"])
    harness.publish("signed", f"{harness.markdown(rows)}\n\n{harness.machine('pyscipopt')}", "book.md")
    seconds, megabytes = figures[1] - figures[0]
    if seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES:
        raise SystemExit(f"The contracts add {seconds:.1f} s and {megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
