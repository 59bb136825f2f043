"""Fits and predictions on a healthy cluster, or on none; and what the workers hold."""

import gc

import dask.array as da
import distributed
import numpy as np
import pytest
import xarray as xr
from pymanopt.optimizers import ConjugateGradient, TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.completion.grid.filling import Filling
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.distributed import DistributedSamples, cluster
from pymanopt_lott.kernels.threads import thread_count
from tests.completion.cases import assert_fills, complete, sampled, with_holes
from tests.distributed import clusters
from tests.distributed.clusters import (
    INDICES,
    SAMPLES,
    SHAPE,
    TARGET,
    VALUES,
    WEIGHTS,
    nothing_computes,
    spread,
)
from tests.support import assert_close


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("optimizer", [ConjugateGradient, TrustRegions])
def test_stock_optimizers_take_the_local_steps(optimizer):
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=1)
    start, points = manifold.random_point(), []
    for samples in spread(), SAMPLES:
        problem = lott.CompletionProblem(manifold, samples)
        run = optimizer(max_iterations=4, verbosity=0).run
        points.append(run(problem, initial_point=start).point)
    assert_close(*points)
    assert problem.cost(points[0]) < 0.9 * problem.cost(start)


def test_complete_finds_the_rank_and_leaves_only_the_samples(client, capsys):
    clusters.wait_until_held(client, [])
    local, target = sampled((20, 20, 20), 2, count=5400)
    samples = DistributedSamples(da.from_array(local.indices, (2700, 3)), local.values, local.shape)
    steps, held = [], []

    def watch(progress):
        steps.append(progress.iteration)
        if progress.iteration == 1:
            held.extend(clusters.held(client))

    gc.disable()  # The release must not wait for a collection.
    try:
        result = complete(samples, tolerance=0.05, callback=watch, progress=True)
        assert "misfit" in held
        clusters.wait_until_held(client, ["samples"] * 2)
    finally:
        gc.enable()
    assert (result.converged, result.tensor.rank) == (True, target.rank)
    assert result.tensor.distance(target) < 0.1 * target.norm()
    assert 0 < result.validation_error < 0.1
    assert steps == list(range(1, result.history[-1].iteration + 1))
    assert "held out" in capsys.readouterr().err
    del samples, result
    clusters.wait_until_held(client, [])


def test_a_bad_row_leaves_nothing_on_the_workers(client):
    with pytest.raises(ValueError, match="Shard 1"):
        spread(values=np.append(VALUES[1:], np.nan))
    clusters.wait_until_held(client, [])


def test_shards_are_read_and_prepared_once_and_stay_put(client, tmp_path):
    log = tmp_path / "reads"

    def read(block):
        with log.open("a") as file:
            file.write("x")
        return block

    def transfers():
        logs = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
        return [str(key) for log in logs.values() for entry in log for key in entry["keys"]]

    values = da.from_array(VALUES, 125).map_blocks(read, meta=np.empty(0))
    samples = DistributedSamples(da.from_array(INDICES, (125, 3)), values, SHAPE)
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=1)
    problem = lott.CompletionProblem(manifold, samples)
    problem.cost(manifold.random_point())
    before = set(transfers())
    with distributed.get_task_stream(client) as stream:
        ConjugateGradient(max_iterations=3, verbosity=0).run(problem)
    tasks = {task["key"].split("-")[0] for task in stream.data}
    assert {"cost_and_gradient", "combine"} <= tasks <= {"cost_and_gradient", "cost", "combine"}
    assert all(key.startswith("cost") for key in set(transfers()) - before)
    assert log.read_text() == "xx"


def test_a_task_runs_in_a_worker_on_one_kernel_thread(client):
    shards = spread()._shards
    seen = cluster.Cluster(20).map_reduce(
        lambda _: (distributed.get_worker().address, thread_count()), list, shards
    )
    assert {address for address, _ in seen} <= set(client.nthreads())
    assert [threads for _, threads in seen] == [1, 1]


@pytest.mark.usefixtures("client")
def test_the_test_cluster_listens_on_loopback_and_on_no_fixed_port():
    addresses = clusters.listening()
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    assert not {8786, 8787} & {address.port for address in addresses}


def test_with_no_client_it_runs_here_and_opens_no_port():
    array, truth = with_holes()
    before, during = clusters.listening(), []

    def watch(progress):
        if progress.iteration == 1:
            during.append(clusters.listening())

    samples = DistributedSamples.from_array(da.from_array(array, (3, 7, 8)))
    assert not distributed.futures_of(samples._shards)
    assert_fills(complete(samples, 2, callback=watch).filled().compute(), array, truth)
    assert during == [before]


@pytest.mark.parametrize("kind", ["NaN", "masked", "observed", "DataArray"])
def test_filled_is_lazy(client, kind):
    array, truth = with_holes()
    known, chunks = ~np.isnan(array), ((2, 4), (7,), (8, 0))
    stored = array if kind in ("NaN", "DataArray") else np.where(known, array, 99)
    data = da.from_array(np.ma.array(stored, mask=~known) if kind == "masked" else stored, chunks)
    if kind == "DataArray":
        data = xr.DataArray(data, {"x": list("abcdef")}, ("x", "y", "z"), "name", {"unit": "K"})
    observed = known if kind == "observed" else None
    start = lott.TensorTrain.from_dense(truth, 2)
    result = complete(data, 2, observed=observed, initial=start, max_iterations=0)
    with nothing_computes():
        filled = result.filled()
    if kind == "DataArray":
        xr.testing.assert_identical(filled.copy(data=array), data.copy(data=array))
        filled = filled.data
    assert filled.chunks == chunks
    assert_fills(client.compute(filled).result(), array, truth)


@pytest.mark.usefixtures("client")
def test_listed_samples_fill_a_numpy_array_as_samples_do(rng):
    indices, values = np.tile(INDICES[:125], (2, 1)), rng.normal(size=250)
    samples = spread((130, 0, 120), indices, values, WEIGHTS)
    local = lott.Samples(indices, values, SHAPE, weights=WEIGHTS)
    assert np.array_equal(
        *(Filling.of(Train(TARGET)).array(each, None) for each in (samples, local))
    )


def test_predictions_at_a_dask_array_are_lazy_and_of_a_snapshot(client):
    tensor, rows = lott.TensorTrain(TARGET), da.from_array(INDICES, ((200, 0, 50), (2, 1)))
    with nothing_computes():
        every, some = tensor.at(rows), tensor.at(rows[rows[:, 0] > 2])
        bad = tensor.at(rows + 1)
    tensor[0][:] = 0
    assert every.chunks == ((200, 0, 50),)
    assert_close(client.compute(every).result(), VALUES, 1e-12)
    assert_close(client.compute(some).result(), VALUES[INDICES[:, 0] > 2], 1e-12)
    with pytest.raises(ValueError, match=r"indices\["):
        bad.compute(scheduler="sync")
    with pytest.raises(ValueError, match=r"needs shape \(m, 3\)"):
        tensor.at(rows.T)
