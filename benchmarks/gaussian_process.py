"""A tuned Gaussian process: the usual surrogate model."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from pymanopt_lott.base.types import Array

Kernel = Callable[[Array], tuple[Array, Array]]
_STARTS = (3.0, 1e-4), (10.0, 1e-2)  # Lengths in deviations, and the noise over the signal.
_LEAST_NUGGET = 1e-13  # Times the signal's variance. Below it, Cholesky fails.


def _squared_exponential(squares: Array) -> tuple[Array, Array]:
    """The correlation at these squared distances, and -2 times its derivative."""
    values = np.exp(-squares / 2)
    return values, values


def _matern(squares: Array) -> tuple[Array, Array]:
    decay = np.exp(-(distances := np.sqrt(5 * squares)))
    return (1 + distances + distances**2 / 3) * decay, 5 / 3 * (1 + distances) * decay


def gaussian_process(points: Array, values: Array, tests: Array) -> Array:
    """Predictions under the kernel, length for each input and noise of the highest evidence.

    Both kernels are tuned on 1,000 points, from two starts. The best is tuned further on all.
    """
    centre, spread, mean = points.mean(axis=0), points.std(axis=0), values.mean()
    points, tests, values = (points - centre) / spread, (tests - centre) / spread, values - mean
    starts = [np.log([length] * points.shape[1] + [noise]) for length, noise in _STARTS]
    rough = [
        (*_tune(kernel, points[:1000], values[:1000], start, 150), kernel)
        for kernel in (_squared_exponential, _matern)
        for start in starts
    ]
    _, logs, kernel = min(rough, key=lambda each: each[0])
    logs = _tune(kernel, points, values, logs, 15)[1]
    points, tests = points / np.exp(logs[:-1]), tests / np.exp(logs[:-1])
    factor = _factor(kernel(cdist(points, points, "sqeuclidean"))[0], logs[-1])
    weights = cho_solve((factor, True), values)
    return np.asarray(mean + kernel(cdist(tests, points, "sqeuclidean"))[0] @ weights)


def _factor(correlations: Array, log_nugget: float) -> Array:
    nugget = np.exp(log_nugget) + _LEAST_NUGGET * np.sqrt(len(correlations))
    return np.linalg.cholesky(correlations + nugget * np.eye(len(correlations)))


def _tune(
    kernel: Kernel, points: Array, values: Array, start: Array, evaluations: int
) -> tuple[float, Array]:
    """The least surprise a point, with the signal's variance profiled out, and where it is."""

    def surprise(logs: Array) -> tuple[float, Array]:
        scaled, count = points / np.exp(logs[:-1]), len(points)
        correlations, slopes = kernel(cdist(scaled, scaled, "sqeuclidean"))
        factor = _factor(correlations, logs[-1])
        weights, lower = cho_solve((factor, True), values), lapack.dpotri(factor, lower=True)[0]
        variance = values @ weights / count
        pull = lower + np.tril(lower, -1).T - np.outer(weights, weights / variance)
        by_nugget, pull = np.trace(pull) * np.exp(logs[-1]) / 2, pull * slopes
        by_length = pull.sum(axis=0) @ scaled**2 - np.sum(scaled * (pull @ scaled), axis=0)
        total = count * np.log(variance) / 2 + np.log(np.diag(factor)).sum()
        return total / count, np.append(by_length, by_nugget) / count

    bounds = [(-4.0, 10.0)] * points.shape[1] + [(-35.0, 3.0)]
    options = {"maxfun": evaluations, "maxls": 6}
    result = minimize(surprise, start, jac=True, bounds=bounds, options=options)
    return float(result.fun), result.x
