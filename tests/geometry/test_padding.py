"""Going on at a higher rank, under the stock line searches."""

import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, Product
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from pymanopt_lott.functions import expectation, norm_squared
from testbed.models import heisenberg, laplace, residual


def run(problem, start=None, **options):
    start = None if start is None else problem.manifold.point_from(start)
    return ConjugateGradient(verbosity=0, **options).run(problem, initial_point=start)


@pytest.mark.parametrize(("dimensions", "points"), [(3, 32), (3, 64), (4, 32), (6, 16)])
def test_a_linear_system_reaches_what_a_cold_start_does(dimensions, points):
    operator, ones = laplace(dimensions, points)
    small, large = (
        lott.LinearSystemProblem(
            lott.LeftOrthogonalTTQuotient(ones.shape, rank, rng=0), operator, ones
        )
        for rank in (4, 8)
    )
    start = run(small).point
    assert residual(operator, ones, start) > 1e-4
    assert residual(operator, ones, run(large, start).point) < 7e-6


class WithItsOwnNorm(lott.LeftOrthogonalTTQuotient):
    def norm(self, point, tangent_vector):
        return np.sqrt(self.inner_product(point, tangent_vector, tangent_vector))


@pytest.mark.parametrize("points", [32, 64])
@pytest.mark.parametrize("place", ["subclass", "product"])
def test_so_does_a_subclass_and_a_factor_of_a_product(place, points):
    operator, ones = laplace(3, points)
    small, large = (
        lott.LinearSystemProblem(WithItsOwnNorm(ones.shape, rank, rng=0), operator, ones)
        for rank in (4, 8)
    )
    start = run(small).point
    found = run(large, start).point if place == "subclass" else in_a_product(large, start)
    assert residual(operator, ones, found) < 7e-6


def in_a_product(problem, start):
    product = Product([problem.manifold, Euclidean(2)])
    decorate = pymanopt.function.numpy(product)
    both = pymanopt.Problem(
        product,
        decorate(lambda a, b, c, x: problem.cost([a, b, c]) + x @ x / 2),
        euclidean_gradient=decorate(lambda a, b, c, x: [*problem.euclidean_gradient([a, b, c]), x]),
        preconditioner=lambda x, v: type(v)([problem.preconditioner(x[0], v[0]), v[1]]),
    )
    start = [problem.manifold.point_from(start), np.zeros(2)]
    return ConjugateGradient(verbosity=0).run(both, initial_point=start).point[0]


def test_so_does_a_cost_of_ones_own():
    chain, manifold = heisenberg(10), lott.LeftOrthogonalTTQuotient((2,) * 10, 32, rng=0)
    small = lott.EigenvalueProblem(lott.LeftOrthogonalTTQuotient((2,) * 10, 16, rng=0), chain)
    exact, start = run(lott.EigenvalueProblem(manifold, chain)).cost, run(small)

    @pymanopt.function.autograd(manifold)
    def energy(*cores):
        return expectation(chain, cores) / norm_squared(cores)

    found = run(
        pymanopt.Problem(manifold, energy), start.point, max_iterations=50, min_gradient_norm=0
    )
    assert found.cost - exact < 0.05 * (start.cost - exact)


def test_lengths_are_true_and_short_steps_exact(rng):
    manifold = lott.LeftOrthogonalTTQuotient((4, 5, 6), 3, rng=rng)
    point = manifold.point_from(lott.synthetic.gaussian_target((4, 5, 6), 2, rng=rng))
    vector = manifold.random_tangent_vector(point)
    assert manifold.norm(point, vector) == pytest.approx(1)
    assert np.isclose(manifold.inner_product(point, vector, vector), 1)
    change = manifold.retraction(point, 1e-6 * vector) - point
    assert change.distance(1e-6 * manifold.pushforward(point, vector)) < 1e-3 * change.norm()


def test_long_steps_are_soon_taken_whole(rng):
    manifold = lott.LeftOrthogonalTTQuotient((4, 5, 6), 3, rng=rng)
    point = manifold.point_from(lott.synthetic.gaussian_target((4, 5, 6), 2, rng=rng))
    direction, shares = rng.normal(size=point.shape), []
    for _ in range(8):
        step = manifold.horizontal_lift(point, direction)
        step = step * (0.01 * point.norm() / manifold.pushforward(point, step).norm())
        point, before = manifold.retraction(point, step), point
        shares.append(point.distance(before) / (0.01 * before.norm()))
    assert shares[0] < 0.2
    assert shares[-1] == pytest.approx(1, rel=0.3)
