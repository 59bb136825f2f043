"""The gauge: changes of the cores that leave the tensor as it is.

Skew matrices ``Ω_k`` on the bonds give the vertical vector

    V(Ω)_k = X_k Ω_k - Ω_{k-1} X_k.

The vertical part of ``ξ`` is the ``V(Ω)`` closest to it, so ``V* V Ω = V* ξ``. That
is the paper's block-tridiagonal system, with ``r(r - 1)/2`` unknowns a bond. Its
diagonal blocks are the Lyapunov operators ``Ω ↦ skew(Ω M_k)``, where

    M_k = G_k + R(X_{k+1} G_{k+1}) R(X_{k+1})ᵀ.

In the eigenbasis of ``M_k`` they are diagonal, and are scaled here to the identity.
What remains is well conditioned, however small the tensor's singular values are.
It is factorised at small ranks, for ``O(d r⁶)``, and else solved by conjugate
gradients, for ``O(d n r³)`` an iteration.
"""

from functools import cache, cached_property

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.geometry.linear_systems import BlockTridiagonal, conjugate_gradients
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right, right_product

LARGEST_DIRECT_RANK = 14


class GaugeSystem:
    """The system for the ``Ω_k`` at one point, ready for many right sides."""

    def __init__(self, cores: Cores, grams: list[Array]) -> None:
        self._cores = cores
        self._weighted = [*map(multiply_right, cores, grams), cores[-1]]  # X_k G_k
        self._grams = grams
        self._bonds = [
            _SkewCoordinates(gram + right_product(weighted, core))
            for gram, weighted, core in zip(grams, self._weighted[1:], cores[1:], strict=True)
        ]

    def vertical_part(self, vector: Cores) -> list[Array]:
        """The orthogonal projection of a tangent vector onto the vertical space."""
        right_side = [
            bond.from_matrix(
                left_product(self._cores[k], vector[k]) @ self._grams[k]
                - right_product(vector[k + 1], self._weighted[k + 1])
            )
            for k, bond in enumerate(self._bonds)
        ]
        if max(map(len, self._grams)) <= LARGEST_DIRECT_RANK:
            solution = self._factorization.solve(right_side)
        else:
            solution = conjugate_gradients(self._apply, right_side)
        return vertical_vector(self._cores, self._generators(solution))

    def _generators(self, coordinates: list[Array]) -> list[Array]:
        return [bond.to_matrix(x) for bond, x in zip(self._bonds, coordinates, strict=True)]

    def _apply(self, coordinates: list[Array]) -> list[Array]:
        """The system's matrix times a vector. Each inner core couples its two bonds."""
        generators, image = self._generators(coordinates), list(coordinates)
        for k in range(1, len(self._bonds)):
            core, weighted = self._cores[k], self._weighted[k]
            leftward = right_product(multiply_right(core, generators[k]), weighted)
            rightward = left_product(core, multiply_left(generators[k - 1], weighted))
            image[k - 1] = image[k - 1] - self._bonds[k - 1].from_matrix(leftward)
            image[k] = image[k] - self._bonds[k].from_matrix(rightward)
        return image

    @cached_property
    def _factorization(self) -> BlockTridiagonal:
        couplings = []
        for k in range(1, len(self._bonds)):
            left, right = self._bonds[k - 1], self._bonds[k]
            core, weighted = (
                multiply_right(multiply_left(left.basis.T, array), right.basis)
                for array in (self._cores[k], self._weighted[k])
            )
            couplings.append(-right.restrict(left.restrict(coupling_tensor(core, weighted)).T).T)
        return BlockTridiagonal(len(self._bonds[0].scales), couplings)


def vertical_vector(cores: Cores, generators: list[Array]) -> list[Array]:
    """``V(Ω)``: how the cores move when each bond turns at the rate ``Ω_k``."""
    vector = [*map(multiply_right, cores, generators), np.zeros_like(cores[-1])]
    for k, generator in enumerate(generators, start=1):
        vector[k] -= multiply_left(generator, cores[k])
    return vector


def coupling_tensor(core_a: Array, core_b: Array) -> Array:
    """The matrix of the form ``(A, B) ↦ <A core_b, core_a B>``, on flattened matrices."""
    left, _, right = core_a.shape
    products = np.tensordot(core_a, core_b, axes=(1, 1))
    return products.transpose(0, 2, 1, 3).reshape(left * left, right * right)


class _SkewCoordinates:
    """Coordinates of skew matrices, in which ``<Ω M, Ω>`` is the squared length."""

    def __init__(self, block: Array) -> None:
        gram = Gram(block)
        self.basis = gram.vectors
        rows, columns, self._lower, self._upper = _triangle(len(block))
        self.scales = 1.0 / np.sqrt(gram.values[rows] + gram.values[columns])

    def restrict(self, forms: Array) -> Array:
        """Linear forms on flattened matrices in the eigenbasis, as forms on coordinates."""
        restricted: Array = ((forms[self._lower] - forms[self._upper]).T * self.scales).T
        return restricted

    def from_matrix(self, matrix: Array) -> Array:
        """The adjoint of `to_matrix`."""
        return self.restrict((self.basis.T @ matrix @ self.basis).ravel())

    def to_matrix(self, coordinates: Array) -> Array:
        """The skew matrix with these coordinates."""
        flat = np.zeros(self.basis.size)
        flat[self._lower] = self.scales * coordinates
        lower = self.basis @ flat.reshape(self.basis.shape) @ self.basis.T
        skew: Array = lower - lower.T
        return skew


@cache
def _triangle(rank: int) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """Rows and columns of the strict lower triangle; its flat positions, and their mirrors."""
    rows, columns = np.tril_indices(rank, -1)
    return rows, columns, rows * rank + columns, columns * rank + rows
