from itertools import pairwise

import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers import TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense
from tests import brute_force as brute
from tests.support import assert_close, completion_problem, every_size

HESSIANS = ["exact", "gauss_newton"]


@pytest.mark.parametrize("weighted", [False, True])
@every_size
def test_both_hessians_against_dense_formulas(shape, rank, weighted, rng):
    indices, values = rng.integers(shape, size=(40, len(shape))), rng.standard_normal(40)
    weights = rng.integers(4, size=40) if weighted else np.ones(40)
    samples = lott.Samples(indices, values, shape, weights=weights if weighted else None)
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, rng=rng)
    point = brute.random_point(shape, rank, rng)
    vector = manifold.random_tangent_vector(point)

    @pymanopt.function.autograd(manifold)
    def cost(*cores):
        return (weights * (to_dense(cores)[tuple(indices.T)] - values) ** 2).sum() / 2

    problem, reference = lott.CompletionProblem(manifold, samples), pymanopt.Problem(manifold, cost)
    for method in "euclidean_hessian", "riemannian_hessian":
        expected = getattr(reference, method)(point, vector)
        assert_close(getattr(problem, method)(point, vector), expected)

    exact = brute.Geometry(point, manifold.metric)
    jacobian = exact.jacobian[np.ravel_multi_index(indices.T, shape)]
    covector = jacobian.T @ (weights * (jacobian @ brute.flatten(vector)))
    problem = lott.CompletionProblem(manifold, samples, hessian="gauss_newton")
    expected = exact.represent(exact.horizontal, covector)
    assert_close(problem.riemannian_hessian(point, vector), expected)


@pytest.mark.parametrize(("hessian", "noise"), [("exact", 0), ("exact", 0.01), ("gauss_newton", 0)])
def test_trust_regions_converges_superlinearly(hessian, noise, rng):
    """With noise the residual stays, and so do the terms that only the exact Hessian has."""
    clean, target, start = completion_problem()
    values = clean.samples.values + noise * rng.standard_normal(len(clean.samples.values))
    samples = lott.Samples(clean.samples.indices, values, target.shape)
    problem = lott.CompletionProblem(clean.manifold, samples, hessian=hessian)
    norms, gradient = [], problem.riemannian_gradient

    def record(point):
        vector = gradient(point)
        norms.append(float(problem.manifold.norm(point, vector)))
        return vector

    problem.riemannian_gradient = record
    optimizer = TrustRegions(max_iterations=40, min_gradient_norm=1e-11, verbosity=0)
    point = optimizer.run(problem, initial_point=start).point
    assert norms[-1] < 1e-11
    assert point.distance(target) < 20 * noise + 1e-10
    tail = [(old, new) for old, new in pairwise(norms) if old < 1e-2]
    assert len(tail) >= 2
    assert all(new < max(old**1.5, 1e-13) for old, new in tail)


def test_an_unknown_hessian():
    problem, _, _ = completion_problem()
    with pytest.raises(ValueError, match=r"hessian.*gauss_newton"):
        lott.CompletionProblem(problem.manifold, problem.samples, hessian="newton")


@pytest.mark.parametrize("hessian", HESSIANS)
def test_a_vector_of_the_wrong_shape_never_reaches_a_kernel(hessian):
    other, _, point = completion_problem()
    problem = lott.CompletionProblem(other.manifold, other.samples, hessian=hessian)
    with pytest.raises(ValueError, match=r"tangent_vector\[2\] has shape"):
        problem.riemannian_hessian(point, [*point[:2], point[2][:, :3]])
