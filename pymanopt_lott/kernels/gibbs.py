"""A Gibbs sweep over a train whose slices are random, and the entries of many such trains.

The slices of a core are independent Gaussians around a mean slice, and entry ``(a, b)`` has the
variance ``u[a] v[b]``. The mean slice is a unit Gaussian around the identity. Each factor of the
variance has an inverse-Gamma prior of shape 1, which lets a rank switch itself off.

All cores lie in one flat array. Core ``k`` begins at ``starts[k]``, and holds its slices in turn.
The random numbers are drawn by the caller.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.jit import entry_point, helper

FACTOR_SCALE = 0.1  # This is the scale of the inverse-Gamma prior.
_AT_ONCE = 4  # So many samples share a pass over a slice's matrix of precisions.


@entry_point
def draw_cores(
    cores: Array,
    starts: IntArray,
    ranks: IntArray,
    columns: IntArray,
    orders: IntArray,
    values: Array,
    precisions: Array,
    means: Array,
    factors: Array,
    normals: Array,
) -> Array:
    """Draw each core in turn, given all else, and return the new train at the samples.

    ``columns[k]`` has the samples' indices in mode ``k``, and ``orders[k]`` sorts them. Every slice
    must have a sample. ``factors[k]`` has ``u`` and ``v`` as its rows.
    """
    order, count = columns.shape
    most = ranks.max()
    rights = np.ones((order, count, most))
    for k in range(order - 1, 0, -1):
        _times_columns(
            cores[starts[k] :], ranks[k], ranks[k + 1], columns[k], rights[k], rights[k - 1]
        )
    lefts = np.ones((count, most))
    matrix = np.empty((most**2, most**2))
    features = np.zeros((_AT_ONCE, most**2))
    scratch = np.empty(most)
    for k in range(order):
        left = ranks[k]
        right = ranks[k + 1]
        first = 0
        for place in range(starts[k], starts[k + 1], left * right):
            last = first + 1
            while last < count and columns[k, orders[k, last]] == columns[k, orders[k, first]]:
                last += 1
            own = cores[place : place + left * right]
            _start_with_the_prior(matrix, own, means[k], factors[k], left, right)
            samples = orders[k, first:last]
            _add_samples(matrix, own, features, left, samples, lefts, rights[k], values, precisions)
            _draw_gaussian(matrix, own, normals[place:])
            first = last
        _rows_times(lefts, cores[starts[k] :], left, right, columns[k], scratch)
    return lefts[:, 0]


@entry_point
def draw_priors(
    cores: Array,
    starts: IntArray,
    ranks: IntArray,
    means: Array,
    factors: Array,
    normals: Array,
    gammas: Array,
) -> None:
    """Draw each core's mean slice, and then the factors of its variances."""
    squares = np.empty(means.shape[1:])
    for k in range(len(means)):
        left = ranks[k]
        right = ranks[k + 1]
        for a in range(left):
            for b in range(right):
                entries = cores[starts[k] + a * right + b : starts[k + 1] : left * right]
                precision = 1 / (factors[k, 0, a] * factors[k, 1, b])
                total = 1 + len(entries) * precision
                mean = (precision * entries.sum() + (a == b)) / total
                means[k, a, b] = mean + normals[k, a, b] / math.sqrt(total)
                squares[a, b] = 0.0
                for entry in entries:
                    squares[a, b] += (entry - means[k, a, b]) ** 2
        for a in range(left):
            scale = FACTOR_SCALE
            for b in range(right):
                scale += squares[a, b] / factors[k, 1, b] / 2
            factors[k, 0, a] = scale / gammas[k, 0, a]
        for b in range(right):
            scale = FACTOR_SCALE
            for a in range(left):
                scale += squares[a, b] / factors[k, 0, a] / 2
            factors[k, 1, b] = scale / gammas[k, 1, b]


@entry_point
def values_of(cores: Array, starts: IntArray, ranks: IntArray, columns: IntArray) -> Array:
    """The entries of one train."""
    rows = np.ones((columns.shape[1], ranks.max()))
    scratch = np.empty(ranks.max())
    for k in range(len(columns)):
        _rows_times(rows, cores[starts[k] :], ranks[k], ranks[k + 1], columns[k], scratch)
    return rows[:, 0]


@helper
def _times_columns(
    core: Array, left: int, right: int, labels: IntArray, columns: Array, products: Array
) -> None:
    """Multiply each sample's slice by its column."""
    for s in range(len(labels)):
        own = core[labels[s] * left * right :]
        for a in range(left):
            total = 0.0
            for b in range(right):
                total += own[np.uint64(a * right + b)] * columns[s, b]
            products[s, a] = total


@helper
def _rows_times(
    rows: Array, core: Array, left: int, right: int, labels: IntArray, scratch: Array
) -> None:
    """Overwrite each sample's row with its product with the sample's slice."""
    for s in range(len(labels)):
        own = core[labels[s] * left * right :]
        for b in range(right):
            total = 0.0
            for a in range(left):
                total += rows[s, a] * own[np.uint64(a * right + b)]
            scratch[b] = total
        for b in range(right):
            rows[s, b] = scratch[b]


@helper
def _start_with_the_prior(
    matrix: Array, side: Array, mean: Array, factors: Array, left: int, right: int
) -> None:
    for a in range(left):
        for b in range(right):
            i = a * right + b
            for j in range(i):
                matrix[i, j] = 0.0
            matrix[i, i] = 1 / (factors[0, a] * factors[1, b])
            side[i] = matrix[i, i] * mean[a, b]


@helper
def _add_samples(
    matrix: Array,
    side: Array,
    features: Array,
    left: int,
    samples: IntArray,
    lefts: Array,
    rights: Array,
    values: Array,
    precisions: Array,
) -> None:
    """Add some samples to the normal equations of their slice."""
    right = len(side) // left
    for number in range(len(samples)):
        s = samples[number]
        row = number % _AT_ONCE
        root = math.sqrt(precisions[s])
        for a in range(left):
            for b in range(right):
                features[row, np.uint64(a * right + b)] = root * lefts[s, a] * rights[s, b]
        for i in range(len(side)):
            side[i] += features[row, i] * root * values[s]
        if row == _AT_ONCE - 1 or number == len(samples) - 1:
            _add_squares(matrix, features, row + 1, len(side))


@helper
def _add_squares(matrix: Array, features: Array, count: int, size: int) -> None:
    """Add the outer squares of the first rows of ``features`` to the lower triangle."""
    for i in range(size):
        first = features[0, i]
        second = features[1, i] * (count > 1)
        third = features[2, i] * (count > 2)
        fourth = features[3, i] * (count > 3)
        for j in range(min((i + 8) // 8 * 8, size)):  # Whole vectors are quicker than a remainder.
            matrix[i, j] += (
                first * features[0, j]
                + second * features[1, j]
                + third * features[2, j]
                + fourth * features[3, j]
            )


@helper
def _draw_gaussian(matrix: Array, side: Array, normals: Array) -> None:
    """Overwrite ``side`` with a draw of mean ``matrix⁻¹ side`` and covariance ``matrix⁻¹``."""
    size = len(side)
    # This is Cholesky's method, with the first triangular solve. It goes by columns, whose entries
    # do not wait for each other. The diagonal holds reciprocals.
    for j in range(size):
        pivot = matrix[j, j]
        solved = side[j]
        for c in range(j):
            pivot -= matrix[j, c] ** 2
            solved -= matrix[j, c] * side[c]
        reciprocal = 1 / math.sqrt(max(pivot, 1e-14 * matrix[j, j]))
        matrix[j, j] = reciprocal
        side[j] = solved * reciprocal
        for i in range(np.uint64(j + 1), np.uint64(size)):
            total = matrix[i, j]
            for c in range(j):
                total -= matrix[i, c] * matrix[j, c]
            matrix[i, j] = total * reciprocal
    for i in range(size):
        side[i] += normals[i]
    for i in range(size - 1, -1, -1):
        side[i] *= matrix[i, i]
        drawn = side[i]
        for c in range(i):
            side[c] -= matrix[i, c] * drawn
