"""The paper's three retractions. Each makes the cores ``X + ξ`` left-orthogonal."""

from collections.abc import Callable

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize, left_unfolding, symmetric_eigen

_SAFE_CONDITION = 100.0  # Where AᵀA is within this, the factor is orthonormal to 1e-14.


def polar_factors(matrix: Array) -> tuple[Array, Array]:
    """``U`` with orthonormal columns and symmetric ``P``, such that ``matrix = U P``."""
    values, vectors = symmetric_eigen(matrix.T @ matrix)
    if values[-1] < _SAFE_CONDITION * values[0]:  # This holds after any moderate step.
        roots = np.sqrt(values)
        return matrix @ ((vectors / roots) @ vectors.T), (vectors * roots) @ vectors.T
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right, (right.T * singular_values) @ right


def polar(cores: Cores) -> list[Array]:
    """R1: the polar factor of each core by itself."""
    factors = [polar_factors(left_unfolding(core))[0].reshape(core.shape) for core in cores[:-1]]
    return [*factors, cores[-1]]


def recursive_polar(cores: Cores) -> list[Array]:
    """R2: each symmetric factor moves into the next core, which preserves the tensor."""
    return left_orthogonalize(cores, polar_factors)


def recursive_qr(cores: Cores) -> list[Array]:
    """R3: each triangular factor moves into the next core, which preserves the tensor."""
    return left_orthogonalize(cores)


RETRACTIONS: dict[str, Callable[[Cores], list[Array]]] = {
    "polar": polar,
    "recursive_polar": recursive_polar,
    "recursive_qr": recursive_qr,
}
