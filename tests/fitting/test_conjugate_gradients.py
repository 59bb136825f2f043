import itertools

import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, Sphere

from pymanopt_lott.fitting.conjugate_gradients import conjugate_gradients
from tests.support import assert_close

SCALES = np.geomspace(1, 100, 6)
MILD = np.linspace(1, 2, 6)


def descend(manifold, start, *, unit=1.0, model=1.0, steps=500, scales=SCALES, asked=None):
    """Minimise a diagonal quadratic, with its curvature misjudged by the factor ``model``."""
    decorate, scales, costs = pymanopt.function.numpy(manifold), unit * scales, []
    problem = pymanopt.Problem(
        manifold,
        decorate(lambda x: 0.5 * scales @ x**2),
        euclidean_gradient=decorate(lambda x: scales * x),
    )

    def curvature(_, direction):
        asked.append(len(costs))
        return model * scales @ direction**2

    asked = [] if asked is None else asked
    problem.curvature = curvature
    for point, cost in itertools.islice(conjugate_gradients(problem, start), steps + 1):
        assert cost == problem.cost(point)
        costs.append(cost)
    return point, costs


@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_solves_a_quadratic_in_one_step_more_than_it_has_dimensions(unit, capsys):
    point, costs = descend(Euclidean(6), np.ones(6), unit=unit, steps=7, scales=MILD)
    assert np.linalg.norm(point) < 1e-9
    assert len(costs) == 8
    assert capsys.readouterr() == ("", "")


def test_keeps_the_pace_of_exact_searches_with_one_look_at_the_model():
    scales, asked = np.linspace(1, 4, 200), []
    _, costs = descend(Euclidean(200), np.ones(200), steps=12, scales=scales, asked=asked)
    krylov = np.linalg.qr(
        np.polynomial.chebyshev.chebvander((scales - 2.5) / 1.5, 11) * scales[:, None]
    )[0]
    root = np.sqrt(scales)
    best = 0.5 * np.linalg.lstsq(root[:, None] * krylov, root)[1][0]
    assert asked == [1]
    assert best <= costs[-1] < 1.05 * best


def test_asks_the_model_again_when_step_lengths_swing():
    asked = []
    point, costs = descend(Euclidean(6), np.ones(6), steps=14, asked=asked)
    assert len(asked) > 1
    assert (np.diff(costs) <= 0).all()
    assert np.linalg.norm(point) < 1e-3


@pytest.mark.parametrize("model", [0.01, 1.0, 3.0])
def test_descends_on_a_sphere_with_a_poor_model(model):
    point, costs = descend(Sphere(6), np.full(6, 6**-0.5), model=model)
    assert (np.diff(costs) <= 0).all()
    assert_close(np.abs(point), np.eye(6)[0], 1e-4)


@pytest.mark.parametrize(
    ("start", "model"), [(0.0, 1.0), (1.0, 0.0), (1.0, -1.0), (1.0, np.nan), (1.0, 1e-30)]
)
def test_stays_put_and_ends_when_no_step_helps(start, model):
    point, costs = descend(Euclidean(6), np.full(6, start), model=model)
    assert len(costs) == 1
    assert np.array_equal(point, np.full(6, start))
