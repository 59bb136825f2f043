"""The products of `sweeps`, at every core of a packed train in one compiled call."""

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.factorizations import eigen
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.matrices import add_product, adjoint, at, set_product, spare
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores

Offsets = tuple[IntArray, IntArray, IntArray]  # Of the left and right unfoldings, and the bonds.

_PLAIN, _FIRST_ADJOINT, _SECOND_ADJOINT = range(3)


def multiply_right(cores: PackedCores, matrices: BondMatrices) -> PackedCores:
    """Each slice times the matrix of the bond after its core."""
    packing = cores.packing
    out = np.empty_like(cores.flat)
    _products(_PLAIN, out, packing.lefts, cores.flat, packing.lefts, matrices.flat, packing.after)
    return PackedCores(out, packing)


def multiply_left(matrices: BondMatrices, cores: PackedCores) -> PackedCores:
    """The matrix of the bond before each core, times each slice."""
    packing = cores.packing
    out = np.empty_like(cores.flat)
    rights = packing.rights
    _products(_PLAIN, out, rights, matrices.flat, packing.before, cores.flat, rights)
    return PackedCores(out, packing)


def between(left: BondMatrices, cores: PackedCores, right: BondMatrices) -> PackedCores:
    """Each slice between the matrices of its two bonds."""
    return multiply_left(left, multiply_right(cores, right))


def left_product(a: PackedCores, b: PackedCores) -> BondMatrices:
    """``L(a)ᴴ L(b)`` on the bond after each core, and zero on the first bond."""
    packing = a.packing
    out = BondMatrices.zeros(a)
    _products(_FIRST_ADJOINT, out.flat, packing.after, a.flat, packing.lefts, b.flat, packing.lefts)
    return out


def right_product(a: PackedCores, b: PackedCores) -> BondMatrices:
    """``R(a) R(b)ᴴ`` on the bond before each core, and zero on the last bond."""
    rights = a.packing.rights
    out = BondMatrices.zeros(a)
    _products(_SECOND_ADJOINT, out.flat, a.packing.before, a.flat, rights, b.flat, rights)
    return out


def matmul(a: BondMatrices, b: BondMatrices) -> BondMatrices:
    """``a @ b`` on each bond."""
    bonds = a.packing.bonds
    out = np.empty_like(a.flat)
    _products(_PLAIN, out, bonds, a.flat, bonds, b.flat, bonds)
    return a.like(out)


def adjoint_matmul(a: BondMatrices, b: BondMatrices) -> BondMatrices:
    """``aᴴ @ b`` on each bond."""
    bonds = a.packing.bonds
    out = np.empty_like(a.flat)
    _products(_FIRST_ADJOINT, out, bonds, a.flat, bonds, b.flat, bonds)
    return a.like(out)


def carry_rightward(cores: PackedCores, sources: BondMatrices) -> BondMatrices:
    """``A_{k+1} = sources_{k+1} + L(X_k)ᴴ L(A_k X_k)``, from the first bond's source on."""
    sums = sources.copy()
    packing = cores.packing
    _carry(True, packing.places, cores.flat, sums.flat, packing.scratch(sums.flat.dtype))
    return sums


def carry_leftward(cores: PackedCores, sources: BondMatrices) -> BondMatrices:
    """``C_k = sources_k + R(X_k C_{k+1}) R(X_k)ᴴ``, from the last bond's source on."""
    sums = sources.copy()
    packing = cores.packing
    _carry(False, packing.places, cores.flat, sums.flat, packing.scratch(sums.flat.dtype))
    return sums


def hermitian_eigen(matrices: BondMatrices) -> tuple[Array, BondMatrices]:
    """The ascending eigenvalues of one bond after another, and each bond's ``Uᴴ``."""
    rows = matrices.copy()
    packing = matrices.packing
    values = np.empty(len(packing.row_lengths))
    _decompose(packing.bonds, rows.flat, values, packing.scratch(rows.flat.dtype))
    return values, rows


@entry_point
def _products(
    form: int,
    out: Array,
    out_places: IntArray,
    a: Array,
    a_places: IntArray,
    b: Array,
    b_places: IntArray,
) -> None:
    for k in range(len(out_places)):
        product = at(out, out_places, k)
        first = at(a, a_places, k)
        second = at(b, b_places, k)
        if form == _FIRST_ADJOINT:
            set_product(product, adjoint(first), second)
        elif form == _SECOND_ADJOINT:
            set_product(product, first, adjoint(second))
        else:
            set_product(product, first, second)


@entry_point
def _carry(is_rightward: bool, places: Offsets, cores: Array, sums: Array, scratch: Array) -> None:
    lefts, rights, bonds = places
    for step in range(len(lefts)):
        k = step if is_rightward else len(lefts) - 1 - step
        left, right = at(cores, lefts, k), at(cores, rights, k)
        before = at(sums, bonds, k)
        after = at(sums, bonds, k + 1)
        if is_rightward:
            set_product(scratch, before, right)
            add_product(after, 1.0, adjoint(left), spare(scratch, 0, left))
        else:
            set_product(scratch, left, after)
            add_product(before, 1.0, spare(scratch, 0, right), adjoint(right))


@entry_point
def _decompose(bonds: IntArray, matrices: Array, values: Array, scratch: Array) -> None:
    start = 0
    for k in range(len(bonds)):
        eigen(at(matrices, bonds, k), values[start:], scratch)
        start += bonds[k, 1]
