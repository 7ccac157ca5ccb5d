import math
import os

import joblib
import pytest

from pricegrid.studies import running


@pytest.fixture
def cluster():
    """One worker in a process of its own, on loopback. A task may outlive no worker."""
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    ports = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **ports) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        yield cluster


def test_a_lost_worker_is_an_error_and_a_tasks_own_error_stays_itself(cluster, monkeypatch):
    assert running.each(math.sqrt, [(4,), (9,), (4,)], None, "roots") == [2, 3, 2]
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        running.each(math.sqrt, [(4,), (-1,)], None, "roots")
    with pytest.raises(RuntimeError, match="sweep: a Dask worker was lost"):
        running.each(os._exit, [(1,)], None, "sweep")
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    monkeypatch.setattr(running, "PATIENCE", 0.1)
    with pytest.raises(RuntimeError, match="sweep: a Dask worker was lost"):
        running.each(math.sqrt, [(4,)], None, "sweep")
