"""The gauge: changes of the cores that leave the tensor as it is.

Skew-Hermitian matrices ``Ω_k`` on the bonds give the vertical vector

    V(Ω)_k = X_k Ω_k - Ω_{k-1} X_k.

The vertical part of ``ξ`` is the ``V(Ω)`` closest to it, so ``V* V Ω = V* ξ``. That
is the paper's block-tridiagonal system, with ``r(r - 1)/2`` unknowns a bond, or ``r²``
for complex cores. Its diagonal blocks are the Lyapunov operators ``Ω ↦ skew(Ω M_k)``, where

    M_k = G_k + R(X_{k+1} G_{k+1}) R(X_{k+1})ᴴ.

In the eigenbasis of ``M_k`` they are diagonal, and are scaled here to the identity.
What remains is well conditioned, however small the tensor's singular values are.
It is factorised at small ranks, for ``O(d r⁶)``, and else solved by conjugate
gradients between two sweeps, for ``O(d n r³)`` an iteration.
"""

from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.geometry import linear_systems
from pymanopt_lott.geometry.linear_systems import BlockTridiagonal, solve_by_sweeps
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.tensor.sweeps import (
    adjoint,
    left_product,
    left_unfolding,
    multiply_left,
    multiply_right,
    right_product,
    right_unfolding,
)


class GaugeSystem:
    """The system for the ``Ω_k`` at one point, ready for many right sides."""

    def __init__(self, cores: Cores, grams: list[Array]) -> None:
        self._cores = cores
        self._weighted = [*map(multiply_right, cores, grams), cores[-1]]  # X_k G_k
        self._grams = grams
        self._blocks = [
            Gram(gram + right_product(weighted, core))
            for gram, weighted, core in zip(grams, self._weighted[1:], cores[1:], strict=True)
        ]

    def vertical_part(self, vector: Cores) -> list[Array]:
        """The orthogonal projection of a tangent vector onto the vertical space."""
        bases = [block.vectors for block in self._blocks]
        forms = [
            left_product(self._cores[k], vector[k]) @ gram
            - right_product(vector[k + 1], self._weighted[k + 1])
            for k, gram in enumerate(self._grams)
        ]
        lower = self._solver.solve([adjoint(u) @ f @ u for u, f in zip(bases, forms, strict=True)])
        halves = [u @ half @ adjoint(u) for u, half in zip(bases, lower, strict=True)]
        return vertical_vector(self._cores, list(map(_skew, halves)))

    @cached_property
    def _solver(self) -> "_Direct | _Sweeping":
        """Each works in the eigenbases, and gives matrices ``H`` with ``Ω = H - Hᴴ``."""
        links = [
            tuple(
                multiply_right(multiply_left(adjoint(left.vectors), array), right.vectors)
                for array in (self._cores[k], self._weighted[k])
            )
            for k, (left, right) in enumerate(pairwise(self._blocks), start=1)
        ]
        spectra, is_complex = [b.values for b in self._blocks], self._cores[0].dtype.kind == "c"
        rank = max(map(len, spectra))
        unknowns = rank**2 if is_complex else rank * (rank - 1) // 2
        if unknowns <= linear_systems.MOST_DIRECT_UNKNOWNS:
            return _Direct([_Coordinates.of(values, is_complex) for values in spectra], links)
        return _Sweeping(spectra, links)


def vertical_vector(cores: Cores, generators: list[Array]) -> list[Array]:
    """``V(Ω)``: how the cores move when each bond turns at the rate ``Ω_k``."""
    vector = [*map(multiply_right, cores, generators), np.zeros_like(cores[-1])]
    for k, generator in enumerate(generators, start=1):
        vector[k] -= multiply_left(generator, cores[k])
    return vector


def coupling_tensor(core_a: Array, core_b: Array) -> Array:
    """The matrix of the form ``(A, B) ↦ <A core_b, core_a B>``, on flattened matrices."""
    left, _, right = core_a.shape
    products = np.tensordot(core_a, core_b.conj(), axes=(1, 1))
    return products.transpose(0, 2, 1, 3).reshape(left * left, right * right)


def _skew(matrix: Array) -> Array:
    skew: Array = matrix - matrix.conj().T
    return skew


class _Coordinates(NamedTuple):
    """Real coordinates of skew-Hermitian matrices, in which ``<Ω M, Ω>`` is the squared length.

    Each has the matrix ``H - Hᴴ``, where ``H`` is its weight at one flat position.
    """

    rank: int
    positions: IntArray
    mirrors: IntArray
    weights: Array

    @classmethod
    def of(cls, values: Array, is_complex: bool) -> "_Coordinates":
        rank = len(values)
        rows, columns, phases = _triangles(rank, is_complex)
        weights = phases / np.sqrt(values[rows] + values[columns])
        return cls(rank, rows * rank + columns, columns * rank + rows, weights)

    def restrict(self, forms: Array) -> Array:
        """The product of each coordinate's matrix with each column of flattened matrices."""
        own, mirrored = forms[self.positions].T, forms[self.mirrors].T
        restricted: Array = (own * self.weights.conj() - mirrored * self.weights).T
        return restricted

    def half(self, coordinates: Array) -> Array:
        """``H``."""
        flat = np.zeros(self.rank**2, self.weights.dtype)
        np.add.at(flat, self.positions, self.weights * coordinates)
        return flat.reshape(self.rank, self.rank)


@cache
def _triangles(rank: int, is_complex: bool) -> tuple[IntArray, IntArray, Array]:
    """Rows, columns and phases: the real parts below the diagonal, then any imaginary parts."""
    rows, columns = np.tril_indices(rank, -1)
    if not is_complex:
        return rows, columns, np.ones(len(rows))
    diagonal = np.arange(rank)  # Here H and Hᴴ meet, which doubles the squared length.
    phases = np.repeat([1, 1j, 1j / np.sqrt(2)], [len(rows), len(rows), rank])
    return np.r_[rows, rows, diagonal], np.r_[columns, columns, diagonal], phases


class _Direct:
    """The system as a matrix, factorised."""

    def __init__(self, bonds: list[_Coordinates], links: list[tuple[Array, ...]]) -> None:
        couplings = [
            -right.restrict(adjoint(left.restrict(coupling_tensor(*link)))).real.T
            for (left, right), link in zip(pairwise(bonds), links, strict=True)
        ]
        self._bonds, self._matrix = bonds, BlockTridiagonal(len(bonds[0].weights), couplings)

    def solve(self, forms: list[Array]) -> list[Array]:
        right_side = [b.restrict(f.ravel()).real for b, f in zip(self._bonds, forms, strict=True)]
        return list(map(_Coordinates.half, self._bonds, self._matrix.solve(right_side)))


class _Sweeping:
    """The system as products with the cores. Each inner core couples its two bonds."""

    def __init__(self, spectra: list[Array], links: list[tuple[Array, ...]]) -> None:
        self._diagonal = [values[:, None] + values for values in spectra]
        self._rightward = [
            (adjoint(left_unfolding(x)).copy(), right_unfolding(w)) for x, w in links
        ]
        self._leftward = [(left_unfolding(x), adjoint(right_unfolding(w)).copy()) for x, w in links]

    def solve(self, forms: list[Array]) -> list[Array]:
        right_side = list(map(_skew, forms))
        solution = solve_by_sweeps(self._diagonal, self._from_left, self._from_right, right_side)
        return [generator / 2 for generator in solution]

    def _from_left(self, link: int, generator: Array) -> Array:
        core, weighted = self._rightward[link]
        form = core.dot(generator.dot(weighted).reshape(-1, len(core)))
        return _skew(form)

    def _from_right(self, link: int, generator: Array) -> Array:
        core, weighted = self._leftward[link]
        form = core.dot(generator).reshape(-1, len(weighted)).dot(weighted)
        return _skew(form)
