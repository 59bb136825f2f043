"""Whole runs on the manifold, under Pymanopt's own optimizers and Barzilai-Borwein."""

from functools import partial

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, Product
from pymanopt.optimizers import ConjugateGradient, SteepestDescent
from pymanopt.optimizers.line_search import BackTrackingLineSearcher

import pymanopt_lott as lott
from tests import brute_force as brute
from tests.support import (
    OPTIMIZERS,
    RETRACTIONS,
    assert_close,
    assert_left_orthogonal,
    completion_problem,
    relative_residual,
)

papers_problem = partial(completion_problem, (10,) * 4, 4, 4000)
every_optimizer = pytest.mark.parametrize("optimizer", OPTIMIZERS)

# From a problem to a constructor.
ALGORITHMS = {
    "RGD": lambda _: SteepestDescent,
    "RCG": lambda _: ConjugateGradient,
    "RGD-quad": lambda p: partial(SteepestDescent, line_searcher=lott.QuadraticLineSearcher(p)),
    "RCG-quad": lambda p: partial(ConjugateGradient, line_searcher=lott.QuadraticLineSearcher(p)),
    "RCG-NW": lambda _: partial(ConjugateGradient, line_searcher=BackTrackingLineSearcher()),
    "BB": lambda _: lott.BarzilaiBorwein,
}
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def run(algorithm, problem, start, **options):
    optimizer = ALGORITHMS[algorithm](problem)(**{"max_iterations": 100, "verbosity": 0} | options)
    return optimizer.run(problem, initial_point=start)


def contract(a, b, c):
    return anp.einsum("ia,ajb,bk->ijk", a[0], b, c[:, :, 0])


@pytest.mark.parametrize("retraction", RETRACTIONS)
@pytest.mark.parametrize("algorithm", ["RGD-quad", "RCG-quad"])
def test_the_papers_retraction_table(algorithm, retraction):
    problem, target, start = papers_problem(retraction=retraction)
    point = run(algorithm, problem, start, min_gradient_norm=1e-7).point
    assert relative_residual(problem, point) < 1e-6
    assert point.distance(target) < 1e-5 * target.norm()


@pytest.mark.parametrize("algorithm", ["RGD", "RCG", "RCG-NW", "BB"])
def test_the_other_step_size_rules(algorithm):
    problem, _, start = papers_problem()
    point = run(algorithm, problem, start, min_gradient_norm=1e-7).point
    assert relative_residual(problem, point) < 1e-6
    assert_left_orthogonal(point)


@pytest.mark.parametrize("metric", list(lott.metrics(3)), ids=str)
def test_every_metric_converges(metric):
    problem, _, start = completion_problem(metric=metric)
    point = run("RCG-quad", problem, start, max_iterations=400, min_gradient_norm=1e-7).point
    assert relative_residual(problem, point) < 1e-5


@every_optimizer
def test_an_autograd_cost(optimizer):
    problem, target, _ = completion_problem()
    manifold, array = problem.manifold, target.to_dense()

    @pymanopt.function.autograd(manifold)
    def cost(*cores):
        return anp.sum(anp.log(anp.cosh(contract(*cores) - array)))

    result = optimizer(verbosity=0).run(pymanopt.Problem(manifold, cost))
    assert_close(result.point.to_dense(), array, 1e-5)


@every_optimizer
@pytest.mark.parametrize("container", [list, tuple])
def test_a_gradient_given_as_a_plain_sequence(optimizer, container):
    completion, target, start = completion_problem()
    decorate = pymanopt.function.numpy(completion.manifold)
    problem = pymanopt.Problem(
        completion.manifold,
        decorate(lambda *cores: completion.cost(cores)),
        euclidean_gradient=decorate(lambda *x: container(completion.euclidean_gradient(x))),
    )
    result = optimizer(verbosity=0).run(problem, initial_point=container(start))
    assert_close(result.point.to_dense(), target.to_dense(), 1e-4)


@every_optimizer
def test_a_product_with_euclidean_space(optimizer):
    problem, target, start = completion_problem()
    product, array = Product([problem.manifold, Euclidean(3)]), target.to_dense()

    @pymanopt.function.autograd(product)
    def cost(a, b, c, vector):
        return anp.sum((contract(a, b, c) - array) ** 2) + anp.sum((vector - np.arange(3)) ** 2)

    problem = pymanopt.Problem(product, cost)
    train, vector = optimizer(verbosity=0).run(problem, initial_point=[start, np.ones(3)]).point
    assert_close(train.to_dense(), array, 1e-5)
    assert_close(vector, np.arange(3), 1e-5)


@every_algorithm
@pytest.mark.parametrize("value", [0.0, 2.0])
def test_a_start_at_an_exact_solution(algorithm, value):
    start = lott.TensorTrain([[[[1], [0]]], [[[0], [1]]], [[[value], [value]]]])
    manifold = lott.LeftOrthogonalTTQuotient(start.shape, 1)
    problem = lott.CompletionProblem(manifold, lott.Samples.from_array(start.to_dense()))
    result = run(algorithm, problem, start)
    assert "min grad norm" in result.stopping_criterion
    assert result.cost == 0
    assert_close(result.point, start, 0)


@every_algorithm
def test_a_forced_zero_step(algorithm):
    """With the gradient's sign wrong, no step along it lowers the cost."""
    completion, _, start = completion_problem()
    decorate = pymanopt.function.numpy(completion.manifold)
    problem = pymanopt.Problem(
        completion.manifold,
        decorate(lambda *cores: -completion.cost(cores)),
        euclidean_gradient=decorate(lambda *cores: completion.euclidean_gradient(cores)),
    )
    result = ALGORITHMS[algorithm](completion)(verbosity=0).run(problem, initial_point=start)
    assert "min step_size" in result.stopping_criterion
    assert_close(result.point, start, 1e-12)


@every_algorithm
def test_overestimated_rank(algorithm):
    problem, _, start = completion_problem(rank=5, count=300, true_rank=2)
    result = run(algorithm, problem, start, max_iterations=60)
    assert_left_orthogonal(result.point)
    assert result.cost < 1e-2 * problem.cost(start)


@every_algorithm
def test_a_start_that_is_not_left_orthogonal_is_refused(algorithm, rng):
    problem, _, start = completion_problem()
    with pytest.raises(ValueError, match="point_from"):
        run(algorithm, problem, brute.gaussian_like(start, rng))


@every_algorithm
def test_runs_repeat_and_leave_the_start_alone(algorithm, capsys):
    problem, _, start = completion_problem()
    before = brute.flatten(start)
    first, second = (run(algorithm, problem, start, max_iterations=5) for _ in range(2))
    assert_close(first.point, second.point, 0)
    assert_close(start, before, 0)
    assert capsys.readouterr() == ("", "")
