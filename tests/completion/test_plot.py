import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

from pymanopt_lott import StopReason, TensorTrain
from pymanopt_lott.completion.plot import plot_run
from pymanopt_lott.fitting.progress import Record
from tests.completion.cases import complete, field, with_holes


@pytest.fixture(autouse=True)
def _no_window():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "array", [with_holes()[0], np.zeros((2, 2)), np.ones((2,) * 12)], ids=["fit", "zeros", "deep"]
)
def test_shows_the_errors_and_every_bond(array):
    result = complete(array)
    figure = result.plot()
    figure.canvas.draw()
    errors, spectra = figure.axes
    assert list(errors.lines[0].get_ydata()) == [record.training_error for record in result.history]
    for line, values in zip(spectra.lines, result.tensor.singular_values(), strict=True):
        assert np.array_equal(line.get_ydata(), values)


def test_a_model_that_passes_through_the_samples_does_not_stretch_the_axis():
    records = [Record(0, 0.0, 0.5, 0.6, (1, 1, 1)), Record(1, 0.0, 1e-9, 0.1, (1, 1, 1))]
    figure = plot_run(records, StopReason.NOISE_FLOOR, TensorTrain([np.ones((1, 2, 1))] * 2))
    assert figure.axes[0].get_ylim()[0] == pytest.approx(1e-3)


def test_names_the_extra_if_matplotlib_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"matplotlib.*\[plot\]"):
        complete(np.ones((2, 2))).plot()


TIMES = pd.date_range("2020", periods=36, freq="MS")
ARRAY = xr.DataArray(field()[0], {"time": TIMES, "lat": np.arange(16) * 2.0, "lon": range(20)})


@pytest.fixture(scope="module")
def result():
    return complete(ARRAY, 4)


def test_a_slice_is_shown_as_observed_as_filled_and_with_its_bars(result):
    figure = result.plot_fill({"time": TIMES[3]})
    figure.canvas.draw()
    arrays = ARRAY, result.filled(), result.uncertainty()
    for axes, array in zip(figure.axes, arrays, strict=False):
        shown = axes.collections[0].get_array().filled(np.nan)
        np.testing.assert_allclose(shown, array[3], rtol=1e-12)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("lon", "lat")
    assert figure.get_suptitle().startswith("time = 2020-04-01")


def test_a_fibre_is_a_curve_with_its_band(result):
    (axes,) = result.plot_fill({"lat": 4.0, 2: 7}).axes
    axes.figure.canvas.draw()
    filled, errors = (each[:, 2, 7].values for each in (result.filled(), result.uncertainty()))
    np.testing.assert_allclose(axes.lines[0].get_ydata(), filled, rtol=1e-12)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert np.abs(band[:, None] - (filled + 1.645 * errors)).min(0).max() < 1e-9
    assert axes.get_xlabel() == "time"


def test_an_outlier_is_marked_and_does_not_set_the_scale():
    data = ARRAY.copy()
    data[3, 2, 7] = 999.9
    result = complete(data, 4)
    observed = result.plot_fill({"time": TIMES[3]}).axes[0]
    assert observed.collections[0].get_clim()[1] < 40
    assert observed.lines[0].get_xydata().tolist() == [[data.lon[7], data.lat[2]]]
    assert not len(result.plot_fill({"time": TIMES[4]}).axes[0].lines[0].get_xydata())
    assert result.plot_fill({"lat": 4.0, 2: 7}).axes[0].get_ylim()[1] < 40


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (None, "leaves 3 of the modes"),
        ({"depth": 0}, "names 'depth'"),
        ({"lat": 3}, "matches 0 labels"),
        (3, "must be a dict"),
    ],
)
def test_refuses_a_section_that_is_not_there(result, at, message):
    with pytest.raises((TypeError, ValueError), match=message):
        result.plot_fill(at)


def test_entries_outside_where_are_not_drawn():
    is_sea = ARRAY.lon > ARRAY.lon[3]
    figure = complete(ARRAY.where(is_sea, -999), 4, where=is_sea).plot_fill({"time": TIMES[3]})
    for axes in figure.axes[:3]:
        assert axes.collections[0].get_array().mask[:, :4].all()


def test_times_in_a_zone_get_a_time_axis():
    hours = pd.date_range("2024-06-01", periods=30, freq="h", tz="Etc/GMT+5")
    table = pd.DataFrame(np.outer(np.arange(30.0), [1, 2, 3]), hours)
    table.iloc[9, 0] = np.nan
    (axes,) = complete(table, rng=0).plot_fill({1: 0}).axes
    assert axes.lines[0].get_xdata()[0] == np.datetime64("2024-06-01T00")
