"""What sampling and the beam search share: they build indices mode by mode.

A *prefix* is a choice of indices for the first modes. Its *vector* is the product of those slices.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray

_NUMBERS_AT_ONCE = 2**16  # They fit in the processor's cache.


class Choices(NamedTuple):
    """The prefixes that end at one mode: the number of each one's parent, and its last index."""

    parents: IntArray
    indices: IntArray


def blocks(count: int, core: Array) -> Iterator[slice]:
    """Slices of the prefixes that are small enough to be multiplied by the whole core."""
    step = 1 + _NUMBERS_AT_ONCE // core[0].size
    return (slice(start, start + step) for start in range(0, count, step))


def indices_of(history: Sequence[Choices], numbers: IntArray) -> IntArray:
    """All the indices of these prefixes of the last mode, with a row for each."""
    columns = []
    for parents, indices in reversed(history):
        columns.append(indices[numbers])
        numbers = parents[numbers]
    return np.array(columns[::-1]).T
