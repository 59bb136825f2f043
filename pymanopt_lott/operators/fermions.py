"""Sums of products of fermionic operators, by the Jordan-Wigner transformation.

The annihilator at site ``j`` is ``Z ⊗ … ⊗ Z ⊗ a ⊗ I ⊗ … ⊗ I``, with ``j`` factors ``Z``. Up to a
sign, a product of such factors on one site is zero or one of six matrices. So all the terms are
multiplied out at once, by looking their products up in a table.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_finite_number, describe
from pymanopt_lott.operators.compression import Alphabet, Word, sum_of_terms
from pymanopt_lott.operators.cores import Core, as_core

_IDENTITY, _PARITY, _ANNIHILATOR = range(3)  # The creator follows the annihilator.
_MATRICES = np.array(
    [
        [[1.0, 0], [0, 1]],
        [[1, 0], [0, -1]],
        [[0, 1], [0, 0]],
        [[0, 0], [1, 0]],
        [[0, 0], [0, 1]],
        [[1, 0], [0, 0]],
    ]
)


def from_fermions(sites: int, terms: Any) -> list[Core]:
    """The cores of a ``terms`` argument."""
    if not isinstance(terms, Mapping):
        raise TypeError(
            f"terms must be a dict from words to coefficients, got {describe(terms)}. "
            "For a FermionOperator of OpenFermion, give its .terms."
        )
    alphabet = Alphabet(2)
    for matrix in _MATRICES[1:]:  # Their letters are then their numbers.
        alphabet.spell(as_core(matrix))
    sums: dict[bytes, complex] = defaultdict(complex)
    for words in _by_length(terms):
        letters, signs = _multiplied_out(_as_factors(words, sites), sites)
        for word, row, sign in zip(words, letters, signs.tolist(), strict=True):
            sums[row.tobytes()] += sign * as_finite_number(terms[word], "A coefficient in terms")
    spelled = [
        Word(coefficient, [(site, letter) for site, letter in enumerate(row) if letter])
        for row, coefficient in sums.items()
        if coefficient
    ]
    return sum_of_terms([alphabet] * sites, spelled)


def _multiplied_out(factors: IntArray, sites: int) -> tuple[IntArray, Array]:
    """For each word, its matrix on each site; and its sign, which is 0 if the product is zero."""
    products, product_signs = _multiplication_table()
    letters = np.full((len(factors), sites), _IDENTITY, np.uint8)
    signs = np.ones(len(factors))
    for site, action in factors.transpose(1, 2, 0)[..., None]:
        offsets = np.arange(sites) - site
        factor = np.select([offsets < 0, offsets == 0], [_PARITY, _ANNIHILATOR + action], _IDENTITY)
        signs *= product_signs[letters, factor].prod(axis=1)
        letters = products[letters, factor]
    return letters, signs


def _multiplication_table() -> tuple[IntArray, Array]:
    """For each two of the matrices, the number of their product, and its sign."""
    products = np.zeros((len(_MATRICES),) * 2, np.uint8)
    signs = np.zeros(products.shape, np.int8)
    for first, second, third in product(range(len(_MATRICES)), repeat=3):
        for sign in (1, -1):
            if np.array_equal(_MATRICES[first] @ _MATRICES[second], sign * _MATRICES[third]):
                products[first, second] = third
                signs[first, second] = sign
    return products, signs


def _by_length(terms: Mapping[Any, Any]) -> list[list[Any]]:
    groups = defaultdict(list)
    for word in terms:
        if not isinstance(word, tuple):
            raise _bad_word(word)
        groups[len(word)].append(word)
    return list(groups.values())


def _as_factors(words: list[Any], sites: int) -> IntArray:
    """The site and the action of each factor of each word, for words of one length."""
    for word in words:
        for factor in word:
            match factor:
                case (int() | np.integer() as site, 0 | 1):
                    if not 0 <= site < sites:
                        raise ValueError(
                            f"The word {word} names site {site}: the sites are 0 to {sites - 1}."
                        )
                case _:
                    raise _bad_word(word)
    return np.array(words, int).reshape(len(words), len(words[0]), 2)


def _bad_word(word: Any) -> TypeError:
    return TypeError(
        f"terms has the key {describe(word)}: a word is a tuple of pairs (site, action), where the "
        "action is 1 to create and 0 to annihilate, as in ((2, 1), (0, 0))."
    )
