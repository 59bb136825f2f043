"""A value that the user sees as valid is never taken for a hole in silence."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from packaging.version import Version

import pymanopt_lott as lott
from pymanopt_lott.distributed import DistributedSamples
from tests.completion.adapters.test_netcdf import netCDF4
from tests.completion.cases import complete

DIMS = "t", "y", "x"
T, Y, X = np.ogrid[:8, :6, :7]
HOLES = np.random.default_rng(0).random((8, 6, 7)) < 0.2
RAIN = np.maximum(np.round(6 * np.sin(T + Y / 2) * np.cos(X / 3)), 0)
CELSIUS = np.round(4 + 6 * np.sin(T / 2 + Y / 3) * np.cos(X / 5), 2)
FORMATS = "NETCDF4", "NETCDF3_CLASSIC", 2, 3


def stored(values, folder, form="NETCDF4", attributes=None, encoding=None, **options):
    """The values as xarray gives them back from a file."""
    dataset = xr.Dataset({"v": (DIMS, values, attributes)})
    path, encoding = Path(folder, "store"), {"v": encoding or {}}
    if form in (2, 3):
        dataset.to_zarr(path, zarr_format=form, encoding=encoding, consolidated=False)
        return xr.load_dataset(path, engine="zarr", consolidated=False, **options).v
    dataset.to_netcdf(path, format=form, encoding=encoding)
    return xr.load_dataset(path, **options).v


def quickly(data, **options):
    return complete(data, 1, max_iterations=1, **options)


def assert_keeps(result, data):
    known = data.notnull().values
    assert np.array_equal(result.filled().values[known], data.values[known])


@pytest.mark.skipif(Version(xr.__version__) < Version("2026.7"), reason="xarray hides the default.")
@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize("default", [0, 1])
def test_the_storage_default_of_zarr_is_no_marker(default, chunks, tmp_path):
    encoding = {"dtype": "i2", "_FillValue": -1, "fill_value": default}
    rain = stored(np.where(HOLES, np.nan, RAIN), tmp_path, 3, encoding=encoding)
    assert rain.encoding["fill_value"] == default
    assert_keeps(quickly(rain.chunk(chunks) if chunks else rain), rain)
    assert len(lott.Samples.from_array(rain)) == (~HOLES).sum()


def test_a_zero_that_zarr_2_may_have_put_there_is_kept_with_a_warning(tmp_path):
    options = {"zarr_format": 2, "fill_value": 0, "attributes": {"_ARRAY_DIMENSIONS": DIMS}}
    zarr.open_group(tmp_path, zarr_format=2)
    array = zarr.create_array(tmp_path, name="v", data=RAIN.astype("i2"), **options)
    raw = xr.open_zarr(tmp_path, consolidated=False, mask_and_scale=False).v
    for data in (array, raw):
        with pytest.warns(lott.CompletionWarning, match="values of 0 are kept.*_FillValue"):
            assert len(lott.Samples.from_array(data)) == RAIN.size


@pytest.mark.parametrize("form", [2, 3])
def test_an_array_of_zarr_has_the_holes_that_xarray_wrote(form, tmp_path):
    stored(np.where(HOLES, np.nan, RAIN), tmp_path, form, encoding={"_FillValue": -999.0})
    samples = lott.Samples.from_array(zarr.open_array(tmp_path / "store" / "v"))
    assert np.array_equal(samples.values, RAIN[~HOLES])


@pytest.mark.parametrize("marker", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("form", FORMATS)
def test_a_marker_that_was_applied_is_not_applied_again(form, marker, tmp_path):
    counts = stored(np.where(HOLES, np.nan, RAIN + 3), tmp_path, form, encoding={marker: 0.0})
    counts -= 5
    assert (counts == 0).any()
    assert_keeps(quickly(counts), counts)


PACKED = {"dtype": "i2", "scale_factor": 0.01, "add_offset": -3.0, "_FillValue": -1}


@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize("form", FORMATS)
def test_a_packed_range_is_not_applied_to_values_that_lost_their_packing(form, chunks, tmp_path):
    packed = stored(CELSIUS, tmp_path, form, {"valid_min": np.int16(0)}, PACKED)
    assert_keeps(quickly(packed), packed)
    cut = packed.where(~HOLES)
    below = int((cut < 0).sum())
    with pytest.warns(lott.CompletionWarning, match=f"{below} values .* are kept .* valid_min"):
        assert_keeps(quickly(cut.chunk(chunks) if chunks else cut), cut)


def test_a_packed_marker_is_not_taken_for_an_unpacked_value(tmp_path):
    values = np.where(HOLES, -3, np.round(CELSIUS))
    packed = stored(values, tmp_path, attributes={"nodata": np.int16(0)}, encoding=PACKED)
    with pytest.warns(lott.CompletionWarning, match="values of 0 are kept"):
        samples = lott.Samples.from_array(packed)
    assert np.array_equal(samples.indices, np.argwhere(~HOLES))


@pytest.mark.parametrize("chunks", [None, {"t": 1}])
def test_a_stale_range_is_judged_on_all_the_chunks(chunks):
    warm = xr.DataArray(np.where(T == 0, np.nan, CELSIUS), dims=DIMS, attrs={"valid_max": 3.0})
    with pytest.raises(ValueError, match="outside -inf to 3, the valid range"):
        quickly(warm.chunk(chunks) if chunks else warm)


@pytest.mark.parametrize(
    "text", ["1, 100", "1,100", "[1 100]", "1.f; 100.f", b"1 100", ["1", "100"]]
)
def test_a_range_in_text_is_read(text):
    data = xr.DataArray(np.where(HOLES, 150, RAIN + 1), attrs={"valid_range": text})
    assert len(lott.Samples.from_array(data)) == (~HOLES).sum()


@pytest.mark.parametrize(
    "attributes",
    [{"valid_range": "1 to 100"}, {"valid_range": 5}, {"valid_max": "12,5"}, {"nodata": "-9,9"}],
)
def test_an_attribute_that_cannot_be_read_is_refused(attributes):
    with pytest.raises(ValueError, match=f"The attribute {next(iter(attributes))} = .* must be"):
        quickly(xr.DataArray(RAIN, attrs=attributes))


def with_attributes(data, attributes):
    data.attrs = attributes
    return data


CONTAINERS = {
    "DataArray": lambda array: array,
    "chunked": lambda array: array.chunk(4),
    "Dataset": lambda array: array.to_dataset(name="v"),
    "list": list,
    "Samples": lott.Samples.from_array,
    "DistributedSamples": DistributedSamples.from_array,
    "Series": lambda array: with_attributes(array.to_series(), array.attrs),
    "DataFrame": lambda a: with_attributes(pd.DataFrame(a.values.reshape(8, -1)), a.attrs),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_result_says_how_many_holes_each_attribute_made(name):
    values = np.where(HOLES, -999, RAIN)
    values[:3, 0, 0] = 500
    array = xr.DataArray(values, dims=DIMS, attrs={"missing_value": -999, "valid_max": 50})
    text = str(quickly(CONTAINERS[name](array)))
    assert re.search(f" {np.sum(values == -999)} values .*made holes by missing_value", text)
    assert re.search(" 3 values .*made holes by valid_max", text)


def test_listed_values_may_not_hold_a_declared_hole():
    values = xr.DataArray([1.0, -999.0], attrs={"_FillValue": -999.0})
    with pytest.raises(ValueError, match="values has 1 values made holes by _FillValue"):
        lott.Samples([[0, 0], [1, 1]], values, (2, 2))


def test_a_variable_of_netcdf4_keeps_its_true_zeros(tmp_path):
    stored(np.round(CELSIUS) + 1, tmp_path, encoding=PACKED | {"_FillValue": 0})
    with netCDF4.Dataset(tmp_path / "store") as file:
        assert len(lott.Samples.from_array(file["v"])) == CELSIUS.size


ENCODINGS = [
    {},
    {"dtype": "f4", "_FillValue": 1e20},
    {"dtype": "i2", "_FillValue": -1},
    {"dtype": "i2", "_FillValue": 0},
    PACKED,
    {"dtype": "i2", "scale_factor": -0.5, "add_offset": 2.0, "_FillValue": 99},
]
ATTRIBUTES = [
    {},
    {"valid_min": np.int16(0)},
    {"valid_range": np.int16([-2000, 2000])},
    {"valid_range": [-3.0, 12.0]},
    {"nodata": np.int16(2000)},
]
OPERATIONS = {
    "where": lambda array: array.where(array.x != 3),
    "shift": lambda array: array - 5,
    "shift in place": lambda array: array.copy().__isub__(2),
    "scale": lambda array: 1.5 * array,
    "isel": lambda array: array.isel(t=slice(1, None), y=[3, 0, 2, 1]),
    "concat": lambda array: xr.concat([array, array + 1], "t"),
    "chunk": lambda array: array.chunk(t=3),
}


@settings(max_examples=100)
@given(
    values=st.sampled_from([RAIN, CELSIUS]),
    form=st.sampled_from(FORMATS),
    encoding=st.sampled_from(ENCODINGS),
    attributes=st.sampled_from(ATTRIBUTES),
    operations=st.lists(st.sampled_from([*OPERATIONS]), max_size=3),
)
def test_a_valid_value_comes_back_unless_a_message_says_why_not(
    values, form, encoding, attributes, operations
):
    with tempfile.TemporaryDirectory() as folder:
        array = stored(np.where(HOLES, np.nan, values), folder, form, attributes, dict(encoding))
    for name in operations:
        array = OPERATIONS[name](array)
    try:
        with warnings.catch_warnings(action="ignore", category=lott.CompletionWarning):
            result = complete(array, 1, max_iterations=0)
    except ValueError as error:
        refusal = str(error)
    else:
        changed = int((array.notnull() & (result.filled() != array)).sum())
        told = re.findall(r"(\d+) values made holes by (\w+)", str(result))
        assert changed == sum(int(count) for count, _ in told)
        assert {name for _, name in told} <= attributes.keys()
        return
    assert "valid range" in refusal
    assert attributes.keys() & {"valid_min", "valid_range"}
