"""Backtracking, shared by every step-size rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Step(NamedTuple):
    """The outcome of a line search. A ``factor`` of 0 means that it found no better point."""

    factor: float
    point: Any
    cost: float
    evaluations: int


@dataclass(frozen=True)
class Armijo:
    """Shortens a step until the cost falls by a given fraction of what the slope predicts."""

    contraction_factor: float = 0.5
    sufficient_decrease: float = 1e-4
    max_evaluations: int = 25

    def __post_init__(self) -> None:
        for name in ("contraction_factor", "sufficient_decrease"):
            if not 0 < getattr(self, name) < 1:
                raise ValueError(f"{name} = {getattr(self, name)} must lie between 0 and 1.")
        if self.max_evaluations < 1:
            raise ValueError(f"max_evaluations = {self.max_evaluations} must be at least 1.")

    def search(
        self,
        objective: Callable[[Any], float],
        manifold: Any,
        point: Any,
        direction: Any,
        *,
        cost: float,
        slope: float,
        factor: float,
        reference: float | None = None,
    ) -> Step:
        """Try ``factor * direction`` and then shorter steps, never accepting a NaN cost.

        The decrease is measured from ``reference``, by default the ``cost`` at ``point``.
        """
        if not (slope < 0 and 0 < factor < math.inf):
            return Step(0.0, point, cost, 0)
        ceiling = cost if reference is None else reference
        for evaluations in range(1, self.max_evaluations + 1):
            trial = manifold.retraction(point, factor * direction)
            trial_cost = objective(trial)
            if -math.inf < trial_cost <= ceiling + self.sufficient_decrease * factor * slope:
                return Step(factor, trial, trial_cost, evaluations)
            factor *= self.contraction_factor
        return Step(0.0, point, cost, self.max_evaluations)
