"""Unfoldings, mode products and orthogonalising sweeps.

A core has shape ``(left rank, mode size, right rank)``. Unfoldings are row-major,
so they are views. The paper's are column-major, which only permutes their rows or
columns. Throughout, ``Aᴴ`` is the conjugate transpose, which for real cores is the paper's ``Aᵀ``.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dnrm2, dznrm2
from scipy.linalg.lapack import dsyevd, zheevd

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.tensor.scaling import balance, carry, times_power_of_two, with_exponent

Factorization = Callable[[Array], tuple[Array, Array]]

_SMALL_MATRIX = 24


def adjoint(matrix: Array) -> Array:
    """``Aᴴ``. Of a real matrix, this is a view."""
    return matrix.conj().T


def left_unfolding(core: Array) -> Array:
    """``L(core)``: the right rank indexes the columns."""
    return core.reshape(-1, core.shape[2])


def right_unfolding(core: Array) -> Array:
    """``R(core)``: the left rank indexes the rows."""
    return core.reshape(core.shape[0], -1)


# These four are called thousands of times a step, and ``dot`` starts in half the time of ``@``.
def multiply_right(core: Array, matrix: Array) -> Array:
    """Each slice times ``matrix``."""
    left, size, right = core.shape
    product: Array = core.reshape(-1, right).dot(matrix)
    return product.reshape(left, size, -1)


def multiply_left(matrix: Array, core: Array) -> Array:
    """``matrix`` times each slice."""
    left, size, right = core.shape
    product: Array = matrix.dot(core.reshape(left, -1))
    return product.reshape(-1, size, right)


def left_product(core_a: Array, core_b: Array) -> Array:
    """``L(a)ᴴ L(b)``: a matrix on the right bond."""
    product: Array = left_unfolding(core_a).conj().T.dot(left_unfolding(core_b))
    return product


def right_product(core_a: Array, core_b: Array) -> Array:
    """``R(a) R(b)ᴴ``: a matrix on the left bond."""
    product: Array = right_unfolding(core_a).dot(right_unfolding(core_b).conj().T)
    return product


def positive_qr(matrix: Array) -> tuple[Array, Array]:
    """The QR factorisation with a non-negative diagonal, which fixes orthonormal columns."""
    orthonormal, triangular = np.linalg.qr(matrix)
    signs = np.where(np.diagonal(triangular).real < 0, -1.0, 1.0)  # LAPACK leaves it real.
    return orthonormal * signs, signs[:, None] * triangular


def triangular_factor(matrix: Array) -> Array:
    """The ``R`` of a QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def sketched_factor(matrix: Array, most_rows: int) -> Array:
    """`triangular_factor`, or if that would have more rows, a random sketch of the rows.

    Under a sketch, the squared norm of any combination of the columns is right on average.
    """
    if min(matrix.shape) <= most_rows:
        return triangular_factor(matrix)
    weights = np.random.default_rng(matrix.shape).standard_normal((most_rows, len(matrix)))
    return np.asarray(weights @ matrix / math.sqrt(most_rows))


def hermitian_eigen(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors as columns."""
    # NumPy's wrapper costs more than a small decomposition. Large ones stay with NumPy,
    # since SciPy's BLAS has threads of its own, which would contend with NumPy's.
    if len(matrix) <= _SMALL_MATRIX:
        values, vectors, failure = (zheevd if matrix.dtype.kind == "c" else dsyevd)(matrix)
        if not failure:
            return values, vectors
    return np.linalg.eigh(matrix)


def factor_rightward(cores: Cores, factorize: Factorization = positive_qr) -> list[Array]:
    """Factor each left unfolding, and pass the second factor on. The scale must be moderate."""
    result = [cores[0]]
    for following in cores[1:]:
        orthonormal, remainder = factorize(left_unfolding(result[-1]))
        result[-1] = orthonormal.reshape(*result[-1].shape[:2], -1)
        result.append(multiply_left(remainder, following))
    return result


def left_orthogonal_form(cores: Cores) -> tuple[list[Array], int]:
    """Left-orthogonal cores of a moderate norm, and the exponent of 2 that restores the tensor."""
    result = []
    remainder = np.ones((1, 1))
    exponents: IntArray = np.zeros(1, np.intc)
    for k, core in enumerate(cores):
        product, _, exponents = carry(remainder, exponents, core)
        if k < len(cores) - 1:
            product, remainder = positive_qr(product)
        result.append(product.reshape(-1, core.shape[1], product.shape[1]))
    return result, int(exponents[0])


def left_orthogonalize(cores: Cores) -> list[Array]:
    """The same tensor, with orthonormal columns in every left unfolding but the last.

    If its norm is beyond float64, those columns are orthogonal, and share the scale.
    """
    return with_exponent(*left_orthogonal_form(cores))


def normalized(cores: Cores, name: str) -> list[Array]:
    """Left-orthogonal cores of the tensor divided by its norm."""
    *others, last = left_orthogonal_form(cores)[0]
    if not last.any():
        raise ValueError(f"{name} is zero, so it cannot be normalised.")
    return [*others, last / array_norm(last)]


def mirror(cores: Cores) -> list[Array]:
    """The train of the tensor with its modes in reverse."""
    return [np.ascontiguousarray(core.T) for core in reversed(cores)]


def right_orthogonalize(cores: Cores) -> list[Array]:
    """The same tensor, with orthonormal rows in every right unfolding but the first."""
    return mirror(left_orthogonalize(mirror(cores)))


def array_norm(array: Array) -> float:
    """The Frobenius norm, also where its square would overflow or underflow."""
    return (
        float((dznrm2 if array.dtype.kind == "c" else dnrm2)(array.ravel())) if array.size else 0.0
    )


def norm_in_parts(cores: Cores) -> tuple[float, int]:
    """The Frobenius norm, as a moderate number and an exponent of 2."""
    _, remainders, exponent = balance(cores, triangular_factor)
    return float(abs(remainders[-1][0, 0])), exponent


def norm(cores: Cores) -> float:
    """The Frobenius norm of the tensor, or infinity if that is beyond float64."""
    size, exponent = norm_in_parts(cores)
    return float(times_power_of_two(np.array(size), exponent))
