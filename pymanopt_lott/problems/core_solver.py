"""Solving each core's own block of an operator, nearly, for a preconditioner.

With orthonormal bases on both sides of core ``k``, the block is ``Σ_ab L_a ⊗ A_ab ⊗ R_b``, from the
environments and the operator's core. Averaging over two of the three factors leaves a Hermitian
matrix for the third. In the eigenbases of those three, the block is replaced by its diagonal. That
is exact for a Kronecker sum, such as a Laplacian, and positive for any positive operator.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.kernels.factorizations import copy, eigen, svd
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.matrices import adjoint, at, set_product, spare, view
from pymanopt_lott.operators.environments import Sandwich
from pymanopt_lott.problems.modes import LongMode, Mode
from pymanopt_lott.tensor.batched import Offsets, matmul
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores, with_places
from pymanopt_lott.tensor.sweeps import multiply_left

_WEAKEST = 1e-8  # The geometry does not resolve singular values below this share of the largest.


class CoreSolvers:
    """Makes the solver of an operator's blocks at any point."""

    def __init__(self, modes: Sequence[Mode]) -> None:
        self._means = with_places([mode.means for mode in modes])
        self._diagonals = with_places(
            [mode.diagonal.reshape(len(mode.means), -1) for mode in modes]
        )
        self._long = {k: mode for k, mode in enumerate(modes) if isinstance(mode, LongMode)}
        # The compiled solver skips a mode whose basis has no rows.
        bases = [mode.basis[:0] if k in self._long else mode.basis for k, mode in enumerate(modes)]
        self._bases = with_places(bases)
        self._widest = max(max(mode.means.shape) for mode in modes)

    def at(
        self,
        cores: PackedCores,
        energy: Sandwich,
        to_divisors: Callable[[PackedCores], PackedCores],
    ) -> CoreSolver:
        """The solver at left-orthogonal cores, whose ``<x, A x>`` is ``energy``.

        ``to_divisors`` turns the blocks' diagonals into the positive numbers to divide by.
        """
        packing = cores.packing
        dtype = cores.flat.dtype
        values = np.empty(packing.largest_rank)
        scratch = packing.scratch(dtype, self._widest)
        orthonormal = cores.copy()
        inverses = BondMatrices.zeros(cores)
        _orthonormalize_rows(packing.places, orthonormal.flat, inverses.flat, values, scratch)

        environments = energy.places, energy.lefts, energy.rights_of(orthonormal)
        left_rows = BondMatrices.zeros(cores)
        right_rows = BondMatrices.zeros(cores)
        diagonals = cores.like(np.empty(len(cores.flat)))
        found = left_rows.flat, right_rows.flat, diagonals.flat
        _diagonalize(
            packing.places, environments, self._means, self._diagonals, found, values, scratch
        )
        # The right basis also divides by the bond's singular values.
        right_columns = matmul(inverses, right_rows.adjoint())
        bases = left_rows.flat, self._bases, right_columns.flat
        divisors = to_divisors(diagonals)

        def solve(gradient: PackedCores) -> PackedCores:
            change = gradient.copy()
            _solve(packing.places, bases, divisors.flat, change.flat, packing.scratch(dtype))
            for k, mode in self._long.items():
                left = left_rows[k]
                right = right_columns[k + 1]
                solved = mode.divide(multiply_left(left, gradient[k] @ right), divisors[k])
                change[k][:] = multiply_left(left.conj().T, solved @ right.conj().T)
            return change

        return solve


@entry_point
def _orthonormalize_rows(
    places: Offsets, cores: Array, inverses: Array, values: Array, scratch: Array
) -> None:
    """Make the cores right-orthogonal by SVDs, and write each bond's ``U Σ⁻¹``.

    A Gram matrix would square the singular values, and lose the weak ones' environments.
    """
    lefts, rights, bonds = places
    inverses[-1] = 1.0
    for k in range(len(lefts) - 1, 0, -1):
        core = at(cores, rights, k)
        before = at(cores, lefts, k - 1)
        inverse = at(inverses, bonds, k)
        columns = spare(scratch, 2, inverse)
        old = spare(scratch, 3, core)
        copy(old, core)
        svd(old, columns, values, core, scratch)
        floor = _WEAKEST * values[0] if values[0] else 1.0
        for i in range(len(columns)):
            for j in range(len(columns)):
                inverse[i, j] = columns[i, j] / max(values[j], floor)
                columns[i, j] *= values[j]
        copy(old, before)
        set_product(before, spare(scratch, 3, before), columns)


@entry_point
def _diagonalize(
    places: Offsets,
    environments: Any,
    means: Any,
    modes: Any,
    found: Any,
    values: Array,
    scratch: Array,
) -> None:
    """Write the eigenbases on both sides of each core, and the diagonal of its block in them."""
    lefts, _, bonds = places
    left_rows, right_rows, diagonals = found
    for k in range(len(lefts)):
        left = at(environments[1], environments[0], k)
        right = at(environments[2], environments[0], k + 1)
        mean = at(means[0], means[1], k)
        room = scratch.shape[1]
        before = view(scratch, 5 * room, len(left), mean.shape[0])
        after = view(scratch, 6 * room, len(right), mean.shape[1])
        left_means = view(scratch, 0, 1, len(mean))
        right_means = view(scratch, room, mean.shape[1], 1)
        _mean_levels(left, left_means)
        _mean_levels(right, right_means)
        set_product(before, mean, right_means)
        set_product(after, left_means, mean)
        _in_eigenbasis(left, at(left_rows, bonds, k), before, values, scratch)
        _in_eigenbasis(right, at(right_rows, bonds, k + 1), after, values, scratch)

        diagonal = at(diagonals, lefts, k)
        set_product(scratch, before, at(modes[0], modes[1], k))
        carried = view(scratch, 0, len(diagonal), mean.shape[1])
        for i in range(len(diagonal)):
            for j in range(len(after)):
                diagonal[i, j] = 0.0
                for bond in range(mean.shape[1]):
                    diagonal[i, j] += (carried[i, bond] * after[j, bond]).real


@helper
def _mean_levels(environment: Array, means: Array) -> None:
    """Write the mean of the diagonal of each of an environment's matrices."""
    size = len(environment)
    flat = view(means, 0, 1, means.size)
    for bond in range(means.size):
        flat[0, bond] = 0.0
        for i in range(size):
            flat[0, bond] += environment[i, bond * size + i] / size


@helper
def _in_eigenbasis(
    environment: Array, rows: Array, diagonals: Array, values: Array, scratch: Array
) -> None:
    """Write ``Uᴴ`` of a weighted sum of an environment's matrices, and each one's diagonal in it.

    The weights come in the first row of ``diagonals``.
    """
    size, count = diagonals.shape
    for i in range(size):
        matrices = view(environment, i * count * size, count, size)
        set_product(view(rows, i * size, 1, size), view(diagonals, 0, 1, count), matrices)
    eigen(rows, values, scratch)
    turned = spare(scratch, 0, environment)
    set_product(turned, rows, environment)
    for i in range(size):
        matrices = view(turned, i * count * size, count, size)
        set_product(
            view(diagonals, i * count, count, 1), matrices, adjoint(view(rows, i * size, 1, size))
        )


@entry_point
def _solve(places: Offsets, bases: Any, divisors: Array, change: Array, scratch: Array) -> None:
    """Turn each core into the three bases, divide it by the diagonal, and turn it back."""
    lefts, rights, bonds = places
    left_rows, modes, right_columns = bases
    for k in range(len(lefts)):
        core = at(change, lefts, k)
        wide = at(change, rights, k)
        left = at(left_rows, bonds, k)
        right = at(right_columns, bonds, k + 1)
        middle = at(modes[0], modes[1], k)
        other = spare(scratch, 0, core)
        size = len(middle)
        if size == 0:
            continue
        rank = len(right)
        divisor = at(divisors, lefts, k)
        set_product(other, left, wide)
        for start in range(0, core.size, size * rank):
            set_product(
                view(core, start, size, rank), adjoint(middle), view(other, start, size, rank)
            )
        set_product(other, core, right)
        for i in range(len(core)):
            for j in range(rank):
                other[i, j] /= divisor[i, j]
        set_product(core, other, adjoint(right))
        for start in range(0, core.size, size * rank):
            set_product(view(other, start, size, rank), middle, view(core, start, size, rank))
        set_product(core, adjoint(left), spare(scratch, 0, wide))
