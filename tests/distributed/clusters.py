"""Clusters of worker processes, and one small problem to put on them."""

import contextlib
import gc
import logging
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from pymanopt_lott.distributed import DistributedSamples
from tests.completion.cases import sampled

SAMPLES, TARGET = sampled((6, 7, 8), 2, count=250)
SHAPE, INDICES, VALUES = SAMPLES.shape, SAMPLES.indices, SAMPLES.values
WEIGHTS = np.random.default_rng(1).random(250) * (np.arange(250) >= 10)


@contextlib.contextmanager
def local_client(workers):
    """A client that is current only inside ``as_current()``, so others can live beside it."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Else HTTP takes port 8787.
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def spread(sizes=(125, 125), indices=INDICES, values=VALUES, weights=None, **options):
    """The samples, in shards of these sizes."""
    if weights is not None:
        options["weights"] = da.from_array(weights, (sizes,))
    rows, column = da.from_array(indices, (sizes, 3)), da.from_array(values, (sizes,))
    return DistributedSamples(rows, column, SHAPE, **options)


def error(tensor):
    return tensor.distance(TARGET) / TARGET.norm()


def held(client):
    """The kind of each thing in the workers' own memory, sorted."""
    keys = client.run(lambda dask_worker: list(dask_worker.data))
    return sorted(str(key).rsplit("-", 1)[0] for key in set().union(*keys.values()))


def wait_until_held(client, kinds):
    """Releases reach the workers a little later."""
    deadline = time.monotonic() + 20
    while held(client) != kinds and time.monotonic() < deadline:
        time.sleep(0.02)
        if gc.isenabled():
            gc.collect()
    assert held(client) == kinds


def listening():
    """The addresses on which this process and its children listen."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [socket for process in processes for socket in process.net_connections()]
    return {socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN}


def nothing_computes():
    return dask.config.set(scheduler=lambda *_, **__: pytest.fail("It is not lazy."))
