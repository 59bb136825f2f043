"""Grids of ``2**bits`` points, folded into one mode of size 2 for each bit of the index.

This is the quantized tensor train, or QTT (Khoromskij, 2011). The most significant bit comes
first, so ``train.to_dense().ravel()`` is in the order of the grid. Smooth functions and finite
differences have low ranks there, so the cost grows only with the number of bits. For more
dimensions, combine the trains or the operators of each by ``kron``.

Example:
    The second difference of ``x³`` is ``6 x``, here at ``x = 1/2``:

    >>> from pymanopt_lott import quantized
    >>> x = quantized.coordinate(10)
    >>> second = quantized.stencil(10, {-1: 1, 0: -2, 1: 1}) * 4**10
    >>> print(round((second @ x**3).to_dense().ravel()[512], 6))
    3.0
"""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_choice, as_finite_number, as_integer, describe
from pymanopt_lott.operators.operator import Operator
from pymanopt_lott.tensor.sweeps import multiply_left, multiply_right
from pymanopt_lott.tensor.train import TensorTrain

__all__ = ["coordinate", "stencil"]

_MOST_BITS = 1000  # The spacing of a finer grid is beyond float64.


def stencil(bits: int, weights: Mapping[int, complex], *, periodic: bool = False) -> Operator:
    """Return the operator with ``(A x)[i] = Σ weights[k] x[i + k]``, such as a finite difference.

    It is exact. A stencil of three neighbouring points has rank 3.

    Args:
        bits: The grid has ``2**bits`` points. It is from 2 to 1,000.
        weights: A dict from each offset ``k`` to its weight. Divide the operator by the power of
            the spacing that your derivative needs.
        periodic: Whether the grid closes to a circle. If not, ``x`` is zero beyond both ends, as
            under Dirichlet's boundary condition.
    """
    bits = as_integer(bits, "bits", 2, _MOST_BITS)
    is_periodic = as_choice(periodic, "periodic")
    offsets, values = _as_weights(weights)
    # The offsets are added to the index as by hand, from the last bit on. The bonds hold the carry.
    cores: list[Array] = []
    carries = offsets
    for _ in range(bits):
        core, carries = _adder(carries)
        cores.insert(0, core)
    is_kept = np.array([[is_periodic or carry == 0 for carry in carries]], float)
    cores[0] = multiply_left(is_kept, cores[0])
    cores[-1] = multiply_right(cores[-1], values[:, None])
    return Operator(core.reshape(len(core), 2, 2, -1) for core in cores)


def coordinate(bits: int, start: float = 0, stop: float = 1) -> TensorTrain:
    """Return the train of the grid's points, ``start + (stop - start) * i / 2**bits``.

    As in ``range``, ``stop`` itself is no point. The train has rank 2.
    """
    bits = as_integer(bits, "bits", 2, _MOST_BITS)
    start = as_finite_number(start, "start")
    length = as_finite_number(stop, "stop") - start
    # The bonds hold the row (1, x), and each bit adds its share to x.
    cores = [
        np.array([[[1, 0], [1, length * 0.5**bit]], [[0, 1], [0, 1]]]) for bit in range(1, bits + 1)
    ]
    cores[0] = multiply_left(np.array([[1, start]]), cores[0])
    cores[-1] = cores[-1][:, :, 1:]
    return TensorTrain(cores)


def _adder(carries: list[int]) -> tuple[Array, list[int]]:
    """The core that adds each carry to one bit, and the carries that go on to the next bit."""
    onward = sorted({(bit + carry) // 2 for carry in carries for bit in (0, 1)})
    require_memory(4 * len(onward) * len(carries), "The stencil", "Use fewer weights.")
    rows = {carry: row for row, carry in enumerate(onward)}
    core = np.zeros((len(onward), 4, len(carries)))
    for bit, (column, carry) in product((0, 1), enumerate(carries)):
        carried, result = divmod(bit + carry, 2)
        core[rows[carried], 2 * bit + result, column] = 1
    return core, onward


def _as_weights(weights: Any) -> tuple[list[int], Array]:
    if not isinstance(weights, Mapping) or not weights:
        raise TypeError(
            "weights must be a dict from offsets to weights, such as {-1: 1, 0: -2, 1: 1}, got "
            f"{describe(weights)}{' that is empty' * isinstance(weights, Mapping)}."
        )
    offsets = [as_integer(offset, "An offset in weights", -math.inf) for offset in weights]
    return offsets, np.array(
        [as_finite_number(value, f"weights[{k}]") for k, value in weights.items()]
    )
