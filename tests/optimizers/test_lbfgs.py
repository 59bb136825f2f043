from functools import partial

import numpy as np
import pymanopt
import pytest
from pymanopt import manifolds

import pymanopt_lott as lott
from testbed.costs import completion, eigenspace
from testbed.models import heisenberg, laplace, residual
from tests.costs import dense_operator


def solve(problem, start=None, **options):
    return lott.LBFGS(verbosity=0, **options).run(problem, initial_point=start)


def quadratic(matrix, **options):
    manifold = manifolds.Euclidean(len(matrix))
    decorate = pymanopt.function.numpy(manifold)
    gradient = decorate(lambda x: matrix @ x)
    cost = decorate(lambda x: x @ matrix @ x / 2)
    return pymanopt.Problem(manifold, cost, euclidean_gradient=gradient, **options)


@pytest.mark.parametrize("kind", ["Sphere", "Stiefel", "Grassmann"])
def test_it_finds_an_eigenspace_with_two_transports_a_step(kind, monkeypatch):
    problem, start, goal = eigenspace(kind, 0)
    calls, transport = [], problem.manifold.transport
    monkeypatch.setattr(problem.manifold, "transport", lambda *a: calls.append(1) or transport(*a))
    result = solve(problem, start)
    assert goal(result.point, result.cost)
    assert len(calls) <= 2 * result.iterations


def test_each_step_is_that_of_the_dense_update(rng):
    matrix = np.diag(np.arange(1.0, 9))
    log = solve(quadratic(matrix), rng.random(8), memory=3, max_iterations=8, log_verbosity=1).log
    points = np.array(log["iterations"]["point"])
    steps = np.diff(points, axis=0)
    for k in range(1, len(steps)):
        last = matrix @ steps[k - 1]
        inverse = np.eye(8) * (last @ steps[k - 1]) / (last @ last)
        for s in steps[max(k - 3, 0) : k]:
            y = matrix @ s
            left = np.eye(8) - np.outer(s, y) / (s @ y)
            inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
        expected = -inverse @ matrix @ points[k]
        unit = steps[k] / np.linalg.norm(steps[k])
        assert unit == pytest.approx(expected / np.linalg.norm(expected), abs=1e-9)


def test_it_uses_the_preconditioner():
    scales, start = np.geomspace(1, 1e6, 50), np.ones(50)
    helped = quadratic(np.diag(scales), preconditioner=lambda _, vector: vector / scales)
    assert solve(helped, start).iterations < 8
    assert solve(quadratic(np.diag(scales)), start).iterations > 100


def test_it_passes_through_negative_curvature():
    manifold = manifolds.Euclidean(2)
    cost = pymanopt.function.autograd(manifold)(
        lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
    )
    result = solve(pymanopt.Problem(manifold, cost), np.array([-1.2, 1.0]))
    assert result.point == pytest.approx([1, 1], abs=1e-5)
    assert result.iterations < 80


def test_vectors_that_mean_nothing_at_another_point_are_carried(rng):
    target = rng.standard_normal((12, 2)) @ rng.standard_normal((2, 9))
    weights = rng.random((12, 9))
    manifold = manifolds.FixedRankEmbedded(12, 9, 2)
    cost = pymanopt.function.autograd(manifold)(
        lambda u, s, vt: (weights * ((u * s) @ vt - target) ** 2).sum()
    )
    u, s, vt = np.linalg.svd(target + rng.standard_normal((12, 9)))
    result = solve(pymanopt.Problem(manifold, cost), (u[:, :2], s[:2], vt[:2]))
    assert result.cost < 1e-10
    assert result.iterations < 60


def test_a_product_of_manifolds_and_a_curved_metric(rng):
    manifold = manifolds.Product([manifolds.Sphere(3), manifolds.SymmetricPositiveDefinite(2)])
    target = np.array([[2.0, 1], [1, 3]])
    cost = pymanopt.function.autograd(manifold)(lambda x, y: x[0] + ((y - target) ** 2).sum())
    result = solve(pymanopt.Problem(manifold, cost), [np.array([0.0, 0.6, 0.8]), np.eye(2)])
    assert result.cost == pytest.approx(-1, abs=1e-10)


def test_it_solves_a_completion_a_linear_system_and_an_eigenvalue_problem():
    problem, error = completion(0)
    assert error(solve(problem, min_gradient_norm=1e-11).point) < 1e-8
    operator, ones = laplace(3, 12)
    manifold = lott.LeftOrthogonalTTQuotient((12,) * 3, 5, rng=0)
    point = solve(lott.LinearSystemProblem(manifold, operator, ones), max_iterations=80).point
    assert residual(operator, ones, point) < 1e-4
    spins = lott.LeftOrthogonalTTQuotient((2,) * 6, 8, dtype=complex, rng=0)
    problem = lott.EigenvalueProblem(spins, hamiltonian := heisenberg(6, 0.5))
    lowest = np.linalg.eigvalsh(dense_operator(hamiltonian))[0]
    assert solve(problem).cost == pytest.approx(lowest, abs=1e-9)


@pytest.mark.parametrize("start", [np.zeros(3), np.ones(3)])
def test_it_stays_at_an_exact_optimum_when_told_never_to_stop(start):
    never = {"min_gradient_norm": 0, "min_step_size": 0, "max_iterations": 40}
    assert solve(quadratic(np.eye(3)), start, **never).cost < 1e-30


@pytest.mark.parametrize("kind", [lott.LBFGS, lott.BarzilaiBorwein])
@pytest.mark.parametrize("signal", [StopIteration, RuntimeError])
def test_what_a_cost_raises_reaches_the_caller(kind, signal):
    sphere = manifolds.Sphere(3)

    @pymanopt.function.autograd(sphere)
    def cost(point):
        raise signal("enough")

    with pytest.raises(signal, match="enough"):
        kind(verbosity=0).run(pymanopt.Problem(sphere, cost))


def test_memory_must_be_positive():
    with pytest.raises(ValueError, match="memory"):
        lott.LBFGS(memory=0)


@pytest.mark.parametrize(
    "kind",
    [lott.LBFGS, lott.BarzilaiBorwein, partial(lott.StochasticGradient, rng=0)],
    ids=["LBFGS", "Barzilai-Borwein", "stochastic"],
)
def test_a_manifold_whose_inner_product_is_complex(kind, rng):
    group, matrix = manifolds.UnitaryGroup(3), rng.standard_normal((3, 3, 2)) @ [1, 1j]
    decorate = pymanopt.function.numpy(group)

    class Procrustes(pymanopt.Problem):
        sample_count = 1

        def batch(self, _):
            return self

    # The group's own projection of a Euclidean gradient omits a conjugate.
    gradient = decorate(lambda x: (matrix.conj().T @ x - x.conj().T @ matrix) / 2)
    cost = decorate(lambda x: -np.vdot(matrix, x).real)
    problem = Procrustes(group, cost, riemannian_gradient=gradient)
    result = kind(verbosity=0).run(problem, initial_point=np.eye(3, dtype=complex))
    assert result.cost == pytest.approx(-np.linalg.norm(matrix, "nuc"))
