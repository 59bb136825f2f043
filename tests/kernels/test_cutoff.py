"""The loss with a cutoff, in every kernel, against its formula."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.distributed import DistributedSamples
from tests import brute_force as brute
from tests.support import assert_close

SHAPE = (7, 6, 5, 8)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("rank", [1, 3, 20])
@pytest.mark.parametrize("path", ["local", "Dask"])
def test_cost_and_gradient(path, rank, weighted, rng):
    cores = brute.gaussian_cores(SHAPE, (rank,) * 3, rng)
    indices = np.argwhere(rng.random(SHAPE) < 0.3)
    residuals = rng.standard_cauchy(len(indices))
    weights = rng.random(len(indices)) if weighted else None
    values = brute.entries(cores, indices) - residuals
    kind = DistributedSamples if path == "Dask" else lott.Samples
    misfit = kind(indices, values, SHAPE, weights=weights).misfit()

    pulls = residuals * (weights if weighted else 1)
    squares, cutoff = pulls * residuals, 1.5
    beyond = squares > cutoff**2
    losses = np.where(beyond, cutoff**2 * (1 + np.log(squares / cutoff**2)), squares)
    pulls = np.where(beyond, cutoff**2 / residuals, pulls)
    cost, gradient = misfit.cost_and_gradient(cores, cutoff)
    assert 0.1 < beyond.mean() < 0.9
    assert_close(cost, losses.sum() / 2, 1e-11)
    assert_close(gradient, brute.pull_back(cores, indices, pulls), 1e-10)
