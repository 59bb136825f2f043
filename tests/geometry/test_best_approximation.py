"""``TrustRegions`` on the distance to an array, whose minimum is known or bounded."""

import numpy as np
import pymanopt
from pymanopt.optimizers import TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense
from tests.support import assert_close


def best_approximation(array, rank, start=None):
    manifold = lott.LeftOrthogonalTTQuotient(array.shape, rank, rng=0)
    cost = pymanopt.function.autograd(manifold)(lambda *x: ((to_dense(x) - array) ** 2).sum() / 2)
    optimizer = TrustRegions(max_iterations=40, min_gradient_norm=1e-10, verbosity=0)
    return optimizer.run(pymanopt.Problem(manifold, cost), initial_point=start).point.to_dense()


def test_it_reaches_eckart_young_in_40_iterations(rng):
    matrix = rng.standard_normal((30, 20))
    u, s, vt = np.linalg.svd(matrix)
    assert_close(best_approximation(matrix, 4), u[:, :4] * s[:4] @ vt[:4], 1e-10)


def test_it_beats_the_tt_svd(rng):
    array = rng.standard_normal((6, 7, 8, 5))
    truncated = lott.TensorTrain.from_dense(array, 3)
    best = best_approximation(array, 3, truncated)
    assert np.linalg.norm(best - array) < 0.999 * np.linalg.norm(truncated.to_dense() - array)
