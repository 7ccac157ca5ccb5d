"""Many tasks, run through joblib."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed
from tqdm import tqdm

from pricegrid.errors import InputError


def each(work: Callable[..., Any], tasks: Sequence[tuple], jobs: int | None, name: str) -> list:
    """``work(*task)`` for every task, through joblib. Past two seconds, a bar on stderr shows progress."""
    if not tasks:
        raise InputError(f"{name}: there is nothing to study. Give at least one value.")
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs: {jobs!r} cannot be used. Give a number of processes, or -1 for one a core.")
    done = Parallel(n_jobs=jobs, return_as="generator")(delayed(work)(*task) for task in tasks)
    return list(tqdm(done, desc=name, total=len(tasks), delay=2, leave=False))
