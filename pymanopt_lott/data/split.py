"""Splits: which samples go to training, and which are held out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import IntArray


class Split(Protocol):
    """Chooses by the index alone, so repeats stay together and shards need not confer."""

    def contains(self, indices: IntArray) -> NDArray[np.bool_]:
        """Which of the indices are chosen."""


@dataclass(frozen=True)
class Arc:
    """Each index hashes onto a circle of length 1. This is the ``share`` of it from ``start``."""

    seed: int
    start: float
    share: float

    def contains(self, indices: IntArray) -> NDArray[np.bool_]:
        """Which of the indices are chosen."""
        position = (fingerprints(indices, self.seed) >> 32).astype(np.uint32)
        first, last = (round(place * 2**32) for place in (self.start, self.start + self.share))
        return position - np.uint32(first % 2**32) < last - first


@dataclass(frozen=True)
class Slice:
    """The samples that have one index in one mode."""

    mode: int
    index: int

    def contains(self, indices: IntArray) -> NDArray[np.bool_]:
        """Which of the indices are chosen."""
        chosen: NDArray[np.bool_] = indices[:, self.mode] == self.index
        return chosen


def fingerprints(indices: IntArray, seed: int) -> NDArray[np.uint64]:
    """A 64-bit hash of each index. Unlike a flat index, it works for any shape."""
    state = np.full(len(indices), seed, dtype=np.uint64)
    for column in (*indices.T, np.uint64(1)):  # One more round mixes the last mode well.
        state += column
        state *= np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> 29
    return state
