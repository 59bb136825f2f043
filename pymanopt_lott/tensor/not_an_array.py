"""How NumPy's functions treat a train or an operator: as its operators do, or not at all."""

import numbers
import operator
from collections.abc import Callable, Collection
from typing import Any, ClassVar

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_number

_OPERATIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.matmul: operator.matmul,
}
_SWALLOW_ERRORS = np.array_equal, np.array_equiv  # They answer False if `__array__` raises.


class NotAnArray:
    """A chain of cores, which NumPy must not take for the array that it stands for."""

    _REFUSAL: ClassVar[str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        raise TypeError(self._REFUSAL)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # A NumPy number on the left of an operator comes here too.
        if method != "__call__" or options:
            raise TypeError(self._REFUSAL)
        if ufunc is np.conjugate and hasattr(self, "conj"):
            return self.conj()
        operands = list(map(_as_operand, inputs))
        if ufunc not in _OPERATIONS or any(each is None for each in operands):
            raise TypeError(self._REFUSAL)
        return _OPERATIONS[ufunc](*operands)

    def __array_function__(
        self, function: Any, types: Collection[type], arguments: Any, options: Any
    ) -> Any:
        if function in _SWALLOW_ERRORS:
            raise TypeError(self._REFUSAL)
        if not all(issubclass(each, NotAnArray | np.ndarray) for each in types):
            return NotImplemented
        # NumPy's own code either reads only the shape and the dtype, or meets `__array__`.
        return np.empty(0).__array_function__(function, (np.ndarray,), arguments, options)


def _as_operand(value: Any) -> Any:
    """A chain, a number of Python's, or else None. One of NumPy's would call the ufunc again."""
    if isinstance(value, NotAnArray):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return int(value) if isinstance(value, numbers.Integral) else as_number(value, "The number")
