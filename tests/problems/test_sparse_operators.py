"""The problems and the solvers on sparse cores."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh

import pymanopt_lott as lott
from pymanopt_lott import Operator, TensorTrain
from tests.support import assert_close


def second_difference(size):
    stencil = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    return stencil * (size + 1) ** 2


def sine(size, waves=1):
    return np.sin(np.pi * waves * np.arange(1, size + 1) / (size + 1))[None, :, None]


def level(size, waves=1):
    return (2 * (size + 1) * np.sin(np.pi * waves / (size + 1) / 2)) ** 2


def coupled(shape, dtype=float):
    """A Laplacian with a potential, and if it is complex with a magnetic term."""
    potential = TensorTrain([np.linspace(1, 3, size)[None, :, None] for size in shape])
    operator = Operator.kronecker_sum(map(second_difference, shape)) + Operator.diagonal(potential)
    if dtype is float:
        return operator
    flow = Operator.from_terms(shape, [(1j * shape[0], {0: sparse.eye_array(shape[0], k=1)})])
    return operator + flow + flow.adjoint()


@pytest.mark.parametrize("kind", [lott.EigenvalueProblem, lott.LinearSystemProblem])
def test_sparse_cores_give_the_problem_of_dense_ones(kind, dtype, rng):
    manifold = lott.LeftOrthogonalTTQuotient((9, 4, 5), 2, dtype=dtype, rng=rng)
    operator = coupled(manifold.shape, dtype)
    others = [manifold.random_point()] * (kind is lott.LinearSystemProblem)
    ours = pickle.loads(pickle.dumps(kind(manifold, operator, *others)))
    plain = kind(manifold, [core.toarray() for core in operator], *others)
    point = manifold.random_point()
    vector = manifold.random_tangent_vector(point)
    assert_close(ours.cost(point), plain.cost(point))
    assert_close(ours.riemannian_gradient(point), plain.riemannian_gradient(point), 1e-10)
    for method in "riemannian_hessian", "preconditioner":
        assert_close(*(getattr(x, method)(point, vector) for x in (ours, plain)), 1e-9)


def test_a_long_mode_is_preconditioned(dtype, rng):
    """Without that, a condition number of 10⁶ would take thousands of steps."""
    manifold = lott.LeftOrthogonalTTQuotient((2000, 6, 700), 2, dtype=dtype, rng=rng)
    operator = coupled(manifold.shape, dtype)
    first, second = (TensorTrain([sine(n, waves) for n in manifold.shape]) for waves in (1, 2))
    problem = lott.LinearSystemProblem(manifold, operator, operator @ (first + second))
    found = lott.LBFGS(verbosity=0, max_iterations=80).run(problem).point
    assert found.distance(first + second) < 1e-4 * first.norm()


def test_the_solvers_on_long_modes():
    shape = 1500, 1000, 5
    laplacian = Operator.kronecker_sum(map(second_difference, shape))
    lowest = sum(map(level, shape))
    assert lott.eigensolve(laplacian, rng=0)[0].cost == pytest.approx(lowest, rel=1e-7)
    ones = TensorTrain([np.ones((1, size, 1)) for size in shape])
    solution = lott.solve(coupled(shape), ones, tolerance=1e-4, rng=0)
    assert (coupled(shape) @ solution.tensor).distance(ones) < 1e-4 * ones.norm()


@pytest.mark.parametrize("is_sparse", [(True, True), (True, False)])
def test_a_sparse_mass(is_sparse):
    masses = [np.eye(n) + (np.eye(n, k=1) + np.eye(n, k=-1)) / 4 for n in (7, 6)]
    given = [sparse.csr_array(x) if s else x for x, s in zip(masses, is_sparse, strict=True)]
    mass = Operator.from_terms((7, 6), [(1, dict(enumerate(given)))])
    operator = coupled((7, 6))
    operator = Operator(x if s else x.toarray() for x, s in zip(operator, is_sparse, strict=True))
    found = lott.eigensolve(operator, mass=mass, rng=0)[0]
    assert found.cost == pytest.approx(eigh(operator.to_dense(), np.kron(*masses))[0][0])


def test_a_sparse_operator_that_is_not_hermitian_is_refused():
    shift = Operator.kronecker_sum([sparse.eye_array(30_000, k=1)] * 2)
    with pytest.raises(ValueError, match="not Hermitian"):
        lott.eigensolve(shift)
