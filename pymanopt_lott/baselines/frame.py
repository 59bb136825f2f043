"""The full metric at cores that need not be orthogonal."""

from functools import cached_property

from pymanopt_lott.geometry.metric import Gram, GramChains, full_metric
from pymanopt_lott.tensor.batched import between, carry_rightward
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores


class TwoSidedFrame:
    """``g(ξ, η) = Σ_k <H_{k-1} ξ_k G_k, η_k>``.

    ``H_k`` and ``G_k`` are the Gram matrices of all the cores to the left and to the right
    of bond ``k``. So each term is the inner product of the tensors that ``ξ_k`` and ``η_k`` add.
    """

    def __init__(self, cores: PackedCores) -> None:
        self.cores = cores

    @cached_property
    def left(self) -> Gram:
        """``H_k`` for each bond."""
        start = BondMatrices.zeros(self.cores)
        start.flat[0] = 1
        return Gram(carry_rightward(self.cores, start))

    @cached_property
    def right(self) -> Gram:
        """``G_k`` for each bond."""
        return Gram(GramChains(self.cores, full_metric(len(self.cores))).matrices)

    def lower(self, vector: PackedCores) -> PackedCores:
        """``H_{k-1} ξ_k G_k``."""
        return between(self.left.matrix, vector, self.right.matrix)

    def lift(self, covector: PackedCores) -> PackedCores:
        """``H_{k-1}⁻¹ e_k G_k⁻¹``: the inverse of `lower`."""
        return between(self.left.inverse, covector, self.right.inverse)

    def inner_product(self, vector_a: PackedCores, vector_b: PackedCores) -> float:
        """``g(a, b)``."""
        return self.lower(vector_a).dot(vector_b)
