"""The operator of ``dx/dt = A x``, constant or a function of time."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.ending import by_the_user
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, OperatorCores, as_operator
from pymanopt_lott.problems.operator import require_shape
from pymanopt_lott.sweeps.blocks import Factor
from pymanopt_lott.sweeps.contractions import matrix_element, residual_norm
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import Shape

# A function of time is judged by its operators at these shares of the span. They are irrational, so
# that a periodic one does not look constant.
_LOOKS = np.arange(7) * (5**0.5 - 1) / 2 % 1
_FEWEST_STEPS = 16  # It is also sampled by so many steps at least, so that no wide pulse is missed.
_INSIDE = 1e-10  # A step stays this share away from its ends, where the operator may jump.
_ROUNDING = 2e-15  # On a fine mesh, the slow terms are a tiny share of the operator's norm.
# The commutator-free Magnus method of order 4 (Blanes and Moan, 2006) has two exponentials. These
# are their weights for the start, the middle and the end of a step. A jump in time cannot hide
# from nodes at the ends, as it can from those of Gauss.
_MAGNUS = np.array([[3, 4, -1], [-1, 4, 3]]) / 12


class Piece(NamedTuple):
    """A constant operator of a moderate scale, and for how long it acts."""

    factors: list[Factor]
    duration: float

    @classmethod
    def of(cls, cores: OperatorCores, duration: float) -> "Piece":
        """From an operator of any scale."""
        scaled, _, exponent = algebra.in_own_units(cores)
        return cls(list(map(Factor, scaled)), math.ldexp(duration, exponent))

    def mean(self, unit: Cores) -> complex:
        """The duration times ``<x, A x>``, for a train of norm 1."""
        cores = self.in_its_field(unit)
        mean = self.duration * matrix_element(cores, self.factors, cores)
        return mean if mean.imag else mean.real

    def motion(self, unit: Cores) -> float:
        """The duration times the norm of the part of ``A x`` that is orthogonal to ``x``."""
        cores = self.in_its_field(unit)
        along = scale(cores, self._replace(duration=1.0).mean(cores))
        return self.duration * residual_norm(self.factors, cores, along)

    def in_its_field(self, cores: Cores) -> list[Array]:
        """A train, which is made complex if the operator is."""
        field = field_of([self.factors[0].core, *cores])
        return [core.astype(field, copy=False) for core in cores]


class Equation:
    """The user's operator, from the time ``start`` to ``stop``.

    Attributes:
        span: The time from the start to the end.
        is_constant: Whether it is one operator, and no function.
        longest_step: No step may be longer.
    """

    def __init__(self, operator: Any, shape: Shape, start: float, stop: float) -> None:
        self._shape = shape
        self.start = start
        self.span = stop - start
        self.is_constant = not callable(operator)
        self.longest_step = math.inf if self.is_constant else self.span / _FEWEST_STEPS
        self._operator: Any = self._checked(operator, "operator") if self.is_constant else operator

    @cached_property
    def examples(self) -> list[list[Core]]:
        """The operator at some times."""
        looks = [0.0] if self.is_constant else _LOOKS.tolist()
        return [self.at(self.start + share * self.span) for share in looks]

    def at(self, time: float) -> list[Core]:
        """The operator at a time."""
        if self.is_constant:
            return list(self._operator)
        return self._checked(by_the_user(self._operator, time), f"operator({time:g})")

    def within(self, start: float, stop: float, shares: Iterable[float]) -> list[list[Core]]:
        """The operators at these shares of a step."""
        inside = np.clip(list(shares), _INSIDE, 1 - _INSIDE)
        return list(map(self.at, (start + inside * (stop - start)).tolist()))

    def constant_pieces(self, times: Sequence[float]) -> list[Piece]:
        """Constant operators that in turn act as this one does in the steps between the times."""
        if self.is_constant:
            factors, unit = self._unit
            return [Piece(factors, unit * (stop - start)) for start, stop in pairwise(times)]
        pieces = []
        for start, stop in pairwise(times):
            operators = self.within(start, stop, [0, 0.5, 1])
            for weights in _MAGNUS:
                total = summed(list(map(algebra.scale, operators, weights)))
                pieces.append(Piece.of(total, stop - start))
        return pieces

    @cached_property
    def _unit(self) -> Piece:
        return Piece.of(self._operator, 1.0)

    def _checked(self, operator: Any, name: str) -> list[Core]:
        cores = as_operator(operator, name)
        require_shape(cores, self._shape, name, "initial")
        return cores


def summed(operators: Sequence[OperatorCores]) -> list[Core]:
    """Their sum, at its smallest ranks."""
    return algebra.rounded(reduce(algebra.add, operators), None, _ROUNDING)
