"""`EigenvalueProblem` and `LinearSystemProblem`, against dense linear algebra."""

import pickle

import numpy as np
import pytest
from pymanopt.optimizers import ConjugateGradient, TrustRegions

import pymanopt_lott as lott
from pymanopt_lott import EigenvalueProblem, LinearSystemProblem, checks, functions, operators
from testbed.models import heisenberg, laplace, residual
from tests import brute_force as brute
from tests.brute_force import flatten
from tests.costs import dense_operator
from tests.support import OPTIMIZERS, assert_close

SHAPE, RANK = (3, 9, 2, 3), (3, 4, 2)  # One mode is large enough for the blocks to be solved.


def positive_operator(shape, rng, dtype):
    def factor(k):
        root = brute.gaussian((shape[k], shape[k]), rng, dtype)
        return root @ root.conj().T / shape[k]

    pairs = [(1, {k: factor(k), k + 1: factor(k + 1)}) for k in range(len(shape) - 1)]
    return operators.from_terms(shape, [*pairs, (0.5, {})])


@pytest.fixture(params=["eigenvalue", "linear system"])
def make(request, dtype, rng):
    """Gives the problem on a manifold, and its cost's value and gradient at a full vector."""
    operator = positive_operator(SHAPE, rng, dtype)
    train = brute.gaussian_cores(SHAPE, RANK, rng, dtype)
    a, b = dense_operator(operator), brute.dense(train).ravel()

    def quotient(x):
        value = (np.vdot(x, a @ x) / np.vdot(x, x)).real
        return value, 2 * (a @ x - value * x) / np.vdot(x, x)

    def make(**options):
        manifold = lott.LeftOrthogonalTTQuotient(SHAPE, RANK, dtype=dtype, rng=0, **options)
        if request.param == "eigenvalue":
            return EigenvalueProblem(manifold, operator), quotient
        problem = LinearSystemProblem(manifold, operator, train)
        return problem, lambda x: (np.vdot(a @ x / 2 - b, x).real, a @ x - b)

    return make


def test_the_cost_and_its_derivatives_hold_for_any_cores(make, dtype, rng):
    problem, formula = make()
    problem = pickle.loads(pickle.dumps(problem))
    point = brute.gaussian_cores(SHAPE, RANK, rng, dtype)
    vector = brute.gaussian_like(point, rng)

    def gradient(step):
        cores = [core + step * change for core, change in zip(point, vector, strict=True)]
        return flatten([formula(brute.dense(cores).ravel())[1]]) @ brute.jacobian(cores)

    assert_close(problem.cost(point), formula(brute.dense(point).ravel())[0])
    problem.euclidean_gradient(point)[0] *= 0
    assert_close(problem.euclidean_gradient(point), gradient(0))
    expected = (gradient(1e-6) - gradient(-1e-6)) / 2e-6
    assert_close(problem.euclidean_hessian(point, vector), expected, 1e-7)
    point[1] += 1
    assert_close(problem.cost(point), formula(brute.dense(point).ravel())[0])


def test_the_checks_pass(make):
    for check in checks.check_invariance, checks.check_gradient, checks.check_hessian:
        assert check(make()[0], rng=0)


@pytest.mark.parametrize("metric", ["full", "euclidean"])
def test_the_preconditioner_is_horizontal_symmetric_and_positive(make, metric, dtype, rng):
    problem, point = make(metric=metric)[0], brute.random_point(SHAPE, RANK, rng, dtype)
    exact = brute.Geometry(point, problem.manifold.metric)
    basis = exact.horizontal
    images = np.transpose(
        [flatten(problem.preconditioner(point, brute.unflatten(v, point))) for v in basis.T]
    )
    assert_close(images, exact.project(basis, images))
    form = basis.T @ exact.metric @ images
    assert_close(form, form.T)
    assert np.linalg.eigvalsh(form)[0] > 0


def test_for_a_kronecker_sum_each_block_is_solved_exactly(dtype, rng):
    roots = [brute.gaussian((n, n), rng, dtype) for n in SHAPE]
    operator = operators.kronecker_sum([root @ root.conj().T for root in roots])
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, RANK, dtype=dtype, rng=0)
    point, a = brute.random_point(SHAPE, RANK, rng, dtype), dense_operator(operator)
    train = lott.TensorTrain(
        [1e-3 * core for core in brute.gaussian_cores(SHAPE, RANK, rng, dtype)]
    )
    problem = LinearSystemProblem(manifold, operator, train)
    gradient, expected = a @ brute.dense(point).ravel() - train.to_dense().ravel(), 0
    for k, core in enumerate(point):
        units = np.eye(core.size).reshape(-1, *core.shape)
        span = np.transpose([brute.dense([*point[:k], u, *point[k + 1 :]]).ravel() for u in units])
        expected += span @ np.linalg.solve(span.conj().T @ a @ span, span.conj().T @ gradient)
    direction = problem.preconditioner(point, problem.riemannian_gradient(point))
    assert_close(manifold.pushforward(point, direction).to_dense().ravel(), expected)


@pytest.mark.parametrize("transport", ["horizontal", "tangent"])
@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, TrustRegions])
def test_energies_agree_with_dense_diagonalisation(optimizer, transport, dtype):
    operator = heisenberg(6, twist=0.5 if dtype is complex else 0)
    manifold = lott.LeftOrthogonalTTQuotient((2,) * 6, 8, dtype=dtype, transport=transport, rng=0)
    energy = optimizer(verbosity=0).run(EigenvalueProblem(manifold, operator)).cost
    assert energy == pytest.approx(np.linalg.eigvalsh(dense_operator(operator))[0], abs=1e-9)


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, TrustRegions])
def test_solutions_agree_with_a_dense_solve(optimizer, dtype, rng):
    shape = 3, 5, 4
    operator = positive_operator(shape, rng, dtype)
    train = brute.gaussian_cores(shape, (2, 2), rng, dtype)
    manifold = lott.LeftOrthogonalTTQuotient(shape, 4, dtype=dtype, rng=0)
    point = optimizer(verbosity=0).run(LinearSystemProblem(manifold, operator, train)).point
    expected = np.linalg.solve(dense_operator(operator), brute.dense(train).ravel())
    assert_close(point.to_dense().ravel(), expected, 1e-6)


def test_the_quick_transport_serves_another_metric_too():
    operator = heisenberg(6)
    manifold = lott.LeftOrthogonalTTQuotient(
        (2,) * 6, 8, metric="euclidean", transport="tangent", rng=0
    )
    energy = ConjugateGradient(verbosity=0).run(EigenvalueProblem(manifold, operator)).cost
    assert_close(energy, np.linalg.eigvalsh(dense_operator(operator))[0])


@pytest.mark.parametrize("points", [16, 128])
def test_a_solution_of_the_manifolds_rank_takes_few_steps_on_any_mesh(points):
    operator = laplace(3, points)[0]
    solution = lott.synthetic.gaussian_target((points,) * 3, 3, rng=1)
    manifold = lott.LeftOrthogonalTTQuotient(solution.shape, 3, rng=0)
    problem = LinearSystemProblem(manifold, operator, functions.apply_operator(operator, solution))
    point = ConjugateGradient(max_iterations=45, verbosity=0).run(problem).point
    assert point.distance(solution) < 1e-6 * solution.norm()


def test_the_lowest_mode_of_a_fine_mesh_takes_few_steps():
    manifold = lott.LeftOrthogonalTTQuotient((100,) * 4, 2, rng=0)
    problem = EigenvalueProblem(manifold, laplace(4, 100)[0])
    energy = ConjugateGradient(max_iterations=60, verbosity=0).run(problem).cost
    assert energy == pytest.approx(4 * (202 * np.sin(np.pi / 202)) ** 2, rel=1e-7)


@pytest.mark.parametrize("size", [0.5, 1])
def test_a_system_of_high_order_is_solved_from_the_optimizers_own_start(size, rng):
    operator = laplace(40, 4)[0]
    train = lott.TensorTrain([*size * rng.choice([-1, 1], (40, 1, 4, 1))])
    manifold = lott.LeftOrthogonalTTQuotient(train.shape, 3, transport="tangent", rng=0)
    point = ConjugateGradient(verbosity=0).run(LinearSystemProblem(manifold, operator, train)).point
    assert residual(operator, train, point) < 1e-3


def test_the_start_on_a_large_grid_is_a_rough_solution(dtype, rng):
    operator, train = laplace(3, 101)[0], brute.gaussian_cores((101,) * 3, (1, 1), rng, dtype)
    manifold = lott.LeftOrthogonalTTQuotient((101,) * 3, 6, dtype=dtype, rng=0)
    problem = LinearSystemProblem(manifold, operator, train)
    start = problem.manifold.random_point()
    solution = ConjugateGradient(verbosity=0).run(problem).point
    assert residual(operator, lott.TensorTrain(train), solution) < 0.01
    assert abs(functions.inner(start, solution)) > 0.95 * solution.norm()
    assert (manifold.random_point()[-1].real >= 0).all()  # Still the paper's.


def test_a_chain_with_more_states_than_floats_can_count():
    operator = operators.kronecker_sum([[[0, 1], [1, 0]]] * 1100)
    manifold = lott.LeftOrthogonalTTQuotient((2,) * 1100, 1, transport="tangent", rng=0)
    result = ConjugateGradient(max_iterations=12, verbosity=0).run(
        EigenvalueProblem(manifold, operator)
    )
    assert -1100 <= result.cost < -1000


def test_a_rival_geometry_runs_without_the_preconditioner():
    manifold, operator = lott.baselines.EmbeddedTT((2,) * 4, 4, rng=0), heisenberg(4)
    energy = ConjugateGradient(verbosity=0).run(EigenvalueProblem(manifold, operator)).cost
    assert_close(energy, np.linalg.eigvalsh(dense_operator(operator))[0])


RAISING = np.array([[0, 1], [0, 0]])
CHAIN, ONES = lott.LeftOrthogonalTTQuotient((2,) * 4, 2, rng=0), [np.ones((1, 2, 1))] * 4


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (np.eye(16), "or a list of four-way cores"),
        (heisenberg(5), "has 5 cores: the manifold has 4 modes"),
        (
            laplace(4, 3)[0],
            r"operator\[0\] has shape \(1, 3, 3, 2\): the manifold needs \(1, 2, 2,",
        ),
        (heisenberg(5)[:4], r"operator\[3\] has shape"),
        (ONES, r"operator\[0\] has shape"),
        (heisenberg(4, twist=0.5), "give it dtype=complex"),
        (
            operators.from_terms((2,) * 4, [(1, {}), (1e-6, {1: RAISING, 2: RAISING.T})]),
            "not Hermitian",
        ),
    ],
)
def test_refuses_an_operator(operator, message):
    for make in EigenvalueProblem, lambda *arguments: LinearSystemProblem(*arguments, ONES):
        with pytest.raises((TypeError, ValueError), match=message):
            make(CHAIN, operator)


def test_a_symmetric_complex_operator_is_not_hermitian():
    manifold = lott.LeftOrthogonalTTQuotient((2, 2), 2, dtype=complex)
    with pytest.raises(ValueError, match="not Hermitian"):
        EigenvalueProblem(manifold, operators.kronecker_sum([1j * np.ones((2, 2))] * 2))


@pytest.mark.parametrize(
    ("sign", "train", "message"),
    [
        (1, ONES[1:], "right_side has shape"),
        (1, [1j * core for core in ONES], "right_side is complex"),
        (1, [1e100 * core for core in ONES], "would overflow"),
        (-1, ONES, "not positive definite"),
    ],
)
def test_refuses_a_system(sign, train, message):
    operator = operators.kronecker_sum([sign * np.eye(2)] * 4)
    with pytest.raises((TypeError, ValueError), match=message):
        ConjugateGradient(verbosity=0).run(LinearSystemProblem(CHAIN, operator, train))
