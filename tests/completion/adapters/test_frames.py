"""Tables, units and dtypes come back as they came."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr

from testbed import variable_data as made
from tests.completion.cases import complete, noisy, rms, with_holes

SENSORS, READINGS = made.sensors(np.random.default_rng(100))
HOURS = pd.date_range("2024-01-01", periods=200, freq="h")
ARRAY, TRUTH = with_holes()
KNOWN = ~np.isnan(ARRAY)
UNITS = pint.UnitRegistry()


def test_a_time_column_is_the_time_axis(rng):
    frame, order = pd.DataFrame(SENSORS, columns=list("abcd")), rng.permutation(200)
    frame.insert(2, "time", HOURS.tz_localize("UTC"))
    frame = frame.iloc[order].reset_index(drop=True)
    filled = complete(frame).filled()
    pd.testing.assert_frame_equal(filled.mask(frame.isna()), frame)
    assert rms(filled.drop(columns="time").to_numpy() - READINGS[order]) < 0.08 * 0.15**0.5


def test_a_polars_frame_with_a_time_column(rng):
    columns = {name: pl.Series(SENSORS[:, k], nan_to_null=True) for k, name in enumerate("abcd")}
    frame = pl.DataFrame({"time": HOURS.to_numpy(), **columns})[order := rng.permutation(200)]
    result = pickle.loads(pickle.dumps(complete(frame)))
    filled = result.filled()
    assert filled.schema == result.uncertainty().schema == frame.schema
    assert filled["time"].equals(frame["time"])
    assert rms(filled.drop("time").to_numpy() - READINGS[order]) < 0.08 * 0.15**0.5


def test_the_dtypes_of_polars():
    table = made.mixed_table(np.random.default_rng(0), 100)[0][["a", "visits", "member", "colour"]]
    frame = pl.DataFrame(
        {name: [None if pd.isna(x) else x for x in each.tolist()] for name, each in table.items()},
        {"a": pl.Float32, "visits": pl.UInt8, "member": pl.Boolean, "colour": pl.Categorical},
    )
    result = complete(frame, max_iterations=30)
    assert result.filled().dtypes == [pl.Float64, pl.Float64, *frame.dtypes[2:]]
    filled = result.filled(keep_dtype=True)
    assert (filled.schema, filled.null_count().sum_horizontal().item()) == (frame.schema, 0)
    assert all((filled[name] == frame[name]).all() for name in frame.columns)
    with pytest.raises(TypeError, match=r"'colour'.*not numeric"):
        complete(frame.cast({"colour": pl.String}))
    with pytest.raises(TypeError, match=r"collect\(\)"):
        complete(frame.lazy())


def test_a_polars_series():
    filled = complete(pl.Series("a", SENSORS[:, 0], nan_to_null=True)).filled()
    assert filled.name == "a"
    assert rms(filled.to_numpy() - READINGS[:, 0]) < 0.05


@pytest.mark.parametrize("wrap", [lambda x: x, xr.DataArray], ids=["bare", "labelled"])
def test_a_pint_quantity_keeps_its_unit(wrap):
    bounds = UNITS.Quantity(173.15, "K"), None
    result = complete(wrap(UNITS.Quantity(ARRAY, "degC")), 2, bounds=bounds)
    filled, errors = (getattr(x, "variable", x) for x in (result.filled(), result.uncertainty()))
    filled, errors = (x.data if isinstance(x, xr.Variable) else x for x in (filled, errors))
    assert (filled.units, errors.units) == (UNITS.degC, UNITS.delta_degC)
    assert filled.magnitude == pytest.approx(TRUTH, abs=1e-4)


@pytest.mark.parametrize("wrap", [np.asarray, xr.DataArray, da.from_array])
@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_keep_dtype(wrap, dtype):
    whole = np.einsum("i,j,k", *(np.arange(1, n) for n in (7, 8, 9))).astype(dtype)
    result = complete(wrap(np.where(KNOWN, whole, 0)), 1, observed=KNOWN, tolerance=1e-6)
    filled = result.filled(keep_dtype=True)
    assert (result.filled().dtype, filled.dtype) == (float, dtype)
    assert np.asarray(filled) == pytest.approx(whole, rel=1e-4)


def test_rounded_fills_stay_in_the_range_of_their_dtype():
    products = np.outer(np.arange(1, 21), np.arange(1, 21))
    result = complete(np.ma.array(products.astype(np.uint8), mask=products > 255), 1)
    assert result.filled(keep_dtype=True).tolist() == products.clip(max=255).tolist()


def test_integers_beyond_the_digits_of_a_float_are_kept():
    table = np.ma.array(2**60 + np.arange(48).reshape(6, 8), mask=~KNOWN[:, 0])
    filled = complete(table, 1).filled(keep_dtype=True)
    assert filled[KNOWN[:, 0]].tolist() == table.compressed().tolist()


@pytest.mark.parametrize(
    "wrap", [np.asarray, da.from_array, lambda x: xr.DataArray(x).to_series()], ids=range(3)
)
def test_replace_outliers(wrap):
    array, readings = noisy((12, 13, 14), 2, share=0.6)
    array[3, 4, 5] = 99
    result = complete(wrap(array), 2)
    kept, mended = (np.ravel(result.filled(replace_outliers=each)) for each in (False, True))
    kept, mended = (np.asarray(each).reshape(array.shape) for each in (kept, mended))
    assert np.argwhere(kept != mended).tolist() == [[3, 4, 5]]
    assert (kept[3, 4, 5], mended[3, 4, 5]) == pytest.approx((99, readings[3, 4, 5]), abs=0.4)


def test_a_dataset_of_several_kinds(rng):
    angles, truth = made.directions(rng)
    is_east = np.where(np.isnan(SENSORS), np.nan, truth < 180)
    flags = {"flag_values": [0, 1], "flag_meanings": "west east"}
    dataset = xr.Dataset(
        {
            "wind": (("t", "x"), angles, {"standard_name": "wind_from_direction"}),
            "side": (("t", "x"), is_east, flags),
            "heat": (("x", "t"), SENSORS.T),
        }
    )
    filled = complete(dataset, kinds={"side": "category"}, bounds={"heat": (0, 30)}).filled()
    assert rms((filled.wind - truth + 180) % 360 - 180) < 3
    assert np.mean(filled.side == (truth < 180)) > 0.97
    assert rms(filled.heat.T - READINGS) < 0.15


def test_an_array_of_text():
    cells = np.array([["sand", "rock", "clay"][k % 3] for k in range(30)] * 20, object)
    cells = cells.reshape(20, 30)
    holed = np.where(np.random.default_rng(0).random(cells.shape) < 0.2, None, cells)
    assert complete(holed, kinds="category").filled().tolist() == cells.tolist()


@pytest.mark.parametrize("library", [pd, pl])
def test_masks_and_bounds_may_have_the_shape_or_the_names_of_the_frame(library):
    columns = dict(zip("abcd", SENSORS.T, strict=True))
    frame = library.DataFrame({"time": HOURS.to_numpy(), **columns})
    where = library.DataFrame({name: [name != "a"] * 200 for name in "dcba"})
    highs = np.where(np.isnan(np.column_stack([np.zeros(200), SENSORS])), [0, 1, 2, 3, 4], np.nan)
    filled = complete(frame, where=where, bounds=(None, highs), max_iterations=50).filled()
    assert np.array_equal(filled["a"].to_numpy(), SENSORS[:, 0], equal_nan=True)
    assert filled["c"].to_numpy()[np.isnan(SENSORS[:, 2])].max() == pytest.approx(3, abs=0.5)


def test_rounded_fills_stay_inside_their_bounds():
    products = np.outer(np.arange(1, 11), np.arange(1, 11))
    result = complete(np.ma.masked_greater(products, 80), 1, bounds=(None, 80.9))
    assert result.filled(keep_dtype=True).max() == 80


def test_categories_of_huge_integers_stay_apart():
    table = pd.DataFrame(SENSORS).assign(key=pd.Categorical(2**60 + (READINGS[:, 0] > 10)))
    assert complete(table, max_iterations=20).filled().key.equals(table.key)


def test_a_polars_column_of_nulls_is_filled_with_floats():
    frame = pl.from_numpy(SENSORS).with_columns(empty=None)
    with pytest.warns(UserWarning, match="No sample lies"):
        result = complete(frame, 1)
    assert result.filled(keep_dtype=True)["empty"].null_count() == 0


@pytest.mark.parametrize("dtype", ["Int16", "float32", "int16[pyarrow]", object])
def test_keep_dtype_goes_by_position_under_any_index(dtype):
    products = np.outer(np.arange(1, 11), np.arange(1, 7))
    frame = pd.DataFrame(products, [3, 3, *range(8, 0, -1)], [*"aabcde"]).astype("Int64")
    holed = frame.mask(np.eye(10, 6, dtype=bool) & (np.arange(6) > 0)).astype(dtype)
    filled = complete(holed, 1, kinds="real", standardize=1).filled(keep_dtype=True)
    assert filled.dtypes.equals(holed.dtypes)
    assert np.allclose(filled.to_numpy(float), products, atol=1e-3)
