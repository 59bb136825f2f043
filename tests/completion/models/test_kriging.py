import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from pymanopt_lott.completion.models.kriging.covariance import (
    covariance_of,
    fit_covariance,
    likelihood,
)
from pymanopt_lott.completion.models.kriging.neighbourhoods import krige
from tests.completion.cases import rms

AXES = np.arange(2)
PARAMETERS = np.append(np.log([0.5, 0.2, 0.3, 2, 4, 20, 0.02, 0.6]), 0.5)
TRUE = covariance_of(PARAMETERS, AXES)


def dense(points):
    """The covariance matrix that the parameters stand for, written out."""
    r = cdist(*[np.column_stack([points[:, 0] + 0.5 * points[:, 1], 0.6 * points[:, 1]])] * 2)
    smooth = (1 + r / 2 + (r / 2) ** 2 / 3) * np.exp(-r / 2)
    return 0.5 * smooth + 0.2 * np.exp(-r / 4) + 0.3 * np.exp(-r / 20) + 0.02 * np.eye(len(r))


def field(side, rng):
    points = np.argwhere(np.ones((side, side))).astype(float)
    return points, np.linalg.cholesky(dense(points)) @ rng.normal(size=side**2)


def dense_kriging(points, values):
    covariance, h = dense(points) + 1, np.isnan(values)  # The mean is unknown, with variance 1.
    gain = np.linalg.solve(covariance[~h][:, ~h], covariance[~h][:, h]).T
    return gain @ values[~h], (covariance[h][:, h] - gain @ covariance[~h][:, h]).diagonal()


def test_the_likelihood_and_its_gradient_are_those_of_the_dense_density(rng):
    points, values = rng.uniform(0, 6, (4, 7, 2)), rng.normal(size=(4, 7))
    firsts, seconds = np.triu_indices(7, 1)
    lags = np.moveaxis(points[:, firsts] - points[:, seconds], -1, 0)
    value, gradient = likelihood(PARAMETERS, AXES, lags, values)
    expected = sum(
        multivariate_normal(cov=dense(x[1:])).logpdf(y[1:])
        - multivariate_normal(cov=dense(x)).logpdf(y)
        for x, y in zip(points, values, strict=True)
    )
    assert value + 2 * np.log(2 * np.pi) == pytest.approx(expected, rel=1e-4)
    differences = approx_fprime(PARAMETERS, lambda each: likelihood(each, AXES, lags, values)[0])
    assert gradient == pytest.approx(differences, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("side", "tolerance"), [(12, 1e-3), (40, 0.15)])
def test_neighbourhoods_give_the_dense_means_and_variances(side, tolerance, rng):
    """A small group is solved whole. In a large one, the far points count little."""
    points, values = field(side, rng)
    holes = (rng.random(side**2) < 0.3) | (np.abs(points - side / 2).max(axis=1) < side / 4)
    values[holes] = np.nan
    means, variances = krige(TRUE, points, np.zeros(side**2, int), values, holes, 2, lambda: None)
    expected, spread = dense_kriging(points, values)
    assert rms((means[holes] - expected) / np.sqrt(spread)) < tolerance
    assert variances[holes] == pytest.approx(spread, rel=tolerance)


def test_groups_tell_each_other_nothing(rng):
    points, values = field(16, rng)
    values[holes := rng.random(256) < 0.4] = np.nan
    both = np.vstack([points] * 2), np.repeat([0, 1], 256), np.append(values, 50 + values[::-1])
    means = krige(TRUE, *both, np.isnan(both[2]), 2, lambda: None)[0]
    assert rms(means[:256][holes] - dense_kriging(points, values)[0]) < 0.03


def test_the_anisotropy_is_found(rng):
    points, values = field(50, rng)
    found = fit_covariance(points, values, np.zeros(2500, int), AXES, rng, lambda: None)
    assert found.transform == pytest.approx(TRUE.transform, abs=0.2)
