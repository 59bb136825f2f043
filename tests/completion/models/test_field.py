from functools import reduce

import numpy as np
import pytest
from scipy.fft import dct, dctn, idctn

from pymanopt_lott.completion.models.field.bases import ProductBasis, principal_axes
from pymanopt_lott.completion.models.field.gaussian import Options, RandomField, are_wide, fit_field
from pymanopt_lott.completion.models.field.spectrum import Smoother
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


@pytest.mark.parametrize("stages", [1, 4])
def test_the_conditional_mean_is_that_of_the_dense_covariance(stages, rng):
    shape = 4, 5, 6
    grid, variances, holes = single(
        rng.normal(size=shape), power_law(shape), rng.random(shape) < 0.5
    )
    axes = principal_axes(grid)
    basis = reduce(np.kron, [axes, *(dct(np.eye(n), norm="ortho", axis=0) for n in shape[1:])])
    covariance, known = basis.T * variances.ravel() @ basis, holes.ravel() == 0
    weights = np.linalg.solve(covariance[known][:, known], grid.ravel()[known])
    field = RandomField(ProductBasis((axes, None, None)), variances, 1.0)
    assert_close(
        field.condition(grid, holes, 120, stages).ravel(), covariance[:, known] @ weights, 3e-3
    )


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
    ideal = RandomField(ProductBasis((None, None)), variances, 1.0).condition(start, holes, 100)
    fill = fit_field(start, holes, Options(False, are_wide(holes)), rng, lambda: None)[1]
    assert np.array_equal(fill[holes == 0], truth[holes == 0])
    assert rms(fill - truth) < 1.06 * rms(ideal - truth)


def test_a_learned_field_finds_the_axes_of_its_first_mode_and_nearly_the_true_fill(rng):
    """The truth is dense kriging under the covariance that made the data."""
    axes, strengths = np.linalg.qr(rng.normal(size=(4, 4)))[0].T, np.array([30, 3, 0.1, 0.01])
    variances = np.outer(strengths, (1 + (np.arange(400) / 60) ** 2) ** -1.0)
    basis = np.kron(axes, dct(np.eye(400), norm="ortho", axis=0))
    truth = (np.sqrt(variances).ravel() * rng.normal(size=1600)) @ basis
    covariance, known = basis.T * variances.ravel() @ basis, rng.random(1600) < 0.6
    ideal = covariance[:, known] @ np.linalg.solve(covariance[known][:, known], truth[known])
    grid, holes = single((truth * known).reshape(4, 400), ~known.reshape(4, 400))
    (field, learned), (_, plain) = (
        fit_field(grid, holes, Options(each), rng, int) for each in (True, False)
    )
    assert np.abs(np.diag(field.basis.matrices[0] @ axes.T))[:2].min() > 0.99
    assert rms(learned.ravel() - truth) < 1.3 * rms(ideal - truth) < rms(plain.ravel() - truth)
    assert field.error == pytest.approx(rms((learned.ravel() - truth)[~known]), rel=0.3)


def test_an_entry_that_is_left_out_gets_its_conditional_mean(rng):
    grid, variances = single(rng.normal(size=(1, 200)), 1 / (1 + (np.arange(200)[None] / 30) ** 2))
    basis = dct(np.eye(200), norm="ortho", axis=0)
    precision = basis.T / variances.ravel() @ basis
    expected = grid[0] - precision @ grid[0] / precision.diagonal()
    found = RandomField(ProductBasis((None, None)), variances, 1.0).left_out(grid)[0]
    assert_close(found[5:-5], expected[5:-5], 0.02)
