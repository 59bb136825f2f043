"""Real and realistic data, with holes in patterns."""

import pickle
import re
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import griddata
from scipy.sparse import coo_array

import pymanopt_lott as lott
from pymanopt_lott import CompletionWarning, StopReason
from testbed.damage import known_entries
from tests.completion.cases import assert_same_cores, complete, field, rms, rough
from tests.support import assert_close, assert_left_orthogonal


def single_train(data, **options):
    with warnings.catch_warnings(action="ignore", category=CompletionWarning):
        return complete(data, refine=False, **options)


@pytest.mark.parametrize("pattern", ["random", "clouds", "pixels", "days", "outages"])
def test_the_fill_beats_a_single_train_and_its_estimate_is_true(pattern):
    truth = rough((16, 36, 30))
    known = known_entries(truth.shape, pattern, 0.3 if pattern == "random" else 0.6, 3)
    data = np.where(known, truth, np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No sample lies in")
        result = complete(data)
    error = rms((result.filled() - truth)[~known])
    assert result.converged
    assert error < 0.92 * rms((single_train(data).filled() - truth)[~known])
    assert 1 / 1.5 < error / result.validation_error / rms(truth[known]) < 1.5
    assert_close(
        result.tensor.to_dense()[~known], result.filled()[~known], 0.1 * result.validation_error
    )
    assert_left_orthogonal(result.tensor)


@pytest.mark.parametrize("wrap", [lott.Samples.from_array, da.from_array])
def test_a_single_train_is_judged_on_clouds_in_any_container(wrap):
    truth = rough((16, 36, 30))
    known = known_entries(truth.shape, "clouds", 0.6, 3)
    result = single_train(wrap(np.where(known, truth, np.nan)), rank=4, max_iterations=60)
    error = rms((result.tensor.to_dense() - truth)[~known])
    assert 1 / 1.5 < error / result.validation_error / rms(truth[known]) < 1.5


IMAGE = rough((70, 80))
SHOWN = known_entries(IMAGE.shape, "random", 0.4, 1) | (np.add(*np.indices(IMAGE.shape)) % 50 == 0)
HOLED = np.where(SHOWN, IMAGE, np.nan)


def error_of(filled):
    return rms((np.asarray(filled) - IMAGE)[~SHOWN])


@pytest.fixture(scope="module")
def refined():
    return complete(HOLED)


def test_it_beats_interpolation_and_says_how(refined):
    cubic = griddata(np.nonzero(SHOWN), IMAGE[SHOWN], tuple(np.indices(IMAGE.shape)), "cubic")
    inside = ~SHOWN & ~np.isnan(cubic)
    assert rms((refined.filled() - IMAGE)[inside]) < rms((cubic - IMAGE)[inside])
    assert re.search(r"chosen: .*\d+% a local field", repr(pickle.loads(pickle.dumps(refined))))
    residuals = refined.predict(np.argwhere(SHOWN)) - IMAGE[SHOWN]
    assert refined.training_error == pytest.approx(rms(residuals) / rms(IMAGE[SHOWN]), 1e-3)


def test_a_seed_repeats_it_and_a_callback_sees_every_step(refined):
    seen = []
    assert_same_cores(complete(HOLED, callback=seen.append).tensor, refined.tensor)
    assert [p.iteration for p in seen] == list(range(1, refined.history[-1].iteration + 1))
    assert {p.tensor.shape for p in seen} == {IMAGE.shape}
    assert seen[-1].validation_error < 1.1 * refined.validation_error


@pytest.mark.parametrize("way", ["max_iterations", "callback", "interrupt"])
def test_a_refinement_that_is_cut_short_keeps_what_it_has_gained(refined, way):
    last = refined.history[-1].iteration - 10

    def interrupt(progress):
        if progress.iteration == last:
            raise KeyboardInterrupt

    options, reason = {
        "max_iterations": ({"max_iterations": last}, StopReason.MAX_ITERATIONS),
        "callback": ({"callback": lambda p: p.iteration == last}, StopReason.CALLBACK),
        "interrupt": ({"callback": interrupt}, StopReason.INTERRUPTED),
    }[way]
    result = complete(HOLED, **options)
    assert (result.stop_reason, result.history[-1].iteration) == (reason, last)
    assert error_of(result.filled()) < 1.25 * error_of(refined.filled())


def test_a_refined_start_does_not_flatter_the_estimate(refined):
    result = complete(HOLED, initial=refined, rng=1)
    assert error_of(result.filled()) < 1.05 * error_of(refined.filled())
    assert result.validation_error == pytest.approx(refined.validation_error, rel=0.25)


def test_max_rank_holds_and_the_estimate_is_of_the_fills():
    with warnings.catch_warnings(action="ignore", category=CompletionWarning):
        result = complete(HOLED, max_rank=12)
    assert max(result.tensor.rank) == 12
    assert error_of(result.filled()) < error_of(single_train(HOLED).filled())
    assert result.validation_error * rms(IMAGE) == pytest.approx(error_of(result.filled()), rel=0.2)


@pytest.mark.parametrize("labels", [np.arange(70), pd.date_range("2020", periods=70).astype(str)])
def test_shuffled_labels_fill_as_sorted_ones(refined, labels, rng):
    shuffled = xr.DataArray(HOLED, {"time": labels}, ("time", "x"))[rng.permutation(70)]
    for filled in complete(shuffled).filled(), complete(shuffled.to_series()).filled().to_xarray():
        assert error_of(filled.sortby("time")) == pytest.approx(
            error_of(refined.filled()), rel=0.03
        )


@pytest.mark.filterwarnings("ignore:The fit did not recover", "ignore:No sample")
def test_past_the_limit_the_grid_is_skipped_and_the_result_says_so(leave_memory):
    indices, values, _, shape = lott.Samples.from_array(HOLED[:12, :10]).all_rows()
    listed = lott.distributed.DistributedSamples(da.from_array(indices), values, shape)
    assert "on Dask, so no full grid" in repr(complete(listed))
    leave_memory(100 * IMAGE.size)
    assert "single train; the tensor is too large for memory" in repr(complete(HOLED))


def test_a_train_in_another_order_of_the_modes_is_found(rng):
    truth = lott.synthetic.gaussian_target((9, 10, 8, 9), 3, rng=1).to_dense().transpose(0, 2, 1, 3)
    truth /= truth.std()
    data = np.where(rng.random(truth.shape) < 0.3, rng.normal(truth, 0.05), np.nan)
    result = complete(data)
    assert "mode order (0, 2, 1, 3)" in repr(result)
    assert rms(result.tensor.to_dense() - truth) < 0.03


ARRAY, TRUTH = field()


def test_noisy_data_of_low_rank_keeps_its_single_train():
    result = complete(ARRAY)
    assert_same_cores(result.tensor, complete(ARRAY, refine=False).tensor)
    assert repr(result).endswith("chosen: a single train")


@pytest.mark.parametrize("options", [{}, {"standardize": 1}, {"standardize": 1, "refine": False}])
def test_columns_of_any_size_and_centre_fill_as_their_scores_do(options, rng):
    scores = 0.9 * rng.normal(size=(200, 1)) + 0.436 * rng.normal(size=(200, 4))
    sizes = [10, 8, 15, 2]
    truth, holes = scores * sizes + [1013, 15, 60, 4], rng.random(scores.shape) < 0.1
    result = complete(np.where(holes, np.nan, truth), **options)
    by_hand = complete(np.where(holes, np.nan, scores), refine=False).filled()
    assert result.converged
    assert rms(((result.filled() - truth) / sizes)[holes]) < 1.05 * rms((by_hand - scores)[holes])


@pytest.mark.parametrize("options", [{}, {"standardize": 1}])
def test_a_real_table(options, rng):
    from sklearn.datasets import load_breast_cancer

    truth = load_breast_cancer().data
    holes = rng.random(truth.shape) < 0.15
    result = complete(np.where(holes, np.nan, truth), **options)
    assert result.converged
    assert rms(((result.filled() - truth) / truth.std(0))[holes]) < 0.41


def test_exact_data_far_from_its_centres_keeps_its_rank(rng):
    truth = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 8)) + 100 * np.arange(8)
    result = complete(np.where(rng.random(truth.shape) < 0.1, np.nan, truth), standardize=1)
    assert (result.stop_reason, result.tensor.rank) == (StopReason.TOLERANCE, (1, 3, 1))
    assert_close(result.filled(), truth, 1e-7)


@pytest.mark.parametrize("rank", [None, 4])
@pytest.mark.parametrize("time_last", [False, True])
def test_a_missing_step_is_interpolated_and_two_pixels_do_no_harm(rank, time_last):
    def error(data):
        filled = complete(data.T if time_last else data, rank).filled()
        return rms((filled.T if time_last else filled)[9] - TRUTH[9])

    data = ARRAY.copy()
    data[9] = np.nan
    with pytest.warns(CompletionWarning, match="index 9.*interpolated from its neighbours"):
        without = error(data)
    assert without < 0.2 * rms((TRUTH[8] + TRUTH[10]) / 2 - TRUTH[9])
    data[9, [3, 9], [4, 15]] = TRUTH[9, [3, 9], [4, 15]] + [0.1, -0.1]
    assert error(data) < 1.2 * without


SEA = np.ones((16, 20), bool)
SEA[4:11, 5:12] = SEA[:, 0] = False
COAST = xr.DataArray(np.where(SEA, ARRAY, np.nan), {"x": np.arange(20)}, ("t", "y", "x"))


def test_land_gets_a_warning_that_names_where():
    with pytest.warns(CompletionWarning) as caught:
        complete(COAST, max_iterations=0)
    assert re.search("patch of 49 places.* along mode 0.* where=", str(caught[0].message))


def values_of(filled):
    if isinstance(filled, pd.Series):
        return filled.to_xarray().reindex_like(COAST).values
    return np.ma.filled(
        np.asanyarray(filled["v"] if isinstance(filled, xr.Dataset) else filled), np.nan
    )


MASK = xr.DataArray(SEA, {"x": np.arange(20)}, ("y", "x"))
WHERE = {
    "array": (lambda a: a.values, SEA),
    "masked": (lambda a: np.ma.masked_invalid(a.values), SEA.astype(int).tolist()),
    "samples": (lott.Samples.from_array, np.broadcast_to(SEA, ARRAY.shape)),
    "Dask": (lambda a: da.from_array(a.values, (36, 9, 20)), da.from_array(SEA)),
    "by name": (lambda a: a, MASK.T[::-1]),
    "Dataset": (lambda a: a.to_dataset(name="v"), MASK),
    "Series": (lambda a: a.to_series(), MASK.to_series()[::-1]),
    "by a DataFrame": (lambda a: a, MASK.T.to_pandas()),
}


@pytest.mark.parametrize("name", WHERE)
def test_outside_where_entries_are_ignored_and_left_as_they_came(name):
    wrap, where = WHERE[name]
    data = COAST.copy()
    data[:5, 5, 6] = -9999
    filled = values_of(complete(wrap(data), 4, where=where, tolerance=0.0055).filled())
    assert np.array_equal(filled[:, ~SEA], data.values[:, ~SEA], equal_nan=True)
    assert rms((filled - TRUTH)[np.isnan(ARRAY) & SEA]) < 0.1


def test_a_sparse_array_stores_nothing_new_outside_where():
    filled = complete(coo_array(np.nan_to_num(COAST[0].values)), 2, where=SEA).filled()
    assert np.array_equal(filled.toarray() != 0, SEA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": SEA.T}, r"where has shape \(20, 16\)"),
        ({"where": 2 * SEA}, "only true and false"),
        ({"where": ~SEA}, "none of the known entries"),
        ({"where": MASK.rename(y="lat")}, "dimension 'lat'"),
        ({"where": MASK[:, 1:]}, "lacks the label"),
        ({"refine": "no"}, "refine must be"),
    ],
)
def test_refuses(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(COAST, **options)


def test_a_column_with_no_holes_does_not_flatter_the_estimate(rng):
    truth = np.column_stack([np.ones((1500, 6)), rng.normal(size=(1500, 2))])
    truth[:, :6] *= np.linspace(-1, 1, 1500)[:, None]
    holes = (rng.random(truth.shape) < 0.2) & (np.arange(8) >= 6)
    result = single_train(np.where(holes, np.nan, truth))
    error = rms((result.filled() - truth)[holes])
    assert error / result.validation_error / rms(truth[~holes]) == pytest.approx(1, abs=0.2)


def test_samples_that_share_no_row_or_column_get_a_warning():
    checkerboard = np.where(np.add(*np.indices(IMAGE.shape)) % 2, IMAGE, np.nan)
    with pytest.warns(CompletionWarning, match="2 groups that share no row and no column"):
        complete(checkerboard, max_iterations=0)


def test_samples_of_faint_weight_do_not_bend_the_field(refined, rng):
    indices, junk = np.argwhere(np.ones(IMAGE.shape)), rng.normal(10, 3, IMAGE.shape)
    values, weights = np.where(SHOWN, IMAGE, junk).ravel(), np.where(SHOWN, 1, 1e-8).ravel()
    result = complete(lott.Samples(indices, values, IMAGE.shape, weights=weights), robust=False)
    assert error_of(result.tensor.to_dense()) < 1.15 * error_of(refined.filled())


def test_a_small_smooth_image_that_loses_the_train_still_gets_a_field():
    truth = rough((24, 26))
    known = known_entries(truth.shape, "random", 0.3, 2)
    result = complete(np.where(known, truth, np.nan))
    assert "field" in repr(result)
    assert rms((result.filled() - truth)[~known]) < 0.6 * truth.std()


def test_columns_with_no_hole_beside_one_with_a_few(rng):
    """A group of columns then has nothing to solve for."""
    steps = np.arange(36)[:, None]
    truth = rng.normal(np.sin(steps / [3, 4, 5] + [0, 1.5, 0]), 0.05)
    table = truth.copy()
    table[[5, 17, 20], 0] = np.nan
    for seed in range(5):
        assert abs(complete(table, rng=seed).filled() - truth).max() < 0.6
