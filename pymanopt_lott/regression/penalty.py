"""The penalty on the degrees of a function, added to that on its ranks.

    Σ_k Σ_j (μ_kj / 2) log(1 + w_kj / ε_kj²)

``w_kj`` is the squared norm of slice ``j`` of mode ``k``: all that the function holds of one degree
in one input. As with the ranks, a weak slice is suppressed, and a strong one barely shrinks.
"""

from dataclasses import dataclass

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.fitting.terms import Expansion
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.tensor.batched import (
    carry_leftward,
    carry_rightward,
    left_product,
    multiply_left,
    multiply_right,
    right_product,
)
from pymanopt_lott.tensor.packed import PackedCores


def slice_energies(frame: Frame) -> list[Array]:
    """The ``w_kj``, under the full metric."""
    pairs = zip(frame.cores, frame.lower(frame.cores), strict=True)
    return [np.maximum(np.einsum("ajb,ajb->j", core, lowered), 0) for core, lowered in pairs]


@dataclass(frozen=True)
class DegreePenalty(Penalty):
    """The rank penalty plus the degree penalty, which has a ``μ`` and an ``ε`` for each slice."""

    slice_weights: list[Array]
    slice_smoothings: list[Array]

    def scaled(self, factor: float) -> "DegreePenalty":
        """The penalty for noise that is ``factor`` times as large."""
        weights = [factor**2 * each for each in self.slice_weights]
        smoothings = [factor * each for each in self.slice_smoothings]
        return DegreePenalty(
            factor**2 * self.weights, factor * self.smoothings, weights, smoothings
        )

    def at(self, frame: Frame) -> Expansion:
        """Near a point, the degrees' part is a ridge with a factor for each slice."""
        of_ranks = super().at(frame)
        cores = frame.cores
        modes = [
            *zip(self.slice_weights, self.slice_smoothings, slice_energies(frame), strict=True)
        ]
        value = sum(float(mu @ np.log1p(w / eps**2)) for mu, eps, w in modes)
        factors = [(mu / (eps**2 + w))[:, None] for mu, eps, w in modes]
        ridges = np.concatenate(
            [np.broadcast_to(f, core.shape) for f, core in zip(factors, cores, strict=True)],
            axis=None,
        )
        lefts = carry_rightward(cores, left_product(cores, cores * ridges))  # Of the modes before.

        def pull(change: PackedCores) -> PackedCores:
            return change * ridges + multiply_left(lefts, change)

        def curvature(direction: PackedCores) -> list[float]:
            rights = carry_leftward(cores, right_product(frame.lower(cores) * ridges, cores))
            own = pull(direction).dot(frame.lower(direction))
            later = multiply_right(direction, rights).dot(direction)
            return [*of_ranks.curvature(direction), own + later]

        value += 2 * of_ranks.value
        return Expansion(value / 2, lambda: of_ranks.gradient() + pull(cores), curvature)
