"""Building blocks for your own costs, twice differentiable under autograd, PyTorch and JAX.

A *train* is any sequence of cores: those that a cost receives, a `TensorTrain`, or a list of NumPy
arrays. An *operator* is an `Operator`, or any sequence of cores of shape
``(left rank, rows, columns, right rank)``. Constants may be NumPy arrays under every backend. Only
`to_dense` forms the full tensor. Trains and operators may be complex, and a cost must then take the
real part of `inner` and `expectation`.

Example:
    The squared distance from a given train, as a cost that autograd can differentiate:

    >>> import numpy as np
    >>> import pymanopt
    >>> import pymanopt_lott as lott
    >>> from pymanopt_lott.functions import inner, norm_squared
    >>> target = lott.TensorTrain([np.ones((1, 4, 1))] * 3)
    >>> manifold = lott.LeftOrthogonalTTQuotient(target.shape, rank=1)
    >>> @pymanopt.function.autograd(manifold)
    ... def cost(*cores):
    ...     return norm_squared(cores) - 2 * inner(cores, target) + norm_squared(target)
    >>> print(cost(*(3 * target)))  # Each of the 64 entries is off by 2.
    256.0
"""

from pymanopt_lott.functions.contractions import (
    apply_operator,
    entries,
    expectation,
    inner,
    norm_squared,
    to_dense,
)
from pymanopt_lott.functions.observables import correlations

__all__ = [
    "apply_operator",
    "correlations",
    "entries",
    "expectation",
    "inner",
    "norm_squared",
    "to_dense",
]
