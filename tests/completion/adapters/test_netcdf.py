"""Real NetCDF files, read and written."""

import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.io import netcdf_file

import pymanopt_lott as lott
from tests.completion.cases import complete, field, rms
from tests.support import assert_close

with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # It is of NumPy's ABI.
    import netCDF4

ARRAY, TRUTH = field()
ARRAY[TRUTH > 29] = np.nan  # So the fill must exceed all that was observed.
HOLES, LOW, HIGH = np.isnan(ARRAY), np.nanmin(ARRAY), np.nanmax(ARRAY)
DIMS = "t", "y", "x"
STEP, MIDDLE = (HIGH - LOW) / 60_000, (HIGH + LOW) / 2
PACKING = {"scale_factor": STEP, "add_offset": MIDDLE}
PACKED = np.round((ARRAY - MIDDLE) / STEP)

# The stored type and values, what lies in the holes, and the attributes.
FILES = {
    "packed": (
        "i2",
        PACKED,
        -32767,
        {"_FillValue": -32767, **PACKING, "actual_range": [LOW, HIGH]},
    ),
    "packed range": ("i2", PACKED, 32000, {**PACKING, "valid_range": np.int16([-30_000, 30_000])}),
    "unpacked range": ("i2", PACKED, 32000, {**PACKING, "valid_range": [LOW - 1e-9, HIGH + 1e-9]}),
    "packed nodata": ("i2", PACKED, 32000, {**PACKING, "nodata": 32000}),
    "negative scale": (
        *("i2", -PACKED, 32000),
        {**PACKING, "scale_factor": -STEP, "valid_max": np.int16(30_000)},
    ),
    "unsigned": (
        *("i2", (PACKED + 30_000 + 2**15) % 2**16 - 2**15, -1),
        {"_FillValue": -1, "_Unsigned": "true", "scale_factor": STEP, "add_offset": LOW},
    ),
    "missing_value": ("f4", ARRAY, 1e20, {"missing_value": np.float32(1e20), "valid_max": 30.0}),
    "never written": ("f4", ARRAY, netCDF4.default_fillvals["f4"], {}),
    "quantized": ("f8", ARRAY, np.nan, {"least_significant_digit": 1}),
}


def write(path, name):
    dtype, values, marker, attributes = FILES[name]
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for dim, size in zip(DIMS, ARRAY.shape, strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("sst", dtype, DIMS, fill_value=attributes.get("_FillValue"))
        variable.set_auto_maskandscale(False)
        variable[:] = np.where(HOLES, marker, values)
        variable.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})
        variable.units = "degC"
    return path


def assert_holds_the_known_entries(samples):
    assert np.array_equal(samples.indices, np.argwhere(~HOLES))
    assert np.abs(samples.values - ARRAY[~HOLES]).max() < STEP


@pytest.fixture(scope="module")
def clean():
    return complete(ARRAY, 4)


@pytest.mark.parametrize("options", [{}, {"mask_and_scale": False}], ids=["decoded", "raw"])
@pytest.mark.parametrize("name", FILES)
def test_what_is_saved_is_what_was_filled(name, options, clean, tmp_path):
    with xr.open_dataset(write(tmp_path / "in.nc", name), **options) as dataset:
        result = complete(dataset.sst, 4)
    result.filled().to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        saved, attributes = file["sst"][:], vars(file["sst"])
    assert not np.ma.is_masked(saved)
    assert saved.max() > HIGH + 0.3
    assert rms((saved - TRUTH)[HOLES]) < 1.2 * rms((clean.filled() - TRUTH)[HOLES]) < 0.05
    assert options or np.array_equal(saved, result.filled())
    assert attributes["units"] == "degC"
    assert not attributes.keys() & {"actual_range", "valid_range", "nodata", "missing_value"}


@pytest.mark.filterwarnings("ignore:WARNING. valid_.* not used")
@pytest.mark.parametrize("masks", [True, False])
@pytest.mark.parametrize("name", FILES)
def test_a_variable_of_netcdf4_has_its_holes(name, masks, tmp_path):
    with netCDF4.Dataset(write(tmp_path / "in.nc", name)) as file:
        file["sst"].set_auto_mask(masks)
        assert_holds_the_known_entries(lott.Samples.from_array(file["sst"]))
        assert len(lott.distributed.DistributedSamples.from_array(file["sst"])) == (~HOLES).sum()


@pytest.mark.parametrize("name", ["packed", "packed range", "missing_value"])
def test_a_variable_of_scipy_has_its_holes(name, tmp_path):
    with netcdf_file(write(tmp_path / "in.nc", name), mmap=False, maskandscale=True) as file:
        assert_holds_the_known_entries(lott.Samples.from_array(file.variables["sst"]))


@pytest.mark.parametrize("chunks", [None, 20])
def test_a_range_that_is_left_from_other_units_is_refused(chunks):
    kelvin = xr.DataArray(ARRAY + 273.15, attrs={"valid_range": [-5, 290]})
    with pytest.raises(ValueError, match=r"outside -5 to 290.*delete valid_range"):
        complete(kelvin.chunk(chunks) if chunks else kelvin)


def test_markers_that_differ_by_band_are_refused():
    with pytest.raises(ValueError, match="differ by band"):
        complete(xr.DataArray(ARRAY[:2], attrs={"nodatavals": (0, 255)}))


def mixed_dataset():
    ozone = np.where(np.roll(HOLES, 5, 0), -1, 1e-8 * TRUTH)
    variables = {
        "sst": (DIMS, ARRAY, {"units": "degC"}),
        "ozone": (("x", "t", "y"), ozone.transpose(2, 0, 1), {"missing_value": -1}),
        "quality": (DIMS, HOLES.astype("i1"), {"flag_values": [0, 1]}),
        "depth": (("y", "x"), TRUTH[0]),
        "note": ("t", np.array(["calm"] * 36, object)),
        "crs": ((), 0),
    }
    return xr.Dataset(variables, {"t": np.arange(36)}, {"title": "sea"})


@pytest.mark.parametrize("chunks", [None, {"t": 18}])
def test_a_dataset_comes_back_with_each_variable_in_its_own_units(chunks, tmp_path):
    given = mixed_dataset()
    given.to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", chunks=chunks) as dataset:
        result = complete(dataset, (1, 3, 3), tolerance=0.004 if chunks else 0)
        filled = result.filled().compute()
    assert [*result.labels] == ["variable", *DIMS]
    assert (filled.ozone.dims, filled.attrs, filled.sst.units) == (
        ("x", "t", "y"),
        given.attrs,
        "degC",
    )
    assert np.array_equal(filled.sst.values[~HOLES], ARRAY[~HOLES])
    assert rms((filled.sst.values - TRUTH)[HOLES]) < 0.5
    assert rms(1e8 * filled.ozone.transpose(*DIMS).values - TRUTH) < 0.5
    others = ["quality", "depth", "note", "crs"]
    xr.testing.assert_equal(filled[others], given[others])


def test_a_result_outlives_the_file_and_ignores_later_edits(tmp_path):
    mixed_dataset().to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc") as dataset:
        result = complete(dataset, max_iterations=0)
        dataset.depth.load()[:] = 0
    (tmp_path / "in.nc").unlink()
    assert_close(pickle.loads(pickle.dumps(result)).filled().depth.values, TRUTH[0])


def test_variables_whose_holes_stay_are_named():
    dataset = mixed_dataset().assign(depth=(("y", "x"), ARRAY[0]), void=(DIMS, ARRAY * np.nan))
    with pytest.warns(lott.CompletionWarning, match=r"holes of \['depth', 'void'\] stay"):
        filled = complete(dataset, max_iterations=0).filled()
    xr.testing.assert_identical(filled[["depth", "void"]], dataset[["depth", "void"]])


def test_a_mask_for_a_dataset_is_matched_by_name():
    dataset = mixed_dataset()[["sst"]]
    masked = complete(dataset.fillna(5), observed=dataset.sst.notnull().T, max_iterations=2)
    xr.testing.assert_identical(masked.filled(), complete(dataset, max_iterations=2).filled())
