"""Cores to start from, at the beginning of a run and after a change of rank."""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.random import orthonormal_cores
from pymanopt_lott.tensor.ranks import Ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import pad_cores, round_cores
from pymanopt_lott.tensor.sweeps import array_norm, left_orthogonalize

START_SIZE = 0.1  # The random part of a first guess has this share of the error of the mean.
_NOTABLE_MEAN = 0.2  # A mean below this share of its own error would only bias the first guess.


def first_guess(
    mean: Cores, ranks: Ranks, mean_error: float, rng: np.random.Generator
) -> list[Array]:
    """The mean plus small random directions; or, with no mean to speak of, those alone.

    At high order a random tensor is nearly orthogonal to the data, and the gradient
    there vanishes. The mean is the one direction that is known beforehand.
    """
    shape = shape_of(mean)
    root = math.sqrt(math.prod(shape))
    size = START_SIZE * mean_error * root
    if array_norm(mean[-1]) > _NOTABLE_MEAN * mean_error * root:
        return resize(mean, ranks, np.full(len(shape) - 1, size), rng)
    cores = orthonormal_cores(shape, ranks, rng.standard_normal)
    return scale(cores, size / array_norm(cores[-1]))


def resize(cores: Cores, ranks: Ranks, sizes: Array, rng: np.random.Generator) -> list[Array]:
    """Truncate to ``ranks``, or grow to them by random directions of about these ``sizes``."""
    if ranks_of(cores) == ranks:
        return list(cores)
    rounded = round_cores(cores, ranks)
    resized = pad_cores(rounded, ranks, rng)
    norm = array_norm(rounded[-1])
    for k, mode_size in enumerate(shape_of(cores)[1:], start=1):
        new_rows = resized[k][len(rounded[k]) :]
        # The cores after an inner one carry the tensor's norm. New rows must stay smaller
        # than the old, or their product over many cores would explode.
        weight = 1.0 if k == len(cores) - 1 else max(norm, 3 * sizes[k - 1]) or 1.0
        new_rows += rng.standard_normal(new_rows.shape) * (sizes[k - 1] / weight / mode_size**0.5)
    return left_orthogonalize(resized)
