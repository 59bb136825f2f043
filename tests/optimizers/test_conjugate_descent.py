import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, Sphere

from pymanopt_lott.optimizers.conjugate_descent import STALLED, STOPPED, ConjugateDescent
from tests.support import assert_close

SCALES = np.geomspace(1, 100, 6)


def descend(manifold, start, *, unit=1.0, model=1.0, steps=500):
    """Minimise a diagonal quadratic, with its curvature misjudged by the factor ``model``."""
    decorate, scales, costs = pymanopt.function.numpy(manifold), unit * SCALES, []
    problem = pymanopt.Problem(
        manifold,
        decorate(lambda x: 0.5 * scales @ x**2),
        euclidean_gradient=decorate(lambda x: scales * x),
    )

    def should_stop(point, cost, gradient_norm):
        assert cost == problem.cost(point)
        assert gradient_norm == pytest.approx(np.linalg.norm(problem.riemannian_gradient(point)))
        costs.append(cost)
        return len(costs) > steps

    optimizer = ConjugateDescent(
        lambda _, direction: model * scales @ direction**2, manifold.projection, should_stop
    )
    return optimizer.run(problem, initial_point=start), costs


@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_solves_a_quadratic_in_as_many_steps_as_it_has_dimensions(unit, capsys):
    result, costs = descend(Euclidean(6), np.ones(6), unit=unit, steps=6)
    assert np.linalg.norm(result.point) < 1e-7
    assert (result.iterations, result.stopping_criterion, result.cost) == (6, STOPPED, costs[-1])
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("model", [0.01, 1.0, 3.0])
def test_descends_on_a_sphere_with_a_poor_model(model):
    result, costs = descend(Sphere(6), np.full(6, 6**-0.5), model=model)
    assert (np.diff(costs) <= 0).all()
    assert_close(np.abs(result.point), np.eye(6)[0], 1e-4)


@pytest.mark.parametrize(
    ("start", "model"), [(0.0, 1.0), (1.0, 0.0), (1.0, -1.0), (1.0, np.nan), (1.0, 1e-30)]
)
def test_stays_put_and_says_so_when_no_step_helps(start, model):
    result, _ = descend(Euclidean(6), np.full(6, start), model=model)
    assert result.stopping_criterion == STALLED
    assert np.array_equal(result.point, np.full(6, start))
