import numpy as np
import pytest
from pymanopt.manifolds import Euclidean

import pymanopt_lott as lott
from pymanopt_lott.data.misfit import LocalMisfit
from tests import brute_force as brute
from tests.support import assert_close, completion_problem, every_size


@every_size
def test_cost_and_gradients_with_repeats_and_weights(shape, rank, rng):
    indices = np.tile(rng.integers(shape, size=(20, len(shape))), (2, 1))
    values, weights = rng.standard_normal(40), rng.integers(4, size=40)
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank)
    samples = lott.Samples(indices, values, shape, weights=weights)
    problem = lott.CompletionProblem(manifold, samples)
    point = brute.random_point(shape, rank, rng)
    exact = brute.Geometry(point, manifold.metric)
    residual = brute.dense(point)[tuple(indices.T)] - values
    partials = (weights * residual) @ exact.jacobian[np.ravel_multi_index(indices.T, shape)]
    assert_close(problem.cost(point), weights @ residual**2 / 2)
    assert_close(problem.euclidean_gradient(point), partials)
    assert_close(problem.riemannian_gradient(point), exact.represent(exact.horizontal, partials))


@pytest.mark.parametrize("habit", [[1], [2], [1, 3]])
def test_the_trial_that_a_line_search_usually_accepts_gets_its_gradient_at_once(habit, monkeypatch):
    problem, passes = completion_problem()[0], []
    for name in "cost", "cost_and_gradient":
        method = getattr(LocalMisfit, name)
        monkeypatch.setattr(LocalMisfit, name, lambda *x, f=method: passes.append(f) or f(*x))

    def search(trials):
        for _ in range(trials):
            problem.cost(point := problem.manifold.random_point())
        problem.riemannian_gradient(point)

    for trials in [*habit * 4, 5, *habit]:  # One odd search does not break the habit.
        search(trials)
    passes.clear()
    for trials in habit:
        search(trials)
    assert len(passes) == sum(habit)
    assert passes.count(method) == len(habit)


def test_a_sample_of_weight_zero_is_ignored():
    manifold = lott.LeftOrthogonalTTQuotient((2, 2), 1)
    samples = lott.Samples([[0, 0], [1, 1]], [3, 1e300], (2, 2), weights=[2, 0])
    point = manifold.point_from(np.ones((2, 2)))
    assert_close(lott.CompletionProblem(manifold, samples).cost(point), 4.0)


@pytest.mark.parametrize("method", ["cost", "euclidean_gradient", "riemannian_gradient"])
@pytest.mark.parametrize("k", range(3))
def test_a_core_edited_in_place_is_a_new_point(method, k):
    problem, _, point = completion_problem()
    getattr(problem, method)(point)
    point[k][:, -1] *= -1
    expected = getattr(completion_problem()[0], method)(point)
    assert_close(getattr(problem, method)(point), expected, 1e-14)


@pytest.mark.parametrize("method", ["euclidean_gradient", "riemannian_gradient"])
def test_editing_a_gradient_does_not_change_the_next(method):
    problem, _, point = completion_problem()
    gradient = getattr(problem, method)(point)
    expected = brute.flatten(gradient)
    for block in gradient:
        block *= 0
    assert_close(getattr(problem, method)(point), expected, 0)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"manifold": Euclidean(3)}, TypeError, "manifold must be"),
        ({"samples": np.ones((2, 3))}, TypeError, "Samples.from_array"),
        ({"samples": lott.Samples([[0, 0]], [1], (3, 2))}, ValueError, r"\(3, 2\).* \(2, 3\)"),
        ({"threads": 0}, ValueError, "threads = 0"),
        ({"threads": 1.5}, TypeError, "threads must be an integer"),
    ],
)
def test_bad_arguments(arguments, error, message):
    good = {
        "manifold": lott.LeftOrthogonalTTQuotient((2, 3), 1),
        "samples": lott.Samples([[0, 0]], [1], (2, 3)),
    }
    with pytest.raises(error, match=message):
        lott.CompletionProblem(**good | arguments)


@pytest.mark.parametrize("method", ["cost", "euclidean_gradient"])
def test_cores_of_the_wrong_shape_never_reach_a_kernel(method):
    problem, _, point = completion_problem()
    with pytest.raises(ValueError, match=r"point\[2\] has shape \(2, 3, 1\)"):
        getattr(problem, method)([*point[:2], point[2][:, :3]])
