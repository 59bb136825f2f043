"""The correlation of errors on a grid, against sums over all pairs and against known fields."""

import itertools

import numpy as np
import pytest

from pymanopt_lott.completion.ensemble import correlation
from pymanopt_lott.completion.ensemble.correlation import Correlation
from pymanopt_lott.data.rows import Rows
from tests.support import assert_close


def some_of(grid, share, rng):
    indices = np.argwhere(rng.random(grid.shape) < share)
    return Rows(indices, grid[tuple(indices.T)], None, grid.shape)


def test_the_sums_are_those_over_all_pairs(rng):
    rows = some_of(rng.choice([-1.0, 1.0], (5, 2, 6)), 0.5, rng)
    decays = correlation._decays(rows.shape)
    lags = np.abs(rows.indices[:, None] - rows.indices)
    lags, others = np.minimum(lags, rows.shape - lags), ~np.eye(len(lags), dtype=bool)
    kernels = np.array([np.prod(np.power(a, lags), 2)[others] for a in itertools.product(*decays)])
    products, gram = correlation._sums_over_pairs(rows, decays)
    assert_close(products, kernels @ np.outer(rows.values, rows.values)[others], 1e-12)
    assert_close(gram, kernels @ kernels.T, 1e-12)


def test_samples_have_the_stated_covariance(rng):
    model = Correlation((3, 4), np.array([0.3, 0.7]), np.array([[0, 1], [0.5, 0.8]]))
    samples = np.array([model.sample(rng).ravel() for _ in range(4000)])
    lags = np.abs((places := np.argwhere(np.ones((3, 4))))[:, None] - places)
    expected = sum(s * np.prod(a**lags, 2) for s, a in zip(model.shares, model.decays, strict=True))
    assert np.abs(np.cov(samples.T) - expected).max() < 0.07


@pytest.mark.parametrize("decays", [(0, 0, 0), (0, 0.7, 0.7), (1, 0, 0.5)])
def test_a_tenth_of_a_field_gives_the_spread_of_its_sums(decays, rng):
    def spread(model):
        return np.std([model.sample(rng).reshape(8, 5, 8, 6, 8, 6).sum((1, 3, 5)) for _ in "abcd"])

    truth = Correlation((40, 48, 48), np.ones(1), np.array([decays], float))
    found = Correlation.of([some_of(truth.sample(rng), 0.1, rng)])
    assert spread(found) == pytest.approx(spread(truth), rel=0.2)


@pytest.mark.parametrize("shape", [(2,) * 12, (1, 30), (3, 1, 4, 5, 3, 4)])
def test_any_shape_gets_a_field_of_unit_variance(shape, rng):
    found = Correlation.of([some_of(rng.normal(size=shape), 0.4, rng)])
    assert np.std([found.sample(rng) for _ in range(50)]) == pytest.approx(1, rel=0.1)
