"""Reading a user's sum of Kronecker products."""

import cmath
import math
import numbers
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.operators.compression import Alphabet, Word, revealing_factors, sum_of_terms
from pymanopt_lott.operators.cores import Core, Pattern, as_core, as_square, dense, regroup
from pymanopt_lott.tensor.ranks import Shape


def from_terms(shape: Shape, terms: Any) -> list[Core]:
    """The cores of a ``terms`` argument. A mode is sparse unless some term is dense there."""
    alphabets = list(map(Alphabet, shape))
    if not isinstance(terms, Iterable) or isinstance(terms, Mapping):
        raise TypeError(f"terms must be a list of (coefficient, dict), got {describe(terms)}.")
    words = [x for k, term in enumerate(terms) for x in _as_words(term, f"terms[{k}]", alphabets)]
    return sum_of_terms(alphabets, words)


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
        named = key if isinstance(key, tuple) else [key]
        if not 1 <= len(named) <= 2:
            raise ValueError(f"{name} has the key {key}: a key is one mode, or a pair of modes.")
        modes = [as_integer(each, f"the mode in {name}", 0, len(alphabets) - 1) for each in named]
        taken += modes
        if len({*taken}) < len(taken):
            raise ValueError(f"{name} names a mode twice: multiply the matrices of one mode first.")
        matrix = as_square(value, f"{name}[1][{key}]")
        sizes = [alphabets[k].size for k in modes]
        size = math.prod(sizes)
        if matrix.shape[0] != size:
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


def _kronecker_factors(matrix: Core, sizes: list[int]) -> list[tuple[Core, ...]]:
    """A matrix on one or two modes as the shortest sum of products: its Schmidt decomposition."""
    if len(sizes) == 1:
        return [(as_core(matrix),)]
    shuffled = sparse.coo_array(regroup(matrix, sizes * 2, [0, 2], [1, 3]))
    if not shuffled.nnz:
        return []
    # Only the rows and the columns with a nonzero entry take part.
    rows, row_of = np.unique(shuffled.row, return_inverse=True)
    columns, column_of = np.unique(shuffled.col, return_inverse=True)
    used = dense(sparse.coo_array((shuffled.data, (row_of, column_of))))
    left, right = revealing_factors(used if used.imag.any() else used.real)
    first = Pattern(sizes[0], sizes[0], rows)
    second = Pattern(sizes[1], sizes[1], columns)
    pairs = [
        (first.core(column[None, :, None]), second.core(row[None, :, None]))
        for column, row in zip(left.T, right, strict=True)
    ]
    return [pair if sparse.issparse(matrix) else tuple(map(dense, pair)) for pair in pairs]
