"""The `TangentVector` class."""

import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_cores, as_numbers, describe, in_field
from pymanopt_lott.tensor.train import CoreSequence, adopt


class TangentVector(CoreSequence):
    """A change of each core of a tensor train.

    It is a sequence of arrays shaped like the cores, with ``+`` and ``-`` between
    vectors, negation, and ``*`` and ``/`` by real numbers.

    Args:
        cores: One array for each core. They are copied.
    """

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
        return adopt(type(self), [-core for core in self._cores])

    __radd__ = __add__
    __rmul__ = __mul__

    def _combine(self, operation: Callable[[Array, Array], Array], other: Any) -> Self:
        shapes = [core.shape for core in self._cores]
        cores = as_matching_cores(other, shapes, "the other operand", self.dtype)
        return adopt(type(self), map(operation, self._cores, cores))

    def _scale(self, operation: Callable[[Array, float], Array], number: Any) -> Self:
        if not isinstance(number, (float, numbers.Real)):  # The first test is the quick one.
            factor = as_numbers(number, "the factor")
            if factor.ndim or factor.dtype.kind == "c":
                raise TypeError(
                    f"A tangent vector scales by a number, and not a complex one: got "
                    f"{describe(number)}."
                )
        return adopt(type(self), [operation(core, float(number)) for core in self._cores])


def as_matching_cores(
    value: Any, shapes: Sequence[tuple[int, ...]], name: str, dtype: DTypeLike = float
) -> list[Array]:
    """``value`` as arrays of the given shapes and field. This is quick: it copies nothing."""
    if not hasattr(value, "__iter__"):
        raise TypeError(f"{name} must be a sequence of {len(shapes)} cores, got {describe(value)}.")
    cores, dtype = list(value), np.dtype(dtype)
    hint = " manifold.point_from(tensor) converts a tensor." if name == "point" else ""
    if len(cores) != len(shapes):
        raise ValueError(f"{name} has {len(cores)} cores: it needs {len(shapes)}.{hint}")
    for k, core in enumerate(cores):
        if type(core) is not np.ndarray or core.dtype != dtype:
            core = cores[k] = in_field(as_numbers(core, f"{name}[{k}]"), dtype, f"{name}[{k}]")
        if core.shape != shapes[k]:
            raise ValueError(
                f"{name}[{k}] has shape {core.shape}: it needs shape {shapes[k]}.{hint}"
            )
    return cores
