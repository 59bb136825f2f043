"""Problems on which optimizers are compared."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymanopt
from pymanopt import manifolds

import pymanopt_lott as lott

Goal = Callable[[Any, float], bool]
Case = tuple[pymanopt.Problem, Any, Goal]


def completion(seed: int, oversampling: float = 10, noise: float = 0.0) -> tuple[Any, Any]:
    """A Gaussian 100³ of rank 5: the problem, and the relative error of a point."""
    target = lott.synthetic.gaussian_target((100,) * 3, 5, rng=seed)
    drawn = lott.synthetic.sample(target, oversampling=oversampling, noise=noise, rng=seed)
    manifold = lott.LeftOrthogonalTTQuotient(target.shape, 5, transport="tangent", rng=seed + 1000)
    problem = lott.CompletionProblem(manifold, lott.Samples(*drawn), threads=1)
    return problem, lambda point: target.distance(point) / target.norm()


def eigenspace(kind: str, seed: int) -> Case:
    """Brockett's cost on a matrix of size 200, to within 1e-9 of what ``eigh`` gives."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((200, 200))
    matrix, columns = (matrix + matrix.T) / 20, 1 if kind == "Sphere" else 5
    weights = np.arange(columns, 0.0, -1) if kind == "Stiefel" else np.ones(columns)
    manifold = getattr(manifolds, kind)(200, columns)
    decorate = pymanopt.function.numpy(manifold)
    best = np.linalg.eigvalsh(matrix)[:columns] @ weights
    problem = pymanopt.Problem(
        manifold,
        decorate(lambda x: np.sum(x * (matrix @ x) * weights)),
        euclidean_gradient=decorate(lambda x: 2 * (matrix @ x) * weights),
    )
    start = np.linalg.qr(rng.standard_normal((200, columns)))[0]
    return problem, start, lambda _, cost: cost < best + 1e-9 * abs(best)
