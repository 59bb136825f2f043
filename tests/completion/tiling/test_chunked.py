"""Chunked arrays give what loaded ones give, and stay lazy."""

import os
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import wait

from pymanopt_lott.completion.adapters.labelled import blank_copy
from tests.completion.cases import complete, rms
from tests.completion.tiling.cases import cloudy, error, tiled
from tests.distributed.clusters import local_client, nothing_computes

ARRAY, TRUTH = cloudy()
ARRAY[2, 30, 50] = 99
HOLES = np.isnan(ARRAY)
DIMENSIONS = "time", "y", "x"


@pytest.fixture(scope="module")
def loaded():
    return tiled(ARRAY)


@pytest.fixture(scope="module")
def result():
    return tiled(da.from_array(ARRAY, (1, 70, 100)))


def test_the_chunks_change_nothing(loaded, result):
    with nothing_computes():
        lazy = result.filled(), result.uncertainty(), result.draw(rng=0)
        repr(result)
    assert {each.chunks for each in lazy} == {((1,) * 6, (70,), (100,))}
    filled, errors, drawn = da.compute(*lazy)
    assert filled == pytest.approx(loaded.filled(), abs=0.01)
    assert errors == pytest.approx(loaded.uncertainty(), rel=0.05)
    assert rms((drawn - filled)[HOLES] / errors[HOLES]) == pytest.approx(1, abs=0.1)
    assert filled[~HOLES].tobytes() == drawn[~HOLES].tobytes() == ARRAY[~HOLES].tobytes()


def test_entries_outliers_and_the_train(loaded, result):
    holes = np.argwhere(HOLES)[:50]
    assert result.predict(holes) == pytest.approx(loaded.predict(holes), abs=0.01)
    assert result.uncertainty(holes) == pytest.approx(loaded.uncertainty(holes), rel=0.05)
    assert result.outliers.tolist() == loaded.outliers.tolist() == [[2, 30, 50]]
    mended = pickle.loads(pickle.dumps(result)).filled(replace_outliers=True)
    assert float(mended[2, 30, 50]) == pytest.approx(TRUTH[2, 30, 50], abs=0.3)
    with nothing_computes():
        assert result.tensor.shape == ARRAY.shape
    assert rms(result.tensor.to_dense() - TRUTH) < 0.6 * TRUTH.std()


def test_a_dataset_streams_from_files_to_a_store(tmp_path):
    order = np.random.default_rng(0).permutation(70)
    wind = {"standard_name": "wind_from_direction"}
    dataset = xr.Dataset(
        {
            "heat": (DIMENSIONS, ARRAY.clip(max=2)),
            "wind": (DIMENSIONS, 20 * ARRAY[::-1] % 360, wind),
        },
        {"time": range(6), "y": range(70)},
    ).isel(y=order, x=slice(60))
    dataset.to_zarr(tmp_path / "in", encoding={"heat": {"chunks": (1, 35, 60)}}, consolidated=False)
    options = {"where": dataset.y > 5, "bounds": {"heat": (None, 2)}}
    result = tiled(xr.open_zarr(tmp_path / "in", consolidated=False), **options)
    with nothing_computes():
        lazy = result.filled()
    lazy.to_zarr(tmp_path / "out", consolidated=False)
    lazy.to_netcdf(tmp_path / "out.nc")
    filled = xr.open_zarr(tmp_path / "out", consolidated=False).load()
    xr.testing.assert_equal(filled, xr.load_dataset(tmp_path / "out.nc"))
    xr.testing.assert_equal(filled.isnull(), dataset.isnull() & (dataset.y <= 5))
    filled, holes = filled.sortby("y").isel(y=slice(6, None)), HOLES[:, 6:, :60]
    assert filled.heat.max() == 2
    assert error(filled.heat, TRUTH[:, 6:, :60].clip(max=2), holes) < 0.25
    assert rms((filled.wind - 20 * TRUTH[::-1, 6:, :60] + 180).values[holes[::-1]] % 360 - 180) < 5


def test_a_circle_on_dask():
    array = xr.DataArray(ARRAY[:, :40], {"lon": 3.6 * np.arange(100)}, ("t", "y", "lon"))
    expected = tiled(array).filled()
    xr.testing.assert_allclose(tiled(array.chunk(lon=7)).filled().load(), expected, atol=0.02)


def test_a_small_array_in_three_files_is_filled_as_if_loaded(tmp_path):
    array = xr.DataArray(ARRAY[:, :24, :24], {"time": range(6)}, DIMENSIONS, "heat")
    for part in range(3):
        array[2 * part : 2 * part + 2].to_netcdf(tmp_path / f"{part}.nc")
    with xr.open_mfdataset(sorted(tmp_path.iterdir())) as opened:
        result, expected = complete(opened.heat), complete(array)
        assert result.filled().chunks == opened.heat.chunks
        xr.testing.assert_identical(result.filled().load(), expected.filled())
        xr.testing.assert_allclose(result.uncertainty().load(), expected.uncertainty())


def test_the_memory_does_not_grow_with_a_dataset(monkeypatch):
    def peak(copies):
        lazy = da.tile(da.from_array(cloudy()[0]), (copies, 1, 1))
        dataset = xr.Dataset({"a": (DIMENSIONS, lazy), "b": (DIMENSIONS, -lazy)})
        tracemalloc.start()
        try:
            complete(dataset, max_iterations=1).filled()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(25) - peak(5) < 0.5 * 20 * 2 * ARRAY.nbytes


def test_a_killed_worker_loses_nothing(result):
    with local_client(workers=2) as client, client.as_current():
        filled = client.persist(tiled(da.from_array(ARRAY, (3, 70, 100))).filled())
        wait(filled)
        workers = set(client.nthreads())
        holder = next(iter(client.who_has(filled).values()))[0]
        os.kill(client.run(os.getpid)[holder], 9)
        found = client.compute(filled).result()
        assert set(client.nthreads()) != workers
    assert found == pytest.approx(result.filled().compute(), abs=0.01)


def test_the_pickle_of_a_lazy_result_holds_no_blank_array():
    zeros = xr.DataArray(np.zeros((200, 300, 1))).chunk().isel(dim_2=np.zeros(1000, int))
    assert len(pickle.dumps(blank_copy(zeros, zeros.data))) < 10_000
