"""Factorisations of one matrix, for compiled code.

Each takes ``scratch``, whose rows are as long as `scratch_length` says, and overwrites the first
five. LAPACK sees the transpose of each matrix, so it is asked for the transposed factorisation.
"""

import math

from numpy.linalg import LinAlgError

from pymanopt_lott.base.types import Array
from pymanopt_lott.kernels.jit import helper
from pymanopt_lott.kernels.matrices import add_product, adjoint, fortran, set_product, spare, view

_VECTORS, _LOWER, _THIN = map(ord, "VLS")
_COMPLEX = 16  # The bytes of a number.
_LARGEST = 1.6  # The polar iteration first scales the eigenvalues down to at most this.
_LAST_STEP = 5e-6  # From this distance to the identity, one more step reaches rounding error.
# They suffice for condition numbers of about 7 and 100.
_ACCURATE_STEPS = 6
_MOST_STEPS = 11


def scratch_length(entries: int, columns: int) -> int:
    """Enough for a matrix with so many entries, and for LAPACK's blocked algorithms on it."""
    return entries + 2 * columns**2 + 70 * columns + 8


@helper
def copy(target: Array, source: Array) -> None:
    """Copy a matrix into the memory of another."""
    into = view(target, 0, 1, source.size)
    entries = view(source, 0, 1, source.size)
    for k in range(source.size):
        into[0, k] = entries[0, k]


@helper
def real_dot(a: Array, b: Array) -> float:
    """The real part of the inner product of two flat arrays."""
    total = 0.0
    for k in range(len(a)):
        total += (a[k].conjugate() * b[k]).real
    return total


@helper
def largest(array: Array) -> float:
    """The largest absolute value in a flat array, and infinity if any is not finite."""
    found = 0.0
    for k in range(len(array)):
        size = abs(array[k])
        found = max(found, size) if size < math.inf else math.inf
    return found


@helper
def eigen(matrix: Array, values: Array, scratch: Array) -> None:
    """Overwrite a Hermitian matrix with ``Uᴴ``, and write the ascending ``values``.

    If LAPACK fails, the values are NaN. ``U`` is then the identity, which a preconditioner can use.
    """
    size = len(matrix)
    length = scratch.shape[1]
    problem = _VECTORS, _LOWER, size, matrix, size, values
    spaces = spare(scratch, 0, matrix), length, spare(scratch, 1, matrix), length
    if matrix.itemsize == _COMPLEX:
        failure = fortran("zheevd", (*problem, *spaces, spare(scratch, 2, matrix), length))
    else:
        failure = fortran("dsyevd", (*problem, *spaces))
    if failure:
        for k in range(size):
            values[k] = math.nan
            for j in range(size):
                matrix[k, j] = j == k


@helper
def svd(matrix: Array, left: Array, values: Array, right: Array, scratch: Array) -> None:
    """Write ``U``, ``Σ`` and ``Vᴴ`` of a matrix, which is lost. If it is not finite, write NaN."""
    rows, columns = matrix.shape
    if largest(view(matrix, 0, 1, matrix.size)[0]) == math.inf:  # LAPACK might never end.
        _set_nan(left)
        _set_nan(view(values, 0, 1, min(rows, columns)))
        _set_nan(right)
        return
    problem = _THIN, _THIN, columns, rows, matrix, columns, values, right, columns, left
    problem_and_space = (*problem, min(rows, columns), spare(scratch, 0, right), scratch.shape[1])
    if matrix.itemsize == _COMPLEX:
        failure = fortran("zgesvd", (*problem_and_space, spare(scratch, 1, right)))
    else:
        failure = fortran("dgesvd", problem_and_space)
    if failure:
        raise LinAlgError("LAPACK's SVD of a core did not converge: try another start.")


@helper
def orthonormal_factor(matrix: Array, scratch: Array) -> None:
    """Overwrite a tall matrix with the ``Q`` of its QR factorisation whose diagonal is positive."""
    rows, columns = matrix.shape
    signs = spare(scratch, 2, matrix)
    space = (spare(scratch, 1, matrix), scratch.shape[1])
    reflectors = matrix, columns, spare(scratch, 0, matrix)
    if matrix.itemsize == _COMPLEX:
        failure = fortran("zgelqf", (columns, rows, *reflectors, *space))
    else:
        failure = fortran("dgelqf", (columns, rows, *reflectors, *space))
    for j in range(columns):
        signs[0, j] = -1.0 if matrix[j, j].real < 0 else 1.0
    if matrix.itemsize == _COMPLEX:
        failure |= fortran("zunglq", (columns, rows, columns, *reflectors, *space))
    else:
        failure |= fortran("dorglq", (columns, rows, columns, *reflectors, *space))
    if failure:
        raise LinAlgError("LAPACK refused the QR factorisation of a core.")
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] *= signs[0, j]


@helper
def polar_factor(matrix: Array, values: Array, scratch: Array) -> None:
    """Overwrite a tall matrix with the closest one with orthonormal columns, ``A (AᴴA)^-½``."""
    before = spare(scratch, 3, matrix)
    square = view(matrix, 0, matrix.shape[1], matrix.shape[1])
    gram = spare(scratch, 2, square)
    root = spare(scratch, 4, square)
    steps = _MOST_STEPS
    while steps > _ACCURATE_STEPS:  # An ill-conditioned matrix leaves an error, so repeat.
        copy(before, matrix)
        set_product(gram, adjoint(matrix), matrix)
        steps = _inverse_root(gram, root, scratch)
        if steps == _MOST_STEPS:
            svd(before, spare(scratch, 2, matrix), values, root, scratch)
            set_product(matrix, spare(scratch, 2, matrix), root)
            return
        set_product(matrix, before, root)


@helper
def _set_nan(matrix: Array) -> None:
    entries = view(matrix, 0, 1, matrix.size)
    for k in range(matrix.size):
        entries[0, k] = math.nan


@helper
def _inverse_root(matrix: Array, root: Array, scratch: Array) -> int:
    """Write ``S^-½`` by the coupled Newton-Schulz iteration (Higham, 2008), and return its steps.

    It is of third order: with ``E = S - I`` and ``P = I - E/2 + 3E²/8``, ``S`` becomes ``P S P``,
    and the root gains the factor ``P``. Mere products are many times as fast as eigenvectors.
    """
    size = len(matrix)
    factor = spare(scratch, 0, matrix)
    spare_matrix = spare(scratch, 1, matrix)
    for step in range(_MOST_STEPS):
        distance = 0.0
        for i in range(size):
            for j in range(size):
                excess = matrix[i, j] - (i == j)
                distance += (excess.conjugate() * excess).real
        distance = math.sqrt(distance)
        if not distance < math.inf:
            break
        scale = min(_LARGEST / (1 + distance), 1.0) if step == 0 else 1.0
        for i in range(size):
            for j in range(size):
                matrix[i, j] *= scale
                spare_matrix[i, j] = excess = matrix[i, j] - (i == j)
                factor[i, j] = (i == j) - 0.5 * excess
                if step == 0:
                    root[i, j] = math.sqrt(scale) * (i == j)
        add_product(factor, 0.375, spare_matrix, spare_matrix)
        set_product(spare_matrix, root, factor)
        copy(root, spare_matrix)
        if distance <= _LAST_STEP:
            return step
        set_product(spare_matrix, factor, matrix)
        set_product(matrix, spare_matrix, factor)
    return _MOST_STEPS
