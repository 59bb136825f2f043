"""The kernel for every entry of the tensor, by dense matrix products.

Cut at one bond, the tensor is ``left @ right.T``. That matrix is formed a few rows at a
time, so that they stay in cache. Holes are places of weight zero.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.base import GRADIENT, PULL_BACK, VALUES, Kernel, check_plan
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.kernels.threads import map_ranges

_ENTRIES_AT_ONCE = 2**15


class DenseKernel(Kernel):
    """Its places run over the left modes in order, and then the right modes in reverse."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self._shape = math.prod(shape), shape
        self._bond = balanced_bond(shape)

    def places(self, indices: IntArray) -> IntArray:
        """Where each index lies in the kernel's order."""
        places = np.zeros(len(indices), dtype=np.int64)
        for mode in (*range(self._bond), *reversed(range(self._bond, len(self._shape)))):
            places *= self._shape[mode]
            places += indices[:, mode]
        return places

    def run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None, cutoff: float
    ) -> tuple[float, list[Array]]:
        """One pass over the tensor."""
        check_plan([core.shape for core in cores], self._shape)
        with serial_blas(), _silent_overflow():
            mirrored = [core.T for core in reversed(cores[self._bond :])]
            left, right = _Half(cores[: self._bond]), _Half(mirrored)
            total, to_left, to_right = _meet(task, left.rows, right.rows, data, weights, cutoff)
            if task < GRADIENT:
                return total, []
            backwards = [core.T.copy() for core in reversed(right.pull_back(to_right))]
            return total, left.pull_back(to_left) + backwards


def balanced_bond(shape: tuple[int, ...]) -> int:
    """The number of leading modes that cuts the tensor into the squarest matrix."""
    return min(range(1, len(shape)), key=lambda k: math.prod(shape[:k]) + math.prod(shape[k:]))


@contextmanager
def _silent_overflow() -> Iterator[None]:
    """Overflow to infinity as the compiled kernel does. Each thread must set this itself."""
    with np.errstate(over="ignore", invalid="ignore"):
        yield


class _Half:
    """The product of some leading cores: a matrix with a row for each of their indices."""

    def __init__(self, cores: Cores) -> None:
        self._cores, self._products = cores, [np.ones((1, 1))]
        for core in cores:
            product = self._products[-1] @ core.reshape(len(core), -1)
            self._products.append(product.reshape(-1, core.shape[2]))
        self.rows = self._products.pop()

    def pull_back(self, adjoint: Array) -> list[Array]:
        """The gradient of ``<adjoint, rows>`` in the cores."""
        gradient = []
        for core, product in zip(self._cores[::-1], self._products[::-1], strict=True):
            adjoint = adjoint.reshape(len(product), -1)
            gradient.append((product.T @ adjoint).reshape(core.shape))
            adjoint = adjoint @ core.reshape(len(core), -1).T
        return gradient[::-1]


def _meet(
    task: int, left: Array, right: Array, data: Array | None, weights: Array | None, cutoff: float
) -> tuple[float, Array, Array]:
    """Do ``task`` for ``left @ right.T``, with the gradients in those two factors."""
    columns, to_left = len(right), np.empty_like(left)
    height, transposed = max(_ENTRIES_AT_ONCE // columns, 8), np.ascontiguousarray(right.T)

    @_silent_overflow()
    def run_share(start: int, stop: int) -> tuple[float, Array]:
        total, to_right = 0.0, np.zeros_like(transposed)
        for first in range(start, stop, height):
            rows = slice(first, min(first + height, stop))
            places = slice(rows.start * columns, rows.stop * columns)
            if task == PULL_BACK and data is not None:
                weighted = data[places]
            elif task == VALUES and data is not None:
                np.matmul(left[rows], transposed, out=data[places].reshape(-1, columns))
            else:
                residual = (left[rows] @ transposed).ravel()
                if data is not None:
                    residual -= data[places]
                weighted = residual if weights is None else residual * weights[places]
                if cutoff < math.inf:
                    excess = np.maximum(weighted * residual / cutoff**2, 1.0)
                    weighted = weighted / excess
                    total += cutoff**2 * float(np.log(excess).sum())
                total += float(weighted @ residual)
            if task >= GRADIENT:
                np.matmul(weighted.reshape(-1, columns), right, out=to_left[rows])
                to_right += left[rows].T @ weighted.reshape(-1, columns)
        return total, to_right

    totals, parts = zip(*map_ranges(run_share, len(left), left.size * columns), strict=True)
    return sum(totals), to_left, sum(parts[1:], parts[0]).T
