"""The compiled loops of the sweeps. Each innermost loop runs over contiguous numbers."""

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.jit import entry_point


@entry_point
def sparse_times_each(
    starts: IntArray, columns: IntArray, entries: Array, stack: Array, products: Array
) -> None:
    """Multiply a sparse matrix, in compressed rows, by each matrix of a stack."""
    width = stack.shape[2]
    for k in range(len(stack)):
        for row in range(len(starts) - 1):
            for j in range(width):
                products[k, row, j] = 0.0
            for entry in range(starts[row], starts[row + 1]):
                factor = entries[entry]
                column = columns[entry]
                for j in range(width):
                    products[k, row, j] += factor * stack[k, column, j]


@entry_point
def factor_bands(bands: Array, least_pivot: float) -> None:
    """Overwrite banded matrices with their LU factors, which hold the inverses of the pivots.

    ``bands[i, w + j - i, k]`` is entry ``(i, j)`` of matrix ``k``, where ``w`` is the bandwidth. No
    rows are swapped. A tiny pivot is raised, which a preconditioner can afford.
    """
    size, diagonals, count = bands.shape
    width = diagonals // 2
    for i in range(size):
        for k in range(count):
            pivot = bands[i, width, k]
            is_tiny = abs(pivot.real) + abs(pivot.imag) < least_pivot
            bands[i, width, k] = 1 / (least_pivot if is_tiny else pivot)
        reach = min(width, size - 1 - i)
        for below in range(1, reach + 1):
            for k in range(count):
                bands[i + below, width - below, k] *= bands[i, width, k]
            for after in range(1, reach + 1):
                for k in range(count):
                    product = bands[i + below, width - below, k] * bands[i, width + after, k]
                    bands[i + below, width - below + after, k] -= product


@entry_point
def solve_bands(factors: Array, sides: Array) -> None:
    """Overwrite each column of ``sides`` with its solution under one matrix of `factor_bands`."""
    size, diagonals, count = factors.shape
    width = diagonals // 2
    for i in range(size):
        for before in range(1, min(width, i) + 1):
            for k in range(count):
                sides[i, k] -= factors[i, width - before, k] * sides[i - before, k]
    for i in range(size - 1, -1, -1):
        for after in range(1, min(width, size - 1 - i) + 1):
            for k in range(count):
                sides[i, k] -= factors[i, width + after, k] * sides[i + after, k]
        for k in range(count):
            sides[i, k] *= factors[i, width, k]
