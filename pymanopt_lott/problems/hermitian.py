"""The base of the eigenvalue and linear problems."""

from functools import cached_property
from typing import Any, Protocol

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, precondition
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.problems.compiled import CompiledProblem
from pymanopt_lott.problems.operator import as_hermitian
from pymanopt_lott.tensor.packed import PackedCores


class Evaluation(Protocol):
    """A cost at one point. Its derivatives are plain ones, in the cores."""

    cost: float

    @cached_property
    def gradient(self) -> PackedCores:
        """The gradient."""

    @cached_property
    def solver(self) -> CoreSolver | None:
        """The preconditioner's solver of each core's block, or None if that would not pay."""

    def hessian(self, direction: PackedCores) -> PackedCores:
        """The Hessian times a direction."""


class HermitianProblem(CompiledProblem[Evaluation]):
    """A problem of a Hermitian operator, whose subclass gives an `Evaluation`."""

    def __init__(self, manifold: TensorTrainManifold[Any], operator: Any) -> None:
        manifold = as_manifold(manifold)
        self._operator = as_hermitian(operator, manifold.shape, manifold.dtype)
        has_blocks = isinstance(manifold, LeftOrthogonalTTQuotient)
        super().__init__(self._to_start_from(manifold), self._precondition if has_blocks else None)

    def _to_start_from(self, manifold: TensorTrainManifold[Any]) -> TensorTrainManifold[Any]:
        """The manifold whose random points the optimizers get."""
        return manifold

    def _plain_gradient(self, point: Cores) -> PackedCores:
        return self._at(point).gradient

    def _hessian_product(self, point: Cores, vector: Cores) -> list[Array]:
        return list(self._at(point).hessian(self._packed(vector, "tangent_vector")))

    def _precondition(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        return precondition(self.manifold, point, tangent_vector, self._at(point).solver)
