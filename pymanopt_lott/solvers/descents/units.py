"""A problem in the units of its first step.

Pymanopt's optimizers have absolute thresholds, and start with a step of length 1. They work alike
on every problem if lengths and costs are measured by a step that is known to be good.
"""

from collections.abc import Callable
from typing import Any

import pymanopt

from pymanopt_lott.base.types import Cores
from pymanopt_lott.geometry.safe_divisor import SafeDivisor

_FIRST_RADIUS = 8.0  # ``TrustRegions`` starts with an eighth of the typical distance.


class RescaledManifold:
    """A manifold whose lengths are measured in another unit."""

    def __init__(self, manifold: Any, unit: float) -> None:
        self._manifold = manifold
        self._unit = unit
        self.typical_dist = _FIRST_RADIUS

    def __getattr__(self, name: str) -> Any:
        return getattr(self._manifold, name)

    def inner_product(self, point: Cores, first: Cores, second: Cores) -> float:
        """The metric."""
        product = self._manifold.inner_product(point, first, second)
        return SafeDivisor(product / self._unit / self._unit)

    def transport(self, point_a: Cores, point_b: Cores, vector: Cores) -> Cores:
        """None is needed: a projection changes no slope, and the retraction drops what it would."""
        return vector

    def norm(self, point: Cores, vector: Cores) -> float:
        """The length of a vector."""
        return SafeDivisor(self._manifold.norm(point, vector) / self._unit)


class RescaledProblem:
    """What an optimizer needs of a problem, in units of this ``length`` and this ``gain``."""

    def __init__(
        self,
        problem: pymanopt.Problem,
        cost: Callable[[Cores], float],
        gradient: Callable[[Cores], Any],
        length: float,
        gain: float,
    ) -> None:
        factor = length / gain * length
        self.manifold = RescaledManifold(problem.manifold, length)
        self.preconditioner = problem.preconditioner
        self.cost = lambda point: cost(point) / gain
        self.riemannian_gradient = lambda point: factor * gradient(point)
        self.riemannian_hessian = lambda *where: factor * problem.riemannian_hessian(*where)
