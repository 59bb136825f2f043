"""The interface of a kernel, which evaluates a tensor train at a fixed set of samples.

The position of a sample in the kernel's own order is its *place*.
"""

import abc
import math
from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import check_core_shapes

# What a pass does with ``data``, which has one number for each place.
VALUES = 0  # Writes the entries to it.
SQUARES = 1  # Returns the weighted sum of squared differences from it (from 0, if there is none).
GRADIENT = 2  # The same, and the gradient of half that sum.
PULL_BACK = 3  # Returns the gradient of its dot product with the entries.

ABSENT = np.empty(0)  # Compiled code takes this for data or weights that are None.

# Past a *cutoff* c, a weighted square s counts as c² (1 + log(s / c²)). The slope is continuous,
# and past c it falls as 1 / residual, which limits an outlier's influence. With no cutoff, the loss
# is the plain sum of squares.


class Kernel(abc.ABC):
    """Evaluates a train at ``count`` samples. Arrays over the samples are in the kernel's order."""

    count: int
    nbytes: int = 0  # The memory that it keeps.

    def values(self, cores: Cores) -> Array:
        """The entries."""
        values = np.empty(self.count)
        self.run(VALUES, cores, values, None, math.inf)
        return values

    def pull_back(self, cores: Cores, coefficients: Array) -> list[Array]:
        """The gradient of ``coefficients @ values(cores)``: a vector-Jacobian product."""
        return self.run(PULL_BACK, cores, coefficients, None, math.inf)[1]

    def squares(
        self, cores: Cores, targets: Array | None, weights: Array | None, cutoff: float = math.inf
    ) -> float:
        """The weighted sum of ``(values(cores) - targets)**2``; no targets means zeros."""
        return self.run(SQUARES, cores, targets, weights, cutoff)[0]

    def squares_and_gradient(
        self, cores: Cores, targets: Array, weights: Array | None, cutoff: float = math.inf
    ) -> tuple[float, list[Array]]:
        """`squares`, and the gradient of half of it, in one pass."""
        return self.run(GRADIENT, cores, targets, weights, cutoff)

    @abc.abstractmethod
    def run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None, cutoff: float
    ) -> tuple[float, list[Array]]:
        """One pass: the sum of squares and the gradient, as far as ``task`` has them."""


def check_plan(shapes: Sequence[tuple[int, ...]], planned: tuple[int, ...]) -> None:
    """Refuse cores that a kernel was not planned for. Compiled code would read past their ends."""
    check_core_shapes(list(shapes), "cores")
    shape = tuple(size for _, size, _ in shapes)
    if shape != planned:
        raise ValueError(f"cores has shape {shape}, and the samples {planned}.")
