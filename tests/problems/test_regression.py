import pickle

import numpy as np
import pytest
from pymanopt.optimizers import ConjugateGradient, TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.regression.penalty import DegreePenalty
from pymanopt_lott.tensor.packed import pack
from testbed.surrogates import Borehole, legendre, relative_error

SHAPE = 3, 4, 2


@pytest.fixture
def data(rng):
    return [rng.standard_normal((60, size)) for size in SHAPE], rng.standard_normal(60)


def make(data, **options):
    return lott.RegressionProblem(lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=0), *data, **options)


def test_the_cost_is_that_of_the_full_tensor_and_batches_add_up_to_it(data):
    problem, point = make(data), lott.synthetic.gaussian_target(SHAPE, 2, rng=1)
    values = np.einsum("ijk,pi,pj,pk->p", point.to_dense(), *data[0])
    squares = (values - data[1]) ** 2 / 2
    assert problem.predict(point, data[0]) == pytest.approx(values)
    assert problem.cost(point) == pytest.approx(squares.sum())
    assert problem.batch([5, 59, 5]).cost(point) == pytest.approx(squares[[5, 59, 5]].sum())
    assert pickle.loads(pickle.dumps(problem)).cost(point) == problem.cost(point)


def test_the_derivatives_pass_their_checks(data):
    problem, point = make(data), lott.synthetic.gaussian_target(SHAPE, 2, rng=1)
    assert lott.checks.check_gradient(problem, point, rng=0).passed
    assert lott.checks.check_hessian(problem, point, rng=0).passed


def test_borehole_is_learned_from_the_default_start():
    data = Borehole(5000, 0)
    problem = data.problem(0)
    searcher = lott.QuadraticLineSearcher(problem)
    optimizer = ConjugateGradient(line_searcher=searcher, max_iterations=40, verbosity=0)
    assert data.error(optimizer.run(problem).point) < 1.9e-4


@pytest.mark.parametrize("optimizer", [lott.LBFGS, ConjugateGradient, TrustRegions])
def test_a_sum_over_many_inputs_with_no_mean_is_learned(rng, optimizer):
    points, tests = rng.uniform(-1, 1, (2, 1500, 12))
    manifold = lott.LeftOrthogonalTTQuotient((6,) * 12, 2, rng=0)
    problem = lott.RegressionProblem(manifold, legendre(points), np.sum(points**3, axis=1))
    steps = 8 if optimizer is TrustRegions else 50
    point = optimizer(max_iterations=steps, verbosity=0).run(problem).point
    predicted = problem.predict(point, legendre(tests))
    assert relative_error(predicted, np.sum(tests**3, axis=1)) < 0.01


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda f, y: (f[:2], y), ValueError, "features has 2 arrays"),
        (lambda f, y: (3, y), TypeError, "features must be a list"),
        (lambda f, y: ([f[0].T, *f[1:]], y), ValueError, r"features\[0\] has shape \(3, 60\)"),
        (lambda f, y: ([*f[:2], f[2][1:]], y), ValueError, r"features\[2\] has shape"),
        (lambda f, y: ([each[:0] for each in f], y[:0]), ValueError, "one or more points"),
        (lambda f, y: ([1j * f[0], *f[1:]], y), TypeError, "complex"),
        (lambda f, y: ([np.nan * f[0], *f[1:]], y), ValueError, "finite"),
        (lambda f, y: (f, y[1:]), ValueError, "each row of features"),
        (lambda f, y: (f, y * np.inf), ValueError, "finite"),
    ],
)
def test_bad_input_is_named(data, change, error, message):
    with pytest.raises(error, match=message):
        make(change(*data))


@pytest.mark.parametrize("indices", [[60], [-1], [], [0.5], [[1]], [True]])
def test_a_bad_batch_is_refused(data, indices):
    with pytest.raises((TypeError, ValueError), match="indices"):
        make(data).batch(indices)


def test_the_penalty_on_degrees_against_the_full_tensor(rng):
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=0)
    point = manifold.random_point()
    weights, smoothings = ([0.1 + rng.random(size) for size in SHAPE] for _ in range(2))
    penalty = DegreePenalty(np.zeros(2), np.ones(2), weights, smoothings).scaled(0.5)

    def energies(cores):
        squares = lott.TensorTrain(cores).to_dense() ** 2
        return [np.einsum(f"ijk->{mode}", squares) for mode in "ijk"]

    def value(cores):
        modes = zip(weights, smoothings, energies(cores), strict=True)
        return sum(mu @ np.log1p(4 * w / eps**2) for mu, eps, w in modes) / 8

    expansion = penalty.at(Frame(pack(list(point)), manifold.metric))
    vector = manifold.random_tangent_vector(point)
    up, down = (value(manifold.retraction(point, h * vector)) for h in (1e-6, -1e-6))
    slope = manifold.inner_product(point, expansion.gradient(), vector)
    assert expansion.value == pytest.approx(value(point))
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6)
    modes = zip(weights, smoothings, energies(point), strict=True)
    factors = np.concatenate([mu / (eps**2 + 4 * w) for mu, eps, w in modes])
    changed = ([*point[:k], vector[k], *point[k + 1 :]] for k in range(3))
    ridge = sum(factors @ np.concatenate(energies(each)) for each in changed)
    assert sum(expansion.curvature(pack(list(vector)))) == pytest.approx(ridge)
