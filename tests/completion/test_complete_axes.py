"""What the axes mean: uneven times, cycles, long gaps, stations and longitudes."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott
from tests.completion.cases import complete, rms
from tests.support import assert_close

HOURS = pd.date_range("2020", periods=720, freq="h")


def smooth(shape, widths, rng, **options):
    noise = gaussian_filter(rng.normal(size=shape), widths, **options)
    return noise / noise.std()


def error(filled, truth, holes):
    return rms((np.asarray(filled) - truth)[holes])


def covered(result, truth, holes):
    inside = np.abs(np.asarray(result.filled()) - truth) <= 1.645 * np.asarray(result.uncertainty())
    return inside[holes].mean()


def solar(rng):
    sun = np.maximum(np.sin((np.arange(720) % 24 - 6) * np.pi / 12), 0)[:, None] * [8, 10, 12, 9]
    return sun * (1 + 0.1 * smooth((720, 1), (12, 0), rng)) + rng.normal(0, 0.1, sun.shape) * (
        sun > 0
    )


def test_uneven_times_do_better_than_interpolation_in_time(rng):
    hours = np.cumsum(np.where(rng.random(300) < 0.8, 0.1, 6))
    truth = np.sin(hours[:, None] / [8, 11, 14, 17] + rng.uniform(0, 6, 4))
    holes = rng.random(truth.shape) < 0.2
    table = np.where(holes, np.nan, rng.normal(truth, 0.02))
    frame = pd.DataFrame(table, pd.Timestamp("2020") + pd.to_timedelta(hours, "h"))
    filled = complete(frame).filled()
    peer = frame.interpolate("time", limit_direction="both")
    assert error(filled, truth, holes) < error(peer, truth, holes)
    order = rng.permutation(300)
    shuffled = complete(table[order], coordinates={0: hours[order]}).filled()
    assert error(shuffled, truth[order], holes[order]) < error(peer, truth, holes)


@pytest.mark.parametrize("labels", ["none", "times", "times with absent rows"])
def test_a_solar_outage_gets_no_sun_at_night(labels, rng):
    frame = pd.DataFrame(truth := solar(rng), HOURS, copy=True)
    frame.iloc[300:348] = np.nan
    if labels == "times with absent rows":
        kept = np.repeat(rng.random(144) < 0.8, 5) | frame[0].isna().to_numpy()
        frame, truth = frame[kept], truth[kept]
    holes, by_hour = frame.isna().to_numpy(), frame.groupby(frame.index.hour).transform("mean")
    filled = np.asarray(complete(frame.to_numpy() if labels == "none" else frame).filled())
    assert error(filled, truth, holes) < 1.05 * error(by_hour, truth, holes)
    assert error(filled, truth, holes & (truth == 0)) < 0.2


@pytest.mark.parametrize("wrap", [np.asarray, list, np.ma.masked_invalid, xr.DataArray, pd.Series])
def test_one_long_series_is_filled_from_its_cycle(wrap, rng):
    truth = solar(rng)[:360, 0]
    holes = (rng.random(360) < 0.1) | (np.abs(np.arange(360) - 200) < 20)
    series = wrap(np.where(holes, np.nan, truth))
    result = complete(series)
    filled = result.filled()
    assert type(filled) is (np.ndarray if wrap is list else type(series))
    assert np.array_equal(np.asarray(filled)[~holes], truth[~holes])
    assert error(filled, truth, holes) < 0.25 * truth.std()
    assert np.array_equal(result.predict(np.flatnonzero(holes)), np.asarray(filled)[holes])
    assert np.shape(result.uncertainty()) == np.shape(result.draw(rng=0)) == (360,)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).filled(), filled)


def test_a_series_keeps_its_labels_and_takes_masks(rng):
    series = pd.Series(smooth(200, 5, rng), HOURS[:200].rename("time"), name="level")
    exists, observed = series.index.hour > 0, rng.random(200) < 0.8
    result = complete(
        series,
        observed=observed,
        where=pd.Series(exists, series.index),
        coordinates={"time": series.index},
    )
    filled = result.filled()
    assert (filled.name, filled.index.equals(series.index)) == ("level", True)
    assert np.array_equal(filled.isna(), ~exists & ~observed)
    assert (filled - series).abs().mean() < 0.01
    assert len(result.plot_fill().axes) == 1


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_short_series_is_interpolated(wrap):
    with pytest.warns(lott.CompletionWarning, match="index 2.*interpolated"):
        filled = complete(wrap(np.array([1, 2, np.nan, 8, 16, 32]))).filled()
    assert_close(np.asarray(filled), [1, 2, 5, 8, 16, 32])


@pytest.mark.parametrize("options", [{"max_iterations": 5}, {"refine": False}, {"rank": 1}])
@pytest.mark.filterwarnings("ignore:No sample lies")
def test_a_series_without_other_models_is_interpolated(options, rng):
    walk, holes = rng.normal(size=500).cumsum(), rng.random(500) < 0.2
    series = pd.Series(np.where(holes, np.nan, walk))
    peer = error(series.interpolate(limit_direction="both"), walk, holes)
    assert error(complete(series, **options).filled(), walk, holes) < 1.1 * peer


def test_spikes_in_a_series_are_set_aside_and_a_daily_peak_is_not(rng):
    truth, holes = 10 + 3 * np.sin(np.arange(480) * np.pi / 12), np.arange(480) % 11 == 5
    series = np.where(holes, np.nan, rng.normal(truth, 0.3))
    assert not len(complete(series + 50 * (np.arange(480) % 24 == 3)).outliers)
    series[[20, 100, 400]] = 500, 430, -40
    result = complete(series)
    assert result.outliers.tolist() == [[20], [100], [400]]
    assert error(result.filled(), truth, holes) < 0.2


def test_an_empty_station_gets_the_units_of_the_others(rng):
    sites = rng.uniform(0, 20, (30, 2))
    truth = rng.normal(280 + np.sin(sites[:, 0] / 5) * rng.normal(size=(30, 1)), 0.05)
    table = np.where(np.arange(30) == 3, np.nan, truth)
    with pytest.warns(lott.CompletionWarning, match="index 3.*Neither validation_error"):
        filled = complete(table, coordinates={1: sites}, standardize=1).filled()
    assert rms(filled[:, 3] - truth[:, 3]) < 0.5
    with pytest.warns(lott.CompletionWarning, match="a single entry has no deviation"):
        complete(table[:, 0], standardize=0, refine=False)


def test_the_bars_grow_with_the_gap(rng):
    truth = rng.normal(2 * smooth((600, 1), (6, 0), rng) + 2 * smooth((600, 5), (6, 0), rng), 0.05)
    holes, gap = rng.random(truth.shape) < 0.1, np.zeros(truth.shape, bool)
    gap[250:350, 2] = True
    result = complete(np.where(holes | gap, np.nan, truth))
    bars = result.uncertainty()
    assert bars[290:310, 2].min() > 5 * max(bars[250, 2], np.median(bars[holes & ~gap]))
    assert covered(result, truth, gap) >= 0.8
    spread = np.std([result.draw(rng=seed)[290:310, 2] for seed in range(30)], axis=0)
    assert rms(spread) == pytest.approx(rms(bars[290:310, 2]), rel=0.3)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_station_with_no_reading_is_filled_as_by_a_spline(labelled, rng):
    sites, t = rng.uniform((40, 0), (50, 10), (40, 2)), np.arange(60)[:, None]
    (lat, lon), holes = sites.T, np.broadcast_to(np.arange(40) == 7, (60, 40))
    truth = rng.normal(280 + 3 * np.sin(lat / 3 + t / 10) + 2 * np.cos(lon / 3 - t / 17), 0.05)
    table = np.where(holes | (rng.random(truth.shape) < 0.1), np.nan, truth)
    places = {"station": rng.permutation(40), "lat": ("station", lat), "lon": ("station", lon)}
    array = xr.DataArray(table, places, ("time", "station"))
    result = complete(array) if labelled else complete(table, coordinates={1: sites})
    spline = RBFInterpolator(np.delete(sites, 7, 0), np.delete(truth, 7, 1).T)(sites[7:8])
    assert error(result.filled(), truth, holes) < 1.1 * rms(spline[0] - truth[:, 7])
    assert covered(result, truth, holes) > 0.75


def test_longitudes_may_jump_at_the_date_line(rng):
    values = np.where(rng.random((20, 36)) < 0.4, np.nan, rng.normal(smooth((20, 36), 3, rng), 0.1))
    east = xr.DataArray(values, {"lon": np.arange(145, 217, 2)}, ("lat", "lon"))
    jumping, expected = (
        east.assign_coords(lon=(east.lon + 180) % 360 - 180),
        complete(east).filled(),
    )
    assert np.array_equal(complete(jumping).filled(), expected)
    assert np.array_equal(complete(jumping.rename(lon="x")).filled(), expected)
    result = complete(jumping.sortby("lon"))
    assert result.plot_fill().axes[0].get_xlim() == pytest.approx((144, 216))
    from_sorted = result.filled().sel(lon=jumping.lon)
    assert np.abs(from_sorted.values - expected.values).max() < 0.05


@pytest.mark.parametrize("models", ["field", "kriging"])
def test_a_full_circle_wraps_around(models, rng):
    truth = smooth((30, 60), 3, rng, mode="wrap")
    seam = np.broadcast_to(np.arange(60) < 3, truth.shape) & (rng.random((30, 1)) < 0.8)
    values = np.where(seam | (rng.random(truth.shape) < 0.2), np.nan, rng.normal(truth, 0.02))
    errors = [
        error(
            complete(
                xr.DataArray(values, {name: np.arange(60) * 6}, ("y", name)), models=models
            ).filled(),
            truth,
            seam,
        )
        for name in ("lon", "x")
    ]
    assert errors[0] < 0.75 * errors[1]


def test_a_wide_hole_in_a_map_has_a_true_error(rng):
    truth = sum(width**0.6 * smooth((130, 130), width, rng) for width in (1, 3, 9))
    holes = (smooth(truth.shape, 8, rng) > 0.8) | (rng.random(truth.shape) < 0.2)
    result = complete(array := np.where(holes, np.nan, truth))
    claimed = result.validation_error * np.sqrt(np.nanmean(array**2))
    assert result.shares["kriging"] > 0.3
    assert 0.7 < error(result.filled(), truth, holes) / claimed < 1.4
    assert 0.8 < covered(result, truth, holes) < 0.97


@pytest.mark.parametrize(
    ("coordinates", "kind", "message"),
    [
        (np.arange(4), TypeError, "must map a mode to its positions"),
        ({2: np.arange(4)}, ValueError, "a key of coordinates"),
        ({"time": np.arange(4)}, ValueError, "names no mode"),
        (
            {0: np.arange(5)},
            ValueError,
            r"coordinates\[0\] has shape \(5,\): it needs shape \(4,\)",
        ),
        ({0: [0, 1, np.nan, 3]}, ValueError, "finite"),
        ({0: list("abcd")}, TypeError, r"coordinates\[0\]"),
        ({0: np.arange(4), -2: np.arange(4)}, ValueError, "twice"),
    ],
)
def test_bad_coordinates_are_refused(coordinates, kind, message):
    with pytest.raises(kind, match=message):
        lott.complete(np.ones((4, 3)), coordinates=coordinates)
