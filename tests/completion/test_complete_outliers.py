"""Gross errors among the known entries, and real extremes that are none."""

from functools import cache

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import pymanopt_lott as lott
from pymanopt_lott import Samples
from pymanopt_lott.completion.validation.threshold import Threshold
from pymanopt_lott.data.rows import Rows
from testbed.damage import corrupt
from tests.completion.cases import assert_same_cores, complete, field, noisy, rms, rough, with_holes

ARRAY, TRUTH = field()


def as_set(indices):
    return set(map(tuple, indices.tolist()))


@pytest.mark.parametrize("robust", [None, True])
def test_one_bad_reading_is_set_aside_and_stays_in_the_data(robust):
    data, at = ARRAY.copy(), tuple(np.argwhere(~np.isnan(ARRAY))[1234])
    data[at] = 999.9
    result = complete(data, robust=robust)
    assert as_set(result.outliers) == {at}
    assert np.abs(result.filled() - TRUTH)[np.isnan(data)].max() < 0.15
    assert result.filled()[at] == 999.9
    assert result.tensor.at(result.outliers) == pytest.approx(TRUTH[at], abs=0.15)
    assert "outliers set aside: 1" in repr(result)


@cache
def error_with_no_outliers(share, rank):
    data, readings = noisy(share=share)
    return rms((complete(data, rank).filled() - readings)[np.isnan(data)])


@pytest.mark.parametrize("sizes", [(50, 50), (50, 50_000), (50_000, 50_000)])
@pytest.mark.parametrize(("share", "rank"), [(0.3, None), (0.3, 3), (0.9, None)])
def test_one_in_a_hundred_is_found_and_does_no_harm(sizes, share, rank, rng):
    data, readings = noisy(share=share)
    spoilt, wrong = corrupt(data, 0.1 * np.array(sizes), rng)
    result, holes = complete(spoilt, rank), np.isnan(data)
    assert as_set(result.outliers) == as_set(np.argwhere(wrong))
    assert rms((result.filled() - readings)[holes]) < 1.05 * error_with_no_outliers(share, rank)
    assert rms(result.uncertainty()[holes]) < 0.13


def test_without_robust_they_spoil_the_fit(rng):
    data, readings = noisy()
    result = complete(corrupt(data, (5, 5), rng)[0], 3, robust=False)
    assert result.outliers.shape == (0, 3)
    assert rms((result.filled() - readings)[np.isnan(data)]) > 0.15


def test_exact_data_is_still_recovered_exactly(rng):
    data, truth = with_holes((12, 13, 14), 2, 0.6)
    spoilt, wrong = corrupt(data, truth.std() * np.array([0.5, 500]), rng)
    result = complete(spoilt)
    assert as_set(result.outliers) == as_set(np.argwhere(wrong))
    assert rms(result.tensor.to_dense() - truth) < 1e-6 * truth.std()


@pytest.mark.parametrize("wrap", [lott.Samples.from_array, da.from_array])
def test_they_are_found_in_any_container(wrap, rng):
    spoilt, wrong = corrupt(noisy((12, 13, 14), 2, share=0.5)[0], (5, 5000), rng)
    assert as_set(complete(wrap(spoilt), 2).outliers) == as_set(np.argwhere(wrong))


def test_indices_are_in_the_order_that_the_user_gave(rng):
    spoilt, wrong = corrupt(noisy()[0], (5, 5000), rng)
    array = xr.DataArray(spoilt, {"t": rng.permutation(20)}, ("t", "y", "x"))
    assert as_set(complete(array).outliers) == as_set(np.argwhere(wrong))


def test_clean_data_gets_the_fit_that_it_would_without_the_look():
    assert_same_cores(complete(ARRAY).tensor, complete(ARRAY, robust=False).tensor)


def edges(rng):
    image = rough((50, 60))
    image[10:25, 20:40] += 30 * image.std()
    return image


def rush_hours(rng):
    hours = np.exp(-((np.arange(24) - 8) ** 2)) * 200 + 1
    return rng.poisson(np.einsum("i,j,k->ijk", rng.lognormal(size=15), hours, np.ones(14))) * 1.0


@pytest.mark.parametrize("robust", [None, True])
@pytest.mark.parametrize("make", [edges, rush_hours])
def test_real_extremes_are_kept(make, robust, rng):
    truth = make(rng)
    data = np.where(rng.random(truth.shape) < 0.6, truth, np.nan)
    assert len(complete(data, robust=robust).outliers) == 0


def test_refuses_what_is_no_boolean():
    with pytest.raises(TypeError, match="robust must be"):
        complete(ARRAY, robust="yes")


def test_a_group_of_one_size_is_not_taken_for_the_tail_of_the_noise(rng):
    """Gross errors are only about 20 times the residuals of a train of rough data."""
    noise, is_gross = rng.laplace(size=(200, 100)), rng.random((200, 100)) < 0.01
    noise[is_gross] = 1.4 * rng.uniform(14, 40, is_gross.sum())
    rows = Rows(np.argwhere(np.ones(noise.shape)), noise.ravel(), None, noise.shape)
    threshold = Threshold.of(rows, lambda indices: np.zeros(len(indices)), 0.0)
    assert np.array_equal(np.abs(threshold.excess(rows)) > 1, is_gross.ravel())


def test_the_hard_corner_of_an_exact_function_is_no_outlier(rng):
    truth = 1 / (1 + np.sum(np.meshgrid(*[np.linspace(0, 1.5, 12)] * 4), axis=0))
    result = complete(
        np.where(rng.random(truth.shape) < 0.3, truth, np.nan), robust=True, refine=False
    )
    assert not len(result.outliers)


# The function has no low rank, so a fit may rightly warn that it matches only the samples closely.
@pytest.mark.filterwarnings("ignore:The fit did not recover the tensor")
@pytest.mark.parametrize("seed", [1, 2, 14])
@pytest.mark.parametrize("wrong", [0, 5])
def test_the_peak_of_a_function_is_no_outlier_even_beside_real_ones(seed, wrong):
    indices = np.random.default_rng(seed).integers(8, size=(20_000, 8))
    values = 1 / np.linalg.norm(indices + 1, axis=1)
    values[:wrong] += 0.5
    result = complete(Samples(indices, values, (8,) * 8), rng=seed)
    assert {*map(tuple, result.outliers.tolist())} == {*map(tuple, indices[:wrong].tolist())}
