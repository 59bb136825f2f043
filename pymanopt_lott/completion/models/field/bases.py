"""Orthonormal bases of a grid, one for each mode."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.kernels.threads import map_ranges, thread_count

_LONG_MODE = 200  # From this size, the fast cosine transform beats a matrix product.


@saved_as("product basis")
class ProductBasis(NamedTuple):
    """For each mode a matrix with a basis vector in each row, or None for cosines."""

    matrices: tuple[Grid | None, ...]

    def forward(self, grid: Grid) -> Grid:
        """The coefficients of a grid."""
        return self._transform(grid, inverse=False)

    def backward(self, coefficients: Grid) -> Grid:
        """The grid with these coefficients."""
        return self._transform(coefficients, inverse=True)

    def filter(self, grid: Grid, factors: Grid) -> Grid:
        """The grid with each coefficient multiplied by a factor."""
        coefficients = self.forward(grid)
        coefficients *= factors
        return self.backward(coefficients)

    def _transform(self, grid: Grid, inverse: bool) -> Grid:
        from scipy import fft

        for mode, (matrix, size) in enumerate(zip(self.matrices, grid.shape, strict=False)):
            if matrix is None and size >= _LONG_MODE:
                transform = fft.idct if inverse else fft.dct
                grid = transform(
                    grid, axis=mode, norm="ortho", overwrite_x=mode > 0, workers=thread_count()
                )
            else:
                matrix = cosines(size) if matrix is None else matrix
                grid = along(mode, matrix.T if inverse else matrix, grid)
        return grid


def along(mode: int, matrix: Any, grid: Grid) -> Grid:
    """``matrix`` times each fibre of a mode. This is fastest with the short modes first."""
    shape = (*grid.shape[:mode], matrix.shape[0], *grid.shape[mode + 1 :])
    fibres = grid.reshape(math.prod(grid.shape[:mode]), grid.shape[mode], -1)
    product = np.empty((len(fibres), len(matrix), fibres.shape[2]), np.result_type(matrix, grid))

    def multiply(start: int, stop: int) -> None:
        part = slice(start, stop)
        if mode == grid.ndim - 1:
            np.matmul(fibres[part, :, 0], matrix.T, out=product[part, :, 0])
        else:
            np.matmul(matrix, fibres[:, :, part], out=product[:, :, part])

    map_ranges(
        multiply, fibres.shape[0 if mode == grid.ndim - 1 else 2], len(matrix) * grid.size / 4
    )
    return product.reshape(shape)


@lru_cache(32)
def cosines(size: int) -> Grid:
    """The basis of the DCT-II, from the smoothest vector to the roughest."""
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    basis: Grid = (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(np.float32)
    return basis


@lru_cache(4)
def waves(size: int) -> Grid:
    """The cosines and sines around a circle, from the smoothest vector to the roughest."""
    numbers = np.arange(size)
    angles = 2 * np.pi / size * np.outer((numbers + 1) // 2, numbers + 0.5)
    matrix = np.where(numbers[:, None] % 2, np.sin(angles), np.cos(angles))
    basis: Grid = (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(np.float32)
    return basis


def principal_axes(grid: Grid) -> Grid:
    """The eigenvectors of the first mode's Gram matrix, from the strongest to the weakest."""
    fibres = grid.reshape(len(grid), -1).astype(np.float64)
    return np.ascontiguousarray(np.linalg.eigh(fibres @ fibres.T)[1].T[::-1], dtype=np.float32)
