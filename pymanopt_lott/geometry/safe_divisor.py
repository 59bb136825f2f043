"""Lengths that Pymanopt's optimizers can divide by."""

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
