"""The manifold for a caller inside this package."""

import operator
from typing import Any

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.tensor.algebra import dot


class TrustingQuotient(LeftOrthogonalTTQuotient):
    """The same geometry, for an optimizer that makes valid points and never edits an array.

    So it checks nothing, and knows a point or a vector again by its identity. It holds what it
    remembers, so that no other object can take that identity.
    """

    _last_frame: Frame | None = None
    _last_lowered: tuple[Any, Any, list[Array]] = (None, None, [])

    def inner_product(
        self, point: Cores, tangent_vector_a: Cores, tangent_vector_b: Cores
    ) -> float:
        """The metric. Products of one first vector at one point share their work."""
        frame, (known_frame, known_vector, lowered) = self.frame(point), self._last_lowered
        if known_frame is not frame or known_vector is not tangent_vector_a:
            lowered = frame.lower(tangent_vector_a)
            self._last_lowered = frame, tangent_vector_a, lowered
        return dot(lowered, tangent_vector_b)

    def frame(self, point: Cores) -> Frame:
        """The frame at ``point``: the same object for as long as the point stays the same."""
        if self._last_frame is None or not all(map(operator.is_, self._last_frame.cores, point)):
            self._last_frame = Frame(list(point), self.metric)
        return self._last_frame

    _frame = frame

    def _cores(self, value: Any, name: str) -> list[Array]:
        return list(value)

    def _step(self, point: Cores, tangent_vector: Cores) -> list[Array]:
        return [core + change for core, change in zip(point, tangent_vector, strict=True)]
