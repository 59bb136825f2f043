"""The Poisson equation ``-Δu = 1`` on the unit cube in 10 dimensions, zero on its boundary.

Finite differences on 15 points an axis give ``A u = f`` with 15¹⁰ unknowns. The solution
minimises ``<u, A u> / 2 - <f, u>``, and has singular values that fall fast.
"""

from typing import Any

import numpy as np
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from pymanopt_lott.functions import apply_operator


def second_difference(points: int) -> Any:
    """``-d²/dx²`` on the inner points of the unit interval."""
    return (2 * np.eye(points) - np.eye(points, k=1) - np.eye(points, k=-1)) * (points + 1) ** 2


def laplacian(dimensions: int, points: int) -> list[Any]:
    """``-Δ`` as a TT-matrix of rank 2."""
    return lott.operators.kronecker_sum([second_difference(points)] * dimensions)


def solve(dimensions: int = 10, points: int = 15, rank: int = 4) -> tuple[lott.TensorTrain, float]:
    """The solution, and its relative residual."""
    operator = laplacian(dimensions, points)
    source = lott.TensorTrain([np.ones((1, points, 1))] * dimensions)
    manifold = lott.LeftOrthogonalTTQuotient(source.shape, rank, rng=0)
    problem = lott.LinearSystemProblem(manifold, operator, source)
    optimizer = ConjugateGradient(min_gradient_norm=1e-4 * source.norm(), verbosity=0)
    solution = optimizer.run(problem).point
    return solution, source.distance(apply_operator(operator, solution)) / source.norm()


if __name__ == "__main__":
    solution, residual = solve()
    print(f"Relative residual {residual:.1e}; u at the centre {solution.at([[7] * 10])[0]:.6f}")
