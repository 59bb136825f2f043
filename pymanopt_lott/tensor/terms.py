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

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.tensor.algebra import add
from pymanopt_lott.tensor.sweeps import left_orthogonalize, mirror

_ROUNDING = 1e-14  # Below this share of the largest, singular values are rounding noise.
_BAND_RATIO = 1e-5  # Terms are compressed in bands, whose lengths span this ratio.
_DONE = 0  # The tail with no letters.


class Alphabet:
    """The distinct matrices of one mode, up to a factor. The first is the identity."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.matrices: list[Array] = []
        self.lengths: list[float] = []
        self._known: dict[bytes, int] = {}
        self.spell(np.eye(size))

    def spell(self, matrix: Array) -> tuple[complex, int]:
        """A factor and a letter whose product is the matrix."""
        factor = matrix.flat[np.abs(matrix).argmax()]
        if not factor:
            return 0, 0
        unit = matrix / factor + 0.0  # The sum turns -0 into 0.
        unit = unit if unit.imag.any() else unit.real
        letter = self._known.setdefault(unit.tobytes(), len(self.matrices))
        if letter == len(self.matrices):
            self.matrices.append(unit)
            self.lengths.append(float(np.linalg.norm(unit)) / math.sqrt(self.size))
        return complex(factor), letter


class Word(NamedTuple):
    """One term: its coefficient, and its ``(mode, letter)`` pairs in ascending order of mode."""

    coefficient: complex
    letters: list[tuple[int, int]]


def sum_of_terms(alphabets: Sequence[Alphabet], terms: Sequence[Word]) -> list[Array]:
    """The operator's cores."""
    # A product of many projectors has a tiny Frobenius norm, though its largest eigenvalue is 1.
    # Compressed together with the other terms, it would be dropped as rounding error.
    bands: dict[int, list[Word]] = defaultdict(list)
    for term in terms:
        length = math.prod(alphabets[mode].lengths[letter] for mode, letter in term.letters)
        if not 1e-150 < length < 1e150:
            raise ValueError("A term has too many factors for float64: give its cores directly.")
        bands[max(int(math.log(length, _BAND_RATIO)), 0)].append(term)
    units = [
        np.reshape(each.matrices, (-1, each.size**2)).T / math.sqrt(each.size) for each in alphabets
    ]
    bases, letters = zip(*map(np.linalg.qr, units), strict=True)
    cores = reduce(add, [_compressed(letters, band) for band in [*bands.values()] or [[]]])
    return [
        (math.sqrt(each.size) * basis @ core).reshape(len(core), each.size, each.size, -1)
        for each, basis, core in zip(alphabets, bases, cores, strict=True)
    ]


def _compressed(letters: Sequence[Array], terms: list[Word]) -> list[Array]:
    return mirror(left_orthogonalize(mirror(_sweep(letters, terms)), _revealing_factors))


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
        sums = np.zeros((len(columns), len(rows), len(current)), rows.dtype)
        np.add.at(sums, places, rows.T[:, :, None] * current.T[:, None])
        matrix = sums.reshape(len(columns), -1).T
        if mode == len(letters) - 1:
            break
        onward = np.kron(identity, coordinates[:, 0])
        size = np.abs(matrix).max() or 1.0
        basis, remainder = _revealing_factors(np.column_stack([size * onward, matrix]))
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


def _revealing_factors(matrix: Array) -> tuple[Array, Array]:
    """A rank-revealing factorisation: an orthonormal basis of the columns, and coefficients."""
    basis, values, _ = np.linalg.svd(matrix, full_matrices=False)
    basis = basis[:, : max(int(np.sum(values > _ROUNDING * values[0])), 1)]
    return basis, basis.conj().T @ matrix
