import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.completion.cases import assert_fills, assert_same_cores, complete, with_holes

ARRAY, TRUTH = with_holes((4, 5, 6), 1)
LABELS = {
    "site": list("abcd"),
    "day": pd.date_range("2020-01-01", periods=5),
    "depth": np.linspace(0, 1, 6),
}
CUBE = xr.DataArray(ARRAY, LABELS, name="heat", attrs={"units": "K"})
SERIES = CUBE.to_series()
FRAME = pd.DataFrame(ARRAY.reshape(4, 30), list("dcba"), range(30, 0, -1))


def filled(data, **options):
    """By way of a pickle, which the labels must survive too."""
    return pickle.loads(pickle.dumps(complete(data, **options))).filled()


def test_data_array_keeps_its_labels():
    result = filled(CUBE)
    assert_fills(result.to_numpy(), ARRAY, TRUTH)
    xr.testing.assert_identical(result.where(CUBE.notnull()), CUBE)


def test_a_labelled_mask_is_matched_by_name():
    result = filled(CUBE.fillna(9.0), observed=CUBE.notnull().transpose("depth", "site", "day"))
    assert_fills(result.to_numpy(), ARRAY, TRUTH)


def test_series_keeps_the_order_of_its_rows_and_the_fit_ignores_it(rng):
    order = rng.permutation(len(SERIES))
    shuffled = SERIES.iloc[order]
    result = complete(shuffled)
    assert_fills(result.filled().to_numpy(), ARRAY.ravel()[order], TRUTH.ravel()[order])
    pd.testing.assert_series_equal(result.filled().where(shuffled.notna()), shuffled)
    assert result.tensor.distance(complete(SERIES).tensor) < 1e-6 * result.tensor.norm()


def test_absent_rows_are_added_in_sorted_order():
    result = filled(SERIES.dropna().sample(frac=1, random_state=0))
    pd.testing.assert_index_equal(result.index, SERIES.index)
    assert_fills(result.to_numpy(), ARRAY.ravel(), TRUTH.ravel())


def test_labels_that_no_row_uses_are_no_slices():
    assert complete(SERIES.drop("b"), max_iterations=0).tensor.shape == (3, 5, 6)


def test_repeated_rows_keep_their_own_values():
    data = pd.concat([SERIES, SERIES.dropna().iloc[:1] + 1e-3])
    result = filled(data, max_iterations=3)
    assert result.notna().all()
    pd.testing.assert_series_equal(result.where(data.notna().to_numpy()), data)


def test_data_frame_is_a_matrix():
    result = filled(FRAME)
    assert_fills(result.to_numpy(), FRAME.to_numpy(), TRUTH.reshape(4, 30))
    pd.testing.assert_frame_equal(result.where(FRAME.notna()), FRAME)


@pytest.mark.parametrize("data", [SERIES, FRAME], ids=["series", "frame"])
def test_holes_can_be_na_or_marked_by_a_mask(data):
    expected = complete(data, max_iterations=5).tensor
    for other, observed in [(data.astype("Float64"), None), (data.fillna(9.0), data.notna())]:
        assert_same_cores(complete(other, observed=observed, max_iterations=5).tensor, expected)


def test_a_series_too_large_to_fill_is_refused():
    index = pd.MultiIndex.from_arrays([np.arange(100)] * 8)
    with pytest.raises(MemoryError, match=r"Series needs .* GB"):
        complete(pd.Series(1.0, index)).filled()


@pytest.mark.parametrize(
    ("data", "observed", "error", "message"),
    [
        (CUBE, CUBE.notnull().isel(site=[3, 2, 1, 0]), ValueError, "labels of data"),
        (SERIES, SERIES.notna().iloc[::-1], ValueError, "labels of data"),
        (SERIES.astype(str), None, TypeError, "not numeric"),
        (SERIES.iloc[:0], None, ValueError, "no samples"),
        (SERIES.rename({"b": np.nan}), None, ValueError, "Row 30 .* level 'site'"),
        (SERIES.to_frame().T, None, TypeError, "pass a Series"),
    ],
)
def test_refuses(data, observed, error, message):
    with pytest.raises(error, match=message):
        complete(data, observed=observed)
