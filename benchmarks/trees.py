"""Random DCP expression trees, against Clarabel and enumeration. It fails if any answer is wrong.

python benchmarks/trees.py                10,000 cases
python benchmarks/trees.py 500 600        only the seeds from 500 to 599
"""

import sys
from collections import Counter

from harness import ROOT

sys.path.insert(0, str(ROOT / "tests"))
import expression_trees

CASES = 10_000


def main(seeds: range) -> None:
    counts = Counter()
    for done, seed in enumerate(seeds, 1):
        outcomes = expression_trees.outcomes(seed, time_limit=60)
        counts.update(outcomes.items())
        if {"wrong", "open"} & set(outcomes.values()):
            print(f"seed {seed}: {outcomes}", flush=True)
        if done % 250 == 0 or done == len(seeds):
            print(
                f"{done:,} cases:",
                *(f"{count:,} {' '.join(key)};" for key, count in sorted(counts.items())),
                flush=True,
            )
    sys.exit(any(outcome == "wrong" for _, outcome in counts))


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:] or [CASES])))
