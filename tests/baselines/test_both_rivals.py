import numpy as np
import pytest
from pymanopt.optimizers import ConjugateGradient, TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.baselines import EmbeddedTT, GeneralLinearTTQuotient
from tests import brute_force as brute
from tests.baselines import dense
from tests.brute_force import flatten
from tests.support import OPTIMIZERS, assert_close, completion_problem, every_size

pytestmark = pytest.mark.parametrize("geometry", [EmbeddedTT, GeneralLinearTTQuotient])


@every_size
def test_the_geometry_commutes_with_any_invertible_gauge(geometry, shape, rank, rng):
    manifold, point = geometry(shape, rank), dense.random_point(shape, rank, rng)
    gauge, ambient = dense.general_gauge(point, rng), brute.gaussian_like(point, rng)
    twin = dense.change_gauge(point, gauge)
    vector = manifold.projection(point, ambient)
    twin_vector = manifold.projection(twin, dense.change_gauge(ambient, gauge))
    assert_close(twin_vector, dense.change_gauge(vector, gauge))
    assert_close(manifold.norm(twin, twin_vector), manifold.norm(point, vector))

    def step(origin, direction):
        moved = manifold.retraction(origin, 0.1 * direction)
        carried = manifold.transport(origin, moved, direction)
        return [brute.dense(moved), brute.jacobian(moved) @ flatten(carried)]

    for actual, expected in zip(step(twin, twin_vector), step(point, vector), strict=True):
        assert_close(actual, expected)


def test_a_step_needs_no_full_tensor(geometry, rng):
    shape = (10,) * 30
    manifold = geometry(shape, 3)
    point, target = (dense.random_point(shape, (3,) * 29, rng) for _ in range(2))
    indices = rng.integers(10, size=(200, 30))
    samples = lott.Samples(indices, brute.entries(target, indices), shape)
    gradient = lott.CompletionProblem(manifold, samples).riemannian_gradient(point)
    direction = gradient / manifold.norm(point, gradient)

    ahead, behind = (manifold.retraction(point, t * direction) for t in (1e-5, -1e-5))
    costs = [np.sum((brute.entries(p, indices) - samples.values) ** 2) / 2 for p in (ahead, behind)]
    assert_close((costs[0] - costs[1]) / 2e-5, manifold.norm(point, gradient), 1e-5)
    assert_close(manifold.norm(ahead, manifold.transport(point, ahead, direction)), 1.0, 1e-3)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_completion_from_cores_that_are_not_orthogonal(geometry, optimizer, rng):
    ours, target, start = completion_problem()
    problem = lott.CompletionProblem(geometry(target.shape, target.rank), ours.samples)
    start = dense.change_gauge(start, dense.general_gauge(start, rng))
    result = optimizer(verbosity=0, min_gradient_norm=1e-8).run(problem, initial_point=start)
    assert_close(result.point.to_dense(), target.to_dense(), 1e-6)


def test_completion_with_the_quadratic_line_search(geometry):
    ours, target, start = completion_problem()
    problem = lott.CompletionProblem(geometry(target.shape, target.rank), ours.samples)
    optimizer = ConjugateGradient(line_searcher=lott.QuadraticLineSearcher(problem), verbosity=0)
    result = optimizer.run(problem, initial_point=start)
    assert_close(result.point.to_dense(), target.to_dense(), 1e-5)


def test_trust_regions_with_the_gauss_newton_hessian(geometry):
    ours, target, start = completion_problem()
    manifold = geometry(target.shape, target.rank, rng=0)
    problem = lott.CompletionProblem(manifold, ours.samples, hessian="gauss_newton")
    result = TrustRegions(verbosity=0).run(problem, initial_point=start)
    assert_close(result.point.to_dense(), target.to_dense(), 1e-5)
