"""Error bars and draws, scored on entries that the fit never saw."""

import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import distance_transform_edt

import pymanopt_lott as lott
from pymanopt_lott import CompletionWarning, synthetic
from testbed.damage import known_entries
from tests.completion.cases import complete, field, noisy, rms, rough, with_holes
from tests.support import assert_close

DATA, READINGS = noisy()
HOLES = np.isnan(DATA)


def coverage(result, readings, holes):
    errors = np.abs(np.asarray(result.filled()) - readings)
    return np.mean((errors < 1.645 * np.asarray(result.uncertainty()))[holes])


@pytest.fixture(scope="module")
def result():
    return complete(DATA)


@pytest.fixture(scope="module")
def cloudy():
    truth = rough((16, 36, 30))
    known = known_entries(truth.shape, "clouds", 0.6, 3)
    return complete(np.where(known, truth, np.nan)), truth, ~known


@pytest.mark.parametrize("rank", [None, 3, 6])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_nine_in_ten_lie_within_1_645_bars(rank, share):
    data, readings = noisy(share=share, seed=1)
    result = complete(data, rank)
    assert 0.85 < coverage(result, readings, np.isnan(data)) < 0.95
    assert not result.uncertainty()[~np.isnan(data)].any()


def test_a_thin_slice_has_wider_bars_than_a_full_one(rng):
    data = DATA.copy()
    data[4][rng.random(data[4].shape) > 0.04] = np.nan
    errors = complete(data, 3).uncertainty()
    assert rms(errors[4][np.isnan(data[4])]) > 1.3 * rms(errors[5][HOLES[5]])


def test_a_slice_with_no_sample_is_as_unsure_as_it_is_wrong():
    data = DATA.copy()
    data[:, 7] = np.nan
    with pytest.warns(CompletionWarning, match="No sample"):
        result = complete(data)
    assert 0.4 < rms((result.filled() - READINGS)[:, 7]) / rms(result.uncertainty()[:, 7]) < 2


def test_bars_grow_toward_the_middle_of_a_cloud(cloudy):
    result, truth, holes = cloudy
    depths, errors = np.array(list(map(distance_transform_edt, holes))), result.uncertainty()
    assert 0.8 < coverage(result, truth, holes) < 0.97
    assert errors[depths > 3].mean() > 1.15 * errors[depths == 1].mean()


@pytest.mark.parametrize("kind", ["train", "grid"])
def test_draws_have_the_spread_of_the_bars_and_of_the_errors_of_sums(kind, cloudy):
    if kind == "grid":
        result, truth, holes = cloudy
    else:
        data, truth = noisy((36, 36, 30), share=0.03)
        result, holes = complete(data), np.isnan(data)
    filled, errors = result.filled(), result.uncertainty()
    changes = np.array([result.draw(rng=seed) - filled for seed in range(20)])
    assert not changes[:, ~holes].any()
    assert rms(changes[:, holes] / errors[holes]) == pytest.approx(1, rel=0.07)

    # A train's errors follow its own pattern, so sums are taken with the signs of the fill.
    signs = np.sign(filled) * holes

    def sums(array):
        return (array * signs).reshape(-1, 6, 6, 30).sum((2, 3))

    true = rms(sums(filled - truth))
    assert 1 / 1.5 < true / rms(sums(changes)) < 1.5
    assert true > 1.5 * np.sqrt(np.mean(sums(errors**2 * signs)))  # Plain noise would not do.


def test_a_seed_repeats_a_draw_also_after_pickling(result):
    drawn, again = result.draw(rng=3), pickle.loads(pickle.dumps(result))
    assert np.array_equal(drawn, again.draw(rng=3))
    assert not np.any((drawn == result.draw(rng=4))[HOLES])


def test_indices_give_the_entries_of_the_full_array(result, rng):
    indices = rng.integers(DATA.shape, size=(50, 3))
    assert_close(result.uncertainty(indices), result.uncertainty()[tuple(indices.T)], 1e-12)
    assert result.uncertainty(np.empty((0, 3), int)).shape == (0,)
    with pytest.raises((IndexError, ValueError), match="20"):
        result.uncertainty([[20, 0, 0]])


def test_a_tensor_far_too_large_to_form(rng):
    target = synthetic.positive_target((12,) * 12, 2, rng=rng)
    indices = rng.integers(12, size=(23_000, 12))
    values = target.at(indices)
    values = rng.normal(values, 0.05 * values.std())
    result = complete(lott.Samples(indices[3000:], values[3000:], target.shape), 2)
    scores = (result.tensor.at(indices[:3000]) - values[:3000]) / result.uncertainty(indices[:3000])
    assert 0.85 < np.mean(np.abs(scores) < 1.645) < 0.95
    with pytest.raises(MemoryError):
        result.uncertainty()


def test_dask_gets_lazy_bars_and_draws_whose_chunks_are_uncorrelated():
    result = complete(da.from_array(DATA, (10, 22, 12)), 3)
    errors, drawn = result.uncertainty(), result.draw(rng=0)
    assert {type(errors), type(drawn)} == {da.Array}
    assert 0.85 < coverage(result, READINGS, HOLES) < 0.95
    changes = np.asarray(drawn - result.filled())
    assert rms(changes[HOLES] / np.asarray(errors)[HOLES]) == pytest.approx(1, rel=0.1)
    assert abs(np.corrcoef(changes[:10].ravel(), changes[10:].ravel())[0, 1]) < 0.1


def test_shuffled_labels_keep_their_own_bars(rng):
    order, data = rng.permutation(20), rng.normal(DATA, np.linspace(0, 0.5, 20)[:, None, None])
    array = xr.DataArray(data, {"t": np.arange(20)}, ("t", "y", "x"), attrs={"units": "K"})[order]
    result, shuffled = complete(data, 3), complete(array, 3)
    errors = shuffled.uncertainty()
    assert (errors.dims, errors.units, list(errors.t)) == (array.dims, "K", list(order))
    assert np.array_equal(errors > 0, HOLES[order])
    assert_close(errors.values, result.uncertainty()[order], 0.1)
    assert shuffled.uncertainty(np.argwhere(HOLES[order])).all()


def test_what_describes_the_values_is_not_said_of_their_errors():
    attributes = {"valid_range": [10, 40], "standard_name": "air_temperature"}
    array = xr.DataArray(field()[0], dims=("t", "y", "x"), attrs=attributes)
    errors = complete(array, 4).uncertainty()
    assert "valid_range" not in errors.attrs
    assert errors.attrs.get("standard_name") != "air_temperature"


def test_outside_where_there_is_no_bar_and_no_draw():
    where = np.add(*np.indices(DATA.shape[1:])) > 3
    result = complete(np.where(where, DATA, np.nan), 3, where=where)
    for array in result.uncertainty(), result.draw(rng=0):
        assert np.array_equal(np.isnan(array), np.broadcast_to(~where, DATA.shape))
    assert np.isnan(result.uncertainty([[0, 0, 0]])).all()


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_bars_are_in_the_units_of_the_data(result, unit):
    assert_close(complete(DATA * unit).uncertainty() / unit, result.uncertainty(), 1e-3)


def test_exact_data_has_next_to_no_bars():
    array, truth = with_holes()
    assert complete(array).uncertainty().max() < 1e-5 * truth.std()


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
@pytest.mark.parametrize(
    ("array", "options"),
    [
        (np.where(np.eye(6), np.nan, 0), {}),
        (np.where(np.eye(6), np.nan, 7), {}),
        (np.array([[1, np.nan], [np.nan, np.nan]]), {}),
        (np.array([[1, 2, np.nan, 4]]), {}),
        (np.ones((3, 3)), {"rank": 1}),
        (DATA, {"max_iterations": 0}),
        (DATA, {"max_iterations": 5, "rank": 3}),
    ],
)
def test_every_result_has_finite_bars_and_draws(array, options):
    result = complete(array, **options)
    assert np.isfinite([result.uncertainty(), result.draw(rng=0)]).all()


def test_a_run_that_is_cut_short_has_bars_as_wide_as_its_errors():
    assert 0.8 < coverage(complete(DATA, max_iterations=5), READINGS, HOLES) < 0.97


def test_bars_describe_the_readings_of_each_slice_whatever_their_weights(rng):
    _, train = noisy((14, 16, 18), noise=0)
    noise = np.broadcast_to(np.geomspace(0.02, 0.5, 14)[:, None, None], train.shape)
    readings, known = rng.normal(train, noise), rng.random(train.shape) < 0.4
    weights = noise[known] ** -2
    result = complete(
        lott.Samples(np.argwhere(known), readings[known], known.shape, weights=weights)
    )
    assert 0.85 < coverage(result, readings, ~known) < 0.95
    assert coverage(result, readings, ~known & (noise == noise.max())) > 0.75


def test_bars_include_the_cost_of_a_rank_that_is_too_low():
    data, readings = noisy((14, 16, 18), share=0.4)
    with pytest.warns(CompletionWarning, match="higher rank"):
        result = complete(data, 2)
    assert 0.85 < coverage(result, readings, np.isnan(data)) < 0.95
