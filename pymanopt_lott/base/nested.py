"""Turning anything like an array into one, without losing a mask on the way.

``numpy.asarray`` drops the masks inside a list, and that of an object such as a
``netCDF4.Variable``, which gives a masked array only when it is read.
"""

import numbers
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.optional import is_instance

_PLAIN = int, float, np.generic


class RaggedError(ValueError):
    """The parts of a nested list differ in shape."""


def is_lazy(value: Any) -> bool:
    """Whether ``value`` is a Dask array."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "numblocks")


def unwrap(value: Any) -> Any:
    """The array inside an xarray object, which may be lazy; anything else as it is."""
    return value.data if is_instance(value, "xarray.DataArray", "xarray.Variable") else value


def gather(value: Any, decode: Callable[[Any, Any], Any] = lambda _, array: array) -> NDArray[Any]:
    """``value`` as an array, which is masked if any part of it is.

    Numbers held as objects become floats, with NaN for None and ``pandas.NA``. Each
    array inside passes through ``decode(container, array)``.
    """
    is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    if not is_list or hasattr(value, "__array__"):
        array = _read(unwrap(value))
    elif _is_plain(value):
        array = _joined(np.asarray, value)
    else:
        parts = [gather(part, decode) for part in value]
        array = _joined(np.ma.stack if any(map(np.ma.isMaskedArray, parts)) else np.stack, parts)
    if array.dtype == object:
        array = _from_objects(array)
    decoded: NDArray[Any] = decode(value, array)
    return decoded


def _joined(join: Callable[[Any], NDArray[Any]], parts: Sequence[Any]) -> NDArray[Any]:
    try:
        return join(parts)
    except ValueError as error:
        raise RaggedError(error) from None


def _is_plain(sequence: Sequence[Any]) -> bool:
    """Whether it holds only numbers and plain arrays. For speed, it goes level by level."""
    items = sequence
    for _ in range(64):  # NumPy refuses more, and a list may hold itself.
        kinds = set(map(type, items))
        if not kinds or not kinds <= {list, tuple}:
            return all(kind is np.ndarray or issubclass(kind, _PLAIN) for kind in kinds)
        items = list(chain.from_iterable(items))
    return True


def _read(value: Any) -> NDArray[Any]:
    if is_lazy(value):
        value = value.compute()
    elif is_instance(value, "scipy.io.netcdf_variable"):
        value = value[...]
    elif hasattr(type(value), "unmasked"):  # Astropy has masked arrays of its own.
        value = np.ma.MaskedArray(np.asarray(value.unmasked), value.mask)
    array = np.asanyarray(value)
    return array if np.ma.isMaskedArray(array) else np.asarray(array)


def _from_objects(array: NDArray[Any]) -> NDArray[Any]:
    """Floats, if every object is a number or marks a hole. Else the array is left to be refused."""
    items = np.ma.filled(array, np.nan).ravel().tolist()
    kinds = set(map(type, items))
    holes = {kind for kind in kinds if kind.__name__ in ("NoneType", "NAType", "MaskedConstant")}
    if not all(issubclass(kind, numbers.Complex | Decimal | np.bool_) for kind in kinds - holes):
        return array
    field = complex if any(issubclass(k, complex | np.complexfloating) for k in kinds) else float
    floats = np.array([np.nan if type(item) in holes else item for item in items], dtype=field)
    floats = floats.reshape(array.shape)
    return np.ma.MaskedArray(floats, np.ma.getmask(array)) if np.ma.isMaskedArray(array) else floats
