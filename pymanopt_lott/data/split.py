"""Choosing some of the samples by their indices."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import IntArray, Mask
from pymanopt_lott.kernels.hashing import fingerprints


class Split(Protocol):
    """A rule that chooses samples by their index alone.

    Repeats of an index thus stay together, and shards need not communicate.
    """

    def contains(self, indices: IntArray) -> Mask:
        """Which of the indices are chosen."""


@saved_as("arc")
@dataclass(frozen=True)
class Arc:
    """A pseudo-random ``share`` of the indices.

    Each index is hashed to a point on a circle of length 1, and is chosen if it falls on the arc of
    length ``share`` from ``start``. Indices in one ``cell`` have the same hash, so whole blocks or
    fibres can be chosen.
    """

    seed: int
    start: float
    share: float
    cell: tuple[int, ...] = ()

    def contains(self, indices: IntArray) -> Mask:
        """Which of the indices are chosen."""
        if max(self.cell, default=1) > 1:
            indices = indices // np.array(self.cell, np.uint32)
        position = (fingerprints(indices, self.seed) >> 32).astype(np.uint32)
        first, last = (round(place * 2**32) for place in (self.start, self.start + self.share))
        return position - np.uint32(first % 2**32) < last - first
