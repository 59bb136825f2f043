"""The normal distribution between two bounds: truncated to them, or clipped to them.

The formulas for the truncated one are those of Johnson, Kotz and Balakrishnan, *Continuous
Univariate Distributions*, chapter 13. They are taken in logarithms and in the lower tail, so
that they hold however far outside the bounds the mean lies.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.encoding.bounds import Bounds

_BEYOND_REACH = 40.0  # Beyond this many standard deviations, the Gaussian density is 0.
_FARTHEST = 1e4  # From further off, the truncated distribution is a point on its bound.
_LARGEST_SCORE = 4.0  # A bound that is violated by more standard errors counts as only this many.
_NODES = 12
_ROUNDS = 15


def truncated_mean(mean: Array, size: Array, bounds: Bounds) -> Array:
    """The mean of ``N(mean, size²)``, given that it lies inside the bounds."""
    from scipy.special import log_ndtr

    signs, low, high = _in_the_lower_tail(mean, size, bounds)
    below = log_ndtr(high)
    with np.errstate(divide="ignore", invalid="ignore"):
        density = np.exp(-(high**2) / 2 - below) / math.sqrt(2 * math.pi)
        shift = density * np.expm1((high**2 - low**2) / 2) / -np.expm1(log_ndtr(low) - below)
    return bounds.clip(mean + signs * size * np.where(low < high, shift, high))


def truncated_quantile(mean: Array, size: Array, bounds: Bounds, scores: Array | float) -> Array:
    """The quantiles of that truncated normal, at the probabilities ``Φ(scores)``."""
    from scipy.special import log_ndtr, ndtri_exp

    signs, low, high = _in_the_lower_tail(mean, size, bounds)
    scores = signs * scores
    below = np.logaddexp(log_ndtr(low) + log_ndtr(-scores), log_ndtr(high) + log_ndtr(scores))
    return bounds.clip(mean + signs * size * ndtri_exp(below.clip(max=-1e-300)))


def tobit(groups: IntArray, scores: Bounds, known: Array) -> tuple[Array, Array]:
    """The Tobit model (Tobin, 1958): each group's mean and standard deviation, in z-scores.

    A fit to the known values alone is biased if the holes are censored. Here each group has
    ``known`` z-scores with mean 0 and variance 1, and holes whose z-scores lie within the bounds
    ``scores``. Expectation-maximisation finds the normal distribution under which both are most
    likely.
    """
    counts = known + np.bincount(groups, minlength=len(known))
    scores = Bounds(scores.low.clip(max=_LARGEST_SCORE), scores.high.clip(min=-_LARGEST_SCORE))
    nodes, weights = normal_rule()
    means = np.zeros(len(known))
    sizes = np.ones(len(known))
    for _ in range(_ROUNDS):
        values = truncated_quantile(means[groups], sizes[groups], scores, nodes[:, None])
        first, second = (np.bincount(groups, weights @ values**k, len(known)) for k in (1, 2))
        means = first / counts
        sizes = np.sqrt((known + second) / counts - means**2)
    return means, sizes


def normal_rule() -> tuple[Array, Array]:
    """The nodes and the weights of the Gauss-Hermite rule for a mean over the standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    return nodes, weights / weights.sum()


def clipped_errors(values: Array, errors: Array, bounds: Bounds) -> Array:
    """The root mean square of ``clip(value + error · z) - clip(value)``, for z ~ N(0, 1)."""
    from scipy.special import ndtr

    with np.errstate(over="ignore"):
        low, high = (((x - values) / errors).clip(-_BEYOND_REACH, _BEYOND_REACH) for x in bounds)
    fill = np.clip(0.0, low, high)
    at_low, at_high = (np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) for x in (low, high))
    between = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    inside = (1 + fill**2) * between + (low - 2 * fill) * at_low - (high - 2 * fill) * at_high
    outside = (low - fill) ** 2 * ndtr(low) + (high - fill) ** 2 * ndtr(-high)
    return np.asarray(errors * np.sqrt(np.maximum(inside + outside, 0)))


def _in_the_lower_tail(mean: Array, size: Array, bounds: Bounds) -> tuple[Array, Array, Array]:
    """Signs, and the bounds as standard scores, mirrored where their middle is above the mean."""
    with np.errstate(over="ignore"):
        low, high = (((side - mean) / size).clip(-_FARTHEST, _FARTHEST) for side in bounds)
    signs = np.where(low + high > 0, -1.0, 1.0)
    return signs, np.minimum(signs * low, signs * high), np.maximum(signs * low, signs * high)
