"""The moments of a function, from its coefficients in orthonormal bases that start with 1.

Its mean is the first coefficient. Its variance is the sum of the squares of all the others, and
averaging it over an input leaves just the first slice of that mode.
"""

from collections.abc import Callable, Collection
from functools import reduce

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.sweeps import (
    array_norm,
    left_unfolding,
    mirror,
    multiply_left,
    positive_qr,
    right_orthogonalize,
)


def mean(cores: Cores) -> float:
    """The expectation."""
    return float(reduce(np.matmul, (core[:, 0] for core in cores))[0, 0])


def deviation(cores: Cores, inputs: Collection[int]) -> float:
    """The standard deviation of the expectation given these inputs, free of cancellation."""
    kept = [core if k in inputs else core[:, :1] for k, core in enumerate(cores)]
    row: Array = np.ones((1, 1))
    parts = []  # Part k holds the terms whose first non-constant factor is in input k.
    for core in right_orthogonalize(kept):
        carried = multiply_left(row, core)
        parts.append(carried[:, 1:].ravel())
        row = carried[:, 0]
    return array_norm(np.concatenate([[0.0], *parts]))


def main_effects(cores: Cores) -> Array:
    """For each input, the norm of the terms that depend on it alone."""
    return _effects(cores, lambda core: core[:, :1])


def total_effects(cores: Cores) -> Array:
    """For each input, the norm of all the terms that depend on it."""
    return _effects(cores, lambda core: core)


def _effects(cores: Cores, others: Callable[[Array], Array]) -> Array:
    """For each input, the norm of its non-constant slices, with ``others`` of each other core."""

    def factors(chain: Cores) -> list[Array]:
        """The triangular factor of the product of the cores before each one."""
        found: list[Array] = [np.ones((1, 1))]
        for core in chain[:-1]:
            found.append(positive_qr(left_unfolding(multiply_left(found[-1], others(core))))[1])
        return found

    sides = zip(factors(cores), cores, reversed(factors(mirror(cores))), strict=True)
    return np.array(
        [array_norm(multiply_left(left, core)[:, 1:] @ right.T) for left, core, right in sides]
    )
