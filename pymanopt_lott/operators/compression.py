"""A sum of Kronecker products as a TT-matrix of the smallest ranks.

Each term is treated as a *word*, with a *letter* (a matrix) for each mode on which it is not the
identity. A *tail* is the part of a word to the right of a bond. At each bond, the terms that have
begun form a matrix: its rows are operators on the modes to the left, and its columns are the
distinct tails. Each mode moves the first letter of the tails into the rows, and an SVD then cuts
the rows to their rank. A sweep back compresses what the tails have in common.

Letters are held as coordinates in a basis that is orthonormal under ``tr(Aᴴ B) / n``. So the
identity has length 1 at any order, and the cores are expanded to full matrices only at the end.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.base.validation import field_of, in_one_field
from pymanopt_lott.operators.cores import Core, Pattern, identity_core
from pymanopt_lott.tensor.algebra import add
from pymanopt_lott.tensor.sweeps import adjoint, factor_rightward, mirror

_ROUNDING = 1e-14  # Below this share of the largest, singular values are rounding noise.
_BAND_RATIO = 1e-5  # Terms are compressed in bands, whose lengths span this ratio.
_DONE = 0  # The tail with no letters.


class Alphabet:
    """The distinct matrices of one mode, up to a factor, as cores. The first is the identity."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.matrices: list[Core] = []
        self.lengths: list[float] = []
        self._known: dict[tuple[bytes, ...], int] = {}
        self.spell(identity_core(size))

    def spell(self, matrix: Core) -> tuple[complex, int]:
        """A factor and a letter whose product is the matrix."""
        is_sparse = sparse.issparse(matrix)
        entries = matrix.data if is_sparse else matrix
        if not entries.any():
            return 0, 0
        factor = entries.flat[np.abs(entries).argmax()]
        unit = entries / factor + 0.0  # The sum turns -0 into 0.
        unit = unit if unit.imag.any() else unit.real
        places = matrix.coords if is_sparse else ()
        key = tuple(each.tobytes() for each in (unit, *places))
        letter = self._known.setdefault(key, len(self.matrices))
        if letter == len(self.matrices):
            self.matrices.append(
                sparse.coo_array((unit, places), matrix.shape) if is_sparse else unit
            )
            self.lengths.append(float(np.linalg.norm(unit)) / math.sqrt(self.size))
        return complex(factor), letter

    def basis(self) -> tuple[Pattern, Array, Array]:
        """An orthonormal basis of the letters, as columns on a pattern; and their coordinates."""
        pattern = Pattern.of(*self.matrices)
        letters = np.column_stack([pattern.values(matrix).ravel() for matrix in self.matrices])
        basis, coordinates = revealing_factors(letters / math.sqrt(self.size))
        return pattern, math.sqrt(self.size) * basis, coordinates


class Word(NamedTuple):
    """One term: its coefficient, and its ``(mode, letter)`` pairs in ascending order of mode."""

    coefficient: complex
    letters: list[tuple[int, int]]


def sum_of_terms(alphabets: Sequence[Alphabet], terms: Sequence[Word]) -> list[Core]:
    """The operator's cores."""
    # A product of many projectors has a tiny Frobenius norm, though its largest eigenvalue is 1.
    # Compressed together with the other terms, it would be dropped as rounding error.
    bands: dict[int, list[Word]] = defaultdict(list)
    for term in terms:
        length = math.prod(alphabets[mode].lengths[letter] for mode, letter in term.letters)
        if not 1e-150 < length < 1e150:
            raise ValueError("A term has too many factors for float64: give its cores directly.")
        bands[max(int(math.log(length, _BAND_RATIO)), 0)].append(term)
    patterns, bases, letters = zip(*(each.basis() for each in alphabets), strict=True)
    cores = reduce(add, [_compressed(letters, band) for band in [*bands.values()] or [[]]])
    floats = sum(len(x) * len(basis) * x.shape[2] for x, basis in zip(cores, bases, strict=True))
    require_memory(floats, "The operator", "Give the matrices of long modes as sparse ones.")
    parts = zip(patterns, bases, cores, strict=True)
    return in_one_field([pattern.core(basis @ core) for pattern, basis, core in parts])


def _compressed(letters: Sequence[Array], terms: list[Word]) -> list[Array]:
    return mirror(factor_rightward(mirror(_sweep(letters, terms)), revealing_factors))


def _sweep(letters: Sequence[Array], terms: list[Word]) -> Cores:
    """Left-orthogonal cores, whose rows also span the identity, for the terms yet to begin."""
    tails, beginnings = _tails(terms, len(letters))
    is_complex = field_of(letters) is complex or any(term.coefficient.imag for term in terms)
    cores = []
    columns = np.array([_DONE])
    rows: Array = np.zeros((1, 1), complex if is_complex else float)
    identity = np.ones(1)  # In terms of the rows.
    for mode, coordinates in enumerate(letters):
        begun = np.array(list(beginnings[mode].values()), complex)
        rows = np.hstack([rows, np.outer(identity, begun if is_complex else begun.real)])
        columns = np.r_[columns, np.fromiter(beginnings[mode], int)]
        is_here = tails[columns, 0] == mode
        current = coordinates[:, np.where(is_here, tails[columns, 1], 0)]
        columns, places = np.unique(
            np.where(is_here, tails[columns, 2], columns), return_inverse=True
        )
        require_memory(8 * len(current) * rows.size, "The operator", "Use fewer distinct terms.")
        letter, tail = np.nonzero(current)
        targets = letter * len(columns) + places[tail]
        shape = len(current) * len(columns), len(places)
        moves = sparse.csr_array((current[letter, tail], (targets, tail)), shape)
        matrix = (moves @ rows.T).T.reshape(-1, len(columns))
        if mode == len(letters) - 1:
            break
        onward = np.kron(identity, coordinates[:, 0])
        size = np.abs(matrix).max() or 1.0
        basis, remainder = revealing_factors(np.column_stack([size * onward, matrix]))
        cores.append(basis.reshape(len(rows), len(current), -1))
        identity = remainder[:, 0] / size
        rows = remainder[:, 1:]
    return [*cores, matrix.reshape(len(rows), -1, 1)]


def _tails(terms: list[Word], order: int) -> tuple[Array, list[dict[int, complex]]]:
    """Each tail's first mode, letter and next tail; and by mode, the terms that begin there."""
    known = {(order, 0, _DONE): _DONE}
    beginnings: list[dict[int, complex]] = [defaultdict(complex) for _ in range(order)]
    for coefficient, letters in terms:
        tail = mode = _DONE
        for mode, letter in reversed(letters):
            tail = known.setdefault((mode, letter, tail), len(known))
        beginnings[mode][tail] += coefficient
    return np.array(list(known)), beginnings


def revealing_factors(matrix: Array) -> tuple[Array, Array]:
    """A rank-revealing factorisation: an orthonormal basis of the columns, and coefficients.

    A conserved quantity, such as the number of particles, makes the matrix block diagonal. Each
    block gets its own SVD, which is far quicker, and keeps the zeros between the blocks exact.
    """
    blocks = _blocks(matrix) or [(np.zeros(1, int), np.zeros(1, int))]
    svds = [np.linalg.svd(matrix[np.ix_(*block)], full_matrices=False) for block in blocks]
    least = _ROUNDING * max(svd.S[0] for svd in svds)
    kept = [svd.U[:, least <= svd.S] for svd in svds]
    ends = np.cumsum([each.shape[1] for each in kept])
    basis = np.zeros((len(matrix), ends[-1]), matrix.dtype)
    coefficients = np.zeros((ends[-1], matrix.shape[1]), matrix.dtype)
    for (rows, columns), own, end in zip(blocks, kept, ends, strict=True):
        span = slice(end - own.shape[1], end)
        basis[rows, span] = own
        coefficients[span, columns] = adjoint(own) @ matrix[np.ix_(rows, columns)]
    return basis, coefficients


def _blocks(matrix: Array) -> list[tuple[IntArray, IntArray]]:
    """The rows and the columns of each block: a connected group of nonzero entries."""
    rows, columns = np.nonzero(matrix)
    nodes = sum(matrix.shape)
    links = sparse.csr_array((np.ones(len(rows)), (rows, len(matrix) + columns)), (nodes, nodes))
    labels = sparse.csgraph.connected_components(links, directed=False)[1]
    of_rows, of_columns = np.split(labels, [len(matrix)])
    return [
        (np.flatnonzero(of_rows == label), np.flatnonzero(of_columns == label))
        for label in np.unique(of_rows[matrix.any(axis=1)])
    ]
