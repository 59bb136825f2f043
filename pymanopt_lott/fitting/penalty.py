"""The penalty on the rank, a term of the objective.

    Σ_k (μ_k / 2) log det(I + G_k / ε_k²)

The eigenvalues of the full metric's ``G_k`` are the squared singular values of unfolding
``k``, so the penalty depends on the tensor alone. It barely shrinks a singular value far
above ``ε``, and acts as a ridge on one below. So, unlike a ridge or a nuclear norm, it
removes superfluous directions and keeps weak true ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.fitting.terms import Expansion
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.tensor.batched import carry_rightward, multiply_left, multiply_right
from pymanopt_lott.tensor.packed import PackedCores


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
        gram = frame.gram
        ranks = frame.cores.packing.ranks
        weights, squares = (each.repeat(ranks) for each in self._on_all_bonds)
        # Twice the derivative in each G_k, which also reaches the bonds to its left.
        own = gram.function(weights / (squares + gram.values))
        multipliers = carry_rightward(frame.cores, own).clear_ends()

        def curvature(direction: PackedCores) -> list[float]:
            lowered = frame.lower(direction)
            return [
                multiply_left(multipliers, direction).dot(lowered),
                multiply_right(direction, multipliers).dot(lowered),
            ]

        value = float(weights @ np.log1p(gram.values / squares)) / 2
        return Expansion(value, lambda: multiply_left(multipliers, frame.cores), curvature)

    @cached_property
    def _on_all_bonds(self) -> tuple[Array, Array]:
        """``μ_k`` and ``ε_k²``, with no weight on the two end bonds."""
        return np.hstack([0, self.weights, 0]), np.hstack([1, self.smoothings**2, 1])
