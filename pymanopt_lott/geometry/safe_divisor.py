"""Lengths that Pymanopt's optimizers can divide by."""

import sys
from fractions import Fraction
from typing import Any, cast

import numpy as np
from pymanopt.manifolds import Product


class SafeDivisor(np.float64):
    """A float64 for which division by zero gives zero.

    The stock optimizers divide by lengths and inner products with no guard. At an exact
    solution, or after a zero step, those are zero, and the run would end on a NaN point.
    With this type it takes no step, and stops for the true reason.
    """

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, SafeDivisor):
            return divisor.__rtruediv__(float(self))
        return np.float64(float(self)) / divisor

    def __rtruediv__(self, dividend: Any) -> Any:
        return dividend * 0.0 if self == 0 else dividend / float(self)

    def __repr__(self) -> str:
        return repr(float(self))


class _ZeroInAProduct(Fraction):
    """A zero that stays safe through the ``numpy.sum`` and ``numpy.sqrt`` of a ``Product``.

    Those would turn any kind of float into a plain one, and leave other numbers to their methods.
    """

    def __add__(self, other: Any) -> Any:
        return self if other == 0 else other

    def __truediv__(self, _: Any) -> Any:
        return 0.0

    __radd__, __rtruediv__ = __add__, __truediv__

    def sqrt(self) -> SafeDivisor:
        return SafeDivisor(0.0)


def safe_inner_product(value: float) -> float:
    """A `SafeDivisor`, or a `_ZeroInAProduct` if the value is 0 and a ``Product`` is calling."""
    caller = sys._getframe(2).f_globals  # noqa: SLF001
    if value == 0 and caller.get("__name__") == Product.__module__:
        return cast(float, _ZeroInAProduct())
    return SafeDivisor(value)
