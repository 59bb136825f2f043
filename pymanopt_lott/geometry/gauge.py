"""The gauge: changes of the cores that leave the tensor as it is.

Skew-Hermitian matrices ``Ω_k`` on the bonds give the vertical vector

    V(Ω)_k = X_k Ω_k - Ω_{k-1} X_k.

The vertical part of ``ξ`` is the ``V(Ω)`` closest to it, so ``V* V Ω = V* ξ``. That
is the paper's block-tridiagonal system, with ``r(r - 1)/2`` unknowns a bond, or ``r²``
for complex cores. Its diagonal blocks are the Lyapunov operators ``Ω ↦ skew(Ω M_k)``, where

    M_k = G_k + R(X_{k+1} G_{k+1}) R(X_{k+1})ᴴ.

In the eigenbasis of ``M_k`` they are diagonal, and are scaled here to the identity.
What remains is well conditioned, however small the tensor's singular values are.
Conjugate gradients solve it, for ``O(d n r³)`` an iteration.
"""

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.geometry.linear_systems import BondSystem
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.matrices import add_product, adjoint, at, set_product
from pymanopt_lott.tensor.batched import Offsets, between, multiply_right, right_product
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores


def gauge_system(cores: PackedCores, gram: Gram, is_one_chain: bool) -> BondSystem:
    """The system for the ``Ω_k`` at left-orthogonal cores, ready for many right sides.

    ``is_one_chain`` says that the metric is the full one and no eigenvalue was floored. Then
    ``M_k = 2 G_k``, whose eigenvectors are already known.
    """
    weighted = multiply_right(cores, gram.matrix)
    packing = cores.packing
    blocks = gram if is_one_chain else Gram(gram.matrix + right_product(weighted, cores))
    rows, columns = blocks.rows, blocks.rows.adjoint()
    values = (blocks.values * (1 + is_one_chain)).repeat(packing.row_lengths)
    scales = 1 / np.sqrt(values + values.take(packing.transposition))
    links = between(rows, cores, columns), between(rows, weighted, columns)
    return BondSystem(rows, columns, *links, scales, is_skew=True)


def without_vertical_part(
    cores: PackedCores, system: BondSystem, vector: PackedCores, lowered: PackedCores
) -> PackedCores:
    """``ξ - V(Ω)``, where ``lowered`` is the plain gradient of ``g(ξ, ·)``."""
    generators = system.solve(imbalance(cores, lowered), lowered.dot(vector))
    rest = vector.copy()
    _subtract_vertical(cores.packing.places, cores.flat, generators.flat, rest.flat)
    return rest


def imbalance(cores: PackedCores, covector: PackedCores) -> BondMatrices:
    """The plain adjoint of ``V``. It is zero for the gradient of a function of the tensor."""
    forms = BondMatrices.zeros(cores)
    _imbalance(cores.packing.places, cores.flat, covector.flat, forms.flat)
    return forms


@entry_point
def _subtract_vertical(places: Offsets, cores: Array, generators: Array, vector: Array) -> None:
    lefts, rights, bonds = places
    for k in range(1, len(lefts)):
        generator = at(generators, bonds, k)
        add_product(at(vector, lefts, k - 1), -1.0, at(cores, lefts, k - 1), generator)
        add_product(at(vector, rights, k), 1.0, generator, at(cores, rights, k))


@entry_point
def _imbalance(places: Offsets, cores: Array, covector: Array, forms: Array) -> None:
    lefts, rights, bonds = places
    for k in range(1, len(lefts)):
        form = at(forms, bonds, k)
        set_product(form, adjoint(at(cores, lefts, k - 1)), at(covector, lefts, k - 1))
        add_product(form, -1.0, at(covector, rights, k), adjoint(at(cores, rights, k)))
