"""The manifold with the rest of Pymanopt."""

import copy
import pickle
from functools import partial

import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Product, Sphere
from pymanopt.optimizers import (
    ConjugateGradient,
    NelderMead,
    ParticleSwarm,
    SteepestDescent,
    TrustRegions,
)
from pymanopt.optimizers.conjugate_gradient import BETA_RULES
from pymanopt.optimizers.line_search import AdaptiveLineSearcher, BackTrackingLineSearcher

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense
from tests.support import OPTIMIZERS, assert_close, completion_problem

SECOND_ORDER = [TrustRegions, pytest.param(partial(TrustRegions, use_rand=True), id="use_rand")]
SEARCHERS = {
    "backtracking": lambda _: BackTrackingLineSearcher(),
    "adaptive": lambda _: AdaptiveLineSearcher(),
    "quadratic": lott.QuadraticLineSearcher,
}
DESCENTS = {"steepest": SteepestDescent} | {
    rule: partial(ConjugateGradient, beta_rule=rule) for rule in BETA_RULES
}


class SeededSphere(Sphere):
    def random_tangent_vector(self, point):
        vector = self.projection(point, np.random.default_rng(0).standard_normal(point.shape))
        return vector / self.norm(point, vector)


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, *SECOND_ORDER])
def test_a_product_of_two_trains_and_a_sphere(optimizer, rng):
    first, second = (lott.LeftOrthogonalTTQuotient(s, 2, rng=rng) for s in [(3, 4, 3), (4, 3)])
    array, matrix = (
        lott.synthetic.generic_target(m.shape, 2, rng=rng).to_dense() for m in (first, second)
    )
    product, pole = Product([first, SeededSphere(3), second]), np.array([0.6, 0, 0.8])

    @pymanopt.function.autograd(product)
    def cost(a, b, c, x, d, e):
        gaps = to_dense([a, b, c]) - array, x - pole, to_dense([d, e]) - matrix * (x @ pole)
        return sum((gap**2).sum() for gap in gaps)

    start = [first.random_point(), np.array([0.0, 0.6, 0.8]), second.random_point()]
    result = optimizer(verbosity=0).run(pymanopt.Problem(product, cost), initial_point=start)
    assert_close(result.point[0].to_dense(), array, 1e-5)
    assert_close(result.point[1], pole, 1e-5)
    assert_close(result.point[2].to_dense(), matrix, 1e-5)


@pytest.mark.parametrize("searcher", SEARCHERS)
@pytest.mark.parametrize("descent", DESCENTS)
def test_every_line_searcher_with_every_beta_rule(descent, searcher):
    problem, target, start = completion_problem()
    optimizer = DESCENTS[descent](
        line_searcher=SEARCHERS[searcher](problem), min_gradient_norm=1e-4, verbosity=0
    )
    assert optimizer.run(problem, initial_point=start).point.distance(target) < 1e-3 * target.norm()


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_log_keeps_every_point(optimizer):
    problem, _, start = completion_problem()
    result = optimizer(max_iterations=5, verbosity=0, log_verbosity=2).run(
        problem, initial_point=start
    )
    log = pickle.loads(pickle.dumps(result.log["iterations"]))
    assert len(set(log["cost"])) >= 5
    assert [problem.cost(point) for point in log["point"]] == pytest.approx(log["cost"])


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, *SECOND_ORDER])
def test_progress_prints(optimizer, capsys):
    problem, _, start = completion_problem()
    optimizer(max_iterations=3, verbosity=2, log_verbosity=2).run(problem, initial_point=start)
    assert f"{problem.cost(start):+.6e}"[:6] in capsys.readouterr().out


@pytest.mark.parametrize("hessian", ["exact", "gauss_newton"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_behave_like_their_originals(duplicate, hessian):
    other, _, point = completion_problem(metric=(1, 0), retraction="recursive_qr")
    problem = lott.CompletionProblem(other.manifold, other.samples, hessian=hessian)
    vector, searcher = -problem.riemannian_gradient(point), lott.QuadraticLineSearcher(problem)
    originals = problem.manifold, point, vector, problem, searcher

    def outcomes(manifold, point, vector, problem, searcher):
        slope = -(manifold.norm(point, vector) ** 2)
        step = searcher.search(problem.cost, manifold, point, vector, problem.cost(point), slope)
        return step[1], problem.riemannian_hessian(point, 2 * vector), manifold.random_point()

    copies = [duplicate(original) for original in originals]
    assert list(map(type, copies)) == list(map(type, originals))
    assert not np.shares_memory(copies[1][0], point[0])
    for actual, expected in zip(outcomes(*copies), outcomes(*originals), strict=True):
        assert_close(actual, expected, 1e-13)


@pytest.mark.parametrize("method", ["exp", "log", "dist", "pair_mean"])
def test_what_the_geometry_does_not_offer(method):
    problem, _, point = completion_problem()
    with pytest.raises(NotImplementedError, match=method):
        getattr(problem.manifold, method)(point, point)


@pytest.mark.parametrize("optimizer", [NelderMead, ParticleSwarm])
def test_that_rules_out_the_derivative_free_optimizers(optimizer):
    problem, _, _ = completion_problem()
    with pytest.raises(NotImplementedError, match=r"'(log|dist)'"):
        optimizer(verbosity=0).run(problem)


def test_typical_norm_scales_random_points_and_trust_regions(rng):
    target = 1e6 * lott.synthetic.generic_target((6, 7, 8), 2, rng=rng).to_dense()
    norm = np.linalg.norm(target)
    manifold = lott.LeftOrthogonalTTQuotient(target.shape, 2, typical_norm=norm, rng=rng)
    assert manifold.random_point().norm() == pytest.approx(norm)
    problem = lott.CompletionProblem(manifold, lott.Samples.from_array(target))
    optimizer = pymanopt.optimizers.TrustRegions(max_iterations=25, verbosity=0)
    assert np.linalg.norm(optimizer.run(problem).point.to_dense() - target) < 1e-9 * norm
    with pytest.raises(ValueError, match="typical_norm"):
        lott.LeftOrthogonalTTQuotient(target.shape, 2, typical_norm=0)


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, *SECOND_ORDER])
@pytest.mark.parametrize("others", [0, 1, 2])
def test_a_product_that_starts_at_its_solution_stays_there(optimizer, others):
    manifold = lott.LeftOrthogonalTTQuotient((3, 4, 3), 2, rng=0)
    point, pole = manifold.random_point(), np.array([0.0, 0.0, 1.0])
    product = Product([*[SeededSphere(3)] * others, manifold])
    array = to_dense(list(point))

    @pymanopt.function.autograd(product)
    def cost(*parts):
        gaps = to_dense(parts[others:]) - array, *(x - pole for x in parts[:others])
        return sum((gap**2).sum() for gap in gaps)

    problem = pymanopt.Problem(product, cost)
    result = optimizer(verbosity=0).run(problem, initial_point=[*[pole] * others, point])
    assert "min grad norm" in result.stopping_criterion
    assert result.cost < 1e-28
    assert_close(result.point[-1].to_dense(), array, 1e-14)
    assert all(np.allclose(x, pole, atol=1e-14) for x in result.point[:-1])
    zero = manifold.zero_vector(point)
    for length in manifold.inner_product(point, zero, zero), manifold.norm(point, zero):
        assert isinstance(length, float)
        assert (length, float(length), bool(length), length > 0) == (0, 0, False, False)
