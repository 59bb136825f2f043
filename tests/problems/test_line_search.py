import copy

import numpy as np
import pytest
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from tests import brute_force as brute
from tests.support import assert_close, completion_problem


def search(problem, point, *, objective=None, sign=-1, **options):
    """Search along a multiple of the gradient."""
    manifold, gradient = problem.manifold, problem.riemannian_gradient(point)
    slope = sign * manifold.inner_product(point, gradient, gradient)
    return lott.QuadraticLineSearcher(problem, **options).search(
        objective or problem.cost, manifold, point, sign * gradient, problem.cost(point), slope
    )


@pytest.mark.parametrize("metric", ["full", "euclidean"])
def test_first_step_is_exact_for_the_linearised_tensor(metric, rng):
    problem, target, _ = completion_problem(metric=metric)
    manifold, indices, weights = problem.manifold, problem.samples.indices, rng.random(200)
    samples = lott.Samples(indices, problem.samples.values, target.shape, weights=weights)
    problem = lott.CompletionProblem(manifold, samples)
    point = manifold.retraction(target, 0.1 * manifold.random_tangent_vector(target))

    gradient = problem.riemannian_gradient(point)
    rows = brute.jacobian(point)[np.ravel_multi_index(indices.T, target.shape)]
    change, residual = rows @ brute.flatten(gradient), point.at(indices) - samples.values
    factor = (weights * change) @ residual / (weights @ change**2)
    length, end = search(problem, point)
    assert_close(length, factor * manifold.norm(point, gradient))
    assert_close(end, manifold.retraction(point, -factor * gradient))


@pytest.mark.parametrize("refusal", [1e9, np.nan, np.inf])
def test_backtracks_past_bad_costs(refusal):
    problem, _, point = completion_problem()
    costs = iter([refusal, refusal, 0.0])
    length, _ = search(problem, point, objective=lambda _: next(costs), contraction_factor=0.1)
    assert_close(length, search(problem, point, objective=lambda _: 0.0)[0] / 100)


def test_stays_put_when_every_step_is_refused():
    problem, _, point = completion_problem()
    trials = []
    length, end = search(
        problem, point, objective=lambda x: trials.append(x) or np.nan, max_evaluations=4
    )
    assert (length, len(trials)) == (0, 4)
    assert_close(end, point, 0)


@pytest.mark.parametrize("sign", [0, 1], ids=["zero", "uphill"])
def test_stays_put_without_a_descent_direction(sign):
    problem, _, point = completion_problem()
    length, end = search(problem, point, sign=sign)
    assert length == 0
    assert_close(end, point, 0)


@pytest.mark.parametrize("scale", [1e-150, 1e-8, 1e8, 1e150])
def test_steps_do_not_depend_on_units(scale):
    problem, _, start = completion_problem()

    def run(scale):
        samples = lott.Samples(problem.samples.indices, scale * problem.samples.values, start.shape)
        scaled = lott.CompletionProblem(problem.manifold, samples)
        optimizer = ConjugateGradient(
            line_searcher=lott.QuadraticLineSearcher(scaled),
            max_iterations=6,
            min_gradient_norm=0,
            min_step_size=0,
            verbosity=0,
        )
        result = optimizer.run(scaled, initial_point=[*start[:-1], scale * start[-1]])
        return result.point.to_dense() / scale

    assert_close(run(scale), run(1.0))


def test_a_deep_copy_leaves_the_samples_behind():
    problem, copied = completion_problem()[0], {}
    copy.deepcopy(lott.QuadraticLineSearcher(problem), copied)
    assert not any(isinstance(value, np.ndarray | lott.Samples) for value in copied.values())


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"problem": None}, TypeError),
        ({"contraction_factor": 1.0}, ValueError),
        ({"sufficient_decrease": 0.0}, ValueError),
        ({"max_evaluations": 0}, ValueError),
    ],
)
def test_bad_arguments(arguments, error):
    with pytest.raises(error, match=next(iter(arguments))):
        lott.QuadraticLineSearcher(**{"problem": completion_problem()[0]} | arguments)
