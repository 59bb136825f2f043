"""What the fitting code asks of observed data, wherever it is stored."""

import abc
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.completion.misfit import Misfit
from pymanopt_lott.kernels.types import Array, IntArray
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.train import TensorTrain

_SKETCH = 4096


class SliceUnits(NamedTuple):
    """A unit for the values of each slice of one mode."""

    mode: int
    units: Array


@dataclass(frozen=True)
class Selection:
    """A share of the samples, in chosen units.

    Each index hashes to a place on a circle of length 1, and the arc of length ``share``
    from ``start`` is selected. So repeats of an index stay together, and shards need not
    know of each other.
    """

    value_unit: float = 1.0
    weight_unit: float = 1.0
    seed: int = 0
    start: float = 0.0
    share: float = 1.0
    slice_units: SliceUnits | None = None

    def contains(self, indices: IntArray) -> NDArray[np.bool_]:
        """Which of the indices are selected."""
        position = (fingerprints(indices, self.seed) >> 32).astype(np.uint32)
        first, last = (round(place * 2**32) for place in (self.start, self.start + self.share))
        return position - np.uint32(first % 2**32) < last - first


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

    @classmethod
    def of(cls, indices: IntArray, values: Array, weights: Array | None, shape: Shape) -> Self:
        """Summarise samples of positive weight, without overflow or underflow."""
        counts: list[IntArray] = [
            np.bincount(indices[:, mode], minlength=size) for mode, size in enumerate(shape)
        ]
        if not len(values):
            return cls(0, 0, 0.0, 0.0, 0.0, counts, np.empty(0, np.uint64))
        hashes = fingerprints(indices, 0)
        hashes.sort()
        hashes = hashes[np.append(True, hashes[1:] != hashes[:-1])]
        distinct, sketch = len(hashes), hashes[:_SKETCH].copy()
        del hashes
        return cls(len(values), distinct, *_moments(values, values, weights), counts, sketch)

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
        sketch = np.unique(np.concatenate([part.sketch for part in parts]))[:_SKETCH]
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


class SampleSource(abc.ABC):
    """Observed entries of a tensor: `Samples`, or their distributed kin."""

    _shape: Shape

    @property
    def shape(self) -> Shape:
        """The shape of the whole tensor."""
        return self._shape

    @abc.abstractmethod
    def __len__(self) -> int:
        """The number of samples."""

    @abc.abstractmethod
    def _reduce(self, function: Callable[..., Any], combine: Callable[..., Any], *rest: Any) -> Any:
        """``combine`` of the list of ``function(samples, *rest)``, over the local `Samples`."""

    @abc.abstractmethod
    def _summary(self, selection: Selection) -> Summary:
        """Statistics of the selected samples."""

    @abc.abstractmethod
    def _misfit(self, selection: Selection) -> Misfit:
        """The misfit of the selected samples."""

    @abc.abstractmethod
    def _fill(self, tensor: TensorTrain) -> Any:
        """The full array: the samples where there are any, and ``tensor`` elsewhere."""


def fingerprints(indices: IntArray, seed: int) -> NDArray[np.uint64]:
    """A 64-bit hash of each index. Unlike a flat index, it works for any shape."""
    state = np.full(len(indices), seed, dtype=np.uint64)
    for column in (*indices.T, np.uint64(1)):  # One more round mixes the last mode well.
        state += column
        state *= np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> 29
    return state


def _moments(values: Array, sizes: Array, weights: Array | None) -> tuple[float, float, float]:
    """The mean weight, the mean of ``values``, and the root mean square of ``sizes``."""
    peak = max(float(sizes.max()), -float(sizes.min())) or 1.0
    heaviest = 1.0 if weights is None else float(weights.max())
    shares = None if weights is None else weights / heaviest
    mean_share = 1.0 if shares is None else float(shares.mean())
    mean = float(np.average(values / peak, weights=shares))
    mean_square = float(np.average(np.square(sizes / peak), weights=shares))
    return heaviest * mean_share, peak * mean, peak * math.sqrt(mean_square)
