"""Tables and index tuples as Dask really makes them, and what the workers keep."""

import gc
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof

import pymanopt_lott as lott
from pymanopt_lott.distributed import DistributedSamples
from tests.distributed.clusters import INDICES, SAMPLES, SHAPE, TARGET, VALUES, nothing_computes
from tests.support import assert_close

FRAME = pd.DataFrame(INDICES, columns=list("ijk")).assign(v=VALUES)


def assert_holds_the_samples(frame):
    samples = DistributedSamples.from_dataframe(frame, list("ijk"), "v", SHAPE)
    filled = lott.complete(samples, max_iterations=0, rng=0).filled()
    assert len(samples) == len(SAMPLES)
    assert_close(filled[tuple(INDICES.T)], VALUES, 1e-14)


@pytest.mark.parametrize("header", ["kjiv", "vikj", "kjivz"])
@pytest.mark.parametrize("extra", ["", "z"])
def test_each_file_is_read_by_its_own_header(header, extra, tmp_path):
    table = FRAME.assign(z=0)
    table[:100][[*f"ijkv{extra}"]].to_csv(tmp_path / "a.csv", index=False)
    table[100:][list(dict.fromkeys(header + extra))].to_csv(tmp_path / "b.csv", index=False)
    assert_holds_the_samples(dd.read_csv(tmp_path / "*.csv"))


@pytest.mark.parametrize("dtype", ["category", "Int64", object])
def test_empty_partitions_of_any_type_are_accepted(dtype):
    with da.core.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(FRAME, 2).astype({"i": dtype}).shuffle("i", npartitions=12)
        assert 0 in frame.map_partitions(len).compute().tolist()
        assert_holds_the_samples(frame)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
@pytest.mark.parametrize("converts", [True, False])
def test_nullable_and_arrow_columns_in_a_planned_query(backend, converts, tmp_path):
    with da.core.config.set({"dataframe.convert-string": converts}):
        dd.from_pandas(FRAME.assign(note="good"), 3).to_parquet(tmp_path)
        frame = dd.read_parquet(tmp_path, dtype_backend=backend)
        assert_holds_the_samples(frame[frame.note == "good"].repartition(npartitions=2))


def test_numbers_that_dask_turned_into_text_are_explained():
    frame = dd.from_pandas(FRAME.astype({"j": object}), 2)
    with pytest.raises(TypeError, match=r"'j' holds text.*astype\(int\).*convert-string"):
        assert_holds_the_samples(frame)
    assert_holds_the_samples(frame.astype({"j": int}))


@pytest.mark.parametrize("count", [3, 40])
def test_a_tuple_of_lazy_indices_is_read_like_one_of_numpy(count, rng):
    mask = rng.permutation(np.prod(SHAPE)).reshape(SHAPE) < count
    lazy, columns = da.nonzero(da.from_array(mask, 4)), np.nonzero(mask)
    with nothing_computes():
        results = TARGET.at(lazy), TARGET.at((*columns[:2], da.from_array(columns[2], 2)))
    for values in results:
        assert_close(values.compute(), TARGET.to_dense()[mask])
    assert_close(TARGET.at(tuple(map(pd.Series, columns))), TARGET.to_dense()[mask])


@pytest.mark.parametrize("shards", [1, 16, 64])
def test_what_is_kept_does_not_grow_with_the_shards_and_dask_is_told_of_it(shards, rng):
    shape, count = (1000,) * 3, 64_000
    indices = da.from_array(rng.integers(1000, size=(count, 3)), (count // shards, 3))
    samples = DistributedSamples(indices, da.ones(count), shape)
    manifold = lott.LeftOrthogonalTTQuotient(shape, 10, rng=0)
    point = manifold.random_point()
    lott.CompletionProblem(manifold, samples).euclidean_gradient(point)  # Imports what it needs.
    tracemalloc.start()
    misfit = samples.misfit()
    misfit.cost_and_gradient(list(point)), misfit.curvature(list(point), list(point))
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    told = sum(sizeof(shard.compute(scheduler="sync")) for shard in misfit._shards)
    assert told < kept < 1.3 * told < 4e6
