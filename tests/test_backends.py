"""PyTorch and JAX beside autograd. Where they are missing, these fail."""

import importlib

import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers import TrustRegions

import pymanopt_lott as lott
from pymanopt_lott import checks, functions
from tests import brute_force as brute
from tests.costs import COSTS, costs
from tests.support import OPTIMIZERS, SIZES, assert_close

pytestmark = pytest.mark.backends
MODULES = {"pytorch": "torch", "jax": "jax"}


@pytest.fixture(params=MODULES)
def backend(request):
    importlib.import_module(MODULES[request.param])
    return request.param


def problem_under(backend, manifold, cost):
    decorate = getattr(pymanopt.function, backend)(manifold)
    return pymanopt.Problem(manifold, decorate(lambda *cores: cost(cores)))


@pytest.fixture
def approximation(backend, dtype, rng):
    """The problem of coming close to a constant `TensorTrain`, and that train."""
    manifold = lott.LeftOrthogonalTTQuotient((3, 4, 3), 2, dtype=dtype, rng=rng)
    target = lott.TensorTrain(brute.random_point(manifold.shape, (2, 2), rng, dtype))

    def cost(cores):
        return functions.norm_squared(cores) / 2 - functions.inner(target, cores).real

    return problem_under(backend, manifold, cost), target


@pytest.mark.parametrize("size", ["matrix", "ragged order 4"])
@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("field", [float, complex], ids=["real constants", "complex constants"])
def test_the_backends_agree(backend, name, size, dtype, field, rng):
    shape, rank = SIZES[size]
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, dtype=dtype, rng=rng)
    cost = costs(shape, rng, field)[name][0]
    point = lott.TensorTrain(brute.random_point(shape, rank, rng, dtype))
    vector = manifold.random_tangent_vector(point)
    problem, reference = (problem_under(each, manifold, cost) for each in (backend, "autograd"))
    for method in "cost", "euclidean_gradient", "riemannian_gradient":
        assert_close(getattr(problem, method)(point), getattr(reference, method)(point), 1e-10)
    for method in "euclidean_hessian", "riemannian_hessian":
        expected = getattr(reference, method)(point, vector)
        assert_close(getattr(problem, method)(point, vector), expected, 1e-10)


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, TrustRegions])
def test_optimizers(approximation, optimizer):
    problem, target = approximation
    point = optimizer(verbosity=0).run(problem).point
    assert all(type(core) is np.ndarray for core in point)
    assert point.distance(target) < 1e-5 * target.norm()


@pytest.mark.parametrize("name", ["gradient", "hessian", "retraction", "invariance"])
def test_checks_pass(approximation, name):
    assert getattr(checks, f"check_{name}")(approximation[0], rng=0)


def test_a_cost_of_one_core_is_caught(backend):
    manifold = lott.LeftOrthogonalTTQuotient((3, 4, 3), 2)
    problem = problem_under(backend, manifold, lambda cores: (cores[1] ** 4).sum())
    assert not checks.check_invariance(problem, rng=0)


def test_minimize_finds_the_ranks(backend, dtype, rng):
    target = lott.TensorTrain(brute.random_point((3, 4, 3), (2, 3), rng, dtype))

    def cost(cores):
        return functions.norm_squared(cores) / 2 - functions.inner(target, cores).real

    solution = lott.minimize(
        lambda manifold: problem_under(backend, manifold, cost), target.shape, dtype=dtype, rng=0
    )
    assert solution.tensor.rank == target.rank
    assert target.distance(solution.tensor) < 1e-3 * target.norm()
