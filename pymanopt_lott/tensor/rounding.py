"""Changing ranks: the TT-SVD of trains and of full arrays, and padding."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.sweeps import (
    array_norm,
    left_orthogonalize,
    left_unfolding,
    mirror,
    positive_qr,
    right_orthogonalize,
)

NUMERICALLY_ZERO = 1e-14


def singular_values(cores: Cores) -> list[Array]:
    """The singular values of each of the ``d - 1`` unfoldings, in descending order."""
    spectra: list[Any] = []

    def record(matrix: Array) -> tuple[Array, Array]:
        orthonormal, triangular = positive_qr(matrix)
        spectra.append(np.linalg.svd(triangular, compute_uv=False))
        return orthonormal, triangular

    left_orthogonalize(mirror(left_orthogonalize(cores)), record)
    return spectra[::-1]


def round_cores(cores: Cores, ranks: Ranks | None, tolerance: float | None = None) -> list[Array]:
    """Left-orthogonal cores within ``ranks``, and no larger than ``tolerance`` asks."""
    return left_orthogonalize(right_orthogonalize(cores), _truncation(len(cores), ranks, tolerance))


def decompose(array: Array, ranks: Ranks | None, tolerance: float | None = None) -> list[Array]:
    """`round_cores` for a full array."""
    truncate = _truncation(array.ndim, ranks, tolerance)
    cores = []
    remainder = array.reshape(1, -1)
    for size in array.shape[:-1]:
        basis, remainder = truncate(remainder.reshape(len(remainder) * size, -1))
        cores.append(basis.reshape(-1, size, basis.shape[1]))
    return [*cores, remainder[:, :, None]]


def _truncation(
    order: int, ranks: Ranks | None, tolerance: float | None
) -> Callable[[Array], tuple[Array, Array]]:
    """A truncated SVD to call once for each bond, from left to right."""
    limits = iter(ranks[1:] if ranks else ())

    def truncate(matrix: Array) -> tuple[Array, Array]:
        basis, values, rows = np.linalg.svd(matrix, full_matrices=False)
        rank = next(limits, len(values))
        if tolerance is not None:
            # The bonds' errors are orthogonal, so each may take an equal share of the square.
            tails = np.sqrt(np.cumsum((values[::-1] / (array_norm(values) or 1.0)) ** 2))
            rank = min(rank, max(1, int(np.sum(tails > tolerance / math.sqrt(order - 1)))))
        return np.ascontiguousarray(basis[:, :rank]), values[:rank, None] * rows[:rank]

    return truncate


def pad_cores(cores: Cores, ranks: Ranks, rng: np.random.Generator) -> list[Array]:
    """The same tensor at larger ranks, in left-orthogonal cores like those given.

    Each new direction of a bond is random on its left, and zero on its right.
    """
    padded = []
    for core, left, right in zip(cores, ranks, ranks[1:], strict=False):
        rows, size, columns = core.shape
        grown = np.zeros((left, size, right), core.dtype)
        grown[:rows, :, :columns] = core
        if right > columns:
            grown[:, :, columns:] = rng.standard_normal((left, size, right - columns))
            grown = positive_qr(left_unfolding(grown))[0].reshape(grown.shape)
        padded.append(grown)
    return padded
