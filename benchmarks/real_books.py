"""Time a desk's books beside a hand-written model, and write their tables in docs/benchmarks.md.

It needs PRICEGRID_MARKET_DATA, and takes about ten minutes.
"""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean

import books
import by_hand
import pricegrid as pg
from harness import alone, machine, markdown, peak_gigabytes, publish, timed

SEEDS = range(5)
TIME_LIMIT = 60
BOOKS = {
    "34 products in lots": "lots",
    "With held trades, caps, a tariff and a floor": "full",
    "20 classes, 500 scenarios": "classes",
}
TENFOLD = {
    "products, 34 to 332": (("lots", {}), ("lots", {"weekly": True})),
    "classes, 2 to 20": (("classes", {"number": 2}), ("classes", {"number": 20})),
    "scenarios, 500 to 5,000": (("lots", {"count": 500}), ("lots", {"count": 5000})),
}


def race(name: str, seed: int) -> tuple[float, float, float]:
    """Our seconds, those of the hand-written model, and the process's peak memory. Both must find one optimum."""
    case = getattr(books, name)(seed=seed)
    ours, result = timed(lambda: pg.solve(case), repeats=1)
    memory = peak_gigabytes()
    theirs, objective = timed(lambda: by_hand.solve(case, result), repeats=1)
    if result.status != "optimal" or abs(objective - result.objective) > 2e-6 * abs(objective):
        raise RuntimeError(f"{name}, seed {seed}: {result.status} at {result.objective}, and by hand {objective}")
    return ours, theirs, memory


def races() -> Iterator[list[str]]:
    yield ["Book", "pricegrid, s", "By hand, s", "Ratios", "Geometric mean", "Memory"]
    for words, name in BOOKS.items():
        ours, theirs, memory = zip(*(alone(race, name, seed) for seed in SEEDS), strict=True)
        ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
        lists = (", ".join(f"{value:.1f}" for value in values) for values in (ours, theirs, ratios))
        yield [words, *lists, f"{geometric_mean(ratios):.1f}", f"{max(memory):.2f} GB"]


def cost(name: str, options: dict) -> tuple[pg.Result, pg.Result, int]:
    """The results without lots and in lots, and the most that the first allocates in Python and NumPy."""
    case = getattr(books, name)(**options)
    free = replace(case, products={key: replace(each, lot=None) for key, each in case.products.items()})
    results = [pg.solve(each, time_limit=TIME_LIMIT) for each in (free, case)]
    tracemalloc.start()
    pg.solve(free, time_limit=TIME_LIMIT)
    return *results, tracemalloc.get_traced_memory()[1]


def growth() -> Iterator[list[str]]:
    def change(before: pg.Result, after: pg.Result) -> str:
        if after.status != "optimal":
            return f"{before.seconds:.1f} s, then a gap of {after.gap:.0e} after {after.seconds:.0f} s"
        return f"{before.seconds:.1f} to {after.seconds:.1f} s: {after.seconds / before.seconds:.1f} times"

    yield ["Ten times the", "Without lots", "In lots", "Memory"]
    for words, sizes in TENFOLD.items():
        free, whole, memory = zip(*(alone(cost, *size) for size in sizes), strict=True)
        yield [words, change(*free), change(*whole), f"{memory[0] / 1e6:.0f} to {memory[1] / 1e6:.0f} MB"]


if __name__ == "__main__":
    publish("books", f"{markdown([*races()])}\n\n{machine('cvxpy', 'pyscipopt', 'highspy')}")
    publish("tenfold", markdown([*growth()]))
