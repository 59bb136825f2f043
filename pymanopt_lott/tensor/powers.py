"""The entrywise power of a train.

An entry is a product of matrices, so its power is the product of their Kronecker powers. Those act
on the monomials of a row vector, and each monomial is needed only once. So the rank is the number
of monomials, which is far below the power of the rank.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores

_WORKING_COPIES = 3  # Of the largest core.


def entrywise_power(cores: Cores, exponent: int) -> list[Array]:
    """The exact power, for an exponent of zero or more."""
    sizes = [
        _count(len(core), exponent) * core.shape[1] * _count(core.shape[2], exponent)
        for core in cores
    ]
    floats = (sum(sizes) + _WORKING_COPIES * max(sizes)) * cores[0].itemsize // 8
    require_memory(floats, "The power", "Multiply step by step, and round in between.")
    with np.errstate(over="ignore", invalid="ignore"):
        powers = [_symmetric_power(core, exponent) for core in cores]
    if not all(np.isfinite(core).all() for core in powers):
        raise OverflowError("A core of the power is beyond float64: scale the train down first.")
    return powers


def _symmetric_power(core: Array, exponent: int) -> Array:
    """The core that turns the monomials of ``v`` into those of ``v @ core[:, i]``."""
    left, size, right = core.shape
    if left == right == 1:
        return core**exponent
    power = np.ones((1, size, 1), core.dtype)
    for degree in range(exponent):
        rows = _monomials(left, degree + 1)
        columns = _monomials(right, degree + 1)
        earlier = _monomials(right, degree)
        parents = power[:, :, [earlier[monomial[:-1]] for monomial in columns]]
        factors = core[:, :, [monomial[-1] for monomial in columns]]
        power = np.zeros((len(rows), size, len(columns)), core.dtype)
        for variable, factor in enumerate(factors):
            raised = [rows[tuple(sorted((*each, variable)))] for each in _monomials(left, degree)]
            power[raised] += parents * factor
    return power


def _monomials(variables: int, degree: int) -> dict[tuple[int, ...], int]:
    """Each monomial, as its sorted variables, with its number."""
    listed = combinations_with_replacement(range(variables), degree)
    return {monomial: number for number, monomial in enumerate(listed)}


def _count(variables: int, degree: int) -> int:
    return math.comb(variables + degree - 1, degree)
