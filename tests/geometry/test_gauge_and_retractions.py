import numpy as np
import pytest
from scipy.linalg import polar

import pymanopt_lott as lott
from tests import brute_force as brute
from tests.brute_force import dense, flatten, jacobian, turn, unflatten
from tests.support import RETRACTIONS, SIZES, assert_close, assert_left_orthogonal

every_retraction = pytest.mark.parametrize("retraction", RETRACTIONS)
every_size = pytest.mark.parametrize("size", SIZES)


def setting(size, dtype, rng, **options):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZES[size], dtype=dtype, rng=rng, **options)
    point = brute.random_point(*SIZES[size], rng, dtype)
    # Rounding errors grow with the metric's condition number, which is heavy-tailed.
    while np.linalg.cond(brute.metric_matrix(point, manifold.metric)) > 1e5:
        point = brute.random_point(*SIZES[size], rng, dtype)
    return manifold, point, manifold.random_tangent_vector(point)


@every_size
def test_every_metric_commutes_with_the_gauge(size, dtype, rng):
    for metric in lott.metrics(len(SIZES[size][0])):
        manifold, point, a = setting(size, dtype, rng, metric=metric)
        gauge, b = brute.random_gauge(point, rng), manifold.random_tangent_vector(point) + 2 * a
        turned = turn(point, gauge)
        assert_close(
            manifold.inner_product(turned, turn(a, gauge), turn(b, gauge)),
            manifold.inner_product(point, a, b),
        )

        array = brute.gaussian(manifold.shape, rng, dtype)
        here, there = (
            manifold.euclidean_to_riemannian_gradient(
                x, unflatten(flatten([array]) @ jacobian(x), x)
            )
            for x in (point, turned)
        )
        assert_close(there, turn(here, gauge))

        end = manifold.retraction(point, a)
        assert_close(
            manifold.transport(turned, manifold.retraction(turned, turn(a, gauge)), turn(b, gauge)),
            turn(manifold.transport(point, end, b), gauge),
        )


@every_size
@every_retraction
def test_retraction_commutes_with_the_gauge(size, retraction, dtype, rng):
    manifold, point, vector = setting(size, dtype, rng, retraction=retraction)
    gauge = brute.random_gauge(point, rng)
    end = manifold.retraction(point, vector)
    turned_end = manifold.retraction(turn(point, gauge), turn(vector, gauge))
    assert_close(dense(turned_end), dense(end))
    if retraction != "recursive_qr":  # QR reaches the same tensor in another gauge.
        assert_close(turned_end, turn(end, gauge))


@every_retraction
@pytest.mark.parametrize("length", [1.0, 1e-2, 1e-4])
def test_transport_along_a_retraction_commutes_with_the_gauge(retraction, length, dtype, rng):
    manifold, point, step = setting("ragged order 4", dtype, rng, retraction=retraction)
    arguments = point, length * step, manifold.random_tangent_vector(point)
    gauge = brute.random_gauge(point, rng)

    def transported(point, step, vector):
        end = manifold.retraction(point, step)
        return manifold.pushforward(end, manifold.transport(point, end, vector)).to_dense()

    # The gauge in which QR ends depends, to second order, on the gauge in which it starts.
    tolerance = length**2 / 2 if retraction == "recursive_qr" else 1e-9
    turned = transported(*(turn(cores, gauge) for cores in arguments))
    assert_close(turned, transported(*arguments), tolerance)


@every_size
@every_retraction
def test_retraction_is_the_identity_to_first_order(size, retraction, dtype, rng):
    manifold, point, vector = setting(size, dtype, rng, retraction=retraction)
    assert_close(manifold.retraction(point, manifold.zero_vector(point)), point, 1e-13)
    ahead, behind = (flatten(manifold.retraction(point, t * vector)) for t in (1e-6, -1e-6))
    assert_close((ahead - behind) / 2e-6, vector, 1e-7)


@every_size
@every_retraction
def test_retraction_of_short_and_long_steps(size, retraction, dtype, rng):
    manifold, point, vector = setting(size, dtype, rng, retraction=retraction)
    for length in (0.1, 3.0, 1e4):
        moved = [core + length * change for core, change in zip(point, vector, strict=True)]
        end = manifold.retraction(point, length * vector)
        assert isinstance(end, lott.TensorTrain)
        assert_left_orthogonal(end)
        if retraction == "polar":
            factors = [polar(core.reshape(-1, core.shape[2]))[0] for core in moved[:-1]]
            assert_close(end, [*factors, moved[-1]])
        else:
            assert_close(dense(end), dense(moved))


@pytest.mark.parametrize(
    ("retraction", "form"), [("recursive_polar", lambda m: m.conj().T), ("recursive_qr", np.triu)]
)
def test_recursive_retractions_split_off_their_own_factor(retraction, form, dtype, rng):
    manifold, point, vector = setting("ragged order 3", dtype, rng, retraction=retraction)
    factor = manifold.retraction(point, vector)[0][0].conj().T @ (point[0] + vector[0])[0]
    assert_close(form(factor), factor)
    assert (np.linalg.eigvals(factor).real > 0).all()
