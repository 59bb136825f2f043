from functools import partial

import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from testbed.costs import completion
from testbed.surrogates import Borehole


def descend(problem, start=None, **options):
    return lott.StochasticGradient(rng=0, verbosity=0, **options).run(problem, initial_point=start)


class Variance(pymanopt.Problem):
    """A user's own problem: the leading principal direction of some rows."""

    def __init__(self, rows):
        self.rows, self.sample_count, self.asked = rows, len(rows), []
        sphere = pymanopt.manifolds.Sphere(rows.shape[1])
        decorate = pymanopt.function.numpy(sphere)
        gradient = decorate(lambda x: -2 * (rows @ x) @ rows)
        super().__init__(
            sphere, decorate(lambda x: -np.sum((rows @ x) ** 2)), euclidean_gradient=gradient
        )

    def batch(self, indices):
        self.asked.append(indices)
        return Variance(self.rows[indices])


def test_exact_completion_takes_a_few_passes():
    problem, error = completion(0, 30)
    result = descend(problem, max_iterations=200, min_gradient_norm=1e-10)
    assert error(result.point) < 1e-8
    assert result.cost == problem.cost(result.point)


def test_noise_is_averaged_away():
    problem, error = completion(0, 30, noise=0.01)
    best = error(lott.LBFGS(verbosity=0).run(problem).point)
    assert error(descend(problem, max_iterations=400).point) < 1.2 * best


def test_small_batches_learn_the_borehole():
    data = Borehole(20_000, 0)
    assert data.error(descend(data.problem(0), batch_size=256, max_iterations=300).point) < 3e-4


@pytest.mark.parametrize("unit", [1e-2, 1e4])
def test_a_users_own_problem_needs_no_rate(rng, unit):
    problem = Variance(unit * rng.standard_normal((5000, 10)) * [2, *[1] * 9])
    result = descend(problem, np.full(10, 0.1**0.5), batch_size=50)
    assert abs(result.point @ np.linalg.svd(problem.rows, full_matrices=False)[2][0]) > 0.9995
    assert sorted(np.concatenate(problem.asked[:100])) == list(range(5000))


def test_a_batch_of_a_completion_is_those_samples_of_positive_weight(rng):
    target = lott.synthetic.gaussian_target((5, 4, 3), 2, rng=0)
    indices, values, shape = lott.synthetic.sample(target, 20, noise=1.0, rng=0)
    weights = np.append(0, rng.random(19))
    manifold = lott.LeftOrthogonalTTQuotient(shape, 2)
    problem = lott.CompletionProblem(
        manifold, lott.Samples(indices, values, shape, weights=weights)
    )
    terms = (weights * (target.to_dense()[tuple(indices.T)] - values) ** 2 / 2)[1:]
    assert problem.sample_count == 19
    assert problem.batch([18, 0, 0]).cost(target) == pytest.approx(terms[[18, 0, 0]].sum())


@pytest.mark.parametrize(
    "kind", [partial(lott.StochasticGradient, rng=0), lott.LBFGS], ids=["stochastic", "LBFGS"]
)
def test_the_log_and_the_result_are_the_stock_ones(kind, capsys):
    problem = completion(0)[0]
    ours, stock = (
        k(max_iterations=4, log_verbosity=1).run(problem) for k in (kind, ConjugateGradient)
    )
    assert ours.iterations == stock.iterations == len(ours.log["iterations"]["cost"])
    assert ours.log.keys() == stock.log.keys()
    assert ours.log["iterations"].keys() == stock.log["iterations"].keys()
    assert ours.log["iterations"]["cost"][0] == pytest.approx(
        problem.cost(ours.log["iterations"]["point"][0]), rel=0.3
    )
    assert "max iterations" in ours.stopping_criterion
    assert capsys.readouterr().out.count("Gradient norm") == 2


def test_the_log_scales_a_batch_up_to_all_the_samples():
    problem, start = Variance(np.tile([1.0, 2.0], (40, 1))), np.array([1.0, 0.0])
    log = descend(problem, start, batch_size=5, max_iterations=2, log_verbosity=1).log["iterations"]
    assert (log["cost"][0], log["gradient_norm"][0]) == pytest.approx((-40, 160))


def test_a_seed_repeats():
    problem = completion(0)[0]
    start = problem.manifold.random_point()
    assert len({descend(problem, start, max_iterations=5).cost for _ in range(2)}) == 1


def test_a_problem_with_no_batches_is_refused():
    sphere = pymanopt.manifolds.Sphere(2)
    with pytest.raises(TypeError, match="sample_count and batch"):
        descend(pymanopt.Problem(sphere, pymanopt.function.autograd(sphere)(lambda x: x[0])))


class Classifier(pymanopt.Problem):
    """Rows that are multiplied by their labels."""

    def __init__(self, rows, loss):
        self.rows, self.loss, self.sample_count = rows, loss, len(rows)
        value, slope = {
            "logistic": (lambda z: np.logaddexp(0, -z), lambda z: (np.tanh(z / 2) - 1) / 2),
            "hinge": (lambda z: np.maximum(1 - z, 0), lambda z: -1.0 * (z < 1)),
        }[loss]
        decorate = pymanopt.function.numpy(space := pymanopt.manifolds.Euclidean(rows.shape[1]))
        gradient = decorate(lambda x: slope(rows @ x) @ rows)
        cost = decorate(lambda x: value(rows @ x).sum())
        super().__init__(space, cost, euclidean_gradient=gradient)

    def batch(self, indices):
        return Classifier(self.rows[indices], self.loss)


@pytest.mark.parametrize("loss", ["logistic", "hinge"])
@pytest.mark.parametrize("size", [1, 4, 16])
def test_batches_that_have_no_best_step(rng, loss, size):
    rows = rng.standard_normal((4000, 5))
    problem = Classifier(rows * np.sign(rng.logistic(2 * rows.sum(axis=1)))[:, None], loss)
    best = lott.LBFGS(verbosity=0).run(problem, initial_point=np.zeros(5)).cost
    result = descend(problem, np.zeros(5), batch_size=size, max_iterations=2000)
    assert "max " in result.stopping_criterion
    assert result.cost < 1.15 * best


def test_a_sample_that_is_not_a_number_is_named(rng):
    rows = rng.standard_normal((100, 3))
    rows[37] = np.nan
    with pytest.raises(ValueError, match=r"not finite at step \d+, on the samples \[37\]"):
        descend(Variance(rows), np.eye(3)[0], batch_size=1)
