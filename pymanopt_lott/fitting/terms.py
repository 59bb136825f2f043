"""An objective as a sum of terms, and the term of the data."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, Protocol

from pymanopt_lott.base.types import Cores
from pymanopt_lott.data.misfit import Misfit
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.projections import tangent_projection
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.tensor.packed import PackedCores, pack

Preconditioner = Callable[[TrustingQuotient, Cores, Cores], Cores]


class Expansion(NamedTuple):
    """A term near one point. Its derivatives are functions, since a rejected step needs none.

    Attributes:
        value: The term at the point.
        gradient: Gives the partial derivatives in the cores, lifted by the frame's metric.
        curvature: Gives the summands of a model of the second derivative along a direction.
    """

    value: float
    gradient: Callable[[], PackedCores]
    curvature: Callable[[PackedCores], list[float]]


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
        cores = list(frame.cores)
        value, partials = self.misfit.cost_and_gradient(cores, self.cutoff)
        return Expansion(
            value,
            lambda: frame.lift(pack(partials, frame.cores.packing)),
            lambda direction: [self.misfit.curvature(cores, list(direction))],
        )


class SumOfTerms:
    """A sum of terms. It keeps their expansions at the latest point."""

    def __init__(
        self,
        manifold: TrustingQuotient,
        terms: Sequence[Term],
        preconditioner: Preconditioner | None = None,
    ) -> None:
        self.manifold = manifold
        self._terms = terms
        self._preconditioner = preconditioner
        self._last: tuple[Frame | None, list[Expansion]] = None, []

    def preconditioner(self, point: Cores, vector: PackedCores) -> PackedCores:
        """The vector under any preconditioner."""
        if self._preconditioner is None:
            return vector
        return self.manifold.packed(self._preconditioner(self.manifold, point, vector))

    def expansions(self, point: Cores) -> list[Expansion]:
        """Each term near ``point``."""
        frame = self.manifold.frame(point)
        if self._last[0] is not frame:
            self._last = frame, [term.at(frame) for term in self._terms]
        return self._last[1]

    def cost(self, point: Cores) -> float:
        """The sum."""
        return sum(term.value for term in self.expansions(point))

    def riemannian_gradient(self, point: Cores) -> PackedCores:
        """Its gradient under the manifold's metric."""
        total = reduce(operator.add, (term.gradient() for term in self.expansions(point)))
        return tangent_projection(self.manifold.frame(point), total)

    def curvature(self, point: Cores, direction: Cores) -> float:
        """A model of its second derivative."""
        change = self.manifold.packed(direction)
        return sum(part for term in self.expansions(point) for part in term.curvature(change))
