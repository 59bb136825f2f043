"""Data with few holes, for which the full array is formed."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import synthetic
from pymanopt_lott.data import misfit
from pymanopt_lott.kernels.dense import DenseKernel
from tests import brute_force as brute
from tests.support import assert_close


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", [(7, 5), (4, 1, 9), (3, 4, 5, 2), (2,) * 7, (90, 40, 150)])
def test_dense_data_takes_the_dense_kernel_and_gives_the_same(shape, weighted, rng, monkeypatch):
    indices = synthetic.random_indices(shape, int(0.9 * np.prod(shape)), rng=rng)
    weights = rng.random(len(indices)) if weighted else None
    samples = lott.Samples(indices, rng.standard_normal(len(indices)), shape, weights=weights)
    manifold = lott.LeftOrthogonalTTQuotient(shape, 4, rng=rng)
    dense = lott.CompletionProblem(manifold, samples, threads=2)
    monkeypatch.setattr(misfit, "DENSE_SHARE", np.inf)
    sparse = lott.CompletionProblem(manifold, samples)
    assert [isinstance(p._misfit.kernel, DenseKernel) for p in (dense, sparse)] == [True, False]

    point = manifold.random_point()
    vector = manifold.random_tangent_vector(point)
    assert dense.cost(point) == pytest.approx(sparse.cost(point), rel=1e-12)
    assert dense.curvature(point, vector) == pytest.approx(sparse.curvature(point, vector))
    assert_close(dense.euclidean_gradient(point), sparse.euclidean_gradient(point))
    assert_close(dense.euclidean_hessian(point, vector), sparse.euclidean_hessian(point, vector))


def test_dense_data_with_repeats_counts_each_of_them(rng):
    indices = rng.integers(4, size=(200, 3))
    samples = lott.Samples(indices, rng.standard_normal(200), (4, 4, 4))
    problem = lott.CompletionProblem(lott.LeftOrthogonalTTQuotient((4, 4, 4), 2, rng=rng), samples)
    point = problem.manifold.random_point()
    residuals = brute.entries(point, indices) - samples.values
    assert problem.cost(point) == pytest.approx(residuals @ residuals / 2)
