"""What the geometry needs at one point, and a cache that keeps it between calls."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.gauge import GaugeSystem
from pymanopt_lott.geometry.metric import Gram, GramChains, Metric, full_metric
from pymanopt_lott.tensor.algebra import dot
from pymanopt_lott.tensor.sweeps import multiply_right

T = TypeVar("T")


class Frame:
    """Left-orthogonal cores with their metric. Each part is computed when first needed."""

    def __init__(self, cores: Cores, metric: Metric) -> None:
        self.cores = cores
        self._metric = metric

    @cached_property
    def chains(self) -> GramChains:
        """The recursion behind the Gram matrices."""
        return GramChains(self.cores, self._metric)

    @cached_property
    def grams(self) -> list[Gram]:
        """``G_k`` for each of the ``d - 1`` bonds."""
        return [Gram(matrix) for matrix in self.chains.matrices()]

    @cached_property
    def gauge_system(self) -> GaugeSystem:
        """The linear system of the horizontal projection."""
        return GaugeSystem(self.cores, [gram.matrix for gram in self.grams])

    @property
    def under_full_metric(self) -> "Frame":
        """The frame at the same cores whose Gram matrices are those of the unfoldings."""
        full = full_metric(len(self.cores))
        return self if self._metric == full else Frame(self.cores, full)

    def lower(self, vector: Cores) -> list[Array]:
        """``ξ_k G_k``: the plain gradient of ``g(ξ, ·)``."""
        return [*map(multiply_right, vector, (gram.matrix for gram in self.grams)), vector[-1]]

    def lift(self, covector: Cores) -> list[Array]:
        """``e_k G_k⁻¹``: the inverse of `lower`."""
        return [*map(multiply_right, covector, (gram.inverse for gram in self.grams)), covector[-1]]

    def inner_product(self, vector_a: Cores, vector_b: Cores) -> float:
        """``g(a, b)``."""
        return dot(self.lower(vector_a), vector_b)


class PointCache(Generic[T]):
    """Remembers what was computed at the last two points.

    Points are compared by content, so a core edited in place is a new point. What is
    remembered is computed from a snapshot, which no caller can reach.
    """

    def __init__(self) -> None:
        self._entries: tuple[tuple[list[bytes], T], ...] = ()

    def get(self, cores: Cores, compute: Callable[[list[Array]], T]) -> T:
        """``compute(cores)``, for cores whose shapes and dtype never change."""
        buffers: list[Any] = list(map(np.ascontiguousarray, cores))
        entries = self._entries  # Replaced whole, so threads never see it half changed.
        for known, value in entries:
            if all(map(bytes.startswith, known, buffers)):  # This compares without a copy.
                return value
        key = [buffer.tobytes() for buffer in buffers]
        value = compute(
            [np.frombuffer(b, c.dtype).reshape(c.shape) for b, c in zip(key, cores, strict=True)]
        )
        self._entries = ((key, value), *entries[:1])
        return value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PointCache, ()
