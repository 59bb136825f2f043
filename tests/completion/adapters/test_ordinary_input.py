"""Input that people really bring is accepted, or is refused with its true cause."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymanopt_lott as lott
from tests.completion.cases import complete, with_holes

ARRAY, TRUTH = with_holes()
DIMS = "time", "lat", "lon"
DATASET = xr.Dataset({"a": (DIMS, ARRAY), "b": (DIMS, 2 * ARRAY)})
FRAME = pd.DataFrame(ARRAY.reshape(-1, 8), columns=list("abcdefgh")).rename_axis("time")
BY_ROW, BY_COLUMN = FRAME.index.to_series() > 3, pd.Series(FRAME.columns > "a", FRAME.columns)
BOTH = pd.DataFrame(np.outer(BY_ROW, BY_COLUMN), FRAME.index, FRAME.columns)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (BOTH, BOTH),
        (BOTH.T, BOTH),
        (BOTH.iloc[::-1, ::-1], BOTH),
        (BOTH.rename_axis(None), BOTH),
        (BY_ROW, BY_ROW.to_numpy()[:, None]),
        (BY_ROW.rename_axis(None), BY_ROW.to_numpy()[:, None]),
        (BY_COLUMN, BY_COLUMN),
    ],
)
def test_where_is_matched_to_a_frame_with_one_named_axis(where, expected):
    filled = complete(FRAME, 2, where=where, max_iterations=0).filled()
    assert np.array_equal(filled.notna(), FRAME.notna() | np.broadcast_to(expected, FRAME.shape))


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (DATASET.a.notnull().rename(lat="latitude"), "has the dimension 'latitude'"),
        (DATASET.notnull().rename(lat="latitude"), "has the dimension 'latitude'"),
        (DATASET.notnull().rename(a="A"), "has the variable 'A'"),
        (xr.DataArray([True, False], dims="ends"), r"data\['a'\] has only"),
    ],
)
def test_a_mask_that_does_not_fit_a_dataset_is_refused(observed, message):
    with pytest.raises(ValueError, match=message):
        complete(DATASET.assign(span=("ends", [0, 1])), observed=observed)


def test_variables_may_differ_in_their_chunks(tmp_path):
    dataset = DATASET.assign(depth=(DIMS[1:], TRUTH[0]), height=(DIMS[1:], TRUTH[1]))
    sizes = {"a": (3, 7, 8), "b": (6, 4, 4), "depth": (2, 8), "height": (7, 3)}
    dataset.to_netcdf(tmp_path / "in.nc", encoding={k: {"chunksizes": v} for k, v in sizes.items()})
    with xr.open_dataset(tmp_path / "in.nc", chunks={}) as opened:
        filled = complete(opened, (1, 2, 2)).filled().compute()
    np.testing.assert_allclose(filled.b, 2 * TRUTH, atol=1e-5)


@pytest.mark.parametrize("attributes", [{"valid_range": [50.0, 60.0]}, {"valid_range": "1 to 9"}])
def test_a_variable_that_is_not_fitted_may_have_any_range(attributes):
    dataset = DATASET.assign(depth=(DIMS[1:], TRUTH[0], attributes))
    xr.testing.assert_identical(complete(dataset, max_iterations=0).filled().depth, dataset.depth)


@pytest.mark.parametrize("mapping", ["crs", "crs: lat lon"])
def test_error_bars_keep_the_variables_that_describe_their_grid(mapping):
    dataset = DATASET.assign(
        a=DATASET.a.assign_attrs(grid_mapping=mapping),
        crs=((), 0, {"grid_mapping_name": "latitude_longitude"}),
        edges=(("lat", "ends"), np.arange(7)[:, None] + [-0.5, 0.5]),
        other=("lat", np.ones(7)),
    ).assign_coords(lat=("lat", range(7), {"bounds": "edges"}))
    errors = complete(dataset, max_iterations=3).uncertainty()
    assert {*errors} == {"a", "b", "crs", "edges"}
    assert (errors.a.grid_mapping, errors.crs.attrs) == (mapping, dataset.crs.attrs)


@pytest.mark.parametrize(
    ("dtype", "high"), [(np.float32, 0.3), (np.float16, 0.3), (np.float64, np.float32(0.7))]
)
def test_a_reading_that_rounding_moved_past_its_bound_is_accepted(dtype, high):
    clipped = (9 * ARRAY).astype(dtype).clip(0, float(str(high)))
    assert float(np.nanmax(clipped)) > float(high)
    filled = complete(clipped, 2, bounds=(0, high), max_iterations=3).filled()
    assert np.array_equal(filled[~np.isnan(ARRAY)], clipped[~np.isnan(ARRAY)])
    assert filled[np.isnan(ARRAY)].max() <= high


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (csv("a,b\n1,2\n3,#DIV/0!\n5,6"), r"data\['b'\] .* row 1 holds '#DIV/0!'.* na_values"),
        (csv("a;b\n1;2\n3;12,5", sep=";"), "row 1 holds '12,5'.* decimal="),
        (csv("a;b\n1;1,5\n3;12,5", sep=";"), "row 0 holds '1,5'.* decimal="),
        (csv("a,b,c\n0,0,2\n0,1,?", index_col=[0, 1]).c, r"row \(.*\) holds '\?'"),
        (csv("a,b\nnorth,2\nsouth,3"), "holds 'north'. Move labels to the index"),
        (csv("a;b\n1;2\n3;4"), "wrong separator"),
        (csv("a;b\n1;2\n3;4", index_col=0), "no columns.* wrong separator"),
        (csv("a,b\n"), "no rows"),
        (np.array([[1, 2], [3, "#N/A"]], object), r"'#N/A' at \[1, 1\]"),
        ([[1, 2], ["12,5", 4]], r"'12,5' at \[1, 0\]"),
    ],
)
def test_a_table_that_was_misread_is_refused_with_the_cause(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(data)


@pytest.mark.parametrize(
    "call", [np.mean, np.linalg.norm, np.sum, np.asarray, complete, lott.TensorTrain.from_dense]
)
def test_the_cores_of_a_train_are_not_taken_for_its_entries(call):
    with pytest.raises(TypeError, match=r"to_dense\(\)"):
        call(lott.TensorTrain([np.arange(4.0).reshape(1, 4, 1)] * 3))
