"""Operators as TT-matrices, for `functions.apply_operator` and for the problems.

An operator is a list of cores of shape ``(left rank, rows, columns, right rank)``. Its matrix is
``numpy.kron`` of the modes in their order. Nothing dense is formed.
"""

import cmath
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_finite_array, as_integer, describe, in_one_field
from pymanopt_lott.tensor.ranks import as_shape
from pymanopt_lott.tensor.terms import Alphabet, Word, sum_of_terms

__all__ = ["from_terms", "kronecker_sum"]

_COPIES = 5  # Making an operator takes at least so many dense matrices for each mode.


def from_terms(
    shape: Iterable[int], terms: Iterable[tuple[complex, Mapping[int, ArrayLike]]]
) -> list[Array]:
    """The sum of the terms, at its smallest ranks. Those drop only what is lost to rounding.

    It is real if every term is, as ``1j * σʸ`` and ``σʸ ⊗ σʸ`` are.

    Args:
        shape: The mode sizes.
        terms: Each is ``(coefficient, {mode: matrix})``: that multiple of the Kronecker product
            of the matrices, with the identity on the other modes. Modes count from 0.
    """
    _require_room(shape := as_shape(shape))
    alphabets = list(map(Alphabet, shape))
    if not isinstance(terms, Iterable) or isinstance(terms, Mapping):
        raise TypeError(f"terms must be a list of (coefficient, dict), got {describe(terms)}.")
    return sum_of_terms(
        alphabets, [_as_term(t, f"terms[{k}]", alphabets) for k, t in enumerate(terms)]
    )


def kronecker_sum(matrices: Iterable[ArrayLike]) -> list[Array]:
    """``Σ_k I ⊗ … ⊗ A_k ⊗ … ⊗ I``, at rank 2, from a square matrix for each mode.

    Of second differences, this is the Laplacian. A matrix may be one of SciPy's sparse ones.
    """
    if not isinstance(matrices, Iterable):
        raise TypeError(f"matrices must be a list, one for each mode, got {describe(matrices)}.")
    matrices = list(matrices)
    _require_room(max(getattr(matrix, "shape", ()), default=0) for matrix in matrices)
    squares = in_one_field([_as_square(m, f"matrices[{k}]") for k, m in enumerate(matrices)])
    if len(squares) < 2:
        raise ValueError(f"matrices has {len(squares)} members: the order must be 2 or more.")
    cores = []
    for matrix in squares:
        cores.append(core := np.zeros((2, *matrix.shape, 2), matrix.dtype))
        core[0, :, :, 0] = core[1, :, :, 1] = np.eye(len(matrix))
        core[0, :, :, 1] = matrix
    return [cores[0][:1].copy(), *cores[1:-1], cores[-1][..., 1:].copy()]


def _require_room(sizes: Iterable[int]) -> None:
    floats = _COPIES * sum(size**2 for size in sizes)
    require_memory(floats, "The operator", "Its cores are dense: use smaller modes.")


def _as_term(term: Any, name: str, alphabets: list[Alphabet]) -> Word:
    match term:
        case (numbers.Complex() as number, Mapping() as factors):
            coefficient, letters = complex(number), {}
        case _:
            raise TypeError(
                f"{name} must be (coefficient, {{mode: matrix}}), a number and then a dict, "
                f"got {describe(term)}."
            )
    if not cmath.isfinite(coefficient):
        raise ValueError(f"{name} has the coefficient {number}: it must be finite.")
    for key, value in factors.items():
        mode = as_integer(key, f"the mode in {name}", 0, len(alphabets) - 1)
        matrix = _as_square(value, f"{name}[1][{mode}]")
        if len(matrix) != (size := alphabets[mode].size):
            raise ValueError(
                f"{name}[1][{mode}] has shape {matrix.shape}: that mode needs {(size, size)}."
            )
        factor, letters[mode] = alphabets[mode].spell(matrix)
        coefficient *= factor
    return Word(coefficient, sorted(letters.items()))


def _as_square(value: Any, name: str) -> Array:
    is_sparse = is_instance(value, "scipy.sparse.sparray", "scipy.sparse.spmatrix")
    matrix = as_finite_array(value.toarray() if is_sparse else value, name)
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise ValueError(f"{name} has shape {matrix.shape}: it must be a square matrix.")
    return matrix
