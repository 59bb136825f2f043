"""The misfit: how far a train is from the samples, and its derivatives in the cores."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.kernels.base import Kernel
from pymanopt_lott.kernels.plan import make_plan, sharing_order
from pymanopt_lott.kernels.sparse import SparseKernel
from pymanopt_lott.tensor.algebra import derivative, derivative_adjoint

_FLOATS_PER_SLICE = 12  # A padded slice, its gradient and their positions take at least this.


class Misfit(Protocol):
    """``½ Σ weight · (entry - value)²`` over some samples, as a function of the cores.

    ``J`` is the Jacobian of the entries, and ``W`` holds the weights. No call leaves
    state behind and every result is a sum over samples, so data may be cut at will.
    """

    def cost(self, cores: Cores) -> float:
        """The misfit."""

    def cost_and_gradient(
        self, cores: Cores, cutoff: float = math.inf
    ) -> tuple[float, list[Array]]:
        """The misfit and its partial derivatives, ``Jᵀ W residual``.

        A weighted residual beyond the ``cutoff`` counts only by its logarithm.
        """

    def curvature(self, cores: Cores, direction: Cores) -> float:
        """``ξᵀ Jᵀ W J ξ``."""

    def hessian_product(self, cores: Cores, direction: Cores, exact: bool) -> list[Array]:
        """``Jᵀ W J ξ``; if ``exact``, plus the term from the change of ``J`` along ``ξ``."""


@dataclass(frozen=True)
class LocalMisfit:
    """A `Misfit` over samples in this process, stored in the kernel's order."""

    kernel: Kernel
    values: Array
    weights: Array | None

    def cost(self, cores: Cores) -> float:
        """The misfit."""
        return 0.5 * self.kernel.squares(cores, self.values, self.weights)

    def cost_and_gradient(
        self, cores: Cores, cutoff: float = math.inf
    ) -> tuple[float, list[Array]]:
        """The misfit and its partial derivatives."""
        squares, gradient = self.kernel.squares_and_gradient(
            cores, self.values, self.weights, cutoff
        )
        return 0.5 * squares, gradient

    def curvature(self, cores: Cores, direction: Cores) -> float:
        """``J ξ`` is itself a tensor train, of twice the rank, at the samples."""
        return self.kernel.squares(derivative(cores, direction), None, self.weights)

    def hessian_product(self, cores: Cores, direction: Cores, exact: bool) -> list[Array]:
        """The exact term is the gradient of ``residualᵀ W J ξ``, at a fixed residual."""
        change = derivative(cores, direction)
        weights = 1.0 if self.weights is None else self.weights
        product = self.kernel.pull_back(cores, weights * self.kernel.values(change))
        if not exact:
            return product
        residual = self.kernel.values(cores) - self.values
        bending = derivative_adjoint(self.kernel.pull_back(change, weights * residual))
        return list(map(np.add, product, bending))


@saved_as("layout of rows")
def lay_out(rows: Rows) -> LocalMisfit:
    """The misfit of some rows."""
    indices, values, weights, shape = rows
    floats = _FLOATS_PER_SLICE * sum(shape)
    require_memory(floats, "A pass over the samples", "Split long modes into several.")
    order = sharing_order(indices, shape)
    kernel = SparseKernel(make_plan(np.take(indices.T, order, axis=1).T, shape))
    return LocalMisfit(kernel, values[order], None if weights is None else weights[order])
