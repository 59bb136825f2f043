"""The penalty on the degrees of a function, added to that on its ranks.

    Σ_k Σ_j (μ_kj / 2) log(1 + w_kj / ε_kj²)

``w_kj`` is the squared norm of slice ``j`` of mode ``k``: all that the function holds of one degree
in one input. As with the ranks, a weak slice is suppressed, and a strong one barely shrinks.
"""

from dataclasses import dataclass

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.problems.penalty import Penalty
from pymanopt_lott.problems.terms import Expansion
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right, right_product


def slice_energies(frame: Frame) -> list[Array]:
    """The ``w_kj``, under the full metric."""
    pairs = zip(frame.cores, frame.lower(frame.cores), strict=True)
    return [np.maximum(np.einsum("ajb,ajb->j", core, lowered), 0) for core, lowered in pairs]


@dataclass(frozen=True)
class DegreePenalty(Penalty):
    """Both penalties, with a weight and a smoothing for each slice too."""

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
        of_ranks, cores = super().at(frame), frame.cores
        modes = [
            *zip(self.slice_weights, self.slice_smoothings, slice_energies(frame), strict=True)
        ]
        value = sum(float(mu @ np.log1p(w / eps**2)) for mu, eps, w in modes)
        factors = [(mu / (eps**2 + w))[:, None] for mu, eps, w in modes]
        lefts, pulls = [np.zeros((1, 1))], []  # The ridges of the modes before each bond.
        for core, factor in zip(cores, factors, strict=True):
            pulls.append(factor * core + multiply_left(lefts[-1], core))
            lefts.append(left_product(core, pulls[-1]))

        def curvature(direction: Cores) -> list[float]:
            lowered, total, right = frame.lower(direction), 0.0, np.zeros((1, 1))
            parts = [
                *zip(cores, frame.lower(cores), direction, lowered, factors, lefts, strict=False)
            ]
            for core, lowered_core, change, lowered_change, factor, left in reversed(parts):
                total += np.vdot(factor * change + multiply_left(left, change), lowered_change)
                total += np.vdot(multiply_right(change, right), change)
                right = right_product(factor * lowered_core + multiply_right(core, right), core)
            return [*of_ranks.curvature(direction), float(total)]

        def gradient() -> list[Array]:
            return list(map(np.add, of_ranks.gradient(), pulls))

        return Expansion(of_ranks.value + value / 2, gradient, curvature)
