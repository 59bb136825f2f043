import numpy as np
import pytest

from pymanopt_lott import LeftOrthogonalTTQuotient, TensorTrain
from pymanopt_lott.problems.penalty import Penalty
from pymanopt_lott.tensor.algebra import scale


def test_a_scaled_penalty_grows_with_the_data_as_the_misfit_does(rng):
    manifold = LeftOrthogonalTTQuotient((4, 3, 5), 2, rng=rng)
    point, penalty = manifold.random_point(), Penalty(*rng.uniform(0.3, 2, (2, 2)))
    tripled = penalty.scaled(3).at(manifold._frame(scale(point, 3))).value
    assert tripled == pytest.approx(9 * penalty.at(manifold._frame(point)).value)


def test_on_a_matrix_the_curvature_weighs_the_change_of_each_factor(rng):
    manifold = LeftOrthogonalTTQuotient((4, 5), 3, rng=rng)
    point, weight, smoothing = manifold.random_point(), 1.7, 0.6
    direction = manifold.random_tangent_vector(point)
    expansion = Penalty(np.array([weight]), np.array([smoothing])).at(manifold._frame(point))

    def weighed(matrix, change):
        gram = smoothing**2 * np.eye(len(matrix)) + matrix @ matrix.T
        return weight * np.vdot(change, np.linalg.solve(gram, change))

    matrix = point.to_dense()
    left = TensorTrain([direction[0], point[1]]).to_dense()
    right = TensorTrain([point[0], direction[1]]).to_dense()
    expected = weighed(matrix.T, left.T) + weighed(matrix, right)
    assert sum(expansion.curvature(direction)) == pytest.approx(expected)
