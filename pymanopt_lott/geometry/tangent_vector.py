"""The `TangentVector` class."""

import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_cores, as_numbers, describe
from pymanopt_lott.geometry.arguments import as_packed
from pymanopt_lott.tensor.core_sequence import CoreSequence, adopt
from pymanopt_lott.tensor.packed import PackedCores, pack


class TangentVector(CoreSequence):
    """A direction in which a tensor train can move: a change of each of its cores.

    It is a sequence of arrays with the shapes of the cores. Vectors can be added, subtracted and
    negated, and multiplied or divided by real numbers.

    Args:
        cores: One array for each core. They are copied.
    """

    __array_ufunc__ = None  # NumPy scalars then defer to our operators.

    def __init__(self, cores: Iterable[ArrayLike]) -> None:
        self._cores = as_cores(cores)

    def __add__(self, other: Sequence[ArrayLike]) -> Self:
        return self._combine(operator.add, other)

    def __sub__(self, other: Sequence[ArrayLike]) -> Self:
        return self._combine(operator.sub, other)

    def __rsub__(self, other: Sequence[ArrayLike]) -> Self:
        return self._combine(lambda own, theirs: theirs - own, other)

    def __mul__(self, factor: float) -> Self:
        return self._scale(operator.mul, factor)

    def __truediv__(self, divisor: float) -> Self:
        return self._scale(operator.truediv, divisor)

    def __neg__(self) -> Self:
        return adopt(type(self), -self._packed())

    __radd__ = __add__
    __rmul__ = __mul__

    def _packed(self) -> PackedCores:
        cores = self._cores
        return (
            cores
            if type(cores) is PackedCores and cores.has_its_shapes()
            else pack(self._checked())
        )

    def _combine(self, operation: Callable[[Array, Array], Array], other: Any) -> Self:
        own = self._packed()
        theirs = as_packed(other, own.packing, own.flat.dtype, "the other operand")
        return adopt(type(self), own.like(operation(own.flat, theirs.flat)))

    def _scale(self, operation: Callable[[PackedCores, float], PackedCores], number: Any) -> Self:
        if not isinstance(number, (float, numbers.Real)):  # The first test is the quick one.
            factor = as_numbers(number, "the factor")
            if factor.ndim or factor.dtype.kind == "c":
                raise TypeError(
                    f"A tangent vector scales by a number, and not a complex one: got "
                    f"{describe(number)}."
                )
        return adopt(type(self), operation(self._packed(), float(number)))
