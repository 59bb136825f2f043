"""The base of the eigenvalue and linear problems, which caches one evaluation for each point."""

import abc
from functools import cached_property
from typing import Any, Protocol

import pymanopt

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.arguments import as_packed
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, precondition
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.problems.operator import as_hermitian
from pymanopt_lott.tensor.packed import PackedCores, packing_of
from pymanopt_lott.tensor.ranks import core_shapes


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


class HermitianProblem(pymanopt.Problem, abc.ABC):
    """A problem whose subclass gives an `Evaluation`."""

    def __init__(self, manifold: TensorTrainManifold[Any], operator: Any) -> None:
        manifold = as_manifold(manifold)
        self._form = packing_of(tuple(core_shapes(manifold.shape, manifold.rank))), manifold.dtype
        self._operator = as_hermitian(operator, manifold.shape, manifold.dtype)
        self._evaluations: PointCache[Evaluation] = PointCache()
        decorate, order = pymanopt.function.numpy(manifold), len(manifold.shape)
        has_blocks = isinstance(manifold, LeftOrthogonalTTQuotient)
        super().__init__(
            self._to_start_from(manifold),
            decorate(lambda *cores: self._cost_at(cores)),
            euclidean_gradient=decorate(lambda *cores: list(self._at(cores).gradient.copy())),
            euclidean_hessian=decorate(lambda *both: self._hessian(both[:order], both[order:])),
            preconditioner=self._precondition if has_blocks else None,
        )
        # Pymanopt's own wrappers of these two would take each point apart into its cores.
        self._cost, self._riemannian_gradient = self._cost_at, self._gradient_at

    def _cost_at(self, point: Cores) -> float:
        return self._at(point).cost

    def _gradient_at(self, point: Cores) -> Any:
        return self.manifold.euclidean_to_riemannian_gradient(point, self._at(point).gradient)

    @abc.abstractmethod
    def _evaluate(self, cores: PackedCores) -> Evaluation:
        """Evaluate the cost at a private copy of checked cores."""

    def _to_start_from(self, manifold: TensorTrainManifold[Any]) -> TensorTrainManifold[Any]:
        """The manifold whose random points the optimizers get."""
        return manifold

    def _at(self, point: Cores) -> Evaluation:
        return self._evaluations.get(as_packed(point, *self._form, "point"), self._evaluate)

    def _hessian(self, point: Cores, vector: Cores) -> list[Array]:
        return list(self._at(point).hessian(as_packed(vector, *self._form, "tangent_vector")))

    def _precondition(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        return precondition(self.manifold, point, tangent_vector, self._at(point).solver)
