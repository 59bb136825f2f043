import copy

import numpy as np
import pymanopt
import pytest
from matplotlib import pyplot
from pymanopt.manifolds import Euclidean, Sphere

from pymanopt_lott import LeftOrthogonalTTQuotient
from pymanopt_lott.checks import check_gradient, check_hessian, check_invariance, check_retraction
from pymanopt_lott.functions import norm_squared
from tests import brute_force as brute
from tests.checks import cases
from tests.checks.cases import CASES, TRAINS, altered, completion

CHECKS = [check_gradient, check_hessian, check_retraction, check_invariance]
every_case = pytest.mark.parametrize("name", CASES)


def assert_fails(verdict, cause):
    assert not verdict
    assert str(verdict).startswith("FAILED")
    assert cause in verdict.message


@every_case
def test_a_gradient_that_is_a_thousandth_off(name, rng):
    problem, point = CASES[name](rng)
    assert check_gradient(problem, point, rng=1).figures["slope"] == pytest.approx(2, abs=0.1)
    assert check_gradient(problem, point, rng=2)
    assert_fails(check_gradient(cases.scaled_gradient(problem, 1.001), point, rng=1), "slope")


@every_case
def test_a_hessian_that_is_a_thousandth_off(name, rng):
    problem, point = CASES[name](rng)
    assert check_hessian(problem, point, rng=1)
    assert_fails(check_hessian(cases.scaled_hessian(problem, 1.001), point, rng=1), "slope")


@every_case
def test_a_retraction_that_is_a_thousandth_off(name, rng):
    problem, point = CASES[name](rng)
    assert check_retraction(problem, point, rng=1)
    wrong = cases.scaled_retraction(problem.manifold, 1.001)
    assert_fails(check_retraction(wrong, point, rng=1), "slope 1.00")


@pytest.mark.parametrize("name", TRAINS)
def test_a_hessian_that_is_only_projected(name, rng):
    problem, point = TRAINS[name](rng)
    assert not check_hessian(cases.projected_hessian(problem), point, rng=1)


@pytest.mark.parametrize("name", TRAINS)
def test_a_thousandth_of_the_cost_from_one_core(name, rng):
    problem, point = TRAINS[name](rng)
    assert check_invariance(problem, point, rng=1)
    assert_fails(check_invariance(cases.gauge_dependent(problem), point, rng=1), "cores 0 and 1")


@pytest.mark.parametrize(("rank", "k", "bond"), [(2, 2, "1 and 2"), (1, 0, "0 and 1")])
def test_invariance_names_the_bond_even_at_rank_one(rank, k, bond):
    manifold = LeftOrthogonalTTQuotient((3, 3, 3), rank)
    cost = pymanopt.function.autograd(manifold)(lambda *x: norm_squared(x) + x[k].sum())
    problem = pymanopt.Problem(manifold, cost)
    assert_fails(check_invariance(problem, rng=0), f"between cores {bond}")


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("distance", [0, 1e-9])
def test_at_a_solution_everything_passes(check, distance, rng):
    assert check(*completion(rng, distance=distance), rng=1)


@pytest.mark.parametrize(("distance", "passes"), [(0, True), (0.1, False)])
def test_gauss_newton_passes_only_at_an_exact_fit(distance, passes, rng):
    problem, point = completion(rng, distance=distance, hessian="gauss_newton")
    assert check_hessian(problem, point, rng=1).passed is passes


def test_mistakes_that_no_taylor_test_sees(rng):
    problem, point = completion(rng)
    manifold, hessian = problem.manifold, problem.riemannian_hessian
    vertical = 1e-3 * brute.vertical_basis(point)[:, 0]
    gradient = problem.riemannian_gradient(point) + brute.unflatten(vertical, point)
    wrong = altered(problem, riemannian_gradient=lambda x: gradient)
    assert_fails(check_gradient(wrong, point, rng=1), "not horizontal")

    a, b = (manifold.random_tangent_vector(point) for _ in range(2))

    def skewed(x, v):
        along_a, along_b = (manifold.inner_product(x, v, other) for other in (a, b))
        return hessian(x, v) + along_a * b - along_b * a

    wrong = altered(problem, riemannian_hessian=skewed)
    assert_fails(check_hessian(wrong, point, rng=1), "not symmetric")


@pytest.mark.parametrize("manifold", [cases.train(), Sphere(4)], ids=["train", "sphere"])
def test_a_retraction_that_leaves_the_manifold(manifold):
    wrong = copy.copy(manifold)
    wrong.retraction = lambda x, v: v + x
    assert_fails(check_retraction(wrong, rng=0), "not on the manifold")


@pytest.mark.parametrize("check", [check_gradient, check_hessian, check_invariance])
def test_a_cost_of_nan_fails(check, rng):
    problem, point = completion(rng)
    assert not check(altered(problem, cost=lambda x: np.nan), point, rng=0)


def test_a_model_that_is_exact():
    manifold = Euclidean(3)
    problem = pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(lambda x: x @ x))
    assert str(check_hessian(problem, rng=0)) == "Passed: the Hessian is right: exact to rounding."


@pytest.mark.parametrize("length", [1e-12, 1e12])
@pytest.mark.parametrize("check", CHECKS[:3])
def test_only_the_direction_of_a_given_vector_counts(check, length, rng):
    problem, point = completion(rng)
    vector = problem.manifold.random_tangent_vector(point)
    verdict, expected = (check(problem, point, list(t * vector), rng=0) for t in (length, 1))
    assert verdict
    assert verdict.errors[-1] == pytest.approx(expected.errors[-1], rel=1e-3)


@pytest.mark.parametrize("check", CHECKS)
def test_checks_repeat_and_disturb_no_random_state(check, rng):
    problem, _ = CASES["product"](rng)

    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return legacy[1].tolist(), legacy[2], problem.manifold.manifolds[1]._rng.bit_generator.state

    before = states()
    assert check(problem, rng=3).errors.tolist() == check(problem, rng=3).errors.tolist()
    assert states() == before


def test_bad_arguments(rng):
    problem, point = completion(rng)
    zero = problem.manifold.zero_vector(point)
    with pytest.raises(TypeError, match=r"problem must be a pymanopt\.Problem"):
        check_gradient(problem.manifold)
    with pytest.raises(ValueError, match="needs the point"):
        check_gradient(problem, tangent_vector=zero)
    with pytest.raises(ValueError, match="no direction"):
        check_hessian(problem, point, zero)
    with pytest.raises(ValueError, match="point_from"):
        check_invariance(problem, brute.gaussian_like(point, rng))
    with pytest.raises(TypeError, match="needs a tensor-train manifold"):
        check_invariance(cases.smooth(Sphere(2), lambda x: x, rng)[0])


@pytest.mark.parametrize(
    ("check", "title"), [(check_gradient, "Failed"), (check_invariance, "Passed")]
)
def test_plots(check, title, rng):
    problem, point = completion(rng)
    verdict = check(cases.scaled_gradient(problem, 2), point, rng=0)
    figure = verdict.plot()
    figure.canvas.draw()
    pyplot.close(figure)
    (axes,) = figure.axes
    assert axes.get_title() == title
    assert axes.lines[0].get_ydata().tolist() == verdict.errors.tolist()
