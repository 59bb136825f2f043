"""Losing a worker, all the workers, or the cluster."""

import time
from types import SimpleNamespace
from unittest import mock

import pytest

import pymanopt_lott as lott
from pymanopt_lott.distributed import DataLostError, cluster
from tests.completion.cases import complete
from tests.distributed.clusters import SAMPLES, SHAPE, TARGET, error, local_client, spread


def at_step(step, action):
    def callback(progress):
        if progress.iteration == step:
            action()

    return callback


def test_a_restarted_worker_costs_only_time(client):
    samples, lost = spread(), []

    def restart():
        lost.append(client.who_has(samples._shards)[samples._shards[0].key][0])
        client.restart_workers(lost)

    result = complete(samples, 2, tolerance=1e-2, callback=at_step(3, restart))
    client.wait_for_workers(2)
    assert lost[0] not in client.nthreads()
    assert result.converged
    assert error(result.tensor) < 0.03


@pytest.mark.parametrize("fault", ["closed", "retired"])
def test_a_lost_cluster_gives_the_best_fit_to_resume_from(fault):
    with local_client(workers=1) as client, client.as_current():
        # Were the closed cluster taken for one without workers, the message would say so.
        samples = spread((250,), worker_timeout=0 if fault == "retired" else 20)
        action, message = {
            "closed": (client.cluster.close, "is gone|dropped the samples"),
            "retired": (lambda: client.cluster.scale(0), "no workers for 0 s"),
        }[fault]
        with pytest.raises(DataLostError, match=message) as caught:
            complete(samples, 2, callback=at_step(15, action))
        with pytest.raises(DataLostError, match=message) as again:
            complete(samples)
    best = caught.value.best
    assert again.value.best is None
    assert (best.stop_reason, best.converged) == (lott.StopReason.DATA_LOST, False)
    assert (best.tensor.shape, best.tensor.rank) == (SHAPE, TARGET.rank)
    assert error(best.tensor) < 0.2
    resumed = complete(SAMPLES, 2, initial=best)
    assert error(resumed.tensor) < 1e-6
    assert resumed.history[-1].iteration < complete(SAMPLES, 2).history[-1].iteration


@pytest.mark.parametrize("rank", [None, 2])
def test_the_data_may_be_lost_at_any_step(rank):
    def lose():
        raise DataLostError

    last = complete(SAMPLES, rank, max_rank=2, tolerance=1e-3).history[-1].iteration
    errors = []
    for step in (1, last // 3, 2 * last // 3, last):
        with pytest.raises(DataLostError) as caught:
            complete(SAMPLES, rank, max_rank=2, tolerance=1e-3, callback=at_step(step, lose))
        assert max(caught.value.best.tensor.rank) <= 2
        errors.append(error(caught.value.best.tensor))
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.01


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("kind", [TimeoutError, FileNotFoundError])
def test_an_error_of_a_task_is_not_taken_for_a_lost_cluster(kind):
    def fail(_):
        raise kind("from the task")

    with pytest.raises(kind, match="from the task"):
        cluster.Cluster(20).map_reduce(fail, sum, spread((250,))._shards)


@pytest.mark.usefixtures("client")
def test_a_result_may_take_longer_to_fetch_than_a_poll(monkeypatch):
    shards, fetches = spread((250,))._shards, []

    class SlowToSend:
        def __reduce__(self):
            time.sleep(0.1)
            return int, (7,)

    def ask(*_, **__):
        fetches.append(None)
        return {"a": 1} if len(fetches) < 3000 else {}  # Ample, and still no endless loop.

    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(cluster.Cluster, "_ask", ask)
    assert cluster.Cluster(0).map_reduce(lambda _: SlowToSend(), min, shards) == 7


def test_a_fetch_that_dask_cancels_is_tried_again(monkeypatch):
    monkeypatch.setattr(cluster.Cluster, "_ask", lambda *_: {"a": 1})
    future = mock.Mock(status="finished", **{"result.side_effect": [UnboundLocalError, 7]})
    assert cluster.Cluster(20)._result(future) == 7


def test_a_workers_shards_share_a_task_up_to_its_fair_share(monkeypatch):
    shards = [SimpleNamespace(key=number) for number in range(8)]
    holders = {**{number: ["busy"] for number in range(6)}, 6: ["busy", "idle"]}
    answers = {"who_has": holders, "ncores": {"busy": 2, "idle": 2}}
    monkeypatch.setattr(cluster.Cluster, "_ask", lambda _, question, **__: answers[question])
    threads = cluster.Cluster(0)._threads_of(shards)
    assert threads == [("busy", 1), ("busy", 0)] * 2 + [4, 5, ("idle", 1), 7]


@pytest.mark.parametrize("threads", ["a" * 11, "abaabbcbaab", range(11)])
def test_parts_are_combined_in_order_whichever_share_a_task(threads):
    shards = [cluster.constant(cluster.Held(number, 8)) for number in range(11)]
    total = cluster._tree((str, ()), lambda parts: f"({' '.join(parts)})", shards, threads)
    assert total.compute(scheduler="sync") == "((0 1 2 3 4 5 6 7) (8 9 10))"
