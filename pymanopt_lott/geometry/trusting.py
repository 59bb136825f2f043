"""The manifold for a caller inside this package."""

from pymanopt_lott.base.types import Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.tensor.packed import PackedCores


class TrustingQuotient(LeftOrthogonalTTQuotient):
    """The same geometry, for an optimizer that rejects a step that overflows by its cost."""

    def frame(self, point: Cores) -> Frame:
        """The frame at ``point``: the same object for as long as the point stays the same."""
        return self._frame(point)

    def packed(self, vector: Cores) -> PackedCores:
        """A vector, in the form that a frame takes."""
        return self._cores(vector, "tangent_vector")

    def _check(self, cores: PackedCores) -> None:
        pass

    def _step(self, point: Cores, tangent_vector: Cores) -> PackedCores:
        return self._frame(point).cores + self.packed(tangent_vector)


def compile_geometry() -> None:
    """Compile what a descent calls, or load it from disk, unless this process already has."""
    manifold = TrustingQuotient((1, 1), 1, rng=0)
    point = manifold.random_point()
    manifold.retraction(point, manifold.euclidean_to_riemannian_gradient(point, point))
