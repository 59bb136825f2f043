"""The penalty on the rank, a term of the objective.

    Σ_k (μ_k / 2) log det(I + G_k / ε_k²)

The eigenvalues of the full metric's ``G_k`` are the squared singular values of unfolding
``k``, so the penalty depends on the tensor alone. It barely shrinks a singular value far
above ``ε``, and acts as a ridge on one below. So, unlike a ridge or a nuclear norm, it
removes spare directions and spares weak true ones.
"""

from dataclasses import dataclass

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.problems.terms import Expansion
from pymanopt_lott.tensor.algebra import dot
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right


@dataclass(frozen=True)
class Penalty:
    """The penalty with a weight ``μ_k`` and a smoothing ``ε_k`` for each bond."""

    weights: Array
    smoothings: Array

    def scaled(self, factor: float) -> "Penalty":
        """The penalty for noise that is ``factor`` times as large."""
        return Penalty(factor**2 * self.weights, factor * self.smoothings)

    def at(self, frame: Frame) -> Expansion:
        """The curvature is that of the quadratic that bounds the penalty from above."""
        multipliers = self._multipliers(frame)

        def gradient() -> list[Array]:
            first, *others = frame.cores
            return [np.zeros_like(first), *map(multiply_left, multipliers, others)]

        def curvature(direction: Cores) -> list[float]:
            lowered = frame.lower(direction)
            return [
                dot(list(map(multiply_left, multipliers, direction[1:])), lowered[1:]),
                dot(list(map(multiply_right, direction, multipliers)), lowered[:-1]),
            ]

        bonds = zip(self.weights, self.smoothings, frame.grams, strict=True)
        value = sum(float(mu * np.log1p(gram.values / eps**2).sum()) for mu, eps, gram in bonds)
        return Expansion(0.5 * value, gradient, curvature)

    def _multipliers(self, frame: Frame) -> list[Array]:
        """Twice the derivative in each ``G_k``, which also reaches the bonds to its left.

        ``A_k = μ_k (ε_k² + G_k)⁻¹ + L(X_k)ᵀ L(A_{k-1} X_k)``.
        """
        result: list[Array] = []
        for k, (core, gram) in enumerate(zip(frame.cores, frame.grams, strict=False)):
            own = gram.function(self.weights[k] / (self.smoothings[k] ** 2 + gram.values))
            result.append(own + left_product(core, multiply_left(result[-1], core)) if k else own)
        return result
