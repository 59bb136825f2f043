"""Going on at a higher rank, under the stock line searches."""

import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from benchmarks.models import heisenberg, laplace, residual
from pymanopt_lott.functions import expectation, norm_squared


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


def test_other_callers_get_the_true_length(rng):
    manifold = lott.LeftOrthogonalTTQuotient((4, 5, 6), 3, rng=rng)
    point = manifold.point_from(lott.synthetic.gaussian_target((4, 5, 6), 2, rng=rng))
    vector = manifold.random_tangent_vector(point)
    assert manifold.norm(point, vector) == pytest.approx(1)
    assert np.isclose(manifold.inner_product(point, vector, vector), 1)
