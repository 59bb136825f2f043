import numpy as np
import pytest

import pymanopt_lott as lott
from tests import brute_force as brute
from tests.brute_force import flatten, unflatten
from tests.support import SIZES, assert_close

NAMES = ["matrix", "rank-1 matrix", "ragged order 3", "size-1 middle", "ragged order 4"]
EVERY_METRIC = [
    pytest.param(*SIZES[name], metric, id=f"{name}-{''.join(map(str, metric))}")
    for name in NAMES
    for metric in lott.metrics(len(SIZES[name][0]))
]


def rate(function, point, direction, step=1e-5):
    """A central difference along flattened cores."""
    ahead, behind = (unflatten(flatten(point) + h * direction, point) for h in (step, -step))
    return (function(ahead) - function(behind)) / (2 * step)


def partials(cores, array):
    """Of the cost ``Σ sin(tensor - array)``, over the real and the imaginary parts."""
    return np.cos(flatten([brute.dense(cores) - array])) @ brute.jacobian(cores)


def hessian(manifold, point, array, vector):
    """With the plain Hessian's product from two differences, extrapolated."""
    coarse, fine = (rate(lambda x: partials(x, array), point, vector, h) for h in (2e-4, 1e-4))
    plain = partials(point, array), (4 * fine - coarse) / 3, vector
    arguments = (unflatten(part, point) for part in plain)
    return flatten(manifold.euclidean_to_riemannian_hessian(point, *arguments))


@pytest.mark.parametrize(("shape", "rank", "metric"), EVERY_METRIC)
def test_the_hessian_is_the_covariant_derivative_of_the_gradient(shape, rank, metric, dtype, rng):
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, metric=metric, dtype=dtype)
    point, array = brute.random_point(shape, rank, rng, dtype), brute.gaussian(shape, rng, dtype)
    exact = brute.Geometry(point, metric)
    a, b, c = (exact.horizontal @ rng.standard_normal((manifold.dim, 3))).T
    a, b, c = (vector / np.linalg.norm(vector) for vector in (a, b, c))
    product = hessian(manifold, point, array, a)
    assert_close(product, exact.project(exact.horizontal, product))
    assert_close(
        b @ exact.metric @ product, a @ exact.metric @ hessian(manifold, point, array, b), 1e-7
    )

    def gradient(cores):
        there = brute.Geometry(cores, metric)
        return there.represent(there.horizontal, partials(cores, array))

    def metric_rate(direction):
        return rate(lambda cores: brute.metric_matrix(cores, metric), point, direction)

    # Koszul: 2 g(∇_a u, z) = 2 g(D_a u, z) + (D_a g)(u, z) + (D_u g)(a, z) - (D_z g)(a, u).
    u = gradient(point)
    length = np.linalg.norm(u)
    assert length > 0.1
    covector = exact.metric @ rate(gradient, point, a)
    covector += (metric_rate(a) @ u + length * metric_rate(u / length) @ a) / 2
    for z in a, b, c:
        expected = z @ covector - a @ metric_rate(z) @ u / 2
        assert z @ exact.metric @ product == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("metric", list(lott.metrics(3)), ids=str)
def test_the_hessian_turns_with_the_gauge(metric, dtype, rng):
    shape, rank = SIZES["ragged order 3"]
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, metric=metric, dtype=dtype, rng=rng)
    point, array = brute.random_point(shape, rank, rng, dtype), brute.gaussian(shape, rng, dtype)
    vector, gauge = manifold.random_tangent_vector(point), brute.random_gauge(point, rng)
    product = unflatten(hessian(manifold, point, array, flatten(vector)), point)
    turned = hessian(manifold, brute.turn(point, gauge), array, flatten(brute.turn(vector, gauge)))
    assert_close(turned, brute.turn(product, gauge), 1e-7)
