"""The next eigenvalue of ``A x = λ B x``, by Hotelling's deflation.

A penalty on the overlap with each eigenvector that is known raises its eigenvalue above the next.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.operators.environments import PackedOperator, Sandwich
from pymanopt_lott.problems.eigenvalue import RayleighQuotient
from pymanopt_lott.problems.hermitian import Evaluation, HermitianProblem
from pymanopt_lott.problems.operator import HermitianOperator
from pymanopt_lott.tensor.packed import PackedCores


class NextLevel(HermitianProblem):
    """``(<x, A x> + Σ |<x, u>|²) / <x, B x>``, where ``u`` runs over the trains to be ``avoided``.

    It is for optimizers of first order, and its Hessian must not be used.
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        operator: HermitianOperator,
        mass: PackedOperator | None,
        avoided: Sequence[PackedCores],
        is_ill_conditioned: bool,
    ) -> None:
        self._mass = mass
        self._avoided = avoided
        self._is_ill_conditioned = is_ill_conditioned
        super().__init__(manifold, operator)

    def _evaluate(self, cores: PackedCores) -> Evaluation:
        energy = _PenalizedEnergy(cores, self._operator.laid_out, self._avoided)
        square = _PlainSquare(cores) if self._mass is None else Sandwich(cores, self._mass, cores)
        if square.value < 0:
            raise ValueError("mass is not positive definite: <x, B x> is negative for some x.")
        return RayleighQuotient(
            cores, self._operator, energy, cast(Sandwich, square), self._is_ill_conditioned
        )


class _PlainSquare:
    """``<x, x>`` from the last core alone, which is right on the manifold and spares two sweeps."""

    def __init__(self, cores: PackedCores) -> None:
        self._last = cores.like(np.zeros_like(cores.flat))
        self._last.flat[cores.packing.starts[-2] :] = cores.flat[cores.packing.starts[-2] :]
        self.value = self._last.dot(self._last)

    def gradient(self) -> PackedCores:
        return self._last


class _PenalizedEnergy(Sandwich):
    def __init__(
        self, cores: PackedCores, operator: PackedOperator, avoided: Sequence[PackedCores]
    ) -> None:
        super().__init__(cores, operator, cores)
        self._overlaps = [Sandwich(cores, operator.identity(), train) for train in avoided]
        self.value += sum(float(abs(overlap.lefts[-1])) ** 2 for overlap in self._overlaps)

    def gradient(self) -> PackedCores:
        gradient = super().gradient()
        for overlap in self._overlaps:
            gradient.flat += overlap.lefts[-1].conjugate() * overlap.gradient().flat
        return gradient
