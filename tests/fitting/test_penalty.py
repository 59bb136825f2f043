import numpy as np
import pytest

from pymanopt_lott import LeftOrthogonalTTQuotient, Samples, TensorTrain
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.fitting.terms import MisfitTerm, SumOfTerms
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.packed import pack
from tests.support import SIZES


@pytest.fixture(params=SIZES)
def manifold(request, rng):
    return TrustingQuotient(*SIZES[request.param], rng=rng)


@pytest.fixture(params=[True, False], ids=["penalty", "no penalty"])
def case(request, manifold, rng):
    """A problem, a point, and the cost by its dense formula."""
    point = manifold.random_point()
    shape, bonds = point.shape, len(point) - 1
    indices, values = rng.integers(shape, size=(30, len(shape))), rng.normal(size=30)
    penalty = Penalty(*rng.uniform(0.3, 2, (2, bonds))) if request.param else None

    def dense_cost(tensor):
        array = TensorTrain(tensor).to_dense()
        cost = 0.5 * np.sum((array[tuple(indices.T)] - values) ** 2)
        for k in range(bonds if penalty else 0):
            unfolding = array.reshape(np.prod(shape[: k + 1]), -1) / penalty.smoothings[k]
            gram = np.eye(len(unfolding)) + unfolding @ unfolding.T
            cost += 0.5 * penalty.weights[k] * np.linalg.slogdet(gram)[1]
        return cost

    terms = [MisfitTerm(Samples(indices, values, shape).misfit()), *filter(None, [penalty])]
    return SumOfTerms(manifold, terms), point, dense_cost


def test_cost_and_gradient_match_the_dense_formula(manifold, case):
    problem, point, dense_cost = case
    assert problem.cost(point) == pytest.approx(dense_cost(point))
    gradient = problem.riemannian_gradient(point)
    for _ in range(3):
        direction = manifold.random_tangent_vector(point)
        ahead, behind = (
            dense_cost(manifold.retraction(point, step * direction)) for step in (1e-6, -1e-6)
        )
        slope = manifold.inner_product(point, gradient, direction)
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-7)


def test_the_step_from_the_curvature_lowers_the_cost(manifold, case):
    problem, point, dense_cost = case
    cost, gradient = problem.cost(point), problem.riemannian_gradient(point)
    square = manifold.inner_product(point, gradient, gradient)
    curvature = problem.curvature(point, gradient)
    assert problem.curvature(point, 3 * gradient) == pytest.approx(9 * curvature)
    assert dense_cost(manifold.retraction(point, -0.4 * square / curvature * gradient)) < cost


def test_derivatives_are_those_of_the_point_that_is_named(manifold, case):
    (problem, point, _), other = case, manifold.random_point()
    gradient = problem.riemannian_gradient(point)
    curvature = problem.curvature(point, gradient)
    problem.cost(other)
    assert problem.curvature(point, gradient) == curvature
    problem.cost(other)
    assert all(map(np.array_equal, problem.riemannian_gradient(point), gradient))


def test_a_scaled_penalty_grows_with_the_data_as_the_misfit_does(rng):
    manifold = LeftOrthogonalTTQuotient((4, 3, 5), 2, rng=rng)
    point, penalty = manifold.random_point(), Penalty(*rng.uniform(0.3, 2, (2, 2)))
    tripled = penalty.scaled(3).at(manifold._frame(scale(point, 3))).value
    assert tripled == pytest.approx(9 * penalty.at(manifold._frame(point)).value)


def test_on_a_matrix_the_curvature_weighs_the_change_of_each_factor(rng):
    manifold = LeftOrthogonalTTQuotient((4, 5), 3, rng=rng)
    point, weight, smoothing = manifold.random_point(), 1.7, 0.6
    direction = manifold.random_tangent_vector(point)
    expansion = Penalty(np.array([weight]), np.array([smoothing])).at(manifold._frame(point))

    def weighed(matrix, change):
        gram = smoothing**2 * np.eye(len(matrix)) + matrix @ matrix.T
        return weight * np.vdot(change, np.linalg.solve(gram, change))

    matrix = point.to_dense()
    left = TensorTrain([direction[0], point[1]]).to_dense()
    right = TensorTrain([point[0], direction[1]]).to_dense()
    expected = weighed(matrix.T, left.T) + weighed(matrix, right)
    assert sum(expansion.curvature(pack(list(direction)))) == pytest.approx(expected)
