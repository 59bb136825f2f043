"""Arrays that are cut into tiles, against the same arrays whole."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott
from pymanopt_lott.completion.tiling import blend
from testbed import variable_data as made
from testbed.tables import score
from tests.completion.cases import complete, noisy, rms
from tests.completion.tiling.cases import cloudy, covered, error, small_tiles, tiled

ARRAY, TRUTH = cloudy()
HOLES = np.isnan(ARRAY)


def untiled(data, **options):
    with small_tiles(whole_up_to=10**9):
        return complete(data, **options)


@pytest.fixture(scope="module")
def result():
    return tiled(ARRAY)


@pytest.fixture(scope="module")
def whole():
    return untiled(ARRAY).filled()


def test_tiles_fill_nearly_as_well_as_the_whole_array(result, whole):
    filled = result.filled()
    assert filled[~HOLES].tobytes() == ARRAY[~HOLES].tobytes()
    assert error(filled, TRUTH, HOLES) < 1.4 * error(whole, TRUTH, HOLES)
    claimed = result.validation_error * rms(ARRAY[~HOLES])
    assert claimed == pytest.approx(error(filled, TRUTH, HOLES), rel=0.25)
    assert 0.85 < covered(result, TRUTH, HOLES) < 0.95
    assert (result.converged, len(result.outliers)) == (True, 0)


def test_the_result_has_all_its_parts(result):
    filled, holes = result.filled(), np.argwhere(HOLES)[::50]
    assert np.array_equal(result.predict(holes), filled[*holes.T])
    assert rms(result.tensor.to_dense() - filled) < 0.05
    assert rms(result.draw(rng=0) - filled) == pytest.approx(rms(result.uncertainty()), rel=0.2)
    saved = pickle.loads(pickle.dumps(result))
    assert np.array_equal(saved.filled(), filled)
    assert np.array_equal(saved.uncertainty(), result.uncertainty())


def test_no_seam_shows_and_threads_change_nothing(result, whole):
    filled = tiled(ARRAY, threads=2).filled()
    assert filled == pytest.approx(result.filled(), abs=0.02)
    jumps, usual = (np.diff(each - TRUTH) * HOLES[:, :, 1:] for each in (filled, whole))
    ratios = np.linalg.norm(jumps, axis=(0, 1)) / np.linalg.norm(usual, axis=(0, 1))
    assert ratios.max() < 1.4


@pytest.mark.parametrize("seed", [0, 1])  # Under the second, the first fold of blocks is empty.
def test_a_hole_wider_than_a_tile(seed):
    array, truth = cloudy((300, 400))
    array[60:240, 100:300] = np.nan
    result, deep = tiled(array, rng=seed), np.zeros(array.shape, bool)
    deep[80:220, 120:280] = True
    assert error(result.filled(), truth, deep) < 1.15  # The field has 1 around its slope.
    assert 0.8 < covered(result, truth, deep) < 0.99
    steps, true_steps = (np.abs(np.diff(x))[80:220, 120:280] for x in (result.filled(), truth))
    assert rms(steps) < rms(true_steps)
    assert steps.max() < 2  # Near the rim, two tiles may differ by their error bars.


def test_tiles_of_land_or_with_no_hole_cost_nothing(monkeypatch):
    array, sea, calls = ARRAY.copy(), np.ones(ARRAY.shape[1:], bool), []
    sea[:, :35], array[:, :, 65:] = False, TRUTH[:, :, 65:]
    predict = blend.Blend.predict
    monkeypatch.setattr(blend.Blend, "predict", lambda x, t: calls.append(t) or predict(x, t))
    filled = tiled(array, where=sea).filled()
    assert all(tile.wanted.any() for tile in calls)
    assert 0 < len({tile.ranges[2] for tile in calls}) < 3
    assert np.array_equal(filled[:, ~sea], array[:, ~sea], equal_nan=True)
    assert error(filled, TRUTH, np.isnan(array) & sea) < 0.2


@pytest.mark.parametrize("size", [5, 1e6])
def test_outliers_are_found_in_every_tile(result, size, rng):
    is_wrong = ~HOLES & (rng.random(ARRAY.shape) < 0.003)
    spiked = tiled(ARRAY + size * is_wrong)
    found = is_wrong[*spiked.outliers.T]
    assert found.sum() > 0.95 * is_wrong.sum()
    assert np.sum(~found) <= 2
    assert error(spiked.filled(), TRUTH, HOLES) < 1.15 * error(result.filled(), TRUTH, HOLES)


def test_a_circle_wraps_around_the_tiles(rng):
    truth = gaussian_filter(rng.normal(size=(4, 40, 240)), (1, 3, 3), mode="wrap")
    truth = rng.normal(truth / truth.std(), 0.02)
    holes = (rng.random(truth.shape) < 0.3) | (np.arange(240) < 2) & (rng.random((4, 40, 1)) < 0.8)
    array = xr.DataArray(np.where(holes, np.nan, truth), dims=("t", "y", "lon"))
    ring, strip = (tiled(array.assign_coords(lon=step * np.arange(240))) for step in (1.5, 1))
    edge = holes & (np.arange(240) < 2)
    assert error(ring.filled(), truth, edge) < 0.7 * error(strip.filled(), truth, edge)


def test_a_long_table_of_sensors(rng):
    table, truth = made.sensors(rng, 8000, 5)
    table[:, 2], truth[:, 2] = 1e6 + 1e3 * table[:, 2], 1e6 + 1e3 * truth[:, 2]
    result = tiled(pd.DataFrame(table, pd.date_range("2020", periods=8000, freq="h")))
    assert (
        error(result.filled() / [1, 1, 1e3, 1, 1], truth / [1, 1, 1e3, 1, 1], np.isnan(table))
        < 0.075
    )
    assert 0.85 < covered(result, truth, np.isnan(table)) < 0.95


def test_a_long_table_of_independent_rows_with_categories(rng):
    table, truth = made.mixed_table(rng, 4000)
    ours, theirs = (score(x.filled(), table, truth) for x in (tiled(table), untiled(table)))
    assert ours == pytest.approx(theirs, rel=0.03)


def test_skewed_and_complex_values(whole):
    usual = error(whole, TRUTH, HOLES)
    assert error(np.log(tiled(np.exp(ARRAY)).filled()), TRUTH, HOLES) < 1.25 * usual
    filled = tiled(ARRAY * (0.6 + 0.8j)).filled() / (0.6 + 0.8j)
    assert rms(np.abs(filled - TRUTH)[HOLES]) < 1.3 * usual


def test_data_of_low_rank_gets_one_train_of_all_the_samples():
    t = np.linspace(0, 1, 200)
    truth = np.sin(9 * t[:, None] + 5 * t)
    result = complete(np.where(np.random.default_rng(0).random(truth.shape) < 0.5, np.nan, truth))
    assert (result.stop_reason, result.tensor.rank) == (lott.StopReason.TOLERANCE, (1, 2, 1))
    assert complete(noisy((30, 30, 30))[0]).tensor.rank == (1, 3, 3, 1)


@pytest.mark.parametrize("left", [2, 40, 10**6])
def test_a_run_that_is_cut_short_still_fills(result, left):
    steps, shapes = max(result.history[-1].iteration - left, 30), set()
    early = complete(ARRAY, max_iterations=steps, callback=lambda x: shapes.add(x.tensor.shape))
    assert (early.stop_reason, shapes) == (lott.StopReason.MAX_ITERATIONS, {ARRAY.shape})
    assert error(early.filled(), TRUTH, HOLES) < TRUTH.std()
    assert np.isfinite(early.uncertainty()).all()


def test_the_progress_bar_shows_how_much_is_left(result, capsys):
    tiled(ARRAY, progress=True)
    assert f"100%|██████████| {result.history[-1].iteration}/" in capsys.readouterr().err
