"""The misfit plus a penalty on the rank.

    cost = misfit + Σ_k (μ_k / 2) log det(I + G_k / ε_k²)

The eigenvalues of the full metric's ``G_k`` are the squared singular values of unfolding
``k``, so the penalty depends on the tensor alone. It barely shrinks a singular value far
above ``ε``, and acts as a ridge on one below. So, unlike a ridge or a nuclear norm, it
removes spare directions and spares weak true ones.
"""

from dataclasses import dataclass

import numpy as np
import pymanopt

from pymanopt_lott.completion.misfit import Misfit
from pymanopt_lott.geometry import projections
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.algebra import dot
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right


@dataclass(frozen=True)
class Penalty:
    """``μ_k`` and ``ε_k`` for each bond."""

    weights: Array
    smoothings: Array

    def scaled(self, factor: float) -> "Penalty":
        """The penalty for a noise level that is ``factor`` times this one's."""
        return Penalty(factor**2 * self.weights, factor * self.smoothings)

    def value(self, frame: Frame) -> float:
        """The penalty at a point."""
        return 0.5 * sum(
            float(weight * np.log1p(gram.values / smoothing**2).sum())
            for weight, smoothing, gram in zip(
                self.weights, self.smoothings, frame.grams, strict=True
            )
        )

    def multipliers(self, frame: Frame) -> list[Array]:
        """Twice the derivative in each ``G_k``, which also reaches the bonds to its left.

        ``A_k = μ_k (ε_k² + G_k)⁻¹ + L(X_k)ᵀ L(A_{k-1} X_k)``.
        """
        result: list[Array] = []
        for k, (core, gram) in enumerate(zip(frame.cores, frame.grams, strict=False)):
            own = gram.function(self.weights[k] / (self.smoothings[k] ** 2 + gram.values))
            result.append(own + left_product(core, multiply_left(result[-1], core)) if k else own)
        return result


class PenalizedCost:
    """The penalised cost, for an optimizer that asks for a gradient only at its last trial.

    A trial point is nearly always accepted, so one pass gives the cost and the gradient.

    Attributes:
        misfit: The misfit alone, at the point of the last gradient.
    """

    def __init__(
        self, manifold: LeftOrthogonalTTQuotient, misfit: Misfit, penalty: Penalty | None
    ) -> None:
        self._manifold, self._misfit, self._penalty = manifold, misfit, penalty

    def problem(self) -> pymanopt.Problem:
        """This cost as a Pymanopt problem."""
        decorate = pymanopt.function.numpy(self._manifold)
        return pymanopt.Problem(
            self._manifold,
            decorate(lambda *cores: self._evaluate(cores)),
            riemannian_gradient=decorate(lambda *cores: self._gradient(cores)),
        )

    def _evaluate(self, point: Cores) -> float:
        self._trial = self._misfit.cost_and_gradient(point)
        extra = self._penalty.value(self._manifold._frame(point)) if self._penalty else 0.0
        return self._trial[0] + extra

    def _gradient(self, point: Cores) -> TangentVector:
        """The gradient at the point whose cost was taken last."""
        frame = self._frame = self._manifold._frame(point)
        self.misfit, partials = self._trial
        vector = frame.lift(partials)
        if self._penalty:
            self._multipliers = self._penalty.multipliers(frame)
            for k, multiplier in enumerate(self._multipliers, start=1):
                vector[k] = vector[k] + multiply_left(multiplier, frame.cores[k])
        return TangentVector._adopt(projections.tangent_projection(frame, vector))

    def curvature(self, point: Cores, direction: Cores) -> float:
        """The Gauss-Newton curvature, plus that of the quadratic that bounds the penalty."""
        curvature = self._misfit.curvature(point, direction)
        if self._penalty:
            lowered = self._frame.lower(direction)
            curvature += dot(
                list(map(multiply_left, self._multipliers, direction[1:])), lowered[1:]
            )
            curvature += dot(list(map(multiply_right, direction, self._multipliers)), lowered[:-1])
        return curvature
