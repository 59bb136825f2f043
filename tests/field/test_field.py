from functools import reduce

import numpy as np
import pytest
from scipy.fft import dct, dctn, idctn

from pymanopt_lott.field.bases import ProductBasis, principal_axes
from pymanopt_lott.field.factors import FactorModel
from pymanopt_lott.field.gaussian import Field, fit_field
from pymanopt_lott.field.spectrum import Smoother
from pymanopt_lott.field.table import RowModel, fit_rows
from pymanopt_lott.field.windows import sharpen
from tests.completion.cases import rms
from tests.support import assert_close


def single(*arrays):
    return [array.astype(np.float32) for array in arrays]


def power_law(shape):
    return (1 + sum(np.square(np.indices(shape)))) ** -1.5


@pytest.mark.parametrize("shape", [(3, 5), (2, 7, 210), (220, 230)])
def test_cosines_are_the_orthonormal_transform(shape, rng):
    (grid,), basis = single(rng.normal(size=shape)), ProductBasis((None,) * len(shape))
    before = grid.copy()
    assert_close(basis.forward(grid), dctn(grid, norm="ortho"), 1e-5)
    assert_close(basis.backward(grid), idctn(grid, norm="ortho"), 1e-5)
    assert np.array_equal(grid, before)


@pytest.mark.parametrize("error", [None, 0.1], ids=["scattered", "wide"])
def test_the_conditional_mean_is_that_of_the_dense_covariance(error, rng):
    shape = 4, 5, 6
    grid, variances, holes = single(
        rng.normal(size=shape), power_law(shape), rng.random(shape) < 0.5
    )
    axes = principal_axes(grid)
    basis = reduce(np.kron, [axes, *(dct(np.eye(n), norm="ortho", axis=0) for n in shape[1:])])
    covariance, known = basis.T * variances.ravel() @ basis, holes.ravel() == 0
    weights = np.linalg.solve(covariance[known][:, known], grid.ravel()[known])
    field = Field(ProductBasis((axes, None, None)), variances, error)
    assert_close(field.condition(grid, holes, 60).ravel(), covariance[:, known] @ weights, 1e-3)


def test_smoothing_keeps_a_steep_spectrum(rng):
    variances = power_law((200, 300))
    (coefficients,) = single(np.sqrt(variances) * rng.normal(size=variances.shape))
    ratios = Smoother(variances.shape, 0.25).variances(coefficients) / variances
    assert np.quantile(ratios, [0.05, 0.95]) == pytest.approx([1, 1], abs=0.3)


def test_a_fitted_field_fills_nearly_as_well_as_the_true_one(rng):
    shape = 60, 70
    truth = idctn(np.sqrt(power_law(shape)) * rng.normal(size=shape), norm="ortho")
    variances, truth, holes = single(power_law(shape), truth, rng.random(shape) < 0.7)
    start = truth * (1 - holes)
    ideal = Field(ProductBasis((None, None)), variances, None).condition(start, holes, 100)
    fill = fit_field(start, holes, 1.0, False, rng, lambda: None)[1]
    assert np.array_equal(fill[holes == 0], truth[holes == 0])
    assert rms(fill - truth) < 1.06 * rms(ideal - truth)


def test_windows_sharpen_the_edges_that_a_field_blurs(rng):
    y, x = np.indices((64, 64))
    truth, holes = single(np.sign(np.sin(np.hypot(x - 30, y - 25) / 4)), rng.random(y.shape) < 0.6)
    blurred = fit_field(truth * (1 - holes), holes, 1.0, False, rng, lambda: None)[1]
    sharp = sharpen(blurred, holes, rms((blurred - truth)[holes == 1]), rng, lambda: None)
    assert rms(sharp - truth) < 0.95 * rms(blurred - truth)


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


def test_the_factors_give_the_conditional_mean(rng):
    model = FactorModel(rng.normal(size=6), rng.normal(size=(2, 6)), 0.1 + rng.random(6))
    row, covariance = np.append(rng.normal(size=4), [np.nan] * 2), model.as_rows().covariance
    shift = covariance[4:, :4] @ np.linalg.solve(covariance[:4, :4], row[:4] - model.mean[:4])
    assert_close(model.fill(row[None])[0, 4:], model.mean[4:] + shift, 1e-12)
