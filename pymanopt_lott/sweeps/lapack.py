"""LAPACK's factorisations, without the wrappers of NumPy, which cost more than a small one."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dposv, zgeqrf, zposv, zungqr

from pymanopt_lott.base.types import Array

_LAPACK_BLOCK = 64


def thin_qr(matrix: Array) -> tuple[Array, Array]:
    """The QR factorisation, with as many columns in ``Q`` as the matrix has rank at most."""
    factor, expand = (zgeqrf, zungqr) if matrix.dtype.kind == "c" else (dgeqrf, dorgqr)
    rank = min(matrix.shape)
    work = _LAPACK_BLOCK * matrix.shape[1]
    reflectors, scales, _, _ = factor(matrix, work)
    triangle = reflectors[:rank] * _upper(rank, matrix.shape[1])
    return expand(reflectors[:, :rank], scales, work, True)[0], triangle


def solved(matrix: Array, right_side: Array, is_hermitian: bool) -> Array:
    """The solution of a system. If it is positive definite, Cholesky's method halves the work."""
    if is_hermitian:
        _, solution, failure = (zposv if matrix.dtype.kind == "c" else dposv)(matrix, right_side)
        if not failure:
            return np.asarray(solution)
    return np.linalg.solve(matrix, right_side)


@lru_cache(maxsize=256)
def _upper(rows: int, columns: int) -> Array:
    return ~np.tri(rows, columns, -1, bool)
