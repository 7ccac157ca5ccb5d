"""Time a desk's books beside a hand-written model, and write their tables in docs/benchmarks.md.

It needs PRICEGRID_MARKET_DATA, and takes about ten minutes.
"""

import tracemalloc
from collections.abc import Iterator
from statistics import geometric_mean
from typing import NamedTuple

import books
import by_hand
import pricegrid as pg
from harness import alone, machine, markdown, peak_gigabytes, publish, timed

SEEDS = range(5)
TIME_LIMIT = 30
BOOKS = {
    "34 products in lots": "lots",
    "With held trades, caps, a tariff and a floor": "full",
    "24 products both ways, in small lots": "both_ways",
    "20 classes, 500 scenarios": "classes",
}
TENFOLD = {
    "products, 34 to 332": (("lots", {}), ("lots", {"weekly": True})),
    "classes, 2 to 20": (("classes", {"number": 2}), ("classes", {"number": 20})),
    "scenarios, 500 to 5,000": (("lots", {"count": 500}), ("lots", {"count": 5000})),
    "signed contracts, 1,000 to 10,000": (("signed", {"number": 1000}), ("signed", {"number": 10_000})),
    "(three times the) years, 1 to 3": (("lots", {"count": 500}), ("lots", {"count": 500, "years": 3})),
}


class Timing(NamedTuple):
    """All of a result that leaves its process. A whole one would work out its fresh scenarios to be pickled."""

    status: str
    gap: float
    seconds: float


def timing(result: pg.Result) -> Timing:
    return Timing(result.status, result.gap, result.seconds)


def race(name: str, seed: int) -> tuple[Timing, Timing, float, float]:
    """Our steady and plain results, the hand-written model's seconds, and the process's peak memory."""
    steady = pg.solve(books.steady(name, seed=seed), time_limit=TIME_LIMIT)
    memory, case = peak_gigabytes(), getattr(books, name)(seed=seed)
    plain = pg.solve(case, time_limit=TIME_LIMIT)
    theirs, objective = timed(lambda: by_hand.solve(case, plain), repeats=1)
    slack = 2e-6 * abs(objective)
    if not plain.objective - slack <= objective <= plain.bound + slack:
        raise RuntimeError(f"{name}, seed {seed}: {plain.objective} to {plain.bound}, and by hand {objective}")
    return timing(steady), timing(plain), theirs, memory


def races() -> Iterator[list[str]]:
    def seconds(results: tuple[Timing, ...]) -> str:
        return ", ".join(
            f"{each.seconds:.1f}" if each.status == "optimal" else f"gap {each.gap:.0e}" for each in results
        )

    def ratio(results: tuple[Timing, ...]) -> str:
        mean = geometric_mean(each.seconds / other for each, other in zip(results, theirs, strict=True))
        return f"{'over ' * any(each.status != 'optimal' for each in results)}{mean:.2g}"

    yield ["Book", "Steady, s", "Plain, s", "By hand, s", "Steady ÷ by hand", "Plain ÷ by hand", "Memory"]
    for words, name in BOOKS.items():
        steady, plain, theirs, memory = zip(*(alone(race, name, seed) for seed in SEEDS), strict=True)
        by_them = ", ".join(f"{value:.1f}" for value in theirs)
        yield [words, seconds(steady), seconds(plain), by_them, ratio(steady), ratio(plain), f"{max(memory):.2f} GB"]


def cost(name: str, options: dict) -> tuple[Timing, Timing, int]:
    """The results without lots and in lots, and the most that the first allocates in Python and NumPy."""
    case = books.steady(name, **options)
    free = books.without_lots(case)
    results = [timing(pg.solve(each, time_limit=TIME_LIMIT)) for each in (free, case)]
    tracemalloc.start()
    pg.solve(free, time_limit=TIME_LIMIT)
    return *results, tracemalloc.get_traced_memory()[1]


def growth() -> Iterator[list[str]]:
    def change(before: Timing, after: Timing) -> str:
        if after.status != "optimal":
            return f"{before.seconds:.1f} s, then a gap of {after.gap:.0e} after {after.seconds:.0f} s"
        return f"{before.seconds:.1f} to {after.seconds:.1f} s: {after.seconds / before.seconds:.1f} times"

    yield ["Ten times the", "Without lots", "In lots", "Memory"]
    for words, sizes in TENFOLD.items():
        free, whole, memory = zip(*(alone(cost, *size) for size in sizes), strict=True)
        yield [words, change(*free), change(*whole), f"{memory[0] / 1e6:.0f} to {memory[1] / 1e6:.0f} MB"]


def gap_left(seed: int, is_steady: bool) -> float:
    case = books.steady("lots", weekly=True, seed=seed) if is_steady else books.lots(weekly=True, seed=seed)
    return pg.solve(case, time_limit=TIME_LIMIT).gap


def many_products() -> Iterator[list[str]]:
    yield ["332 products in lots", f"Gaps within {TIME_LIMIT} s", "Geometric mean"]
    for model in ("Steady", "Plain"):
        gaps = [alone(gap_left, seed, model == "Steady") for seed in SEEDS]
        yield [model, ", ".join(f"{gap:.1e}" for gap in gaps), f"{geometric_mean(gaps):.1e}"]


if __name__ == "__main__":
    publish("books", f"{markdown([*races()])}\n\n{machine('cvxpy', 'pyscipopt', 'highspy')}")
    publish("tenfold", markdown([*growth()]))
    publish("many", markdown([*many_products()]))
