"""Fills and draws that stay inside their bounds."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from testbed import variable_data as made
from tests.completion.cases import complete, field, rms

ARRAY, TRUTH = field()
HOLES = np.isnan(ARRAY)
RAIN = np.maximum(TRUTH - 21, 0)
GAUGED = np.where(HOLES, np.nan, RAIN)


@pytest.fixture(scope="module")
def result():
    return complete(GAUGED, kinds="real", bounds=(0, None))


def test_no_rain_is_negative_and_the_fill_is_no_worse_than_clipping(result):
    unbounded = complete(GAUGED, kinds="real").filled()
    assert np.mean(unbounded[HOLES] < 0) > 0.1
    assert pickle.loads(pickle.dumps(result)).filled().min() == 0
    assert rms(result.filled() - RAIN) <= rms(unbounded.clip(0) - RAIN)


def test_draws_stay_inside_and_have_the_spread_of_the_bars(result):
    drawn = np.array([result.draw(rng=seed) for seed in range(30)])
    assert drawn.min() == 0
    for part in RAIN == 0, RAIN > 0:
        changes = (drawn - result.filled())[:, HOLES & part]
        assert rms(changes) == pytest.approx(rms(result.uncertainty()[HOLES & part]), rel=0.1)


@pytest.mark.parametrize("wrap", [xr.DataArray, da.from_array])
def test_both_bounds_in_any_container(wrap):
    result = complete(wrap(GAUGED.clip(max=4)), 4, tolerance=0.1, bounds=[0, np.float32(4)])
    for array in map(np.asarray, (result.filled(), result.draw(rng=0))):
        assert (array[HOLES].min(), array[HOLES].max()) == (0, 4)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_known_entry_outside_is_named(wrap):
    data = GAUGED.copy()
    data[3, 4, 5] = -0.25
    with pytest.raises(ValueError, match=r"3, 4, 5.*-0\.25.*bounds"):
        complete(wrap(data), bounds=(0, None))


@pytest.mark.parametrize("bounds", [0, (0,), (0, 1, 2), (1, 0), (np.nan, 1), ("0", None), "ab"])
def test_refuses(bounds):
    with pytest.raises((TypeError, ValueError), match="bounds"):
        complete(GAUGED, bounds=bounds)


def test_each_variable_has_bounds_of_its_own(rng):
    weather = made.smooth((200, 1), (2, 0), rng) + 0.3 * rng.normal(size=(200, 3))
    truth = np.clip(weather * [30, 2, -5] + [80, 0, 3], [0, 0, -np.inf], [100, np.inf, np.inf])
    table = pd.DataFrame(made.holed(truth, rng)[0], columns=["humidity", "rain", "temperature"])
    result = complete(table, bounds={"humidity": (0, 100), "rain": (0, None)})
    for each in result.filled(), result.draw(rng=0):
        assert each.humidity.between(0, 100).all()
        assert each.temperature[table.temperature.isna()].min() < 0 <= each.rain.min()
    with pytest.raises(ValueError, match="key 'snow'"):
        complete(table, bounds={"snow": (0, None)})


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
def test_readings_below_a_detection_limit():
    table, truth, limit = made.concentrations(np.random.default_rng(100))
    holes = np.isnan(table)
    result = complete(table, bounds=(None, np.where(holes, limit, np.nan)))
    errors, clipped = (
        (each - truth)[holes]
        for each in (result.filled(), complete(table).filled().clip(max=limit))
    )
    assert rms(errors) < 1.15 * 0.5 < rms(clipped)
    assert abs(errors.mean()) < abs(clipped.mean()) / 3
    drawn = result.draw(rng=0)[holes]
    assert drawn.max() < limit
    assert drawn.std() == pytest.approx(truth[holes].std(), rel=0.2)
