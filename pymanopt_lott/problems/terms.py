"""An objective as a sum of terms, and the term of the data."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np
import pymanopt

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.misfit import Misfit
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.projections import tangent_projection
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.tensor.train import adopt

Preconditioner = Callable[[TrustingQuotient, Cores, Cores], Cores]


class Expansion(NamedTuple):
    """A term near one point. Its derivatives are functions, since a rejected step needs none.

    Attributes:
        value: The term at the point.
        gradient: Gives the partial derivatives in the cores, lifted by the frame's metric.
        curvature: Gives the summands of a model of the second derivative along a direction.
    """

    value: float
    gradient: Callable[[], list[Array]]
    curvature: Callable[[Cores], list[float]]


class Term(Protocol):
    """A summand of an objective. It depends on the tensor alone, and keeps no state."""

    def at(self, frame: Frame) -> Expansion:
        """The term near the frame's point."""


class MisfitTerm(NamedTuple):
    """The misfit of the samples. Its curvature is Gauss-Newton's, an upper bound under a cutoff."""

    misfit: Misfit
    cutoff: float = math.inf

    def at(self, frame: Frame) -> Expansion:
        """A trial point is nearly always accepted, so one pass gives the gradient too."""
        value, partials = self.misfit.cost_and_gradient(frame.cores, self.cutoff)
        return Expansion(
            value,
            lambda: frame.lift(partials),
            lambda direction: [self.misfit.curvature(frame.cores, direction)],
        )


class SumOfTerms:
    """Terms on a manifold. They are expanded once for all that is asked at one point."""

    def __init__(self, manifold: TrustingQuotient, terms: Sequence[Term]) -> None:
        self._manifold, self._terms = manifold, terms
        self._last: tuple[Frame | None, list[Expansion]] = None, []

    def expansions(self, point: Cores) -> list[Expansion]:
        """Each term near ``point``."""
        frame = self._manifold.frame(point)
        if self._last[0] is not frame:
            self._last = frame, [term.at(frame) for term in self._terms]
        return self._last[1]

    def curvature(self, point: Cores, direction: Cores) -> float:
        """A model of the sum's second derivative."""
        return sum(part for term in self.expansions(point) for part in term.curvature(direction))

    def problem(self, preconditioner: Preconditioner | None = None) -> pymanopt.Problem:
        """The sum as a Pymanopt problem."""
        decorate = pymanopt.function.numpy(self._manifold)
        cost = decorate(lambda *point: sum(term.value for term in self.expansions(point)))
        gradient = decorate(lambda *point: self._gradient(point))
        return pymanopt.Problem(
            self._manifold,
            cost,
            riemannian_gradient=gradient,
            preconditioner=preconditioner and partial(preconditioner, self._manifold),
        )

    def _gradient(self, point: Cores) -> TangentVector:
        gradients = (term.gradient() for term in self.expansions(point))
        total = [reduce(np.add, blocks) for blocks in zip(*gradients, strict=True)]
        return adopt(TangentVector, tangent_projection(self._manifold.frame(point), total))
