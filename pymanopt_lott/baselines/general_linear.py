"""The paper's geometry Q: any cores, modulo invertible matrices on the bonds.

Its vertical vectors are ``V(A)_k = X_k A_k - A_{k-1} X_k`` for any square ``A_k``, so its
horizontal projection has ``r²`` unknowns a bond. In ``B_k = √2 H_k^½ A_k G_k^½`` the system's
diagonal blocks are the identity, and it goes to the same solvers as the left-orthogonal one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.baselines.frame import TwoSidedFrame, sandwich
from pymanopt_lott.geometry import linear_systems
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.gauge import coupling_tensor, vertical_vector
from pymanopt_lott.geometry.linear_systems import BlockTridiagonal, solve_by_sweeps
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right, right_product
from pymanopt_lott.tensor.train import TensorTrain, adopt


class GeneralLinearFrame(TwoSidedFrame):
    """The metric at a point, with the system of its horizontal projection."""

    def vertical_part(self, vector: Cores) -> list[Array]:
        """The orthogonal projection of a change of the cores onto the vertical space."""
        lowered, cores = self.lower(vector), self.cores
        right_side = [
            left
            @ (left_product(cores[k], lowered[k]) - right_product(lowered[k + 1], cores[k + 1]))
            @ right
            for k, (left, right) in enumerate(zip(*self._inverse_roots, strict=True))
        ]
        if max(block.size for block in right_side) <= linear_systems.MOST_DIRECT_UNKNOWNS:
            flat = self._factorization.solve([block.ravel() for block in right_side])
            solution = [x.reshape(block.shape) for x, block in zip(flat, right_side, strict=True)]
        else:
            ones = list(map(np.ones_like, right_side))
            solution = solve_by_sweeps(ones, self._from_left, self._from_right, right_side)
        unwhitened = zip(*self._inverse_roots, solution, strict=True)
        return vertical_vector(cores, [left @ x @ right / 2 for left, right, x in unwhitened])

    @cached_property
    def _inverse_roots(self) -> tuple[list[Array], list[Array]]:
        return _powers(self.lefts, -0.5), _powers(self.rights, -0.5)

    @cached_property
    def _orthogonal_cores(self) -> list[tuple[Array, Array]]:
        """Each inner core in its left-orthogonal form, and half its right-orthogonal one."""
        lefts, rights = self._inverse_roots
        left_forms = sandwich(_powers(self.lefts, 0.5), self.cores, lefts)
        right_forms = sandwich([r / 2 for r in rights], self.cores, _powers(self.rights, 0.5))
        return list(zip(left_forms[1:-1], right_forms[1:-1], strict=True))

    @cached_property
    def _factorization(self) -> BlockTridiagonal:
        couplings = [-coupling_tensor(*forms) for forms in self._orthogonal_cores]
        return BlockTridiagonal(len(self.cores[1]) ** 2, couplings)

    def _from_left(self, link: int, block: Array) -> Array:
        left_form, right_form = self._orthogonal_cores[link]
        return left_product(left_form, multiply_left(block, right_form))

    def _from_right(self, link: int, block: Array) -> Array:
        left_form, right_form = self._orthogonal_cores[link]
        return right_product(multiply_right(left_form, block), right_form)


class GeneralLinearTTQuotient(TensorTrainManifold[GeneralLinearFrame]):
    """Tensors of fixed TT-rank, as cores modulo the general linear group, under the full metric.

    The cores are unconstrained, so the retraction is plain addition.

    Args:
        shape: The mode sizes; two or more.
        rank: One int, the inner ranks, or all ``d + 1``.
        rng: The seed or generator for random points and tangent vectors.
    """

    def __init__(self, shape: Sequence[int], rank: RankLike, *, rng: Seed = None) -> None:
        super().__init__("General linear quotient manifold", shape, rank, rng)

    def projection(self, point: Cores, vector: Cores) -> TangentVector:
        """The closest horizontal vector to a change of the cores."""
        cores = self._cores(vector, "vector")
        vertical = self._frame(point).vertical_part(cores)
        return adopt(TangentVector, map(np.subtract, cores, vertical))

    def euclidean_to_riemannian_gradient(
        self, point: Cores, euclidean_gradient: Cores
    ) -> TangentVector:
        """The gradient under the metric, from the plain partial derivatives in the cores."""
        cores = self._cores(euclidean_gradient, "euclidean_gradient")
        return adopt(TangentVector, self._frame(point).lift(cores))

    def retraction(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """The cores ``X + ξ``."""
        return adopt(TensorTrain, self._step(point, tangent_vector))

    def transport(self, point_a: Cores, point_b: Cores, tangent_vector_a: Cores) -> TangentVector:
        """The projection at ``point_b``, which should be a retraction from ``point_a``."""
        return self.projection(point_b, tangent_vector_a)

    def _make_frame(self, cores: list[Array]) -> GeneralLinearFrame:
        return GeneralLinearFrame(cores)


def _powers(grams: list[Gram], exponent: float) -> list[Array]:
    return [gram.function(gram.values**exponent) for gram in grams]
