"""Lengths that Pymanopt's optimizers can divide by."""

import sys
from typing import Any

import numpy as np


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


class _Zero(SafeDivisor):
    """A zero that NumPy takes for the smallest normal float.

    A ``Product`` adds the inner products of its factors with NumPy, which drops their type. The
    sum must still be safe to divide by, and is not changed unless it is zero too.
    """

    def __float__(self) -> float:
        return 0.0

    def __bool__(self) -> bool:
        return False

    def __eq__(self, other: Any) -> Any:
        return np.float64(0) == other

    def __ne__(self, other: Any) -> Any:
        return np.float64(0) != other

    def __gt__(self, other: Any) -> Any:
        return np.float64(0) > other

    def __le__(self, other: Any) -> Any:
        return np.float64(0) <= other

    def __hash__(self) -> int:
        return 0


def safe_inner_product(value: float) -> float:
    """The value as a number that is safe to divide by, also inside a ``Product``."""
    return SafeDivisor(value) if value else _Zero(sys.float_info.min)
