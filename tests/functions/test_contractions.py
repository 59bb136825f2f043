import autograd
import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest

import pymanopt_lott as lott
from pymanopt_lott import functions
from tests import brute_force as brute
from tests.costs import COSTS, costs, dense_operator, random_operator
from tests.support import SIZES, assert_close, every_size

TRAIN = [np.ones((1, 2, 2)), np.ones((2, 3, 1))]
OPERATOR = [np.ones((1, 2, 2, 2)), np.ones((2, 3, 3, 1))]


@pytest.mark.parametrize("form", [tuple, lott.TensorTrain, lambda x: [c.tolist() for c in x]])
@every_size
def test_values_against_dense_formulas(shape, rank, form, dtype, rng):
    cores = brute.gaussian_cores(shape, rank, rng, dtype)
    array, train = brute.dense(cores), form(cores)
    indices = rng.integers(shape, size=(9, len(shape)))
    operator = random_operator(np.add(shape, 1), shape, rng, dtype)
    assert_close(functions.to_dense(train), array)
    assert_close(functions.entries(train, indices), array[tuple(indices.T)])
    image = brute.dense(functions.apply_operator(operator, train))
    assert_close(image, (dense_operator(operator) @ array.ravel()).reshape(np.add(shape, 1)))
    for cost, formula in costs(shape, rng, dtype).values():
        assert_close(cost(train), formula(array.ravel()))


@pytest.mark.parametrize("size", ["matrix", "size-1 modes", "ragged order 4"])
@pytest.mark.parametrize("name", COSTS)
def test_two_derivatives_under_autograd(name, size, dtype, rng):
    shape, rank = SIZES[size]
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, dtype=dtype)
    cost, formula = costs(shape, rng, dtype)[name]
    problem = pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(lambda *x: cost(x)))
    point = brute.gaussian_cores(shape, rank, rng, dtype)
    vector = brute.gaussian_like(point, rng)

    def gradient(step):
        cores = [core + step * change for core, change in zip(point, vector, strict=True)]
        flat = brute.flatten([brute.dense(cores)])
        join = (lambda x: x) if dtype is float else lambda x: x[::2] + 1j * x[1::2]
        return autograd.grad(lambda x: formula(join(x)))(flat) @ brute.jacobian(cores)

    assert_close(problem.euclidean_gradient(point), gradient(0))
    expected = (gradient(1e-6) - gradient(-1e-6)) / 2e-6
    assert_close(problem.euclidean_hessian(point, vector), expected, 1e-7)


def test_the_operator_is_differentiable_too():
    gradient = autograd.grad(lambda t: functions.expectation([t * OPERATOR[0], OPERATOR[1]], TRAIN))
    assert_close(gradient(anp.array(3.0)), functions.expectation(OPERATOR, TRAIN))


def test_only_to_dense_forms_the_tensor():
    train, identity = [np.ones((1, 10, 1))] * 30, [np.eye(10)[None, :, :, None]] * 30
    assert_close(functions.norm_squared(train), 1e30)
    assert_close(functions.expectation(identity, train), 1e30)
    assert_close(functions.entries(train, [[9] * 30]), np.ones(1))
    with pytest.raises(MemoryError, match="Use entries or inner"):
        functions.to_dense(train)


def test_no_indices_give_no_entries():
    assert functions.entries(TRAIN, []).shape == (0,)


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("to_dense", [np.ones((2, 3))], TypeError, "cores must be a sequence"),
        ("to_dense", [TRAIN[:1]], TypeError, "two or more cores"),
        ("norm_squared", [None], TypeError, "cores must be a sequence"),
        ("norm_squared", [TRAIN[::-1]], ValueError, r"cores\[0\].*left rank must be 1"),
        ("entries", [TRAIN, [[0, 3]]], ValueError, "out of range"),
        ("entries", [TRAIN, [[0, -1]]], ValueError, "out of range"),
        ("entries", [TRAIN, [0, 1]], ValueError, "single entry"),
        ("inner", [TRAIN, [TRAIN[0], TRAIN[1][:, :2]]], ValueError, r"\(2, 3\).*\(2, 2\)"),
        ("inner", [TRAIN, OPERATOR], ValueError, r"cores_b\[0\]"),
        ("apply_operator", [np.eye(6), TRAIN], TypeError, "operator must be a sequence"),
        ("apply_operator", [OPERATOR * 2, TRAIN], ValueError, "operator has 4 cores"),
        ("apply_operator", [TRAIN, OPERATOR], ValueError, r"cores\[0\]"),
        ("apply_operator", [TRAIN, TRAIN], ValueError, r"operator\[0\]"),
        ("apply_operator", [[OPERATOR[0], np.ones((2, 3, 3, 2))], TRAIN], ValueError, "3, 1"),
        ("expectation", [[OPERATOR[0], OPERATOR[1][:, :2]], TRAIN], ValueError, "must be square"),
    ],
)
def test_bad_arguments(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(functions, name)(*arguments)
