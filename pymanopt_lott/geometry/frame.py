"""What the geometry needs at one point, and a cache that keeps it between calls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from pymanopt_lott.base.saving import NOT_SAVED, saved_as
from pymanopt_lott.geometry.gauge import gauge_system
from pymanopt_lott.geometry.linear_systems import BondSystem
from pymanopt_lott.geometry.metric import Gram, GramChains, Metric, full_metric
from pymanopt_lott.tensor.batched import multiply_right
from pymanopt_lott.tensor.packed import PackedCores

T = TypeVar("T")

_REMEMBERED = 3  # Results of `lower` to cache: an optimizer reuses the same few vectors.


class Frame:
    """Left-orthogonal cores with their metric. Each part is computed when first needed.

    Attributes:
        radius: The longest step that the retraction takes from here, once `padding` has set it.
    """

    radius: float | None = None

    def __init__(self, cores: PackedCores, metric: Metric) -> None:
        self.cores = cores
        self._metric = metric
        self._lowered: tuple[tuple[PackedCores, PackedCores], ...] = ()

    @cached_property
    def chains(self) -> GramChains:
        """The recursion behind the Gram matrices."""
        return GramChains(self.cores, self._metric)

    @cached_property
    def gram(self) -> Gram:
        """``G_k`` for each bond."""
        return Gram(self.chains.matrices)

    @cached_property
    def gauge_system(self) -> BondSystem:
        """The linear system of the horizontal projection."""
        is_floored = self.gram.matrix is not self.chains.matrices
        return gauge_system(
            self.cores, self.gram, self.under_full_metric is self and not is_floored
        )

    @property
    def under_full_metric(self) -> "Frame":
        """The frame at the same cores whose Gram matrices are those of the unfoldings."""
        full = full_metric(len(self._metric) + 1)
        return self if self._metric == full else Frame(self.cores, full)

    def lower(self, vector: PackedCores) -> PackedCores:
        """``ξ_k G_k``: the plain gradient of ``g(ξ, ·)``."""
        for known, lowered in self._lowered:
            if known is vector and vector.is_untouched():
                return lowered
        lowered = multiply_right(vector, self.gram.matrix)
        self._lowered = (vector, lowered), *self._lowered[: _REMEMBERED - 1]
        return lowered

    def lift(self, covector: PackedCores) -> PackedCores:
        """``e_k G_k⁻¹``: the inverse of `lower`."""
        return multiply_right(covector, self.gram.inverse)

    def inner_product(self, vector_a: PackedCores, vector_b: PackedCores) -> float:
        """``g(a, b)``."""
        return self.lower(vector_a).dot(vector_b)


@saved_as("point cache")
@dataclass(eq=False)
class PointCache(Generic[T]):
    """Remembers what was computed at the two points that were last used.

    A caller may edit a core in place. So once views of a point's cores have been handed out, the
    point is recognised only by comparing its bytes. Values are computed from a private copy of the
    cores, which no caller can edit.
    """

    _entries: tuple[tuple[PackedCores, bytearray, T], ...] = field(default=(), metadata=NOT_SAVED)

    def get(self, cores: PackedCores, compute: Callable[[PackedCores], T]) -> T:
        """``compute(cores)``, for cores whose shapes and dtype never change."""
        entries = self._entries  # Replaced whole, so threads never see it half changed.
        for entry in entries:
            if (entry[0] is cores and cores.is_untouched()) or entry[1] == cores.flat.data:
                self._entries = entries if entry is entries[0] else entries[::-1]
                return entry[2]
        snapshot = bytearray(cores.flat.data)
        value = compute(cores.like(np.frombuffer(snapshot, cores.flat.dtype)))
        self._entries = ((cores, snapshot, value), *entries[:1])
        return value
