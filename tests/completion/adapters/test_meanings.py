"""Attributes, dtypes and times mean the same in every container."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from pymanopt_lott.completion.adapters.containers import read_data
from pymanopt_lott.completion.adapters.coordinates import as_positions, from_labels
from pymanopt_lott.completion.adapters.kinds import Declared
from testbed import variable_data as made
from tests.completion.adapters.test_netcdf import netCDF4
from tests.completion.cases import complete, rms

ANGLES, TRUE_ANGLES = (each.round(1) for each in made.directions(np.random.default_rng(0)))
SENSORS, READINGS = made.sensors(np.random.default_rng(100))
HOLES = np.isnan(SENSORS)
WIND = {"standard_name": "wind_from_direction"}


def quickly(data, **options):
    return complete(data, refine=False, **options)


def turned(angles):
    return rms((np.asarray(angles) - TRUE_ANGLES + 180) % 360 - 180)


@pytest.fixture(scope="module")
def plain_error():
    return turned(quickly(ANGLES, kinds="angle").filled())


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: x.to_dataset()], ids=["array", "dataset"])
def test_packed_directions(wrap, plain_error):
    stored = np.nan_to_num((ANGLES - 180) / 0.1, nan=-9999).round().astype(np.int16)
    packing = {"scale_factor": 0.1, "add_offset": 180.0, "_FillValue": -9999}
    filled = quickly(wrap(xr.DataArray(stored, name="wind", attrs=WIND | packing))).filled()
    assert turned(xr.decode_cf(xr.merge([filled])).wind) == pytest.approx(plain_error, rel=0.05)


def test_radians_in_a_file(tmp_path, plain_error):
    xr.DataArray(np.radians(ANGLES), name="wind", attrs={"units": "radian"}).to_netcdf(
        tmp_path / "a"
    )
    with netCDF4.Dataset(tmp_path / "a") as file:
        filled = quickly(file["wind"], kinds="angle").filled()
    assert turned(np.degrees(filled)) == pytest.approx(plain_error, rel=0.05)


@pytest.mark.parametrize(
    "attributes",
    [
        {"units": "radian"},
        {"units": dict.fromkeys(range(4), "rad")},
        {k: {"units": "radians"} for k in range(4)},
    ],
)
def test_radians_in_the_attributes_of_a_frame(attributes, plain_error):
    table = pd.DataFrame(np.radians(ANGLES))
    table.attrs = attributes
    filled = quickly(table, kinds="angle").filled()
    assert turned(np.degrees(filled)) == pytest.approx(plain_error, rel=0.05)
    assert filled.attrs == attributes


@pytest.mark.parametrize("flags", [{"flag_values": [1, 4]}, {"flag_masks": [1, 4]}])
@pytest.mark.parametrize("chunks", [None, 50])
def test_flags_with_a_marker_are_categories_without_it(flags, chunks):
    truth = np.where(READINGS.mean(axis=0) < READINGS, 4, 1).astype(np.int8)
    attributes = {"_FillValue": np.int8(-1), "flag_meanings": "ice cloud", **flags}
    array = xr.DataArray(np.where(HOLES, np.int8(-1), truth), name="flags", attrs=attributes)
    array = array.chunk(chunks) if chunks else array
    filled = quickly(array).filled()
    assert (filled.dtype, np.unique(filled).tolist()) == (np.int8, [1, 4])
    assert {*filled.attrs} == {*attributes} - {"_FillValue"}
    dataset = xr.Dataset({"flags": array, "heat": (array.dims, SENSORS)})
    xr.testing.assert_identical(complete(dataset, max_iterations=0).filled().flags, array)


@pytest.mark.parametrize("decodes", [True, False])
def test_unsigned_with_a_valid_range(tmp_path, decodes):
    counts = np.outer(np.arange(1, 21), np.arange(1, 13) * 250).astype(np.uint16)
    holes = np.indices(counts.shape).sum(axis=0) % 7 == 0
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = [file.createDimension(*each).name for each in zip("yx", counts.shape, strict=True)]
        variable = file.createVariable("rad", "i2", dims, fill_value=-1)
        variable[:] = np.where(holes, 65535, counts).astype("u2").view("i2")
        variable.setncatts({"_Unsigned": "true", "valid_range": np.int16([0, -6])})
    array = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=decodes)
    filled = complete(array).filled(keep_dtype=True).to_numpy()
    assert np.array_equal(filled[~holes], counts[~holes])
    assert np.allclose(filled, counts, rtol=0.01)


@pytest.mark.parametrize("labels", [[5, 70], ["ice", "sea"]])
def test_an_arrow_dictionary_is_a_category(labels):
    truth = np.take(labels, (READINGS[:, 0] > 10).astype(int))
    column = pa.array(truth, mask=HOLES[:, 1]).dictionary_encode()
    table = pd.DataFrame(SENSORS).assign(kind=pd.arrays.ArrowExtensionArray(column))
    filled = quickly(table).filled().kind
    assert filled.dtype == table.kind.dtype
    assert np.mean(filled.to_numpy() == truth) > 0.95


def test_pandas_arrays_inside_xarray():
    series = xr.DataArray(pd.array(SENSORS[:, 0], "Float64"), dims="t")
    assert np.array_equal(complete(series).filled(), complete(SENSORS[:, 0]).filled())
    side = pd.Categorical(np.where(READINGS[:, 0] > 10, "east", "west"))
    table = pd.DataFrame(SENSORS, columns=[*"abcd"]).assign(side=pd.Series(side).mask(HOLES[:, 1]))
    filled = quickly(table.to_xarray()).filled()
    assert filled.side.dtype == table.to_xarray().side.dtype
    assert np.mean(filled.side.to_numpy() == side) > 0.95
    beside = xr.Dataset({"heat": (("t", "x"), SENSORS), "side": ("t", side)})
    xr.testing.assert_identical(quickly(beside).filled().side, beside.side)


YEARS = np.array([0, 1, 2, 5, 450])
TIMES = pd.DatetimeIndex((np.datetime64("1700-01-01") + 365 * YEARS).astype("M8[ns]"))
IN_ARROW = pd.array(TIMES, "timestamp[s][pyarrow]")
DAYS_360 = xr.date_range("1700", periods=451, freq="YS", calendar="360_day", use_cftime=True)[YEARS]
ONES = np.ones((5, 2))


def steps(positions):
    return np.diff(positions.values[:, 0]) / np.diff(positions.values[:2, 0])


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame(ONES, TIMES),
        pd.DataFrame(ONES, IN_ARROW),
        pd.DataFrame(ONES, pd.Index(TIMES.strftime("%Y-%m-%dT%H:%MZ"), "string[pyarrow]")),
        pd.DataFrame(ONES).assign(time=IN_ARROW),
        pd.DataFrame(ONES).assign(time=pd.array(TIMES.date, "date32[pyarrow]")),
        pl.DataFrame({"time": TIMES.to_numpy(), "x": ONES[:, 0]}),
        xr.DataArray(ONES, {"time": ("obs", TIMES)}, ("obs", "x")),
        xr.DataArray(ONES, {"obs": range(5), "time": ("obs", DAYS_360)}, ("obs", "x")),
        xr.DataArray(ONES[:, 0], {"t": ("obs", YEARS, {"units": "years since 1700"})}, "obs"),
        xr.Dataset({"a": (("obs", "x"), ONES), "time": ("obs", TIMES)}),
    ],
)
def test_times_are_found_wherever_they_are(data):
    read = read_data(data, None, Declared())
    assert steps({**from_labels(read.labels), **read.coordinates}[0]).tolist() == [1, 1, 3, 445]


@pytest.mark.parametrize(
    "times",
    [
        TIMES.to_numpy(),
        TIMES.strftime("%Y-%m-%d").tolist(),
        pl.Series(TIMES.to_numpy()),
        pd.Series(IN_ARROW),
        list(DAYS_360),
        DAYS_360.to_numpy(),
        xr.DataArray(DAYS_360),
    ],
)
def test_times_may_be_given_in_any_form(times):
    assert steps(as_positions(times, "", 5, None)).tolist() == [1, 1, 3, 445]


PLACES = {"lat": np.array([89.0, 89, 0, 0]), "lon": np.array([0.0, 180, 179, -179])}


def stations(north, east, convert=np.asarray):
    places = {
        "p": ("site", convert(PLACES["lat"]), north),
        "q": ("site", convert(PLACES["lon"]), east),
    }
    array = xr.DataArray(np.ones((3, 4)), places, ("time", "site"))
    return read_data(array, None, Declared()).coordinates[1]


@pytest.mark.parametrize(
    "positions",
    [
        stations({"units": "degrees_N"}, {"units": "degreesE"}),
        stations(
            *({"standard_name": x, "units": "radian"} for x in ("latitude", "longitude")),
            np.radians,
        ),
        as_positions(pl.DataFrame(PLACES), "", 4, None),
        as_positions(pa.table(PLACES), "", 4, None),
    ],
)
def test_stations_lie_on_a_sphere(positions):
    distances = np.linalg.norm(positions.values[::2] - positions.values[1::2], axis=1)
    assert distances == pytest.approx(np.radians([2, 2]), rel=1e-3)


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_a_column_of_any_size_beside_ordinary_ones(size):
    sizes = np.array([size, 1, 1, 1])
    result = complete(pd.DataFrame(SENSORS * sizes))
    assert rms((result.filled().to_numpy() / sizes - READINGS)[HOLES]) < 0.1
    assert np.isfinite(result.uncertainty().to_numpy()).all()


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,a\n2024-01-01,1\n2024-01-02,\n", "parse_dates"),
        ("day,a\n31/01/2024 10:00,1\n01/02/2024 10:00,\n", "parse_dates"),
        ("a,b\n1,2\n3,\n4,inf\n", "inf in the row 2 of the column 'b'"),
    ],
)
def test_the_message_names_the_cause(read, text, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(read(io.StringIO(text)))


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_guess_never_overrules_an_exact_fit(dtype, rng):
    truth = (rng.normal(size=(200, 2)) @ rng.normal(size=(2, 9))).astype(dtype)
    holes = (truth < 0) & (np.arange(9) == 0)
    result = complete(np.where(holes, np.nan, truth))
    assert result.rules == ()
    assert np.allclose(result.filled(), truth, atol=1e-4)
