"""Hashes of indices. Saved results choose their held-out samples by them, so they never change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.kernels.jit import entry_point

_AT_ONCE = 2**18  # So many indices are copied at a time.


def fingerprints(indices: IntArray, seed: int) -> NDArray[np.uint64]:
    """A 64-bit hash of each index. Unlike a flat index, it works for any shape."""
    hashes = np.full(len(indices), seed, dtype=np.uint64)
    step = 1 + _AT_ONCE // indices.shape[1]
    for start in range(0, len(indices), step):
        columns = indices[start : start + step].T.astype(np.uint32, order="C")
        _mix(hashes[start : start + step], columns)
    return hashes


@entry_point
def _mix(hashes: NDArray[np.uint64], columns: IntArray) -> None:
    for mode in range(len(columns) + 1):  # One more round mixes the last mode well.
        for row in range(len(hashes)):
            state = hashes[row] + np.uint64(columns[mode, row] if mode < len(columns) else 1)
            state *= np.uint64(0x9E3779B97F4A7C15)
            hashes[row] = state ^ (state >> np.uint64(29))


def hashed_normals(indices: NDArray[Any], seed: int) -> NDArray[np.float64]:
    """A standard normal number for each row, which depends on that row and the seed alone."""
    from scipy.special import ndtri

    return np.asarray(ndtri(((fingerprints(indices.astype(np.uint64), seed) >> 12) + 0.5) / 2**52))
