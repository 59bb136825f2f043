"""The full metric at cores that need not be orthogonal."""

from functools import cached_property

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.metric import Gram, GramChains, full_metric
from pymanopt_lott.tensor.algebra import dot
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right


class TwoSidedFrame:
    """``g(ξ, η) = Σ_k <H_{k-1} ξ_k G_k, η_k>``.

    ``H_k`` and ``G_k`` are the Gram matrices of all the cores to the left and to the right
    of bond ``k``. So each term is the inner product of the tensors that ``ξ_k`` and ``η_k`` add.
    """

    def __init__(self, cores: Cores) -> None:
        self.cores = cores

    @cached_property
    def lefts(self) -> list[Gram]:
        """``H_k`` for each of the ``d - 1`` bonds."""
        matrices = [left_product(self.cores[0], self.cores[0])]
        for core in self.cores[1:-1]:
            matrices.append(left_product(core, multiply_left(matrices[-1], core)))
        return list(map(Gram, matrices))

    @cached_property
    def rights(self) -> list[Gram]:
        """``G_k`` for each of the ``d - 1`` bonds."""
        return list(map(Gram, GramChains(self.cores, full_metric(len(self.cores))).matrices()))

    def lower(self, vector: Cores) -> list[Array]:
        """``H_{k-1} ξ_k G_k``."""
        return sandwich([g.matrix for g in self.lefts], vector, [g.matrix for g in self.rights])

    def lift(self, covector: Cores) -> list[Array]:
        """``H_{k-1}⁻¹ e_k G_k⁻¹``: the inverse of `lower`."""
        return sandwich([g.inverse for g in self.lefts], covector, [g.inverse for g in self.rights])

    def inner_product(self, vector_a: Cores, vector_b: Cores) -> float:
        """``g(a, b)``."""
        return dot(self.lower(vector_a), vector_b)


def sandwich(lefts: list[Array], cores: Cores, rights: list[Array]) -> list[Array]:
    """Each core between the matrices of its two bonds; the ends have one bond."""
    first, *others = [*map(multiply_right, cores, rights), cores[-1]]
    return [first, *map(multiply_left, lefts, others)]
