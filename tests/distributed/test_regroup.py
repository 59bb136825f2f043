from itertools import pairwise

import dask
import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.distributed import regroup, samples
from tests.distributed.clusters import INDICES, SHAPE, VALUES, WEIGHTS, spread, wait_until_held
from tests.support import assert_close

MANIFOLD = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=0)


@pytest.fixture(autouse=True)
def _small_shards_trade(monkeypatch):
    for module in (regroup, samples):
        monkeypatch.setattr(module, "SMALLEST_SHARD", 10)


def places(distributed):
    shards = dask.compute(*distributed._shards)
    return [np.ravel_multi_index(shard.value.indices.T, SHAPE) for shard in shards]


def assert_same_problem(distributed):
    point, local = MANIFOLD.random_point(), lott.Samples(INDICES, VALUES, SHAPE, weights=WEIGHTS)
    ours, expected = (lott.CompletionProblem(MANIFOLD, each) for each in (distributed, local))
    assert ours.cost(point) == pytest.approx(expected.cost(point), rel=1e-12)
    for pair in zip(
        ours.euclidean_gradient(point), expected.euclidean_gradient(point), strict=True
    ):
        assert_close(*pair)


def test_shards_get_even_ranges_of_the_leading_indices():
    distributed = spread((100, 0, 90, 60), weights=WEIGHTS)
    shards = places(distributed)
    assert all(a.max() < b.min() for a, b in pairwise(shards))
    assert all(55 < len(shard) < 70 for shard in shards)
    assert_same_problem(distributed)


def test_many_shards_trade_in_groups():
    assert_same_problem(spread((14,) * 17 + (12,), weights=WEIGHTS))


@pytest.mark.parametrize("indices", [0 * INDICES, INDICES[np.lexsort(INDICES.T[::-1])]])
def test_shards_stay_if_they_would_grow_uneven_or_are_apart_already(indices):
    assert list(map(len, places(spread((140, 110), indices)))) == [140, 110]


def test_workers_keep_only_the_new_shards_and_can_rebuild_them(client):
    distributed = spread(weights=WEIGHTS)
    assert_same_problem(distributed)
    wait_until_held(client, ["samples"] * 2)
    client.restart_workers(client.who_has(distributed._shards)[distributed._shards[0].key][:1])
    client.wait_for_workers(2)
    assert_same_problem(distributed)
