"""The best approximation of an array at a given TT-rank.

The TT-SVD is the best for a matrix (Eckart-Young), and only near it for a tensor.
"""

from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers import TrustRegions

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense


def best_approximation(array: Any, rank: int, start: Any = None) -> lott.TensorTrain:
    """Minimise the distance to ``array``, from ``start`` or from a random point."""
    manifold = lott.LeftOrthogonalTTQuotient(array.shape, rank, rng=0)

    @pymanopt.function.autograd(manifold)
    def cost(*cores: Any) -> Any:
        return ((to_dense(cores) - array) ** 2).sum() / 2

    optimizer = TrustRegions(max_iterations=40, min_gradient_norm=1e-10, verbosity=0)
    point: lott.TensorTrain = optimizer.run(
        pymanopt.Problem(manifold, cost), initial_point=start
    ).point
    return point


def compare(array: Any, rank: int, warm: bool) -> tuple[float, float]:
    """The errors of the TT-SVD and of the optimum, found from the TT-SVD if ``warm``."""
    truncated = lott.TensorTrain.from_dense(array, rank)
    best = best_approximation(array, rank, truncated if warm else None)
    errors = [float(np.linalg.norm(train.to_dense() - array)) for train in (truncated, best)]
    return errors[0], errors[1]


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    matrix, tensor = rng.standard_normal((30, 20)), rng.standard_normal((6, 7, 8, 5))
    print("Matrix: Eckart-Young {:.12f}, found {:.12f}".format(*compare(matrix, 4, warm=False)))
    print("Tensor: TT-SVD {:.6f}, found {:.6f}".format(*compare(tensor, 3, warm=True)))
