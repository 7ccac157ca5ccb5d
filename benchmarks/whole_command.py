"""The time of ``pricegrid solve --report`` on the starter case, the whole process, beside another checkout's.

    python benchmarks/whole_command.py OTHER_CHECKOUT [RUNS]

Each checkout solves the case that its own ``init`` writes. The runs take turns, after one to fill the caches.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter


def seconds_of(checkout: Path, folder: Path, *words: str) -> float:
    paths = os.pathsep.join(map(str, (checkout / "src", checkout)))
    command, before = [sys.executable, "-m", "pricegrid", *words], perf_counter()
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths}, check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - before


def main(other: str, runs: str = "5") -> None:
    checkouts = {"this": Path(__file__).resolve().parents[1], "other": Path(other).resolve()}
    seconds: dict[str, list[float]] = {name: [] for name in checkouts}
    with tempfile.TemporaryDirectory() as folder:
        for name, checkout in checkouts.items():
            seconds_of(checkout, Path(folder), "init", name)
        for _ in range(int(runs) + 1):
            for name, checkout in checkouts.items():
                words = "solve", f"{name}/case.toml", "--report", "plan.html"
                seconds[name].append(seconds_of(checkout, Path(folder), *words))
    ratios = [this / other for this, other in zip(*seconds.values(), strict=True)][1:]
    print(*(f"{name}: {median(each[1:]):.2f} s" for name, each in seconds.items()), sep="\n")
    print(f"ratio: {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
