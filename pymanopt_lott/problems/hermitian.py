"""What the problems of a Hermitian operator share: their checks, and one evaluation a point."""

import abc
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pymanopt
from numpy.typing import DTypeLike

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_operator, in_field
from pymanopt_lott.geometry.arguments import as_packed
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, precondition
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.problems.core_solver import CoreSolvers, Mode, modes_of
from pymanopt_lott.tensor.algebra import add
from pymanopt_lott.tensor.environments import Operator
from pymanopt_lott.tensor.packed import PackedCores, packing_of
from pymanopt_lott.tensor.ranks import core_shapes
from pymanopt_lott.tensor.sweeps import array_norm, left_unfolding, multiply_left

_ASYMMETRY = 1e-10  # Up to this share of an operator's norm, it is put down to rounding.


class Evaluation(Protocol):
    """A cost at one point. Its derivatives are plain ones, in the cores."""

    cost: float

    @cached_property
    def gradient(self) -> PackedCores:
        """The gradient."""

    @cached_property
    def solver(self) -> CoreSolver | None:
        """For the preconditioner, if the operator's blocks are worth solving."""

    def hessian(self, direction: PackedCores) -> PackedCores:
        """The Hessian's product."""


class HermitianProblem(pymanopt.Problem, abc.ABC):
    """A problem whose subclass gives an `Evaluation`."""

    def __init__(self, manifold: TensorTrainManifold[Any], operator: Any) -> None:
        manifold = as_manifold(manifold)
        self._form = packing_of(tuple(core_shapes(manifold.shape, manifold.rank))), manifold.dtype
        self._cores = _as_hermitian(operator, manifold.shape, manifold.dtype)
        self._operator = Operator.of(self._cores)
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
        """At checked cores, which no caller can reach."""

    def _to_start_from(self, manifold: TensorTrainManifold[Any]) -> TensorTrainManifold[Any]:
        """The manifold whose random points the optimizers get."""
        return manifold

    @cached_property
    def _modes(self) -> list[Mode]:
        return modes_of(self._cores)

    @cached_property
    def _solvers(self) -> CoreSolvers:
        return CoreSolvers(self._modes)

    def _at(self, point: Cores) -> Evaluation:
        return self._evaluations.get(as_packed(point, *self._form, "point"), self._evaluate)

    def _hessian(self, point: Cores, vector: Cores) -> list[Array]:
        return list(self._at(point).hessian(as_packed(vector, *self._form, "tangent_vector")))

    def _precondition(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        return precondition(self.manifold, point, tangent_vector, self._at(point).solver)


def _as_hermitian(operator: Any, shape: tuple[int, ...], dtype: DTypeLike) -> list[Array]:
    cores = as_operator(operator, "operator")
    if len(cores) != len(shape):
        raise ValueError(f"operator has {len(cores)} cores: the manifold has {len(shape)} modes.")
    for k, (core, size) in enumerate(zip(cores, shape, strict=True)):
        if core.shape[1:3] != (size, size):
            raise ValueError(
                f"operator[{k}] has shape {core.shape}: the manifold needs "
                f"{(len(core), size, size, core.shape[3])}."
            )
    cores = [in_field(core, dtype, "operator") for core in cores]
    if (asymmetry := _asymmetry(cores)) > _ASYMMETRY:
        raise ValueError(
            f"operator is not Hermitian: it differs from its adjoint by {asymmetry:.1e} of its "
            "norm. Is the adjoint of some term missing?"
        )
    return cores


def _asymmetry(cores: Cores) -> float:
    """``‖A - Aᴴ‖ / ‖A‖``, by one sweep over both that keeps their size at 1."""
    both = add(
        *(
            [core.reshape(len(core), -1, core.shape[3]) for core in each]
            for each in (cores, [core.swapaxes(1, 2).conj() for core in cores])
        )
    )
    remainder: Any = np.ones((1, 1))
    for core in both[:-1]:
        remainder = np.linalg.qr(left_unfolding(multiply_left(remainder, core)), "r")
        remainder /= array_norm(remainder) or 1.0
    half = len(cores[-1])
    own, other = (multiply_left(remainder[:, part], both[-1][part]) for part in np.s_[:half, half:])
    return array_norm(own - other) / (array_norm(own) or 1.0)
