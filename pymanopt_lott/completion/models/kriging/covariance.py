"""A Matérn covariance for kriging, fitted by the approximate likelihood of Vecchia (1988).

The covariance at a distance ``r`` is a sum of Matérn kernels, each with its own variance and
length, plus a nugget. The axes may be stretched and sheared against each other, which is known as
geometric anisotropy. Vecchia's approximation conditions each point only on a few neighbours, so its
cost does not grow with the data. Some of the points take their neighbours from thinned data, which
teaches the long ranges.

With ``a = (1, -K⁻¹ k)`` for one point and its neighbours, the residual is ``e = aᵀ y`` and its
variance ``v = aᵀ K a``. A change ``dK`` changes ``v`` by ``aᵀ dK a``, and ``e`` by
``-(K⁻¹ y)ᵀ dK a``, with ``y`` at the neighbours alone. That gives the gradient.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask

# The likelihood uses up to this many points, each conditioned on this many neighbours.
_POINTS = 1200
_NEIGHBOURS = 20
THINNING = 4  # Each level of thinned data has this factor fewer points than the one before.
_MOST_STEPS = 25
_LEAST_NUGGET = 1e-6  # Kernels are evaluated in single precision, which resolves no less.
_SPREAD = 4.0  # A prior keeps the logarithm of each parameter within about this of its start.


@saved_as("covariance")
class Covariance(NamedTuple):
    """The kernels' variances and lengths, the nugget, and the map to isotropic coordinates."""

    variances: Array
    lengths: Array
    nugget: float
    transform: Array

    def __call__(self, distances: Array) -> Array:
        """The covariance of different points at these distances, after the transform."""
        parts = zip(self.variances.tolist(), self.kernels(distances), strict=True)
        return np.asarray(sum(variance * kernel for variance, (kernel, _) in parts), float)

    def kernels(self, distances: Array) -> Iterator[tuple[Array, Callable[[], Array]]]:
        """Each correlation, and a function for its derivative in the logarithm of its length."""
        for number, length in enumerate(self.lengths.tolist()):
            r = np.minimum(distances * (1 / length), 30)  # Denormal numbers would be slow.
            decay = np.exp(-r)
            if number == 0:  # This is the kernel of smoothness 5/2, and the others have 1/2.
                yield (1 + r * (1 + r / 3)) * decay, partial(_smooth_slope, r, decay)
            else:
                yield decay, partial(np.multiply, r, decay)


def fit_covariance(
    points: Array,
    values: Array,
    groups: IntArray,
    axes: IntArray,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> Covariance:
    """The covariance of values of unit size, whose points lie about 1 apart.

    Args:
        points: A row of coordinates for each value.
        values: The values, with mean 0.
        groups: The group of each value. Values in different groups are independent.
        axes: For each coordinate, the number of its axis, counted from 0.
        rng: Chooses the points that the likelihood uses.
        tick: Called before each step.
    """
    from scipy.optimize import minimize

    sets = conditioning_sets(points, groups, rng)
    extent = max(float(np.ptp(points, axis=0).max()), 4.0)
    start = np.log([0.3, 0.1, 0.5, extent**0.25, extent**0.5, extent / 2, 0.01])
    start = np.append(start, np.zeros(axes.max() + _shears(axes).sum()))
    near = np.moveaxis(points[sets] - points[sets[:, :1]], -1, 0).astype(np.float32)
    firsts, seconds = np.triu_indices(sets.shape[1], 1)
    lags = np.ascontiguousarray(near[..., firsts] - near[..., seconds])

    def loss(parameters: Array) -> tuple[float, Array]:
        tick()
        value, gradient = likelihood(parameters, axes, lags, values[sets])
        pulls = (parameters - start) / _SPREAD**2
        value += pulls @ (parameters - start) / 2
        return value / len(sets), (gradient + pulls) / len(sets)

    bounds = [(each - 14, each + 7) for each in start]
    options = {"maxfun": _MOST_STEPS, "ftol": 1e-4}
    found = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return covariance_of(found.x, axes)


def covariance_of(parameters: Array, axes: IntArray) -> Covariance:
    """The covariance with these parameters.

    They are the logarithms of the variances, lengths, nugget and stretches, and then the shears.
    """
    logarithms, shears = np.split(parameters, [7 + axes.max()])
    variances, lengths, (nugget,), stretches = np.split(np.exp(logarithms), [3, 6, 7])
    transform = np.eye(len(axes))
    transform[_shears(axes)] = shears
    transform *= np.append(1.0, stretches)[axes, None]
    return Covariance(
        variances, lengths, float(nugget + _LEAST_NUGGET * variances.sum()), transform
    )


def likelihood(
    parameters: Array, axes: IntArray, lags: Array, values: Array
) -> tuple[float, Array]:
    """The negative logarithm of each first value's density given the others, and its gradient.

    For each coordinate, ``lags`` has the differences of the pairs in each set, by rows of the
    upper triangle.
    """
    covariance = variances, _, nugget, transform = covariance_of(parameters, axes)
    moved = np.tensordot(transform.astype(lags.dtype), lags, 1)
    squares = np.square(moved).sum(axis=0)
    kernels, slopes = zip(*covariance.kernels(np.sqrt(squares)), strict=True)
    size = values.shape[1]
    firsts, seconds = np.triu_indices(size, 1)
    matrix = np.full((len(values), size, size), variances.sum() + nugget)
    parts = zip(variances.tolist(), kernels, strict=True)
    matrix[:, firsts, seconds] = matrix[:, seconds, firsts] = sum(v * each for v, each in parts)
    solved = np.linalg.solve(matrix[:, 1:, 1:], np.dstack([matrix[:, 1:, 0], values[:, 1:]]))
    a, b = (np.insert(-solved[..., k], 0, 1 - k, axis=1) for k in range(2))
    v = np.sum(a * matrix[:, 0], axis=1, keepdims=True).clip(nugget / 2)
    e = np.sum(a * values, axis=1, keepdims=True)

    left, right = (each.astype(lags.dtype) for each in (((1 - e**2 / v) / 2 * a + e * b) / v, a))
    pulls = left[:, firsts] * right[:, seconds] + left[:, seconds] * right[:, firsts]
    in_nugget = np.sum(left * right, dtype=float)
    in_variances = variances * [
        np.vdot(pulls, each) + (1 + _LEAST_NUGGET) * in_nugget for each in kernels
    ]
    changes = [
        size * pulls * slope() for size, slope in zip(variances.tolist(), slopes, strict=True)
    ]
    in_transform = -np.tensordot(moved * (sum(changes) / (squares + 1e-20)), lags, ((1, 2), (1, 2)))
    gradient = [
        *in_variances,
        *map(np.sum, changes),
        np.exp(parameters[6]) * in_nugget,
        *np.bincount(axes, np.sum(in_transform * transform, axis=1))[1:],
        *(in_transform * transform.diagonal()[:, None])[_shears(axes)],
    ]
    return float(np.sum(np.log(v) + e**2 / v)) / 2, np.array(gradient)


def conditioning_sets(points: Array, groups: IntArray, rng: np.random.Generator) -> IntArray:
    """A row for each chosen point: its number, and those of its neighbours in its group."""
    from scipy.spatial import KDTree

    apart = set_apart(points, groups)
    order = rng.permutation(len(points))
    sets = []
    usual = float(np.median(np.bincount(groups)[groups]))
    count = int(min(_NEIGHBOURS + 1, max(0.8 * usual, 2)))
    levels = 1 + max(int(np.log(usual / count / 2) / np.log(THINNING)), 0)
    for level in range(levels):
        kept = order[: len(order) // THINNING**level]
        chosen = kept[: min(_POINTS, max(len(points) // 3, _POINTS // 4)) // levels]
        sets.append(kept[KDTree(apart[kept], balanced_tree=False).query(apart[chosen], count)[1]])
    found = np.vstack(sets)
    is_whole = np.ptp(groups[found], axis=1) == 0
    return found[is_whole] if is_whole.any() else found


def set_apart(points: Array, groups: IntArray) -> Array:
    """The points with one more coordinate, which puts every group far from the others."""
    return np.column_stack([points, groups * (10 * np.ptp(points, axis=0).sum() + 1)])


def _shears(axes: IntArray) -> Mask:
    """The pairs of coordinates that may be sheared: those that are each a whole axis."""
    is_line = np.bincount(axes)[axes] == 1
    return np.triu(np.outer(is_line, is_line), 1)


def _smooth_slope(r: Array, decay: Array) -> Array:
    return np.asarray(r * r * (1 + r) / 3 * decay)
