import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, Sphere

from pymanopt_lott import BarzilaiBorwein
from tests.support import assert_close

CURVATURES = np.array([1.0, 3.0, 10.0, 40.0])
START = np.array([4.0, 3.0, 2.0, 1.0])


def make_problem(cost, gradient, manifold=None):
    manifold = manifold or Euclidean(4)
    decorate = pymanopt.function.numpy(manifold)
    return pymanopt.Problem(manifold, decorate(cost), euclidean_gradient=decorate(gradient))


def quadratic(curvatures=CURVATURES, manifold=None):
    return make_problem(lambda x: curvatures @ x**2 / 2, lambda x: curvatures * x, manifold)


def run(problem, start=START, **options):
    optimizer = BarzilaiBorwein(**{"verbosity": 0, "log_verbosity": 1} | options)
    return optimizer.run(problem, initial_point=start)


def steps(result):
    return np.diff(result.log["iterations"]["point"], axis=0)


@pytest.mark.parametrize(
    ("strategy", "long"), [("direct", [1, 1, 1]), ("inverse", [0, 0, 0]), ("alternate", [1, 0, 1])]
)
def test_steps_follow_the_formulas(strategy, long):
    result = run(quadratic(), strategy=strategy, initial_step_size=0.5, max_iterations=5)
    points, moves = result.log["iterations"]["point"], steps(result)
    assert_close(np.linalg.norm(moves[0]), 0.5)
    for k, is_long in enumerate(long):
        s, y = moves[k], CURVATURES * moves[k]
        factor = s @ s / (s @ y) if is_long else s @ y / (y @ y)
        assert_close(moves[k + 1], -factor * CURVATURES * points[k + 1])


@pytest.mark.parametrize("strategy", ["direct", "inverse", "alternate"])
def test_finds_the_lowest_eigenvalue_on_a_sphere(strategy):
    start = np.array([0.01, 0.01, 0.01, 1.0])  # Beside the maximum.
    result = run(quadratic(manifold=Sphere(4)), start / np.linalg.norm(start), strategy=strategy)
    assert "min grad norm" in result.stopping_criterion
    assert_close(result.cost, 0.5)


@pytest.mark.parametrize("memory", [1, 10])
def test_costs_stay_below_the_largest_in_memory(memory):
    costs = run(quadratic(), memory=memory).log["iterations"]["cost"]
    assert all(costs[k] < max(costs[max(0, k - memory) : k]) for k in range(1, len(costs)))
    assert (np.diff(costs) > 0).any() == (memory > 1)


@pytest.mark.parametrize(("largest", "factor"), [(np.inf, 10.0), (1e3, 1e3)])
@pytest.mark.parametrize("bend", [0.0, -1.0], ids=["flat", "negative"])
def test_step_without_positive_curvature(bend, largest, factor):
    problem = make_problem(lambda x: bend * x @ x / 2 - x.sum() / 2, lambda x: bend * x - 0.5)
    first, second = steps(run(problem, np.zeros(4), step_bounds=(0, largest), max_iterations=3))
    assert_close(second, factor * (0.5 - bend * first))


def test_leaves_a_hilltop_for_a_minimum():
    problem = make_problem(lambda x: np.sum(x**4 / 4 - x**2 / 2), lambda x: x**3 - x)
    result = run(problem, START / 1000, initial_step_size=1e-3)
    assert "min grad norm" in result.stopping_criterion
    assert_close(np.abs(result.point), np.ones(4), 1e-6)


def test_long_steps_are_not_clipped_by_default():
    assert run(quadratic(np.full(4, 1e-6)), min_gradient_norm=1e-12).iterations == 3


def test_step_bounds_clip_the_step():
    result = run(quadratic(), step_bounds=(0.02, 0.02), max_iterations=4)
    assert_close(result.point, START * (1 - 0.02 * CURVATURES) ** 3)


def test_never_accepts_a_nan_cost():
    problem = make_problem(lambda x: x @ x if (x > -1).all() else np.nan, lambda x: 2 * x)
    result = run(problem, initial_step_size=100)
    assert np.isfinite(result.log["iterations"]["cost"]).all()
    assert result.cost < 1e-12


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"max_iterations": 3}, "max iterations"),
        ({"max_time": 0}, "max time"),
        ({"max_cost_evaluations": 3}, "max cost evals"),
        ({"min_step_size": 2}, "min step_size"),
        ({"min_gradient_norm": 1}, "min grad norm"),
    ],
)
def test_result_and_log_describe_the_returned_point(rule, reason):
    problem = quadratic()
    result = run(problem, **rule)
    log = result.log["iterations"]
    assert reason in result.stopping_criterion
    assert result.cost == problem.cost(result.point) == log["cost"][-1]
    assert_close(result.gradient_norm, np.linalg.norm(CURVATURES * result.point))
    assert log["iteration"] == list(range(1, result.iterations + 1))
    assert_close([log["point"][0], log["point"][-1]], [START, result.point], 0)


@pytest.mark.parametrize("verbosity", [0, 1, 2])
def test_verbosity(verbosity, capsys):
    run(quadratic(), verbosity=verbosity, max_iterations=3)
    output = capsys.readouterr().out
    assert ("Terminated" in output, "Gradient norm" in output) == (verbosity > 0, verbosity > 1)


def test_a_start_that_is_not_finite():
    with pytest.raises(ValueError, match="not finite at the initial point"):
        run(quadratic(), np.full(4, np.nan))


@pytest.mark.parametrize(
    "arguments",
    [
        {"strategy": "long"},
        {"memory": 0},
        {"initial_step_size": -1},
        {"initial_step_size": 0},
        {"initial_step_size": np.inf},
        {"step_bounds": (2, 1)},
        {"step_bounds": (0, 0)},
        {"step_bounds": (-1, 1)},
    ],
    ids=str,
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        BarzilaiBorwein(**arguments)
