import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.baselines import EmbeddedTT
from tests import brute_force as brute
from tests.baselines import dense
from tests.brute_force import flatten, unflatten
from tests.support import assert_close, every_size


def as_tensor(point, vector):
    return brute.jacobian(point) @ flatten(vector)


@every_size
def test_projections_and_gradient_follow_the_definitions(shape, rank, rng):
    manifold, point = EmbeddedTT(shape, rank), dense.random_point(shape, rank, rng)
    projector = dense.tangent_projector(point)
    assert manifold.dim == round(np.trace(projector))

    train = brute.gaussian_cores(shape, [2] * len(rank), rng)
    array = brute.dense(train)
    partials = unflatten(brute.jacobian(point).T @ array.ravel(), point)  # Of <tensor, array>.
    for vector in (
        manifold.projection(point, array),
        manifold.projection(point, lott.TensorTrain(train)),
        manifold.euclidean_to_riemannian_gradient(point, partials),
    ):
        assert_close(as_tensor(point, vector), projector @ array.ravel())


@every_size
def test_the_metric_is_that_of_the_full_tensors(shape, rank, rng):
    manifold, point = EmbeddedTT(shape, rank), dense.random_point(shape, rank, rng)
    changes = [brute.gaussian_like(point, rng) for _ in range(2)]
    a, b = (as_tensor(point, change) for change in changes)
    vector_a, vector_b = (manifold.projection(point, change) for change in changes)
    assert_close(manifold.pushforward(point, vector_a).to_dense().ravel(), a)
    assert_close(manifold.inner_product(point, vector_a, vector_b), a @ b)
    assert_close(manifold.norm(point, vector_a), np.linalg.norm(a))


@every_size
@pytest.mark.parametrize("length", [0, 0.1, 10])
def test_retraction_is_the_tt_svd_of_the_sum(shape, rank, length, rng):
    manifold, point = EmbeddedTT(shape, rank, rng=rng), dense.random_point(shape, rank, rng)
    vector = length * manifold.random_tangent_vector(point)
    total = brute.dense(point) + as_tensor(point, vector).reshape(shape)
    moved = manifold.retraction(point, vector)
    assert moved.rank == manifold.rank
    assert_close(brute.dense(moved), dense.tt_svd(total, rank))


@every_size
def test_transport_projects_the_tensor(shape, rank, rng):
    manifold = EmbeddedTT(shape, rank, rng=rng)
    origin, point = (dense.random_point(shape, rank, rng) for _ in range(2))
    vector, other = manifold.random_tangent_vector(origin), manifold.random_tangent_vector(point)
    expected = dense.tangent_projector(point) @ as_tensor(origin, vector)
    transported = manifold.transport(origin, point, vector)
    assert_close(as_tensor(point, transported), expected)
    assert_close(
        manifold.inner_product(point, transported, other), expected @ as_tensor(point, other)
    )
