"""The paper's three retractions. Each makes the cores ``X + ξ`` left-orthogonal."""

from collections.abc import Callable

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.sweeps import adjoint, hermitian_eigen, left_orthogonalize, left_unfolding

_SAFE_CONDITION = 100.0  # Where AᴴA is within this, the factor is orthonormal to 1e-14.


def polar_factor(matrix: Array) -> Array:
    """The closest matrix with orthonormal columns."""
    values, vectors = hermitian_eigen(adjoint(matrix).dot(matrix))
    if values[-1] < _SAFE_CONDITION * values[0]:  # This holds after any moderate step.
        factor: Array = matrix.dot((vectors / np.sqrt(values)).dot(adjoint(vectors)))
    else:
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        factor = left @ right
    return factor


def polar_factors(matrix: Array) -> tuple[Array, Array]:
    """``U`` with orthonormal columns and Hermitian ``P``, such that ``matrix = U P``."""
    factor = polar_factor(matrix)
    return factor, adjoint(factor) @ matrix


def polar(cores: Cores) -> list[Array]:
    """R1: the polar factor of each core by itself."""
    factors = [polar_factor(left_unfolding(core)).reshape(core.shape) for core in cores[:-1]]
    return [*factors, cores[-1]]


def recursive_polar(cores: Cores) -> list[Array]:
    """R2: each Hermitian factor moves into the next core, which preserves the tensor."""
    return left_orthogonalize(cores, polar_factors)


def recursive_qr(cores: Cores) -> list[Array]:
    """R3: each triangular factor moves into the next core, which preserves the tensor."""
    return left_orthogonalize(cores)


RETRACTIONS: dict[str, Callable[[Cores], list[Array]]] = {
    "polar": polar,
    "recursive_polar": recursive_polar,
    "recursive_qr": recursive_qr,
}
