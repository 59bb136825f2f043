import numpy as np
import pytest

import pymanopt_lott as lott
from tests import brute_force as brute
from tests.brute_force import flatten, unflatten
from tests.support import SIZES, assert_close

EVERY_METRIC = [
    pytest.param(shape, rank, metric, id=f"{name}-{''.join(map(str, metric))}")
    for name, (shape, rank) in SIZES.items()
    for metric in lott.metrics(len(shape))
]


@pytest.mark.parametrize(("shape", "rank", "metric"), EVERY_METRIC)
def test_geometry_follows_the_definitions(shape, rank, metric, dtype, rng):
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, metric=metric, dtype=dtype)
    point = brute.random_point(shape, rank, rng, dtype)
    exact = brute.Geometry(point, metric)
    assert manifold.dim == exact.horizontal.shape[1] == np.linalg.matrix_rank(exact.jacobian)

    ambient = brute.gaussian_like(point, rng)
    tangent = unflatten(exact.project(exact.tangent, flatten(ambient)), point)
    horizontal = exact.project(exact.horizontal, flatten(ambient))
    assert_close(manifold.tangent_projection(point, ambient), tangent)
    assert_close(manifold.horizontal_projection(point, tangent), horizontal)
    assert_close(manifold.projection(point, ambient), horizontal)
    assert_close(manifold.to_tangent_space(point, ambient), horizontal)

    a, b = (exact.tangent @ rng.standard_normal((exact.tangent.shape[1], 2))).T
    vector_a, vector_b = unflatten(a, point), unflatten(b, point)
    assert_close(manifold.inner_product(point, vector_a, vector_b), a @ exact.metric @ b)
    assert_close(manifold.norm(point, vector_a), np.sqrt(a @ exact.metric @ a))
    assert_close([manifold.pushforward(point, vector_a).to_dense()], exact.jacobian @ a)

    other = brute.gaussian_cores(shape, [2] * len(rank), rng, dtype)
    array = brute.dense(other)
    partials = exact.jacobian.T @ flatten([array])  # Of the cost <tensor, array>.
    gradient = manifold.euclidean_to_riemannian_gradient(point, unflatten(partials, point))
    assert_close(gradient, exact.represent(exact.horizontal, partials))
    assert_close(manifold.horizontal_lift(point, array), exact.lift(array))
    assert_close(manifold.horizontal_lift(point, lott.TensorTrain(other)), exact.lift(array))

    origin = brute.random_point(shape, rank, rng, dtype)
    vector = manifold.projection(origin, ambient)
    transported = exact.project(exact.horizontal, flatten(vector))
    assert_close(manifold.transport(origin, point, vector), transported)
    quick = lott.LeftOrthogonalTTQuotient(
        shape, rank, metric=metric, dtype=dtype, transport="tangent"
    )
    assert_close(
        quick.transport(origin, point, vector), exact.project(exact.tangent, flatten(vector))
    )


@pytest.mark.parametrize("metric", [(0, 0), (1, 1), (2, 1)])
def test_projection_at_a_higher_rank(metric, dtype, rng):
    bond = 15 if dtype is float else 11
    shape, rank = (4, 5, bond + 1), (4, bond)
    point = brute.random_point(shape, rank, rng, dtype)
    exact, ambient = brute.Geometry(point, metric), brute.gaussian_like(point, rng)
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, metric=metric, dtype=dtype)
    expected = exact.project(exact.horizontal, flatten(ambient))
    assert_close(manifold.projection(point, ambient), expected)


@pytest.mark.parametrize("metric", ["full", "euclidean"])
@pytest.mark.parametrize(("order", "rank"), [(30, 4), (8, 20)])
def test_projection_removes_a_vertical_vector_on_long_trains(order, rank, metric, dtype, rng):
    manifold = lott.LeftOrthogonalTTQuotient(
        (5,) * order, rank, metric=metric, dtype=dtype, rng=rng
    )
    point = brute.random_point(manifold.shape, manifold.rank[1:-1], rng, dtype)
    horizontal = manifold.random_tangent_vector(point)
    vector = list(horizontal)
    for k, size in enumerate(manifold.rank[1:-1]):
        square = brute.gaussian((size, size), rng, dtype)
        vector[k] = vector[k] + brute.chain([point[k], square - square.conj().T])
        vector[k + 1] = vector[k + 1] - brute.chain([square - square.conj().T, point[k + 1]])
    assert_close(manifold.horizontal_projection(point, vector), horizontal)
