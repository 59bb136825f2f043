"""Linear operators on tensor trains, for `solve`, `eigensolve`, the problems and `functions`.

An operator is a TT-matrix: a list with a core of shape ``(left rank, rows, columns, right rank)``
for each mode. As a matrix, it acts on the tensor flattened in C order, so its modes combine as in
``numpy.kron``. That full matrix is never formed.

Combine operators by `add` and `multiply`. Python's ``+`` and ``*`` would only join the lists.
"""

import cmath
import math
import numbers
import operator
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import (
    abbreviate,
    as_finite_array,
    as_integer,
    as_number,
    as_operator,
    describe,
    in_one_field,
)
from pymanopt_lott.tensor import algebra
from pymanopt_lott.tensor.ranks import as_shape
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO
from pymanopt_lott.tensor.terms import Alphabet, Word, sum_of_terms

__all__ = ["add", "adjoint", "from_terms", "kronecker_sum", "multiply"]

_COPIES = 5  # Making an operator takes at least so many dense matrices for each mode.


def from_terms(
    shape: Iterable[int], terms: Iterable[tuple[complex, Mapping[Any, ArrayLike]]]
) -> list[Array]:
    """Build an operator from a sum of Kronecker products, such as a Hamiltonian.

    The sum is compressed to its smallest ranks, with no loss beyond rounding error. The cores are
    real if every term is real as a whole. For example, with the imaginary Pauli matrix ``σʸ``, both
    ``1j * σʸ`` and ``σʸ ⊗ σʸ`` are real.

    Args:
        shape: The size of each mode.
        terms: Pairs ``(coefficient, {mode: matrix})``. Each stands for that multiple of the
            Kronecker product of the matrices, with the identity on every other mode. Modes count
            from 0. A key may also be a pair of modes, whose matrix acts on both, in the order of
            ``numpy.kron``.

    Example:
        The Ising chain of four spins in a transverse field:

        >>> import numpy as np
        >>> from pymanopt_lott import operators
        >>> x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
        >>> couplings = [(-1.0, {k: z, k + 1: z}) for k in range(3)]
        >>> fields = [(-0.5, {k: x}) for k in range(4)]
        >>> [core.shape for core in operators.from_terms([2] * 4, couplings + fields)]
        [(1, 2, 2, 3), (3, 2, 2, 3), (3, 2, 2, 3), (3, 2, 2, 1)]
    """
    shape = as_shape(shape)
    _require_room(shape)
    alphabets = list(map(Alphabet, shape))
    if not isinstance(terms, Iterable) or isinstance(terms, Mapping):
        raise TypeError(f"terms must be a list of (coefficient, dict), got {describe(terms)}.")
    words = [x for k, term in enumerate(terms) for x in _as_words(term, f"terms[{k}]", alphabets)]
    return sum_of_terms(alphabets, words)


def kronecker_sum(matrices: Iterable[ArrayLike]) -> list[Array]:
    """Build the operator that applies one matrix along each mode, and adds up the results.

    With the matrices ``A_k``, it is ``Σ_k I ⊗ … ⊗ A_k ⊗ … ⊗ I``, and has rank 2. If they are second
    differences, it is the Laplacian on a grid.

    Args:
        matrices: A square matrix for each of two or more modes. SciPy's sparse matrices are
            accepted, and made dense.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott import operators
        >>> difference = np.eye(5, k=-1) - 2 * np.eye(5) + np.eye(5, k=1)
        >>> laplacian = operators.kronecker_sum([difference] * 3)
        >>> [core.shape for core in laplacian]
        [(1, 5, 5, 2), (2, 5, 5, 2), (2, 5, 5, 1)]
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
        core = np.zeros((2, *matrix.shape, 2), matrix.dtype)
        cores.append(core)
        core[0, :, :, 0] = core[1, :, :, 1] = np.eye(len(matrix))
        core[0, :, :, 1] = matrix
    return [cores[0][:1].copy(), *cores[1:-1], cores[-1][..., 1:].copy()]


def add(first: Iterable[ArrayLike], *others: Iterable[ArrayLike]) -> list[Array]:
    """Return the sum of operators of the same shape. It is exact, so their ranks add."""
    total = as_operator(first, "first")
    for k, other in enumerate(others):
        cores = as_operator(other, f"others[{k}]")
        _require_sizes(total, cores, np.s_[1:3], np.s_[1:3], "added")
        algebra.require_room(total, cores, operator.add, "The sum")
        flat = algebra.add(
            *([x.reshape(len(x), -1, x.shape[3]) for x in each] for each in (total, cores))
        )
        total = [
            x.reshape(len(x), *core.shape[1:3], -1) for x, core in zip(flat, cores, strict=True)
        ]
    return total


def multiply(
    left: Iterable[ArrayLike] | complex, right: Iterable[ArrayLike] | complex
) -> list[Array]:
    """Return the matrix product of two operators, or the product of an operator and a number.

    The product of two operators is exact, so their ranks multiply.
    """
    for factor, other, name in (left, right, "right"), (right, left, "left"):
        number = as_number(factor, "The factor")
        if number is not None:
            return in_one_field(algebra.scale(as_operator(other, name), number))
    first = as_operator(left, "left")
    second = as_operator(right, "right")
    _require_sizes(first, second, np.s_[2], np.s_[1], "multiplied")
    algebra.require_room(first, second, operator.mul, "The product")
    products = (
        np.tensordot(a, b, (2, 1)).transpose(0, 3, 1, 4, 2, 5)
        for a, b in zip(first, second, strict=True)
    )
    return [x.reshape(x.shape[0] * x.shape[1], *x.shape[2:4], -1) for x in products]


def adjoint(operator: Iterable[ArrayLike]) -> list[Array]:
    """Return the conjugate transpose of an operator."""
    return [core.swapaxes(1, 2).conj().copy() for core in as_operator(operator, "operator")]


def _require_sizes(first: Cores, second: Cores, own: Any, theirs: Any, verb: str) -> None:
    if [core.shape[own] for core in first] != [core.shape[theirs] for core in second]:
        sizes = (abbreviate(tuple(core.shape[1:3] for core in each)) for each in (first, second))
        raise ValueError(
            "Operators whose modes have sizes {} and {} cannot be {}.".format(*sizes, verb)
        )


def _require_room(sizes: Iterable[int]) -> None:
    floats = _COPIES * sum(size**2 for size in sizes)
    require_memory(floats, "The operator", "Its cores are dense: use smaller modes.")


def _as_words(term: Any, name: str, alphabets: list[Alphabet]) -> list[Word]:
    """A term as a sum of Kronecker products."""
    match term:
        case (numbers.Complex() as number, Mapping() as factors):
            pass
        case _:
            raise TypeError(
                f"{name} must be (coefficient, {{mode: matrix}}), a number and then a dict, "
                f"got {describe(term)}."
            )
    if not cmath.isfinite(number):
        raise ValueError(f"{name} has the coefficient {number}: it must be finite.")
    sums = []
    taken = list[int]()
    for key, value in factors.items():
        named = key if isinstance(key, tuple) and len(key) == 2 else [key]
        modes = [as_integer(each, f"the mode in {name}", 0, len(alphabets) - 1) for each in named]
        if len({*taken, *modes}) < len(taken := taken + modes):
            raise ValueError(f"{name} names a mode twice: multiply the matrices of one mode first.")
        matrix = _as_square(value, f"{name}[1][{key}]")
        sizes = [alphabets[k].size for k in modes]
        if len(matrix) != (size := math.prod(sizes)):
            needs = "that mode needs" if len(modes) == 1 else "those modes need"
            raise ValueError(f"{name}[1][{key}] has shape {matrix.shape}: {needs} {(size, size)}.")
        sums.append(
            [[*zip(modes, each, strict=True)] for each in _kronecker_factors(matrix, sizes)]
        )
    words = []
    for choice in product(*sums):
        spelled = [(mode, *alphabets[mode].spell(x)) for part in choice for mode, x in part]
        coefficient = complex(number) * math.prod(factor for _, factor, _ in spelled)
        words.append(Word(coefficient, sorted((mode, letter) for mode, _, letter in spelled)))
    return words


def _kronecker_factors(matrix: Array, sizes: list[int]) -> list[tuple[Array, ...]]:
    """A matrix on one or two modes as the shortest sum of products: its Schmidt decomposition."""
    if len(sizes) == 1:
        return [(matrix,)]
    m, n = sizes
    matrix = matrix if matrix.imag.any() else matrix.real
    shuffled = matrix.reshape(m, n, m, n).swapaxes(1, 2).reshape(m * m, n * n)
    left, values, right = np.linalg.svd(shuffled, full_matrices=False)
    kept = np.flatnonzero(values > NUMERICALLY_ZERO * values[0])
    return [(values[k] * left[:, k].reshape(m, m), right[k].reshape(n, n)) for k in kept]


def _as_square(value: Any, name: str) -> Array:
    is_sparse = is_instance(value, "scipy.sparse.sparray", "scipy.sparse.spmatrix")
    matrix = as_finite_array(value.toarray() if is_sparse else value, name)
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise ValueError(f"{name} has shape {matrix.shape}: it must be a square matrix.")
    return matrix
