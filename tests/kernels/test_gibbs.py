"""The Gibbs sweep, against the dense formulas of Bayesian linear regression."""

from functools import reduce

import numpy as np
import pytest

from pymanopt_lott.kernels import gibbs

SIZES, RANKS = np.array([3, 2, 4]), np.array([1, 3, 4, 1])
STARTS = np.append(0, np.cumsum(SIZES * RANKS[:-1] * RANKS[1:]))


def slices_of(flat):
    parts = np.split(flat, STARTS[1:-1])
    return [part.reshape(SIZES[k], *RANKS[k : k + 2]) for k, part in enumerate(parts)]


def product(slices, index, start, stop):
    return reduce(
        np.matmul, (slices[k][index[k]] for k in range(start, stop)), np.eye(RANKS[start])
    )


@pytest.fixture
def priors(rng):
    return rng.normal(size=(3, 4, 4)), rng.uniform(0.3, 2, (3, 2, 4))


def test_each_slice_is_drawn_from_its_conditional(rng, priors):
    means, factors = priors
    columns = np.array([rng.permutation(np.arange(23) % size) for size in SIZES])
    values, precisions = rng.normal(size=23), rng.uniform(0.5, 3, 23)
    cores, normals = rng.normal(size=(2, STARTS[-1]))

    expected = slices_of(cores.copy())
    for k, label in np.argwhere(np.arange(4) < SIZES[:, None]):
        own = columns[k] == label
        design = np.array(
            [
                np.outer(product(expected, i, 0, k), product(expected, i, k + 1, 3)).ravel()
                for i in columns.T[own]
            ]
        )
        left, right = RANKS[k : k + 2]
        prior = 1 / np.outer(factors[k, 0, :left], factors[k, 1, :right]).ravel()
        matrix = np.diag(prior) + design.T * precisions[own] @ design
        side = prior * means[k, :left, :right].ravel() + design.T @ (precisions * values)[own]
        noise = np.linalg.solve(np.linalg.cholesky(matrix).T, slices_of(normals)[k][label].ravel())
        expected[k][label].flat = np.linalg.solve(matrix, side) + noise

    samples = columns, np.argsort(columns), values, precisions
    fits = gibbs.draw_cores(cores, STARTS, RANKS, *samples, means, factors, normals)
    assert cores == pytest.approx(np.concatenate([each.ravel() for each in expected]))
    assert fits == pytest.approx([product(expected, i, 0, 3).item() for i in columns.T])
    assert gibbs.values_of(cores, STARTS, RANKS, columns) == pytest.approx(fits)


def test_the_priors_are_drawn_from_their_conditionals(rng, priors):
    means, factors = priors
    before = factors.copy()
    cores, normals = rng.normal(size=STARTS[-1]), rng.normal(size=means.shape)
    gammas = rng.uniform(1, 3, factors.shape)
    gibbs.draw_priors(cores, STARTS, RANKS, means, factors, normals, gammas)
    for k, slices in enumerate(slices_of(cores)):
        count, left, right = slices.shape
        variances = np.outer(before[k, 0, :left], before[k, 1, :right])
        posterior = 1 / (1 + count / variances)
        mean = posterior * (slices.sum(axis=0) / variances + np.eye(left, right))
        mean += np.sqrt(posterior) * normals[k, :left, :right]
        squares = np.sum((slices - mean) ** 2, axis=0) / 2
        rows = (gibbs.FACTOR_SCALE + squares @ (1 / before[k, 1, :right])) / gammas[k, 0, :left]
        columns = (gibbs.FACTOR_SCALE + (1 / rows) @ squares) / gammas[k, 1, :right]
        assert means[k, :left, :right] == pytest.approx(mean)
        assert factors[k, 0, :left] == pytest.approx(rows)
        assert factors[k, 1, :right] == pytest.approx(columns)
