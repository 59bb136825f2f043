"""The paper's geometry E: fixed-rank tensors as a submanifold of all tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.baselines.frame import TwoSidedFrame
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor.algebra import derivative, inner_gradient
from pymanopt_lott.tensor.batched import left_product, matmul, multiply_left, multiply_right
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.train import TensorTrain, adopt


class EmbeddedTT(TensorTrainManifold[TwoSidedFrame]):
    """Tensors of fixed TT-rank, as a submanifold of the space of all tensors of that shape.

    The metric is the Frobenius inner product, and the retraction is rounding by truncated SVDs (the
    TT-SVD). Hu, Chen, Sun and Zhang call this geometry E.

    A tangent vector stands for the tensor that `pushforward` gives, which is a sum with a term for
    each core. It is stored as the one change of the cores that makes those terms orthogonal, in
    which each core but the last moves orthogonally to itself: ``L(X_k)ᵀ L(H_{k-1} ξ_k) = 0``. Here
    ``X_k`` is core ``k``, ``ξ_k`` is its change, ``H_{k-1}`` is the Gram matrix of the cores before
    it, and ``L`` reshapes a core to a matrix with a column for each index of its right bond.

    Args:
        shape: The size of each of the ``d`` modes (axes). There must be two or more.
        rank: One int for every bond, the ``d - 1`` inner ranks, or all ``d + 1``.
        rng: The seed or generator for random points and tangent vectors.
    """

    def __init__(self, shape: Sequence[int], rank: RankLike, *, rng: Seed = None) -> None:
        super().__init__("Embedded manifold", shape, rank, rng)

    def projection(self, point: Cores, vector: Any) -> TangentVector:
        """Project a full array, a `TensorTrain` or a change of the cores onto the tangent space."""
        if not isinstance(vector, np.ndarray | TensorTrain):
            return self.transport(point, point, vector)
        return self._project(point, self._tensor(vector))

    def euclidean_to_riemannian_gradient(
        self, point: Cores, euclidean_gradient: Cores
    ) -> TangentVector:
        """Convert the cost's partial derivatives in the cores to its Riemannian gradient.

        That is the gradient in the tensor's entries, projected onto the tangent space.
        """
        frame = self._frame(point)
        vector = frame.lift(self._cores(euclidean_gradient, "euclidean_gradient"))
        overlap = left_product(multiply_left(frame.left.matrix, frame.cores), vector)
        vector -= multiply_right(frame.cores, matmul(frame.left.inverse, overlap).clear_ends())
        return adopt(TangentVector, vector)

    def retraction(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """Add the tangent vector to the tensor, and round the sum to the manifold's ranks.

        Before it is rounded, the sum has at most twice those ranks.
        """
        last = self._step(point, tangent_vector)[-1]
        moved = [*self._cores(tangent_vector, "tangent_vector")[:-1], last]
        total = derivative(self._frame(point).cores, moved)
        return adopt(TensorTrain, round_cores(total, self.rank))

    def transport(self, point_a: Cores, point_b: Cores, tangent_vector_a: Cores) -> TangentVector:
        """Project the tensor that a vector stands for onto the tangent space at ``point_b``."""
        return self._project(point_b, self.pushforward(point_a, tangent_vector_a))

    def _project(self, point: Cores, tensor: Cores | Array) -> TangentVector:
        partials = inner_gradient(self._frame(point).cores, tensor)
        return self.euclidean_to_riemannian_gradient(point, partials)

    def _make_frame(self, cores: PackedCores) -> TwoSidedFrame:
        return TwoSidedFrame(cores)
