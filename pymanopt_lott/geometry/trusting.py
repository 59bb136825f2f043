"""The manifold without its argument checks, for the package's own optimizers."""

from typing import Any

from pymanopt_lott.base.types import Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.tensor.packed import PackedCores


class TrustingQuotient(LeftOrthogonalTTQuotient):
    """The same geometry, for an optimizer that edits no core and rejects a step that overflows.

    So nothing needs a check or a copy, and the points and vectors that it makes are packed cores.
    """

    _latest: tuple[Cores, Frame] | None = None

    def frame(self, point: Cores) -> Frame:
        """The frame at ``point``: the same object until another point is asked for."""
        if self._latest is None or self._latest[0] is not point:
            self._latest = point, self._make_frame(self.packed(point))
        return self._latest[1]

    _frame = frame

    def packed(self, vector: Cores) -> PackedCores:
        """A point or a vector, in the form that a frame takes."""
        return vector if type(vector) is PackedCores else self._cores(vector, "tangent_vector")

    def inner_product(
        self, point: Cores, tangent_vector_a: Cores, tangent_vector_b: Cores
    ) -> float:
        """The inner product of two vectors under the metric."""
        vector_a = self.packed(tangent_vector_a)
        vector_b = self.packed(tangent_vector_b)
        return self.frame(point).inner_product(vector_a, vector_b)

    def retraction(self, point: Cores, tangent_vector: Cores) -> Any:
        """The cores ``X + ξ``, made left-orthogonal again."""
        cores = self.packed(point) + self.packed(tangent_vector)
        self._retract(cores)
        return cores


def compile_geometry() -> None:
    """Compile what a descent calls, or load it from disk, unless this process already has."""
    manifold = TrustingQuotient((1, 1), 1, rng=0)
    point = manifold.random_point()
    gradient = manifold.euclidean_to_riemannian_gradient(point, point)
    manifold.inner_product(point, gradient, gradient)
    manifold.retraction(point, gradient)
