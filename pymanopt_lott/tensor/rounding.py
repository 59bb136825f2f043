"""Changing ranks: the TT-SVD of trains and of full arrays, and padding."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import entr

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_non_negative
from pymanopt_lott.tensor.ranks import Ranks, Shape, as_ranks
from pymanopt_lott.tensor.scaling import times_power_of_two, with_exponent
from pymanopt_lott.tensor.sweeps import (
    array_norm,
    factor_rightward,
    left_orthogonal_form,
    left_unfolding,
    mirror,
    normalized,
    positive_qr,
)

NUMERICALLY_ZERO = 1e-14
_MANY_MODES = 100  # On longer trains, what counts as rounding error grows with the order.


def as_limits(shape: Shape, rank: Any, tolerance: Any) -> tuple[Ranks | None, float | None]:
    """The ``rank`` and ``tolerance`` arguments of a rounding. With neither, nothing is lost."""
    if rank is None and tolerance is None:
        # Each bond adds rounding errors, and takes a share of the tolerance.
        return None, NUMERICALLY_ZERO * max(1.0, len(shape) / _MANY_MODES)
    if isinstance(rank, float) and 0 < rank < 1:
        raise TypeError(f"rank must be an integer, got {rank}. For an accuracy, give tolerance=.")
    return (
        None if rank is None else as_ranks(rank, shape),
        None if tolerance is None else as_non_negative(tolerance, "tolerance"),
    )


def singular_values(cores: Cores) -> list[Array]:
    """The singular values of each of the ``d - 1`` unfoldings, in descending order."""
    orthogonal, exponent = left_orthogonal_form(cores)
    return [times_power_of_two(values, exponent) for values in _spectra(orthogonal)]


def entropies(cores: Cores) -> Array:
    """The Shannon entropy of each unfolding's squared singular values, scaled to a sum of 1."""
    shares = [values**2 for values in _spectra(normalized(cores, "The train"))]
    return np.array([entr(each / each.sum()).sum() for each in shares])


def _spectra(orthogonal: Cores) -> list[Array]:
    spectra: list[Any] = []

    def record(matrix: Array) -> tuple[Array, Array]:
        orthonormal, triangular = positive_qr(matrix)
        spectra.append(np.linalg.svd(triangular, compute_uv=False))
        return orthonormal, triangular

    factor_rightward(mirror(orthogonal), record)
    return spectra[::-1]


def round_cores(cores: Cores, ranks: Ranks | None, tolerance: float | None = None) -> list[Array]:
    """Left-orthogonal cores within ``ranks``, and no larger than ``tolerance`` asks."""
    mirrored, exponent = left_orthogonal_form(mirror(cores))
    rounded = factor_rightward(mirror(mirrored), _truncation(len(cores), ranks, tolerance))
    return with_exponent(rounded, exponent)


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
