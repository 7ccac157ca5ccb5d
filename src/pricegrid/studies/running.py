"""Many tasks, run through joblib."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from numbers import Integral
from time import monotonic
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

from pricegrid.errors import InputError

PATIENCE = 30.0  # seconds for which a Dask cluster may have no worker


def each(work: Callable[..., Any], tasks: Sequence[tuple], jobs: int | None, name: str) -> list:
    """``work(*task)`` for every task, through joblib. Past two seconds, a bar on stderr shows progress."""
    if not tasks:
        raise InputError(f"{name}: there is nothing to study. Give at least one value.")
    if jobs is not None and (not isinstance(jobs, Integral) or jobs == 0):
        raise InputError(f"jobs: {jobs!r} cannot be used. Give a number of processes, or -1 for one a core.")
    backend = get_active_backend()[0]
    if type(backend).__name__ == "DaskDistributedBackend" and jobs != 1:
        done = _on_dask(backend.client, [partial(work, *task) for task in tasks], backend.submit_kwargs, name)
    else:
        results = "generator" if backend.supports_return_generator else "list"  # multiprocessing's does not
        done = Parallel(n_jobs=jobs and int(jobs), return_as=results)(delayed(work)(*task) for task in tasks)
    return list(tqdm(done, desc=name, total=len(tasks), delay=2, leave=False))


def _on_dask(client: Any, calls: Sequence[Callable[[], Any]], options: dict[str, Any], name: str) -> Iterator[Any]:
    """Each call's result. Dask is used directly, because joblib waits for ever for a task whose worker is lost."""
    from distributed import KilledWorker

    futures = [client.submit(call, pure=False, **options) for call in calls]
    try:
        for future in futures:
            yield _result(client, future)
    except (KilledWorker, CancelledError) as error:
        raise RuntimeError(
            f"{name}: a Dask worker was lost, and its solve could not be finished. See the workers' logs. "
            "If they ran out of memory, start fewer of them on each machine."
        ) from error
    finally:
        if client.status == "running":
            client.cancel(futures)


def _result(client: Any, future: Any) -> Any:
    """Wait for a task, which Dask moves to another worker if it can, for as long as there is one."""
    from distributed import wait

    last_worker = monotonic()
    while monotonic() - last_worker < PATIENCE:
        try:
            wait(future, timeout=0.5)
        except TimeoutError:
            last_worker = monotonic() if client.nthreads() else last_worker
        else:
            return future.result()
    raise CancelledError(f"The cluster has had no worker for {PATIENCE:g} seconds.")
