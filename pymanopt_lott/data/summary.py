"""Statistics of samples, which shards can work out apart and then merge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.kernels.threads import WORK_PER_INDEX, side_by_side

_SKETCH = 4096


@dataclass(frozen=True)
class Summary:
    """Statistics of the samples of positive weight. Means are weighted.

    Attributes:
        count: The number of samples.
        distinct: The number of different indices. Where shards repeat each other's, and
            there are more than the sketch holds, it is an estimate from above.
        mean_weight: The mean of the weights.
        mean: The mean of the values.
        rms: The root of the mean of the squared values.
        slice_counts: For each mode, the number of samples in each slice.
        sketch: The lowest hashes of the indices. Their density tells how many there are.
    """

    count: int
    distinct: int
    mean_weight: float
    mean: float
    rms: float
    slice_counts: list[IntArray]
    sketch: NDArray[np.uint64]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole tensor."""
        return tuple(map(len, self.slice_counts))

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """Summarise rows without overflow or underflow."""
        indices, values, weights, shape = rows
        if not len(values):
            return cls(0, 0, 0.0, 0.0, 0.0, _slice_counts(indices, shape), np.empty(0, np.uint64))
        jobs: list[Callable[[], Any]] = [
            lambda: _lowest(fingerprints(indices, 0)),
            lambda: (*_moments(values, values, weights), _slice_counts(indices, shape)),
        ]
        (distinct, sketch), others = side_by_side(jobs, WORK_PER_INDEX * indices.size)
        mean_weight, mean, rms, counts = others
        return cls(len(values), distinct, mean_weight, mean, rms, counts, sketch)

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        """The summary of all the parts' samples."""
        parts = [part for part in parts if part.count] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        count = sum(part.count for part in parts)
        weights = np.array([part.mean_weight * (part.count / count) for part in parts])
        means, rms = np.array([(part.mean, part.rms) for part in parts]).T
        slice_counts = zip(*(part.slice_counts for part in parts), strict=True)
        sketch = _lowest(np.concatenate([part.sketch for part in parts]))[1]
        distinct = len(sketch)
        if distinct == _SKETCH:  # The estimate is good to 1.6%, so 8% more is safely above.
            distinct = round(1.08 * _SKETCH * 2.0**64 / float(sketch[-1]))
        return cls(
            count,
            min(distinct, sum(part.distinct for part in parts)),
            float(weights.sum()),
            *_moments(means, rms, weights)[1:],
            [np.sum(counts, axis=0) for counts in slice_counts],
            sketch,
        )


def _slice_counts(indices: IntArray, shape: tuple[int, ...]) -> list[IntArray]:
    return [np.bincount(indices[:, mode], minlength=size) for mode, size in enumerate(shape)]


def _lowest(hashes: NDArray[np.uint64]) -> tuple[int, NDArray[np.uint64]]:
    """The number of different hashes, and the lowest of them. It sorts in place."""
    hashes.sort()
    is_first = np.append(True, hashes[1:] != hashes[:-1])
    distinct = int(np.count_nonzero(is_first))
    # This many suffice even if all the repeats are among them.
    front = _SKETCH + len(hashes) - distinct
    return distinct, hashes[:front][is_first[:front]][:_SKETCH].copy()


def _moments(values: Array, sizes: Array, weights: Array | None) -> tuple[float, float, float]:
    """The mean weight, the mean of ``values``, and the root mean square of ``sizes``."""
    peak = max(float(sizes.max()), -float(sizes.min())) or 1.0
    heaviest = 1.0 if weights is None else float(weights.max())
    shares = None if weights is None else weights / heaviest
    mean_share = 1.0 if shares is None else float(shares.mean())
    scaled = values / peak
    mean = float(np.average(scaled, weights=shares))
    np.square(scaled if sizes is values else sizes / peak, out=scaled)
    mean_square = float(np.average(scaled, weights=shares))
    return heaviest * mean_share, peak * mean, peak * math.sqrt(mean_square)
