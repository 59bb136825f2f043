"""The paper's geometry Q: any cores, modulo invertible matrices on the bonds.

Its vertical vectors are ``V(A)_k = X_k A_k - A_{k-1} X_k`` for any square ``A_k``, so its
horizontal projection has ``r²`` unknowns a bond. In ``B_k = H_k^½ A_k G_k^½`` the system's
diagonal blocks are twice the identity, and the left-orthogonal geometry's solver takes it.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymanopt_lott.base.types import Cores, Seed
from pymanopt_lott.baselines.frame import TwoSidedFrame
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.gauge import without_vertical_part
from pymanopt_lott.geometry.linear_systems import BondSystem
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor.batched import between
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.train import TensorTrain, adopt


class GeneralLinearFrame(TwoSidedFrame):
    """The metric at a point, with the system of its horizontal projection."""

    @cached_property
    def gauge_system(self) -> BondSystem:
        """A core couples its bonds by its left-orthogonal and its right-orthogonal form."""
        left = _power(self.left, -0.5)
        right = _power(self.right, -0.5)
        left_forms = between(_power(self.left, 0.5), self.cores, left)
        right_forms = between(right, self.cores, _power(self.right, 0.5))
        scales = np.full(len(left.flat), 0.5**0.5)
        return BondSystem(left, right, left_forms, right_forms, scales, is_skew=False)


class GeneralLinearTTQuotient(TensorTrainManifold[GeneralLinearFrame]):
    """Tensors of fixed TT-rank, as unconstrained cores modulo invertible matrices on the bonds.

    Multiplying one core by an invertible matrix, and the next by its inverse, leaves the tensor as
    it is. All such cores count as one point. The metric weights the change of each core by the Gram
    matrices of all the cores on both sides of it, and the retraction is plain addition. Hu, Chen,
    Sun and Zhang call this geometry Q.

    Args:
        shape: The size of each of the ``d`` modes (axes). There must be two or more.
        rank: One int for every bond, the ``d - 1`` inner ranks, or all ``d + 1``.
        rng: The seed or generator for random points and tangent vectors.
    """

    def __init__(self, shape: Sequence[int], rank: RankLike, *, rng: Seed = None) -> None:
        super().__init__("General linear quotient manifold", shape, rank, rng)

    def projection(self, point: Cores, vector: Cores) -> TangentVector:
        """Remove from a change of the cores the part that leaves the tensor as it is.

        The result is the closest horizontal vector under the metric.
        """
        change = self._cores(vector, "vector")
        frame = self._frame(point)
        rest = without_vertical_part(frame.cores, frame.gauge_system, change, frame.lower(change))
        return adopt(TangentVector, rest)

    def euclidean_to_riemannian_gradient(
        self, point: Cores, euclidean_gradient: Cores
    ) -> TangentVector:
        """Convert the cost's partial derivatives in the cores to its Riemannian gradient."""
        cores = self._cores(euclidean_gradient, "euclidean_gradient")
        return adopt(TangentVector, self._frame(point).lift(cores))

    def retraction(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """Take a step, by adding the tangent vector to the cores."""
        return adopt(TensorTrain, self._step(point, tangent_vector))

    def transport(self, point_a: Cores, point_b: Cores, tangent_vector_a: Cores) -> TangentVector:
        """Move a tangent vector to ``point_b``, a retraction from ``point_a``, by projection."""
        return self.projection(point_b, tangent_vector_a)

    def _make_frame(self, cores: PackedCores) -> GeneralLinearFrame:
        return GeneralLinearFrame(cores)


def _power(gram: Gram, exponent: float) -> BondMatrices:
    return gram.function(gram.values**exponent)
