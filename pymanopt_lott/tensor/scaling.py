"""Sweeps whose partial products would leave the range of float64.

The norm of a long train is a product of many factors, so it soon overflows or underflows. A sweep
therefore holds each column of its partial product as numbers near 1 and a power of two. Every
column has its own, since the two halves of a sum may spread their scale differently. Powers of two
are exact, so they change no digit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray

_SAFE = 2.0**128  # Columns between this size and its inverse are left as they are.
_OF_ZERO = -(2**28)  # This stands for the exponent of zero, and lies below any other.
_NORMAL_EXPONENTS = range(np.finfo(float).minexp + 1, np.finfo(float).maxexp)


class Balanced(NamedTuple):
    """A train as ``2**exponent`` times the tensor of ``cores``.

    ``matrices`` has what the sweep carried over each bond, with the two ends.
    """

    cores: list[Array]
    matrices: list[Array]
    exponent: int


def balance(cores: Cores, reduce: Callable[[Array], Array]) -> Balanced:
    """Scale each bond so that a sweep from the left meets only numbers near 1.

    The sweep multiplies its matrix into the next core. From the left unfolding of that product,
    ``reduce`` makes the next matrix.
    """
    scaled = []
    matrices = [np.ones((1, 1))]
    before: IntArray = np.zeros(1, np.intc)
    for core in cores:
        product, core, before = carry(matrices[-1], before, core)
        scaled.append(core)
        matrices.append(reduce(product))
    return Balanced(scaled, matrices, int(before[0]))


def carry(matrix: Array, exponents: IntArray, core: Array) -> tuple[Array, Array, IntArray]:
    """Multiply a matrix, whose columns have these ``exponents``, into the next core.

    Returns the product's left unfolding, the core in the new scales, and the product's exponents.
    """
    if not exponents.any():
        with np.errstate(all="ignore"):
            product = _product(matrix, core)
            sizes = np.abs(product).max(axis=0)
        if sizes.min() > 1 / _SAFE and sizes.max() < _SAFE:
            return product, core, np.zeros(len(sizes), np.intc)
    exponents = np.where(matrix.any(axis=0), exponents, _OF_ZERO)
    bounds = (exponents[:, None] + _exponents(core, axis=1)).max(axis=0).clip(_OF_ZERO // 2)
    core = times_power_of_two(core, exponents[:, None, None] - bounds)
    product = _product(matrix, core)
    own = np.frexp(np.abs(product).max(axis=0))[1]
    return times_power_of_two(product, -own), times_power_of_two(core, -own), bounds + own


def with_exponent(cores: Cores, exponent: int) -> list[Array]:
    """The train times ``2**exponent``.

    The last core takes the factor if it can. Otherwise all the cores get entries of the same size.
    """
    if not exponent or not all(core.any() for core in cores):
        return list(cores)
    if int(_exponents(cores[-1])) + exponent in _NORMAL_EXPONENTS:
        return [*cores[:-1], times_power_of_two(cores[-1], exponent)]
    own = np.array([_exponents(core) for core in cores])
    shares = np.diff(np.arange(len(cores) + 1) * (own.sum() + exponent) // len(cores))
    return list(map(times_power_of_two, cores, shares - own))


def times_power_of_two(array: Any, exponents: Any) -> Array:
    """The exact product. One that is too large is infinite."""
    exponents = np.asarray(exponents, np.intc)
    with np.errstate(over="ignore", under="ignore"):
        product = np.asarray(np.ldexp(array.real, exponents), array.dtype)
        if np.iscomplexobj(array):
            product.imag = np.ldexp(array.imag, exponents)
    return product


def _exponents(array: Array, axis: int | None = None) -> IntArray:
    sizes = np.abs(array).max(axis=axis)
    return np.where(sizes, np.frexp(sizes)[1], _OF_ZERO)


def _product(matrix: Array, core: Array) -> Array:
    product: Array = matrix.dot(core.reshape(len(core), -1))
    return product.reshape(-1, core.shape[2])
