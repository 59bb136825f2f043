import numpy as np
import pytest

from pymanopt_lott.baselines import GeneralLinearTTQuotient
from tests import brute_force as brute
from tests.baselines import dense
from tests.brute_force import flatten, unflatten
from tests.support import assert_close, every_size


@every_size
def test_metric_gradient_and_retraction_follow_the_definitions(shape, rank, rng):
    manifold, point = GeneralLinearTTQuotient(shape, rank), dense.random_point(shape, rank, rng)
    exact, jacobian = dense.Quotient(point), brute.jacobian(point)
    assert manifold.dim == exact.horizontal.shape[1] == np.linalg.matrix_rank(jacobian)

    a, b = (exact.horizontal @ rng.standard_normal((manifold.dim, 2))).T
    vector_a, vector_b = unflatten(a, point), unflatten(b, point)
    assert_close(manifold.inner_product(point, vector_a, vector_b), a @ exact.metric @ b)
    assert_close(manifold.norm(point, vector_a), np.sqrt(a @ exact.metric @ a))
    assert_close(manifold.pushforward(point, vector_a).to_dense().ravel(), jacobian @ a)
    assert_close(manifold.retraction(point, vector_a), flatten(point) + a)

    partials = jacobian.T @ rng.standard_normal(len(jacobian))  # Of a cost in the tensor alone.
    gradient = manifold.euclidean_to_riemannian_gradient(point, unflatten(partials, point))
    assert_close(gradient, exact.represent(exact.horizontal, partials))


@every_size
def test_projection_and_transport_follow_the_definitions(shape, rank, rng):
    manifold = GeneralLinearTTQuotient(shape, rank, rng=rng)
    origin, point = (dense.random_point(shape, rank, rng) for _ in range(2))
    exact, ambient = dense.Quotient(point), brute.gaussian_like(point, rng)
    horizontal = exact.project(exact.horizontal, flatten(ambient))
    assert_close(manifold.projection(point, ambient), horizontal)

    vector = manifold.random_tangent_vector(origin)
    transported = exact.project(exact.horizontal, flatten(vector))
    assert_close(manifold.transport(origin, point, vector), transported)


@pytest.mark.parametrize(("order", "rank"), [(30, 4), (5, 12)])
def test_projection_removes_a_vertical_vector_on_long_trains(order, rank, rng):
    manifold = GeneralLinearTTQuotient((5,) * order, rank, rng=rng)
    point = dense.random_point(manifold.shape, manifold.rank[1:-1], rng)
    horizontal = manifold.random_tangent_vector(point)
    vector = list(horizontal)
    for k, size in enumerate(manifold.rank[1:-1]):
        square = rng.standard_normal((size, size))
        vector[k] = vector[k] + brute.chain([point[k], square])
        vector[k + 1] = vector[k + 1] - brute.chain([square, point[k + 1]])
    assert_close(manifold.projection(point, vector), horizontal)
