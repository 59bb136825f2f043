"""The moments of a function, from its coefficients in orthonormal bases that start with 1.

Its mean is the first coefficient. Its variance is the sum of the squares of all the others, and
averaging it over an input leaves just the first slice of that mode.
"""

from collections.abc import Collection

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.sweeps import array_norm, multiply_left, norm, right_orthogonalize


def mean(cores: Cores) -> float:
    """The expectation."""
    return float(np.linalg.multi_dot([core[:, 0] for core in cores])[0, 0])


def deviation(cores: Cores, inputs: Collection[int]) -> float:
    """The standard deviation of the expectation given these inputs, free of cancellation."""
    kept = [core if k in inputs else core[:, :1] for k, core in enumerate(cores)]
    row: Array = np.ones((1, 1))
    parts = []  # Each holds the terms whose first input is that of one core.
    for core in right_orthogonalize(kept):
        carried = multiply_left(row, core)
        parts.append(carried[:, 1:].ravel())
        row = carried[:, 0]
    return array_norm(np.concatenate([[0.0], *parts]))


def total_effect(cores: Cores, mode: int) -> float:
    """The norm of all the terms that depend on an input."""
    varying = cores[mode] * (np.arange(cores[mode].shape[1]) > 0)[:, None]
    return norm([*cores[:mode], varying, *cores[mode + 1 :]])
