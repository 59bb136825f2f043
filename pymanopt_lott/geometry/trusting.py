"""The manifold for a caller inside this package."""

from typing import Any

from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.algebra import dot


class TrustingQuotient(LeftOrthogonalTTQuotient):
    """The same geometry, for one optimizer that makes valid points and never edits them.

    So it checks nothing, and knows a point or a vector again by its identity.
    """

    _last_frame: tuple[Any, Any] = (None, None)
    _last_lowered: tuple[Any, list[Array]] = (None, [])

    def inner_product(
        self, point: Cores, tangent_vector_a: Cores, tangent_vector_b: Cores
    ) -> float:
        """The metric. Products with one first vector, such as the gradient, share their work."""
        if self._last_lowered[0] is not tangent_vector_a:
            self._last_lowered = tangent_vector_a, self._frame(point).lower(tangent_vector_a)
        return dot(self._last_lowered[1], tangent_vector_b)

    def _frame(self, point: Any) -> Frame:
        if self._last_frame[0] is not point[-1]:  # Every step makes a new last core.
            self._last_frame = point[-1], Frame(list(point), self.metric)
        frame: Frame = self._last_frame[1]
        return frame

    def _cores(self, value: Any, name: str) -> list[Array]:
        return list(value)

    def _step(self, point: Cores, tangent_vector: Cores) -> list[Array]:
        return [core + change for core, change in zip(point, tangent_vector, strict=True)]
