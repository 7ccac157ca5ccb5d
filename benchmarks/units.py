"""Seeded models in units from 1e-9 to 1e12, against exact rational arithmetic. It fails if any answer is wrong.

python benchmarks/units.py                10,000 cases, and the table in docs/reformulations.md
python benchmarks/units.py 500 600        only the seeds from 500 to 599
"""

import sys
from collections import Counter
from time import process_time

from harness import ROOT, machine, markdown, publish

sys.path.insert(0, str(ROOT / "tests"))
import rational

CASES = 10_000


def main(seeds: range) -> None:
    outcomes, wrong = Counter(), 0
    for seed in seeds:
        truth, report, fault = rational.judge(seed)
        outcomes[truth, report.status] += 1
        wrong += fault is not None
        if fault or report.status != truth:
            print(f"seed {seed}: {truth}, reported as {report.status}. {fault or ''}", flush=True)
    rows = [["In exact arithmetic", "Reported", "Cases"]]
    rows += [[truth, f"`{status}`", f"{count:,}"] for (truth, status), count in outcomes.most_common()]
    summary = f"Wrong answers: {wrong} of {len(seeds):,}. {process_time() / 60:.0f} minutes of one core."
    text = f"{markdown(rows)}\n\n{summary}\n{machine('highspy', 'pyscipopt', 'cvxpy')}"
    if seeds == range(CASES):
        publish("units", text, "reformulations.md")
    else:
        print(text)
    sys.exit(wrong > 0)


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:] or [CASES])))
