"""Variables of different size, and labels."""

import warnings

import dask.array
import numpy as np
import pytest
import xarray as xr

from pymanopt_lott import CompletionWarning, Samples, complete
from pymanopt_lott.completion.encoding.units import centred_units

SIZES, OFFSETS = np.array([1e3, 1, 1e-3]), np.array([0, 200, 0])


@pytest.fixture
def case(rng):
    truth = np.einsum("ia,ja,ka->ijk", *[rng.normal(size=(n, 2)) for n in (20, 30, 3)])
    truth /= truth.std((0, 1))
    noisy = np.where(rng.random(truth.shape) < 0.5, rng.normal(truth, 0.05), np.nan)
    coordinates = {"site": list("tsrqponmlkjihgfedcba"), "day": range(30), "variable": list("xyz")}
    return xr.DataArray((noisy + OFFSETS) * SIZES, coordinates), truth


def errors(tensor, truth):
    return np.sqrt(np.mean((tensor.to_dense() / SIZES - OFFSETS - truth) ** 2, (0, 1)))


@pytest.mark.parametrize("mode", ["variable", 2, -1])
def test_standardize_fits_small_variables_as_well_as_large(case, mode):
    data, truth = case
    seen = []
    result = complete(data, standardize=mode, callback=seen.append, rng=0)
    assert errors(result.tensor, truth).max() < 0.05
    assert errors(seen[-1].tensor, truth).max() < 0.05
    assert (result.filled() == data).sum() == data.count()


@pytest.mark.parametrize("seed", [0, 8])  # Under 8, spare directions suit the held-out samples.
def test_a_standardized_run_takes_its_start_in_the_units_of_the_data(case, seed):
    data, truth = case
    first = complete(data, standardize=2, refine=False, rng=0)
    chunked = dask.array.from_array(data.to_numpy(), chunks=(10, 30, 2))
    resumed = complete(chunked, standardize=2, initial=first, max_iterations=0, rng=seed)
    assert errors(resumed.tensor, truth) == pytest.approx(errors(first.tensor, truth))
    assert resumed.training_error == pytest.approx(first.training_error, rel=0.2)


@pytest.mark.parametrize("mode", ["hour", 3])
def test_standardize_must_be_a_mode(case, mode):
    with pytest.raises(ValueError, match="standardize"):
        complete(case[0], standardize=mode)


def test_labels_follow_the_tensor_and_guard_a_start(case):
    data = case[0].isel(variable=0)
    from_array, from_series = complete(data, rng=0), complete(data.to_series(), rng=0)
    for result in (from_array, from_series):
        index = [result.labels["site"].get_loc("c"), result.labels["day"].get_loc(7)]
        expected = from_array.filled().sel(site="c", day=7)
        assert result.tensor.at([index])[0] == pytest.approx(expected, abs=200)
    with pytest.raises(ValueError, match="'site' in another order"):
        complete(data.to_series(), initial=from_array)
    assert complete(data.to_numpy(), max_iterations=0, rng=0).labels is None


def test_unequal_variables_are_found_by_the_refinement(case):
    data, truth = case
    with warnings.catch_warnings(action="ignore", category=CompletionWarning):
        assert errors(complete(data, refine=False, rng=0).tensor, truth).max() < 0.05
    assert errors(complete(data, rng=0).tensor, truth).max() < 0.05


def test_a_rare_event_in_a_constant_column_does_not_get_a_huge_score(rng):
    table = rng.normal(size=(900, 3)) * [1, 100, 0]
    table[5, 2] = 1
    rows = (samples := Samples.from_array(table)).all_rows()
    units = centred_units(samples, 1)[0]
    scores = units.apply(rows).values.reshape(900, 3)
    assert scores[5, 2] / scores[:, 0].std() == pytest.approx(8)
    assert np.allclose(scores.mean(axis=0), 0)
    assert np.allclose(units.decode(scores.ravel(), list(rows.indices.T)), rows.values)
