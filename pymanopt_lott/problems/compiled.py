"""The base of the problems whose cost and derivatives run as compiled code."""

import abc
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

import pymanopt

from pymanopt_lott.base.types import Cores
from pymanopt_lott.geometry.arguments import as_packed
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.tensor.packed import PackedCores, packing_of
from pymanopt_lott.tensor.ranks import core_shapes


class _HasCost(Protocol):
    cost: float


T = TypeVar("T", bound=_HasCost)


class CompiledProblem(pymanopt.Problem, abc.ABC, Generic[T]):
    """A Pymanopt problem that works on packed cores, and keeps one evaluation for each point.

    A subclass says how to evaluate a point, and gives the gradient and the Hessian in the cores.
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        preconditioner: Callable[[Cores, Cores], Cores] | None = None,
        has_riemannian_hessian: bool = False,
    ) -> None:
        self._packing = packing_of(tuple(core_shapes(manifold.shape, manifold.rank)))
        self._dtype = manifold.dtype
        self._evaluations: PointCache[T] = PointCache()
        order = len(manifold.shape)
        decorate = pymanopt.function.numpy(manifold)
        hessian = decorate(lambda *both: self._hessian_product(both[:order], both[order:]))
        super().__init__(
            manifold,
            decorate(lambda *cores: self.cost(cores)),
            euclidean_gradient=decorate(lambda *cores: list(self._plain_gradient(cores).copy())),
            euclidean_hessian=None if has_riemannian_hessian else hessian,
            riemannian_hessian=hessian if has_riemannian_hessian else None,
            preconditioner=preconditioner,
        )

    # Pymanopt's own versions of these two would take each point apart into its cores.
    def cost(self, point: Cores) -> float:
        """Return the cost at a point."""
        return self._at(point).cost

    def riemannian_gradient(self, point: Cores) -> Any:
        """Return the gradient at a point, under the manifold's metric."""
        return self.manifold.euclidean_to_riemannian_gradient(point, self._plain_gradient(point))

    @abc.abstractmethod
    def _evaluate(self, cores: PackedCores) -> T:
        """Evaluate the cost at a private copy of checked cores."""

    @abc.abstractmethod
    def _plain_gradient(self, point: Cores) -> PackedCores:
        """The partial derivatives in the cores."""

    @abc.abstractmethod
    def _hessian_product(self, point: Cores, vector: Cores) -> Any:
        """The Hessian times a vector."""

    def _at(self, point: Cores) -> T:
        return self._evaluations.get(self._packed(point), self._evaluate)

    def _packed(self, cores: Cores, name: str = "point") -> PackedCores:
        return as_packed(cores, self._packing, self._dtype, name)
