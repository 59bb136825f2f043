import numpy as np
import pytest

from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.rows import RowMethod, RowModel, fit_rows
from tests.support import assert_close


def test_rows_get_their_conditional_means_and_covariances(rng):
    root, mean = rng.normal(size=(5, 5)), rng.normal(size=5)
    covariance = root @ root.T
    table = np.where(rng.random((40, 5)) < 0.5, np.nan, rng.normal(size=(40, 5)))
    filled, total = RowModel(mean, covariance).condition(table)
    expected = np.zeros((5, 5))
    for row, fill in zip(table, filled, strict=True):
        known = ~np.isnan(row)
        gain = covariance[:, known] @ np.linalg.inv(covariance[known][:, known])
        assert_close(fill, mean + gain @ (row - mean)[known])
        expected += covariance - gain @ covariance[known]
    assert_close(total, expected)


def test_the_rows_model_is_found_through_the_holes(rng):
    covariance = 0.3 * np.eye(4) + 0.7
    table = rng.multivariate_normal([1, 0, 0, 0], covariance, 5000)
    model = fit_rows(np.where(rng.random(table.shape) < 0.4, np.nan, table), lambda: None)
    assert np.abs(model.covariance - covariance).max() < 0.08
    assert model.mean == pytest.approx([1, 0, 0, 0], abs=0.06)


@pytest.mark.parametrize("shape", [(60, 5), (2, 60, 3)])
def test_the_estimate_is_that_of_the_dense_covariance_in_the_units_of_the_data(shape, rng):
    table = (rng.normal(size=(60, 1)) + rng.normal(size=(60, np.prod(shape) // 60))) * 50 + 7
    table[rng.random(table.shape) < 0.45] = np.nan
    array = np.moveaxis(table.reshape(60, *(n for n in shape if n != 60)), 0, shape.index(60))
    tile = Tile(tuple(map(range, shape)), (), array.view)
    model = RowMethod().learn(tile, rng)
    sizes, estimate = model.units.slices.units, model.predict(tile)
    mean = (model.rows.mean + model.units.centres) * sizes
    covariance = model.rows.covariance * np.outer(sizes, sizes)
    found = (
        np.moveaxis(a, shape.index(60), 0).reshape(60, -1)
        for a in (estimate.mean, estimate.variance)
    )
    for row, fill, variance in zip(table, *found, strict=True):
        known = ~np.isnan(row)
        gain = covariance[:, known] @ np.linalg.inv(covariance[known][:, known])
        assert_close(fill, mean + gain @ (row - mean)[known])
        assert_close(variance[~known], (covariance - gain @ covariance[known]).diagonal()[~known])
